"""MATPOWER case files."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harmmc.errors import located
from harmmc.formats.assumptions import Notes, nonzero_reactance
from harmmc.formats.matlab import run_case_file
from harmmc.formats.text import read_text
from harmmc.network import (
    Branch,
    Bus,
    Capacitor,
    Element,
    Load,
    Machine,
    Network,
    Reactor,
    Resistor,
    Settings,
)

_ISOLATED = 4


def read_matpower(path: Path) -> Network:
    with located(path):
        case, notes = run_case_file(read_text(path)), Notes()
        rows = case["bus"].tolist()
        labels = case.get("bus_name") or [""] * len(rows)
        buses = [
            Bus(name=row[0], label=label, kv=row[9] or None, v_pu=row[7] or 1.0)
            for row, label in zip(rows, labels, strict=True)
        ]
        isolated = {row[0] for row in rows if row[1] == _ISOLATED}
        elements = [*_branches(case, isolated, notes), *_at_buses(rows), *_machines(case, isolated)]
        return Network(buses, elements, Settings(base_mva=case["baseMVA"].item()), path.name, notes.lines())


def _branches(case: Any, isolated: set[float], notes: Notes) -> Iterator[Element]:
    circuits: Counter[frozenset[float]] = Counter()
    for start, end, r, x, b, _, _, _, ratio, angle, status, *_ in case["branch"].tolist():
        circuits[pair := frozenset((start, end))] += 1
        name = f"{start:.0f}-{end:.0f}-{circuits[pair]}"
        if angle:
            notes.add("Phase-shift angles left out", name)
        x = nonzero_reactance(r, x, name, notes)
        yield Branch.parse(
            {"name": name, "from": start, "to": end, "r_pu": r, "x_pu": x, "b_pu": b, "ratio": ratio or None}
            | {"in_service": status > 0 and not pair & isolated}
        )


def _at_buses(rows: Any) -> Iterator[Element]:
    for bus, kind, mw, mvar, g, b, *_ in rows:
        common = {"bus": bus, "in_service": kind != _ISOLATED}
        if b:
            bank = Capacitor if b > 0 else Reactor
            yield bank(name=f"shunt-{bus:.0f}", step_mvar=abs(b), step_mw=g, **common)
        elif g:
            yield Resistor(name=f"shunt-{bus:.0f}", step_mw=g, **common)
        if mw or mvar:
            yield Load(name=f"load-{bus:.0f}", mw=mw, mvar=mvar, **common)


def _machines(case: Any, isolated: set[float]) -> Iterator[Element]:
    count: Counter[float] = Counter()
    for bus, mw, mvar, _, _, _, mva, status, most_mw, *_ in case["gen"].tolist():
        count[bus] += 1
        yield Machine(
            name=f"machine-{bus:.0f}" + (f"-{count[bus]}" if count[bus] > 1 else ""),
            bus=bus,
            mva=mva or None,
            output_mva=max(math.hypot(mw, mvar), most_mw if math.isfinite(most_mw) else 0),
            in_service=status > 0 and bus not in isolated,
        )
