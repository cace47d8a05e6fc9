"""Gradients against central differences of a dense solver, or of whole sweeps."""

from copy import deepcopy

import pytest
from filter_studies import BruteForce, distorted_sections

import harmmc
from harmmc import gradient
from harmmc.errors import InputError

STEP = 1e-5
SMALL = {"switch": [], "load_model": ["parallel", "series"], "outage": ["feeder"]}
CASES = {
    "a filter's own current": (
        ("filter", 0, "F", ["mvar", "tuned_order"]),
        {"quantity": "current", "element": ["F"], "statistic": "quantile", "quantile": 0.6},
    ),
    "a branch that may be out": (("branch", -1, "feeder", ["r_pu", "x_pu"]), {"bus": ["4", "spur"]}),
    "a load, on an impedance": (
        ("load", 0, "town", ["mw", "mvar"]),
        {"quantity": "impedance", "orders": [4.5, 6.0], "bus": ["2", "5"], "statistic": "worst"},
    ),
    "a source's size and angle": (
        ("source", 1, "S1", ["pu.5", "angles_deg.5"]),
        {"quantity": "voltage", "harmonic": 5, "bus": ["4"]},
    ),
}


def difference(evaluate, sections, section, position, key):
    ends = []
    for sign in (1, -1):
        moved = deepcopy(sections)
        holder, name = moved[section][position], key
        if "." in key:
            holder, name = holder[key.split(".")[0]], float(key.split(".")[1])
        step = STEP * holder[name]
        holder[name] += sign * step
        ends.append(evaluate(moved))
    return (ends[0] - ends[1]) / (2 * step)


@pytest.mark.parametrize("name", CASES)
def test_gradients_match_finite_differences(name):
    (section, position, element, keys), objective = CASES[name]
    sections = distorted_sections(
        list(CASES).index(name), "phasor" if section == "source" else "iec", vary=SMALL
    )
    sections["load"][0]["name"] = "town"
    if section == "filter":
        sections["vary"]["tolerance"], sections["sampling"] = {"F": {"detuning": 0.03}}, {"count": 8}
    found = gradient(sections, objective, element, keys)
    assert float(found.value) == pytest.approx(BruteForce(sections, objective)(), rel=1e-9)
    for key in keys:
        expected = difference(lambda moved: BruteForce(moved, objective)(), sections, section, position, key)
        assert expected != 0
        assert float(found.derivative.sel(key=key)) == pytest.approx(expected, rel=1e-6)


def test_background_distortion_follows_the_divider_rule():
    """V = E / (1 − h²·B/S) behind a lossless grid of fault level S."""
    sections = {
        "bus": [{"name": "a", "kv": 138}],
        "grid": [{"name": "G", "bus": "a", "fault_mva": 1000, "x_over_r": 1e9, "background_pct": {5: 2.0}}],
        "capacitor": [{"bus": "a", "step_mvar": 20}],
    }
    found = gradient(sections, {}, "G", ["fault_mva", "background_pct.5"])
    assert float(found.value) == pytest.approx(4.0)
    assert found.elasticity.values == pytest.approx([-1.0, 1.0], rel=1e-6)


def test_the_slope_of_a_chance_is_the_density_at_the_limit():
    """The voltage is 5 % × scale × u, with u uniform from 0.5 to 1.5, so P(over 5 %) = 1.5 − 1 / scale."""
    sections = {
        "bus": [{"name": "a", "kv": 138}],
        "grid": [{"bus": "a", "fault_mva": 1000, "x_over_r": 1e9}],
        "source": [{"name": "S", "bus": "a", "pu": {5: 0.1}, "scale_range": [0.5, 1.5]}],
        "sampling": {"count": 1024},
    }
    found = gradient(sections, {"statistic": "exceedance", "limit": 5}, "S", "scale")
    assert float(found.value) == pytest.approx(0.5, abs=2e-3)
    assert found.derivative.item() == pytest.approx(1.0, rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "element", "key", "message"),
    [
        ({}, "C9", None, "C9"),
        ({}, "C1", "steps", "vary smoothly"),
        ({}, "F", "mvr", "mvar"),
        ({"quantity": "voltage"}, "F", None, "needs its harmonic"),
    ],
)
def test_bad_input_is_explained(objective, element, key, message):
    with pytest.raises(InputError, match=message):
        gradient(harmmc.load_study(distorted_sections(0)), objective, element, key)
