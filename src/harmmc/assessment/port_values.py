"""Functions of many elements' circuits, for every scenario of a chunk."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harmmc.network import Load
from harmmc.network.circuit import NOMINAL, Port, Scales
from harmmc.network.stacking import stack_ports
from harmmc.study import Draw, ElementStates

_SCALED = {"resistance", "inductance", "capacitance", "detuning"}


class PortValues:
    """`function(port, order, scales)` gives `count` values for one step; `at` gives them by scenario.

    Elements of one shape are evaluated together, and only once unless the study gives them tolerances.
    """

    def __init__(
        self,
        states: ElementStates,
        orders: np.ndarray,
        function: Callable[[Any, np.ndarray, Scales], Sequence[Any]],
        count: int,
        dtype: type = complex,
    ) -> None:
        space, positions = states.space, set(states.positions.tolist())
        self._states, self._orders, self._function = states, np.asarray(orders, float), function
        self._shape, self._dtype = (count, len(orders), len(positions)), dtype
        has_loads = any(isinstance(space.network.elements[k], Load) for k in positions)
        self._models = len(space.load_models) if has_loads else 1
        self._groups = [
            stack_ports([states.port(row, case, model) for row in range(len(positions))])
            for case in range(len(space.cases))
            for model in range(self._models)
        ]
        self._varies = any(each.element in positions and each.quantity in _SCALED for each in space.ranges)
        self.nominal = np.concatenate([self._evaluate(groups, None, 1) for groups in self._groups], axis=-1)
        """(value, order, element, case and load model), without tolerances."""

    def _evaluate(
        self, groups: list[tuple[np.ndarray, Port]], scales: Scales | None, size: int
    ) -> np.ndarray:
        table: np.ndarray = np.zeros((*self._shape, size), self._dtype)
        for rows, port in groups:
            own = NOMINAL if scales is None else Scales(*(scale[rows] for scale in scales))
            for k in range(len(self._orders)):
                for part, values in zip(
                    table, self._function(port, self._orders[k : k + 1], own), strict=True
                ):
                    part[k, rows] = values
        return table

    def at(self, draw: Draw) -> np.ndarray:
        """(value, order, element, scenario)."""
        variant = draw.case * self._models + draw.load_model % self._models
        if not self._varies:
            return self.nominal.take(variant, axis=-1)
        if len(self._groups) == 1:
            return self._evaluate(self._groups[0], self._states.scales(draw), draw.size)
        table: np.ndarray = np.zeros((*self._shape, draw.size), self._dtype)
        for each in np.unique(variant):
            among = np.flatnonzero(variant == each)
            table[..., among] = self._evaluate(
                self._groups[each], self._states.scales(draw.take(among)), len(among)
            )
        return table
