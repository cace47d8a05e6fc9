"""The scenario space: scenario i is a pure function of the study and i."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from harmmc.errors import InputError, located
from harmmc.network import Network
from harmmc.study.cases import aligned, select_in
from harmmc.study.continuous import Range, source_ranges, tolerance_ranges
from harmmc.study.draw import Draw
from harmmc.study.factors import Factor, OutageFactor
from harmmc.study.points import RandomPoints, SobolPoints
from harmmc.study.sequence import AS_IN_THE_CASE, EventStates
from harmmc.study.vary import Event, Sampling, Vary

MOST_EXHAUSTIVE = 10**10
_AUTO_EXHAUSTIVE = 100_000
_DEFAULT_COUNT = 4096
_DEFAULT_COUNT_WITH_WIDTH = 2**24
_FIRST_SWITCH = 5
"""Factors come as case, load model, load level, event, outage, then the switches; the last varies fastest."""


class ScenarioSpace:
    """Buses and elements have the same positions in every one of `cases`; `network` is the first."""

    def __init__(
        self,
        cases: Sequence[Network],
        vary: Vary | None = None,
        sampling: Sampling | None = None,
        events: Sequence[Event] = (),
    ) -> None:
        self.vary, self.sampling = vary, sampling = vary or Vary(), sampling or Sampling()
        self.cases, self.present = aligned(cases)
        self.network = network = self.cases[0]
        self.load_models = vary.load_model.values if vary.load_model else (network.settings.load_model,)
        self.settings = [
            [case.settings.changed(load_model=m) for m in self.load_models] for case in self.cases
        ]
        """By case and load model."""
        levels = vary.load_level
        self.level_range = levels.uniform if levels else None
        self.load_levels = levels.values if levels and levels.values else (1.0,)
        self.events = EventStates(network, events)
        with located(place="[vary] switch"):
            free = select_in(self.cases, vary.switch)
            for position in set(free) & set(self.events.steps):
                raise InputError(
                    f'"{network.elements[position].name}" is also set by an [[event]]. Keep one.'
                )
        self.switches = [*free, *self.events.steps]
        """Positions of the elements that are switched, freely or by events."""
        self.step_counts = (
            np.array([[e.step_count for e in case.elements] for case in self.cases]) * self.present
        )
        self.case_steps = np.array([[e.steps_in_service for e in case.elements] for case in self.cases])
        with located(place="[vary] outage"):
            self.outage = OutageFactor(self.cases, vary.outage, self.switches)
        self.outage_elements = self.outage.candidates
        with located(place="[vary] tolerance"):
            self.ranges: list[Range] = tolerance_ranges(network, vary.tolerance) + source_ranges(network)
        self.factors = [
            Factor("case", len(self.cases), vary.case.weights if vary.case else None),
            Factor("load model", len(self.load_models), vary.load_model.weights if vary.load_model else None),
            Factor("load level", len(self.load_levels), levels.weights if levels else None),
            Factor("event", len(self.events.labels)),
            self.outage,
            *self._switch_factors(free),
        ]
        self.states = math.prod(factor.size for factor in self.factors)
        """The number of combinations of the discrete factors."""
        self.method, self.count = self._method_and_count()

    def _switch_factors(self, free: list[int]) -> Iterator[Factor]:
        with located(place="[vary] step_weights"):
            weights = {
                k: w for name, w in self.vary.step_weights.items() for k in self.network.select([name])
            }
            for position in weights.keys() - set(free):
                raise InputError(
                    f'"{self.network.elements[position].name}" is not switched. Add it to switch.'
                )
            for position in free:
                name, size = (
                    self.network.elements[position].name,
                    int(self.step_counts[:, position].max()) + 1,
                )
                if position in weights and (len(weights[position]) != size or not any(weights[position])):
                    raise InputError(
                        f'"{name}" needs {size} weights, for 0 to {size - 1} steps, not all zero.'
                    )
                yield Factor(name, size, weights.get(position))

    def _method_and_count(self) -> tuple[str, int]:
        method, count = self.sampling.method, self.sampling.count
        continuous = bool(self.ranges or self.level_range)
        if method == "auto":
            method = "sobol" if continuous or self.states > (count or _AUTO_EXHAUSTIVE) else "exhaustive"
        if method != "exhaustive":
            return method, count or (
                _DEFAULT_COUNT_WITH_WIDTH if self.sampling.interval_width else _DEFAULT_COUNT
            )
        fix = 'Use method = "sobol" with a count, such as 65536.'
        if continuous:
            problem = "tolerances, a uniform load level and random sources cannot be enumerated."
            raise InputError(f"{problem} {fix}", place="[sampling]")
        if self.states > MOST_EXHAUSTIVE:
            problem = f"the space has about 1e{math.log10(self.states):.0f} scenarios, too many to finish."
            raise InputError(f"{problem} {fix}", place="[sampling]")
        return method, self.states

    @property
    def is_sampled(self) -> bool:
        return self.method != "exhaustive"

    @cached_property
    def varying_factors(self) -> list[int]:
        """Positions in `factors` of those that take a dimension of the unit cube, in its order."""
        return [
            k for k, factor in enumerate(self.factors) if factor.size > 1 or (k == 2 and self.level_range)
        ]

    @property
    def dimensions(self) -> int:
        """Those of `varying_factors`, then one for each of `ranges`."""
        return len(self.varying_factors) + len(self.ranges)

    @cached_property
    def strides(self) -> list[int]:
        """For each factor, how many scenarios in a row share its state."""
        sizes = [factor.size for factor in self.factors]
        return [1 if self.is_sampled else math.prod(sizes[k + 1 :]) for k in range(len(sizes))]

    @property
    def outage_stride(self) -> int:
        return self.strides[_FIRST_SWITCH - 1]

    @property
    def switch_strides(self) -> list[int]:
        return self.strides[_FIRST_SWITCH:] + [self.outage_stride] * len(self.events.steps)

    @cached_property
    def _points(self) -> RandomPoints:
        return (SobolPoints if self.method == "sobol" else RandomPoints)(self.dimensions, self.sampling.seed)

    @cached_property
    def _range_ends(self) -> np.ndarray:
        return np.array([(each.low, each.high) for each in self.ranges]).reshape(-1, 2).T[..., None]

    def draw(self, numbers: Sequence[int] | np.ndarray) -> Draw:
        """The scenarios with these numbers. A sampled space goes on past `count`."""
        numbers = np.asarray(numbers, np.int64)
        if self.is_sampled:
            return self.from_unit(self._points.at(numbers))._replace(number=numbers)
        states = [numbers // stride % f.size for f, stride in zip(self.factors, self.strides, strict=True)]
        draw = self.from_states(np.array(states))
        weight = math.prod(f.probability(state) for f, state in zip(self.factors, states, strict=True))
        return draw._replace(number=numbers, weight=np.asarray(weight))

    def from_unit(self, points: np.ndarray) -> Draw:
        """The scenarios at (dimension, scenario) points of the unit cube. Uniform ones follow the weights."""
        states = np.zeros((len(self.factors), points.shape[1]), np.int64)
        for dimension, k in enumerate(self.varying_factors):
            states[k] = self.factors[k].state_at(points[dimension])
        low, high = self._range_ends
        draw = self.from_states(states)._replace(
            drawn=low + (high - low) * points[len(self.varying_factors) :]
        )
        if self.level_range:
            lowest, highest = self.level_range
            level = lowest + (highest - lowest) * points[self.varying_factors.index(2)]
            draw = draw._replace(load_level=draw.load_level * level)
        return draw

    def from_states(self, states: np.ndarray) -> Draw:
        """The scenarios with these (factor, scenario) states, with every continuous draw at its middle."""
        case, load_model, level, event, outage = states[:_FIRST_SWITCH]
        by_events = [
            np.where(steps[event] == AS_IN_THE_CASE, self.case_steps[case, position], steps[event])
            for position, steps in self.events.steps.items()
        ]
        return Draw(
            number=np.full(len(case), -1),
            weight=np.ones(len(case)),
            case=case,
            load_model=load_model,
            load_level=np.array(self.load_levels)[level] * self.events.load_level[event],
            event=event,
            outage=self.outage.members(outage),
            steps=np.array([*states[_FIRST_SWITCH:], *by_events], int).reshape(-1, len(case)),
            drawn=np.repeat(self._range_ends.mean(axis=0), len(case), axis=1),
        )

    def chunks(self, start: int, stop: int, size: int) -> Iterator[Draw]:
        """Draws of `size` that begin at its multiples. Scenarios outside [start, stop) have no weight."""
        for first in range(start - start % size, stop, size):
            numbers = np.arange(first, first + size)
            draw = self.draw(numbers)
            yield draw._replace(weight=draw.weight * ((numbers >= start) & (numbers < stop)))
