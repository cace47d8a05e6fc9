"""Each control, arrangement, limit and inverter against its closed form."""

import active_filter_spice as reduced
import numpy as np
import pytest
from filtered_studies import (
    BASE_AMPS,
    STATES,
    SUPPLY_CURRENT,
    across_states,
    admittances_pu,
    one_bus,
    phasor,
    recorded,
    supply_pu,
)
from numpy.testing import assert_allclose

import harmmc

BANKS_PU = np.array([5j * steps * 0.21 for steps, _, _ in STATES])
MVA_FOR_80_AMPS = 3**0.5 * 88 * 0.08


def passive(tuned_order=5, **more):
    keys = {"kind": "single-tuned", "mvar": 20, "tuned_order": tuned_order, "quality": 30}
    return [{"name": "F5", "bus": "city"} | keys | more]


def passive_pu():
    """At the 5th it is its resistance."""
    x_c = 5 * 25 / 24
    return 5 * (x_c / 25) / 30


def supply_amps(y_pu, supply=None):
    """The 5th in the supply, when all else on the bus has the admittance `y_pu`."""
    return 80 / abs(1 + y_pu * (supply or supply_pu(5j)))


OTHERS_PU = admittances_pu() - 1 / supply_pu(5j)


def test_sizes_follow_from_the_harmonic_current():
    result = across_states({})
    assert result["needed_mva"].item() == pytest.approx(MVA_FOR_80_AMPS)
    assert result["rating_mva"].item() == pytest.approx(1.25 * MVA_FOR_80_AMPS)
    assert_allclose(result["inverter_mva"], MVA_FOR_80_AMPS, rtol=0.03)
    assert result["stable"].all()
    assert across_states({"rating_mva": 12.19})["dc_uf"].item() == pytest.approx(126_980, rel=1e-4)


def test_the_dc_link_swings_about_its_set_point_by_the_fifths_power():
    result = across_states({"dc_volts": 1000, "dc_uf": 100_000})
    lowest, highest = (result[f"dc_{end}_volts"][:, 0, -1] for end in ("lowest", "highest"))
    swing_joules = 1e6 * MVA_FOR_80_AMPS / (6 * reduced.OMEGA)
    assert_allclose(np.hypot(lowest, highest) / 2**0.5, 1000, rtol=1e-3)
    assert_allclose(0.05 * (highest**2 - lowest**2), 2 * swing_joules, rtol=0.02)
    assert (result["dc_excursion_pct"][:, 0] >= (1000 - lowest) / 10).all()


def test_nothing_is_connected_before_the_start():
    result = across_states({"start_s": 0.2, "ripple_uf": 5})
    assert (result["current_envelope_amps"].sel(time_s=slice(0.2)) == 0).all()
    assert_allclose(result["before"], 100 * 80 / BASE_AMPS / abs(admittances_pu()), rtol=1e-9)


def test_a_filter_too_small_stays_at_its_limit_and_says_what_it_needs():
    result = across_states({"rating_mva": 6})
    assert result["stable"].all() and result["saturated_at_end"].all()
    assert_allclose(result["peak_current_amps"], 2**0.5 * 6e3 / (3**0.5 * 88), rtol=0.02)
    assert (result["after"] / result["before"] > 1 - 6.1 / MVA_FOR_80_AMPS).all()
    assert (result["after"] < 0.8 * result["before"]).all()
    assert result.findings[-1].endswith("It needs 12.2 MVA.")


def test_a_low_dc_link_limits_the_voltage():
    result = across_states({"rating_mva": 25, "dc_volts": 640, "inverter_kv": 0.44})
    assert result["saturated_at_end"].all()
    assert "Raise dc_volts" in result.findings[-1]


