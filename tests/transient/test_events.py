"""Timed events, the choice of scenarios, and what is left out."""

import numpy as np
import pytest
from filtered_studies import BASE_AMPS, STATES, VARY, across_states, admittance_pu, one_bus, phasor, recorded
from numpy.testing import assert_allclose

import harmmc
from harmmc.transient.findings import scenario_table


def fifth_pct(y_pu, amps=80):
    return 100 * amps / BASE_AMPS / abs(y_pu)


def test_each_kind_of_event_leads_to_its_own_steady_state():
    events = [
        {"at_s": 0.3, "steps": {"bank": 3}},
        {"at_s": 0.1, "steps": {"coil": 1}, "label": "coil in"},
        {"at_s": 0.5, "load_level": 0.5},
        {"at_s": 0.7, "source_scale": {"rectifiers": 2}},
        {"at_s": 0.9, "steps": {"bank": 1, "coil": 0}, "load_scale": {"demand": 3}},
    ]
    coil = [{"name": "coil", "bus": "city", "step_mvar": 100, "steps_on": 0}]
    result = harmmc.simulate(one_bus(None, {"events": events, "duration_s": 1.1}, reactor=coil))
    states = [
        (0, 1, 0, 80),
        (0, 1, 1, 80),
        (3, 1, 1, 80),
        (3, 0.5, 1, 80),
        (3, 0.5, 1, 160),
        (1, 1.5, 0, 160),
    ]
    expected = [
        fifth_pct(admittance_pu(5, n, "series", level) + on / 5j, amps) for n, level, on, amps in states
    ]
    assert_allclose(result["stage_after"][0], expected, rtol=1e-3)
    assert result["stage_label"].values[1] == "coil in"
    assert_allclose(result["stage_start_s"], [0, 0.1, 0.3, 0.5, 0.7, 0.9])
    assert any("not at current zeros" in line for line in result.assumptions)


def test_an_event_that_changes_nothing_stirs_nothing():
    simulation = {"duration_s": 0.5, "waveform_span_s": [0.1, 0.2]}
    plain = recorded(one_bus({}, simulation, steps_on=2))
    cut = recorded(one_bus({}, simulation | {"events": [{"at_s": 0.1123, "load_level": 1}]}, steps_on=2))
    for name in plain:
        assert_allclose(cut[name], plain[name], atol=1e-6 * abs(plain[name]).max().item())


def test_a_vector_group_turns_the_waveforms():
    more = {
        "bus": [{"name": "city", "kv": 88}, {"name": "works", "kv": 13.8}],
        "transformer": [{"from": "city", "to": "works", "mva": 20, "x_pct": 10, "vector_group": "Dyn11"}],
    }
    waves = recorded(one_bus(None, {"duration_s": 0.05, "record": [{"bus": "works"}]}, **more))
    for order, lead_deg in ((1, 30), (5, -30)):
        ratio = phasor(waves["voltage at works a"], order) / phasor(waves["voltage at city a"], order)
        assert ratio == pytest.approx(13.8 / 88 * np.exp(1j * np.radians(lead_deg)))


def test_the_worst_scenarios_are_the_sweeps_worst():
    sizes = np.array([fifth_pct(admittance_pu(5, *state)) for state in STATES])
    result = harmmc.simulate(one_bus(None, {"duration_s": 0.05}, vary=VARY), worst=2)
    assert result["scenario"].values.tolist() == np.argsort(-sizes)[:2].tolist()
    assert any("the 2 of 24 with the largest" in line for line in result.assumptions)


def test_a_sample_repeats_and_has_the_whole_studys_tuning():
    whole = across_states({})
    first, again = (harmmc.simulate(one_bus({}, vary=VARY), sample=2) for _ in range(2))
    assert first["scenario"].equals(again["scenario"]) and first.sizes["scenario"] == 2
    assert_allclose(first["envelope"], whole["envelope"].sel(scenario=first["scenario"]), atol=1e-9)
    assert any("the others are not checked" in line for line in first.assumptions)


def test_a_dead_bus_is_left_out_and_never_counts_as_stable():
    result = harmmc.simulate(one_bus({}, vary={"outage": ["supply"]}, steps_on=2))
    table = scenario_table(result)
    assert table["status"].tolist() == ["ran", "dead"]
    assert table.loc[1, ["before", "after", "stable"]].isna().all()
    assert result.findings[0].startswith("Stable in 1 scenario") and "dead" in result.findings[-1]


def test_a_bus_that_an_event_kills_never_counts_as_cleaned():
    lost = {"at_s": 0.3, "steps": {"supply": 0}}
    for_good = harmmc.simulate(one_bus(None, {"events": [lost]}, steps_on=2))
    assert for_good["status"].item() == "dead" and np.isnan(for_good["after"].item())
    back = harmmc.simulate(
        one_bus(None, {"events": [lost, {"at_s": 0.5, "steps": {"supply": 1}}]}, steps_on=2)
    )
    before = back["before"].item()
    assert_allclose(back["stage_after"][0], [before, np.nan, before])


def test_a_run_too_short_to_settle_says_so():
    result = across_states({"gain_pu": 0.3, "rating_mva": 25}, {"duration_s": 0.25})
    assert np.isnan(result["settling_s"][6]) and result["stable"][6]
    assert any(line.startswith("Not settled") for line in result.findings)
