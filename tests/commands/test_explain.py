import numpy as np
import pytest
import tomli_w
import xarray as xr
from explained_studies import SOURCE_PU, feeder, plant_amplification, plant_impedance, whole

import harmmc
from harmmc import InputError, load_study
from harmmc.assessment.explanation_words import telling_outcome
from harmmc.cli import main
from harmmc.commands import workspace
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.report.plots_explain import plot_explanation
from harmmc.report.style import image_bytes

STUDY = load_study(feeder())
SPACE, ALL = STUDY.space, whole(STUDY.space)
VOLTAGE_PCT = {h: 100 * pu * abs(plant_impedance(SPACE, ALL, h)) for h, pu in SOURCE_PU.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("explain") / "results"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workspace, "_rebuild_report", lambda _: None)
        harmmc.run(STUDY, path)
    return path


def test_by_default_it_explains_the_scenario_furthest_past_a_limit(folder, tmp_path):
    result = harmmc.explain(folder, write_study=tmp_path / "new" / "worst.toml")
    voltage, alive = VOLTAGE_PCT[5], ALL.outage[0] != 2
    # The spur has the plant's voltage, and the greater risk because it is left out while dead.
    assert (result.risk_kind, result.bus, result.harmonic) == ("limit", "spur", 5)
    assert (result.value, voltage[result.scenario]) == pytest.approx((voltage.max(), voltage.max()))
    assert result.risk == pytest.approx(np.average(voltage[alive] > 3, weights=ALL.weight[alive]))
    among = alive & (ALL.steps[0] == 3)
    expected = np.average(voltage[among] > 3, weights=ALL.weight[among])
    assert result.state_risk.sel(state="C1 at 3 steps") == pytest.approx(expected)
    assert result.source_voltage_pct.item() == pytest.approx(voltage.max())
    worst = ALL.take([result.scenario])
    orders = result.order.values
    assert result.impedance.values == pytest.approx(plant_impedance(SPACE, worst, orders) + 0.01j * orders)
    written = AdmittanceMatrix(load_study(tmp_path / "new" / "worst.toml").network).at(5).toarray()
    assert np.linalg.inv(written)[2, 2] == pytest.approx(result.mode_order_impedance_pu.item(), rel=1e-12)


def test_a_resonance_agrees_with_the_run_and_its_rule_with_the_closed_form(folder):
    result = harmmc.explain(folder, bus="PLANT", harmonic="5", risk="Resonance")
    hit = plant_amplification(SPACE, ALL, 5) > 3
    assert result.risk == pytest.approx(ALL.weight[hit].sum())
    assert result.rule.values[-1] == "keep C1 below 2 steps"
    allowed = ALL.steps[0] < 2

    def risk(harmonic, among):
        return np.average(plant_amplification(SPACE, ALL, harmonic)[among] > 3, weights=ALL.weight[among])

    assert result.rule_risk[-1] == pytest.approx(risk(5, allowed))
    assert result.rule_forbids[-1] == pytest.approx(0.3)
    moved = result.isel(elsewhere=result.elsewhere_bus == "plant")
    rises = {h: risk(h, allowed) - risk(h, ALL.weight > 0) for h in (5, 6, 7)}
    found = dict(
        zip(
            moved.elsewhere_harmonic.values,
            (moved.elsewhere_after - moved.elsewhere_before).values,
            strict=True,
        )
    )
    assert {h: found.get(str(h), 0) for h in rises} == pytest.approx(
        {h: rise * (rise > 0.01) for h, rise in rises.items()}
    )
    assert any(line.startswith("But that rule raises the risk at bus") for line in result.findings)
    order, step = result.mode_order.item(), 0.1 * ALL.steps[0, result.scenario]
    slope = -1j * order * step * plant_impedance(SPACE, ALL, order)[result.scenario]
    assert result.sensitivity.sel(parameter="C1 capacitance").item() == pytest.approx(slope, rel=1e-6)


def test_scenarios_in_which_the_bus_is_dead_are_left_out(folder):
    result = harmmc.explain(folder, bus="spur", harmonic="THD")
    alive, thd = ALL.outage[0] != 2, np.hypot(*VOLTAGE_PCT.values())
    assert result.risk == pytest.approx(np.average(thd[alive] > 5, weights=ALL.weight[alive]))
    assert np.isnan(result.state_risk.sel(state="S out"))
    assert any("dead or has no solution in 32 scenarios" in line for line in result.assumptions)


