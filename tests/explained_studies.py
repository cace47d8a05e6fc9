"""A feeder whose impedance has a closed form, and scenario spaces for outcomes that tests make up."""

import numpy as np

from harmmc import load_study
from harmmc.assessment.causes_sample import Sample
from harmmc.study.words import outage_names

GRID_PU, LINE_PU = (0.002, 0.02), {"A": (0.01, 0.12), "B": (0.03, 0.4)}
STEP_PU = {"C1": 0.1, "C2": 0.02}
LOAD_PU, SOURCE_PU = (0.2, 0.05), {5: 0.012, 7: 0.006}


def feeder(**sections):
    """A plant behind two lines, with two banks and a drive; the spur is dead when S is out."""
    lines = [
        {"name": n, "from": "grid", "to": "plant", "r_pu": r, "x_pu": x} for n, (r, x) in LINE_PU.items()
    ]
    return {
        "bus": [{"name": name, "kv": 33} for name in ("grid", "plant", "spur", "island")],
        "grid": [{"bus": "grid", "r_pu": GRID_PU[0], "x_pu": GRID_PU[1]}],
        "branch": [*lines, {"name": "S", "from": "plant", "to": "spur", "x_pu": 0.01}],
        "load": [{"bus": "plant", "mw": 100 * LOAD_PU[0], "mvar": 100 * LOAD_PU[1]}],
        "capacitor": [
            {"name": "C1", "bus": "plant", "step_mvar": 100 * STEP_PU["C1"], "steps": 3},
            {"name": "C2", "bus": "plant", "step_mvar": 100 * STEP_PU["C2"]},
        ],
        "source": [{"name": "drive", "bus": "plant", "pu": SOURCE_PU}],
        "vary": {
            "switch": ["C1", "C2"],
            "step_weights": {"C1": [4, 3, 2, 1]},
            "load_model": ["parallel", "none"],
            "load_level": [0.5, 1.0],
            "outage": {"of": ["branch"], "probability": 0.3},
        },
        "observe": {"buses": ["plant", "spur"], "orders": "4:8:0.1", "limits": "ieee519"},
    } | sections


def plant_impedance(space, draw, order):
    """By scenario, in closed form."""
    out = outage_names(space, draw)
    lines = sum((out != name) / (r + 1j * order * x) for name, (r, x) in LINE_PU.items())
    supply = 1 / (GRID_PU[0] + 1j * order * GRID_PU[1] + 1 / lines)
    scales = draw.drawn if len(draw.drawn) else np.ones(2)
    banks = sum(b * n * scale for b, n, scale in zip(STEP_PU.values(), draw.steps, scales, strict=True))
    has_load = np.array(space.load_models)[draw.load_model] != "none"
    return 1 / (
        supply + 1j * order * banks + has_load * draw.load_level * (LOAD_PU[0] - 1j * LOAD_PU[1] / order)
    )


def plant_amplification(space, draw, harmonic):
    orders = harmonic + np.arange(-5, 6) / 10
    peak = np.max([abs(plant_impedance(space, draw, order)) / order for order in orders], axis=0)
    return peak / abs(plant_impedance(space, draw, 1))


def feeder_space(**vary):
    return load_study(feeder(vary=feeder()["vary"] | vary)).space


def whole(space):
    return space.draw(np.arange(space.count))


def made_up(draw, hit):
    return Sample(draw, np.asarray(hit, float), 0.5)
