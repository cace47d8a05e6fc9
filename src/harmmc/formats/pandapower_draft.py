"""A network while it is put together from pandapower's tables: its buses, names and switches."""

from collections import Counter
from typing import Any

from harmmc.errors import InputError
from harmmc.formats.assumptions import Notes, refuse_too_many_buses, shunt_of
from harmmc.formats.pandapower_records import Record, Tables
from harmmc.network import Branch, Bus, Element

# pandapower's base is often 1 MVA, where a fixed per-unit value would not be small at high voltage.
SWITCH_OHM_PER_KV = 1e-6
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_MOST_PARALLEL = 1000


class Draft:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.notes = tables, Notes()
        self.base_mva = tables.header.positive("sn_mva", 1.0)
        self.frequency_hz = tables.header.positive("f_hz")
        self.buses: dict[str, Bus] = {}
        self.elements: list[Element] = []
        self._out_of_service: set[str] = set()
        self._counts: Counter[Any] = Counter()
        self._open: dict[tuple[str, str, str], Record] = {}
        refuse_too_many_buses(len(tables["bus"]))
        solved = {str(record.index): record for record in tables["res_bus"]}
        for record in tables["bus"]:
            with record.blamed():
                self._add_bus(record, solved.get(str(record.index)))
        for record in tables["switch"]:
            with record.blamed():
                self._register_switch(record)

    def _add_bus(self, record: Record, solved: Record | None) -> None:
        name = str(record.index)
        if name in self.buses:
            raise InputError("this index is used twice. Renumber one.")
        v_pu = solved.optional("vm_pu") if solved else None
        keys = {"name": name, "label": record.text("name"), "kv": record.positive("vn_kv")}
        self.buses[name] = Bus.parse(keys | {"v_pu": v_pu or 1.0})
        if not record.flag("in_service", True):
            self._out_of_service.add(name)
            self.notes.add("Buses out of service, with everything at them", name)

    def _register_switch(self, record: Record) -> None:
        kind = record.text("et")
        if kind != "b" and kind not in _SWITCHED_TABLES:
            raise InputError(f'et cannot be "{kind}". Use b, l, t or t3.')
        if kind != "b" and not record.flag("closed", True):
            self._open[_SWITCHED_TABLES[kind], str(record.whole("element")), self.bus(record)] = record

    def bus(self, record: Record, key: str = "bus") -> str:
        name = str(record.whole(key))
        if name not in self.buses:
            raise InputError(f"{key} is {name}, which is not in the bus table. Add it, or correct the index.")
        return name

    def kv(self, bus: str) -> float:
        return self.buses[bus].kv or 0.0

    def base_ohm(self, bus: str) -> float:
        return self.kv(bus) ** 2 / self.base_mva

    def is_live(self, *buses: str) -> bool:
        return self._out_of_service.isdisjoint(buses)

    def internal_bus(self, name: str, like: str) -> str:
        self.buses[name] = Bus(name=name, kv=self.kv(like), internal=True)
        return name

    def at_bus(self, kind: str, record: Record) -> dict[str, Any]:
        """The name, bus and state of one more shunt element of this kind."""
        bus = self.bus(record)
        self._counts[kind, bus] += 1
        count = self._counts[kind, bus]
        return {
            "name": f"{kind}-{bus}" + (f"-{count}" if count > 1 else ""),
            "bus": bus,
            "in_service": record.flag("in_service", True) and self.is_live(bus),
        }

    def circuit_names(self, record: Record, *buses: str) -> list[str]:
        """`FROM-TO-CIRCUIT` for each of a row's parallel circuits, so that they can go out one by one."""
        if len(set(buses)) < len(buses):
            raise InputError(f"two of its ends are at one bus ({', '.join(buses)}). Change one.")
        parallel = record.whole("parallel", 1)
        if not 1 <= parallel <= _MOST_PARALLEL:
            raise InputError(f"parallel should be from 1 to {_MOST_PARALLEL}, not {parallel}.")
        first = self._counts[frozenset(buses)] + 1
        self._counts[frozenset(buses)] += parallel
        return [f"{'-'.join(buses)}-{circuit}" for circuit in range(first, first + parallel)]

    def terminal(self, record: Record, bus: str, name: str) -> str:
        """Where a branch ends: at its bus, or at a node of its own if it is open there."""
        switch = self._open.get((record.table, str(record.index), bus))
        if switch is None and self.is_live(bus):
            return bus
        if record.flag("in_service", True):
            self.notes.add("Branch ends that are open, with the branch charged from its other end", name)
        node = f"{name}-open-{bus}" if switch is None else f"switch-{switch.index}-end"
        if node not in self.buses:
            self.internal_bus(node, bus)
            if switch is not None:
                self.add_switch(switch, bus, node)
        return node

    def add_switch(self, record: Record, start: str, end: str) -> None:
        name, z_ohm = f"switch-{record.index}", record.number("z_ohm", 0.0)
        closed = record.flag("closed", True) and self.is_live(start, end)
        if z_ohm > 0:
            r_ohm, x_ohm = z_ohm * 2 / 5**0.5, z_ohm / 5**0.5  # pandapower's R/X of 2
        else:
            r_ohm, x_ohm = 0.0, SWITCH_OHM_PER_KV * self.kv(start)
            if closed:
                self.notes.add(f"Closed bus switches given {SWITCH_OHM_PER_KV * 1e6:g} µΩ per kV", name)
        impedance = {"r_pu": r_ohm / self.base_ohm(start), "x_pu": x_ohm / self.base_ohm(start)}
        self.elements.append(
            Branch.parse({"name": name, "from": start, "to": end, "in_service": closed, **impedance})
        )

    def add_branch(self, branch: Element, from_pu: complex = 0, to_pu: complex = 0) -> None:
        """A branch, and admittances to ground at its ends that go out with it."""
        self.elements.append(branch)
        for end, bus, y_pu in zip(("from", "to"), branch.terminals, (from_pu, to_pu), strict=True):
            if y_pu:
                y_mva = y_pu * self.base_mva
                keys = {"bus": bus, "in_service": branch.in_service, "goes_out_with": branch.name}
                self.elements.append(
                    shunt_of(y_mva.real, y_mva.imag, name=f"{end}-end-{branch.name}", **keys)
                )
