"""The tables of a connection study, from its dataset."""

import numpy as np
import pandas as pd
import xarray as xr


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    """With the margins of the bound over the scenarios, and the verdict."""
    bound, worst, limit = table["distortion_pct"], table["worst_pct"], table["limit_pct"]
    verdicts = {
        "no locus": bound.isna(),
        "no bound": np.isinf(bound),
        "no limit": limit.isna(),
        "over": (bound > limit) & (worst > limit),
        "over by the locus only": bound > limit,
        "within only by trimming": worst > limit,
    }
    return table.assign(
        bound_over_worst=bound / worst,
        bound_over_p95=bound / table["p95_pct"],
        verdict=np.select(list(verdicts.values()), list(verdicts), "within"),
    )


_MARGINS = ["worst_pct", "p95_pct", "bound_over_worst", "bound_over_p95", "verdict", "worst_scenario"]


def harmonics_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each load model and order."""
    first = ["norton_pu", "distortion_pct", "limit_pct"]
    last = ["plant_g_pu", "plant_b_pu", "grid_g_pu", "grid_b_pu", "plant_state"]
    names = [name for name in first + _MARGINS + last if name in result]
    table = result[names].to_dataframe(["load_model", "harmonic"]).reset_index()
    table = _judged(table.rename(columns={"harmonic": "order"}))
    return table[["load_model", "order", *first, *_MARGINS, *last]]


def totals_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each load model."""
    names = {f"total_{name}": name for name in ("limit_pct", "worst_pct", "p95_pct", "worst_scenario")}
    names["total_pct"] = "distortion_pct"
    table = _judged(result[list(names)].to_dataframe().reset_index().rename(columns=names))
    return table[["load_model", "distortion_pct", "limit_pct", *_MARGINS]]


def side_by_side(result: xr.Dataset) -> pd.DataFrame:
    """A row for each order, with every load model's bound, and those of them that are over the limit."""
    names = [str(name) for name in result.load_model.values]
    over = (result.distortion_pct > result.limit_pct).values.T
    return pd.DataFrame(
        {"order": result.harmonic.values, "norton_pu": result.norton_pu.values.max(axis=0)}
        | {f"{name}_pct": row for name, row in zip(names, result.distortion_pct.values, strict=True)}
        | {"limit_pct": result.limit_pct.values, "over": [", ".join(np.array(names)[row]) for row in over]}
    )


def locus_table(result: xr.Dataset, plane: str) -> pd.DataFrame:
    """A row for each vertex, clockwise; a sector's vertices are its corners."""
    parts, unit = {"admittance": ("gb", "siemens"), "impedance": ("rx", "ohm")}[plane]
    names = {f"locus_{part}_pu": f"{part}_pu" for part in parts}
    table = result[list(names)].to_dataframe(["load_model", "band", "vertex"]).dropna().reset_index()
    table = table.rename(columns=names).assign(vertex=table["vertex"] + 1)
    table = table[["load_model", "first_order", "last_order", "vertex", *names.values()]]
    if base_ohm := result.attrs.get("base_ohm"):
        scale = base_ohm if plane == "impedance" else 1 / base_ohm
        table = table.assign(**{f"{part}_{unit}": table[f"{part}_pu"] * scale for part in parts})
    return table


def sector_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each sector. Angles are the admittance's; the impedance's are their negatives."""
    size, angle = result.sector_y_pu, result.sector_angle_deg
    columns = {
        "y_min_pu": size[..., 0],
        "y_max_pu": size[..., 1],
        "y_angle_min_deg": angle[..., 0],
        "y_angle_max_deg": angle[..., 1],
        "z_min_pu": 1 / size[..., 1],
        "z_max_pu": 1 / size[..., 0],
        "z_angle_min_deg": -angle[..., 1],
        "z_angle_max_deg": -angle[..., 0],
    }
    if base_ohm := result.attrs.get("base_ohm"):
        columns |= {f"z_{end}_ohm": columns[f"z_{end}_pu"] * base_ohm for end in ("min", "max")}
    table = xr.Dataset(columns).to_dataframe(["load_model", "band"]).dropna().reset_index()
    return table[["load_model", "first_order", "last_order", *columns]]


def csv_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By file stem."""
    tables = {
        "connection": harmonics_table(result),
        "connection_totals": totals_table(result),
        "locus_admittance": locus_table(result, "admittance"),
        "locus_impedance": locus_table(result, "impedance"),
    }
    return tables | ({"locus_sectors": sector_table(result)} if "sector_y_pu" in result else {})
