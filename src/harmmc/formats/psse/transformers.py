"""Two- and three-winding transformers, in every way that a .raw file may give them.

PSS/E puts the leakage impedance between ideal ratios, one per winding, each in per unit of its bus's base
voltage. The impedance is on the winding's own voltage, so those ratios alone refer it to the buses.
"""

import math
from typing import NamedTuple

import numpy as np

from harmmc.formats.case_builder import NO_LIMIT, Block, CaseBuilder
from harmmc.formats.psse.records import RawFile, Record

_CODES = range(1, 4)
_PHASE_CONTROL = (3, 5)
_WINDING_OUT = {4: 0, 2: 1, 3: 2}
_PAIRS = ("1-2", "2-3", "3-1")


class Table(NamedTuple):
    """Factors on a winding's impedance against its ratio or its angle."""

    taps: list[float]
    factors: list[complex]

    def factor(self, ratio: float, angle_deg: float) -> complex:
        by_angle = self.taps[0] < 0.5 or self.taps[-1] > 1.5
        return complex(np.interp(angle_deg if by_angle else ratio, self.taps, self.factors))


class Winding(NamedTuple):
    bus: str
    ratio: float
    nominal_pu: float
    angle_deg: float
    shifts_phase: bool
    rating_mva: float | None
    factor: complex


def correction_tables(raw: RawFile) -> dict[int, Table]:
    tables, width = {}, 3 if raw.version >= 34 else 2
    for record in raw.sections["impedance correction"]:
        values = [line.number(k) for line in (record, *record.more) for k in range(len(line.fields))][1:]
        points = [values[k : k + width] for k in range(0, len(values) - width + 1, width)]
        points = [point for point in points if any(point[1:])]
        taps = [point[0] for point in points]
        if not taps or taps != sorted(taps):
            raise record.error("the correction table needs points in rising order. Correct it.")
        tables[record.integer(0)] = Table(taps, [complex(*point[1:]) for point in points])
    return tables


class Transformers:
    def __init__(self, case: CaseBuilder, base_kv: dict[str, float], tables: dict[int, Table]) -> None:
        self.case, self.base_kv, self.tables = case, base_kv, tables

    def add(self, record: Record) -> None:
        buses = [record.bus(end) for end in "IJK"[: len(record.more) - 1]]
        name = self.case.branch_name(buses, record.circuit())
        windings = [
            self._winding(record, line, bus, name) for line, bus in zip(record.more[1:], buses, strict=True)
        ]
        (self._add_two if len(windings) == 2 else self._add_three)(record, name, windings)
        y_mva = self._magnetising_mva(record, windings[0])
        if y_mva.imag > 0:
            self.case.notes.add("Magnetising susceptances that are capacitive, kept so", name)
        self.case.add_shunt(f"magnetising-{name}", buses[0], Block(y_mva.imag), y_mva.real, owner=name)

    def _winding(self, record: Record, line: Record, bus: str, name: str) -> Winding:
        self.case.bus(bus)
        code, nominal_kv = record.integer("CW", 1, _CODES), line.size("NOMV")
        base_kv = self.base_kv[bus] or nominal_kv
        if code == 2 and not base_kv:
            raise line.error(f"the winding is in kV, but bus {bus} has no base voltage. Give its BASKV.")
        nominal_pu = nominal_kv / base_kv if nominal_kv else 1.0
        if code == 2:
            ratio = line.positive("WINDV", base_kv) / base_kv
        else:
            ratio = line.positive("WINDV", 1.0) * (nominal_pu if code == 3 else 1.0)
        angle_deg, rating_mva, factor = line.number("ANG"), line.number("RATE1"), 1 + 0j
        if (table := line.integer("TAB")) in self.tables:
            factor = self.tables[table].factor(ratio, angle_deg)
            self.case.notes.add("Transformers with their impedance corrected by a table", name)
        elif table:
            self.case.notes.add("Transformers whose correction table is missing, left uncorrected", name)
        shifts_phase = abs(line.integer("COD")) in _PHASE_CONTROL
        rating = rating_mva if 0 < rating_mva < NO_LIMIT else None
        return Winding(bus, ratio, nominal_pu, angle_deg, shifts_phase, rating, factor)

    def _own_mva(self, record: Record, pair: str) -> float:
        return record.more[0].size(f"SBASE{pair}") or self.case.base_mva

    def _impedance_pu(self, record: Record, pair: str) -> complex:
        """Between two windings, on the case's MVA."""
        line, code, own_mva = record.more[0], record.integer("CZ", 1, _CODES), self._own_mva(record, pair)
        r, x = line.number(f"R{pair}"), line.number(f"X{pair}", None)
        if code == 3:
            r /= 1e6 * own_mva
            if abs(r) > abs(x):
                raise line.error(f"the load loss R{pair} exceeds what the impedance allows. Check CZ.")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * (1.0 if code == 1 else self.case.base_mva / own_mva)

    def _magnetising_mva(self, record: Record, first: Winding) -> complex:
        """MW absorbed and Mvar supplied at the base voltage of the first bus."""
        g, b = record.number("MAG1"), record.number("MAG2")
        if record.integer("CM", 1, range(1, 3)) == 1:
            return complex(g, b) * self.case.base_mva
        mw, mva = g / 1e6, abs(b) * self._own_mva(record, "1-2")
        return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0.0))) / first.nominal_pu**2

    def _add_winding(
        self, name: str, winding: Winding, end: str, z_pu: complex, on: bool, own_mva: float | None
    ) -> None:
        if winding.shifts_phase and winding.angle_deg:
            self.case.leave_out_shift(name)
        shift_deg = 0.0 if winding.shifts_phase else winding.angle_deg
        # A base equal to the case's is mostly the default, and says nothing of the transformer.
        mva = winding.rating_mva if own_mva in (None, self.case.base_mva) else own_mva
        self.case.add_branch(name, winding.bus, end, z_pu, on, shift_deg, ratio=winding.ratio, mva=mva)

    def _add_two(self, record: Record, name: str, windings: list[Winding]) -> None:
        first, second = windings
        z_pu = self._impedance_pu(record, "1-2") * first.factor * second.ratio**2
        both = first._replace(ratio=first.ratio / second.ratio)
        self._add_winding(name, both, second.bus, z_pu, record.is_on("STAT"), self._own_mva(record, "1-2"))

    def _add_three(self, record: Record, name: str, windings: list[Winding]) -> None:
        status, between_buses = record.integer("STAT", 1, range(5)), record.integer("ZCOD", 0, range(2))
        pairs = [self._impedance_pu(record, pair) for pair in _PAIRS]
        if between_buses:
            pairs = [z_pu * winding.factor for z_pu, winding in zip(pairs, windings, strict=True)]
        star = self.case.add_internal_bus(f"star-{name}", v_pu=record.more[0].size("VMSTAR"))
        names = [name, f"{name}-w2", f"{name}-w3"]
        for k, winding in enumerate(windings):
            z_pu = (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * (1 if between_buses else winding.factor)
            # A pair's base is the rating of its smaller winding.
            own_mva = max(self._own_mva(record, _PAIRS[k]), self._own_mva(record, _PAIRS[k - 1]))
            on = status != 0 and _WINDING_OUT.get(status) != k
            self._add_winding(names[k], winding, star, z_pu, on, None if winding.rating_mva else own_mva)
        self.case.tie(names)
