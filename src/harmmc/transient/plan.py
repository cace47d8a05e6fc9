"""A study's simulation with every name looked up and every default chosen, but for the filters' sizes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harmmc.errors import InputError, located
from harmmc.network import Load, Network, Source
from harmmc.study import Draw, Study
from harmmc.study.active_filter import POWER_CONTROLS, ActiveFilter
from harmmc.study.simulation import Probe, Simulation, TimedEvent, Watch
from harmmc.sweep.injections import spectrum_pu
from harmmc.transient.timeline import Timeline

_LONGEST_STEP_S = 50e-6
_STEPS_PER_PERIOD, _LEAST_STEPS_PER_PERIOD = 40, 10
_STEPS_PER_CARRIER, _LEAST_STEPS_PER_CARRIER = 50, 10
_HIGHEST_DEFAULT_HARMONIC = 25
_PASSIVE_KINDS = {
    "beside-filter": ("filter",),
    "series-with-filter": ("filter",),
    "series-with-capacitor": ("capacitor",),
    "series-with-supply": ("grid", "machine", "branch"),
}


class Tap(NamedTuple):
    """The voltage of a bus, or the current from it into some elements."""

    bus: int
    elements: tuple[int, ...] = ()


class Placed(NamedTuple):
    """An active filter in its network."""

    keys: ActiveFilter
    bus: int
    element: int | None
    harmonics: tuple[int, ...]
    measured: tuple[int, ...]
    """The elements whose ripple a p-q control cancels."""
    loads: tuple[int, ...]
    """Those whose mean reactive power it supplies."""


@dataclass(frozen=True)
class Plan:
    study: Study
    keys: Simulation
    filters: tuple[Placed, ...]
    watch: Tap
    harmonic: int
    records: tuple[Tap, ...]
    orders: tuple[float, ...]
    """The fundamental, then every order that is injected, watched or filtered."""
    line_order: float
    timeline: Timeline

    @property
    def turns(self) -> np.ndarray:
        return turn_of(np.array(self.orders))

    @property
    def digest(self) -> str:
        """A hash of all that decides a scenario's run, but the tuning."""
        unrelated = dict.fromkeys(("scenarios", "count", "waveforms", "waveform_span_s", "record"))
        return replace(self.study, simulation=self.keys.changed(**unrelated)).digest(
            "simulation", "active_filter"
        )

    def may_start(self, draw: Draw) -> np.ndarray:
        """When the study's events are played in time, runs begin before the first."""
        return (draw.event == 0) | (self.keys.event_interval_s is None)

    def base_amps(self, bus: int) -> float:
        return self.study.network.base_amps(bus)

    @property
    def watch_unit(self) -> tuple[float, str]:
        """What one per unit of the watched quantity is, and in which unit."""
        return (self.base_amps(self.watch.bus), "A") if self.watch.elements else (100.0, "%")

    def words(self, tap: Tap) -> str:
        network = self.study.network
        if not tap.elements:
            return f"voltage at {network.buses[tap.bus].name}"
        element = network.elements[tap.elements[0]]
        return f"current in {element.name}" + f" at {network.buses[tap.bus].name}" * (
            len(element.terminals) > 1
        )


def turn_of(order: np.ndarray) -> np.ndarray:
    """How fast a harmonic's space vector turns: backwards for orders 3k + 2."""
    return np.where(order % 3 == 2, -order, order)


def plan_of(study: Study) -> Plan:
    keys, network = study.simulation or Simulation(), study.network
    injected: dict[float, float] = {}
    for case in study.space.cases:
        for element in case.elements:
            for order, size in spectrum_pu(case, element).items():
                if size:
                    injected[order] = max(injected.get(order, 0), abs(size))
    with located(study.path, "[simulation] watch"):
        watch = keys.watch or _default_watch(study)
        harmonic = watch.harmonic or _default_harmonic(study, injected)
        watched = _tap(network, watch)
    with located(study.path, "[simulation] record"):
        records = tuple(_tap(network, probe) for probe in keys.record)
    filters: list[Placed] = []
    for each in study.active_filter:
        with located(study.path, f'[[active_filter]] "{each.label}"'):
            filters.append(_placed(network, each, harmonic, list(injected), filters))
    detected = {harmonic, *(order for each in filters for order in each.harmonics)}
    orders = (1.0, *sorted({*map(float, detected), *injected}))
    with located(study.path, "[simulation]"):
        steps_per_cycle = _steps_per_cycle(study, keys, max(detected), max(orders))
        starts_s = [each.start_s for each in study.active_filter]
        timeline = Timeline(study.space, steps_per_cycle, starts_s, _events(study, keys), keys.duration_s)
    line_order = keys.line_order or max(detected)
    return Plan(study, keys, tuple(filters), watched, harmonic, records, orders, line_order, timeline)


def _default_watch(study: Study) -> Watch:
    if not study.active_filter:
        raise InputError(
            "there is nothing to watch. Add an [[active_filter]], or under [simulation] "
            'watch = { quantity = "voltage", bus = "NAME", harmonic = 5 }.'
        )
    first = study.active_filter[0]
    with located(study.path, f'[[active_filter]] "{first.label}"'):
        return Watch(bus=study.network.bus(first.bus).name)


