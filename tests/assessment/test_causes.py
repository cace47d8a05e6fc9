import numpy as np
import pandas as pd
import pytest
import xarray as xr
from explained_studies import feeder, feeder_space, made_up, whole

from harmmc import load_study
from harmmc.assessment import causes as module
from harmmc.assessment.causes import Causes, cause_words, leading_states
from harmmc.assessment.causes_sample import conditional_risks, first_scenarios
from harmmc.assessment.chance_words import rough_share
from harmmc.engine.devices import Devices
from harmmc.study.words import outage_names
from harmmc.sweep.running import Fold
from harmmc.sweep.statistics import merge_totals

HARMONICS = np.array([5, 7])


def hits_of(draw):
    """(harmonic, bus, scenario), with a bus that is dead in some scenarios."""
    noise = np.sin(draw.number * 12.9898) > 0.3
    hits = np.array(
        [[(draw.steps[:1] == 2).any(axis=0), noise], [noise | (draw.outage == 0).any(axis=0), 0 * noise]],
        float,
    )
    hits[:, 1, (draw.outage == 2).any(axis=0)] = np.nan
    return hits


def folded(study, size):
    causes = Causes(study, [1, 2], HARMONICS)
    chunks = (
        (hits_of(d), d.weight, d.number, causes.inputs(d))
        for d in study.space.chunks(0, study.space.count, size)
    )
    totals = Fold(Devices.of_kind(), causes.update, merge_totals).over(causes.empty(), chunks)
    return causes, xr.Dataset(causes.variables(totals))


def masks(space, draw):
    out = pd.Series(outage_names(space, draw))
    return {
        "C1 at 2 steps": draw.steps[0] == 2,
        "C2 off": draw.steps[1] == 0,
        "loads left out": draw.load_model == 1,
        "load at 50 %": draw.load_level == 0.5,
        "no outage": out == "",
        "B out": out.str.contains("B"),
    }


@pytest.mark.parametrize(("depth", "size"), [(1, 50), (2, 128)])
def test_folded_risks_equal_brute_force(depth, size):
    study = load_study(feeder()).changed(
        vary={"outage": {"of": ["branch"], "depth": depth, "probability": 0.3}}
    )
    draw, result = whole(study.space), folded(study, size)[1]
    assert result.sizes["cause_cell"] == 3  # The fourth has no risk.
    for cell in (result.isel(cause_cell=k) for k in range(3)):
        hits = hits_of(draw)[int(cell.cause_harmonic == 7), int(cell.cause_bus == "spur")]
        for label, mask in masks(study.space, draw).items():
            among, state = mask & ~np.isnan(hits), cell.cause_label.values.tolist().index(label)
            assert cell.cause_risk[state] == pytest.approx(
                np.average(hits[among], weights=draw.weight[among])
            )
            assert cell.cause_share[state] == pytest.approx(
                draw.weight[among].sum() / draw.weight[hits >= 0].sum()
            )
    assert cause_words(result, "plant", 5) == "C1 at 2 steps (risk 100 %, else 0 %)"
    assert cause_words(result, "spur", 7) == cause_words(xr.Dataset(), "plant", 5) == ""


def test_cost_is_bounded_and_noise_names_no_cause(monkeypatch):
    monkeypatch.setattr(module, "MOST_SAMPLES", 300)
    monkeypatch.setattr(module, "MOST_VALUES", 30)
    study = load_study(feeder(sampling={"method": "random", "count": 1000}))
    causes, result = folded(study, 128)
    assert set(result.cause_bus.values) == {"plant"}
    assert result.cause_samples.values.tolist() == [300, 300]
    assert "first 300 scenarios and are followed at the 1 bus" in causes.assumptions()[0]
    assert cause_words(result, "plant", 7).startswith("A out (risk 100 %")
    assert cause_words(result, "plant", 7).count("risk") == 1


def test_a_cause_must_make_a_difference_and_each_load_model_is_its_own():
    factor = np.array(["load model"] * 3 + ["outage"] * 2 + ["C1"] * 3)
    risk = np.array([0, 0.9, 0.9, 0.63, 0.57, 0.2, 0.75, 0.85])
    share = np.array([1 / 3] * 3 + [0.5] * 2 + [1 / 3] * 3)
    assert leading_states(factor, risk, share, 0.6) == [1, 2, 7]


def test_nothing_varies():
    assert not folded(load_study(feeder(vary={})), 2)[1].data_vars


def test_risks_in_bands_of_continuous_factors():
    space = feeder_space(load_level={"uniform": [0.4, 1.2]}, tolerance={"C1": 0.06})
    draw = first_scenarios(space, 4096)
    table = conditional_risks(space, made_up(draw, (draw.load_level < 0.7) & (draw.drawn[0] > 1.02)), 0.95)
    expected = {
        "load from 40 to 60 %": 1 / 3,
        "load from 60 to 80 %": 1 / 6,
        "C1 capacitance +2 to +6 %": 3 / 8,
    }
    for label, risk in expected.items():
        state = table.sel(state=label)
        assert state.state_risk == pytest.approx(risk, abs=0.01)
        assert state.state_risk_low < risk < state.state_risk_high
    assert table.state_risk_otherwise.sel(state="C1 capacitance +2 to +6 %") == 0


def test_a_sample_of_an_exhaustive_space_follows_its_weights():
    space = feeder_space()
    draw = first_scenarios(space, 2048)
    assert np.bincount(draw.steps[0]) / 2048 == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.002)
    assert (space.draw(draw.number).outage == draw.outage).all()


def test_percentages_never_round_to_certainty():
    assert list(map(rough_share, (0, 1e-6, 0.1234, 0.9996, 1))) == [
        "0 %",
        "0.0001 %",
        "12 %",
        "99.96 %",
        "100 %",
    ]
