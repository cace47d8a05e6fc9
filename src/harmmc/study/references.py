"""The buses and elements that the commands' own sections name, checked without running those commands."""

from collections.abc import Iterable, Iterator

from harmmc.errors import located
from harmmc.study.study import Study

Names = Iterable[str | None]


def check_references(study: Study) -> None:
    for place, buses, elements in _references(study):
        with located(study.path, place):
            study.network.select_buses(filter(None, buses))
            study.network.select(filter(None, elements))


def _references(study: Study) -> Iterator[tuple[str, Names, Names]]:
    """A place, with the buses and the elements named there."""
    if connection := study.connection:
        yield "[connection]", (connection.bus, *connection.plant), connection.plant_elements
    if placement := study.placement:
        yield "[placement]", placement.candidates, placement.block or ()
        yield "[placement] minimize", placement.minimize.bus, placement.minimize.element
    if design := study.design:
        yield "[design]", (*design.buses, *(each.bus for each in design.filter)), design.limit_amps
    for active in study.active_filter:
        yield f'[[active_filter]] "{active.label}"', [active.bus], (active.element, *active.compensates)
    if simulation := study.simulation:
        own = {active.label.casefold() for active in study.active_filter}
        for probe in filter(None, (simulation.watch, *simulation.record)):
            is_own = (probe.element or "").casefold() in own
            yield "[simulation]", [probe.bus], [] if is_own else [probe.element]
        for event in simulation.events:
            yield "[simulation] events", [], (*event.steps, *event.load_scale, *event.source_scale)
