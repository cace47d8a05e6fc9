"""The columns that are read in each block of a .pwf file.

They follow the ruler lines of public cases and the column tables of PWF.jl (LAMPS, PUC-Rio).
"""

from typing import NamedTuple


class Column(NamedTuple):
    """Counted from 1, ends included. A number with no point has `decimals` implied."""

    first: int
    last: int
    decimals: int = 0


Layout = dict[str, Column]


def _layout(**spans: int | tuple[int, ...]) -> Layout:
    return {
        name: Column(span, span) if isinstance(span, int) else Column(*span) for name, span in spans.items()
    }


# fmt: off
LAYOUTS = {
    "DBAR": _layout(
        bus=(1, 5), operation=6, status=7, type=8, voltage_group=(9, 10), name=(11, 22), voltage=(25, 28, 3),
        angle=(29, 32), generated_mw=(33, 37), generated_mvar=(38, 42), least_mvar=(43, 47),
        most_mvar=(48, 52), load_mw=(59, 63), load_mvar=(64, 68), shunt_mvar=(69, 73),
    ),
    "DLIN": _layout(
        bus=(1, 5), from_end=6, operation=8, to_end=10, to_bus=(11, 15), circuit=(16, 17), status=18,
        resistance=(21, 26, 2), reactance=(27, 32, 2), charging=(33, 38, 3), tap=(39, 43, 3),
        phase_shift=(54, 58, 2), rating=(65, 68),
    ),
    "DCSC": _layout(
        bus=(1, 5), operation=7, to_bus=(10, 14), circuit=(15, 16), status=17, bypass=19, reactance=(38, 43),
    ),
    "DSHL": _layout(
        bus=(1, 5), operation=7, to_bus=(10, 14), circuit=(15, 16), from_mvar=(18, 23), to_mvar=(24, 29),
        from_status=(31, 32), to_status=(34, 35),
    ),
    "DBSH": _layout(
        bus=(1, 5), operation=7, to_bus=(9, 13), circuit=(15, 16), mode=18, initial_mvar=(36, 41),
        erase_shunt=45, at_bus=(47, 51),
    ),
    "DCER": _layout(bus=(1, 5), operation=7, group=(9, 10), mvar=(28, 32), status=46),
    "DCAI": _layout(
        bus=(1, 5), operation=7, group=(10, 11), status=13, units=(15, 17), units_on=(19, 21), mw=(23, 27),
        mvar=(29, 33),
    ),
    "DGEI": _layout(
        bus=(1, 5), operation=7, group=(10, 11), status=13, units=(14, 16), units_on=(17, 19), mw=(23, 27),
        mvar=(28, 32), least_mvar=(33, 37), most_mvar=(38, 42), step_up_reactance=(43, 48), mva=(70, 74),
    ),
    "DGER": _layout(bus=(1, 5), operation=7, most_mw=(16, 21), mva=(62, 66)),
    "DGBT": _layout(voltage_group=(1, 2), kv=(4, 8)),
    "DCNV": _layout(converter=(1, 4), operation=6, bus=(8, 12)),
    "DCTE": {
        f"{part}_{k}": Column(12 * k + first, 12 * k + last)
        for k in range(6)
        for part, first, last in (("name", 1, 4), ("value", 6, 11))
    },
}
BANK_GROUP = _layout(group=(1, 2), operation=5, status=7, units=(9, 11), units_on=(13, 15), mvar=(17, 22))

IRRELEVANT_BLOCKS = {
    "DAGR", "DARE", "DCAR", "DCBA", "DCCV", "DCLI", "DCMT", "DCTG", "DCTR", "DELO", "DGGB", "DGLT", "DINC",
    "DMFL", "DMTE", "DOPC", "DTPF",
}
"""Options, limits, controls and the DC side of links: skipped without a note."""
# fmt: on
