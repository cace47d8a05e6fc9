"""Work over a range of scenarios, in parts that merge: what every study command hands to `execute`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from harmmc.errors import InputError

Totals = dict[str, np.ndarray]
Enough = Callable[[Totals, int], bool]
"""Whether the totals of this many scenarios are precise enough to stop."""


class Part(NamedTuple):
    totals: Totals
    """Statistics of the range. Plain numeric arrays, so that they can be saved without pickling."""
    kept: dict[str, np.ndarray]
    """Values per scenario of the range, on the first axis; often none."""


class Job(Protocol):
    """Pickles small (the study, no compiled state), and builds its solvers on first use in each process."""

    @property
    def name(self) -> str:
        """Such as `run`; unique among the jobs of one output folder."""

    @property
    def identity(self) -> str:
        """A hash of all that decides the result for a scenario; not of `count`."""

    @property
    def count(self) -> int: ...

    @property
    def chunk_size(self) -> int:
        """Ranges that start and stop at its multiples waste nothing. Any others work too."""

    def compute(self, start: int, stop: int) -> Part: ...

    def merge(self, first: Totals, second: Totals) -> Totals:
        """Associative and commutative, up to rounding. It changes neither argument."""


@dataclass
class Outcome:
    totals: Totals
    count: int
    """Scenarios done."""
    kept: dict[str, Any] = field(default_factory=dict)
    """NumPy arrays, or lazy dask arrays when there is an output folder."""
    reused: int = 0
    """Scenarios that came from an earlier run."""


Execute = Callable[[Job], Outcome]


class Interrupted(InputError):
    """The folder or the cluster is at fault, not the study: checkpoints stay for the next attempt."""
