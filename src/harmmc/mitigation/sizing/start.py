"""Where a search starts: the bounds of each value, the textbook's filter, and a scatter of other tunings."""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.sparse.linalg import spsolve

from harmmc.mitigation.sizing.problem import Problem
from harmmc.mitigation.sizing.response import Response
from harmmc.mitigation.sizing.samples import Sample
from harmmc.network import Network
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study.design import FilterToDesign
from harmmc.study.points import SobolPoints
from harmmc.sweep.statistics import weighted_quantiles

TEXTBOOK_QUALITY = 40.0
_TUNED_QUALITY, _DAMPED_QUALITY = (20.0, 50.0), (0.5, 10.0)
_SHARES_OF_FAULT_LEVEL = 1e-4, 0.1
_LEAST_REDUCTION = 1.1
_SCATTERED = 192


def textbook_mvar_pu(order: float, grid_pu: complex, kept: float, quality: float = TEXTBOOK_QUALITY) -> float:
    """The output of a filter, tuned exactly to `order`, that leaves the grid the share `kept` of the current.

    Its resistance solves |R / (R + Z)| = kept; the quality gives L, and the tuning C (Lage, 2009, 2.1.1).
    """
    root = (grid_pu.real**2 + (1 - kept**2) * grid_pu.imag**2) ** 0.5
    r_pu = kept / (1 - kept**2) * (kept * grid_pu.real + root)
    return 1 / (order * r_pu * quality * (1 - order**-2))


def fault_mva(network: Network, bus: str) -> float:
    """From the impedance at the fundamental, in the network as given."""
    position = network.bus_index(bus)
    unit = np.arange(len(network.buses)) == position
    impedance = np.atleast_1d(spsolve(AdmittanceMatrix(network).at(1.0), unit.astype(complex)))[position]
    return float(network.settings.base_mva / abs(impedance))


class Trouble(NamedTuple):
    """The sample with no new filter."""

    ratios: np.ndarray
    """(row, scenario)"""
    orders: np.ndarray
    """The harmonics, most troublesome first."""
    textbook: np.ndarray
    """(filter, 2): the textbook's Mvar and tuned order."""


def find_trouble(response: Response, sample: Sample) -> Trouble:
    method = response.method
    requirements, reduced, specs = method.requirements, sample.reduced, method.section.filter
    orders = requirements.orders
    ratios, shunts, levels = jax.device_get(response.untouched(reduced, sample.outlines))
    by_group = dict(zip(requirements.groups, requirements.by_group(ratios), strict=True))
    # A harmonic is to blame for its own excess, and for its part in that of the totals.
    totals = np.max(
        [0 * levels[0], *(v for name, v in by_group.items() if not name.startswith("order"))], axis=0
    )
    blame = totals * levels**2 / ((levels**2).sum(axis=0) + 1e-300)
    blame = np.maximum(blame, [by_group.get(f"order {order:g}", 0 * totals) for order in orders])
    at_aim = weighted_quantiles(blame, sample.weight, [sample.aim])[0]
    worst_first = orders[np.argsort(-at_aim, kind="stable")]
    taken, textbook = [each.harmonic for each in specs], []
    for k, spec in enumerate(specs):
        low, high = spec.tuned_order or (0, np.inf)
        near = [h for h in worst_first if low - 0.5 <= h <= high + 1] or [orders[abs(orders - low).argmin()]]
        order = spec.harmonic or next((h for h in near if h not in taken), near[0])
        taken.append(order)
        row = int(abs(orders - order).argmin())
        scenario = np.where(sample.weight > 0, abs(blame[row] - at_aim[row]), np.inf).argmin()
        mutual, others = reduced.mutual[row, ..., scenario], np.array(shunts)[:, row, scenario]
        grid_pu = np.linalg.solve(np.eye(len(mutual)) + mutual * others, mutual)[k, k] + 1e-12
        size_pu = textbook_mvar_pu(order, grid_pu, 1 / max(at_aim[row], _LEAST_REDUCTION))
        textbook.append((size_pu * method.study.network.settings.base_mva, order))
    return Trouble(ratios, worst_first, np.array(textbook, float))


def _ranges(
    spec: FilterToDesign, kind: str, fault: float, order: float, orders: np.ndarray
) -> dict[str, Any]:
    """`order` is the harmonic that the filter is first aimed at, and `orders` all, worst first."""
    whole = max(orders.min() - 1, 1.5), orders.max() + 1
    tuned = spec.tuned_order or ((max(order - 1, 1.5), order + 0.5) if spec.harmonic else whole)
    second = spec.second_tuned_order
    if kind == "double-tuned" and not second:
        if not (spec.tuned_order or spec.harmonic):
            tuned = tuned[0], (order * next((h for h in orders if h != order), order + 2)) ** 0.5
        second = 1.02 * tuned[1], max(whole[1], 1.5 * tuned[1])
    elif kind == "double-tuned" and second and tuned[1] >= second[0]:
        highest = 1 + 0.98 * (second[0] - 1)
        tuned = min(tuned[0], highest), highest
    return {
        "mvar": spec.mvar or tuple(float(f"{share * fault:.2g}") for share in _SHARES_OF_FAULT_LEVEL),
        "tuned_order": tuned,
        "second_tuned_order": second,
        "quality": spec.quality or (_TUNED_QUALITY if kind.endswith("tuned") else _DAMPED_QUALITY),
    }


def bounds_of(problem: Problem, trouble: Trouble) -> np.ndarray:
    """(2, key): the lowest and the highest point."""
    network, specs = problem.method.study.network, problem.section.filter
    ranges = [
        _ranges(spec, kind, 0 if spec.mvar else fault_mva(network, spec.bus), order, trouble.orders)
        for spec, kind, (_, order) in zip(specs, problem.kinds, trouble.textbook, strict=True)
    ]
    return np.log([ranges[k][key] for k, key in problem.keys]).T


def starting_points(problem: Problem, trouble: Trouble, bounds: np.ndarray) -> np.ndarray:
    """(point, key): the textbook's, the same but large, then others, most near troublesome harmonics."""
    low, high = bounds
    unit = SobolPoints(2 * len(problem.keys), 0).at(np.arange(_SCATTERED * len(problem.kinds))).T
    points, textbook = low + (high - low) * unit[:, : len(low)], (low + high) / 2
    for at, (k, key) in enumerate(problem.keys):
        if key.endswith("order"):
            near = np.log(trouble.orders)
            near = near[(near >= low[at]) & (near <= high[at] + 0.12)][:4]
            if len(near):
                choice = (unit[:, len(low) + at] * 1.5 * len(near)).astype(int)
                tuned = near[choice % len(near)] + 0.02 - 0.14 * unit[:, at]
                points[:, at], textbook[at] = np.where(choice < len(near), tuned, points[:, at]), near[0]
        if key in ("mvar", "tuned_order"):
            textbook[at] = np.log(trouble.textbook[k, int(key != "mvar")])
        elif key == "quality" and problem.kinds[k].endswith("tuned"):
            textbook[at] = np.log(TEXTBOOK_QUALITY)
    large = np.where([key == "mvar" for _, key in problem.keys], high - 1, textbook)
    return np.clip(np.vstack([textbook, large, points]), low, high)
