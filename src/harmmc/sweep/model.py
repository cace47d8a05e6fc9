"""A scenario space as the engine's plain arrays."""

import numpy as np
from scipy.sparse import coo_array

from harmmc.engine.system import GROUND, Scenarios, System, Tables, edge_positions
from harmmc.network import Load
from harmmc.network.circuit import Pi
from harmmc.network.stacking import PiTable
from harmmc.network.topology import Graph
from harmmc.study import Draw, ScenarioSpace
from harmmc.sweep.terms import VaryingTerms, term_admittances


def _summed(values: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """The rows of `values` added into `count` rows."""
    return (
        coo_array((np.ones(len(targets)), (targets, np.arange(len(targets)))), (count, len(targets))).tocsr()
        @ values
    )


def edges_among(pairs: np.ndarray) -> np.ndarray:
    return np.unique(np.sort(pairs, axis=1), axis=0)


def series_and_shunt(
    graph: Graph, elements: np.ndarray, pi: Pi, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The admittances `pi` of some elements, summed along each edge and at each bus."""
    start, end, is_branch = graph.from_bus[elements], graph.to_bus[elements], graph.is_branch[elements]
    series = _summed(pi.series[is_branch], edge_positions(edges, np.c_[start, end][is_branch]), len(edges))
    return series, _summed(pi.at_from, start, graph.bus_count) + _summed(pi.at_to, end, graph.bus_count)


class SweepModel:
    """Each element is constant (but for its outage), a load that follows the level, or a varying term."""

    def __init__(self, space: ScenarioSpace, orders: np.ndarray) -> None:
        self._space, self._orders = space, orders
        self._graphs = graphs = [Graph(case) for case in space.cases]
        elements, node_count = space.network.elements, len(space.network.buses)
        self._groups = [
            [case.outage_group(k) for k in space.outage_elements.tolist()] for case in space.cases
        ]
        is_load = np.array([isinstance(element, Load) for element in elements], bool)
        varies = np.zeros(len(elements), bool)
        varies[[*space.switches, *space.events.load_scale]] = True
        varies[[each.element for each in space.ranges if each.quantity not in ("current", "angle")]] = True
        varies[[k for groups in self._groups for group in groups for k in group if is_load[k]]] = True
        self.terms = VaryingTerms(space, np.flatnonzero(varies).tolist(), orders)

        self._constant = [graph.on & ~varies & ~is_load for graph in graphs]
        pairs = [
            np.c_[g.from_bus, g.to_bus][on & g.is_branch]
            for g, on in zip(graphs, self._constant, strict=True)
        ]
        pairs.append(self.terms.ends[self.terms.ends[:, 1] != GROUND])
        self._edges = edges_among(np.concatenate(pairs))
        self._outage_ends = self._find_outage_ends()
        series, shunt, outage = zip(
            *(self._constant_tables(case) for case in range(len(graphs))), strict=True
        )
        layers = self._load_layers(is_load & ~varies)
        no_outage = np.zeros((1, *outage[0].shape[1:]), complex)
        tables = Tables(
            np.array(series), np.array(shunt), layers, np.concatenate([no_outage, *outage]), self.terms.tables
        )
        ends = np.concatenate([np.full((1, *self._outage_ends.shape[2:]), GROUND), *self._outage_ends])
        self.system = System(node_count, self._edges, ends, self.terms.ends, term_admittances, tables)

    def _outage_slots(self, case: int) -> list[tuple[list[int], list[int]]]:
        """For each outage: the buses that it touches, and its constant branches."""
        graph = self._graphs[case]
        start, end = graph.from_bus.tolist(), graph.to_bus.tolist()
        joins = (self._constant[case] & graph.is_branch).tolist()
        return [
            (sorted({bus for k in group for bus in (start[k], end[k])}), [k for k in group if joins[k]])
            for group in self._groups[case]
        ]

    def _find_outage_ends(self) -> np.ndarray:
        self._slots = [self._outage_slots(case) for case in range(len(self._graphs))]
        width = max(
            (len(buses) + len(branches) for slots in self._slots for buses, branches in slots), default=1
        )
        ends = np.full((len(self._graphs), len(self._space.outage_elements), width, 2), GROUND)
        for case, graph in enumerate(self._graphs):
            for outage, (buses, branches) in enumerate(self._slots[case]):
                terms = [(bus, GROUND) for bus in buses] + [
                    (graph.from_bus[k], graph.to_bus[k]) for k in branches
                ]
                ends[case, outage, : len(terms)] = terms
        return ends

    def _constant_tables(self, case: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        graph, kept = self._graphs[case], np.flatnonzero(self._constant[case])
        pi = PiTable([graph.network.ports[k] for k in kept]).at(self._orders)
        for part in pi:
            part *= graph.steps[kept, None]
        row_of = {element: row for row, element in enumerate(kept.tolist())}
        return *series_and_shunt(graph, kept, pi, self._edges), self._outage_table(case, row_of, pi)

    def _outage_table(self, case: int, row_of: dict[int, int], pi: Pi) -> np.ndarray:
        graph = self._graphs[case]
        table = np.zeros((*self._outage_ends.shape[1:3], len(self._orders)), complex)
        for slots, group, (buses, branches) in zip(table, self._groups[case], self._slots[case], strict=True):
            for k in (k for k in group if k in row_of):
                slots[buses.index(graph.from_bus[k])] -= pi.at_from[row_of[k]]
                slots[buses.index(graph.to_bus[k])] -= pi.at_to[row_of[k]]
            for slot, k in enumerate(branches, start=len(buses)):
                slots[slot] = -pi.series[row_of[k]]
        return table

    def _load_layers(self, follows_level: np.ndarray) -> np.ndarray:
        """One layer for each case and load model that has any admittance."""
        layers, keys = [], []
        for case, graph in enumerate(self._graphs):
            network, loads = graph.network, np.flatnonzero(follows_level & graph.on).tolist()
            for load_model, settings in enumerate(self._space.settings[case]):
                same = settings == network.settings
                ports = [
                    network.ports[k] if same else network.port(network.elements[k], settings) for k in loads
                ]
                if any(ports):
                    layers.append(
                        _summed(
                            PiTable(ports).at(self._orders).at_from, graph.from_bus[loads], graph.bus_count
                        )
                    )
                    keys.append((case, load_model))
        self._layer_keys = np.array(keys, int).reshape(-1, 2).T[..., None]
        return np.array(layers, complex).reshape(-1, self._graphs[0].bus_count, len(self._orders))

    def scenarios(self, draw: Draw) -> Scenarios:
        case, load_model = self._layer_keys
        outage = draw.outage[: self._space.outage.depth]
        return Scenarios(
            case=draw.case.astype(np.int32),
            layer_weights=((case == draw.case) & (load_model == draw.load_model)) * draw.load_level,
            outages=np.where(outage < 0, 0, 1 + outage + draw.case * len(self._space.outage_elements)).astype(
                np.int32
            ),
            varying=self.terms.drawn(draw),
        )