def _default_harmonic(study: Study, injected: dict[float, float]) -> int:
    listed = [order for each in study.active_filter for order in each.harmonics]
    whole = [order for order in injected if order % 1 == 0]
    if not listed and not whole:
        raise InputError("no source injects a harmonic. Add a [[source]], or give watch a harmonic.")
    return listed[0] if listed else int(max(whole, key=injected.__getitem__))


def _tap(network: Network, probe: Probe) -> Tap:
    if probe.element is None:
        return Tap(network.bus_index(probe.bus or ""))
    position = network.element_index(probe.element)
    bus = network.bus_index(network.elements[position].terminals[0] if probe.bus is None else probe.bus)
    _require_at(network, position, bus)
    _require_kv(network, bus)
    return Tap(bus, (position,))


def _require_at(network: Network, position: int, bus: int) -> None:
    element = network.elements[position]
    if network.buses[bus].name not in element.terminals:
        ends = " or ".join(element.terminals)
        raise InputError(f'"{element.name}" is not at bus {network.buses[bus].name}. Use bus {ends}.')


def _require_kv(network: Network, bus: int) -> None:
    if network.buses[bus].kv is None:
        name = network.buses[bus].name
        raise InputError(
            f'bus {name} has no nominal voltage. Add [[change]] with bus = "{name}" and set = {{ kv = … }}.'
        )


def _placed(
    network: Network, keys: ActiveFilter, watched: int, injected: list[float], earlier: list[Placed]
) -> Placed:
    bus = network.bus_index(keys.bus)
    _require_kv(network, bus)
    if any(other.keys.label.casefold() == keys.label.casefold() for other in earlier):
        raise InputError("another active filter has this name. Give each its own.")
    element = None
    if keys.element is not None:
        element, kinds = network.element_index(keys.element), _PASSIVE_KINDS[keys.arrangement]
        if not set(kinds) & set(network.elements[element].kinds):
            raise InputError(
                f'"{keys.element}" is not a {" or ".join(kinds)}. Name one, or change arrangement.'
            )
        _require_at(network, element, bus)
        if keys.in_series and network.ports[element] is None:
            raise InputError(f'"{keys.element}" has no impedance in this study. Name another element.')
        if keys.in_series and any(other.keys.in_series and other.element == element for other in earlier):
            raise InputError(f'another active filter is in series with "{keys.element}". Keep one.')
    if keys.law not in POWER_CONTROLS:
        return Placed(keys, bus, element, keys.harmonics or (watched,), (), ())
    found = [int(h) for h in injected if h % 1 == 0 and h <= _HIGHEST_DEFAULT_HARMONIC]
    harmonics, loads = (
        keys.harmonics or tuple(sorted({watched, *found})),
        tuple(_measured(network, keys, bus)),
    )
    # Cancelling a linear load's ripple takes its damping from the grid, so that is done only on request.
    sources = tuple(k for k in loads if isinstance(network.elements[k], Source))
    measured = loads if keys.compensates or not sources else sources
    return Placed(keys, bus, element, harmonics, measured, () if keys.reactive is False else loads)


def _measured(network: Network, keys: ActiveFilter, bus: int) -> list[int]:
    name = network.buses[bus].name
    here = [k for k, element in enumerate(network.elements) if name in element.terminals]
    if not keys.compensates:
        found = [k for k in here if isinstance(network.elements[k], Load | Source)]
    else:
        found = [k for k in network.select(keys.compensates) if k in here]
        for each in filter(network.has_element, keys.compensates):
            _require_at(network, network.element_index(each), bus)
    if not found:
        raise InputError(f"it has no current to measure at bus {name}. Name elements there in compensates.")
    return found


def _steps_per_cycle(study: Study, keys: Simulation, detected: int, highest: float) -> int:
    frequency_hz = study.network.settings.frequency_hz
    carriers = [each.switching_hz / frequency_hz for each in study.active_filter if each.inverter == "pwm"]
    carrier = max(carriers, default=0.0)
    least = max(_LEAST_STEPS_PER_PERIOD * detected, 2 * highest + 1, _LEAST_STEPS_PER_CARRIER * carrier)
    if keys.step_us is None:
        wanted = [1 / (frequency_hz * _LONGEST_STEP_S), _STEPS_PER_PERIOD * detected]
        return math.ceil(max(*wanted, least, _STEPS_PER_CARRIER * round(carrier)) - 1e-9)
    steps = math.ceil(1e6 / (frequency_hz * keys.step_us) - 1e-9)
    if steps < least - 1e-9:
        longest_us = math.floor(1e7 / (frequency_hz * least)) / 10
        raise InputError(f"step_us is too long for the harmonics or the carrier. Use at most {longest_us:g}.")
    return steps


def _events(study: Study, keys: Simulation) -> list[TimedEvent]:
    if keys.event_interval_s is None:
        return list(keys.events)
    if not study.event:
        raise InputError("event_interval_s has no [[event]] sections to play. Add some, or remove it.")
    first_s = max((each.start_s for each in study.active_filter), default=0.0)
    played = [
        TimedEvent.parse(event.written() | {"at_s": first_s + k * keys.event_interval_s, "label": label})
        for k, (event, label) in enumerate(zip(study.event, study.space.events.labels[1:], strict=True), 1)
    ]
    return [*played, *keys.events]
