"""The sections that a study file may have."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harmmc.errors import InputError, suggest
from harmmc.network import ELEMENT_TYPES, Settings
from harmmc.network.schema import Model, Name
from harmmc.study.active_filter import ActiveFilter
from harmmc.study.compute import Compute
from harmmc.study.connection import Connection
from harmmc.study.design import Design
from harmmc.study.observe import Observe
from harmmc.study.placement import Placement
from harmmc.study.simulation import Simulation
from harmmc.study.toml_file import entries
from harmmc.study.vary import Event, Sampling, Vary

STUDY_FORMAT = 1
GEOMETRY_SECTIONS = ("overhead", "cable")
NETWORK_SECTIONS = ("network", "bus", *ELEMENT_TYPES, *GEOMETRY_SECTIONS, "change")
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


def read_header(sections: Mapping[str, Any]) -> Header:
    """Also refuses a newer format, and unknown sections, whose elements would be left out unseen."""
    header = Header.parse({key: sections[key] for key in Header.model_fields if key in sections})
    refuse_newer(header.format)
    known = [*Header.model_fields, *NETWORK_SECTIONS, *SECTION_TYPES, *LIST_SECTION_TYPES]
    for name, content in sections.items():
        if name not in known:
            owners = [section for section, model in SECTION_TYPES.items() if name in model.model_fields]
            owners += ["network"] * (name == "file" or name in Settings.model_fields)
            fix = f"Put it under [{owners[0]}]." if owners else suggest(name, known)
            raise InputError(f'unknown section or key "{name}". {fix}')
        if name in ("network", *SECTION_TYPES) and not isinstance(content, Mapping | Model):
            raise InputError(f"{name} must be one section. Write [{name}] once, with its keys below.")
    return header


def refuse_newer(version: int, path: str | Path | None = None) -> None:
    if version > STUDY_FORMAT:
        raise InputError(
            f"it has study format {version}; this harmmc reads up to {STUDY_FORMAT}. Upgrade harmmc.", path
        )


def parse_sections(sections: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """All but those of the network."""
    parsed: dict[str, Any] = {}
    for name, model in SECTION_TYPES.items():
        if name in sections:
            parsed[name] = model.parse(sections[name], place=f"[{name}]", folder=folder)
    for name, model in LIST_SECTION_TYPES.items():
        parsed[name] = tuple(model.parse(entry, place=place) for place, entry in entries(sections, name))
    return parsed
