"""The independent choices that make up a scenario."""

from collections.abc import Sequence

import numpy as np

from harmmc.errors import InputError
from harmmc.network import ELEMENT_TYPES, Network
from harmmc.network.topology import Graph
from harmmc.study.cases import select_in
from harmmc.study.vary import Outages

NO_OUTAGE = -1


def _pick(cumulative: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The first position whose running total exceeds each point; never one of no weight."""
    last_with_weight = np.searchsorted(cumulative, cumulative[-1])
    return np.minimum(np.searchsorted(cumulative, point, side="right"), last_with_weight)


class Factor:
    """A choice among `size` states."""

    def __init__(self, name: str, size: int, weights: Sequence[float] | None = None) -> None:
        self.name, self.size = name, size
        self._probabilities = np.ones(size) / size if weights is None else np.array(weights) / sum(weights)

    @property
    def has_weightless_states(self) -> bool:
        return not self._probabilities.all()

    def probability(self, states: np.ndarray) -> np.ndarray:
        return self._probabilities[states]

    def state_at(self, point: np.ndarray) -> np.ndarray:
        """The states that uniform points in [0, 1) select."""
        return _pick(np.cumsum(self._probabilities), point)


class OutageFactor(Factor):
    """State 0 is the intact grid, then each candidate alone, then each pair. Pairs are never listed."""

    def __init__(self, cases: Sequence[Network], outages: Outages | None, switched: Sequence[int]) -> None:
        self.name = "outage"
        self.candidates = _candidates(cases, outages, switched) if outages else np.zeros(0, int)
        count = len(self.candidates)
        self.depth = 0 if outages is None else min(outages.depth, count)
        self.size = 1 + count + (self.depth == 2) * count * (count - 1) // 2
        by_element = np.ones(len(cases[0].elements))
        for pattern, weight in outages.weights.items() if outages else ():
            by_element[select_in(cases, [pattern])] = weight
        self._weights = by_element[self.candidates]
        self._running = np.cumsum(np.r_[0, self._weights])
        self._running_pairs = np.cumsum(np.r_[0, self._weights * self._running[:-1]]) * (self.depth == 2)
        self._totals = np.array([1, self._running[-1], self._running_pairs[-1]])
        self._shares = self._shares_by_depth(outages)

    def _shares_by_depth(self, outages: Outages | None) -> np.ndarray:
        if outages is None or outages.probability is None:
            return self._totals / self._totals.sum()
        out, pairs = outages.probability, outages.pair_probability
        if self._totals[1] == 0 or (pairs and self._totals[2] == 0):
            raise InputError("too few outages have any weight to carry their probability. Select more.")
        if pairs is None:
            pairs = out * self._totals[2] / self._totals[1:].sum()
        return np.array([1 - out, out - pairs, pairs])

    @property
    def has_weightless_states(self) -> bool:
        return not (self._weights.all() and self._shares[: self.depth + 1].all())

    def members(self, states: np.ndarray) -> np.ndarray:
        """Of the shape (2, state): the positions among the candidates of those that are out, or NO_OUTAGE."""
        pair = np.maximum(states - 1 - len(self.candidates), 0)
        later = ((1 + np.sqrt(1 + 8 * pair)) // 2).astype(int)
        is_pair = states > len(self.candidates)
        return np.where(
            is_pair, [pair - later * (later - 1) // 2, later], [states - 1, 0 * states + NO_OUTAGE]
        )

    def probability(self, states: np.ndarray) -> np.ndarray:
        members = self.members(states)
        per_weight = self._shares / np.where(self._totals > 0, self._totals, 1)
        return np.r_[self._weights, 1][members].prod(axis=0) * per_weight[(members != NO_OUTAGE).sum(axis=0)]

    def state_at(self, point: np.ndarray) -> np.ndarray:
        ends = np.cumsum(self._shares)
        depth = _pick(ends, point)
        along = np.maximum((point - ends[depth]) / self._shares[depth] + 1, 0) * self._totals[depth]
        states = np.zeros(len(point), int)
        if self.depth >= 1:
            states[depth == 1] = 1 + _pick(self._running[1:], along[depth == 1])
        if self.depth == 2:
            later = _pick(self._running_pairs[1:], along[depth == 2])
            rest = (along[depth == 2] - self._running_pairs[later]) / self._weights[later]
            earlier = np.minimum(_pick(self._running[1:], rest), later - 1)
            states[depth == 2] = 1 + len(self.candidates) + later * (later - 1) // 2 + earlier
        return states


def _candidates(cases: Sequence[Network], outages: Outages, switched: Sequence[int]) -> np.ndarray:
    network = cases[0]
    named = {network.element_index(name) for name in outages.of if network.has_element(name)}
    excluded = set(select_in(cases, outages.but))
    around = network.select_buses(outages.around)
    eligible = np.zeros(len(network.elements), bool)
    for case in cases:
        graph = Graph(case)
        can_trip = graph.on.copy()
        can_trip[list(switched)] = True
        if around:
            near = graph.hops_from(around) < (outages.within or 1)
            touches = near[graph.from_bus] | near[graph.to_bus]
            for position in np.flatnonzero(touches).tolist():
                if leader := case.elements[position].goes_out_with:
                    touches[case.element_index(leader)] = True
            can_trip &= touches
        eligible |= can_trip
    for position in named:
        if not around and not eligible[position]:
            name = network.elements[position].name
            raise InputError(f'"{name}" is out of service already. Remove it here, or put it in service.')
    selected = [
        position
        for position in _selected(cases, outages.of)
        if eligible[position] and position not in excluded
        if position in named or not network.elements[position].goes_out_with
    ]
    if not selected:
        raise InputError("it selects no element in service. Widen the selection, or remove the key.")
    return np.array(selected)


def _selected(cases: Sequence[Network], patterns: Sequence[str]) -> list[int]:
    """One kind of several may be absent, as `capacitor` in a grid with none."""
    present = [p for p in patterns if p.lower() not in ELEMENT_TYPES or any(c.matching(p) for c in cases)]
    return select_in(cases, present or patterns)
