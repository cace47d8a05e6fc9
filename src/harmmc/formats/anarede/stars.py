"""Finds the fictitious buses that stand for the star points of three-winding transformers."""

from collections import defaultdict
from collections.abc import Iterator

from harmmc.formats.anarede.records import Record
from harmmc.formats.case_builder import is_fictitious_kv

_OWN_EQUIPMENT = ("generated_mw", "generated_mvar", "load_mw", "load_mvar", "shunt_mvar")
_MOST_WINDINGS = 3


def far_end(branch: Record, bus: str) -> str:
    return branch.bus("to_bus") if branch.bus() == bus else branch.bus()


def find_stars(blocks: dict[str, list[Record]], kv: dict[str, float]) -> dict[str, list[Record]]:
    """The branches at each star point."""
    at_bus = defaultdict(list)
    for branch in blocks["DLIN"]:
        for bus in branch.ends():
            at_bus[bus].append(branch)
    equipped = {
        bus
        for code in ("DCSC", "DBSH", "DCER", "DCAI", "DGEI", "DCNV")
        for r in blocks[code]
        for bus in r.ends()
    }
    return {
        bus: at_bus[bus]
        for record in blocks["DBAR"]
        if (bus := record.bus()) not in equipped and _is_star(record, at_bus[bus], kv)
    }


def _is_star(record: Record, branches: list[Record], kv: dict[str, float]) -> bool:
    """A bare bus between windings, which its voltage, its name or a negative leg marks as fictitious."""
    tapped = sum(bool(branch.number("tap")) for branch in branches)
    if (
        not tapped
        or not 2 <= len({far_end(branch, record.bus()) for branch in branches}) <= _MOST_WINDINGS
        or record.integer("type") in (1, 2)
        or any(record.number(name) for name in _OWN_EQUIPMENT)
        or any(branch.number("charging") for branch in branches)
    ):
        return False
    if is_fictitious_kv(kv[record.bus()]):
        return True
    negative = [branch for branch in branches if branch.number("reactance") < 0]
    if tapped < len(branches):
        # One leg may lack its tap. Beside a single transformer, it is more likely a series capacitor.
        return (len(branches), tapped) == (3, 2) and any(not leg.number("tap") for leg in negative)
    # The operator's names end with the bus's kV, or with 000 at a star point.
    if record.text("name").endswith("000") and len(record.text("name")) == 12:
        return True
    # A negative leg has a real bus at its other end, which must not be mistaken for the star point.
    return (
        len(branches) == _MOST_WINDINGS and len(negative) == 1 and _joins_three_levels(record, branches, kv)
    )


def _joins_three_levels(record: Record, branches: list[Record], kv: dict[str, float]) -> bool:
    levels = [kv[bus] for branch in branches if (bus := far_end(branch, record.bus())) in kv]
    if any(map(is_fictitious_kv, levels)):
        return False
    return len(set(levels)) == _MOST_WINDINGS or not any(levels)


def transformers(stars: dict[str, list[Record]]) -> Iterator[list[Record]]:
    """The legs of each transformer. Star points joined to each other belong to one.

    Where several units share a star point, nothing tells which legs belong together, and none are given.
    """
    seen: set[str] = set()
    for first in stars:
        if first in seen:
            continue
        seen.add(first)
        points, legs = [first], {}
        for point in points:
            for leg in stars[point]:
                legs[leg.line] = leg
                if (other := far_end(leg, point)) in stars and other not in seen:
                    seen.add(other)
                    points.append(other)
        if len({leg.ends() for leg in legs.values()}) == len(legs):
            yield list(legs.values())
