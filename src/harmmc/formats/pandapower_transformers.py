"""pandapower's two- and three-winding transformers, with their taps and vector groups."""

import cmath
import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from harmmc.errors import InputError
from harmmc.formats.assumptions import nonzero_reactance
from harmmc.formats.pandapower_draft import Draft
from harmmc.formats.pandapower_records import Record
from harmmc.network import Branch
from harmmc.network.element import SeriesElement

_SIDES = ("hv", "mv", "lv")
_ANGLES_LEFT_OUT = "Phase-shift angles left out"


class _Windings(NamedTuple):
    """A two-winding transformer, or one leg of a star. Per-unit values are on 1 MVA."""

    from_kv: float
    to_kv: float
    mva: float
    z_pu: complex
    magnetising_pu: complex
    lag_deg: float


def add_trafo(draft: Draft, record: Record) -> None:
    record = _at_its_tap(draft, record)
    buses = draft.bus(record, "hv_bus"), draft.bus(record, "lv_bus")
    mva = record.positive("sn_mva")
    if not draft.is_live(*buses):
        record = record.overlaid({"in_service": False})
    for name in draft.circuit_names(record, *buses):
        taps = _tap_factors(draft, record, name)
        windings = _Windings(
            record.positive("vn_hv_kv") * taps["hv"],
            record.positive("vn_lv_kv") * taps["lv"],
            mva,
            _leakage_pu(record, "") / mva,
            _magnetising_pu(record, mva),
            record.number("shift_degree", 0.0),
        )
        start, end = (draft.terminal(record, bus, name) for bus in buses)
        _add(draft, record, windings, {"name": name, "from": start, "to": end})


def add_trafo3w(draft: Draft, record: Record) -> None:
    record = _at_its_tap(draft, record)
    buses = {side: draft.bus(record, f"{side}_bus") for side in _SIDES}
    mva = {side: record.positive(f"sn_{side}_mva") for side in _SIDES}
    # vk_hv is from hv to mv, vk_mv from mv to lv and vk_lv from lv to hv, each on the smaller rating.
    following = dict(zip(_SIDES, ("mv", "lv", "hv"), strict=True))
    pairs = {side: _leakage_pu(record, f"_{side}") / min(mva[side], mva[following[side]]) for side in _SIDES}
    first = draft.circuit_names(record.overlaid({"parallel": 1}), *buses.values())[0]
    star = draft.internal_bus(f"star-{first}", buses["hv"])
    taps, loss_side = _tap_factors(draft, record, first), record.text("loss_side") or "hv"
    for side in _SIDES:
        name = first if side == "hv" else f"{first}-{side}"
        outer_kv, star_kv = record.positive(f"vn_{side}_kv"), record.positive("vn_hv_kv")
        if record.flag("tap_at_star_point"):
            star_kv /= taps[side]
        else:
            outer_kv *= taps[side]
        z_pu = sum(pairs.values()) / 2 - pairs[following[side]]
        has_core = side == (loss_side if loss_side in _SIDES else "hv")
        magnetising_pu = _magnetising_pu(record, mva[side]) if has_core else 0j
        outer = draft.terminal(record, buses[side], name)
        if side == "hv":
            windings = _Windings(outer_kv, star_kv, mva[side], z_pu, magnetising_pu, 0.0)
            _add(draft, record, windings, {"name": name, "from": outer, "to": star})
        else:
            lag_deg = record.number(f"shift_{side}_degree", 0.0)
            windings = _Windings(star_kv, outer_kv, mva[side], z_pu, magnetising_pu, lag_deg)
            _add(draft, record, windings, {"name": name, "from": star, "to": outer, "goes_out_with": first})


def _add(draft: Draft, record: Record, windings: _Windings, keys: dict[str, Any]) -> None:
    to_pu = windings.to_kv / draft.kv(keys["to"])
    ratio = windings.from_kv / draft.kv(keys["from"]) / to_pu
    rebase = draft.base_mva * to_pu**2
    z_pu, y_pu = windings.z_pu * rebase, windings.magnetising_pu / rebase
    branch = Branch.parse(
        keys
        | {"r_pu": z_pu.real, "x_pu": nonzero_reactance(z_pu.real, z_pu.imag, keys["name"], draft.notes)}
        | {"b_pu": y_pu.imag, "ratio": ratio, "mva": windings.mva}
        | {"vector_group": _vector_group(draft, record, windings.lag_deg, keys["name"])}
        | {"in_service": record.flag("in_service", True)}
    )
    draft.add_branch(branch, y_pu.real / 2 / ratio**2, y_pu.real / 2)


