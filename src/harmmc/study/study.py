"""A study: its networks, what varies, and what each command is asked."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import tomli_w

from harmmc.errors import InputError, located, suggest
from harmmc.formats.reading import MATPOWER_PREFIX, READERS
from harmmc.formats.text import read_text
from harmmc.network import ELEMENT_TYPES, Bus, Network, Settings
from harmmc.network.schema import Model
from harmmc.network.topology import Graph
from harmmc.study.active_filter import ActiveFilter
from harmmc.study.assumptions import space_assumptions
from harmmc.study.compute import Compute
from harmmc.study.connection import Connection
from harmmc.study.design import Design
from harmmc.study.network_sections import build_network
from harmmc.study.observe import Observe
from harmmc.study.placement import Placement
from harmmc.study.sections import (
    LIST_SECTION_TYPES,
    SECTION_TYPES,
    STUDY_FORMAT,
    parse_sections,
    read_header,
    refuse_newer,
)
from harmmc.study.simulation import Simulation
from harmmc.study.space import ScenarioSpace
from harmmc.study.states import network_of
from harmmc.study.toml_file import fold_sections, parse_toml
from harmmc.study.vary import Event, Sampling, Vary
from harmmc.study.words import describe


@dataclass(frozen=True, eq=False)
class Study:
    """Fields are named like the sections of the file. `changed` makes a variant."""

    cases: tuple[Network, ...] = field(repr=False)
    title: str = ""
    path: Path = Path("study.toml")
    text: str = field(default="", repr=False)
    """The file as it was written."""
    vary: Vary = field(default_factory=Vary, repr=False)
    sampling: Sampling = field(default_factory=Sampling, repr=False)
    observe: Observe = field(default_factory=Observe, repr=False)
    compute: Compute = field(default_factory=Compute, repr=False)
    event: tuple[Event, ...] = field(default=(), repr=False)
    active_filter: tuple[ActiveFilter, ...] = field(default=(), repr=False)
    connection: Connection | None = field(default=None, repr=False)
    placement: Placement | None = field(default=None, repr=False)
    design: Design | None = field(default=None, repr=False)
    simulation: Simulation | None = field(default=None, repr=False)

    @cached_property
    def space(self) -> ScenarioSpace:
        with located(self.path):
            return ScenarioSpace(self.cases, self.vary, self.sampling, self.event)

    @property
    def network(self) -> Network:
        """The first case, with every bus and element of the others; names are looked up here."""
        return self.space.network

    def changed(self, **sections: Mapping[str, Any]) -> Self:
        """With other values for some keys, as in `study.changed(sampling={"count": 256})`."""
        updates: dict[str, Any] = {}
        for name, values in sections.items():
            if name not in SECTION_TYPES:
                raise InputError(f"[{name}] cannot be changed this way. {suggest(name, SECTION_TYPES)}")
            with located(self.path, f"[{name}]"):
                if name == "vary" and "case" in map(str.lower, values):
                    raise InputError("case files are read when a study is loaded. Load one that lists them.")
                old = getattr(self, name)
                updates[name] = old.changed(**values) if old else SECTION_TYPES[name].parse(dict(values))
        variant = replace(self, **updates)
        if not updates.keys() & {"vary", "sampling"}:
            vars(variant)["space"] = self.space
        return variant

    def describe(self, scenario: int) -> str:
        """A scenario in words."""
        return describe(self.space, self._existing(scenario))

    def network_of(self, scenario: int) -> Network:
        """A scenario as a network of its own."""
        return network_of(self.space, self._existing(scenario))

    def _existing(self, scenario: int) -> int:
        if not 0 <= scenario < self.space.count:
            last = self.space.count - 1
            raise InputError(f"there is no scenario {scenario}. Choose one from 0 to {last}.", self.path)
        return scenario

    def assumptions(self) -> list[str]:
        """Those of the networks and the scenario space. Each command adds its own."""
        return space_assumptions(self.space)

    def sections(self) -> dict[str, Any]:
        """All but the networks, as plain values, without defaults."""
        single = {name: part.written() for name in SECTION_TYPES if (part := getattr(self, name))}
        return single | {
            name: [part.written() for part in getattr(self, name)] for name in LIST_SECTION_TYPES
        }

    def digest(self, *section_names: str) -> str:
        """A hash of the networks, the scenarios but not their count, and the named sections."""
        sections = self.sections()
        kept = {name: sections.get(name) for name in ("vary", "event", *section_names)}
        identity = [[case.digest for case in self.cases], self.space.method, self.sampling.seed, kept]
        return hashlib.sha256(json.dumps([*identity, self.compute.precision]).encode()).hexdigest()

    def to_json(self) -> str:
        """The whole study with its networks, needing no other file."""
        header = {"format": STUDY_FORMAT, "title": self.title, "path": str(self.path), "text": self.text}
        return json.dumps(
            header | {"cases": [_as_plain(case) for case in self.cases], "sections": self.sections()}
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        saved = json.loads(text)
        refuse_newer(saved["format"], saved["path"])
        cases = tuple(_from_plain(case) for case in saved["cases"])
        return cls(
            cases, saved["title"], Path(saved["path"]), saved["text"], **parse_sections(saved["sections"])
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def load_study(source: Study | str | Path | Mapping[str, Any], network: Network | None = None) -> Study:
    """A study from its file, or from its sections as a dictionary. `network` stands in for its case file."""
    if isinstance(source, Study):
        if network is not None:
            raise InputError("a loaded study keeps its network. Give its file, or its sections.", source.path)
        return source
    if not isinstance(source, Mapping | str | PathLike):
        fix = "Give a path or a dictionary of sections; load_study(sections, network) takes a network."
        raise InputError(f"a {type(source).__name__} is not a study. {fix}")
    if isinstance(source, Mapping):
        path = Path("study.toml")
        sections = fold_sections(_as_written(source), path)
        text = tomli_w.dumps(sections)
    else:
        path = Path(source)
        if path.suffix.lower() in READERS or str(source).lower().startswith(MATPOWER_PREFIX):
            raise InputError(
                f"this is a network, not a study. `harmmc init {source}` writes a study for it.", path
            )
        text = read_text(path)
        sections = parse_toml(text, path)
    with located(path):
        header = read_header(sections)
        parsed = parse_sections(sections, path.parent)
        cases = _cases(sections, path, parsed.get("vary"), network)
        study = Study(cases, header.title or path.stem, path, text, **parsed)
        for case in study.space.cases:
            Graph(case).lead_deg()
            case.ports  # noqa: B018 - finds faults in the elements before any long work
        with located(path, "[observe] buses"):
            study.network.select_buses(study.observe.buses)
    return study


def _as_written(value: Any) -> Any:
    """Python's values as TOML would hold them. A key that is None is left out."""
    if isinstance(value, Model):
        return value.written()
    if isinstance(value, Mapping):
        return {str(key): _as_written(inner) for key, inner in value.items() if inner is not None}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | int | float):
        return value
    return [_as_written(inner) for inner in value] if isinstance(value, Iterable) else str(value)


