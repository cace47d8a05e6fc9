"""What a run records of a quantity: its totals on the devices, and the variables that they become.

On the devices the axes are those of the result in reverse, with the scenario last, so `.T` converts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr

from harmmc.sweep.histogram import FULL_RANGE_BINS, LogHistogram
from harmmc.sweep.intervals import probability_interval
from harmmc.sweep.job import Totals
from harmmc.sweep.statistics import NO_SCENARIO, Maximum, Mean, above, reduce_along

Variables = dict[str, xr.Variable]
LEAST_BINS = 640
"""Over five decades, placed by trial scenarios."""
HISTOGRAM_CELLS = 60_000
"""What one quantity may have by default: 300 MiB at the least bins."""
_WIDE_HISTOGRAM_BYTES = 2**25


def variable(dims: Sequence[str], values: Any, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})


class Odds(NamedTuple):
    """A probability in the axes of the result, and the weight of the scenarios that it rests on."""

    name: str
    dims: tuple[str, ...]
    long_name: str
    probability: np.ndarray
    weight: np.ndarray

    def variables(self, confidence: float | None) -> Variables:
        found = {self.name: variable(self.dims, self.probability, "1", self.long_name)}
        if confidence is not None:
            ends = probability_interval(self.probability, self.weight, confidence)
            for suffix, word, end in zip(("low", "high"), ("lower", "upper"), ends, strict=True):
                text = f"{self.long_name}, {word} end of the {100 * confidence:g} % interval"
                found[f"{self.name}_{suffix}"] = variable(self.dims, end, "1", text)
        return found


@dataclass(frozen=True, eq=False)
class Record:
    """The base of all that is folded from the values called `name`."""

    name: str
    dims: tuple[str, ...]
    """Of the result."""
    shape: tuple[int, ...]
    """On the devices."""
    long_name: str

    @cached_property
    def mean(self) -> Mean:
        return Mean(self.name, self.shape)

    @property
    def nbytes(self) -> int:
        return 16 * math.prod(self.shape)

    def empty(self) -> Totals:
        return self.mean.empty()

    def update(self, totals: Totals, values: Any, weight: Any, number: Any) -> Totals:
        return self.mean.update(totals, values, weight)

    def odds(self, totals: Totals) -> Iterator[Odds]:
        return iter(())

    def variables(self, totals: Totals) -> Variables:
        return {}


class Probability(Record):
    """Of values that are 1, 0 or NaN."""

    def odds(self, totals: Totals) -> Iterator[Odds]:
        probability = np.minimum(self.mean.result(totals), 1)
        yield Odds(self.name, self.dims, self.long_name, probability.T, self.mean.weight(totals).T)


@dataclass(frozen=True, eq=False)
class Measure(Record):
    """A magnitude's maximum, mean and quantiles, and the probability that it breaks a limit."""

    units: str = "pu"
    active: np.ndarray | None = None
    """The harmonics that the first axis holds, as a mask of them all."""
    idle: float = 0.0
    """The value at the other harmonics."""
    limit: np.ndarray | None = None
    """In the axes of the devices, but for all harmonics."""
    exceedance: str = ""
    """The name of the probability, if not `NAME_exceedance`."""
    squared: bool = False
    """The values are squares, and have no mean."""
    has_quantiles: bool = True
    histogram_rows: np.ndarray | None = None
    """Positions on the last axis that get a histogram; None for all."""

    @cached_property
    def maximum(self) -> Maximum:
        return Maximum(self.name, self.shape)

    @cached_property
    def _over(self) -> Mean:
        return Mean(f"{self.name}.over", self.shape)

    @cached_property
    def histogram(self) -> LogHistogram | None:
        shape = self.shape if self.histogram_rows is None else (*self.shape[:-1], len(self.histogram_rows))
        if not self.has_quantiles or not math.prod(shape):
            return None
        bins = min(max(_WIDE_HISTOGRAM_BYTES // (8 * math.prod(shape)), LEAST_BINS), FULL_RANGE_BINS)
        return LogHistogram(self.name, shape, bins, self.squared)

    @cached_property
    def active_limit(self) -> np.ndarray | None:
        """The limit, to compare with the values; None if there is none anywhere."""
        if self.limit is None or np.isnan(self.limit).all():
            return None
        return (self.limit if self.active is None else self.limit[self.active])[..., None]

    @property
    def nbytes(self) -> int:
        """Without the histogram."""
        return 48 * math.prod(self.shape)

    @property
    def result_shape(self) -> tuple[int, ...]:
        return (self.shape if self.active is None else (len(self.active), *self.shape[1:]))[::-1]

    def broken(self, values: Any) -> Any:
        """1 over the limit; 0 within it or where there is none; NaN where the value is."""
        return above(
            values, np.inf if self.active_limit is None else np.nan_to_num(self.active_limit, nan=np.inf)
        )

    def binned(self, values: Any) -> Any:
        """The values that the histogram takes."""
        return values if self.histogram_rows is None else values[..., self.histogram_rows, :]

    def empty(self) -> Totals:
        return (
            self.maximum.empty()
            | ({} if self.squared else self.mean.empty())
            | ({} if self.active_limit is None else self._over.empty())
        )

    def update(self, totals: Totals, values: Any, weight: Any, number: Any) -> Totals:
        updated = self.maximum.update(totals, values, weight, number)
        if not self.squared:
            updated |= self.mean.update(totals, values, weight)
        if self.active_limit is not None:
            updated |= self._over.update(totals, above(values, self.active_limit), weight)
        return updated

    def laid_out(self, values: np.ndarray) -> np.ndarray:
        """From the axes of the devices to those of the result, with all the harmonics."""
        if self.active is None:
            return values.T
        return spread(values, self.active, np.where(np.isnan(values).all(axis=0), np.nan, self.idle)).T

    def odds(self, totals: Totals) -> Iterator[Odds]:
        if self.limit is None:
            return
        weight = self.mean.weight(totals)
        probability = 0 * weight if self.active_limit is None else np.minimum(self._over.result(totals), 1)
        if self.active is not None:
            probability = spread(probability, self.active, 0.0)
            weight = spread(weight, self.active, weight.max(axis=0))
        probability = np.where(np.isnan(self.limit) | (weight == 0), np.nan, probability)
        name, text = (
            self.exceedance or f"{self.name}_exceedance",
            f"probability of {self.long_name} over its limit",
        )
        yield Odds(name, self.dims, text, probability.T, weight.T)

    def variables(self, totals: Totals) -> Variables:
        name, dims, units, text = self.name, self.dims, self.units, self.long_name
        largest, scenario = self.maximum.result(totals)
        if self.active is not None:
            scenario = spread(scenario, self.active, NO_SCENARIO)
        largest = self.laid_out(np.sqrt(largest) if self.squared else largest)
        found = {
            f"{name}_max": variable(dims, largest, units, f"greatest {text}"),
            f"{name}_max_scenario": variable(dims, scenario.T, "1", f"scenario of the greatest {text}"),
        }
        if not self.squared:
            found[f"{name}_mean"] = variable(
                dims, self.laid_out(self.mean.result(totals)), units, f"mean {text}"
            )
        if self.limit is not None:
            found[f"{name}_limit"] = variable(dims, self.limit.T, units, f"limit of the {text}")
        return found

    def histogram_quantiles(self, totals: Totals, shares: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """In the axes of the result: the quantiles, and a mask of those that are only upper bounds."""
        values, outside = (np.full((*self.shape, len(shares)), np.nan) for _ in range(2))
        if self.histogram is not None:
            rows = slice(None) if self.histogram_rows is None else self.histogram_rows
            for whole, part in zip((values, outside), self.histogram.quantiles(totals, shares), strict=True):
                whole[..., rows, :] = np.moveaxis(part, 0, -1)
        return self.laid_out(values), self.laid_out(outside) == 1


def spread(values: np.ndarray, active: np.ndarray, idle: Any) -> np.ndarray:
    """A first axis of active harmonics made into one of all the harmonics."""
    whole = np.empty((len(active), *values.shape[1:]), values.dtype)
    whole[active], whole[~active] = values, idle
    return whole


def any_along(flags: Any, axis: int) -> Any:
    """For values of 1, 0 and NaN: 1 where any is 1, else NaN where any is NaN, else 0."""
    (worst,) = reduce_along(("max", jnp.where(jnp.isnan(flags), 0.5, flags)), axis=axis)
    return jnp.where(worst == 0.5, np.nan, worst)
