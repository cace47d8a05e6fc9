"""One matrix at a time, with pivoting: for the few solves that the batched solvers get wrong."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from harmmc.engine.request import INFINITE_PU, Request

FAILED_ABOVE = 1e-6
_COLUMNS_AT_ONCE = 256


def solve_with_pivoting(matrix: csc_array, request: Request) -> np.ndarray:
    """The values of `request.pairs` for a symmetric matrix; all NaN if it is singular or nearly so."""
    rows, columns = request.pairs
    if len(np.unique(rows)) < len(np.unique(columns)):
        rows, columns = columns, rows
    values = np.full(request.size, np.nan + 0j)
    try:
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1, panel_size=1)
    except RuntimeError:
        return values
    needed, position = np.unique(columns, return_inverse=True)
    for first in range(0, len(needed), _COLUMNS_AT_ONCE):
        nodes = needed[first : first + _COLUMNS_AT_ONCE]
        currents = np.zeros((matrix.shape[0], len(nodes)), complex)
        currents[nodes, np.arange(len(nodes))] = 1
        voltages = factors.solve(currents)
        correction = factors.solve(currents - matrix @ voltages)
        largest = abs(voltages).max(axis=0)
        if not ((abs(correction).max(axis=0) <= FAILED_ABOVE * largest) & (largest < INFINITE_PU)).all():
            return np.full(request.size, np.nan + 0j)
        among = (position >= first) & (position < first + len(nodes))
        values[among] = (voltages + correction)[rows[among], position[among] - first]
    return values
