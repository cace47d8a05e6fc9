"""Statistics over scenarios that fold chunk by chunk and merge in any order.

Each statistic owns the keys `NAME.…` of a flat dictionary of totals. `empty()` gives them, `update(totals, …)`
their new values (under `jit`, or on NumPy arrays), and `merge_totals` joins any two such dictionaries.
Values have the scenarios on their last axis. NaN values and scenarios of no weight are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from harmmc.network.circuit import namespace
from harmmc.sweep.job import Totals

NO_SCENARIO = -1
_LAST = 2.0**62
_TIE = 1e-11
"""Values this close are equal but for rounding, which must not decide between their scenarios."""
_REACHED = 1 - 1e-10
"""Likewise for a cumulative weight and the share that it must reach."""


def squared_magnitude(values: Any) -> Any:
    """Far cheaper than `abs`, and in the same order."""
    return values.real**2 + values.imag**2


def _least_tied(largest: Any) -> Any:
    return largest - _TIE * abs(largest)


def _larger(first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
    """Of two pairs of maximum and scenario."""
    xp = namespace(second[0])
    largest = xp.maximum(first[0], second[0])
    one, other = (
        xp.where((value == largest) | (value >= _least_tied(largest)), scenario, _LAST)
        for value, scenario in (first, second)
    )
    return largest, xp.minimum(one, other)


@dataclass(frozen=True)
class Maximum:
    """The largest value and its scenario; the lowest number wins a tie."""

    name: str
    shape: tuple[int, ...]

    def empty(self) -> Totals:
        return {
            f"{self.name}.max": np.full(self.shape, -np.inf),
            f"{self.name}.scenario": np.full(self.shape, _LAST),
        }

    def update(self, totals: Totals, values: Any, weight: Any, number: Any) -> Totals:
        xp, keys = namespace(values), (f"{self.name}.max", f"{self.name}.scenario")
        counts = (weight > 0) & (values == values)
        largest = xp.where(counts, values, -np.inf).max(axis=-1)
        tied = counts & (values >= xp.where(xp.isinf(largest), largest, _least_tied(largest))[..., None])
        # Numbers go as floats, which every vector unit can compare.
        scenario = xp.where(tied, number.astype(float), _LAST).min(axis=-1)
        return dict(zip(keys, _larger((totals[keys[0]], totals[keys[1]]), (largest, scenario)), strict=True))

    def result(self, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        """Maxima and scenario numbers; NaN and `NO_SCENARIO` where nothing counted."""
        scenario = np.asarray(totals[f"{self.name}.scenario"])
        found = scenario < _LAST
        return (
            np.where(found, totals[f"{self.name}.max"], np.nan),
            np.where(found, scenario, NO_SCENARIO).astype(np.int64),
        )


@dataclass(frozen=True)
class Mean:
    """The weighted mean. That of `above(values, limit)` is a probability."""

    name: str
    shape: tuple[int, ...]

    def empty(self) -> Totals:
        return {f"{self.name}.sum": np.zeros(self.shape), f"{self.name}.weight": np.zeros(self.shape)}

    def update(self, totals: Totals, values: Any, weight: Any) -> Totals:
        xp, counts = namespace(values), (weight > 0) & (values == values)
        added = {"sum": xp.where(counts, values, 0.0) * weight, "weight": xp.where(counts, weight, 0.0)}
        return {f"{self.name}.{k}": totals[f"{self.name}.{k}"] + v.sum(axis=-1) for k, v in added.items()}

    def weight(self, totals: Totals) -> np.ndarray:
        """Of the scenarios that counted; their number if they were sampled."""
        return np.asarray(totals[f"{self.name}.weight"])

    def result(self, totals: Totals) -> np.ndarray:
        """NaN where nothing counted."""
        weight = self.weight(totals)
        return totals[f"{self.name}.sum"] / np.where(weight > 0, weight, np.nan)


def above(values: Any, limit: Any) -> Any:
    """1 above the limit, 0 at or under it, and NaN where either is NaN."""
    xp = namespace(values)
    return xp.where(values > limit, 1.0, xp.where(values <= limit, 0.0, np.nan))


def merge_totals(first: Totals, second: Totals) -> Totals:
    """By each key's ending: `.max` with its `.scenario`, `.min`, and `.same`. Any other key is a sum."""
    merged = {}
    for key in first:
        name, _, ending = key.rpartition(".")
        if ending == "max" and (partner := f"{name}.scenario") in first:
            with np.errstate(invalid="ignore"):
                pairs = ((totals[key], totals[partner]) for totals in (first, second))
                merged[key], merged[partner] = _larger(*pairs)
        elif ending == "max":
            merged[key] = np.maximum(first[key], second[key])
        elif ending == "min":
            merged[key] = np.minimum(first[key], second[key])
        elif ending == "same":
            if not np.array_equal(first[key], second[key]):
                raise RuntimeError(f"totals with different {name} cannot be merged")
            merged[key] = first[key]
        elif ending != "scenario":
            merged[key] = first[key] + second[key]
    return merged


def first_reaching(cumulative: np.ndarray, shares: Sequence[float] | np.ndarray) -> np.ndarray:
    """Positions (share, …) along the last axis at which cumulative weights first reach shares of their total."""
    total = cumulative[..., -1:]
    least = (np.maximum(total * (share * _REACHED), np.finfo(float).tiny) for share in shares)
    return np.array([(cumulative >= each).argmax(axis=-1) for each in least])


def weighted_quantiles(
    values: np.ndarray, weight: np.ndarray, shares: Sequence[float] | np.ndarray
) -> np.ndarray:
    """(share, …): the lowest value whose cumulative weight reaches each share; NaN where nothing counts."""
    order = np.argsort(values, axis=-1)
    rising = np.take_along_axis(values, order, axis=-1)
    cumulative = np.where(np.isnan(rising), 0.0, weight[order]).cumsum(axis=-1)
    found = np.take_along_axis(rising[None], first_reaching(cumulative, shares)[..., None], axis=-1)[..., 0]
    return np.where(cumulative[..., -1] > 0, found, np.nan)
