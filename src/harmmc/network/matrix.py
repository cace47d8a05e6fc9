"""The admittance matrix of one network state, as SciPy holds it."""

import numpy as np
from scipy.sparse import coo_array, csc_array

from harmmc.network.circuit import Pi
from harmmc.network.network import Network
from harmmc.network.stacking import PiTable
from harmmc.network.topology import Graph


class AdmittanceMatrix:
    """Y(h) in the order of the network's buses. A dead bus gets 1 pu to ground, to keep Y invertible."""

    def __init__(self, network: Network) -> None:
        self.graph = Graph(network)
        self.dead = self.graph.dead()
        self._table = PiTable(network.ports)

    def pi(self, orders: np.ndarray) -> Pi:
        """Every element's admittances at its steps in service, of the shape (element, order)."""
        return Pi(*(part * self.graph.steps[:, None] for part in self._table.at(orders)))

    def at(self, order: float) -> csc_array:
        return assemble(self.graph, Pi(*(part[:, 0] for part in self.pi(np.array([order])))), self.dead)


def assemble(graph: Graph, pi: Pi, dead: np.ndarray) -> csc_array:
    """Y from every element's admittances at one order."""
    start, end, buses = graph.from_bus, graph.to_bus, np.arange(len(dead))
    values = np.concatenate([pi.series + pi.at_from, pi.series + pi.at_to, -pi.series, -pi.series, dead])
    rows, columns = np.r_[start, end, start, end, buses], np.r_[start, end, end, start, buses]
    return coo_array((values, (rows, columns)), shape=(len(buses),) * 2).tocsc()
