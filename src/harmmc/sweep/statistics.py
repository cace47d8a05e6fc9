"""Statistics over scenarios that fold chunk by chunk and merge in any order.

Each statistic owns the keys `NAME.…` of a flat dictionary of totals. `empty` gives them, `update` their new
values (under `jit`, or on NumPy arrays), and `merge_totals` joins any two such dictionaries.
Values have the scenarios on their last axis. NaN values and scenarios of no weight are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.network.circuit import namespace
from harmmc.sweep.job import Totals

NO_SCENARIO = -1
_LAST = 2.0**62
_TIE = 1e-11
"""Values this close are equal but for rounding, which must not decide between their scenarios."""
_REACHED = 1 - 1e-10
"""Likewise for a cumulative weight and the share that it must reach."""
_MOST_UNROLLED = 16
"""Slices of an axis this short are combined one by one, which keeps the scenarios in the vector lanes."""


def squared_magnitude(values: Any) -> Any:
    """Far cheaper than `abs`, and in the same order."""
    return values.real**2 + values.imag**2


_REDUCTIONS = {
    "sum": (0.0, jax.lax.add),
    "max": (-np.inf, lambda one, other: jax.lax.select(one > other, one, other)),
    "min": (np.inf, lambda one, other: jax.lax.select(one < other, one, other)),
}


def reduce_along(*requests: tuple[str, Any], axis: int = -1) -> Sequence[Any]:
    """The `sum`, `max` or `min` along an axis of each of some arrays of one shape, free of NaN.

    A joint reduction stays one loop; XLA would store the operand of a plain one, at several times the cost.
    """
    kinds, arrays = zip(*requests, strict=True)
    if all(isinstance(array, np.ndarray) for array in arrays):
        return [getattr(array, kind)(axis=axis) for kind, array in requests]
    axis %= arrays[0].ndim
    if axis < arrays[0].ndim - 1 and 0 < arrays[0].shape[axis] <= _MOST_UNROLLED:
        return [reduce(_REDUCTIONS[kind][1], jnp.unstack(array, axis=axis)) for kind, array in requests]
    starts = tuple(np.array(_REDUCTIONS[kind][0], array.dtype) for kind, array in requests)

    def combine(ones: Any, others: Any) -> tuple[Any, ...]:
        return tuple(_REDUCTIONS[kind][1](*pair) for kind, *pair in zip(kinds, ones, others, strict=True))

    return jax.lax.reduce(arrays, starts, combine, [axis])


def _least_tied(largest: Any) -> Any:
    return largest * namespace(largest).where(largest > 0, 1 - _TIE, 1 + _TIE)


def _larger(first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
    """Of two pairs of maximum and scenario."""
    xp = namespace(second[0])
    largest = xp.where(first[0] > second[0], first[0], second[0])
    one, other = (
        xp.where(value >= _least_tied(largest), scenario, _LAST) for value, scenario in (first, second)
    )
    return largest, xp.where(one < other, one, other)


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
        # Numbers go as floats, which every vector unit can compare.
        values, number = xp.where(counts, values, -np.inf), xp.where(counts, number.astype(float), _LAST)
        if xp is np:
            largest = values.max(axis=-1)
            found = largest, np.where(values >= _least_tied(largest)[..., None], number, _LAST).min(axis=-1)
        else:
            starts = np.array(-np.inf, values.dtype), np.array(_LAST, number.dtype)
            found = jax.lax.reduce((values, number), starts, _larger, [values.ndim - 1])
        return dict(zip(keys, _larger((totals[keys[0]], totals[keys[1]]), found), strict=True))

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
        sums = reduce_along(
            ("sum", xp.where(counts, values, 0.0) * weight), ("sum", xp.where(counts, weight, 0.0))
        )
        keys = f"{self.name}.sum", f"{self.name}.weight"
        return {key: totals[key] + added for key, added in zip(keys, sums, strict=True)}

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
    """By each key's ending: `.max` with its `.scenario`, `.min`, a histogram's `.bins`. Others are sums."""
    merged = {}
    for key in first:
        name, _, ending = key.rpartition(".")
        if ending == "max" and (partner := f"{name}.scenario") in first:
            merged[key], merged[partner] = _larger(*((each[key], each[partner]) for each in (first, second)))
        elif ending == "max":
            merged[key] = np.maximum(first[key], second[key])
        elif ending == "min":
            merged[key] = np.minimum(first[key], second[key])
        elif ending == "bins":
            start = merged[f"{name}.first_bin"] = np.maximum(
                first[f"{name}.first_bin"], second[f"{name}.first_bin"]
            )
            one, other = (_moved_up(each[key], start - each[f"{name}.first_bin"]) for each in (first, second))
            merged[key] = one + other
        elif ending not in ("scenario", "first_bin"):
            merged[key] = first[key] + second[key]
    return merged


def _moved_up(bins: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Histograms (zero, under, the bins, over) with their ranges raised by so many bins."""
    if not shifts.any():
        return bins
    moved = np.array(bins)
    for cell in map(tuple, np.argwhere(shifts)):
        inner, shift = bins[cell][2:-1], int(shifts[cell])
        moved[cell][1] += inner[:shift].sum()
        moved[cell][2:-1] = np.r_[inner, np.zeros(shift)][shift:]
    return moved


def first_reaching(cumulative: np.ndarray, shares: Sequence[float] | np.ndarray) -> np.ndarray:
    """Positions (share, …) on the last axis where cumulative weights first reach shares of their total."""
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
