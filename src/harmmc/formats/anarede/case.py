"""From the records of a .pwf file to a network."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harmmc.errors import InputError, located
from harmmc.formats.anarede.records import Record, run_script
from harmmc.formats.anarede.stars import find_stars, transformers
from harmmc.formats.assumptions import Notes
from harmmc.formats.case_builder import NO_LIMIT, Block, CaseBuilder, blocks_at, greatest_output, same_mvar
from harmmc.formats.text import read_text
from harmmc.network import Network

_REGULATING, _SLACK = 1, 2
_GENERATION = ("generated_mw", "generated_mvar", "least_mvar", "most_mvar")
_WIND_OR_SOLAR = re.compile(r".{6}(EOL|UFV)")


class _Line(NamedTuple):
    name: str
    terminals: dict[str, str]
    """For each of its buses, where the line ends: there, or at an internal bus if that end is open."""


def read_anarede(path: Path) -> Network:
    with located(path):
        notes = Notes()
        return _Case(run_script(read_text(path), notes), notes).network(Path(path).name)


def _base_mva(constants: list[Record]) -> float:
    base_mva = 100.0
    for record in constants:
        for k in range(6):
            if record.text(f"name_{k}").upper() == "BASE":
                base_mva = record.number(f"value_{k}", 100.0)
                if base_mva <= 0:
                    raise record.error("BASE should be above 0. Correct it.")
    return base_mva


def _voltage_group(record: Record) -> str:
    return record.text("voltage_group").upper() or "0"


def _units_on(record: Record) -> int:
    return record.integer("units_on", record.integer("units", 1))


class _Case:
    def __init__(self, blocks: dict[str, list[Record]], notes: Notes) -> None:
        self.blocks, self.notes = blocks, notes
        self.case = CaseBuilder(_base_mva(blocks["DCTE"]), notes)
        levels = {_voltage_group(record): record.size("kv") for record in blocks["DGBT"]}
        self.kv = {record.bus(): levels.get(_voltage_group(record), 0.0) for record in blocks["DBAR"]}
        self.stars = find_stars(blocks, self.kv)
        self.lines: dict[tuple[frozenset[str], int], _Line] = {}
        self.branch_names: dict[int, str] = {}
        self.limits = {record.bus(): record for record in blocks["DGER"]}
        self.with_own_units = {record.bus() for record in blocks["DGEI"]}
        self.erased_shunts = {r.bus() for r in blocks["DBSH"] if r.text("erase_shunt").upper() == "S"}

    def network(self, name: str) -> Network:
        steps: tuple[tuple[str, Callable[[Record], None]], ...] = (
            ("DBAR", self._bus),
            ("DLIN", self._branch),
            ("DCSC", self._series_capacitor),
            ("DBAR", self._at_bus),
            ("DSHL", self._line_shunts),
            ("DBSH", self._bank),
            ("DCER", self._svc),
            ("DCAI", self._load_units),
            ("DGEI", self._machine_units),
        )
        for code, add in steps:
            for record in self.blocks[code]:
                with located(place=record.place):
                    add(record)
        for legs in transformers(self.stars):
            legs.sort(key=lambda leg: -max(self.case.bus(bus).kv or 0 for bus in leg.ends()))
            self.case.tie([self.branch_names[leg.line] for leg in legs])
        self.notes.add_all("Buses taken as the star points of transformers", self.stars)
        converters = dict.fromkeys(record.bus() for record in self.blocks["DCNV"])
        self.notes.add_all(
            "HVDC converters left out (their filters count as plain banks), at buses", converters
        )
        return self.case.network(name)

    def _bus(self, record: Record) -> None:
        bus = record.bus()
        kv = 0.0 if bus in self.stars else self.kv[bus]
        self.case.add_bus(
            bus, record.text("name"), kv, record.size("voltage"), not record.is_on(), bus in self.stars
        )

    def _at_bus(self, record: Record) -> None:
        bus, kind = record.bus(), int(record.letter("type", "0123"))
        if bus not in self.erased_shunts:
            self.case.add_shunt(f"shunt-{bus}", bus, Block(record.number("shunt_mvar")))
        self.case.add_load(bus, record.number("load_mw"), record.number("load_mvar"))
        mw, mvar, *limits = (record.number(name) for name in _GENERATION)
        if bus in self.with_own_units or not (mw or mvar or kind in (_REGULATING, _SLACK)):
            return
        name, mva = self.case.numbered(f"machine-{bus}"), None
        # A plant with no unit running keeps its bus, with its output and reactive limits written as zeros.
        running = any((mw, mvar, *limits)) or kind == _SLACK or not record.text("most_mvar")
        if bus in self.limits:
            limits.append(self.limits[bus].number("most_mw"))
            mva = self.limits[bus].size("mva") or None
        self.case.add_machine(name, bus, running, mva=mva, output_mva=greatest_output(mw, mvar, *limits))
        if not running:
            self.notes.add("Machines with no output and no reactive range, taken as out of service", name)
        elif _WIND_OR_SOLAR.match(record.text("name")):
            self.notes.add("Plants named as wind or solar, taken as machines like the others", name)

    def _new_line(self, record: Record) -> _Line:
        ends = record.bus(), record.bus("to_bus")
        name = self.case.branch_name(ends, str(record.integer("circuit") or ""))
        line = _Line(name, {self.case.bus(bus).name: bus for bus in ends})
        self.lines[frozenset(ends), int(name.rpartition("-")[2])] = line
        self.branch_names[record.line] = name
        return line

    def _branch(self, record: Record) -> None:
        name, terminals = self._new_line(record)
        start, end = terminals
        open_at = [bus for bus, side in ((start, "from_end"), (end, "to_end")) if not record.is_on(side)]
        # ANAREDE also writes the status D for a line open at one end, yet its solution holds the charging.
        on = (record.is_on() and not open_at) or len(open_at) == 1
        if on and open_at:
            bus = self.case.bus(open_at[0])
            terminals[bus.name] = self.case.add_internal_bus(f"open-{name}", bus.kv, bus.v_pu)
            self.notes.add("Branches open at one end, which keep their charging", name)
        ratio, b_pu = record.size("tap") or None, record.number("charging") / self.case.base_mva
        is_leg = start in self.stars or end in self.stars
        if ratio is None and not b_pu and (is_leg or self.case.joins_two_levels(start, end)):
            ratio = 1.0
            self.notes.add("Branches with no tap between voltage levels, taken as transformers", name)
        rating = record.number("rating")
        mva = rating if ratio and 0 < rating < NO_LIMIT else None
        z_pu = complex(record.number("resistance"), record.number("reactance")) / 100
        shift_deg = -record.number("phase_shift")
        start, end = terminals.values()
        self.case.add_branch(name, start, end, z_pu, on, shift_deg, b_pu=b_pu, ratio=ratio, mva=mva)

    def _series_capacitor(self, record: Record) -> None:
        name, terminals = self._new_line(record)
        start, end = terminals
        bypassed = record.letter("bypass", "DL") == "L"
        z_pu = 0j if bypassed else 1j * record.number("reactance") / 100
        self.case.add_branch(name, start, end, z_pu, record.is_on())
        self.notes.add("Controlled series capacitors fixed at their present reactance", name)

    def _add_line_shunt(self, record: Record, bus: str, block: Block) -> None:
        circuit = record.integer("circuit") or 1
        line = self.lines.get((record.ends(), circuit))
        if line is None:
            name = f"{record.bus()}-{record.bus('to_bus')}-{circuit}"
            raise InputError(f"its line {name} is not in DLIN. Correct the buses or the circuit.")
        if bus not in line.terminals:
            raise InputError(f"bus {bus} is not an end of line {line.name}. Correct it.")
        self.case.add_shunt(f"line-shunt-{line.name}-at-{bus}", line.terminals[bus], block, owner=line.name)

    def _line_shunts(self, record: Record) -> None:
        for side, bus in (("from", record.bus()), ("to", record.bus("to_bus"))):
            block = Block(record.number(f"{side}_mvar"), in_service=record.is_on(f"{side}_status"))
            self._add_line_shunt(record, bus, block)

    def _bank(self, record: Record) -> None:
        bus = self.case.bus(record.bus()).name
        for block in self._bank_blocks(record):
            if record.integer("to_bus"):
                self._add_line_shunt(record, str(record.integer("at_bus") or bus), block)
            else:
                self.case.add_shunt(f"shunt-{bus}", bus, block)

    def _bank_blocks(self, record: Record) -> list[Block]:
        blocks = []
        for group in record.groups.values():
            block = Block(group.number("mvar"), group.integer("units", 1), _units_on(group), group.is_on())
            if block.steps_on > block.steps:
                raise group.error(f"has {block.steps_on} of {block.steps} units in service. Correct one.")
            blocks.append(block)
        total = sum(block.step_mvar * block.steps_on for block in blocks if block.in_service)
        initial, discrete = record.number("initial_mvar", total), record.letter("mode", "CDF") == "D"
        if same_mvar(total, initial):
            return blocks
        taken = "the units count" if discrete else "the initial Mvar counts"
        self.notes.add(f"Banks whose initial Mvar differs from their units ({taken}), at buses", record.bus())
        if discrete:
            return blocks
        usable, _ = blocks_at([block for block in blocks if block.in_service and block.step_mvar], initial)
        return usable + [block for block in blocks if not block.in_service]

    def _svc(self, record: Record) -> None:
        bus = self.case.bus(record.bus())
        block = Block(record.number("mvar") / bus.v_pu**2, in_service=record.is_on())
        self.case.add_shunt(f"svc-{bus.name}", bus.name, block)
        if block.in_service and self.case.is_live(bus.name):
            self.notes.add("SVCs fixed at their present output, with no filters, at buses", bus.name)

    def _load_units(self, record: Record) -> None:
        running = _units_on(record)
        units = running or record.integer("units", 1)
        mw, mvar = units * record.number("mw"), units * record.number("mvar")
        self.case.add_load(record.bus(), mw, mvar, record.is_on() and running > 0)

    def _machine_units(self, record: Record) -> None:
        bus, running = record.bus(), _units_on(record)
        name, units = self.case.numbered(f"machine-{bus}"), running or record.integer("units", 1)
        output_mva = units * greatest_output(*map(record.number, ("mw", "mvar", "least_mvar", "most_mvar")))
        mva = units * record.size("mva") or None
        self.case.add_machine(name, bus, record.is_on() and running > 0, mva=mva, output_mva=output_mva)
        if record.number("step_up_reactance"):
            self.notes.add("Step-up reactances in DGEI left out", name)
