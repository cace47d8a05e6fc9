"""The scenarios that an explanation rests on, and the risk in each state of each factor."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from harmmc.assessment.causes import risk_otherwise
from harmmc.assessment.causes_states import FactorStates
from harmmc.assessment.measures import Odds, variable
from harmmc.study import Draw, ScenarioSpace
from harmmc.study.continuous import Range
from harmmc.study.points import RandomPoints, SobolPoints

MOST_SCENARIOS = 2**20
MOST_SAMPLED = 2**16
_LEAST_SAMPLED = 2**9
_MOST_COORDINATES = 2**24
_BUDGET_S = 10.0
_BANDS = 3


class Sample(NamedTuple):
    """Scenarios with their outcomes."""

    draw: Draw
    value: np.ndarray
    """NaN for those that do not count."""
    limit: float

    @property
    def hit(self) -> np.ndarray:
        return self.value > self.limit

    @property
    def counts(self) -> np.ndarray:
        return ~np.isnan(self.value)

    @property
    def risk(self) -> float:
        counted = self.draw.weight[self.counts].sum()
        return float(self.draw.weight[self.hit].sum() / counted) if counted else np.nan


def affordable(space: ScenarioSpace, seconds_per_scenario: float) -> int:
    """A power of two, from the solver's estimate of its cost and not from a clock, so that results repeat."""
    most = min(_BUDGET_S / seconds_per_scenario, _MOST_COORDINATES / max(1, space.dimensions), MOST_SAMPLED)
    return int(2 ** int(np.log2(max(most, _LEAST_SAMPLED))))


def can_enumerate(space: ScenarioSpace, seconds_per_scenario: float) -> bool:
    """Sampling takes several passes, so enumerating may cost as much."""
    most = max(4 * _BUDGET_S / seconds_per_scenario, 4 * _LEAST_SAMPLED)
    return not space.is_sampled and space.count <= min(most, MOST_SCENARIOS)


def study_points(space: ScenarioSpace, count: int) -> np.ndarray:
    """Those of the study's first scenarios, or Sobol points if it is exhaustive."""
    points = RandomPoints if space.method == "random" else SobolPoints
    return points(space.dimensions, space.sampling.seed).at(np.arange(count))


def fresh_points(space: ScenarioSpace, count: int) -> np.ndarray:
    """Independent of each other and of `study_points`."""
    return RandomPoints(space.dimensions, space.sampling.seed + 2**63).at(np.arange(count))


def states_at(space: ScenarioSpace, points: np.ndarray) -> np.ndarray:
    """(factor, scenario)"""
    states = np.zeros((len(space.factors), points.shape[1]), np.int64)
    for along, k in zip(points, space.varying_factors, strict=False):
        states[k] = space.factors[k].state_at(along)
    return states


def first_scenarios(space: ScenarioSpace, count: int) -> Draw:
    """A fair sample of the study's scenarios, with their numbers."""
    if space.is_sampled:
        return space.draw(np.arange(count))
    numbers = np.array(space.strides) @ states_at(space, study_points(space, count))
    return space.draw(numbers)._replace(weight=np.ones(count))


def range_name(space: ScenarioSpace, each: Range) -> str:
    name = f"{space.network.elements[each.element].name} {each.quantity}"
    return f"{name} at order {each.order:g}" if each.quantity == "angle" else name


def _band_words(each: Range, low: float, high: float) -> str:
    if each.quantity == "angle":
        return f"{low:+.3g} to {high:+.3g}°"
    return f"{100 * (low - 1):+.3g} to {100 * (high - 1):+.3g} %"


def conditional_risks(space: ScenarioSpace, sample: Sample, confidence: float | None) -> xr.Dataset:
    """On the dimension `state`. Each tolerance is cut into thirds."""
    table, draw = FactorStates(space), sample.draw
    states, masses = table.of(draw), (draw.weight * sample.hit, draw.weight * sample.counts)
    sums = [np.array([table.totals(states, mass) for mass in masses])]
    factors, labels = table.factor.tolist(), table.label.tolist()
    for each, drawn in zip(space.ranges, draw.drawn, strict=True):
        if each.high > each.low:
            edges, name = np.linspace(each.low, each.high, _BANDS + 1), range_name(space, each)
            band = np.searchsorted(edges[1:-1], drawn)
            sums.append(np.array([np.bincount(band, mass, _BANDS) for mass in masses]))
            factors += [name] * _BANDS
            labels += [f"{name} {_band_words(each, *ends)}" for ends in pairwise(edges)]
    hit, counted = np.concatenate(sums, axis=1)
    risk, share = np.minimum(hit / np.where(counted > 0, counted, np.nan), 1), counted / masses[1].sum()
    otherwise = risk_otherwise(np.nan_to_num(risk), share, sample.risk)
    variables = Odds("state_risk", ("state",), "risk in this state", risk, counted).variables(confidence) | {
        "state_risk_otherwise": variable(["state"], otherwise, "1", "risk outside this state"),
        "state_probability": variable(["state"], share, "1", "probability of this state"),
    }
    return xr.Dataset(
        variables, {"state": np.array(labels, str), "state_factor": ("state", np.array(factors, str))}
    )
