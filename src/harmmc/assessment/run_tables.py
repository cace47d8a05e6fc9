"""The CSV tables of a run."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from harmmc.study import ScenarioSpace
from harmmc.study.words import describe

_SUFFIXES = {"%": "_pct", "pu": "_pu", "A": "_amps", "kV": "", "ohm": "", "1": ""}
_MOST_ROWS = 1_000_000
"""A spreadsheet holds no more."""
_MOST_DESCRIBED = 5_000


def _frame(result: xr.Dataset, dims: tuple[str, ...], *prefixes: str) -> pd.DataFrame:
    """The variables along `dims` that start with these words, a quantile to a column, units in the names."""
    columns = {}
    for prefix in prefixes:
        for name, array in result.variables.items():
            if str(name).startswith(prefix) and set(array.dims) - {"quantile"} == set(dims):
                suffix = _SUFFIXES[array.attrs["units"]]
                if "quantile" not in array.dims:
                    columns[f"{name}{suffix}".replace("_amps_amps", "_amps")] = array.transpose(
                        *dims
                    ).values.ravel()
                    continue
                for share, values in zip(
                    result["quantile"].values, array.transpose("quantile", *dims).values, strict=True
                ):
                    columns[f"{name}{suffix}".replace("quantile", f"p{100 * share:g}")] = values.ravel()
    index = pd.MultiIndex.from_product([result[dim].values for dim in dims], names=dims)
    return pd.DataFrame(columns, index).reset_index()


def _in_amps(frame: pd.DataFrame, base_amps: np.ndarray) -> pd.DataFrame:
    """With amperes beside each current in per unit."""
    base = np.repeat(base_amps, len(frame) // len(base_amps))
    return frame.assign(**{f"{name[:-3]}_amps": frame[name] * base for name in frame if name.endswith("_pu")})


def _frames(result: xr.Dataset) -> Iterator[tuple[str, pd.DataFrame]]:
    cells = "bus", "harmonic"
    yield "buses", _frame(result, ("bus",), "bus_kv", "base_ohm", "thd", "any_", "dead", "failed")
    yield "risk", _frame(result, cells, "resonance_risk", "amplification")
    enveloped = np.flatnonzero(result.has_envelope.values)[: _MOST_ROWS // result.sizes["order"]]
    yield "envelope", _frame(result.isel(bus=enveloped), ("bus", "order"), "impedance")
    if "voltage_max" not in result:
        return
    active = result.isel(harmonic=(result.voltage_max_scenario >= 0).any("bus").values)
    yield "distortion", _frame(active, cells, "voltage", "exceedance")
    if "voltage_share" in result and active.voltage_share.size <= _MOST_ROWS:
        yield "voltage_shares", _frame(active, (*cells, "source"), "voltage")
    if "current_max" in result:
        base_amps = result.base_amps.values
        yield "currents", _in_amps(_frame(active, ("terminal", "harmonic"), "current"), base_amps)
        yield (
            "current_totals",
            _in_amps(_frame(result, ("terminal",), "current", "demand", "any_"), base_amps),
        )
        if "current_share" in result and active.current_share.size <= _MOST_ROWS:
            yield (
                "current_shares",
                _in_amps(_frame(active, ("terminal", "harmonic", "source"), "current"), base_amps),
            )
    if "line_current_max" in result:
        yield "lines", _frame(active, ("line", "harmonic", "position"), "line_")
    if "duty_max" in result:
        yield "duty", _frame(result, ("bank", "rating"), "duty")


def run_tables(result: xr.Dataset, space: ScenarioSpace) -> dict[str, pd.DataFrame]:
    """By file stem. Each row's worst scenario is also given in words, for the largest values at least."""
    words = cache(lambda number: describe(space, number))
    tables = dict(_frames(result))
    for stem, frame in tables.items():
        column = next((name for name in frame if name.endswith("_max_scenario")), None)
        if column and stem not in ("envelope", "lines"):
            numbers = frame[column].iloc[np.argsort(-frame.iloc[:, frame.columns.get_loc(column) - 1].values)]
            described = {
                number: words(number) for number in numbers[numbers >= 0].unique()[:_MOST_DESCRIBED].tolist()
            }
            frame["worst_scenario"] = frame[column].map(described)
    return tables
