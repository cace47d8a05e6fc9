"""Scenarios as arrays."""

from typing import NamedTuple

import numpy as np


class Draw(NamedTuple):
    """Some scenarios of a space. The last axis of every array runs over them."""

    number: np.ndarray
    """Scenario numbers; −1 for states that the study's sampling did not make."""
    weight: np.ndarray
    """Probability when exhaustive, 1 when sampled, and 0 for the padding of a chunk."""
    case: np.ndarray
    """Position in `space.cases`."""
    load_model: np.ndarray
    """Position in `space.load_models`."""
    load_level: np.ndarray
    event: np.ndarray
    """How many events have happened."""
    outage: np.ndarray
    """(2, scenario): positions in `space.outage_elements`, or −1."""
    steps: np.ndarray
    """(switch, scenario): steps in service of each of `space.switches`."""
    drawn: np.ndarray
    """(range, scenario): the value drawn in each of `space.ranges`."""

    @property
    def size(self) -> int:
        return len(self.number)

    def take(self, which: np.ndarray | slice | list[int]) -> "Draw":
        return Draw(*(field[..., which] for field in self))

    def padded(self, size: int) -> "Draw":
        """With the last scenario repeated, at no weight, up to `size`."""
        if size == self.size:
            return self
        longer = self.take(np.minimum(np.arange(size), self.size - 1))
        longer.weight[self.size :] = 0
        return longer
