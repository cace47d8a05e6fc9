"""What the page's script needs to show a chosen cell, within a budget of bytes."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.causes import leading_states, risk_otherwise
from harmmc.assessment.chance_words import BELOW_ONE, CERTAIN
from harmmc.report import risk_scale as scale
from harmmc.report.style import shortened
from harmmc.study import ScenarioSpace
from harmmc.study.words import describe

_MOST_ENVELOPE_POINTS = 120_000
_MOST_ORDERS = 2500
_MOST_DESCRIBED = 4000
_MOST_WORDS_BYTES = 1_200_000
_MOST_CAUSES = 5
_MOST_SOURCES = 3
_MOST_INDEXED = 15_000
_CAUSE_PREFIXES = {"resonance": "cause", "limit": "limit_cause"}
_NUMBERS = (
    *(
        f"{name}{end}"
        for name in ("resonance_risk", "exceedance", "dead_probability")
        for end in ("", "_low", "_high")
    ),
    *("amplification_max", "amplification_max_order", "voltage_max", "voltage_limit", "thd_max", "thd_limit"),
    *("bus_kv", "base_ohm", "failed_count"),
)


def cell_data(result: xr.Dataset, space: ScenarioSpace, rows: np.ndarray) -> dict[str, Any]:
    """For the buses at `rows`. Arrays run over those buses, then over harmonics or orders."""
    part = result.drop_dims("scenario", errors="ignore").isel(bus=rows)
    numbers = {name: part[name].values for name in _NUMBERS if name in part}
    for name in ("voltage", "thd") if "thd_max" in part else ():
        numbers[f"{name}_p95"] = part[f"{name}_quantile"].sel(quantile=0.95).values
    orders, curves = _envelopes(part)
    names = part.bus.values.tolist()
    return {
        "buses": names,
        "labels": [space.network.bus(name).label for name in names],
        "harmonics": part.harmonic.values.tolist(),
        "orders": orders.round(6).tolist(),
        "gaps": _gaps(part.order.values, orders),
        "isThinned": len(orders) < part.sizes["order"],
        "frequencyHz": space.network.settings.frequency_hz,
        "confidence": result.confidence if "resonance_risk_low" in result else None,
        "numbers": {name: _packed(values) for name, values in (numbers | curves).items()},
        "scenarios": {
            risk: part[name].values.ravel().tolist()
            for risk, name in (("resonance", "amplification_max_scenario"), ("limit", "voltage_max_scenario"))
            if name in part
        },
        "words": _scenario_words(part, space),
        "causes": {risk: _causes(part, prefix) for risk, prefix in _CAUSE_PREFIXES.items()},
        "sources": _sources(part),
        "others": _others(result, rows),
    }


def _packed(values: np.ndarray) -> str:
    """Single precision in base 64. What is short of 1 stays so, since 1 reads as a certainty."""
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    single[(single == 1) & (values < CERTAIN)] = BELOW_ONE
    return base64.b64encode(single.tobytes()).decode()


def _envelopes(part: xr.Dataset) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A scan too fine for the page is cut into runs of orders, each keeping its extremes: no peak is lost."""
    orders = part.order.values
    most = min(_MOST_ORDERS, _MOST_ENVELOPE_POINTS // part.sizes["bus"])
    starts = np.arange(0, len(orders), -(-len(orders) // most))
    middles = (starts + np.r_[starts[1:], len(orders)] - 1) // 2
    low, median, high = part.impedance_quantile.sel(quantile=[0.05, 0.5, 0.95]).values
    return orders[middles], {
        "low": np.fmin.reduceat(low, starts, axis=1),
        "median": median[:, middles],
        "high": np.fmax.reduceat(high, starts, axis=1),
        "worst": np.fmax.reduceat(part.impedance_max.values, starts, axis=1),
    }


def _gaps(scanned: np.ndarray, kept: np.ndarray) -> list[int]:
    """Positions in `kept` of the orders that follow a gap in the scan."""
    after_gap = scanned[1:][np.diff(scanned) > scale.WIDEST_JOINED_STEP]
    return np.unique(np.searchsorted(kept, after_gap)).tolist()


def _scenario_words(part: xr.Dataset, space: ScenarioSpace) -> dict[int, str]:
    """The worst scenarios of the cells, the most serious first while there is room."""
    kinds = [(part.amplification_max_scenario, part.resonance_risk, part.amplification_max)]
    if "voltage_max" in part:
        kinds.append((part.voltage_max_scenario, part.exceedance, part.voltage_max))
    ranked = [
        numbers.values.ravel()[scale.descending(*(key.values.ravel() for key in keys))]
        for numbers, *keys in kinds
    ]
    numbers = [number for number in dict.fromkeys(np.stack(ranked, axis=1).ravel().tolist()) if number >= 0]
    words: dict[int, str] = {}
    if numbers:
        draw, size = space.draw(numbers[:_MOST_DESCRIBED]), 0
        for k in range(draw.size):
            words[numbers[k]] = describe(space, draw.take(slice(k, k + 1)))
            size += len(words[numbers[k]].encode())
            if size > _MOST_WORDS_BYTES:
                break
    return words


def _causes(part: xr.Dataset, prefix: str) -> dict[int, list[tuple[Any, ...]]]:
    """By cell, the states that raise its risk: each with the risk in it and outside it, and its share."""
    if f"{prefix}_risk" not in part:
        return {}
    risk, share, overall, buses, harmonics, factor, label = (
        part[f"{prefix}_{key}"].values
        for key in ("risk", "share", "overall", "bus", "harmonic", "factor", "label")
    )
    samples = part[f"{prefix}_samples"].values if f"{prefix}_samples" in part else [None] * len(risk)
    row_of, column_of = (
        {key: k for k, key in enumerate(part[dim].values.tolist())} for dim in ("bus", "harmonic")
    )
    found = {}
    for k, (bus, harmonic) in enumerate(zip(buses.tolist(), harmonics.tolist(), strict=True)):
        if bus in row_of:
            states = leading_states(factor, risk[k], share[k], overall[k], samples[k])[:_MOST_CAUSES]
            columns = risk[k], risk_otherwise(risk[k], share[k], overall[k]), share[k]
            found[row_of[bus] * len(column_of) + column_of[harmonic]] = [
                (shortened(label[state], 80), *(round(float(each[state]), 8) for each in columns))
                for state in states
            ]
    return found


def _sources(part: xr.Dataset) -> dict[str, Any]:
    """By cell, the positions and shares of the sources that give most of its voltage."""
    if "voltage_share" not in part:
        return {"names": [], "cells": {}}
    shares = part.voltage_share.values.reshape(-1, part.sizes["source"])
    cells = np.flatnonzero((shares >= 1).any(axis=1))
    largest = scale.descending(shares[cells])[:, :_MOST_SOURCES]
    return {
        "names": [shortened(name, 60) for name in part.source.values],
        "cells": {
            cell: [(k, round(shares[cell, k])) for k in sources if shares[cell, k] >= 1]
            for cell, sources in zip(cells.tolist(), largest.tolist(), strict=True)
        },
    }


def _others(result: xr.Dataset, rows: np.ndarray) -> list[tuple[Any, ...]]:
    """For the search box, the riskiest cell of each bus that the map leaves out."""
    ranked = scale.worst_first(result)
    others = ranked[~np.isin(ranked, rows)][:_MOST_INDEXED]
    if not len(others) or not result.sizes["harmonic"]:
        return []
    columns = scale.worst_harmonics(result)[others]
    risks = result.resonance_risk.values[others, columns].round(10).tolist()
    found = zip(
        result.bus.values[others].tolist(), result.harmonic.values[columns].tolist(), risks, strict=True
    )
    return [(bus, harmonic, None if np.isnan(risk) else risk) for bus, harmonic, risk in found]