def test_recovery_from_an_overload_does_not_depend_on_how_long_it_lasted():
    def recovery_s(overload_s):
        factors = {0.3: 4, 0.3 + overload_s: 1}
        events = [{"at_s": at_s, "source_scale": {"rectifiers": factor}} for at_s, factor in factors.items()]
        result = across_states({"rating_mva": 15}, {"events": events})
        assert (result["saturated_pct"] > 10).all() and not result["saturated_at_end"].any()
        return result["stage_settling_s"].values[:, -1]

    short, long = recovery_s(1.0), recovery_s(4.0)
    assert long.max() < 0.1
    assert_allclose(long, short, atol=2e-3)


def test_only_the_chosen_harmonics_are_removed():
    source = [{"bus": "city", "amps": {"5": 80, "7": 50, "11": 30}}]
    for order, removed in ((5, True), (7, False), (11, True)):
        watch = {"watch": {"bus": "city", "harmonic": order}}
        result = across_states({"harmonics": [5, 11]}, watch, source=source)
        left = (result["after"] / result["before"]).values
        assert result["stable"].all()
        assert left.max() < 0.03 if removed else left.min() > 0.5


@pytest.mark.parametrize("control", ["constant-power", "sinusoidal-current"])
def test_the_p_q_controls_take_the_fifth_and_the_reactive_power_off_the_supply(control):
    simulation = {"watch": SUPPLY_CURRENT, "duration_s": 0.5}
    for reactive, mvar in ((True, 0), (False, 50)):
        waves = recorded(one_bus({"control": control, "reactive": reactive}, simulation))
        volts, amps = waves["voltage at city a"], -waves["current in supply a"]
        assert abs(phasor(amps, 5)) < 0.03 * supply_amps(OTHERS_PU[6])
        assert 3e-3 * (phasor(volts, 1) * phasor(amps, 1).conj()).imag == pytest.approx(mvar, abs=1.5)


def test_on_a_distorted_bus_one_control_steadies_the_power_and_the_other_the_current():
    """The filter compensates the load alone, so the source keeps the voltage distorted."""
    ripples = {}
    simulation = {"watch": {"quantity": "current", "element": "demand", "harmonic": 5}, "duration_s": 0.5}
    for control in ("constant-power", "sinusoidal-current"):
        keys = {"control": control, "compensates": ["demand"], "rating_mva": 40, "current_loop_hz": 5000}
        load = [{"name": "demand", "bus": "city", "mw": 20, "mvar": 5}]
        grid = [{"name": "supply", "bus": "city", "r_pu": 0.05, "x_pu": 0.02}]
        waves = recorded(one_bus(keys, simulation, load=load, grid=grid, steps_on=2))
        amps = {p: waves[f"current in demand {p}"] + waves[f"current in active filter AF {p}"] for p in "abc"}
        power = sum(waves[f"voltage at city {p}"] * amps[p] for p in "abc")
        volts = waves["voltage at city a"]
        distortion = abs(phasor(volts, 5) / phasor(volts, 1))
        current = np.hypot(*(abs(phasor(amps["a"], order)) for order in (5, 7))) / abs(phasor(amps["a"], 1))
        ripples[control] = np.array([abs(phasor(power, 6) / phasor(power, 0)) * 2, current]) / distortion
    assert_allclose(ripples["constant-power"], [0, 1], atol=0.25)
    assert_allclose(ripples["sinusoidal-current"], [1, 0], atol=0.25)


def test_beside_a_passive_filter_it_takes_the_whole_fifth():
    keys = {"arrangement": "beside-filter", "element": "F5"}
    result = across_states(keys, {"watch": SUPPLY_CURRENT, "step_us": 20}, filter=passive())
    assert_allclose(result["before"], supply_amps(OTHERS_PU + 1 / passive_pu()), rtol=1e-6)
    assert result["stable"].all() and (result["after"] < 0.05 * result["before"]).all()
    assert result["needed_mva"].item() == pytest.approx(MVA_FOR_80_AMPS)


def in_series(arrangement, element, keys, **sections):
    keys = {"arrangement": arrangement, "element": element, "leakage_pct": 0.01} | keys
    result = across_states(keys, {"watch": SUPPLY_CURRENT, "step_us": 10}, **sections)
    assert result["stable"].all() and result["linearly_stable"].all()
    assert result["dc_excursion_pct"].max() < 15
    return result


