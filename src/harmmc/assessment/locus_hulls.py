"""Convex hulls of millions of admittances and impedances, gathered chunk by chunk."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.assessment.locus_shapes import hull, inner_half_planes
from harmmc.sweep.statistics import squared_magnitude

PLANES = ("admittance", "impedance")
_HALF_PLANES = 16
_SEED_SCENARIOS = 128


def is_kept(admittance: Any, kept_range: Any, group: Any, weight: Any) -> Any:
    """Which points (window, offset, scenario) count. `kept_range` (2, window, group) holds magnitudes."""
    size = squared_magnitude(admittance)
    least, greatest = jnp.square(kept_range)[:, :, None, group]
    return (weight > 0) & (size > least) & (size < greatest)


@jax.jit
def _may_be_vertices(
    impedance: Any, windows: Any, half_planes: Any, kept_range: Any, group: Any, weight: Any
) -> Any:
    """A mask (plane, window, offset, scenario) of the points that count and are not known to be inside."""
    points = jnp.stack([1 / impedance, impedance])[:, windows]
    inside = True
    for a, b, c in half_planes[..., None, group]:
        inside &= a * points.real + b * points.imag > c
    return ~inside & is_kept(points[0], kept_range, group, weight)


class RunningHulls:
    """One hull for each plane, window of orders and group of scenarios.

    The devices discard what lies inside a small polygon within each hull so far; SciPy sees only the rest.
    """

    def __init__(self, windows: np.ndarray, kept_range: np.ndarray) -> None:
        self._windows, self._kept_range = windows, kept_range
        self._shape = (len(PLANES), *kept_range.shape[1:])
        self._vertices = [np.zeros(0, complex)] * int(np.prod(self._shape))
        self._half_planes = np.zeros((_HALF_PLANES, 3, *self._shape))
        self._groups_seen: set[int] = set()

    def add(self, impedance: Any, group: np.ndarray, weight: np.ndarray) -> None:
        """Take in impedances (order, scenario)."""
        groups = set(np.unique(group[weight > 0]).tolist())
        stride = len(weight) // _SEED_SCENARIOS
        if stride > 1 and not groups <= self._groups_seen:
            self._add(impedance, group, weight * (np.arange(len(weight)) % (stride | 1) == 0))
        self._groups_seen |= groups
        self._add(impedance, group, weight)

    def _add(self, impedance: Any, group: np.ndarray, weight: np.ndarray) -> None:
        mask = np.asarray(
            _may_be_vertices(impedance, self._windows, self._half_planes, self._kept_range, group, weight)
        )
        plane, window, offset, scenario = np.unravel_index(np.flatnonzero(mask), mask.shape)
        points = np.asarray(impedance)[self._windows[window, offset], scenario]
        points = np.where(plane == 0, 1 / points, points)
        cell_of = np.ravel_multi_index((plane, window, group[scenario]), self._shape)
        by_cell = np.argsort(cell_of, kind="stable")
        cells, starts = np.unique(cell_of[by_cell], return_index=True)
        half_planes = self._half_planes.reshape(_HALF_PLANES, 3, -1)
        for cell, own in zip(cells.tolist(), np.split(points[by_cell], starts)[1:], strict=True):
            self._vertices[cell] = hull(np.concatenate([self._vertices[cell], own]))
            half_planes[..., cell] = inner_half_planes(self._vertices[cell], _HALF_PLANES).T

    def table(self) -> np.ndarray:
        """Vertices (plane, window, group, vertex), padded with NaN."""
        return padded(self._vertices, self._shape)


def padded(rows: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    table = np.full((len(rows), max(1, *map(len, rows))), complex(np.nan, np.nan))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table.reshape(*shape, -1)


def merge_hulls(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = np.concatenate([first, second], axis=-1)
    return padded([hull(row[~np.isnan(row)]) for row in both.reshape(-1, both.shape[-1])], both.shape[:-1])
