"""The states of each factor, numbered in one list and named in words."""

from itertools import pairwise

import numpy as np

from harmmc.network import Element
from harmmc.study import Draw, ScenarioSpace
from harmmc.study.words import counted

LOAD_LEVEL, OUTAGE = "load level", "outage"
NO_STATE = -1
_LEVEL_BANDS = 4


def free_switches(space: ScenarioSpace) -> list[int]:
    """Positions of the elements that `switch` names; they are the first rows of `Draw.steps`."""
    return space.switches[: len(space.switches) - len(space.events.steps)]


def switch_sizes(space: ScenarioSpace) -> list[int]:
    return [factor.size for factor in space.factors[len(space.factors) - len(free_switches(space)) :]]


def level_words(level: float) -> str:
    return f"{100 * level:.4g} %"


def _steps_words(element: Element, steps: int, size: int) -> str:
    return f"{element.name} " + (
        "off" if not steps else "on" if size == 2 else f"at {counted(steps, 'step')}"
    )


class FactorStates:
    """All that varies but tolerances. An outage's state is that an element is out, alone or not."""

    def __init__(self, space: ScenarioSpace) -> None:
        self._space = space
        elements = space.network.elements
        self._level_edges, levels = self._levels()
        labels = {
            "case": [f"case {case.name}" for case in space.cases],
            "load model": ["loads left out" if m == "none" else f"{m} loads" for m in space.load_models],
            LOAD_LEVEL: levels,
            "event": [f"{'after' if k else 'at'} {label}" for k, label in enumerate(space.events.labels)],
        }
        self._varies = [len(each) > 1 for each in labels.values()]
        groups = [(name, each) for name, each in labels.items() if len(each) > 1]
        groups += [
            (elements[k].name, [_steps_words(elements[k], steps, size) for steps in range(size)])
            for k, size in zip(free_switches(space), switch_sizes(space), strict=True)
        ]
        self.sizes = [len(each) for _, each in groups]
        """Of the factors before the outage."""
        if space.outage.depth:
            groups.append(
                (OUTAGE, ["no outage", *(f"{elements[k].name} out" for k in space.outage_elements)])
            )
        self.factor = np.array([name for name, each in groups for _ in each], str)
        self.label = np.array([label for _, each in groups for label in each], str)
        self.rows = len(self.sizes) + space.outage.depth

    def _levels(self) -> tuple[np.ndarray, list[str]]:
        """Edges between the levels or their bands, and the labels."""
        space = self._space
        if space.level_range:
            by_events = space.events.load_level
            lowest, highest = space.level_range[0] * by_events.min(), space.level_range[1] * by_events.max()
            edges = np.linspace(lowest, highest, _LEVEL_BANDS + 1)
            return edges[1:-1], [f"load from {100 * a:.4g} to {level_words(b)}" for a, b in pairwise(edges)]
        levels = np.unique(np.outer(space.load_levels, space.events.load_level))
        return (levels[1:] + levels[:-1]) / 2, [f"load at {level_words(level)}" for level in levels]

    def of(self, draw: Draw) -> np.ndarray:
        """(row, scenario): the states that each scenario is in. A row is a factor, or one of two outages."""
        general = draw.case, draw.load_model, np.searchsorted(self._level_edges, draw.load_level), draw.event
        rows = [states for states, varies in zip(general, self._varies, strict=True) if varies]
        rows += list(draw.steps[: len(self.sizes) - len(rows)])
        starts = np.cumsum([0, *self.sizes])
        states = np.empty((self.rows, draw.size), np.int32)
        for row, own in enumerate(rows):
            states[row] = own + starts[row]
        if self._space.outage.depth:
            states[len(rows)] = draw.outage[0] + 1 + starts[-1]
        if self._space.outage.depth == 2:
            states[-1] = np.where(draw.outage[1] < 0, NO_STATE, draw.outage[1] + 1 + starts[-1])
        return states

    def totals(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over the scenarios in each state."""
        sums = np.zeros(len(self.label) + 1)
        for row in states:
            sums += np.bincount(row + 1, values, len(sums))
        return sums[1:]
