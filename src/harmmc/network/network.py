"""A network: buses, elements and settings, found by the names that users give them."""

import hashlib
import json
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self

import numpy as np

from harmmc.errors import InputError, located, suggest
from harmmc.network.catalogue import ELEMENT_TYPES
from harmmc.network.circuit import Capacitance, Curve, Inductance, Port, Resistance, Scales, map_port
from harmmc.network.element import Bus, Element, Site
from harmmc.network.settings import ResistanceLaw, Settings


@dataclass(frozen=True)
class Network:
    """Immutable. Building one names unnamed elements and checks that names are unique and buses exist."""

    buses: Sequence[Bus] = field(repr=False)
    elements: Sequence[Element] = field(repr=False)
    settings: Settings = field(default_factory=Settings, repr=False)
    name: str = "the network"
    notes: Sequence[str] = field(default=(), repr=False)
    """What the import assumed or dropped, a sentence each."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "buses", tuple(self.buses))
        object.__setattr__(self, "notes", tuple(self.notes))
        _refuse_repeats("bus", (bus.name for bus in self.buses))
        object.__setattr__(self, "elements", tuple(self._named(map(self._attached, self.elements))))
        _refuse_repeats("element", (element.name for element in self.elements))
        for element in self.elements:
            if element.goes_out_with:
                with located(place=place_of(element)):
                    self.element_index(element.goes_out_with)

    def _attached(self, element: Element) -> Element:
        """The element with each terminal under its bus's own name."""
        try:
            terminals = tuple(self.bus(terminal).name for terminal in element.terminals)
        except InputError as error:
            raise InputError(error.problem, place=place_of(element)) from None
        if len(set(terminals)) < len(terminals):
            raise InputError(f"both ends are at bus {terminals[0]}. Change one.", place=place_of(element))
        return element if terminals == element.terminals else element.with_terminals(terminals)

    def _named(self, elements: Iterable[Element]) -> Iterator[Element]:
        taken = {_folded(element.name) for element in self.elements}
        for element in elements:
            if not element.name:
                ends = element.terminals
                stems = (
                    ["-".join(ends), "-".join(ends[::-1])] if ends[1:] else [f"{element.section}-{ends[0]}"]
                )
                count = 1
                while taken & {_folded(_numbered(stem, count, len(ends))) for stem in stems}:
                    count += 1
                element = element.model_copy(update={"name": _numbered(stems[0], count, len(ends))})
                taken.add(_folded(element.name))
            yield element

    @cached_property
    def _bus_positions(self) -> dict[str, list[int]]:
        by_label = defaultdict(list)
        for position, bus in enumerate(self.buses):
            if bus.label:
                by_label[_folded(bus.label)].append(position)
        return by_label | {_folded(bus.name): [position] for position, bus in enumerate(self.buses)}

    @cached_property
    def _exact_bus_positions(self) -> dict[str, int]:
        return {bus.name: position for position, bus in enumerate(self.buses)}

    @cached_property
    def ends(self) -> np.ndarray:
        """(2, element): the positions of each element's buses. A shunt has its one bus twice."""
        at = self._exact_bus_positions
        return np.array([[at[element.terminals[end]] for element in self.elements] for end in (0, -1)], int)

    def bus_index(self, name: str | int) -> int:
        """The position of the bus with this number, name or label, in any letter case."""
        if (exact := self._exact_bus_positions.get(str(name))) is not None:
            return exact
        found = self._bus_positions.get(_folded(str(name)))
        if found is None:
            known = [text for bus in self.buses for text in (bus.name, bus.label) if text]
            raise InputError(f"bus {name} is not in {self.name}. {suggest(str(name), known)}")
        if len(found) > 1:
            numbers = ", ".join(self.buses[position].name for position in found[:8])
            raise InputError(f'several buses in {self.name} are called "{name}". Use one of {numbers}.')
        return found[0]

    def bus(self, name: str | int) -> Bus:
        return self.buses[self.bus_index(name)]

    def base_ohm(self, position: int) -> float:
        """The impedance of 1 pu at a bus; NaN where it has no nominal voltage."""
        bus = self.buses[position]
        return Site(self.settings, (bus,)).base_ohm() if bus.kv else np.nan

    def base_amps(self, position: int) -> float:
        """The current of 1 pu at a bus; NaN where it has no nominal voltage."""
        bus = self.buses[position]
        return Site(self.settings, (bus,)).base_amps() if bus.kv else np.nan

    def select_buses(self, patterns: Iterable[str | int]) -> list[int]:
        """Positions of buses by name, glob pattern or `all`, in the order asked for, each once."""
        found: list[int] = []
        for pattern in (_folded(str(pattern)) for pattern in patterns):
            glob = "*" if pattern == "all" else pattern
            matches = []
            if pattern not in self._bus_positions and _is_glob(glob):
                matches = [
                    position
                    for position, bus in enumerate(self.buses)
                    if not bus.internal
                    and any(fnmatchcase(_folded(t), glob) for t in (bus.name, bus.label) if t)
                ]
            found += matches or [self.bus_index(pattern)]
        return list(dict.fromkeys(found))

    @cached_property
    def _element_positions(self) -> dict[str, int]:
        reversed_names = {}
        for position, element in enumerate(self.elements):
            ends = element.terminals
            if len(ends) == 2 and element.name.startswith(prefix := f"{ends[0]}-{ends[1]}-"):
                reversed_names[_folded(f"{ends[1]}-{ends[0]}-{element.name.removeprefix(prefix)}")] = position
        return reversed_names | {_folded(element.name): k for k, element in enumerate(self.elements)}

    def element_index(self, name: str) -> int:
        """The position of an element; `FROM-TO-CIRCUIT` works either way round."""
        position = self._element_positions.get(_folded(name))
        if position is None:
            known = [element.name for element in self.elements]
            kinds = sorted({kind for element in self.elements for kind in element.kinds})
            circuit_one = self._element_positions.get(f"{_folded(name)}-1")
            hint = suggest(name, known + kinds if circuit_one is None else [known[circuit_one]])
            raise InputError(f'nothing in {self.name} is called "{name}". {hint}')
        return position

    def has_element(self, name: str) -> bool:
        return _folded(name) in self._element_positions

    def element(self, name: str) -> Element:
        return self.elements[self.element_index(name)]

    def matching(self, pattern: str) -> list[int]:
        """Positions of the elements that a name, glob pattern or kind selects; maybe none."""
        folded = _folded(pattern)
        if folded in self._element_positions:
            return [self._element_positions[folded]]
        if (kind := folded.replace("-", "_")) in ELEMENT_TYPES:
            return [k for k, element in enumerate(self.elements) if kind in element.kinds]
        if not _is_glob(folded):
            return []
        return sorted({k for name, k in self._element_positions.items() if fnmatchcase(name, folded)})

    def select(self, patterns: Iterable[str]) -> list[int]:
        """Positions of the elements selected, in the order asked for, each once. Every pattern must match."""
        found = [k for pattern in patterns for k in self.matching(pattern) or [self.element_index(pattern)]]
        return list(dict.fromkeys(found))

    @cached_property
    def _followers(self) -> dict[int, list[int]]:
        followers = defaultdict(list)
        for position, element in enumerate(self.elements):
            if element.goes_out_with:
                followers[self.element_index(element.goes_out_with)].append(position)
        return dict(followers)

    def outage_group(self, position: int) -> list[int]:
        """An element and all that go out with it."""
        group = [position]
        for member in group:
            group.extend(k for k in self._followers.get(member, ()) if k not in group)
        return group

    def without(self, *patterns: str) -> Self:
        """The network with these elements, and what goes out with them, out of service."""
        out = {k for position in self.select(patterns) for k in self.outage_group(position)}
        return self.with_elements({k: self.elements[k].model_copy(update={"in_service": False}) for k in out})

    def with_elements(self, by_position: Mapping[int, Element]) -> Self:
        return replace(
            self, elements=[by_position.get(k, element) for k, element in enumerate(self.elements)]
        )

    def adding(self, *parts: Bus | Element) -> Self:
        return replace(
            self,
            buses=[*self.buses, *(part for part in parts if isinstance(part, Bus))],
            elements=[*self.elements, *(part for part in parts if isinstance(part, Element))],
        )

    def with_settings(self, **values: Any) -> Self:
        return replace(self, settings=self.settings.changed(**values))

    @cached_property
    def _laws(self) -> dict[str, ResistanceLaw]:
        laws = self.settings.resistance.items()
        return {self.elements[k].name: law for pattern, law in laws for k in self.select([pattern])}

    def site(self, element: Element, settings: Settings | None = None) -> Site:
        buses = tuple(self.bus(terminal) for terminal in element.terminals)
        return Site(settings or self.settings, buses, element.resistance or self._laws.get(element.name))

    def port(self, element: Element, settings: Settings | None = None) -> Port | None:
        """The circuit of one step of an element in per unit, its own scales included, in service or not."""
        try:
            port = element.port(self.site(element, settings))
        except InputError as error:
            raise InputError(error.problem, place=place_of(element)) from None
        scales = Scales(element.resistance_scale, element.inductance_scale, element.capacitance_scale)
        if port is None or all(isinstance(scale, float) and scale == 1 for scale in scales):
            return port
        return map_port(port, lambda leaf: _scaled(leaf, scales))

    @cached_property
    def ports(self) -> tuple[Port | None, ...]:
        return tuple(self.port(element) for element in self.elements)

    @cached_property
    def digest(self) -> str:
        """A hash of everything that bears on results."""
        parts = [
            (type(part).__name__, part.written()) for part in (self.settings, *self.buses, *self.elements)
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def place_of(element: Element) -> str:
    """An element as an error message names it."""
    return f'[[{element.section}]] "{element.name or "-".join(element.terminals)}"'


def _folded(name: str) -> str:
    """Names that look alike are one: in any letter case, with either form of an accent or of a space."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip().casefold()


def _scaled(leaf: Any, scales: Scales) -> Any:
    if isinstance(leaf, Resistance):
        return leaf._replace(r_pu=leaf.r_pu * scales.resistance)
    if isinstance(leaf, Inductance):
        return Inductance(leaf.x_pu * scales.inductance)
    if isinstance(leaf, Capacitance):
        return Capacitance(leaf.b_pu * scales.capacitance)
    return Curve(lambda order: leaf.impedance(order, scales))


def _numbered(stem: str, count: int, ends: int) -> str:
    return stem if ends == 1 and count == 1 else f"{stem}-{count}"


def _is_glob(pattern: str) -> bool:
    return any(sign in pattern for sign in "*?[")


def _refuse_repeats(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(_folded(name) for name in names).items():
        if count > 1:
            raise InputError(
                f'more than one {what} is called "{name}". Rename one, or use [[change]] to edit it.'
            )
