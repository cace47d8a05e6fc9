import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_studies import random_sections

from harmmc import load_study
from harmmc.study import Study
from harmmc.study.dead_buses import DeadBuses
from harmmc.study.writing import scenario_text
from harmmc.sweep.injections import Injections
from harmmc.sweep.matrices import ScenarioMatrices

ORDERS = np.array([1, 4.7, 13])


def matrices(study, draw):
    return np.array(
        [each.toarray() for each in ScenarioMatrices(study.space, DeadBuses(study.space)).of(draw, ORDERS)]
    )


def reloaded(study, number, folder):
    draw, file = study.space.draw([number]), folder / "one.toml"
    file.write_text(scenario_text(study, draw), encoding="utf-8")
    own = load_study(file)
    assert own.space.count == 1
    assert matrices(own, own.space.draw([0])) == pytest.approx(matrices(study, draw), rel=1e-12)
    return own


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(0, 4095))
def test_a_written_scenario_has_the_same_admittances_and_currents(tmp_path, seed, number):
    sections = random_sections(seed) | {
        "title": 'a "title"\n[vary] # of two lines',
        "network": {"frequency_hz": 50, "base_mva": 10, "resistance": {"branch": {"a": 0.3}}},
        "source": [{"bus": 2, "pu": {5: 0.1, 7.5: 0.2}, "scale_range": [0.5, 1], "angle_spread_deg": 30}],
        "vary": {
            "switch": ["capacitor", "F"],
            "load_model": ["series", "cigre", "none"],
            "load_level": {"uniform": [0.3, 1]},
            "outage": {"of": ["branch", "machine"], "depth": 2},
            "tolerance": {"capacitor": 0.05, "F": {"detuning": 0.02}, "load": 0.1, "branch": 0.1},
        },
        "observe": {"buses": [2], "limits": {"order_pct": {5: 2}}},
    }
    study = load_study(sections)
    own = reloaded(study, number, tmp_path)
    assert own.observe == study.observe
    currents = [
        Injections(each.space, [5]).at(each.space.draw([n])) for each, n in ((own, 0), (study, number))
    ]
    assert currents[0] == pytest.approx(currents[1])


@pytest.mark.parametrize("name", ["sao_paulo/day.toml", "ieee14/with_shifts.toml", "ieee30_wind/bus1.toml"])
def test_shipped_studies_need_no_other_file_once_written(scenarios, tmp_path, name):
    study = Study.from_json(load_study(scenarios / name).to_json())
    assert reloaded(study, study.space.count - 1, tmp_path).connection == study.connection
