"""The order of sections, and of the fields that are read, in each version."""

from functools import cache

VERSIONS = range(30, 36)

SECTION_WORDS = {
    "SYSTEM-WIDE": "system-wide",
    "SYSTEM SWITCHING": "switching device",
    "BUS": "bus",
    "LOAD": "load",
    "FIXED SHUNT": "fixed shunt",
    "GENERATOR": "generator",
    "BRANCH": "branch",
    "TRANSFORMER DATA": "transformer",
    "AREA": "area",
    "TWO-TERMINAL": "two-terminal DC",
    "VSC": "VSC",
    "VOLTAGE SOURCE": "VSC",
    "IMPEDANCE CORRECTION": "impedance correction",
    "MULTI-TERMINAL": "multi-terminal DC",
    "MULTI-SECTION": "multi-section line",
    "ZONE": "zone",
    "INTER-AREA": "inter-area transfer",
    "OWNER": "owner",
    "FACTS": "FACTS",
    "SWITCHED SHUNT": "switched shunt",
    "GNE": "GNE",
    "INDUCTION": "induction machine",
    "SUBSTATION": "substation",
}
"""How the comment on a section's closing line names it."""


def section_order(version: int) -> list[str]:
    sections = [
        ("bus", True),
        ("load", True),
        ("fixed shunt", version >= 31),
        ("generator", True),
        ("branch", True),
        ("switching device", version >= 34),
        ("transformer", True),
        ("area", True),
        ("two-terminal DC", True),
        ("VSC", True),
        ("switched shunt", version == 30),
        ("impedance correction", True),
        ("multi-terminal DC", True),
        ("multi-section line", True),
        ("zone", True),
        ("inter-area transfer", True),
        ("owner", True),
        ("FACTS", True),
        ("switched shunt", version >= 31),
        ("GNE", version >= 32),
        ("induction machine", version >= 33),
        ("substation", version >= 34),
    ]
    return [name for name, present in sections if present]


def last_needed_section(version: int) -> str:
    """A file with no closing Q is complete once this section has ended."""
    return "FACTS" if version == 30 else "switched shunt" if version < 33 else "induction machine"


def _numbered(pattern: str, count: int) -> str:
    return " ".join(pattern.replace("#", str(number)) for number in range(1, count + 1))


@cache
def field_positions(kind: str, version: int) -> dict[str, int]:
    def since(first: int, names: str, before: str = "") -> str:
        return names if version >= first else before

    rates = _numbered("RATE#", 12 if version >= 34 else 3)
    layouts = {
        "case": "IC SBASE REV XFRRAT NXFRAT BASFRQ",
        "bus": f"I NAME BASKV IDE {since(31, 'AREA ZONE OWNER', 'GL BL AREA ZONE')} VM VA",
        "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB "
        f"{since(35, 'BASLOD')} {_numbered('O# F#', 4)} WMOD",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {rates} STAT",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_numbered('O# F#', 4)} VECGRP ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {since(35, 'NOD')} RMA RMI VMA VMI NTP TAB",
        "two-terminal DC": "NAME MDC",
        "VSC": "NAME MDC",
        "converter": "IB",
        "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC",
        "multi-section line": f"I J ID {since(31, 'MET')} {_numbered('DUM#', 9)}",
        "FACTS": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2",
        "switched shunt": f"I {since(35, 'ID')} MODSW {since(32, 'ADJM STAT')} VSWHI VSWLO SWREG "
        f"{since(35, 'NREG')} RMPCT RMIDNT BINIT {_numbered(since(35, 'S# N# B#', 'N# B#'), 8)}",
        "GNE": "NAME MODEL NTERM",
        "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET "
        "H A B D E RA XA XM R1 X1 R2 X2 X3",
    }
    return {name: position for position, name in enumerate(layouts.get(kind, "").split())}
