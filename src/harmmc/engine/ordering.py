"""The order in which nodes are eliminated: little fill, and each subtree in one stretch."""

import heapq
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple


class Elimination(NamedTuple):
    order: list[int]
    later: list[list[int]]
    """By node: its neighbours when its turn comes, in the order of theirs. The first is its parent."""

    def with_ancestors(self, nodes: Iterable[int]) -> set[int]:
        found: set[int] = set()
        for node in nodes:
            while node not in found:
                found.add(node)
                node = self.later[node][0] if self.later[node] else node
        return found


@lru_cache(maxsize=2)
def eliminate(node_count: int, edges: tuple[tuple[int, int], ...]) -> Elimination:
    """Least fill first, then least degree. Only neighbours of a pivot are scored again."""
    neighbours: list[set[int]] = [set() for _ in range(node_count)]
    for first, second in edges:
        neighbours[first].add(second)
        neighbours[second].add(first)

    def score(node: int) -> tuple[int, int, int]:
        around = neighbours[node]
        joined = sum(len(around & neighbours[other]) for other in around)
        return len(around) * (len(around) - 1) - joined, len(around), node

    scores: list[tuple[int, int, int] | None] = [score(node) for node in range(node_count)]
    queue = sorted(entry for entry in scores if entry)
    order = []
    while queue:
        entry = heapq.heappop(queue)
        pivot = entry[-1]
        if scores[pivot] != entry:
            continue
        scores[pivot] = None
        order.append(pivot)
        around = neighbours[pivot]
        for node in around:
            neighbours[node] |= around
            neighbours[node] -= {node, pivot}
        for node in around:
            scores[node] = entry = score(node)
            heapq.heappush(queue, entry)
    turn = {node: position for position, node in enumerate(order)}
    later = [sorted(around, key=turn.__getitem__) for around in neighbours]
    return Elimination(_subtrees_together(order, later), later)


def _subtrees_together(order: list[int], later: list[list[int]]) -> list[int]:
    """The same elimination with each node right after its descendants, while their rows are in the cache."""
    children: list[list[int]] = [[] for _ in later]
    pending: list[int] = []
    for node in order:
        (children[later[node][0]] if later[node] else pending).append(node)
    parents_first = []
    while pending:
        parents_first.append(node := pending.pop())
        pending += children[node]
    return parents_first[::-1]
