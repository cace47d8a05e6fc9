"""A study cut at the connection bus into two: the grid without the plant, and the plant alone."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harmmc.errors import InputError, located
from harmmc.network import Element, Grid, Load, Network, Source
from harmmc.network.settings import ResistanceLaw
from harmmc.network.topology import Graph
from harmmc.study import Study
from harmmc.study.connection import Connection
from harmmc.study.vary import Event, Sampling, Vary
from harmmc.study.words import counted, listed
from harmmc.sweep.injections import spectrum_pu

STAND_IN_PU = 1.0
"""The conductance that takes the grid's place beside the plant, so that any plant can be solved alone."""
_STAND_IN = "(the grid's stand-in)"


@dataclass(frozen=True)
class Sides:
    """Both studies have the connection bus, and the cases and load models of the whole."""

    bus: str
    grid: Study
    plant: Study
    """With the stand-in for the grid. Its scenarios hold what varies in the plant; see `plant_norton`."""
    assumptions: list[str]
    foreign_sources: list[str]
    """Sources and background distortion on the grid's side."""


def connection_of(study: Study) -> Connection:
    if study.connection is None:
        raise InputError(
            'there is no [connection]. Add it, with bus = the connection bus and plant = ["its buses"].',
            study.path,
        )
    return study.connection


def split_study(study: Study) -> Sides:
    connection, network = connection_of(study), study.network
    with located(study.path, "[connection] bus"):
        bus = network.bus_index(connection.bus)
    graph = Graph(network)
    with located(study.path, "[connection] plant"):
        inside = _plant_buses(graph, bus, connection)
    behind = inside[graph.from_bus] | inside[graph.to_bus]
    with located(study.path, "[connection] plant_elements"):
        on_bus = _on_the_bus(graph, bus, behind, connection)
    owned = {*np.flatnonzero(behind).tolist(), *on_bus}
    with located(study.path, "[connection]"):
        _refuse_ties(study, owned)
    name = network.buses[bus].name
    others = set(range(len(network.elements))) - owned
    grid = _grid_study(study, others, ~inside)
    plant = _plant_study(study, owned, inside | (np.arange(len(inside)) == bus), name)

    def names(positions: Collection[int]) -> list[str]:
        return [network.elements[k].name for k in sorted(positions)]

    buses = [network.buses[k].name for k in np.flatnonzero(inside).tolist()]
    lines = [
        f"The plant is {listed(names(owned), 6)}{f', on bus {listed(buses, 6)}' * bool(buses)}; it is left "
        "out of the grid's loci, its outages and their weights."
    ]
    shunts = [k for k in others if graph.from_bus[k] == graph.to_bus[k] == bus]
    if shunts:
        lines.append(
            f"On bus {name} itself these count as the grid's: {listed(names(shunts), 6)}. "
            "Name any that are the plant's in plant_elements."
        )
    if tripped := [k for k in study.space.outage_elements.tolist() if k in owned - _named_outages(study)]:
        lines.append(
            f"The selection of outages covers {counted(len(tripped), 'element')} of the plant, not taken out "
            f"here: {listed(names(tripped), 6)}. Name one in outage or switch to study the plant without it."
        )
    foreign = [k for k in others if spectrum_pu(network, network.elements[k])]
    return Sides(name, grid, plant, lines, names(foreign))


def _plant_buses(graph: Graph, bus: int, connection: Connection) -> np.ndarray:
    """A mask of the listed buses and the star points of their transformers."""
    network = graph.network
    inside = np.zeros(len(network.buses), bool)
    inside[network.select_buses(connection.plant)] = True
    if inside[bus]:
        raise InputError(
            f"it includes the connection bus {network.buses[bus].name}. Leave that out, and name the plant's "
            "elements on it in plant_elements."
        )
    internal = np.array([each.internal for each in network.buses]) & (np.arange(len(inside)) != bus)
    for near, far in ((graph.from_bus, graph.to_bus), (graph.to_bus, graph.from_bus)):
        inside[far[inside[near] & internal[far]]] = True
    crossing = inside[graph.from_bus] != inside[graph.to_bus]
    outer = np.where(inside[graph.from_bus], graph.to_bus, graph.from_bus)
    for position in np.flatnonzero(crossing & (outer != bus)).tolist():
        far_name = network.buses[int(outer[position])].name
        raise InputError(
            f'"{network.elements[position].name}" joins the plant to bus {far_name}, but the plant may touch '
            f"the grid at bus {network.buses[bus].name} only. Add {far_name} to plant if it is the plant's."
        )
    islands = graph.islands(inside[graph.from_bus] | inside[graph.to_bus])
    for position in np.flatnonzero(inside & (islands != islands[bus])).tolist():
        raise InputError(
            f"no branch leads from bus {network.buses[position].name} to the connection bus "
            f"{network.buses[bus].name}. Add the plant's link, or correct the list."
        )
    return inside


def _on_the_bus(graph: Graph, bus: int, behind: np.ndarray, connection: Connection) -> list[int]:
    network = graph.network
    allowed = behind | ((graph.from_bus == bus) & (graph.to_bus == bus))
    found = []
    for pattern in connection.plant_elements:
        matches = [k for k in network.select([pattern]) if allowed[k]]
        if not matches:
            raise InputError(
                f'"{pattern}" is no shunt or source on the connection bus {network.buses[bus].name}. '
                "For what lies beyond that bus, list the buses in plant."
            )
        found += matches
    return found


