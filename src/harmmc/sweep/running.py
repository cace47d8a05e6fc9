"""Statistics that stay on the devices while chunks stream through them."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import jax

from harmmc.engine.devices import Devices
from harmmc.sweep.job import Totals
from harmmc.sweep.progress import chunk_done


class Fold:
    """`update(totals, *arrays) -> totals`, compiled once. Every array has the scenarios on its last axis.

    Each device folds its share into totals of its own, in place; `merge` joins them at the end.
    """

    def __init__(
        self, devices: Devices, update: Callable[..., Any], merge: Callable[[Totals, Totals], Totals]
    ) -> None:
        self._devices, self._update, self._merge = devices, devices.folding(update), merge

    def over(self, empty: Totals, chunks: Iterable[tuple[Any, ...]]) -> Totals:
        """The totals of all chunks, starting from `empty`, which must change nothing when merged."""
        with jax.enable_x64(True):
            state = self._devices.one_each(empty)
            for arrays in chunks:
                state = self._update(state, *self._devices.split(arrays))
                chunk_done()
            return reduce(self._merge, self._devices.of_each(state))
