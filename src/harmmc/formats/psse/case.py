"""From the records of a .raw file to a network."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from harmmc.errors import InputError, located
from harmmc.formats.assumptions import Notes
from harmmc.formats.case_builder import Block, CaseBuilder, blocks_at, greatest_output
from harmmc.formats.psse.records import RawFile, Record, split_raw
from harmmc.formats.psse.transformers import Transformers, correction_tables
from harmmc.formats.text import read_text
from harmmc.network import Network

_ISOLATED = 4
_CONTINUOUS = 2
_DEFAULT_SOURCE_X_PU = 1.0
_USUAL_SOURCE_X_PU = (0.03, 0.8)
_NO_CAGE_PU = 999.0
_FACTS_BYPASSED, _FACTS_CONSTANT_IMPEDANCE = 2, 3


def read_psse(path: Path) -> Network:
    with located(path):
        notes = Notes()
        return _Case(split_raw(read_text(path), notes), notes).network(Path(path).name)


class _Case:
    def __init__(self, raw: RawFile, notes: Notes) -> None:
        self.raw, self.notes = raw, notes
        self.case = CaseBuilder(raw.header.positive("SBASE", 100.0), notes)
        self.base_kv: dict[str, float] = {}
        self.lines: dict[frozenset[str], list[str]] = defaultdict(list)

    def network(self, name: str) -> Network:
        sections = self.raw.sections
        if not sections["bus"]:
            raise self.raw.header.error("the case has no buses. Export it again.")
        for section, add in (
            ("bus", self._bus),
            ("branch", self._branch),
            ("switching device", self._switch),
            ("transformer", Transformers(self.case, self.base_kv, correction_tables(self.raw)).add),
            ("multi-section line", self._multi_section_line),
            ("FACTS", self._facts),
            ("fixed shunt", self._fixed_shunt),
            ("switched shunt", self._switched_shunt),
            ("load", self._load),
            ("generator", self._generator),
            ("induction machine", self._induction_machine),
            ("two-terminal DC", self._dc_link),
            ("VSC", self._dc_link),
            ("multi-terminal DC", self._dc_link),
        ):
            for record in sections[section]:
                with located(place=record.place):
                    add(record)
        self.notes.add_all("GNE devices left out", (record.text("NAME") for record in sections["GNE"]))
        if sections["substation"]:
            self.notes.say("Substation (node-breaker) data is left out: each bus is one node.")
        return self.case.network(name, self.raw.header.size("BASFRQ"))

    def _bus(self, record: Record) -> None:
        bus, kv = record.bus("I"), record.size("BASKV")
        isolated = abs(record.integer("IDE", 1, range(-4, 5))) == _ISOLATED
        self.base_kv[bus] = kv
        self.case.add_bus(bus, record.text("NAME"), kv, record.size("VM"), isolated, internal=False)
        self._fixed_shunt(record)  # version 30 has it here

    def _fixed_shunt(self, record: Record) -> None:
        bus, block = record.bus("I"), Block(record.number("BL"), in_service=record.is_on("STATUS"))
        self.case.add_shunt(f"shunt-{bus}", bus, block, record.number("GL"))

    def _switched_shunt(self, record: Record) -> None:
        bus, on = record.bus("I"), record.is_on("STAT")
        blocks = []
        for number in range(1, 9):
            steps, step_mvar = record.integer(f"N{number}", 0, range(1000)), record.number(f"B{number}")
            if not steps or not step_mvar:
                break
            blocks.append(Block(step_mvar, steps, 0, record.is_on(f"S{number}")))
        usable, whole = blocks_at([block for block in blocks if block.in_service], record.number("BINIT"))
        if on and record.integer("MODSW", 1, range(7)) == _CONTINUOUS:
            self.notes.add("Continuous shunts (SVCs) fixed at their present output, at buses", bus)
        elif on and not whole:
            self.notes.add("Banks set between their steps, with one step split in two, at buses", bus)
        for block in (*usable, *(block for block in blocks if not block.in_service)):
            self.case.add_shunt(f"shunt-{bus}", bus, block._replace(in_service=on and block.in_service))

    def _load(self, record: Record) -> None:
        bus, on = record.bus("I"), record.is_on("STATUS")
        current = complex(record.number("IP"), record.number("IQ"))
        admittance = complex(record.number("YP"), -record.number("YQ"))
        total = complex(record.number("PL"), record.number("QL")) + current + admittance
        self.case.add_load(bus, total.real, total.imag, on)
        if on and (current or admittance):
            self.notes.add("Constant-current and constant-admittance load taken at 1 pu, at buses", bus)
        if on and record.number("DGENF") and (record.number("DGENP") or record.number("DGENQ")):
            self.notes.add("Distributed generation within loads left out, at buses", bus)

    def _generator(self, record: Record) -> None:
        case, bus = self.case, record.bus("I")
        name, on = case.numbered(f"machine-{bus}"), case.is_live(bus) & record.is_on("STAT")
        mva, x_pu = record.size("MBASE") or None, record.size("ZX")
        step_up = complex(record.number("RT"), record.number("XT"))
        terminal = case.add_internal_bus(f"terminal-{name}", v_pu=case.bus(bus).v_pu) if step_up else bus
        known = x_pu not in (0, _DEFAULT_SOURCE_X_PU)
        output_mva = greatest_output(*(record.number(key) for key in ("PG", "QG", "PT", "QT", "QB")))
        impedance = {"x_pu": x_pu if known else None, "r_pu": record.size("ZR")}
        case.add_machine(name, terminal, on, mva=mva, output_mva=output_mva, **impedance)
        if step_up:
            z_pu = step_up * case.base_mva / (mva or case.base_mva)
            values = {"ratio": record.size("GTAP") or 1.0, "mva": mva, "goes_out_with": name}
            case.add_branch(f"step-up-{name}", bus, terminal, z_pu, on, 0.0, **values)
        if on and known and not _USUAL_SOURCE_X_PU[0] <= x_pu <= _USUAL_SOURCE_X_PU[1]:
            self.notes.add("Source reactances unlike a subtransient one (0.03–0.8 pu), kept as given", name)
        if on and record.number("WMOD"):
            self.notes.add("Wind and solar plants taken as machines behind their source impedance", name)

    def _induction_machine(self, record: Record) -> None:
        """At harmonics the slip is near 1, and the machine is its locked-rotor reactance."""
        bus, x_pu = record.bus("I"), None
        name = self.case.numbered(f"motor-{bus}")
        first, second = (record.size(key, _NO_CAGE_PU) for key in ("X1", "X2"))
        if record.size("XA") and first < _NO_CAGE_PU:
            rotor = record.size("X3") + (_parallel(first, second) if 0 < second < _NO_CAGE_PU else first)
            x_pu = record.size("XA") + _parallel(rotor, record.size("XM") or 2.5)
        self.case.bus(bus)
        rated_kv, base_kv = record.size("RATEKV"), self.base_kv[bus]
        rebase = (rated_kv / base_kv) ** 2 if rated_kv and base_kv else 1.0
        impedance = {"x_pu": x_pu and x_pu * rebase, "r_pu": record.size("RA") * rebase}
        mva, output_mva = record.size("MBASE") or None, abs(record.number("PSET"))
        self.case.add_machine(name, bus, record.is_on("STAT"), mva=mva, output_mva=output_mva, **impedance)
        self.notes.add("Induction machines taken as machines behind their locked-rotor reactance", name)

    def _branch(self, record: Record) -> None:
        ends = record.bus("I"), record.bus("J")
        name = self.case.branch_name(ends, record.circuit())
        z_pu = complex(record.number("R"), record.number("X", None))
        self.case.add_branch(name, *ends, z_pu, record.is_on("ST"), b_pu=record.number("B"))
        self.lines[frozenset(ends)].append(name)
        for bus, end in zip(ends, "IJ", strict=True):
            mw, mvar = (record.number(part + end) * self.case.base_mva for part in "GB")
            self.case.add_shunt(f"line-shunt-{name}-at-{bus}", bus, Block(mvar), mw, owner=name)

    def _switch(self, record: Record) -> None:
        ends = record.bus("I"), record.bus("J")
        closed = record.integer("STAT", 1, range(3)) > 0  # 2 is stuck closed
        name = self.case.branch_name(ends, record.circuit())
        self.case.add_branch(name, *ends, 1j * record.number("X", 1e-4), closed)

    def _multi_section_line(self, record: Record) -> None:
        between = [record.bus(f"DUM{k}") for k in range(1, 10) if record.number(f"DUM{k}")]
        sections = [
            self.lines[frozenset(ends)] for ends in pairwise([record.bus("I"), *between, record.bus("J")])
        ]
        if all(len(names) == 1 for names in sections):
            self.case.tie([names[0] for names in sections])
        else:
            self.notes.add("Multi-section lines whose sections were not found, left untied", record.place)

    def _facts(self, record: Record) -> None:
        start, mode = record.bus("I"), record.integer("MODE", 1, range(9))
        if self.case.is_live(start) and mode and record.number("SHMX", 1.0):
            self.notes.add("STATCOMs and other shunt FACTS converters left out, at buses", start)
        if not record.integer("J"):
            return
        ends = start, record.bus("J")
        z_pu = 1j * record.number("LINX", 0.05)
        if mode == _FACTS_BYPASSED:
            z_pu = 0j
        elif mode == _FACTS_CONSTANT_IMPEDANCE:
            z_pu = complex(record.number("SET1"), record.number("SET2"))
        name = self.case.branch_name(ends, "FACTS")
        self.case.add_branch(name, *ends, z_pu, mode > 0)
        self.notes.add("Series FACTS devices taken as a fixed impedance", name)

    def _dc_link(self, record: Record) -> None:
        buses = [line.bus("IB") for line in record.more if "IB" in line.positions]
        if unknown := [bus for bus in buses if bus not in self.case.buses]:
            raise InputError(f"its converter's bus {unknown[0]} is not in the bus data. Correct the number.")
        if record.integer("MDC"):
            self.notes.add(
                "HVDC links left out (their filters count as plain banks), between buses", "/".join(buses)
            )


def _parallel(first: float, second: float) -> float:
    return first * second / (first + second)
