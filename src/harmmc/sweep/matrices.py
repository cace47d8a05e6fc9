"""The admittance matrices of single scenarios, on the host."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array

from harmmc.network.circuit import Pi
from harmmc.network.matrix import assemble
from harmmc.network.stacking import PiTable
from harmmc.network.topology import Graph
from harmmc.study import Draw, ElementStates, ScenarioSpace
from harmmc.study.dead_buses import DeadBuses


class ScenarioMatrices:
    """Like `AdmittanceMatrix(network_of(space, scenario))`, without building a network for each scenario."""

    def __init__(self, space: ScenarioSpace, dead_buses: DeadBuses) -> None:
        self._dead_buses = dead_buses
        self._states = ElementStates(space, np.arange(len(space.network.elements)))
        self._graphs = [Graph(case) for case in space.cases]
        self._tables: dict[tuple[int, int], PiTable] = {}

    def of(self, scenario: Draw, orders: np.ndarray) -> Iterator[csc_array]:
        """Y at each order, for a draw of one scenario."""
        key = int(scenario.case[0]), int(scenario.load_model[0])
        if key not in self._tables:
            self._tables[key] = PiTable(
                [self._states.port(row, *key) for row in range(len(self._states.positions))]
            )
        gains, scales = self._states.gains(scenario), self._states.scales(scenario)
        dead = self._dead_buses.of(scenario)[:, 0]
        for order in orders:
            pi = self._tables[key].at(np.array([order]), scales)
            yield assemble(self._graphs[key[0]], Pi(*((part * gains)[:, 0] for part in pi)), dead)
