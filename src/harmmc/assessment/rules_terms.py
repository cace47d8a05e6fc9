"""The terms of an operating rule: restrictions on switches, and conditions that an operator sees."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from harmmc.assessment.causes_states import LOAD_LEVEL, OUTAGE, free_switches, level_words
from harmmc.study import Draw, ScenarioSpace
from harmmc.study.words import counted

_MOST_STEPS_FOR_BANDS = 8
_LEVEL_CUTS = 12


class Restriction(NamedTuple):
    """Forbids from `low` to `high` steps of one switch."""

    switch: int
    low: int
    high: int
    probability: float
    """Of what it forbids."""
    words: str

    def broken(self, draw: Draw) -> np.ndarray:
        return _between("steps", self.switch, self.low, self.high, draw)


class Condition(NamedTuple):
    factor: str | int
    """A name, or the row of a switch."""
    words: str
    holds: Callable[[Draw], np.ndarray]
    length: int = 1


class Clause(NamedTuple):
    restriction: Restriction
    conditions: tuple[Condition, ...] = ()

    def applies(self, draw: Draw) -> np.ndarray:
        return np.all([np.ones(draw.size, bool), *(each.holds(draw) for each in self.conditions)], axis=0)

    @property
    def words(self) -> str:
        when = " and ".join(condition.words for condition in self.conditions)
        return f"keep {self.restriction.words}" + f" while {when}" * bool(when)


class Rule(NamedTuple):
    """No clause restricts a switch that an earlier one names, so they can be obeyed in turn."""

    clauses: tuple[Clause, ...] = ()

    @property
    def length(self) -> int:
        return sum(1 + sum(each.length for each in clause.conditions) for clause in self.clauses)

    @property
    def named(self) -> set[str | int]:
        restricted: set[str | int] = {clause.restriction.switch for clause in self.clauses}
        return restricted | {each.factor for clause in self.clauses for each in clause.conditions}

    @property
    def words(self) -> str:
        if any(clause.conditions for clause in self.clauses):
            return ", and ".join(clause.words for clause in self.clauses)
        return "keep " + " and ".join(sorted(clause.restriction.words for clause in self.clauses))

    def obeyed(self, draw: Draw) -> np.ndarray:
        """Factors on the weights once operators obey it: 0 for what it forbids.

        A forbidden state's probability goes to the allowed steps of that switch under the same conditions.
        Merely dropping those states would also make outages and light load rarer, which no rule can do.
        """
        factor = np.ones(draw.size)
        for clause in self.clauses:
            allowed = ~clause.restriction.broken(draw) / (1 - clause.restriction.probability)
            factor *= np.where(clause.applies(draw), allowed, 1)
        return factor


def _between(field: str, row: int | None, low: float, high: float, draw: Draw) -> np.ndarray:
    values = getattr(draw, field) if row is None else getattr(draw, field)[row]
    return np.asarray((values >= low) & (values <= high))


def _is_out(candidates: list[int], draw: Draw) -> np.ndarray:
    return np.asarray(np.isin(draw.outage, candidates).any(axis=0))


def _bands(most: int) -> Iterator[tuple[int, int]]:
    for low, high in combinations_with_replacement(range(most + 1), 2):
        plain = low == 0 or high == most or low == high or most <= _MOST_STEPS_FOR_BANDS
        if plain and (low, high) != (0, most):
            yield low, high


def _within(low: int, high: int, most: int) -> str:
    if high == 0:
        return "off"
    if low == 1 and high == most:
        return "on"
    if low == high:
        return f"at {counted(low, 'step')}"
    if low == 0:
        return f"below {high + 1} steps"
    return f"at {low} steps or more" if high == most else f"at {low} to {high} steps"


def _outside(low: int, high: int, most: int) -> str:
    if low == 0:
        return _within(high + 1, most, most)
    if high == most:
        return _within(0, low - 1, most)
    return _within(low, high, most).replace("at", "away from", 1)


def _switches(space: ScenarioSpace) -> Iterator[tuple[int, str, np.ndarray]]:
    factors = space.factors[len(space.factors) - len(free_switches(space)) :]
    for row, factor in enumerate(factors):
        yield row, factor.name, factor.probability(np.arange(factor.size))


def restrictions(space: ScenarioSpace) -> list[Restriction]:
    """All that forbid some steps that occur, and allow others."""
    found = []
    for row, name, odds in _switches(space):
        most = len(odds) - 1
        for low, high in _bands(most):
            if 0 < (forbidden := float(odds[low : high + 1].sum())) < 1 - 1e-9:
                found.append(Restriction(row, low, high, forbidden, f"{name} {_outside(low, high, most)}"))
    return found


def any_out(space: ScenarioSpace, candidates: list[int]) -> Condition:
    names = [space.network.elements[k].name for k in space.outage_elements[candidates]]
    return Condition(OUTAGE, f"{' or '.join(names)} is out", partial(_is_out, candidates), len(names))


def _level_conditions(space: ScenarioSpace) -> Iterator[Condition]:
    levels = np.unique(np.outer(space.level_range or space.load_levels, space.events.load_level))
    lower, upper = levels[:-1], levels[1:]
    if space.level_range and len(levels) > 1:
        least_step = np.ptp(levels) / _LEVEL_CUTS
        step = next((s for s in (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5) if s >= least_step), least_step)
        cuts = np.round(np.arange(np.ceil(levels[0] / step), levels[-1] / step) * step, 9)
        lower = upper = cuts[(cuts > levels[0]) & (cuts < levels[-1])]
    for level in lower.tolist():
        words = f"the load is at most {level_words(level)}"
        yield Condition(LOAD_LEVEL, words, partial(_between, "load_level", None, -np.inf, level))
    for level in upper.tolist():
        words = f"the load is at least {level_words(level)}"
        yield Condition(LOAD_LEVEL, words, partial(_between, "load_level", None, level, np.inf))


def conditions(space: ScenarioSpace) -> list[Condition]:
    """All but single outages. Load models and tolerances are assumptions, which no operator can see."""
    found = list(_level_conditions(space))
    if space.outage.depth:
        found.append(Condition(OUTAGE, "nothing is out", partial(_between, "outage", 0, -1, -1)))
        found.append(Condition(OUTAGE, "anything is out", partial(_between, "outage", 0, 0, np.inf)))
    for field, labels in (
        ("case", [f"the grid is as in {case.name}" for case in space.cases]),
        (
            "event",
            [f"the grid is as {'after' if k else 'at'} {e}" for k, e in enumerate(space.events.labels)],
        ),
    ):
        if len(labels) > 1:
            found += [
                Condition(field, text, partial(_between, field, None, k, k)) for k, text in enumerate(labels)
            ]
    for row, name, odds in _switches(space):
        most = len(odds) - 1
        found += [
            Condition(
                row, f"{name} is {_within(low, high, most)}", partial(_between, "steps", row, low, high)
            )
            for low, high in _bands(most)
        ]
    return found
