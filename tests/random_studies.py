"""Seeded random networks and studies, and a dense solver that shares nothing with the engine."""

import numpy as np

from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import network_of


def random_sections(seed, buses=8):
    """A meshed core with spurs, whose outages split it, and one element of most kinds."""
    rng = np.random.default_rng(seed)
    pairs = [(k, int(rng.integers(k))) for k in range(1, buses)]
    pairs += [tuple(rng.choice(buses - 2, 2, replace=False).tolist()) for _ in range(buses // 3)]
    branches = [
        {"from": a, "to": b, "r_pu": rng.uniform(0.001, 0.03), "x_pu": rng.uniform(0.02, 0.2)}
        | [{"b_pu": rng.uniform(0.01, 0.2)}, {"ratio": rng.uniform(0.9, 1.1)}, {}][rng.integers(3)]
        for a, b in pairs
    ]

    def anywhere():
        return int(rng.integers(buses))

    return {
        "bus": [{"name": k, "kv": 138} for k in range(buses)],
        "branch": branches,
        "grid": [{"bus": 0, "fault_mva": 2000}],
        "machine": [{"bus": anywhere(), "mva": 80}],
        "load": [
            {"bus": anywhere(), "mw": rng.uniform(5, 60), "mvar": rng.uniform(-5, 25)} for _ in range(3)
        ],
        "capacitor": [
            {"name": f"C{k}", "bus": anywhere(), "step_mvar": 9 + k, "steps": 1 + k} for k in range(2)
        ],
        "filter": [{"name": "F", "bus": anywhere(), "mvar": 10, "tuned_order": 4.7}],
        "reactor": [{"name": "R", "bus": 1, "step_mvar": 5, "goes_out_with": "1-0-1"}],
    }


def dense_impedances(space, draw, orders):
    """Z of the shape (order, bus, bus, scenario), with NaN in dead rows and 0 in dead columns."""
    by_scenario = []
    for k in range(draw.size):
        matrix = AdmittanceMatrix(network_of(space, draw.take([k])))
        inverse = np.linalg.inv([matrix.at(order).toarray() for order in orders])
        by_scenario.append(np.where(matrix.dead[:, None], np.nan, inverse * ~matrix.dead))
    return np.stack(by_scenario, axis=-1)