def _cases(sections: Mapping[str, Any], path: Path, vary: Vary | None, network: Any) -> tuple[Network, ...]:
    if not (vary and vary.case):
        return (build_network(sections, path, network, parents=(path.resolve(),)),)
    if network is not None:
        raise InputError("it lists case files, and a network is given too. Keep one.", place="[vary] case")
    cases = [build_network(sections, path, file, parents=(path.resolve(),)) for file in vary.case.values]
    if len({case.name for case in cases}) < len(cases):  # such as 2030/peak.m and 2035/peak.m
        cases = [replace(case, name=file) for case, file in zip(cases, vary.case.values, strict=True)]
    return tuple(cases)


def _as_plain(network: Network) -> dict[str, Any]:
    return {
        "name": network.name,
        "notes": network.notes,
        "settings": network.settings.written(),
        "buses": [bus.written() for bus in network.buses],
        "elements": [(element.section, element.written()) for element in network.elements],
    }


def _from_plain(plain: Mapping[str, Any]) -> Network:
    buses = [Bus.parse(bus) for bus in plain["buses"]]
    elements = [ELEMENT_TYPES[section].parse(keys) for section, keys in plain["elements"]]
    return Network(buses, elements, Settings.parse(plain["settings"]), plain["name"], plain["notes"])
