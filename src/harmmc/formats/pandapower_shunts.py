"""pandapower's elements at one bus: loads, shunts, machines and equivalents."""

import math
from typing import Any

from harmmc.formats.assumptions import shunt_of
from harmmc.formats.pandapower_draft import Draft
from harmmc.formats.pandapower_records import Record
from harmmc.network import Grid, Load, Machine, Reactor
from harmmc.network.supplies import RATED_POWER_FACTOR

VOLTAGE_FACTOR = 1.1
"""IEC 60909's c, which pandapower's short-circuit powers include."""
ASSUMED_FAULT_KA = 20.0

_UNLIMITED_MW = 1e6


def leave_out(draft: Draft, record: Record, what: str) -> None:
    if record.flag("in_service", True):
        draft.notes.add(what, f"{record.table} {record.index}")


def _add_load(draft: Draft, record: Record, mw: float, mvar: float) -> None:
    scaling = record.number("scaling", 1.0)
    keys = {"mw": mw * scaling, "mvar": mvar * scaling}
    draft.elements.append(Load.parse(draft.at_bus("load", record) | keys))


def add_load(draft: Draft, record: Record) -> None:
    _add_load(draft, record, record.number("p_mw"), record.number("q_mvar", 0.0))


def add_asymmetric_load(draft: Draft, record: Record) -> None:
    mw, mvar = (
        sum(record.number(key.format(phase), 0.0) for phase in "abc") for key in ("p_{}_mw", "q_{}_mvar")
    )
    _add_load(draft, record, mw, mvar)
    draft.notes.add("Asymmetric loads spread evenly over the phases", draft.elements[-1].name)


def add_shunt(draft: Draft, record: Record) -> None:
    keys = draft.at_bus("shunt", record)
    step = record.number("step", 1.0)
    powers, scale = record, (draft.kv(keys["bus"]) / record.positive("vn_kv", draft.kv(keys["bus"]))) ** 2
    if record.flag("step_dependency_table"):
        powers = draft.tables.characteristic("shunt_characteristic_table", record, step)
        draft.notes.add("Shunts with unequal steps, taken as one step of their present size", keys["name"])
    elif step % 1 or step < 0:
        scale *= step
    else:
        keys |= {"steps": max(record.whole("max_step", 1), int(step), 1), "steps_on": int(step)}
    mw, mvar = powers.number("p_mw", 0.0) * scale, -powers.number("q_mvar") * scale
    draft.elements.append(shunt_of(mw, mvar, **keys))


def add_ward(draft: Draft, record: Record) -> None:
    """A ward or an extended ward, whose voltage source is a short circuit to harmonics."""
    _add_load(draft, record, record.number("ps_mw"), record.number("qs_mvar"))
    mw, mvar = record.number("pz_mw"), -record.number("qz_mvar")
    if mw or mvar:
        draft.elements.append(shunt_of(mw, mvar, **draft.at_bus("ward", record)))
    if record.table == "xward":
        keys = {key: record.number(key) for key in ("r_ohm", "x_ohm")}
        draft.elements.append(Grid.parse(draft.at_bus("grid", record) | keys))
    leave_out(
        draft, record, "Ward equivalents, which hold at the fundamental only, taken as plain R, L and C"
    )


def add_ext_grid(draft: Draft, record: Record) -> None:
    case = next((case for case in ("max", "min") if record.optional(f"s_sc_{case}_mva")), None)
    if case is None and record.number("max_p_mw", _UNLIMITED_MW) < _UNLIMITED_MW:
        add_gen(draft, record)  # the slack machine of a load-flow case
        draft.notes.add("External grids with only a power limit, taken as machines", draft.elements[-1].name)
        return
    keys = draft.at_bus("grid", record)
    if case is None:
        keys["fault_mva"] = 3**0.5 * draft.kv(keys["bus"]) * ASSUMED_FAULT_KA
        what = f"External grids with no s_sc_max_mva, given {ASSUMED_FAULT_KA:g} kA at X/R = 10"
    else:
        factor = VOLTAGE_FACTOR if case == "max" else 1.0
        fault_mva = record.positive(f"s_sc_{case}_mva") / factor
        r_over_x = record.number(f"rx_{case}", 0.1)
        lossless = {"x_pu": draft.base_mva / fault_mva}
        keys |= {"fault_mva": fault_mva, "x_over_r": 1 / r_over_x} if r_over_x else lossless
        what = (
            f"External grids at Z = {factor:g}·U²/s_sc_{case}_mva, as in IEC 60909, with R/X = {r_over_x:g}"
        )
    draft.notes.add(what, keys["name"])
    draft.elements.append(Grid.parse(keys))


def add_gen(draft: Draft, record: Record) -> None:
    keys = draft.at_bus("machine", record)
    kv, mva, most_mw = (
        draft.kv(keys["bus"]),
        record.optional("sn_mva") or None,
        record.number("max_p_mw", 0.0),
    )
    output_mva = max(abs(record.number("p_mw", 0.0)), most_mw if most_mw < _UNLIMITED_MW else 0.0)
    if mva is None and draft.base_mva == 1 and output_mva:
        mva = output_mva / RATED_POWER_FACTOR
        draft.notes.add(
            f"Machines with no sn_mva, rated at their output over {RATED_POWER_FACTOR}", keys["name"]
        )
    if x_pu := record.optional("xdss_pu"):
        keys["x_pu"] = x_pu * (record.positive("vn_kv", kv) / kv) ** 2
    r_pu = record.number("rdss_ohm", 0.0) * (mva or draft.base_mva) / kv**2
    draft.elements.append(Machine.parse(keys | {"mva": mva, "r_pu": r_pu, "output_mva": output_mva}))


def _add_locked_rotor(draft: Draft, record: Record, rated_mva: float) -> None:
    """An induction machine does not keep an island alive, so it is a lossy reactor."""
    keys: dict[str, Any] = draft.at_bus("motor", record)
    kv, r_over_x = draft.kv(keys["bus"]), record.number("rx", 0.0)
    locked_mva = record.positive("lrc_pu") * rated_mva * (kv / record.positive("vn_kv", kv)) ** 2
    keys |= {
        "step_mvar": locked_mva * math.hypot(1, r_over_x),
        "x_over_r": 1 / r_over_x if r_over_x else None,
    }
    draft.elements.append(Reactor.parse(keys))
    draft.notes.add("Induction machines taken as reactors of their locked-rotor impedance", keys["name"])


def add_motor(draft: Draft, record: Record) -> None:
    shaft_mw, power_factor = record.number("pn_mech_mw"), record.positive("cos_phi")
    efficiency_pct = record.positive("efficiency_percent", 100.0)
    if record.optional("lrc_pu") and shaft_mw:
        rated_mw = 100 * shaft_mw / record.positive("efficiency_n_percent", efficiency_pct)
        _add_locked_rotor(draft, record, rated_mw / record.positive("cos_phi_n", power_factor))
    else:
        mw = shaft_mw * record.number("loading_percent", 100.0) / efficiency_pct
        _add_load(draft, record, mw, mw * math.sqrt(max(power_factor**-2 - 1, 0)))
        draft.notes.add("Motors with no lrc_pu, taken as loads", draft.elements[-1].name)


def add_sgen(draft: Draft, record: Record) -> None:
    if record.text("generator_type") == "async" and record.optional("lrc_pu") and record.optional("sn_mva"):
        _add_locked_rotor(draft, record, record.positive("sn_mva"))
    else:
        leave_out_converter(draft, record)


def leave_out_converter(draft: Draft, record: Record) -> None:
    leave_out(draft, record, "Static generators and storage left out, as converters with no impedance data")
