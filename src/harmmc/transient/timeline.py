"""A run as stages: spans of steps in which nothing is switched."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harmmc.errors import InputError, located
from harmmc.network import Load, Source
from harmmc.study import Draw, ElementStates, ScenarioSpace
from harmmc.study.simulation import TimedEvent

JUDGED_CYCLES = 8
"""A shorter stage tells nothing of settling or stability."""
_DEFAULT_TAIL_S = 1.0
_MOST_CYCLES = 100_000
_UNCHANGED = -1


class Stage(NamedTuple):
    """Arrays run over the network's elements."""

    first: int
    stop: int
    label: str
    started: tuple[bool, ...]
    """By active filter."""
    steps: np.ndarray
    load_scale: np.ndarray
    source_scale: np.ndarray


class Timeline:
    """Stage 0 is the steady state before any filter or event, and is empty if a filter starts at once."""

    def __init__(
        self,
        space: ScenarioSpace,
        steps_per_cycle: int,
        starts_s: Sequence[float],
        events: Sequence[TimedEvent],
        duration_s: float | None,
    ) -> None:
        self.space, self.steps_per_cycle = space, steps_per_cycle
        self.frequency_hz = space.network.settings.frequency_hz
        self.step_s, self.step_rad = 1 / (self.frequency_hz * steps_per_cycle), 2 * math.pi / steps_per_cycle
        last_s = max([0.0, *starts_s, *(event.at_s for event in events)])
        self.cycles = math.ceil((duration_s or last_s + _DEFAULT_TAIL_S) * self.frequency_hz - 1e-9)
        needed = math.ceil(last_s * self.frequency_hz - 1e-9) + (JUDGED_CYCLES if starts_s else 1)
        if self.cycles < needed:
            raise InputError(
                f"duration_s leaves too little time after the last start or event, at {last_s:g} s. "
                f"Use at least {math.ceil(1e3 * needed / self.frequency_hz) / 1e3:g}."
            )
        if self.cycles > _MOST_CYCLES:
            raise InputError(
                f"the run is over {_MOST_CYCLES:,} cycles long. Times are in seconds: shorten it."
            )
        self.starts = [self.step_at(start_s) for start_s in starts_s]
        self.stages = self._stages(sorted(events, key=lambda event: event.at_s))

    def step_at(self, time_s: float) -> int:
        return round(time_s / self.step_s)

    @property
    def duration_s(self) -> float:
        return self.cycles / self.frequency_hz

    def _stages(self, events: Sequence[TimedEvent]) -> list[Stage]:
        network = self.space.network
        count = len(network.elements)
        is_load = np.array([isinstance(element, Load) for element in network.elements])
        steps, loads, sources, level = np.full(count, _UNCHANGED), np.ones(count), np.ones(count), 1.0
        moments = sorted({*self.starts, *({self.step_at(event.at_s) for event in events} - {0})})
        stages = []
        for number, (first, stop) in enumerate(
            zip([0, *moments], [*moments, self.cycles * self.steps_per_cycle], strict=True)
        ):
            labels = ["a filter starts"] * (number > 0 and first in self.starts)
            for event in events:
                if self.step_at(event.at_s) == first:
                    with located(place=f"[simulation] event at {event.at_s:g} s"):
                        self._apply(event, steps, loads, sources)
                    level = level if event.load_level is None else event.load_level
                    labels.append(event.label or f"the event at {event.at_s:g} s")
            started = tuple(number > 0 and first >= start for start in self.starts)
            label = ", ".join(labels) if number else "the start"
            scale = loads * np.where(is_load, level, 1)
            stages.append(Stage(first, stop, label, started, steps.copy(), scale, sources.copy()))
        return stages

    def _apply(self, event: TimedEvent, steps: np.ndarray, loads: np.ndarray, sources: np.ndarray) -> None:
        network = self.space.network
        for pattern, count in event.steps.items():
            for position in network.select([pattern]):
                element = network.elements[position]
                if count > element.step_count:
                    raise InputError(f'"{element.name}" has {element.step_count} steps. Ask for no more.')
                injects = isinstance(element, Source) or getattr(element, "background_pct", None)
                if count and injects and not element.in_service and position not in self.space.switches:
                    raise InputError(
                        f'"{element.name}" is out of service. Put it in service, and open it at at_s = 0.'
                    )
                steps[position] = count
        for factors, table, kind in ((event.load_scale, loads, Load), (event.source_scale, sources, Source)):
            for pattern, factor in factors.items():
                for position in network.select([pattern]):
                    if not isinstance(network.elements[position], kind):
                        name = network.elements[position].name
                        raise InputError(f'"{name}" is not a {kind.section}. Name one, or use steps.')
                    table[position] = factor

    def steps_and_gains(self, states: ElementStates, scenario: Draw) -> tuple[np.ndarray, np.ndarray]:
        """Of the shape (stage, element), for one scenario. What it has out stays out."""
        space, case = self.space, int(scenario.case[0])
        most = space.step_counts[case].copy()
        for out in space.outage_elements[scenario.outage[scenario.outage >= 0]].tolist():
            most[space.cases[case].outage_group(out)] = 0
        own = states.steps(scenario)[:, 0]
        steps = np.array(
            [np.where(s.steps == _UNCHANGED, own, np.minimum(s.steps, most)) for s in self.stages]
        )
        return steps, steps * states.sizes(scenario)[:, 0] * [stage.load_scale for stage in self.stages]
