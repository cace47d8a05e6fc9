"""Which entries of Z = Y⁻¹ are wanted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

INFINITE_PU = 1e12
"""An impedance past this is a lossless resonance hit exactly, and its digits mean nothing."""


@dataclass(frozen=True)
class Request:
    """Driving-point impedances at `diagonal`, and transfer impedances between `rows` and `columns`."""

    diagonal: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name in ("diagonal", "rows", "columns"):
            object.__setattr__(self, name, tuple(int(node) for node in getattr(self, name)))

    @property
    def size(self) -> int:
        return len(self.diagonal) + len(self.rows) * len(self.columns)

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.unique(np.array([*self.diagonal, *self.rows, *self.columns], int))

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each value, as solvers lay them out: the diagonal, then the block by rows."""
        rows, columns = np.repeat(self.rows, len(self.columns)), np.tile(self.columns, len(self.rows))
        return np.r_[self.diagonal, rows].astype(int), np.r_[self.diagonal, columns].astype(int)
