"""A sparse symmetric solve, written out once as a table of row operations.

A row of the workspace holds one number for each of many matrices. Every operation is
`row[target] = row[start] + row[left] * row[right]`, and a stage begins with `row[pivot] = -1 / row[pivot]`.
With m = −1/d and n = −L, all signs are plus; the results are −Z.

The matrix comes with the currents that put every node at PROBE_VOLTAGE: the probe of its accuracy.
"""

from array import array
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harmmc.engine.ordering import Elimination, eliminate
from harmmc.engine.request import Request
from harmmc.engine.system import GROUND, System

PROBE_VOLTAGE = complex(0.5**0.5, 0.3**0.5)
"""Not a round number, which could survive the very cancellation that it is there to reveal."""
CONSTANTS = (0, 1, -1, PROBE_VOLTAGE)
ZERO, ONE, MINUS_ONE, PROBE, SCRATCH = range(5)
Pairs = tuple[tuple[int, int], ...]


class Layout(NamedTuple):
    """The first row of each part of the assembled matrix, and the size of the workspace."""

    diagonal: int
    probe: int
    edges: int
    varying: int
    rows: int


class Program(NamedTuple):
    operations: np.ndarray
    """Target, start, left and right of each, flat."""
    stages: np.ndarray
    """The pivot row, first operation and end of each, flat."""
    results: np.ndarray
    """The row of −Z for each of `request.pairs`."""
    probes: np.ndarray
    """The row that should hold −PROBE_VOLTAGE for each of `request.nodes`."""


def plan(system: System, request: Request) -> tuple[Layout, Program]:
    edges, varying_ends = (tuple(map(tuple, ends.tolist())) for ends in (system.edges, system.varying_ends))
    return _plan(system.node_count, edges, varying_ends, request)


