"""The peaks and dips of a curve, found on a grid and refined between its points."""

from collections.abc import Callable

import numpy as np

_POINTS_EACH_SIDE = 6
_ROUNDS = 2
_LEAST_RISE = 1e-9
"""A relative rise below this is rounding, not a peak."""


def refined_extrema(
    size_at: Callable[[np.ndarray], np.ndarray], orders: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of each, whether it is a peak, and its size. `size_at` gets many orders at once."""
    sizes = np.nan_to_num(sizes, nan=np.inf)
    before, here, after = sizes[:-2], sizes[1:-1], sizes[2:]
    peaks = (here > before * (1 + _LEAST_RISE)) & (here >= after)
    found = np.flatnonzero(peaks | ((here < before * (1 - _LEAST_RISE)) & (here <= after)))
    is_peak = peaks[found]
    if not len(found):
        return np.zeros(0), is_peak, np.zeros(0)

    def depth(size: np.ndarray) -> np.ndarray:
        """Near a resonance 1/|Z|² at a peak, and |Z|² at a dip, are parabolas however sharp it is."""
        return np.nan_to_num(size, nan=np.inf, posinf=np.inf) ** np.where(is_peak, -2.0, 2.0)[:, None]

    bracket = found[:, None] + np.arange(3)
    at, depths = orders[bracket], depth(sizes[bracket])
    for _ in range(_ROUNDS):
        grid = np.linspace(at[:, :2], at[:, 1:], _POINTS_EACH_SIDE, axis=-1)
        grid = np.c_[grid[:, 0], grid[:, 1, 1:]]
        values = depth(size_at(grid.ravel()).reshape(grid.shape))
        around = 1 + values[:, 1:-1].argmin(axis=1)[:, None] + np.arange(-1, 2)
        at, depths = np.take_along_axis(grid, around, 1), np.take_along_axis(values, around, 1)
    slopes = np.diff(depths) / np.diff(at)
    middles = (at[:, :2] + at[:, 1:]) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        vertex = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.diff(slopes)[:, 0]
    vertex = np.where(np.isfinite(vertex), vertex, at[:, 1]).clip(at[:, 0], at[:, 2])
    return vertex, is_peak, np.nan_to_num(size_at(vertex), nan=np.inf)