def test_the_command_line_explains_a_scenario_where_it_is_worst(folder, tmp_path, capsys):
    number = int(VOLTAGE_PCT[7].argmax())
    with pytest.raises(SystemExit) as stop:
        main(["explain", str(folder), "--scenario", str(number), "--plot", str(tmp_path / "why.svg")])
    text = capsys.readouterr().out
    assert stop.value.code == 0
    assert "At bus plant, harmonic 7" in text
    assert f"Its voltage is {VOLTAGE_PCT[7].max():.3g} % at order 7" in text
    assert len(text.splitlines()) < 60
    assert "C1 capacitance" in (tmp_path / "why.svg").read_text(encoding="utf-8")


def test_a_sampled_study_states_its_errors_and_the_search_goes_further():
    vary = feeder()["vary"] | {"load_level": {"uniform": [0.3, 1]}, "tolerance": {"capacitor": 0.05}}
    study = load_study(feeder(vary=vary, sampling={"count": 512}))
    result = harmmc.explain(study, bus="plant", harmonic=5, risk="resonance", search=True)
    sampled, many = (study.space.draw(np.arange(count)) for count in (512, 2**15))
    values, truth = (plant_amplification(study.space, draw, 5) for draw in (sampled, many))
    assert result.risk == pytest.approx((values > 3).mean())
    assert result.risk_low < (truth > 3).mean() < result.risk_high
    assert result.value_before_search == pytest.approx(values.max())
    assert result.value > truth.max()
    assert result.scenario == -1
    assert {"C1 capacitance", "load level"} < set(result.factor.values)
    assert (result.total_index_error.sel(factor="C1") > 0).all()
    assert result.risk_without_rule != result.risk
    assert (result.rule_risk_high > result.rule_risk).all()
    assert image_bytes(plot_explanation(result), "png")


def test_a_part_of_an_exhaustive_study_is_stated_as_a_sample(folder):
    result = harmmc.explain(folder, bus="plant", harmonic=5, risk="limit", samples=64)
    assert result.risk_low < ALL.weight[VOLTAGE_PCT[5] > 3].sum() < result.risk_high
    assert result.value == pytest.approx(VOLTAGE_PCT[5].max())
    assert any("rest on 64 of the study's 128 scenarios" in line for line in result.assumptions)


@pytest.mark.parametrize(("error", "outcome"), [(0.02, "risk"), (0.22, "size"), (np.nan, "size")])
def test_indices_of_a_nearly_certain_risk_give_way_to_those_of_the_size(error, outcome):
    errors = {"total_index_error": (("outcome", "factor"), [[error, 0.01], [0.01, 0.01]])}
    assert telling_outcome(xr.Dataset(errors, {"outcome": ["risk", "size"]})) == outcome


def test_a_study_in_which_nothing_varies_or_resonates(tmp_path):
    sections = {key: part for key, part in feeder().items() if key not in ("vary", "capacitor", "source")}
    (tmp_path / "calm.toml").write_text(tomli_w.dumps(sections))
    result = harmmc.explain(tmp_path / "calm.toml", plot=tmp_path / "calm.png")
    assert "there is no risk of resonance" in result.findings[0]
    assert any("no parallel resonance" in line for line in result.findings)
    assert result.sizes["rule"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bus": "plnt"}, "Did you mean plant"),
        ({"scenario": 128}, "no scenario 128. Give a number from 0 to 127"),
        ({"scenario": -1}, "no scenario -1"),
        ({"scenario": 1.5}, "Give its number"),
        ({"scenario": 1, "search": True}, "not both"),
        ({"harmonic": 11}, "Choose from 4, 5, 6, 7, 8, or thd"),
        ({"harmonic": 6, "risk": "limit"}, "no source injects at this harmonic"),
        ({"harmonic": "thd", "risk": "resonance"}, "no resonance"),
        ({"risk": "limits"}, "Did you mean limit"),
        ({"samples": 0}, "whole number"),
        ({"target": 80}, "such as 0.8"),
        ({"plot": "why.pdf"}, ".png or .svg"),
        ({"bus": "island", "harmonic": 5, "risk": "limit"}, "bus island is dead .* every scenario"),
        ({"bus": "spur", "scenario": 31, "risk": "limit"}, "bus spur is dead .* scenario 31"),
    ],
)
def test_bad_options_are_one_clear_error(folder, options, message):
    with pytest.raises(InputError, match=message):
        harmmc.explain(folder, **options)


def test_bad_places_are_one_clear_error(folder, tmp_path):
    for source, message in ((tmp_path, "holds no results.zarr"), (tmp_path / "none", "no such folder")):
        with pytest.raises(InputError, match=message):
            harmmc.explain(source)
    with pytest.raises(InputError, match="sets no voltage limits"):
        harmmc.explain(STUDY.changed(observe={"limits": None}), risk="limit")
    (mine := tmp_path / "mine.toml").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        harmmc.explain(folder, write_study=mine)
    assert mine.read_text() == "mine"
    harmmc.explain(folder, write_study=mine, force=True)
    assert load_study(mine).space.count == 1
