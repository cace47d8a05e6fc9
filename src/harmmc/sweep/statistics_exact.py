"""Exact weighted quantiles of kept scenarios, which may be far larger than memory."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harmmc.sweep.statistics import weighted_quantiles

VALUES_AT_ONCE = 2**22


def exact_quantiles(
    kept: Any, weight: np.ndarray, shares: Sequence[float], scratch: Path | None = None
) -> np.ndarray:
    """Quantiles (share, …) of the magnitudes in a NumPy or dask array (scenario, …)."""
    blocks = [weighted_quantiles(block.T.copy(), weight, shares) for block in _by_cells(kept, scratch)]
    return np.concatenate(blocks, axis=1).reshape(len(shares), *kept.shape[1:])


def _by_cells(kept: Any, scratch: Path | None) -> Iterator[np.ndarray]:
    """Blocks (scenario, cell) of all the scenarios and a few cells each."""
    count, cells = kept.shape[0], math.prod(kept.shape[1:])
    width = max(1, VALUES_AT_ONCE // count)
    starts = range(0, cells, width)
    if isinstance(kept, np.ndarray) or len(starts) == 1:
        table = np.asarray(kept).reshape(count, cells)
        yield from (np.abs(table[:, start : start + width]) for start in starts)
        return
    # The store is cut by scenario. Regrouping it in a file reads it once, instead of once for each block.
    with tempfile.TemporaryFile(dir=scratch) as file:
        first = 0
        for rows in kept.chunks[0]:
            table = np.abs(np.asarray(kept[first : first + rows])).reshape(rows, cells)
            for start in starts:
                piece = table[:, start : start + width]
                file.seek(8 * (start * count + first * piece.shape[1]))
                file.write(piece.tobytes())
            first += rows
        file.seek(0)
        for start in starts:
            yield np.frombuffer(file.read(8 * count * min(width, cells - start))).reshape(count, -1)
