"""A study with new filters that are in service in every scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import TypeVar

from harmmc.network import Filter, Network
from harmmc.study import Study
from harmmc.study.vary import Tolerance

T = TypeVar("T")


def free_name(network: Network, stem: str, taken: Iterable[str] = ()) -> str:
    folded = {name.casefold() for name in taken}
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    return next(name for name in names if not network.has_element(name) and name.casefold() not in folded)


def with_filters(study: Study, filters: Sequence[Filter], detuning: float = 0.0) -> Study:
    """The study's patterns and kinds go on meaning the old elements alone.

    Without detuning, every scenario keeps its number.
    """
    network, vary = study.network, study.vary

    def names(patterns: Iterable[str]) -> tuple[str, ...]:
        return tuple(network.elements[k].name for k in network.select(patterns))

    def by_name(table: Mapping[str, T]) -> dict[str, T]:
        return {name: value for pattern, value in table.items() for name in names([pattern])}

    new = [each.name for each in filters]
    update = {
        "switch": names(vary.switch),
        "step_weights": by_name(vary.step_weights),
        "tolerance": by_name(vary.tolerance) | dict.fromkeys(new, Tolerance(detuning=detuning)),
        "outage": vary.outage and vary.outage.model_copy(update={"but": (*vary.outage.but, *new)}),
    }
    events = tuple(
        event.model_copy(update={"steps": by_name(event.steps), "load_scale": by_name(event.load_scale)})
        for event in study.event
    )
    cases = tuple(_adding(case, network, filters) for case in study.cases)
    return replace(study, cases=cases, vary=vary.model_copy(update=update), event=events)


def _adding(case: Network, union: Network, filters: Sequence[Filter]) -> Network:
    """In a case that lacks its bus, a filter brings the bus along, and is dead there."""
    present = {bus.name.casefold() for bus in case.buses}
    missing = {each.bus: union.bus(each.bus) for each in filters if each.bus.casefold() not in present}
    return case.adding(*missing.values(), *filters)


def new_filter_assumptions(study: Study, how: str) -> list[str]:
    line = f"A new filter is in service in every scenario, {how}"
    if study.vary.tolerance or study.vary.switch or study.vary.outage:
        line += "; the study's tolerances, switching and outages apply to the existing elements alone"
    return [f"{line}."]
