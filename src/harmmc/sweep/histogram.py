"""Weighted quantiles within 1 % from logarithmic histograms, in memory that is flat in the scenarios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.sweep.job import Totals
from harmmc.sweep.statistics import first_reaching, reduce_along

BIN_WIDTH = 0.0197
"""In natural logarithms: a bin's middle is within 0.99 % of all that it holds."""
NEGLIGIBLE = 1e-12
"""Smaller values count as the least value seen, which is usually zero."""
FULL_RANGE_BINS = 2400
"""From `NEGLIGIBLE` to over 1e8."""
_LOWEST_BIN = math.floor(math.log(NEGLIGIBLE) / BIN_WIDTH)
_ZERO, _UNDER, _FIRST = range(3)
_CELLS_AT_ONCE = 2048


@jax.jit
def _added_at(bins: Any, places: Any, weight: Any) -> Any:
    """With the weights added at their `places` (…, scenario), unless they are negative.

    The loop keeps XLA from fusing the logarithms into the scatter, where it takes them one at a time.
    """
    cells = math.prod(places.shape[:-1])
    turns = next((count for count in range(2, cells + 1) if cells % count == 0), 1)

    def in_turns(array: Any) -> Any:
        return jnp.broadcast_to(array, places.shape).reshape(turns, -1, places.shape[-1])

    def add(bins: Any, some: Any) -> tuple[Any, None]:
        added = weight if some[1] is None else some[1]
        return bins.at[some[0]].add(added, mode="drop", wrap_negative_indices=False), None

    return jax.lax.scan(add, bins, (in_turns(places), in_turns(weight) if weight.ndim > 1 else None))[0]


@dataclass(frozen=True)
class LogHistogram:
    """One histogram of non-negative values for each cell of `shape`. See `statistics` for the conventions.

    With fewer `bins` than the full range, 117 to a decade, tell `empty` where each cell's values lie.
    """

    name: str
    shape: tuple[int, ...]
    bins: int = FULL_RANGE_BINS
    squared: bool = False
    """`update` is given squares, and `quantiles` returns their roots."""

    @property
    def nbytes(self) -> int:
        return 8 * math.prod(self.shape) * (self.bins + 3)

    def empty(self, typical: tuple[np.ndarray, np.ndarray] | None = None) -> Totals:
        """`typical` is the least and the greatest value (not squared) that a few scenarios gave each cell."""
        first = np.full(self.shape, float(_LOWEST_BIN))
        if typical is not None:
            least, greatest = (np.log(np.fmax(end, NEGLIGIBLE)) / BIN_WIDTH for end in typical)
            # Resonances make the upper tail the longer, and it matters more where both cannot be held.
            spare = self.bins - (greatest - least)
            wanted = greatest + np.maximum(0.7 * spare, 0.3 * self.bins) - self.bins
            # Coarse steps, so that rounding in `typical` hardly ever makes two workers disagree.
            first = np.maximum(first, 32 * np.round(wanted / 32))
        return {
            f"{self.name}.bins": np.zeros((*self.shape, self.bins + 3)),
            f"{self.name}.first_bin": first.astype(np.float32),
            f"{self.name}.range.min": np.full(self.shape, np.inf),
            f"{self.name}.range.max": np.zeros(self.shape),
        }

    def update(self, totals: Totals, values: Any, weight: Any) -> dict[str, Any]:
        name, power = self.name, 1 + self.squared
        counts = (weight > 0) & (values == values)
        first = totals[f"{name}.first_bin"]
        position = jnp.log(values.astype(np.float32)) * np.float32(1 / (power * BIN_WIDTH))
        column = jnp.clip(jnp.floor(position + 0.5) - first[..., None] + _FIRST, _UNDER, _FIRST + self.bins)
        column = jnp.where(values >= NEGLIGIBLE**power, column, _ZERO).astype(np.int32)
        bins = jnp.asarray(totals[f"{name}.bins"])
        starts = jnp.arange(0, bins.size, self.bins + 3, dtype=np.int32 if bins.size < 2**31 else np.int64)
        places = jnp.where(counts, starts.reshape(*self.shape, 1) + column, -1)
        flat = _added_at(bins.reshape(-1), places, weight)
        least, greatest = reduce_along(
            ("min", jnp.where(counts, values, np.inf)), ("max", jnp.where(counts, values, 0.0))
        )
        return {
            f"{name}.bins": flat.reshape(bins.shape),
            f"{name}.first_bin": first,
            f"{name}.range.min": jnp.minimum(totals[f"{name}.range.min"], least),
            f"{name}.range.max": jnp.maximum(totals[f"{name}.range.max"], greatest),
        }

    def quantiles(
        self, totals: Totals, shares: Sequence[float] | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (share, …), NaN where nothing counted, and a mask of those that fell outside the bins.

        The latter are upper bounds, and may be more than 1 % too high.
        """
        bins = np.asarray(totals[f"{self.name}.bins"]).reshape(-1, self.bins + 3)
        column = np.zeros((len(shares), len(bins)), int)
        for start in range(0, len(bins), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            column[:, cells] = first_reaching(bins[cells].cumsum(axis=-1), shares)
        column = column.reshape(len(shares), *self.shape)
        least, greatest = (
            np.asarray(totals[f"{self.name}.range.{end}"]) ** (1 / (1 + self.squared))
            for end in ("min", "max")
        )
        middle = np.exp((column - _FIRST + np.asarray(totals[f"{self.name}.first_bin"], float)) * BIN_WIDTH)
        under, over = column == _UNDER, column == _FIRST + self.bins
        bound = np.select(
            [column == _ZERO, under, over], [0, middle * math.exp(BIN_WIDTH / 2), np.inf], middle
        )
        values = np.where(least <= greatest, np.clip(bound, least, greatest), np.nan)
        return values, (under | over) & (values > 1.01 * least)
