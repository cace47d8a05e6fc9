"""Which buses are dead in which scenarios, without a graph search for each."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harmmc.network import Load, Source
from harmmc.network.topology import Graph, reaches_ground
from harmmc.study.draw import Draw
from harmmc.study.factors import NO_OUTAGE
from harmmc.study.space import ScenarioSpace
from harmmc.study.states import ElementStates

_REMEMBERED_TOPOLOGIES = 8192


class _LooseIsland(NamedTuple):
    """An island whose only paths to ground are loads and switched shunts, which a scenario may take away."""

    buses: np.ndarray
    grounds: ElementStates
    has_path: np.ndarray
    """(element, load model)"""


class DeadBuses:
    """A bus is dead when its island has no machine or grid equivalent, or no path to ground."""

    def __init__(self, space: ScenarioSpace) -> None:
        self._space = space
        self._graphs = graphs = [Graph(case) for case in space.cases]
        switched = np.isin(np.arange(len(space.network.elements)), space.switches)
        structural = switched & (graphs[0].is_branch | graphs[0].supplies)
        self._structural = np.flatnonzero(structural[space.switches])
        """Among the switches, those that change islands or supplies."""
        self._loose = (switched & ~structural) | np.array(
            [isinstance(e, Load) for e in space.network.elements], bool
        )
        self._on = [
            graph.on | (switched & present) for graph, present in zip(graphs, space.present, strict=True)
        ]
        self._firm = [
            np.array([reaches_ground(p) for p in case.ports], bool) & ~self._loose for case in space.cases
        ]
        self._labels = np.array([self._outage_labels(case) for case in range(len(graphs))])
        self._topology = lru_cache(_REMEMBERED_TOPOLOGIES)(self._find_topology)

    @property
    def switches_change_islands(self) -> bool:
        return len(self._structural) > 0

    def _outage_labels(self, case: int) -> np.ndarray:
        """Per outage, and last for none: 0 may kill buses alone, and two equal labels may together."""
        graph, on = self._graphs[case], self._on[case]
        if self.switches_change_islands or not len(self._space.outage_elements):
            return np.zeros(len(self._space.outage_elements) + 1, int)
        groups = [graph.network.outage_group(k) for k in self._space.outage_elements.tolist()]
        islands = graph.islands(on)
        well_grounded = graph.count_in_islands(islands, on & self._firm[case]) > 2 * max(map(len, groups))
        plain = (well_grounded[islands[graph.from_bus]] & ~graph.supplies).tolist()
        labels, is_branch = graph.cycle_labels(on), graph.is_branch.tolist()
        harmless = [
            all(plain[k] for k in group) and not any(is_branch[k] for k in group[1:]) for group in groups
        ]
        return np.r_[labels[self._space.outage_elements] * harmless, -1]

    def _find_topology(self, case: int, *removed: int) -> tuple[np.ndarray, list[_LooseIsland]]:
        space, graph, on = self._space, self._graphs[case], self._on[case].copy()
        on[list(removed)] = False
        islands = graph.islands(on)
        supplied, firm, loose = (
            graph.count_in_islands(islands, on & mask) > 0
            for mask in (graph.supplies, self._firm[case], self._loose)
        )
        loose_islands = []
        for island in np.flatnonzero(supplied & loose & ~firm):
            grounds = ElementStates(
                space, np.flatnonzero(on & self._loose & (islands[graph.from_bus] == island))
            )
            models = range(len(space.load_models))
            paths = [
                [grounds.port(row, case, m) is not None for m in models]
                for row in range(len(grounds.positions))
            ]
            loose_islands.append(_LooseIsland(islands == island, grounds, np.array(paths)))
        return ~(supplied & (firm | loose))[islands], loose_islands

    def of(self, draw: Draw, buses: Sequence[int] | np.ndarray | slice = slice(None)) -> np.ndarray:
        """A mask of the shape (bus, scenario)."""
        space = self._space
        first, second = self._labels[draw.case, draw.outage]
        outage = np.where((first == 0) | (second == 0) | (first == second), draw.outage, NO_OUTAGE)
        opened = draw.steps[self._structural] == 0
        examples, group_of = group_rows([draw.case, *(outage + 1), *opened])
        structural = np.array(space.switches, int)[self._structural]
        topologies = []
        for example in examples.tolist():
            case, out = int(draw.case[example]), outage[:, example]
            removed = [
                k
                for e in space.outage_elements[out[out >= 0]].tolist()
                for k in space.cases[case].outage_group(e)
            ]
            topologies.append(self._topology(case, *removed, *structural[opened[:, example]].tolist()))
        dead = np.array([mask[buses] for mask, _ in topologies]).T.take(group_of, axis=1)
        for group, (_, loose_islands) in enumerate(topologies):
            for island in loose_islands:
                among = np.flatnonzero(group_of == group)
                paths = island.has_path[:, draw.load_model[among]] & (
                    island.grounds.gains(draw.take(among)) > 0
                )
                dead[:, among] |= island.buses[buses][:, None] & ~paths.any(axis=0)
        return dead


def stranded_sources(space: ScenarioSpace) -> list[str]:
    """The sources that no case and no switching joins to a supply, as when a branch was forgotten."""
    elements = space.network.elements
    used, supplied = np.zeros((2, len(elements)), bool)
    for case, present in zip(space.cases, space.present, strict=True):
        graph = Graph(case)
        on = graph.on | (np.isin(np.arange(len(elements)), space.switches) & present)
        islands = graph.islands(on)
        used |= on
        supplied |= on & (graph.count_in_islands(islands, on & graph.supplies) > 0)[islands[graph.from_bus]]
    stranded = np.flatnonzero(used & ~supplied).tolist()
    return [elements[k].name for k in stranded if isinstance(elements[k], Source)]


def group_rows(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For columns of non-negative integers: one example of each distinct row, and the group of every row."""
    key: np.ndarray = np.zeros(1, np.int64)
    for column in columns:
        if key.max() >= 2**31:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(column.max()) + 1) + column
    _, examples, group_of = np.unique(key, return_index=True, return_inverse=True)
    return examples, group_of
