"""The limits of the standards, and the user's own. NaN stands where no limit applies."""

from collections.abc import Iterable, Sequence

import numpy as np

from harmmc.network import Bus
from harmmc.study.limits import LimitsChoice, LimitTable
from harmmc.study.words import listed

TITLES = {
    "ons-individual": "ONS individual",
    "ons-global": "ONS global",
    "ieee519": "IEEE 519",
    "iec61000-3-6": "IEC 61000-3-6",
}
CHECK_THE_EDITION = "figures come from secondary sources: check them against your edition"

Limits = tuple[np.ndarray, float]


def _none(h: np.ndarray) -> Limits:
    return np.full(len(h), np.nan), np.nan


def _ons_individual(kv: float, h: np.ndarray) -> Limits:
    if kv < 13.8:
        return _none(h)
    even, low_odd, high_odd, total = (0.6, 1.5, 0.7, 3.0) if kv < 69 else (0.3, 0.6, 0.4, 1.5)
    return np.select([h % 2 == 0, h <= 25], [even, low_odd], high_odd), total


def _ons_global(kv: float, h: np.ndarray) -> Limits:
    *limits, total = (2.0, 1.0, 5.0, 3.0, 2.0, 1.0, 6.0) if kv < 69 else (1.0, 0.5, 2.0, 1.5, 1.0, 0.5, 3.0)
    even = h % 2 == 0
    return np.select([even & (h <= 6), even, h <= 7, h <= 13, h <= 25, h > 25], limits), total


def _ieee519(kv: float, h: np.ndarray) -> Limits:
    individual, total = [(5.0, 8.0), (3.0, 5.0), (1.5, 2.5), (1.0, 1.5)][np.searchsorted([1, 69, 161], kv)]
    return np.full(len(h), individual), total


def _iec61000_3_6(kv: float, h: np.ndarray) -> Limits:
    if kv <= 1:
        return _none(h)
    orders = (5, 7, 11, 13, 3, 9, 15, 2, 4, 6, 8)
    named: tuple[float, ...]
    if kv <= 35:
        named = (5, 4, 3, 2.5, 4, 1.2, 0.3, 1.8, 1, 0.5, 0.5)
        odd, even, total = 1.9 * 17 / h - 0.2, 2.5 / h + 0.22, 6.5
    else:
        named = (2, 2, 1.5, 1.5, 2, 1, 0.3, 1.4, 0.8, 0.4, 0.4)
        odd, even, total = 1.2 * 17 / h, 1.9 / h + 0.16, 3.0
    cases = [h > 50, *(h == order for order in orders), h % 2 == 0, h % 3 == 0]
    return np.select(cases, [np.nan, *named, even, 0.2], odd), total


_STANDARDS = {
    "ons-individual": _ons_individual,
    "ons-global": _ons_global,
    "ieee519": _ieee519,
    "iec61000-3-6": _iec61000_3_6,
}


def _own(tables: Sequence[LimitTable], kv: float | None, h: np.ndarray) -> Limits:
    for table in tables:
        low, high = table.range_kv
        if (low, high) == (0, np.inf) or (kv is not None and low <= kv < high):
            individual = [
                table.order_pct.get(order)
                or (table.odd_pct if order % 2 else table.even_pct)
                or table.individual_pct
                or np.nan
                for order in h.tolist()
            ]
            return np.array(individual, float), table.total_pct or np.nan
    return _none(h)


def voltage_limits(choice: LimitsChoice | None, bus: Bus, harmonics: Iterable[float]) -> Limits:
    """The limit of each harmonic and that of the THD, in % of nominal voltage."""
    h = np.array(list(harmonics), float)
    if isinstance(choice, str):
        return _none(h) if bus.kv is None else _STANDARDS[choice](bus.kv, h)
    return _own(choice or (), bus.kv, h)


def limits_title(choice: LimitsChoice) -> str:
    """Goes between "the" and "limits"."""
    return TITLES[choice] if isinstance(choice, str) else "study's own"


def limit_assumptions(choice: LimitsChoice | None, buses: Sequence[Bus]) -> list[str]:
    """Which limits hold, and the buses that they leave out."""
    if choice is None:
        return []
    second_hand = f"; the {CHECK_THE_EDITION}" * (choice in ("ieee519", "iec61000-3-6"))
    lines = [f"The {limits_title(choice)} voltage limits apply, in % of nominal voltage{second_hand}."]
    bare = [bus for bus in buses if np.isnan(np.r_[voltage_limits(choice, bus, range(2, 101))]).all()]
    if no_kv := [bus.name for bus in bare if bus.kv is None]:
        lines.append(f"Not judged, for lack of a nominal voltage: bus {listed(no_kv, 5)}.")
    if outside := [f"{bus.name} ({bus.kv:g} kV)" for bus in bare if bus.kv is not None]:
        lines.append(f"Not judged, as the limits do not cover their voltage: bus {listed(outside, 5)}.")
    return lines


# By the least I_sc/I_L of the row: odd orders under 11, 17, 23, 35 and up to 50, then the total.
_CURRENT_PCT_TO_69_KV = {
    0: (4, 2, 1.5, 0.6, 0.3, 5),
    20: (7, 3.5, 2.5, 1, 0.5, 8),
    50: (10, 4.5, 4, 1.5, 0.7, 12),
    100: (12, 5.5, 5, 2, 1, 15),
    np.nextafter(1000, np.inf): (15, 7, 6, 2.5, 1.4, 20),
}
_CURRENT_PCT_ABOVE_161_KV = {
    0: (1, 0.5, 0.38, 0.15, 0.1, 1.5),
    25: (2, 1, 0.75, 0.3, 0.15, 2.5),
    50: (3, 1.5, 1.15, 0.45, 0.22, 3.75),
}


def current_limits(
    kv: float, short_circuit_ratio: float, harmonics: Iterable[float], edition: int = 2022
) -> Limits:
    """IEEE 519's limit of each harmonic and that of the TDD, in % of the demand current."""
    h = np.array(list(harmonics), float)
    rows = _CURRENT_PCT_TO_69_KV if kv <= 161 else _CURRENT_PCT_ABOVE_161_KV
    row = np.array(rows[max(least for least in rows if least <= short_circuit_ratio)], float)
    *bands, total = row / (2 if 69 < kv <= 161 else 1)
    odd = np.select([h < 11, h < 17, h < 23, h < 35, h <= 50], bands, np.nan)
    even_share = 0.25 if edition == 2014 else np.where(h <= 6, 0.5, 1.0)
    return odd * np.where(h % 2 == 0, even_share, 1.0), float(total)