@lru_cache(maxsize=4)
def _plan(node_count: int, edges: Pairs, varying_ends: Pairs, request: Request) -> tuple[Layout, Program]:
    writer = _Writer(node_count, edges, varying_ends)
    needed = writer.elimination.with_ancestors(request.nodes.tolist())
    writer.add_varying_terms()
    writer.factorise(needed)
    probes = writer.substitute_back(writer.probe, needed)
    results = writer.diagonal(request.diagonal) + writer.block(request.rows, request.columns)
    starts = [start for _, start in writer.stages]
    stages = np.c_[writer.stages, [*starts[1:], len(writer.operations) // 4]]
    tables = writer.operations, stages.ravel(), results, [probes[node] for node in request.nodes.tolist()]
    return writer.layout._replace(rows=writer.row_count), Program(*(np.array(t, np.uint32) for t in tables))


class _Writer:
    """Rows are reused, last freed first, which keeps the working set in the cache."""

    def __init__(self, nodes: int, edges: Pairs, varying_ends: Pairs) -> None:
        self.edges, self.varying_ends = edges, varying_ends
        self.elimination: Elimination = eliminate(nodes, edges)
        self.turn = {node: position for position, node in enumerate(self.elimination.order)}
        self.layout = layout = Layout(
            *np.cumsum([SCRATCH + 1, nodes, nodes, len(edges), len(varying_ends)]).tolist()
        )
        self.row_count = layout.rows
        self.free: list[int] = []
        self.operations = array("I")
        self.stages = [(SCRATCH, 0)]
        self.entries: list[dict[int, int]] = [{node: layout.diagonal + node} for node in range(nodes)]
        """By node, the rows of its entries with itself and with later nodes."""
        for edge, ends in enumerate(edges):
            earlier, later = sorted(ends, key=self.turn.__getitem__)
            self.entries[earlier][later] = layout.edges + edge
        self.probe = {node: layout.probe + node for node in range(nodes)}
        self.multipliers: dict[int, dict[int, int]] = {}

    def new_row(self) -> int:
        if self.free:
            return self.free.pop()
        self.row_count += 1
        return self.row_count - 1

    def add_product(self, rows: dict[int, int], key: int, left: int, right: int) -> None:
        """Add a product to `rows[key]`, which starts from zero if it is not there yet."""
        start = rows.get(key, ZERO)
        rows[key] = target = start or self.new_row()
        self.operations.extend((target, start, left, right))

    def sum_of_products(self, pairs: list[tuple[int, int]], start: int = ZERO) -> int:
        if not pairs:
            return start
        target = self.new_row()
        for left, right in pairs:
            self.operations.extend((target, start, left, right))
            start = target
        return target

    def add_varying_terms(self) -> None:
        layout = self.layout
        for term, (first, second) in enumerate(self.varying_ends):
            targets = [(layout.diagonal + first, ONE), (layout.probe + first, PROBE)]
            if second != GROUND:
                edge = bisect_left(self.edges, (min(first, second), max(first, second)))
                targets[1:] = (layout.diagonal + second, ONE), (layout.edges + edge, MINUS_ONE)
            for target, sign in targets:
                self.operations.extend((target, target, layout.varying + term, sign))
            self.free.append(layout.varying + term)

    def factorise(self, kept: set[int]) -> None:
        """Eliminate every node, the probe alongside. Only the factors of `kept` outlive their turn."""
        for pivot in self.elimination.order:
            column, later = self.entries[pivot], self.elimination.later[pivot]
            self.stages.append((column[pivot], len(self.operations) // 4))
            self.multipliers[pivot] = multipliers = {}
            for position, node in enumerate(later):
                multipliers[node] = multiplier = self.sum_of_products([(column[node], column[pivot])])
                for other in later[position:]:
                    self.add_product(self.entries[node], other, multiplier, column[other])
                self.add_product(self.probe, node, multiplier, self.probe[pivot])
                self.free += [column[node]] if pivot in kept else [column[node], multiplier]
            if pivot not in kept:
                self.free += [column[pivot], self.probe[pivot]]

    def _in_turn(self, nodes: set[int]) -> list[int]:
        return sorted(nodes, key=self.turn.__getitem__)

    def substitute_back(self, forward: dict[int, int], nodes: set[int]) -> dict[int, int]:
        """The rows of −x at `nodes`, which include their ancestors. Frees the rows of `forward`."""
        solution: dict[int, int] = {}
        for node in reversed(self._in_turn(nodes)):
            own = [(self.entries[node][node], forward[node])] if node in forward else []
            above = [(row, solution[other]) for other, row in self.multipliers[node].items()]
            solution[node] = self.sum_of_products(own + above)
            if forward.get(node, ONE) != ONE:
                self.free.append(forward[node])
        return solution

    def column(self, source: int, wanted: tuple[int, ...]) -> list[int]:
        """The rows of −Z between `source` and each of `wanted`."""
        forward = {source: ONE}
        for node in self._in_turn(self.elimination.with_ancestors([source])):
            for other, multiplier in self.multipliers[node].items():
                self.add_product(forward, other, multiplier, forward[node])
        solution = self.substitute_back(forward, self.elimination.with_ancestors(wanted))
        results = [solution[node] for node in wanted]
        self.free += sorted(set(solution.values()) - {ZERO, *results})
        return results

    def block(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> list[int]:
        if len(rows) <= len(columns):  # Z is symmetric, so the shorter side is injected.
            return [entry for row in rows for entry in self.column(row, columns)]
        by_column = [self.column(column, rows) for column in columns]
        return [entry for by_row in zip(*by_column, strict=True) for entry in by_row]

    def diagonal(self, nodes: tuple[int, ...]) -> list[int]:
        """By a substitution for each node, or by Takahashi's recurrence if that is less work."""
        later, ancestors = self.elimination.later, self._in_turn(self.elimination.with_ancestors(nodes))
        path_work: dict[int, int] = {}
        for node in reversed(ancestors):
            path_work[node] = 1 + 2 * len(later[node]) + (path_work[later[node][0]] if later[node] else 0)
        if sum(path_work[node] for node in nodes) <= sum(
            len(later[k]) * (len(later[k]) + 1) for k in ancestors
        ):
            return [self.column(node, (node,))[0] for node in nodes]
        inverse: dict[int, dict[int, int]] = {}
        last_reader = {other: node for node in reversed(ancestors) for other in (node, *later[node])}
        for node in reversed(ancestors):
            multipliers = self.multipliers[node].items()
            inverse[node] = own = {
                other: self.sum_of_products(
                    [
                        (row, inverse[k][other] if other in inverse[k] else inverse[other][k])
                        for k, row in multipliers
                    ]
                )
                for other in later[node]
            }
            own[node] = self.sum_of_products(
                [(row, own[k]) for k, row in multipliers], self.entries[node][node]
            )
            for done in (node, *later[node]):
                if last_reader[done] == node:
                    self.free += [row for other, row in inverse[done].items() if other != done]
        return [inverse[node][node] for node in nodes]