@pytest.mark.parametrize("ohms", [None, 5.0])
def test_in_series_with_a_filter_it_is_a_resistance(ohms):
    result = in_series("series-with-filter", "F5", {"resistance_ohm": ohms}, filter=passive())
    added_pu = ohms / reduced.BASE_OHM if ohms else -0.8 * passive_pu()
    assert_allclose(result["after"], supply_amps(OTHERS_PU + 1 / (passive_pu() + added_pu)), rtol=0.01)
    assert result["needed_mva"].item() < 0.05 * MVA_FOR_80_AMPS


def test_it_sheds_a_filters_overload():
    keys = {"arrangement": "series-with-filter", "element": "F5"}
    watch = {"quantity": "current", "element": "F5", "harmonic": 5}
    result = across_states(keys, {"watch": watch, "duration_s": 2}, filter=passive(rated_amps=50))
    assert result["stable"].all() and (result["before"] > 60).all()
    assert_allclose(result["after"], 50, rtol=0.01)
    assert not result["saturated_at_end"].any() and result["needed_mva"].item() < 0.1 * MVA_FOR_80_AMPS


def test_in_series_with_the_supply_it_blocks_the_fifth():
    result = in_series("series-with-supply", "supply", {"resistance_ohm": 50}, filter=passive())
    supply = supply_pu(5j) + 50 / reduced.BASE_OHM * 6j / (6j - 0.5)  # Its high-pass filter leads a little.
    assert_allclose(result["after"], supply_amps(OTHERS_PU + 1 / passive_pu(), supply), rtol=0.03)


def test_in_series_with_a_capacitor_it_damps_the_resonance():
    result = in_series("series-with-capacitor", "bank", {"resistance_ohm": 60})
    damped_pu = BANKS_PU / (1 + BANKS_PU * 60 / reduced.BASE_OHM)
    assert_allclose(result["after"], supply_amps(OTHERS_PU - BANKS_PU + damped_pu), rtol=0.01)


def test_voltage_detection_in_series_is_slowed_until_it_is_stable():
    keys = {"arrangement": "series-with-filter", "element": "F5", "control": "voltage-detection"}
    result = across_states(keys, filter=passive(4.8))
    assert result["stable"].all() and (result["after"] < 0.05 * result["before"]).all()
    assert any("lowered for stability" in line for line in result.assumptions)


def test_pwm_switches_between_the_links_levels_and_agrees_with_its_average():
    waves = recorded(one_bus({"inverter": "pwm", "rating_mva": 25}, {"duration_s": 0.3}, steps_on=1))
    last = waves.sel(time_s=slice(0.25, None))
    across = (last["inverter voltage of AF a"] - last["inverter voltage of AF b"]) / last["DC link of AF"]
    assert np.isclose(abs(across), 1).mean() > 0.3 and np.isclose(across, 0).mean() > 0.3
    assert abs(across).max() < 1 + 1e-9
    amps = last["current in active filter AF a"]
    assert abs(phasor(amps, 5)) == pytest.approx(80, rel=0.01)
    assert abs(phasor(last["voltage at city a"], 5)) < 1e-4 * 88
    assert abs(phasor(amps, 167 - 2)) > 20 * abs(phasor(amps, 100))
    assert last["DC link of AF"].mean() == pytest.approx(800, rel=0.01)


def test_two_filters_on_one_bus_take_a_harmonic_each():
    filters = [{"name": f"AF{h}", "bus": "city", "harmonics": [h], "start_s": h / 50} for h in (5, 7)]
    source = [{"bus": "city", "amps": {"5": 80, "7": 40}}]
    result = harmmc.simulate(one_bus(active_filter=filters, source=source, steps_on=2))
    assert result["stable"].item() and result["linearly_stable"].item()
    assert_allclose(result["current_envelope_amps"][0, :, -1], 2**0.5 * np.array([80, 40]), rtol=0.06)
