"""A study: its networks, what varies, and what each command is asked."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import tomli_w

from harmmc.errors import InputError, located, suggest
from harmmc.formats.text import read_text
from harmmc.network import ELEMENT_TYPES, Bus, Network, Settings
from harmmc.network.schema import Model, Name
from harmmc.network.topology import Graph
from harmmc.study.active_filter import ActiveFilter
from harmmc.study.assumptions import space_assumptions
from harmmc.study.compute import Compute
from harmmc.study.connection import Connection
from harmmc.study.design import Design
from harmmc.study.network_sections import NETWORK_SECTIONS, build_network
from harmmc.study.observe import Observe
from harmmc.study.placement import Placement
from harmmc.study.simulation import Simulation
from harmmc.study.space import ScenarioSpace
from harmmc.study.toml_file import entries, fold_sections, parse_toml
from harmmc.study.vary import Event, Sampling, Vary

STUDY_FORMAT = 1
SECTION_TYPES: dict[str, type[Model]] = {
    "vary": Vary,
    "sampling": Sampling,
    "observe": Observe,
    "compute": Compute,
    "connection": Connection,
    "placement": Placement,
    "design": Design,
    "simulation": Simulation,
}
LIST_SECTION_TYPES: dict[str, type[Model]] = {"event": Event, "active_filter": ActiveFilter}


class Header(Model):
    """The keys above the first section."""

    title: Name = ""
    """Heads the output."""
    format: int = STUDY_FORMAT
    """Version of the study format."""


@dataclass(frozen=True, eq=False)
class Study:
    """Fields are named like the sections of the file. Use `changed` or `dataclasses.replace` for a variant."""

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
                old = getattr(self, name)
                updates[name] = old.changed(**values) if old else SECTION_TYPES[name].parse(dict(values))
        variant = replace(self, **updates)
        if not updates.keys() & {"vary", "sampling"}:
            vars(variant)["space"] = self.space
        return variant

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
        _refuse_newer(saved["format"], saved["path"])
        cases = tuple(_from_plain(case) for case in saved["cases"])
        return cls(
            cases, saved["title"], Path(saved["path"]), saved["text"], **_parse_sections(saved["sections"])
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def load_study(source: Study | str | Path | Mapping[str, Any], network: Network | None = None) -> Study:
    """A study from its file, or from its sections as a dictionary. `network` stands in for its case file."""
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        path = Path("study.toml")
        sections = fold_sections(source, path)
        text = tomli_w.dumps(json.loads(json.dumps(sections, default=_as_json)))
    else:
        path = Path(source)
        if path.suffix.lower() in (".m", ".raw", ".pwf", ".json", ".xlsx") or str(source).startswith(
            "matpower:"
        ):
            raise InputError(
                f"this is a network, not a study. `harmmc init {source}` writes a study for it.", path
            )
        text = read_text(path)
        sections = parse_toml(text, path)
    with located(path):
        header = Header.parse({key: sections[key] for key in Header.model_fields if key in sections})
        _refuse_newer(header.format, path)
        known = [*Header.model_fields, *NETWORK_SECTIONS, *SECTION_TYPES, *LIST_SECTION_TYPES]
        for name in sections:
            if name not in known:
                raise InputError(f'unknown section or key "{name}". {suggest(name, known)}')
        parsed = _parse_sections(sections, path.parent)
        vary = parsed.get("vary")
        files = vary.case.values if vary and vary.case else [network]
        cases = tuple(build_network(sections, path, file, parents=(path.resolve(),)) for file in files)
        study = Study(cases, header.title or path.stem, path, text, **parsed)
        for case in study.space.cases:
            Graph(case).lead_deg()
            case.ports  # noqa: B018 - finds faults in the elements before any long work
        with located(path, "[observe] buses"):
            study.network.select_buses(study.observe.buses)
    return study


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _parse_sections(sections: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    parsed: dict[str, Any] = {}
    for name, model in SECTION_TYPES.items():
        if name in sections:
            parsed[name] = model.parse(sections[name], place=f"[{name}]", folder=folder)
    for name, model in LIST_SECTION_TYPES.items():
        parsed[name] = tuple(model.parse(entry, place=place) for place, entry in entries(sections, name))
    return parsed


def _refuse_newer(version: int, path: str | Path) -> None:
    if version > STUDY_FORMAT:
        raise InputError(
            f"it has study format {version}; this harmmc reads up to {STUDY_FORMAT}. Upgrade harmmc.", path
        )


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
