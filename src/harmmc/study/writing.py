"""A study of one network state, as a file that needs no other."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import tomli_w

from harmmc.network import Network
from harmmc.study.draw import Draw
from harmmc.study.states import network_of
from harmmc.study.study import Study
from harmmc.study.words import describe

_ABOUT_THE_SPACE = ("vary", "sampling", "event", "compute")


def network_sections(network: Network) -> dict[str, Any]:
    """Sections from which `load_study` builds the same network, with its elements grouped by kind."""
    elements = defaultdict(list)
    for element in network.elements:
        elements[element.section].append(element.written())
    bases = {"frequency_hz": network.settings.frequency_hz, "base_mva": network.settings.base_mva}
    settings = bases | {"load_model": network.settings.load_model} | network.settings.written()
    return {"network": settings, "bus": [bus.written() for bus in network.buses], **elements}


def study_text(sections: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    lines = ["# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    return "\n".join([*lines, "", tomli_w.dumps(sections)]).lstrip()


def scenario_text(study: Study, scenario: Draw) -> str:
    """One scenario as a study in which nothing varies, and which asks the same questions."""
    network, number = network_of(study.space, scenario), int(scenario.number[0])
    which = f"scenario {number}" if number >= 0 else "a searched scenario"
    asked = {
        name: part for name, part in study.sections().items() if part != [] and name not in _ABOUT_THE_SPACE
    }
    for numbered in ("scenarios", "count", "waveforms"):
        asked.get("simulation", {}).pop(numbered, None)
    sections = {"title": f"{study.title}: {which}"} | asked | network_sections(network)
    comments = [
        f"{which.capitalize()} of {study.path.name}: {describe(study.space, scenario)}.",
        *network.notes,
    ]
    return study_text(sections, comments)
