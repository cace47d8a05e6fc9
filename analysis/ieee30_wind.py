"""The wind farm on the IEEE 30-bus system, beside Table VI of Braga et al.

N. Braga et al., "Electrical System Load Modeling and its Impact on Harmonic Analysis of a Wind Power Plant".
Run it with: python analysis/ieee30_wind.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import harmmc

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios" / "ieee30_wind"
COLUMNS = pd.MultiIndex.from_product([["bus1", "bus2"], ["parallel", "series", "none"]])
PUBLISHED_PCT = pd.DataFrame.from_dict(
    {
        2: (0.248, 0.376, 0.363, 0.150, 0.285, 0.375),
        3: (0.179, 0.233, 0.720, 0.083, 0.200, 0.157),
        4: (0.403, 0.365, 2.015, 0.131, 0.332, 0.695),
        5: (0.549, 0.563, 2.198, 0.144, 0.302, 1.420),
        6: (0.234, 0.288, 0.755, 0.045, 0.114, 0.394),
        7: (1.192, 2.277, 2.941, 0.231, 0.847, 1.495),
        8: (0.430, 0.486, 0.671, 0.143, 0.470, 0.385),
        9: (0.114, 0.120, 0.368, 0.050, 0.075, 0.100),
        10: (0.176, 0.296, 0.612, 0.083, 0.115, 0.178),
    },
    orient="index",
    columns=COLUMNS,
)
PUBLISHED_TOTAL_PCT = pd.Series((1.513, 2.518, 4.459, 0.410, 1.157, 2.301), COLUMNS)
PUBLISHED_NORTON_PU = (0.0033, 0.0018, 0.0029, 0.0023, 0.0004, 0.0017, 0.0011, 0.0005, 0.0013)
CLOSE_PCT = 10

PREAMBLE = """\
Worst distortion in % of a 22-turbine wind farm on the IEEE 30-bus system: polygon loci, N-1.

FITTED to this very table: the plant's collector network, which is not published (0.12 + j0.10 pu and 5 Mvar).
  So the agreement at orders 4 to 10 is not an independent check; orders 2 and 3 barely depend on the fit.
ASSUMED, where the paper is silent: machines are left out, resistance is constant with frequency, the outages
  are every branch and both capacitor banks, and the turbine's currents are in thousandths of a per unit.
"""


def bounds_pct(results: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each order, with the paper's columns."""
    return pd.concat({bus: result.distortion_pct.to_pandas().T for bus, result in results.items()}, axis=1)


def differences_pct(ours: pd.DataFrame) -> pd.DataFrame:
    return 100 * (ours.loc[PUBLISHED_PCT.index] / PUBLISHED_PCT - 1)


def _beside(ours: pd.DataFrame, bus: str) -> pd.DataFrame:
    published, here = PUBLISHED_PCT[bus].copy(), ours[bus].loc[PUBLISHED_PCT.index].copy()
    for table in (published, here):
        table.loc["total, 2 to 10"] = np.sqrt((table**2).sum())
    published.loc["total, 2 to 50"] = PUBLISHED_TOTAL_PCT[bus]
    here.loc["total, 2 to 50"] = np.sqrt((ours[bus] ** 2).sum())
    parts = {
        "paper": published.round(3),
        "harmmc": here.round(3),
        "diff %": (100 * (here / published - 1)).round(1),
    }
    return pd.concat(parts, axis=1).swaplevel(axis=1)[list(published.columns)]


def _where_they_differ(results: dict[str, xr.Dataset]) -> list[str]:
    gaps = differences_pct(bounds_pct(results))
    bare = gaps.xs("none", axis=1, level=1).to_numpy()
    loaded = gaps.drop(columns="none", level=1).stack([0, 1], future_stack=True)
    far = loaded[loaded.abs() > CLOSE_PCT]
    named = ", ".join(f"{bus} {model} order {h} ({gap:+.0f} %)" for (h, bus, model), gap in far.items())
    lines = [
        f"The median difference over the {gaps.size} values is {np.median(gaps.abs()):.1f} %.",
        f"With loads modelled, {len(loaded) - len(far)} of {len(loaded)} are within {CLOSE_PCT} %. "
        f"The others: {named}.",
        f"With no loads the differences run from {bare.min():+.0f} to {bare.max():+.0f} %: little but the "
        "lines' resistance damps that grid, and the paper gives neither its law nor its list of outages.",
        "The paper finds no order above 10 over its limit. Those over it here:",
    ]
    for bus, result in results.items():
        over = (result.distortion_pct > result.limit_pct).sel(harmonic=slice(11, None))
        found = (
            f"{one.load_model.item()} loads, {one.harmonic.values[one].tolist() or 'nothing'}" for one in over
        )
        lines[-1] += f"\n      {bus}: {'; '.join(found)}"
    return lines


def print_comparison(results: dict[str, xr.Dataset]) -> None:
    print(PREAMBLE)
    for bus in results:
        print(f"{bus}.toml", _beside(bounds_pct(results), bus).to_string(), sep="\n", end="\n\n")
    norton = results["bus1"].norton_pu.isel(load_model=0).to_pandas().loc[PUBLISHED_PCT.index]
    currents = pd.DataFrame({"paper": PUBLISHED_NORTON_PU, "harmmc": norton.round(5)})
    print("Norton current, pu", currents.T.to_string(), sep="\n", end="\n\n")
    print("Where the two differ", *_where_they_differ(results), sep="\n  - ")


def run_studies() -> dict[str, xr.Dataset]:
    return {bus: harmmc.connect(SCENARIOS / f"{bus}.toml") for bus in ("bus1", "bus2")}


if __name__ == "__main__":
    print_comparison(run_studies())
