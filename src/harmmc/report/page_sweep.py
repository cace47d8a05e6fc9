"""The part of the page that tells of a run: key figures, the maps, and the drawing of the network."""

import math
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.chance_words import per_cent
from harmmc.network import Network
from harmmc.report import risk_scale as scale
from harmmc.report.layout import Drawing, lay_out, place_names
from harmmc.report.page_cells import cell_data
from harmmc.report.style import shortened
from harmmc.study import ScenarioSpace

_MOST_WORST_BUSES = 240
_MOST_CELLS = 15_000
_MOST_COLUMNS_WRITTEN = 30
_SHEET_WIDTH, _SHEET_HEIGHT, _FONT_SIZE = 1000, 700, 11


def sweep_view(result: xr.Dataset, space: ScenarioSpace) -> dict[str, Any]:
    """What the template needs of a run."""
    view: dict[str, Any] = {"tiles": _tiles(result), "bus_count": result.sizes["bus"], "maps": []}
    if not result.sizes["harmonic"]:
        return view
    network = space.network
    observed = np.array([network.bus_index(bus) for bus in result.bus.values.tolist()])
    row_of_bus = np.full(len(network.buses), -1)
    row_of_bus[observed] = np.arange(len(observed))
    gravest = "limit" if "exceedance" in result and (result.exceedance > 0).any() else "resonance"
    in_turn = np.c_[scale.worst_first(result, gravest), scale.worst_first(result)].ravel()
    drawing = lay_out(network, observed[in_turn])
    drawn = row_of_bus[drawing.buses]
    rows = _detailed_rows(result, drawn[drawn >= 0])
    worst = next(row for row in scale.worst_first(result, gravest) if row in rows)
    first = int(np.searchsorted(rows, worst)), int(scale.worst_harmonics(result, gravest)[worst])
    return view | {
        "threshold": result.amplification_threshold,
        "shown_count": len(rows),
        "paper_rows": scale.MOST_ROWS,
        "maps": [_map(result, rows, risk) for risk in scale.available(result)],
        "network": _network(result, network, drawing, drawn, rows),
        "data": cell_data(result, space, rows) | {"first": first},
    }


def _tiles(result: xr.Dataset) -> list[tuple[str, str, str]]:
    """Heading, figure and remark."""
    sampled = result.sampling != "exhaustive"
    how = f"{result.sampling.capitalize()} sample" if sampled else "every combination"
    tiles = [("Scenarios", f"{result.scenarios:,}", how)]
    risk = result.resonance_risk.values
    if np.isfinite(risk).any():
        count = int((risk > 0).any(axis=1).sum())
        tiles.append(("Buses that resonate", f"{count:,} of {len(risk):,}", "in at least one scenario"))
        if count:
            row = scale.worst_first(result)[0]
            column = scale.worst_harmonics(result)[row]
            bus, harmonic = shortened(result.bus.values[row]), result.harmonic.values[column]
            where = f"highest, at bus {bus}, harmonic {harmonic}"
            tiles.append(("Resonance risk", f"{per_cent(risk[row, column])} %", where))
    if "thd_max" in result and result.thd_max.notnull().any():
        row = scale.descending(result.thd_max.values)[0]
        limit = result.thd_limit.values[row]
        where = f"bus {shortened(result.bus.values[row])}" + f", limit {limit:g} %" * (not np.isnan(limit))
        tiles.append(("Worst THD", f"{result.thd_max.values[row]:.3g} %", where))
        if not math.isnan(chance := result.network_exceedance.item()):
            tiles.append(("Over a limit", f"{per_cent(chance)} %", "probability, at any observed bus"))
    return tiles


