import numpy as np
import pytest
from explained_studies import feeder, feeder_space, plant_impedance
from random_studies import random_sections

from harmmc import load_study
from harmmc.assessment.causes_gauge import Gauge
from harmmc.assessment.causes_sample import first_scenarios
from harmmc.assessment.search import search_worst


def searched(space, solve, samples, size):
    start = first_scenarios(space, samples)
    values = solve(start)
    return search_worst(space, solve, start, values, size), np.nanmax(values)


def test_it_finds_the_worst_of_a_space_that_was_enumerated():
    sections = random_sections(3, buses=12)
    sections["capacitor"] = [{"name": f"C{k}", "bus": k + 1, "step_mvar": 4 + 1.3 * k} for k in range(10)]
    vary = {
        "switch": ["capacitor"],
        "load_model": ["parallel", "series"],
        "outage": {"of": ["branch"], "depth": 2, "probability": 0.05},
    }
    study = load_study(
        sections | {"vary": vary, "observe": {"orders": "7"}, "sampling": {"method": "exhaustive"}}
    )
    space = study.space
    every = Gauge(study.changed(compute={"solver": "sparse"}), "resonance", [4], [7]).of(
        space.draw(np.arange(space.count))
    )[0, 0]

    def look_up(draw):
        first, second = draw.outage
        outage = np.where(
            second < 0, first + 1, 1 + len(space.outage_elements) + second * (second - 1) // 2 + first
        )
        states = [draw.case, draw.load_model, 0 * outage, draw.event, outage, *draw.steps]
        return every[np.dot(space.strides, states)]

    found, sampled = searched(space, look_up, 1024, 1024)
    assert found.value == every[found.draw.number[0]] == pytest.approx(np.nanmax(every))
    assert sampled < 0.7 * found.value
    assert found.tried < space.count / 8


def test_it_climbs_to_the_peak_that_tolerances_allow():
    vary = {"switch": ["C1", "C2"], "load_level": {"uniform": [0.05, 1]}, "tolerance": {"capacitor": 0.15}}
    space = load_study(feeder(vary=vary)).space
    found, sampled = searched(space, lambda draw: abs(plant_impedance(space, draw, 5)), 64, 256)
    # At resonance only the conductance is left, and it is least at the lightest load.
    lightest = found.draw._replace(load_level=np.array([0.05]))
    assert found.value == pytest.approx(1 / (1 / plant_impedance(space, lightest, 5)).real[0], rel=1e-4)
    assert sampled < 0.9 * found.value
    assert found.settled
    assert (abs(found.draw.drawn - 1) <= 0.15 + 1e-12).all()


def test_it_keeps_out_of_states_that_never_occur():
    outage = {"of": ["branch"], "weights": {"S": 0}}
    space = feeder_space(step_weights={"C1": [1, 1, 1, 0]}, outage=outage)
    found, _ = searched(space, lambda draw: 5.0 + draw.steps.sum(axis=0) + draw.outage[0], 4, 64)
    assert (found.draw.steps[:, 0].tolist(), found.draw.outage[0, 0]) == ([2, 1], 1)
