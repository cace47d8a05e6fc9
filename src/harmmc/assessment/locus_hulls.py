"""Convex hulls of millions of admittances and impedances, gathered chunk by chunk."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.assessment.locus_shapes import axes_of, cross, hull
from harmmc.sweep.statistics import squared_magnitude

PLANES = ("admittance", "impedance")
_WEDGES = 512
_ALONG = np.linspace(-1, 1, _WEDGES // 2 + 1)
_RAYS = np.r_[_ALONG + 1j * (1 - np.abs(_ALONG)), (-_ALONG - 1j * (1 - np.abs(_ALONG)))[1:]]
"""Clockwise and evenly spaced on the diamond |x| + |y| = 1, so that one division finds a point's wedge."""
_SEED_SCENARIOS = 128


def is_kept(admittance: Any, kept_range: Any, group: Any, weight: Any) -> Any:
    """Which points (window, offset, scenario) count. `kept_range` (2, window, group) holds magnitudes."""
    size = squared_magnitude(admittance)
    least, greatest = jnp.square(kept_range)[:, :, None, group]
    return (weight > 0) & (size > least) & (size < greatest)


def _fan(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin triangles around a polygon's middle that nearly fill it, and never leave it.

    The frame (x₀, y₀, a, b, c, d) moves the middle to the origin and makes the polygon as wide as it is long.
    There, a point is inside its wedge's triangle if p·x + q·y < 1, for that wedge's column (p, q).
    """
    middle, (length, width) = vertices.mean(), axes_of(vertices)
    along, across = 1 / length, abs(length) / length / width
    moved = ((vertices - middle) * along).real + 1j * ((vertices - middle) * across).imag
    edges = np.roll(moved, -1) - moved
    tips = _RAYS / (cross(edges, _RAYS[:, None]) / cross(edges, moved)).max(axis=1)
    chords = np.diff(tips)
    frame = [middle.real, middle.imag, along.real, -along.imag, across.imag, across.real]
    return np.array(frame), np.array([-chords.imag, chords.real]) / cross(chords, tips[:-1])


@jax.jit
def _may_be_vertices(
    impedance: Any, windows: Any, frames: Any, chords: Any, kept_range: Any, group: Any, weight: Any
) -> Any:
    """A mask (plane, window, offset, scenario) of the points that count and are not known to be inside."""
    points = jnp.stack([impedance.conj() * (1 / squared_magnitude(impedance)), impedance])[:, windows]
    # The barrier keeps XLA from repeating these look-ups for every offset.
    x0, y0, a, b, c, d = jax.lax.optimization_barrier(frames[..., None, group])
    right, up = points.real - x0, points.imag - y0
    x, y = a * right + b * up, c * right + d * up
    along = x / (jnp.abs(x) + jnp.abs(y))
    wedge = jnp.clip((jnp.where(y >= 0, 1 + along, 3 - along) * (_WEDGES / 4)).astype(int), 0, _WEDGES - 1)
    first_cell = jnp.arange(0, frames[0].size, frames.shape[-1]).reshape(*frames.shape[1:3], 1, 1)
    p, q = (each.ravel()[(first_cell + group) * _WEDGES + wedge] for each in chords)
    return ~(p * x + q * y < 1) & is_kept(points[0], kept_range, group, weight)


class RunningHulls:
    """One hull for each plane, window of orders and group of scenarios.

    The devices discard what lies inside each hull so far, at one look-up a point; SciPy sees only the rest.
    """

    def __init__(self, windows: np.ndarray, kept_range: np.ndarray) -> None:
        self._windows, self._kept_range = windows, kept_range
        self._shape = (len(PLANES), *kept_range.shape[1:])
        self._vertices = [np.zeros(0, complex)] * int(np.prod(self._shape))
        # NaN finds nothing inside, as befits a hull with no area.
        self._frames = np.full((6, *self._shape), np.nan)
        self._chords = np.zeros((2, len(self._vertices), _WEDGES))
        self._groups_seen: set[int] = set()

    def add(self, impedance: Any, group: np.ndarray, weight: np.ndarray) -> None:
        """Take in impedances (order, scenario)."""
        groups = set(np.unique(group[weight > 0]).tolist())
        stride = len(weight) // _SEED_SCENARIOS
        if stride > 1 and not groups <= self._groups_seen:
            self._add(impedance, group, weight * (np.arange(len(weight)) % (stride | 1) == 0))
        self._groups_seen |= groups
        self._add(impedance, group, weight)

    def candidates(self, impedance: Any, group: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """A mask (plane, window, offset, scenario) of the points that may enlarge their hull."""
        screens = self._windows, self._frames, self._chords, self._kept_range
        return np.asarray(_may_be_vertices(impedance, *screens, group, weight))

    def _add(self, impedance: Any, group: np.ndarray, weight: np.ndarray) -> None:
        mask = self.candidates(impedance, group, weight)
        plane, window, offset, scenario = np.unravel_index(np.flatnonzero(mask), mask.shape)
        points = np.asarray(impedance)[self._windows[window, offset], scenario]
        points = np.where(plane == 0, 1 / points, points)
        cell_of = np.ravel_multi_index((plane, window, group[scenario]), self._shape)
        by_cell = np.argsort(cell_of, kind="stable")
        cells, starts = np.unique(cell_of[by_cell], return_index=True)
        for cell, own in zip(cells.tolist(), np.split(points[by_cell], starts)[1:], strict=True):
            old = self._vertices[cell]
            self._vertices[cell] = new = hull(np.concatenate([old, own]))
            if len(new) > 2 and not np.array_equal(np.sort(old), np.sort(new)):
                self._frames.reshape(6, -1)[:, cell], self._chords[:, cell] = _fan(new)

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
