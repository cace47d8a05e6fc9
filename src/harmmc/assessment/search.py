"""An evolutionary search for worse scenarios than sampling found."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harmmc.study import Draw, ScenarioSpace
from harmmc.study.dead_buses import group_rows
from harmmc.study.factors import NO_OUTAGE

_PARENTS = 96
_MOST_ROUNDS, _PATIENCE = 80, 8
_PROGRESS = 1 + 1e-4
_LEVEL = 2


class Found(NamedTuple):
    draw: Draw
    value: float
    tried: int
    settled: bool
    """False if it was still gaining when its rounds ran out."""


class _Genes(NamedTuple):
    """Scenarios on the last axis."""

    states: np.ndarray
    """Of every factor."""
    along: np.ndarray
    """From 0 to 1: along each of `space.ranges`, then along a continuous load level."""

    def take(self, which: np.ndarray) -> "_Genes":
        return _Genes(self.states[:, which], self.along[:, which])


class _Breeder:
    """Any state of some probability is as likely a mutation as any other, so rare outages get their turn."""

    def __init__(self, space: ScenarioSpace) -> None:
        self._space, self._random = space, np.random.default_rng(space.sampling.seed)
        self._outage = space.factors.index(space.outage)
        self._discrete = [k for k, factor in enumerate(space.factors) if factor.size > 1]
        ends = [(each.low, each.high) for each in space.ranges] + [space.level_range] * bool(
            space.level_range
        )
        self._low, self._high = np.array(ends, float).reshape(-1, 2).T[..., None]

    def genes(self, draw: Draw) -> _Genes:
        space = self._space
        by_event = space.events.load_level[draw.event]
        level = draw.load_level / np.where(by_event > 0, by_event, 1)
        likely = space.factors[_LEVEL].probability(np.arange(len(space.load_levels))) > 0
        distance = np.abs(np.array(space.load_levels)[:, None] - level)
        level_state = np.where(likely[:, None], distance, np.inf).argmin(axis=0)
        steps = draw.steps[: len(space.factors) - self._outage - 1]
        states = [
            draw.case,
            draw.load_model,
            level_state,
            draw.event,
            self._outage_state(draw.outage),
            *steps,
        ]
        values = np.vstack([draw.drawn, level])[: len(self._low)]
        along = (values - self._low) / np.where(self._high > self._low, self._high - self._low, 1)
        return _Genes(np.array(states, np.int64), along.clip(0, 1))

    def draw(self, genes: _Genes) -> Draw:
        space = self._space
        draw, values = space.from_states(genes.states), self._low + (self._high - self._low) * genes.along
        level = draw.load_level * values[-1] if space.level_range else draw.load_level
        return draw._replace(drawn=values[: len(space.ranges)], load_level=level)

    def _outage_state(self, members: np.ndarray) -> np.ndarray:
        earlier, later = np.sort(members, axis=0)
        pair = 1 + len(self._space.outage_elements) + later * (later - 1) // 2 + earlier
        return np.where((earlier == NO_OUTAGE) | (earlier == later), later + 1, pair)

    def _other_states(self, k: int, states: np.ndarray) -> np.ndarray:
        factor, random, count = self._space.factors[k], self._random, len(states)
        others = (states + random.integers(1, factor.size, count)) % factor.size
        if k == self._outage and self._space.outage.depth == 2:
            kept = self._space.outage.members(states)[random.integers(2, size=count), np.arange(count)]
            added = random.integers(NO_OUTAGE, len(self._space.outage_elements), count)
            others = np.where(random.random(count) < 0.8, self._outage_state(np.array([kept, added])), others)
        return np.where(factor.probability(others) > 0, others, states)

    def children(self, parents: _Genes, count: int) -> _Genes:
        """`parents` come best first, and the best breed most."""
        random, size = self._random, parents.states.shape[1]
        child = parents.take((size * random.random(count) ** 3).astype(int))
        mate, crossed = parents.take(random.integers(size, size=count)), random.random(count) < 0.3
        states, along = (
            np.where(crossed & (random.random(own.shape) < 0.5), other, own)
            for own, other in zip(child, mate, strict=True)
        )
        jumps = random.random(count) < (0.6 if len(along) else 1.0)
        rate = jumps * random.choice([1.0, 2.0, 4.0], count) / max(2, len(self._discrete))
        for k in self._discrete:
            # An outage has many more states to try than a switch.
            changed = np.flatnonzero(
                random.random(count) < np.maximum(rate, 0.3 * jumps * (k == self._outage))
            )
            states[k, changed] = self._other_states(k, states[k, changed])
        moved = random.random(along.shape) < (1 / max(1, len(along))) ** random.random(count)
        stride = 10 ** random.uniform(-3, 0.3, count)
        return _Genes(states, (along + moved * stride * random.standard_normal(along.shape)).clip(0, 1))


def _survivors(genes: _Genes, values: np.ndarray) -> np.ndarray:
    """The best scenario of each discrete state, best first, so that one peak cannot crowd out the rest."""
    order = np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable")
    return order[np.sort(group_rows(genes.states[:, order])[0])[:_PARENTS]]


def search_worst(
    space: ScenarioSpace, solve: Callable[[Draw], np.ndarray], start: Draw, values: np.ndarray, size: int
) -> Found:
    """Climb from the scenarios of `start`, whose values are known, with `size` new ones a round."""
    breeder, first = _Breeder(space), int(np.nanargmax(values))
    best, genes = Found(start.take([first]), float(values[first]), 0, True), breeder.genes(start)
    idle = rounds = 0
    while idle < _PATIENCE and rounds < _MOST_ROUNDS:
        kept = _survivors(genes, values)
        parents = genes.take(kept)
        children = breeder.children(parents, size)
        draw = breeder.draw(children)
        solved = solve(draw)
        top = int(np.nan_to_num(solved, nan=-np.inf).argmax())
        idle, rounds = 0 if solved[top] > best.value * _PROGRESS else idle + 1, rounds + 1
        if solved[top] > best.value * (1 + 1e-9):
            number = -1 if space.is_sampled else np.dot(space.strides, children.states[:, top])
            best = best._replace(draw=draw.take([top])._replace(number=np.array([number])), value=solved[top])
        genes = _Genes(*(np.hstack(pair) for pair in zip(parents, children, strict=True)))
        values = np.r_[values[kept], solved]
    return Found(best.draw, float(best.value), rounds * size, idle >= _PATIENCE)