def _refuse_ties(study: Study, owned: set[int]) -> None:
    """Whatever would make the two sides depend on each other."""
    network, events = study.network, study.space.events
    for position, element in enumerate(network.elements):
        leader = network.element_index(element.goes_out_with) if element.goes_out_with else position
        if (leader in owned) != (position in owned):
            raise InputError(
                f'"{element.name}" goes out with "{element.goes_out_with}", but only one of them is the '
                "plant's. Put both on one side, or remove goes_out_with."
            )
        if position not in owned:
            continue
        if isinstance(element, Grid):
            raise InputError(
                f'the grid equivalent "{element.name}" is inside the plant. Leave it, and its bus, out of '
                "plant and plant_elements."
            )
        follows_level = isinstance(element, Load) and (events.load_level != 1).any()
        if position in events.steps or position in events.load_scale or follows_level:
            raise InputError(
                f'an [[event]] changes "{element.name}", which is the plant\'s, and a locus study takes the '
                "plant apart from the grid's sequence. Use switch or load_level under [vary] for it."
            )


def _named_outages(study: Study) -> set[int]:
    names = study.vary.outage.of if study.vary.outage else ()
    return {study.network.element_index(name) for name in names if study.network.has_element(name)}


def _cases(study: Study, kept: set[int], buses: np.ndarray, *added: Element) -> tuple[Network, ...]:
    cases = []
    for case, present in zip(study.space.cases, study.space.present, strict=True):
        elements = [element for k, element in enumerate(case.elements) if k in kept and present[k]]
        part = replace(
            case,
            buses=[bus for bus, wanted in zip(case.buses, buses, strict=True) if wanted],
            elements=[*elements, *added],
        )
        laws = {pattern: law for pattern, law in case.settings.resistance.items() if part.matching(pattern)}
        if len(laws) < len(case.settings.resistance):
            part = replace(part, settings=case.settings.model_copy(update={"resistance": laws}))
        cases.append(part)
    return tuple(cases)


def _by_name(network: Network, by_pattern: dict[str, Any], kept: Collection[int]) -> dict[str, Any]:
    selected = ((k, value) for pattern, value in by_pattern.items() for k in network.select([pattern]))
    return {network.elements[k].name: value for k, value in selected if k in kept}


def _vary(study: Study, kept: set[int], may_trip: set[int], **outage_keys: Any) -> Vary:
    """[vary] for some of the elements, with every pattern spelt out on the whole network."""
    network, vary, outage = study.network, study.vary, None
    tripped = [k for k in study.space.outage_elements.tolist() if k in may_trip]
    if vary.outage and tripped:
        update = {
            "of": tuple(network.elements[k].name for k in tripped),
            "weights": _by_name(network, vary.outage.weights, set(tripped)),
            "around": (),
            "within": None,
            "but": (),
        }
        outage = vary.outage.model_copy(update=update | outage_keys)
    return vary.model_copy(
        update={
            "switch": tuple(network.elements[k].name for k in network.select(vary.switch) if k in kept),
            "step_weights": _by_name(network, vary.step_weights, kept),
            "tolerance": _by_name(network, vary.tolerance, kept),
            "outage": outage,
        }
    )


def _grid_study(study: Study, kept: set[int], buses: np.ndarray) -> Study:
    network = study.network
    steady = {"scale_range": None, "angle_spread_deg": 0.0}
    cases = []
    for case in _cases(study, kept, buses):
        # The grid's own sources lend the locus their impedance, which their random currents do not change.
        sources = {
            k: e.model_copy(update=steady) for k, e in enumerate(case.elements) if isinstance(e, Source)
        }
        cases.append(case.with_elements(sources) if sources else case)
    events = tuple(
        Event(
            label=event.label,
            steps=_by_name(network, event.steps, kept),
            load_level=event.load_level,
            load_scale=_by_name(network, event.load_scale, kept),
        )
        for event in study.event
    )
    grid = replace(study, cases=tuple(cases), vary=_vary(study, kept, kept), event=events, active_filter=())
    space = grid.space
    if space.is_sampled and not space.ranges and not space.level_range and space.states <= space.count:
        return replace(grid, sampling=Sampling(method="exhaustive"))
    return grid


def _plant_study(study: Study, owned: set[int], buses: np.ndarray, bus: str) -> Study:
    stand_in = Grid(name=_STAND_IN, bus=bus, r_pu=1 / STAND_IN_PU, x_pu=0, resistance=ResistanceLaw())
    vary = _vary(
        study, owned, owned & _named_outages(study), depth=1, probability=None, pair_probability=None
    )
    if not any(isinstance(study.network.elements[k], Load) for k in owned):
        vary = vary.model_copy(update={"load_level": None})
    return replace(
        study,
        cases=_cases(study, owned, buses, stand_in),
        vary=vary,
        sampling=Sampling(method="sobol", count=connection_of(study).plant_samples, seed=study.sampling.seed),
        compute=study.compute.changed(solver="sparse", precision="float64", chunk=None),
        event=(),
        active_filter=(),
    )
