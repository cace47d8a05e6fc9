"""Assembles a network from the records of a load-flow case: names, statuses and shared assumptions."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harmmc.errors import InputError
from harmmc.formats.assumptions import SMALL_REACTANCE_PU, Notes, nonzero_reactance, shunt_of
from harmmc.network import (
    Branch,
    Bus,
    Element,
    Load,
    Machine,
    Network,
    Settings,
)
from harmmc.network.topology import Graph

NO_LIMIT = 9999
"""Cases write a rating or limit of this size or more where there is none."""

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_AS_PYTHON = str.maketrans(",dD", ".ee")
_SMALLEST, _LARGEST = 1e-30, 1e30
_MVAR_ROUNDING = 0.011
_MOST_COMBINATIONS = 20_000
_SAME_LEVEL = 1.1


def parse_number(text: str) -> float | None:
    """A number as Fortran writes it, or None. Its size is bounded, so that no later product overflows."""
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.translate(_AS_PYTHON))
    return None if abs(value) > _LARGEST else value if abs(value) > _SMALLEST else 0.0


def is_fictitious_kv(kv: float) -> bool:
    """Brazilian cases give these voltages to star points and machine terminals."""
    return 990 <= kv <= 999


def greatest_output(mw: float, mvar: float, *limits: float) -> float:
    return max([math.hypot(mw, mvar), *(abs(limit) for limit in limits if abs(limit) < NO_LIMIT)])


class Block(NamedTuple):
    """Equal steps of a switched bank; positive is capacitive."""

    step_mvar: float
    steps: int = 1
    steps_on: int = 1
    in_service: bool = True


def same_mvar(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-3, abs_tol=_MVAR_ROUNDING)


def _in_order(blocks: Sequence[Block], mvar: float) -> tuple[list[Block], int | None, float]:
    """Blocks switched in one after another; the one that stops part-way; the Mvar still missing."""
    filled, partial = [], None
    for position, block in enumerate(blocks):
        count = 0
        if partial is None and block.step_mvar * mvar > 0:
            count = min(block.steps, int((abs(mvar) + _MVAR_ROUNDING) / abs(block.step_mvar)))
            mvar -= count * block.step_mvar
            partial = position if count < block.steps else None
        filled.append(block._replace(steps_on=count))
    return filled, partial, mvar


def _any_combination(blocks: Sequence[Block], mvar: float) -> list[Block] | None:
    totals: dict[float, tuple[int, ...]] = {0.0: ()}
    for block in blocks:
        if len(totals) * block.steps > _MOST_COMBINATIONS:
            return None
        before, totals = totals, {}
        for count in range(block.steps + 1):
            for total, counts in before.items():
                totals.setdefault(round(total + count * block.step_mvar, 6), (*counts, count))
    nearest = min(totals, key=lambda total: abs(total - mvar))
    if not same_mvar(nearest, mvar):
        return None
    return [block._replace(steps_on=count) for block, count in zip(blocks, totals[nearest], strict=True)]


def blocks_at(blocks: Sequence[Block], mvar: float) -> tuple[list[Block], bool]:
    """The blocks with the steps on that give `mvar`, and whether whole steps do.

    If not, one step is split into the part that is on and the rest, which keeps both the present output and
    the greatest.
    """
    filled, partial, missing = _in_order(blocks, mvar)
    if same_mvar(mvar - missing, mvar):
        return filled, True
    if combination := _any_combination(blocks, mvar):
        return combination, True
    if partial is None:
        return [*filled, Block(missing)], False
    block = filled[partial]
    parts = [block._replace(steps=block.steps - 1), Block(missing), Block(block.step_mvar - missing, 1, 0)]
    return [*filled[:partial], *parts, *filled[partial + 1 :]], False


class CaseBuilder:
    """Takes buses first, then elements. Its errors have no place: the reader adds the line."""

    def __init__(self, base_mva: float, notes: Notes) -> None:
        self.base_mva, self.notes = base_mva, notes
        self.buses: dict[str, Bus] = {}
        self.elements: dict[str, Element] = {}
        self._isolated: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._circuits: set[tuple[frozenset[str], str]] = set()
        self._clocks: dict[str, int] = {}

    def add_bus(self, name: str, label: str, kv: float, v_pu: float, isolated: bool, internal: bool) -> None:
        if name in self.buses:
            raise InputError(f"bus {name} is defined twice. Remove or renumber one.")
        placeholder = kv in (0, 1) or is_fictitious_kv(kv)
        if placeholder and not internal:
            self.notes.add("Buses with no base voltage or a placeholder (1, 990–999 kV), per unit only", name)
        if isolated:
            self._isolated.add(name)
            self.notes.add("Buses switched off, with everything at them", name)
        values = {"name": name, "label": label, "kv": None if placeholder else kv, "v_pu": v_pu or 1.0}
        self.buses[name] = Bus.parse(values | {"internal": internal})

    def add_internal_bus(self, name: str, kv: float | None = None, v_pu: float = 1.0) -> str:
        self.add_bus(name, "", kv or 0, v_pu, isolated=False, internal=True)
        return name

    def bus(self, name: str) -> Bus:
        if name not in self.buses:
            raise InputError(f"bus {name} is not in the bus data. Correct the number, or add the bus.")
        return self.buses[name]

    def is_live(self, bus: str) -> bool:
        return self.bus(bus).name not in self._isolated

    def joins_two_levels(self, start: str, end: str) -> bool:
        first, second = self.bus(start).kv, self.bus(end).kv
        return bool(first and second and max(first / second, second / first) > _SAME_LEVEL)

    def numbered(self, stem: str) -> str:
        self._counts[stem] += 1
        return stem if self._counts[stem] == 1 else f"{stem}-{self._counts[stem]}"

    def branch_name(self, ends: Sequence[str], circuit: str = "") -> str:
        """`FROM-TO-CIRCUIT`. With no circuit id, or one that is taken, the first free number."""
        between = frozenset(ends)
        if len(between) < len(ends):
            raise InputError(f"two of its ends are at one bus ({', '.join(ends)}). Correct one.")
        given = circuit = circuit.upper()
        count = 0
        while not circuit or (between, circuit) in self._circuits:
            count += 1
            circuit = str(count)
        self._circuits.add((between, circuit))
        name = "-".join([*ends, circuit])
        if given and count:
            self.notes.add("Branches that repeat a circuit id, kept under a free number", name)
        return name

    def _add(self, element: Element) -> None:
        if element.name in self.elements:
            raise InputError(f"it would be the second element called {element.name}. Change its id.")
        self.elements[element.name] = element

    def add_branch(
        self, name: str, start: str, end: str, z_pu: complex, on: bool, shift_deg: float = 0.0, **values: Any
    ) -> None:
        """`shift_deg` is how far the start leads the end; `values` are further keys of a Branch."""
        on = self.is_live(start) & self.is_live(end) & on
        if abs(z_pu) < SMALL_REACTANCE_PU:
            z_pu = complex(0, nonzero_reactance(0, 0, name, self.notes))
        if z_pu.imag < 0 and values.get("ratio") is None and self.joins_two_levels(start, end):
            values["ratio"] = 1.0
        if z_pu.imag < 0 and values.get("ratio") is None:
            self.notes.add("Negative reactances taken as series capacitors (x/h)", name)
        elif z_pu.imag < 0:
            self.notes.add("Negative reactances taken as transformer legs (x·h)", name)
        if z_pu.real < 0:
            self.notes.add("Negative resistances kept", name)
        if shift_deg % 30 == 0 and shift_deg % 360 and values.get("ratio") is not None:
            self._clocks[name] = int(shift_deg // 30) % 12
        elif shift_deg % 360:
            self.leave_out_shift(name)
        ends = {"name": name, "from": start, "to": end, "in_service": on}
        self._add(Branch.parse(ends | {"r_pu": z_pu.real, "x_pu": z_pu.imag} | values))

    def leave_out_shift(self, name: str) -> None:
        self.notes.add("Phase-shift angles left out", name)

    def add_shunt(self, stem: str, bus: str, block: Block, mw: float = 0.0, owner: str | None = None) -> None:
        """A capacitor, reactor or resistor by its signs. It goes out with the branch `owner`."""
        on = self.is_live(bus) and block.in_service and (owner is None or self.elements[owner].in_service)
        if not block.steps or not (block.step_mvar or mw):
            return
        values = {"name": self.numbered(stem), "bus": bus, "in_service": on, "goes_out_with": owner}
        steps_on = None if block.steps_on == block.steps else block.steps_on
        self._add(shunt_of(mw, block.step_mvar, steps=block.steps, steps_on=steps_on, **values))

    def add_load(self, bus: str, mw: float, mvar: float, on: bool = True) -> None:
        on = self.is_live(bus) and on
        if mw or mvar:
            name = self.numbered(f"load-{bus}")
            self._add(Load.parse({"name": name, "bus": bus, "mw": mw, "mvar": mvar, "in_service": on}))
            if on and mw <= 0:
                self.notes.add("Loads with no positive MW, which add no admittance", name)

    def add_machine(self, name: str, bus: str, on: bool, **values: Any) -> None:
        on = self.is_live(bus) and on
        self._add(Machine.parse({"name": name, "bus": bus, "in_service": on} | values))
        if on and values.get("x_pu") is None:
            self.notes.add("Machines with no reactance data, given machine_x_pu (0.2 by default)", name)
            if values.get("mva") in (None, self.base_mva):
                self.notes.add(
                    f"Of those, rated at the case's {self.base_mva:g} MVA whatever their output "
                    '(machine_rating = "estimate" rates them by it)',
                    name,
                )

    def tie(self, names: Sequence[str]) -> None:
        """Make these branches go out with the first of them that is in service."""
        leader = next((name for name in names if self.elements[name].in_service), names[0])
        for name in names:
            if name != leader and self.elements[leader].goes_out_with is None:
                self._update(name, goes_out_with=leader)

    def _update(self, name: str, **values: Any) -> None:
        self.elements[name] = self.elements[name].model_copy(update=values)

    def network(self, name: str, frequency_hz: float | None = None) -> Network:
        stated = {"frequency_hz": frequency_hz} if frequency_hz else {}
        settings = Settings.parse({"base_mva": self.base_mva} | stated)
        buses = list(self.buses.values())
        if self._clocks:
            self._set_vector_groups(Network(buses, list(self.elements.values()), settings, name))
        return Network(buses, list(self.elements.values()), settings, name, self.notes.lines())

    def _set_vector_groups(self, plain: Network) -> None:
        """Shifts that are multiples of 30° become vector groups, if they add up around every loop."""
        groups = {name: f"Y{'d' if clock % 2 else 'y'}{clock}" for name, clock in self._clocks.items()}
        turned = [
            element.model_copy(update={"vector_group": groups[element.name]})
            if element.name in groups
            else element
            for element in plain.elements
        ]
        try:
            # Branches out of service count too: a study may switch them in.
            Graph(replace(plain, elements=turned)).lead_deg(np.ones(len(turned), bool))
        except InputError:
            self.notes.add_all("Shifts by multiples of 30° left out, as they do not cancel in loops", groups)
            return
        self.notes.add_all("Shifts by multiples of 30° taken as vector groups", groups)
        for name, group in groups.items():
            self._update(name, vector_group=group)
