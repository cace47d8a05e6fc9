"""pandapower networks. Buses go by their index, and their names become labels."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from harmmc.errors import InputError, located
from harmmc.formats import pandapower_shunts as shunts
from harmmc.formats import pandapower_transformers as transformers
from harmmc.formats.assumptions import nonzero_reactance, note_negative_impedances
from harmmc.formats.pandapower_draft import Draft
from harmmc.formats.pandapower_records import Record, Tables
from harmmc.network import Branch, Line, Network, SeriesCapacitor, Settings


def from_pandapower(net: Any) -> Network:
    tables = Tables(net)
    name = tables.header.text("name") or "the pandapower network"
    with located(name):
        return network_of(tables, name)


def network_of(tables: Tables, name: str) -> Network:
    draft = Draft(tables)
    if not draft.buses:
        raise InputError("has no buses. Add some.")
    if any(bus.label != bus.name and bus.label in draft.buses for bus in draft.buses.values()):
        draft.notes.say("A number means a bus's index, not its name: in this network the two differ.")
    for table, add in _ADDERS.items():
        for record in tables[table]:
            with record.blamed():
                add(draft, record)
    transformers.drop_inconsistent_vector_groups(draft)
    note_negative_impedances(draft.elements, draft.notes)
    settings = Settings(frequency_hz=draft.frequency_hz, base_mva=draft.base_mva)
    return Network(list(draft.buses.values()), draft.elements, settings, name, draft.notes.lines())


def _add_line(draft: Draft, record: Record) -> None:
    buses = draft.bus(record, "from_bus"), draft.bus(record, "to_bus")
    per_km = {key: record.number(key) for key in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")}
    length_km, base_ohm = record.number("length_km"), draft.base_ohm(buses[0])
    r_ohm, x_ohm, c_nf = (value * length_km for value in per_km.values())
    end_pu = record.number("g_us_per_km", 0.0) * 1e-6 * length_km * base_ohm / 2
    # Lines converted from load-flow cases can be negative, or join different voltages.
    is_physical = min(length_km, *per_km.values()) >= 0 and x_ohm > 0 and len(set(map(draft.kv, buses))) == 1
    for name in draft.circuit_names(record, *buses):
        start, end = (draft.terminal(record, bus, name) for bus in buses)
        keys = {"name": name, "from": start, "to": end, "in_service": record.flag("in_service", True)}
        if is_physical:
            draft.add_branch(Line.parse(keys | per_km | {"length_km": length_km}), end_pu, end_pu)
        else:
            keys["r_pu"] = r_ohm / base_ohm
            keys["x_pu"] = nonzero_reactance(r_ohm, x_ohm / base_ohm, name, draft.notes)
            keys["b_pu"] = 2 * math.pi * draft.frequency_hz * c_nf * 1e-9 * base_ohm
            draft.add_branch(Branch.parse(keys), end_pu, end_pu)


def _between_buses(draft: Draft, record: Record) -> dict[str, Any]:
    start, end = draft.bus(record, "from_bus"), draft.bus(record, "to_bus")
    in_service = record.flag("in_service", True) and draft.is_live(start, end)
    name = draft.circuit_names(record.overlaid({"parallel": 1}), start, end)[0]
    return {"name": name, "from": start, "to": end, "in_service": in_service}


def _add_impedance(draft: Draft, record: Record) -> None:
    keys, rebase = _between_buses(draft, record), draft.base_mva / record.positive("sn_mva")
    forward = complex(record.number("rft_pu"), record.number("xft_pu"))
    back = complex(record.number("rtf_pu", forward.real), record.number("xtf_pu", forward.imag))
    if forward != back:
        draft.notes.add("Impedances that differ by direction, taken at their mean", keys["name"])
    z_pu = (forward + back) / 2 * rebase
    keys |= {"r_pu": z_pu.real, "x_pu": nonzero_reactance(z_pu.real, z_pu.imag, keys["name"], draft.notes)}
    if draft.kv(keys["from"]) != draft.kv(keys["to"]):
        keys["ratio"] = 1.0
    ends = (
        complex(record.number(f"g{end}_pu", 0.0), record.number(f"b{end}_pu", 0.0)) / rebase for end in "ft"
    )
    draft.add_branch(Branch.parse(keys), *ends)


def _add_tcsc(draft: Draft, record: Record) -> None:
    keys = _between_buses(draft, record)
    draft.add_branch(SeriesCapacitor.parse(keys | {"x_ohm": abs(record.number("x_cvar_ohm"))}))
    draft.notes.add("TCSCs taken as their capacitor, with the thyristors blocked", keys["name"])


def _add_bus_switch(draft: Draft, record: Record) -> None:
    if record.text("et") == "b" and draft.bus(record) != draft.bus(record, "element"):
        draft.add_switch(record, draft.bus(record), draft.bus(record, "element"))


# Parallel circuits are counted in this order.
_ADDERS: dict[str, Callable[[Draft, Record], None]] = {
    "line": _add_line,
    "trafo": transformers.add_trafo,
    "trafo3w": transformers.add_trafo3w,
    "impedance": _add_impedance,
    "tcsc": _add_tcsc,
    "switch": _add_bus_switch,
    "shunt": shunts.add_shunt,
    "load": shunts.add_load,
    "asymmetric_load": shunts.add_asymmetric_load,
    "motor": shunts.add_motor,
    "ext_grid": shunts.add_ext_grid,
    "gen": shunts.add_gen,
    "sgen": shunts.add_sgen,
    **dict.fromkeys(("ward", "xward"), shunts.add_ward),
    **dict.fromkeys(("asymmetric_sgen", "storage"), shunts.leave_out_converter),
    **dict.fromkeys(
        ("dcline", "vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar", "svc", "ssc"),
        partial(shunts.leave_out, what="DC links and static compensators left out, with their filters"),
    ),
}
