"""`init`: a commented first study for a network."""

import os
import shlex
import textwrap
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import tomli_w

from harmmc.errors import InputError, located
from harmmc.formats.overwriting import refuse_overwrite
from harmmc.formats.reading import FREQUENCY_ASSUMED, MATPOWER_PREFIX
from harmmc.network import Capacitor, Filter, Load, Machine, Network, Reactor, Source
from harmmc.network.topology import Graph
from harmmc.study import load_network
from harmmc.study.assumptions import element_assumptions
from harmmc.sweep.scan import ImpedanceCurve

_MOST_SWITCHED = 12
_WHOLE_UP_TO_BUSES = 150
_MOST_OBSERVED = 20
_TEXT_WIDTH = 105
_BANK_STEP_OF_FAULT_LEVEL = 0.01
_SOURCE_OF_FAULT_LEVEL = 0.02


def init(
    network: str | Path,
    output: str | Path = "study.toml",
    *,
    bus: str | int | None = None,
    frequency_hz: float | None = None,
    force: bool = False,
) -> Path:
    """Write a study that varies banks, loads and outages, and return its path.

    A small network is studied whole. Otherwise, or if `bus` is given, the study keeps to what is near
    that bus, by default the one with the largest capacitor bank.
    """
    path = Path(output)
    _check_paths(network, path, force)
    grid = load_network(network, frequency_hz=frequency_hz)
    with located(network):
        values = _values(grid, bus)
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["toml"] = _as_toml
    template = files("harmmc.commands").joinpath("first_study.toml.jinja").read_text("utf-8")
    text = environment.from_string(template).render(
        values, study_file=_printable(shlex.quote(path.name)), file=_as_seen_from(path, str(network))
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def _check_paths(network: Any, path: Path, force: bool) -> None:
    if not isinstance(network, str | Path):
        raise InputError("a study file names its network by a path. Save it first, with harmmc.convert.")
    if path.suffix.lower() != ".toml":
        raise InputError("a study is a TOML file. End its name with .toml.", path)
    if path.resolve() == Path(network).resolve():
        raise InputError("this is the network itself. Choose another --output.", path)
    refuse_overwrite(path, force)


def _values(network: Network, bus: str | int | None) -> dict[str, Any]:
    graph, buses, elements = Graph(network), network.buses, network.elements
    alive = ~graph.dead()
    if not alive.any():
        raise InputError("no bus is fed by a machine or a grid equivalent. Add one.")
    centre = _busiest_bus(graph, alive) if bus is None else network.bus_index(bus)
    name = buses[centre].name
    fault_mva = network.settings.base_mva / abs(ImpedanceCurve(network, name, name, False)(np.ones(1))[0])
    hops = graph.hops_from([centre])
    is_whole = len(buses) <= _WHOLE_UP_TO_BUSES and bus is None
    within_reach = alive & (np.isfinite(hops) | is_whole)
    nearest = [buses[k] for k in hops.argsort(kind="stable") if within_reach[k] and not buses[k].internal]
    observed = [each for each in buses if not each.internal] if is_whole else nearest[:_MOST_OBSERVED]
    banks = [
        elements[k].name
        for k in hops[graph.from_bus].argsort(kind="stable")
        if isinstance(elements[k], Capacitor | Reactor | Filter)
        and within_reach[graph.from_bus[k]]
        and not elements[k].goes_out_with
    ]
    switched = banks if is_whole else banks[:_MOST_SWITCHED]
    notes = [note for note in (*element_assumptions(network), *network.notes) if note != FREQUENCY_ASSUMED]
    return {
        "title": f"Resonance risk in {network.name}" + f" near bus {name}" * (not is_whole),
        "notes": [line for note in notes for line in _as_item(note)],
        "frequency_hz": network.settings.frequency_hz,
        "frequency_is_assumed": FREQUENCY_ASSUMED in network.notes,
        "bus": name,
        "is_whole": is_whole,
        "observed": "all" if is_whole else [each.name for each in observed],
        "switch": switched,
        "other_banks": len(banks) - len(switched),
        "has_kv": buses[centre].kv is not None,
        "observed_have_kv": all(each.kv for each in observed),
        "has_branches": bool((graph.on & graph.is_branch & within_reach[graph.from_bus]).any()),
        "has_sources": any(isinstance(element, Source) for element in elements),
        "has_bare_machines": any(isinstance(e, Machine) and e.x_pu is None for e in elements),
        "bank": _unused(network, "new bank"),
        "source": _unused(network, "new drive"),
        "step_mvar": _round(_BANK_STEP_OF_FAULT_LEVEL * fault_mva),
        "source_mva": _round(_SOURCE_OF_FAULT_LEVEL * fault_mva),
    }


def _busiest_bus(graph: Graph, alive: np.ndarray) -> int:
    """That of the largest capacitor bank, or failing that of the largest load."""

    def rank(position: int) -> tuple[bool, float, float]:
        element, bus = graph.network.elements[position], graph.from_bus[position]
        mvar = element.step_mvar * element.steps if isinstance(element, Capacitor) else 0
        usable = alive[bus] and not graph.network.buses[bus].internal
        return bool(usable), mvar, element.mw if isinstance(element, Load) else 0

    return int(graph.from_bus[max(range(len(graph.network.elements)), key=rank)])


def _unused(network: Network, name: str) -> str:
    return _unused(network, f"another {name}") if network.has_element(name) else name


def _round(value: float) -> str:
    return f"{float(f'{value:.1g}'):g}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _as_item(note: str) -> list[str]:
    return textwrap.wrap(_printable(note), _TEXT_WIDTH, initial_indent="- ", subsequent_indent="  ")


def _as_seen_from(study: Path, network: str) -> str:
    if network.lower().startswith(MATPOWER_PREFIX):
        return network
    path = Path(network).expanduser()
    if not path.is_absolute():
        path = Path(os.path.relpath(path.resolve(), study.resolve().parent))
    return path.as_posix()


def _as_toml(value: object) -> str:
    """On one line, so that it can stand in a comment."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
