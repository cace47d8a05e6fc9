"""MATPOWER case files, in versions 1 and 2 of the format."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from harmmc.errors import InputError, located
from harmmc.formats.assumptions import (
    Notes,
    nonzero_reactance,
    note_negative_impedances,
    refuse_too_many_buses,
    shunt_of,
)
from harmmc.formats.matlab import CaseFile, run_case_file
from harmmc.formats.text import read_text
from harmmc.network import Branch, Bus, Element, Load, Machine, Network, Settings

# The leading columns of each table. Those that harmmc does not use have no name, and may hold anything.
_COLUMNS = {
    "bus": ("bus_i", "type", "Pd", "Qd", "Gs", "Bs", "", "Vm", "", "baseKV"),
    "gen": ("bus", "Pg", "Qg", "", "", "", "mBase", "status", ""),
    "branch": ("fbus", "tbus", "r", "x", "b", "", "", "", "ratio", "angle", "status"),
}
_BUS_TYPES, _ISOLATED = (1, 2, 3, 4), 4
_UNREAD_FIELDS = {
    "busdc": "The DC grid (busdc)",
    "dcbus": "The DC grid (dcbus)",
    "bus3p": "The three-phase part (bus3p)",
    "storage": "Storage",
    "switch": "The switch table",
}
_PROMISE_TO_CONVERT = re.compile(r"\nmpc\.(bus|branch) = \[ *%.*converted.*below")
_BASE_PER_PHASE = re.compile(r"^[^%\n]*baseMVA\s*=\s*[\d.]+\s*/\s*3\s*;", re.MULTILINE)

Part = TypeVar("Part")


def read_matpower(path: Path) -> Network:
    text = read_text(path)
    with located(path):
        if re.match(r"\s*function chgtab\b", text):
            raise InputError("is a table of changes to a case, not a network. Name the case itself.")
        return _Reader(run_case_file(text), text).network(path.name)


class _Reader:
    def __init__(self, case: CaseFile, text: str) -> None:
        self.case, self.notes = case, Notes()
        self.tables = {name: self._table(name) for name in _COLUMNS}
        for name in _PROMISE_TO_CONVERT.findall(text):
            if name not in case.changed:
                raise InputError(
                    f"the comment says that mpc.{name} is converted below, but no code up to line "
                    f"{case.last_line} does so. Restore the end of the file, or remove the comment.",
                    place=case.place(name),
                )
        refuse_too_many_buses(len(self.tables["bus"]))
        self.in_service: dict[float, bool] = {}
        self.circuits: Counter[frozenset[float]] = Counter()
        self.machines: Counter[float] = Counter()
        self.phases = 1
        if text.count("/sqrt(3)") >= len(self.tables["bus"]) and _BASE_PER_PHASE.search(text):
            self.phases = 3
            self.notes.say(
                "The case is written per phase (baseMVA/3, baseKV/√3): its powers and voltages were taken "
                "to three-phase values. Per-unit values and ohms are unchanged."
            )

    def network(self, name: str) -> Network:
        base = self._required("baseMVA")
        if base.size != 1 or not 0 < base.item() < 1e12:
            raise InputError("baseMVA should be one positive number.", place=self.case.place("baseMVA"))
        self._note_code()
        buses = self._labelled(self._each_row("bus", self._bus))
        elements = [
            *self._each_row("branch", self._branch),
            *self._each_row("bus", self._shunt_and_load),
            *self._each_row("gen", self._machine),
        ]
        note_negative_impedances(elements, self.notes)
        self._note_unread()
        settings = Settings(base_mva=base.item() * self.phases)
        return Network(buses, elements, settings, name, self.notes.lines())

    def _required(self, name: str) -> np.ndarray:
        value = self.case.get(name)
        if value is None:
            problem = f"the file ends with no mpc.{name}. Is it cut short, or not a MATPOWER case?"
            raise InputError(problem, place=f"line {self.case.last_line}")
        if not isinstance(value, np.ndarray):
            raise InputError(f"mpc.{name} should hold numbers.", place=self.case.place(name))
        return value.astype(float)

    def _table(self, name: str) -> list[list[float]]:
        table, columns = self._required(name), _COLUMNS[name]
        if not table.size and name != "bus":
            return []
        if not table.size or table.shape[1] < len(columns):
            problem = f"mpc.{name} has {table.shape[1]} columns, and needs {len(columns)} or more. Add them."
            raise InputError(problem, place=self.case.place(name))
        table = table[:, : len(columns)]
        for row, column in np.argwhere(~np.isfinite(table) & [bool(column) for column in columns])[:1]:
            problem = f"{columns[column]} is {table[row, column]}. Give it a finite number."
            raise InputError(problem, place=self.case.place(name, row))
        return table.tolist()

    def _each_row(self, name: str, parts_of: Callable[[list[float]], Iterable[Part]]) -> list[Part]:
        parts: list[Part] = []
        for position, row in enumerate(self.tables[name]):
            try:
                parts += parts_of(row)
            except InputError as error:
                raise InputError(error.problem, place=self.case.place(name, position)) from None
        return parts

    def _bus(self, row: list[float]) -> Iterable[Bus]:
        number, kind, _, _, _, _, _, v_pu, _, kv = row
        if number < 0 or not number.is_integer():
            raise InputError(f"{number:g} is not a bus number. Use a positive whole number.")
        if number in self.in_service:
            raise InputError(f"bus {number:.0f} is listed twice. Renumber one.")
        if kind not in _BUS_TYPES:
            raise InputError(f"bus {number:.0f} has type {kind:g}. Use 1, 2, 3 or 4.")
        self.in_service[number] = kind != _ISOLATED
        if kind == _ISOLATED:
            self.notes.add("Isolated buses (type 4), with everything at them out of service", int(number))
        if not kv:
            self.notes.add("Buses with no nominal voltage, where only per-unit values work", int(number))
        elif kv == 1:
            self.notes.add(
                "Buses at 1 kV, often a placeholder that makes ohms and amperes wrong", int(number)
            )
        yield Bus.parse({"name": number, "kv": kv * self.phases**0.5 or None, "v_pu": v_pu or 1.0})

    def _labelled(self, buses: list[Bus]) -> list[Bus]:
        labels = self.case.fields.get("bus_name")
        if labels is None:
            return buses
        if not isinstance(labels, list) or [type(label) for label in labels] != [str] * len(buses):
            self.notes.say("bus_name does not give one name for each bus, and was left out.")
            return buses
        return [
            bus.model_copy(update={"label": " ".join(t.split())})
            for bus, t in zip(buses, labels, strict=True)
        ]

    def _is_live(self, bus: float) -> bool:
        if bus not in self.in_service:
            raise InputError(f"bus {bus:.15g} is not in mpc.bus. Add it, or correct the number.")
        return self.in_service[bus]

    def _branch(self, row: list[float]) -> Iterable[Element]:
        start, end, r_pu, x_pu, b_pu, _, _, _, ratio, angle_deg, status = row
        in_service = self._is_live(start) & self._is_live(end) and status > 0
        if start == end:
            raise InputError(f"both ends of this branch are at bus {start:.0f}. Change one.")
        self.circuits[pair := frozenset((start, end))] += 1
        name = f"{start:.0f}-{end:.0f}-{self.circuits[pair]}"
        if angle_deg:
            self.notes.add("Phase-shift angles left out", name)
        x_pu = nonzero_reactance(r_pu, x_pu, name, self.notes)
        ends = {"name": name, "from": start, "to": end, "in_service": in_service}
        yield Branch.parse(ends | {"r_pu": r_pu, "x_pu": x_pu, "b_pu": b_pu, "ratio": ratio or None})

    def _shunt_and_load(self, row: list[float]) -> Iterable[Element]:
        bus = row[0]
        mw, mvar, shunt_mw, shunt_mvar = (power * self.phases for power in row[2:6])
        at_bus: dict[str, Any] = {"bus": bus, "in_service": self.in_service[bus]}
        if shunt_mw or shunt_mvar:
            yield shunt_of(shunt_mw, shunt_mvar, name=f"shunt-{bus:.0f}", **at_bus)
        if mw or mvar:
            yield Load.parse({"name": f"load-{bus:.0f}", "mw": mw, "mvar": mvar, **at_bus})

    def _machine(self, row: list[float]) -> Iterable[Element]:
        bus, mw, mvar, _, _, _, mva, status, most_mw = row
        self.machines[bus] += 1
        yield Machine.parse(
            {
                "name": f"machine-{bus:.0f}" + (f"-{self.machines[bus]}" if self.machines[bus] > 1 else ""),
                "bus": bus,
                "mva": mva * self.phases or None,
                "output_mva": self.phases
                * max(math.hypot(mw, mvar), most_mw if math.isfinite(most_mw) else 0),
                "in_service": self._is_live(bus) and status > 0,
            }
        )

    def _note_code(self) -> None:
        changed = {name: self.case.changed[name] for name in _COLUMNS if name in self.case.changed}
        if changed:
            first = min(lines[0] for lines in changed.values())
            self.notes.say(
                f"The code from line {first} on, which changes {' and '.join(changed)}, was applied."
            )

    def _note_unread(self) -> None:
        links = self.case.fields.get("dcline")
        if isinstance(links, np.ndarray) and links.shape[1] > 2:
            names = (f"{start:.0f}-{end:.0f}" for start, end in links[links[:, 2] > 0, :2].astype(float))
            self.notes.add_all("DC lines left out, with their converters and filters", names)
        elif isinstance(links, InputError):
            self.notes.say("The DC lines were left out.")
        for name, what in _UNREAD_FIELDS.items():
            value = self.case.fields.get(name)
            if value is not None and not (isinstance(value, np.ndarray) and value.size == 0):
                self.notes.say(f"{what} was left out.")
