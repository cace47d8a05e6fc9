"""Everything that a run records of one feeder, against its solution by hand."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from feeder_study import (
    BUSES,
    HARMONICS,
    ORDERS,
    SCENARIOS,
    WEIGHTS,
    by_harmonic,
    cable_constants,
    chance_over,
    feeder_sections,
    iec_sum,
    iec_terms,
    mean,
    trap_impedances,
)
from numpy.testing import assert_allclose

import harmmc

VOLTAGE_PCT = 100 * by_harmonic(lambda scenario, h: iec_sum(scenario.voltage_parts(h), h))
INJECTED = np.isin(HARMONICS, [4, 5, 7, 11])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feeder") / "out"
    harmmc.run(feeder_sections(), folder)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return xr.open_zarr(folder / "results.zarr").load()


def current_pu(element, bus):
    return by_harmonic(lambda scenario, h: iec_sum(scenario.current_parts(h, element, bus), h))


def rms(values):
    return np.sqrt((values**2).sum(axis=-1))


def test_the_store_has_the_variables_that_outside_programs_rely_on(result):
    dims = {
        "impedance_max": ("bus", "order"),
        "resonance_risk": ("bus", "harmonic"),
        "exceedance": ("bus", "harmonic"),
        "thd_quantile": ("quantile", "bus"),
        "impedance": ("scenario", "bus", "order"),
        "thd": ("scenario", "bus"),
        "steps": ("scenario", "switch"),
    } | dict.fromkeys(["load_model", "load_level", "outage", "weight"], ("scenario",))
    assert {name: result[name].dims for name in dims} == dims
    assert result.bus.values.tolist() == BUSES
    assert result.harmonic.values.tolist() == HARMONICS
    assert {0.5, 0.95, 0.99} <= set(result["quantile"].values)
    assert {"format_version", "study", "network_hash", "scenarios_reused"} <= result.attrs.keys()
    assert all({"units", "long_name"} <= array.attrs.keys() for array in result.data_vars.values())


def test_kept_scenarios_say_what_they_are(result):
    assert result.outage.values.tolist() == [each.outage for each in SCENARIOS]
    assert result.load_level.values.tolist() == [each.level for each in SCENARIOS]
    assert result.steps.sel(switch="bank").values.tolist() == [each.steps for each in SCENARIOS]
    assert_allclose(result.weight, WEIGHTS)


def test_impedances_and_the_risk_of_resonance(result):
    impedance = np.array([[each.impedance(h).diagonal() for h in [1, *ORDERS]] for each in SCENARIOS])
    impedance = impedance.swapaxes(1, 2)
    assert_allclose(result.impedance, impedance[..., 1:], 1e-9)
    assert_allclose(result.impedance_max, np.nanmax(abs(impedance[..., 1:]), axis=0), 1e-9)
    amplification = abs(impedance[..., 1:]) / abs(impedance[..., :1]) / ORDERS
    peaks = np.stack([amplification[..., abs(ORDERS - h) < 0.501].max(axis=-1) for h in HARMONICS], -1)
    assert_allclose(result.amplification_max, np.nanmax(peaks, axis=0), 1e-9)
    assert_allclose(result.resonance_risk, chance_over(peaks, 3))
    assert ((result.resonance_risk > 0) & (result.resonance_risk < 1)).sum() > 5
    named = np.take_along_axis(peaks, result.amplification_max_scenario.values[None], 0)[0]
    assert_allclose(named, result.amplification_max, 1e-9)


def test_sources_and_their_units_add_by_the_iec_rule(result):
    assert result.summation == "iec"
    assert_allclose(result.voltage, VOLTAGE_PCT, 1e-9)
    assert_allclose(result.thd, rms(VOLTAGE_PCT), 1e-9)
    assert_allclose(result.voltage_mean, mean(VOLTAGE_PCT), 1e-9)


def test_a_dead_bus_is_counted_and_never_counts_as_zero(result):
    spur = result.sel(bus="spur")
    assert result.dead_count.values.tolist() == [0, 0, 0, 6]
    assert_allclose(spur.dead_probability, 0.3)
    assert (spur.thd.isnull() == (result.outage == "tie")).all()
    assert spur.thd_quantile.min() == spur.thd.min() > 0
    assert spur.impedance_quantile.min() > 0
    assert any("Dead: bus spur in 6 scenarios" in line for line in result.assumptions)


@pytest.mark.parametrize("name", ["thd", "voltage", "impedance", "current", "duty"])
def test_quantiles_of_kept_scenarios_are_exact(result, name):
    values, shares = abs(result[name].values).reshape(len(WEIGHTS), -1).T, result["quantile"].values
    for row, found in zip(values, result[f"{name}_quantile"].values.reshape(4, -1).T, strict=True):
        if (known := ~np.isnan(row)).any():
            expected = np.quantile(row[known], shares - 1e-12, weights=WEIGHTS[known], method="inverted_cdf")
            np.testing.assert_array_equal(found, expected)
        else:
            assert np.isnan(found).all()


def test_the_probability_of_breaking_voltage_limits(result):
    individual, total = np.array([[1.5], [1.5], [3], [3]]), np.array([2.5, 2.5, 5, 5])
    usage = np.maximum((VOLTAGE_PCT / individual).max(axis=-1), rms(VOLTAGE_PCT) / total)
    assert_allclose(result.exceedance, chance_over(VOLTAGE_PCT, individual))
    assert_allclose(result.thd_exceedance, chance_over(rms(VOLTAGE_PCT), total))
    assert_allclose(result.any_exceedance, chance_over(usage, 1))
    assert_allclose(result.network_exceedance, WEIGHTS @ (np.nanmax(usage, axis=1) > 1))
    assert 0 < result.network_exceedance < result.any_exceedance.max() < 1


def test_currents_at_both_ends_of_branches_and_in_shunts(result):
    assert result.sizes["terminal"] == 8
    for terminal in result.terminal.values:
        expected, found = current_pu(*terminal.split(" at ")), result.sel(terminal=terminal)
        assert_allclose(found.current, expected, 1e-9)
        assert_allclose(found.current_total_mean, mean(rms(expected)), 1e-9)
    assert_allclose(result.base_amps.sel(terminal=["cable at far", "bank at spur"]), [418.37, 4183.7], 1e-5)


def test_the_amplification_of_current_along_a_cable(result):
    ratio = current_pu("cable", "supply")[:, INJECTED] / np.where(
        (far := current_pu("cable", "far")[:, INJECTED]) > 0, far, np.nan
    )
    found = result.current_amplification_max.sel(terminal="cable at supply")
    assert_allclose(found[INJECTED], np.nanmax(ratio, axis=0), 1e-9)
    assert found.max() > 2
    assert found[~INJECTED].isnull().all()
    assert result.current_amplification_max.sel(terminal="bank at spur").isnull().all()


def test_currents_and_voltages_along_the_cable_follow_the_wave_from_its_start(result):
    def along(scenario, h):
        (angle, surge), x = cable_constants(h), result.position.values[:, None]
        voltage, current = scenario.voltage_parts(h)[0], scenario.current_parts(h, "cable", "supply")
        return (
            100 * iec_sum(voltage * np.cosh(angle * x) - current * surge * np.sinh(angle * x), h),
            iec_sum(current * np.cosh(angle * x) - voltage / surge * np.sinh(angle * x), h),
        )

    voltage, current = by_harmonic(along).max(axis=0)
    assert_allclose(result.line_voltage_max.sel(line="cable"), voltage, 1e-8)
    assert_allclose(result.line_current_max.sel(line="cable"), current, 1e-8)


def test_current_limits_rest_on_the_fault_level_and_the_demand(result):
    """About 1,000 MVA over 12 MVA at 138 kV: half of the row for ratios of 50 to 100."""
    limits = np.array([2.5, 5, 2.5, 5, 2.5, 5, 5, 5, 5, 2.25]) / 100 * 0.12
    found, current = result.sel(terminal="transformer at far"), current_pu("transformer", "far")
    assert_allclose(found.current_limit, limits)
    assert_allclose(found.current_total_limit, 0.06 * 0.12)
    assert_allclose(found.current_exceedance, chance_over(current, limits))
    usage = np.maximum((current / limits).max(axis=-1), rms(current) / (0.06 * 0.12))
    assert_allclose(found.any_current_exceedance, WEIGHTS @ (usage > 1))
    assert 0 < found.any_current_exceedance < 1
    assert result.any_current_exceedance.notnull().sum() == 1


def test_each_sources_share(result):
    def split(parts, h):
        terms = iec_terms(parts, h)
        return terms / np.maximum(terms.sum(-1, keepdims=True), 1e-300) * iec_sum(parts, h)[..., None] ** 2

    voltage = mean(by_harmonic(lambda scenario, h: split(scenario.voltage_parts(h), h))).swapaxes(1, 2)
    shares = 100 * voltage[:, INJECTED] / voltage[:, INJECTED].sum(axis=-1, keepdims=True)
    assert_allclose(result.voltage_share[:, INJECTED], shares, 1e-8, 1e-10)
    assert_allclose(result.thd_share, 100 * voltage.sum(axis=1) / voltage.sum(axis=(1, 2))[:, None], 1e-8)
    current = mean(by_harmonic(lambda scenario, h: split(scenario.current_parts(h, "trap", "plant"), h)))
    found = result.current_total_share.sel(terminal="trap at plant")
    assert_allclose(found, 100 * current.sum(axis=1) / current.sum(), 1e-8)
    alone = by_harmonic(lambda scenario, h: 100 * iec_sum(scenario.voltage_parts(h) * [1, 0], h))
    assert_allclose(result.voltage_alone.sel(source="drive"), np.sqrt(mean(alone**2)), 1e-9)


def test_the_duty_of_a_bank_rated_below_its_bus(result):
    orders = np.array([1, *HARMONICS])
    voltage = np.c_[np.ones(len(SCENARIOS)), VOLTAGE_PCT[:, 3] / 100] * 13.8 / 12.555
    voltage[[not each.steps for each in SCENARIOS]] = np.nan
    expected = 100 * np.c_[rms(voltage), voltage.sum(1), rms(voltage * orders), (voltage**2 * orders).sum(1)]
    bank, limits = result.sel(bank="bank"), np.array([110, 120, 135, 135])
    assert_allclose(bank.duty[:, :4], expected, 1e-9)
    assert_allclose(bank.duty_exceedance, [*chance_over(expected, limits), np.nan])
    assert_allclose(bank.any_duty_exceedance, chance_over((expected / limits).max(axis=1), 1))
    assert 0 < bank.any_duty_exceedance < 1


def test_the_duty_of_a_filter_is_that_of_its_capacitor(result):
    capacitor, arm = np.abs(trap_impedances(np.array([1, *HARMONICS])))
    current = np.c_[np.ones(len(SCENARIOS)), VOLTAGE_PCT[:, 2] / 100] / arm
    voltage, harmonic_amps = current * capacitor, rms(current[:, 1:]) * 1e5 / (np.sqrt(3) * 13.8)
    voltage, current = voltage / voltage[0, 0], current / current[0, 0]
    expected = np.c_[
        rms(voltage), voltage.sum(1), rms(current), (voltage * current).sum(1), harmonic_amps / 7.5
    ]
    assert_allclose(result.duty.sel(bank="trap"), 100 * expected, 1e-9)
    assert_allclose(result.duty_exceedance.sel(bank="trap")[-1], WEIGHTS @ (harmonic_amps > 7.5))


def test_the_tables_hold_the_same_numbers_with_units_and_scenarios_in_words(folder, result):
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert tables.keys() == {
        *("buses", "risk", "envelope", "distortion", "currents", "current_totals"),
        *("lines", "duty", "voltage_shares", "current_shares"),
    }
    assert_allclose(tables["buses"].thd_p95_pct, result.thd_quantile.sel(quantile=0.95))
    assert_allclose(tables["risk"].resonance_risk, result.resonance_risk.values.ravel())
    assert_allclose(tables["envelope"].impedance_p50_pu, result.impedance_quantile[1].values.ravel())
    in_amps = (result.current_max * result.base_amps)[:, INJECTED]
    assert_allclose(tables["currents"].current_max_amps, in_amps.values.ravel())
    worst = SCENARIOS[np.nanargmax(rms(VOLTAGE_PCT)[:, 3])]
    assert tables["buses"].worst_scenario[3].startswith(f"bank at {worst.steps} step")
    assert {"risk_map.png", "envelope.png", "report.html"} <= {path.name for path in folder.iterdir()}


def test_the_findings_give_the_verdict_first_and_each_worst_case_in_words(result):
    verdict, *others = result.findings
    assert f"IEEE 519 voltage limits is {100 * result.network_exceedance.item():.3g} %" in verdict
    assert "Some scenarios break a current limit or overload a bank." in verdict
    thd = rms(VOLTAGE_PCT)
    number, bus = np.unravel_index(np.nanargmax(thd), thd.shape)
    told = rf"Highest THD: {np.nanmax(thd):.3g} % at bus {BUSES[bus]} .* scenario {number}: bank at"
    assert any(re.match(told, line) for line in others)
    assert all("scenario " in line for line in others)


def test_the_manual_names_every_variable(result, scenarios):
    manual = (scenarios.parent / "docs" / "results.md").read_text("utf-8")
    named = set(re.findall(r"`(\w+)`", manual))
    endings = r"^limit_|_(max|max_scenario|mean|quantile|limit)$"
    assert not [name for name in result.variables if not {name, re.sub(endings, "", name)} & named]