def _detailed_rows(result: xr.Dataset, drawn: np.ndarray) -> np.ndarray:
    """The buses of the map, in the study's order: the worst by each measure in turn, and those drawn."""
    rankings = [scale.worst_first(result, risk) for risk in scale.available(result)]
    characteristic = np.isin(result.harmonic.values, (5, 7, 11, 13))
    amplification = result.amplification_max.values
    rankings += [
        scale.descending(scale.highest(amplification)),
        scale.descending(
            *(
                scale.highest(each[:, characteristic])
                for each in (result.resonance_risk.values, amplification)
            )
        ),
        rankings[0][np.argsort(~result.has_envelope.values[rankings[0]], kind="stable")],
    ]
    if "thd_max" in result:
        rankings.append(scale.descending(result.thd_max.values))
    in_turn = list(dict.fromkeys(np.stack(rankings, axis=1).ravel().tolist()))
    wanted = list(dict.fromkeys([*in_turn[:_MOST_WORST_BUSES], *drawn.tolist()]))
    return np.sort(wanted[: max(1, _MOST_CELLS // result.sizes["harmonic"])])


def _map(result: xr.Dataset, rows: np.ndarray, risk: str) -> dict[str, Any]:
    columns = scale.mapped_harmonics(result, risk)
    probability = scale.probabilities(result, risk)[np.ix_(rows, columns)]
    levels = scale.levels(probability)
    rank = np.argsort(np.argsort(np.argsort(scale.worst_first(result, risk))[rows])).tolist()
    is_written, names = len(columns) <= _MOST_COLUMNS_WRITTEN, result.bus.values[rows].tolist()
    lines = [
        {
            "index": k,
            "rank": rank[k],
            "name": names[k],
            "short_name": shortened(names[k], 24),
            "cells": [
                (level, scale.cell_text(value) if is_written else "")
                for level, value in zip(levels[k].tolist(), probability[k].tolist(), strict=True)
            ],
        }
        for k in (range(len(rows)) if len(rows) <= scale.MOST_ROWS else np.argsort(rank).tolist())
    ]
    measure = scale.MEASURES[risk]
    return {
        "key": risk,
        "title": measure.title,
        "columns": list(zip(columns.tolist(), result.harmonic.values[columns].tolist(), strict=True)),
        "rows": lines,
        "is_written": is_written,
        "name_width_em": 2 + 0.6 * max(6, *(len(shortened(name, 24)) for name in names)),
        "scale": [*scale.LEVEL_NAMES, *[measure.no_value] * bool((levels == scale.NO_VALUE).any())],
    }


def _network(
    result: xr.Dataset, network: Network, drawing: Drawing, drawn: np.ndarray, rows: np.ndarray
) -> dict[str, Any]:
    """`drawn` holds each drawn bus's row in the result, or −1."""
    points, size = drawing.scaled(_SHEET_WIDTH, _SHEET_HEIGHT, margin=70, longest_link=110)
    radius = 9 if len(points) <= 60 else 6.5
    full_names = [network.buses[bus].name for bus in drawing.buses]
    names = [shortened(name, 22) for name in full_names]
    highest = np.where(drawn >= 0, scale.highest(result.resonance_risk.values[drawn]), np.nan)
    centres = place_names(points, drawing.links, names, scale.descending(highest), radius + 3, _FONT_SIZE)
    levels = {
        risk: scale.levels(scale.probabilities(result, risk)[drawn]) for risk in scale.available(result)
    }
    index_of, at = {row: k for k, row in enumerate(rows.tolist())}, points.round(1).tolist()
    return {
        "size": [round(each) for each in size],
        "radius": radius,
        "total": len(network.buses),
        "has_unobserved": bool((drawn < 0).any()),
        "links": [
            (*at[a], *at[b], is_transformer)
            for (a, b), is_transformer in zip(
                drawing.links.tolist(), drawing.is_transformer.tolist(), strict=True
            )
        ],
        "buses": [
            {
                "point": at[k],
                "name": full_names[k],
                "index": index_of.get(row),
                "continues": drawing.continues[k],
                "level": int(scale.levels(highest[k])) if row >= 0 else None,
                "levels": {risk: "".join(map(str, each[k].tolist())) for risk, each in levels.items()},
            }
            for k, row in enumerate(drawn.tolist())
        ],
        "names": [(*centre.round(1).tolist(), names[k]) for k, centre in centres.items()],
    }
