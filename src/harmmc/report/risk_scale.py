"""The probabilities that a map shows: their colours, and which buses come first."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from harmmc.errors import InputError, suggest
from harmmc.report.style import RISK_STOPS

_EDGES = (0.001, 0.01, 0.05, 0.2, 0.5)
LEVEL_COLOURS = ("#f1f4f6", *RISK_STOPS)
LEVEL_NAMES = ("0", "under 0.1 %", "0.1–1 %", "1–5 %", "5–20 %", "20–50 %", "50–100 %")
NO_VALUE = len(LEVEL_NAMES)
FIRST_DARK_LEVEL = 4
WIDEST_JOINED_STEP = 0.5 + 1e-9
"""In orders: an envelope is not drawn across a wider gap in the scan."""
MOST_ROWS = 40
"""Buses of a map that fit a page."""


class Measure(NamedTuple):
    """A variable along bus and harmonic."""

    name: str
    title: str
    no_value: str
    """What NaN means."""


MEASURES = {
    "resonance": Measure("resonance_risk", "Probability of resonance", "dead or unsolved"),
    "limit": Measure("exceedance", "Probability of exceeding the limit", "no limit, dead or unsolved"),
}


def available(result: xr.Dataset) -> list[str]:
    """The keys of `MEASURES` that a result has."""
    has_limits = "exceedance" in result and bool(
        result.exceedance[:, mapped_harmonics(result, "limit")].notnull().any()
    )
    return list(MEASURES) if has_limits else ["resonance"]


def probabilities(result: xr.Dataset, risk: str) -> np.ndarray:
    """Of the shape (bus, harmonic)."""
    if risk not in MEASURES:
        raise InputError(f'there is no risk "{risk}". {suggest(risk, MEASURES)}')
    if risk not in available(result):
        raise InputError("no limit was checked. Give the study a [[source]], and limits under [observe].")
    return result[MEASURES[risk].name].values


def mapped_harmonics(result: xr.Dataset, risk: str) -> np.ndarray:
    """Positions of those that a map shows. Where nothing injects, a 0 would look like a limit that is met."""
    if risk == "resonance":
        return np.arange(result.sizes["harmonic"])
    return np.flatnonzero((result.voltage_max_scenario.values >= 0).any(axis=0))


def levels(probability: np.ndarray) -> np.ndarray:
    """Positions in `LEVEL_COLOURS`, or `NO_VALUE`. Any probability above zero has a colour."""
    level = (probability > 0) + np.searchsorted(_EDGES, np.round(probability, 12), side="right")
    return np.where(np.isnan(probability), NO_VALUE, level)


def highest(values: np.ndarray) -> np.ndarray:
    """Along the last axis; NaN where there is no number."""
    return np.fmax.reduce(values, axis=-1, initial=np.nan)


def descending(*keys: np.ndarray) -> np.ndarray:
    """Positions along the last axis, by the first key; later keys settle ties, and NaN comes last."""
    return np.lexsort([-np.nan_to_num(np.round(key, 9), nan=-1) for key in reversed(keys)])


def severity(result: xr.Dataset, risk: str) -> np.ndarray:
    """By bus and harmonic, what settles ties between equal probabilities."""
    if risk == "resonance":
        return result.amplification_max.values
    return (result.voltage_max / result.voltage_limit).values


def worst_first(result: xr.Dataset, risk: str = "resonance") -> np.ndarray:
    """Positions of the buses, by their worst cell."""
    probability = np.round(probabilities(result, risk), 9)
    top = highest(probability)
    at_top = np.where(probability == top[:, None], severity(result, risk), np.nan)
    return descending(top, highest(at_top), highest(result.impedance_max.values))


def worst_harmonics(result: xr.Dataset, risk: str = "resonance") -> np.ndarray:
    """For each bus the position of its worst cell."""
    return descending(probabilities(result, risk), severity(result, risk))[:, 0]


def cell_text(probability: float) -> str:
    """Per cent in at most three characters, which never claim a certainty that is none."""
    if not probability > 0:
        return ""
    if probability < 0.01 - 1e-12:
        return "<1"
    return ">99" if 0.99 + 1e-12 < probability < 1 - 1e-9 else f"{100 * probability:.0f}"