def _leakage_pu(record: Record, side: str) -> complex:
    z_pct, r_pct = record.number(f"vk{side}_percent"), record.number(f"vkr{side}_percent")
    if abs(r_pct) > abs(z_pct):
        raise InputError(f"vkr{side}_percent is above vk{side}_percent. Check both.")
    return complex(r_pct, math.copysign(math.sqrt(z_pct**2 - r_pct**2), z_pct)) / 100


def _magnetising_pu(record: Record, mva: float) -> complex:
    loss_mw, no_load_mva = record.number("pfe_kw", 0.0) / 1e3, record.number("i0_percent", 0.0) / 100 * mva
    return complex(loss_mw, -math.sqrt(max(no_load_mva**2 - loss_mw**2, 0)))


def _at_its_tap(draft: Draft, record: Record) -> Record:
    """The row with the impedances and ratio that its characteristic gives at the present tap."""
    if record.flag("tap_dependent_impedance"):
        draft.notes.add("Transformers whose impedance was taken at the neutral tap", record.index)
    if not record.flag("tap_dependency_table"):
        return record
    row = draft.tables.characteristic("trafo_characteristic_table", record, record.number("tap_pos"))
    keys = [key for key in row.cells if str(key).startswith(("vk", "voltage_ratio", "angle_deg"))]
    return record.overlaid({key: row.cells[key] for key in keys if row.optional(key) is not None})


def _tap_factors(draft: Draft, record: Record, name: str) -> dict[str, float]:
    """What the tap changers multiply each side's rated voltage by."""
    factors: dict[str, float] = defaultdict(lambda: 1.0)
    for tap in ("tap", "tap2"):
        neutral = record.optional(f"{tap}_neutral")
        position = 0.0 if neutral is None else record.number(f"{tap}_pos", neutral) - neutral
        step = record.number(f"{tap}_step_percent", 0.0) / 100
        step_deg = record.number(f"{tap}_step_degree", 0.0)
        kind = record.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in record.cells:  # before pandapower 3
            kind = "Ideal" if record.flag(f"{tap}_phase_shifter") else "Ratio"
        factor, shifts = 1 + 0j, False
        if tap == "tap" and record.flag("tap_dependency_table"):
            factor, shifts = complex(record.positive("voltage_ratio")), bool(record.optional("angle_deg"))
        elif kind in ("Ratio", "Symmetrical"):
            factor = 1 + position * cmath.rect(step, math.radians(step_deg))
        elif kind == "Ideal":
            shifts = bool(position and (step or step_deg))
        if shifts or abs(factor.imag) > 1e-12:
            draft.notes.add(_ANGLES_LEFT_OUT, name)
        factors[record.text(f"{tap}_side")] *= abs(factor)
    return factors


def _vector_group(draft: Draft, record: Record, lag_deg: float, name: str) -> str | None:
    if lag_deg % 30:
        draft.notes.add(_ANGLES_LEFT_OUT, name)
    clock = round(lag_deg / 30) % 12
    if lag_deg % 30 or not clock:
        return None
    letters = re.fullmatch(r"([DYZ]N?[dyz]n?)\d*", record.text("vector_group"))
    if letters and letters[1].lower().count("y") % 2 == clock % 2:  # otherwise the shift is what counts
        return f"{letters[1]}{clock}"
    return f"{'Dy' if clock % 2 else 'Yy'}{clock}"


def drop_inconsistent_vector_groups(draft: Draft) -> None:
    """Shifts that do not add up to zero around a loop are phase shifters, not vector groups."""
    links = defaultdict(list)
    for element in draft.elements:
        if isinstance(element, SeriesElement) and element.in_service:
            links[element.from_bus].append((element.to_bus, element.lead_deg))
            links[element.to_bus].append((element.from_bus, -element.lead_deg))
    angles_deg: dict[str, float] = {}
    inconsistent: set[str] = set()
    for root in links:
        if root in angles_deg:
            continue
        angles_deg[root], island, adds_up = 0.0, [root], True
        for bus in island:
            for neighbour, lead_deg in links[bus]:
                angle_deg = (angles_deg[bus] + lead_deg) % 360
                if neighbour not in angles_deg:
                    island.append(neighbour)
                adds_up &= angles_deg.setdefault(neighbour, angle_deg) == angle_deg
        if not adds_up:
            inconsistent.update(island)
    for position, element in enumerate(draft.elements):
        if isinstance(element, Branch) and element.vector_group and element.from_bus in inconsistent:
            draft.elements[position] = element.model_copy(update={"vector_group": None})
            draft.notes.add("Vector groups left out, as they do not add up around a loop", element.name)
