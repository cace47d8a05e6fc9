"""The network as a graph: islands, dead buses, neighbourhoods and vector-group angles."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from harmmc.errors import InputError
from harmmc.network.circuit import Port, Shunt
from harmmc.network.network import Network, place_of


def reaches_ground(port: Port | None) -> bool:
    return isinstance(port, Shunt) or (port is not None and port.charging is not None)


class Graph:
    """Arrays over a network's elements. Methods take a mask `on` of the elements in service."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.bus_count = len(network.buses)
        self.from_bus, self.to_bus = network.ends.copy()
        self.is_branch = self.from_bus != self.to_bus
        self.steps = np.array([element.steps_in_service for element in network.elements], int)
        self.on = self.steps > 0
        self.supplies = np.array([element.supplies for element in network.elements], bool)

    def _adjacency(self, on: np.ndarray) -> csr_array:
        edges = on & self.is_branch
        pairs = self.from_bus[edges], self.to_bus[edges]
        return coo_array((np.ones(edges.sum()), pairs), shape=(self.bus_count,) * 2).tocsr()

    def islands(self, on: np.ndarray) -> np.ndarray:
        """The island number of each bus."""
        return connected_components(self._adjacency(on), directed=False)[1]

    def count_in_islands(self, islands: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """For each island, how many of the elements in the mask `counted` it holds."""
        return np.bincount(islands[self.from_bus[counted]], minlength=islands.max() + 1)

    def dead(self) -> np.ndarray:
        """A mask of the buses whose island has no machine or grid equivalent, or no path to ground."""
        islands = self.islands(self.on)
        grounds = np.array([reaches_ground(port) for port in self.network.ports], bool)
        supplied, grounded = (
            self.count_in_islands(islands, self.on & mask) for mask in (self.supplies, grounds)
        )
        return ((supplied == 0) | (grounded == 0))[islands]

    def hops_from(self, buses: Iterable[int]) -> np.ndarray:
        """Branches between each bus and the nearest of `buses`. Internal buses add no distance."""
        internal = np.array([bus.internal for bus in self.network.buses])
        adjacency = self._adjacency(self.on)
        both_ways = (adjacency + adjacency.T).tocsr()
        both_ways.data = np.where(internal[both_ways.indices], 1e-6, 1.0)
        return np.round(dijkstra(both_ways, indices=list(buses), min_only=True))

    def _spanning_forest(self, on: np.ndarray) -> list[tuple[int, int, int]]:
        """Triples of bus, parent bus and the branch between them, parents first."""
        edges = np.flatnonzero(on & self.is_branch).tolist()
        from_bus, to_bus = self.from_bus.tolist(), self.to_bus.tolist()
        between = {frozenset((from_bus[k], to_bus[k])): k for k in edges}
        adjacency, islands = self._adjacency(on), self.islands(on)
        _, first_buses, sizes = np.unique(islands, return_index=True, return_counts=True)
        roots = dict(zip(islands[first_buses].tolist(), first_buses.tolist(), strict=True))
        for bus in self.from_bus[on & self.supplies][::-1].tolist():
            roots[islands[bus]] = bus
        forest = []
        for island in np.flatnonzero(sizes > 1):
            order, parents = (part.tolist() for part in breadth_first_order(adjacency, roots[island], False))
            forest += [(bus, parents[bus], between[frozenset((bus, parents[bus]))]) for bus in order[1:]]
        return forest

    def cycle_labels(self, on: np.ndarray) -> np.ndarray:
        """A number per element: branches that together split an island have a subset that XORs to 0.

        Each loop gets a random number, and a branch's label is the XOR of the loops through it.
        """
        labels = np.random.default_rng(0).integers(1, 2**63, len(on))
        forest = self._spanning_forest(on)
        chords = on & self.is_branch
        chords[[branch for _, _, branch in forest]] = False
        below = np.zeros(self.bus_count, labels.dtype)
        for ends in (self.from_bus, self.to_bus):
            np.bitwise_xor.at(below, ends[chords], labels[chords])
        for bus, parent, branch in reversed(forest):
            labels[branch] = below[bus]
            below[parent] ^= below[bus]
        return labels

    def lead_deg(self, on: np.ndarray | None = None) -> np.ndarray:
        """How far vector groups make each bus lead the first supply of its island."""
        on = self.on if on is None else on
        leads = np.array([getattr(element, "lead_deg", 0.0) for element in self.network.elements])
        angles = np.zeros(self.bus_count)
        if not leads.any():
            return angles
        for bus, parent, branch in self._spanning_forest(on):
            angles[bus] = angles[parent] + (leads[branch] if self.to_bus[branch] == bus else -leads[branch])
        mismatch = (angles[self.to_bus] - angles[self.from_bus] - leads) % 360
        for branch in np.flatnonzero(on & (mismatch != 0)).tolist():
            raise InputError(
                f"it closes a loop whose vector groups add up to {mismatch[branch]:g}°, not to 0. "
                "Give every transformer in that loop its vector_group, or none of them.",
                place=place_of(self.network.elements[branch]),
            )
        return angles % 360


def source_turn_deg(order: np.ndarray, lead_deg: np.ndarray) -> np.ndarray:
    """The angle that vector groups add to a source's harmonic, as the rest of the network sees it.

    The waveform follows the local fundamental (h·φ), and turns back on its way across: −φ in positive
    sequence, +φ in negative sequence (h = 3k + 2).
    """
    return (order + np.where(order % 3 == 2, 1, -1)) * lead_deg
