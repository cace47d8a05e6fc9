"""The connection study: the plant's Norton pair against the grid's loci, as one dataset."""

import hashlib
from collections import defaultdict
from dataclasses import astuple
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.connection_findings import findings, method_assumptions
from harmmc.assessment.limits import limit_assumptions, limits_title, voltage_limits
from harmmc.assessment.loci import LocusJob, sweep_grid
from harmmc.assessment.locus_hulls import PLANES, padded
from harmmc.assessment.locus_shapes import Locus, Polygon, Sector, distance
from harmmc.assessment.plant import Norton, describe_state, plant_norton
from harmmc.assessment.plant_split import Sides, connection_of, split_study
from harmmc.errors import InputError
from harmmc.study import Study, describe
from harmmc.study.dead_buses import DeadBuses
from harmmc.sweep.job import Execute, Job, Outcome, Totals

_NAN = complex(np.nan, np.nan)
_PROBED_SCENARIOS = 4096
_EACH, _TOTAL = ("load_model", "harmonic"), ("load_model",)
_VERTEX, _SECTOR = ("load_model", "band", "vertex"), ("load_model", "band", "end")
_VARIABLES = {
    "norton_pu": (_EACH, "pu", "Norton current of the plant"),
    "plant_g_pu": (_EACH, "pu", "Norton conductance of the plant"),
    "plant_b_pu": (_EACH, "pu", "Norton susceptance of the plant"),
    "plant_state": (_EACH, "", "State of the plant that sets the bound"),
    "grid_g_pu": (_EACH, "pu", "Conductance of the locus's worst point"),
    "grid_b_pu": (_EACH, "pu", "Susceptance of the locus's worst point"),
    "distortion_pct": (_EACH, "%", "Locus bound on the harmonic voltage"),
    "worst_pct": (_EACH, "%", "Harmonic voltage in the worst scenario"),
    "p95_pct": (_EACH, "%", "95th percentile of the harmonic voltage"),
    "worst_scenario": (_EACH, "", "Worst scenario"),
    "limit_pct": (("harmonic",), "%", "Limit on the harmonic voltage"),
    "total_pct": (_TOTAL, "%", "Root sum of squares of the locus bounds"),
    "total_worst_pct": (_TOTAL, "%", "Total distortion in the worst scenario"),
    "total_p95_pct": (_TOTAL, "%", "95th percentile of the total distortion"),
    "total_worst_scenario": (_TOTAL, "", "Scenario of the worst total"),
    "total_limit_pct": ((), "%", "Limit on the total distortion"),
    "locus_g_pu": (_VERTEX, "pu", "Conductance of the admittance locus's vertices, clockwise"),
    "locus_b_pu": (_VERTEX, "pu", "Susceptance of the admittance locus's vertices, clockwise"),
    "locus_r_pu": (_VERTEX, "pu", "Resistance of the impedance locus's vertices, clockwise"),
    "locus_x_pu": (_VERTEX, "pu", "Reactance of the impedance locus's vertices, clockwise"),
    "sector_y_pu": (_SECTOR, "pu", "Least and greatest magnitude of the admittance"),
    "sector_angle_deg": (_SECTOR, "deg", "First and last angle of the admittance, anticlockwise"),
    "cloud_r_pu": (("point", "order"), "pu", "Resistance of the grid in some scenarios"),
    "cloud_x_pu": (("point", "order"), "pu", "Reactance of the grid in some scenarios"),
    "cloud_load_model": (("point",), "", "Load model of those scenarios"),
}


def connection_study(study: Study, execute: Execute | None = None) -> xr.Dataset:
    """`execute` runs a job; by default it does so in this process, with nothing saved."""
    sides = split_study(study)
    _refuse_dead_bus(sides)
    norton = plant_norton(sides)
    identity = hashlib.sha256(
        f"{study.digest('connection')} {study.observe.orders} {study.observe.summation}".encode()
    ).hexdigest()
    job, outcome = sweep_grid(sides, norton, identity, execute or _run_here)
    sweep, totals, connection = job.sweep, outcome.totals, connection_of(study)
    loci = [[job.loci(totals, group, band) for band in sweep.bands] for group in range(len(sweep.labels))]
    bus = study.network.bus(sides.bus)
    limit_pct, total_limit_pct = voltage_limits(connection.limits, bus, norton.harmonics)
    values = (
        {"limit_pct": limit_pct, "total_limit_pct": total_limit_pct}
        | _bounds(sides, job, loci)
        | _scenarios(sides, job, totals)
        | _shapes(loci, connection.locus)
        | _cloud(job, totals)
    )
    first_orders, last_orders = np.array(sweep.bands).T
    result = xr.Dataset(
        {
            name: (dims, values[name], {"long_name": long_name} | ({"units": units} if units else {}))
            for name, (dims, units, long_name) in _VARIABLES.items()
            if name in values
        },
        coords={
            "load_model": sweep.labels,
            "harmonic": norton.harmonics,
            "order": sweep.orders,
            "first_order": ("band", first_orders),
            "last_order": ("band", last_orders),
        },
        attrs={
            "bus": sides.bus,
            "locus": connection.locus,
            "window_orders": connection.window[0],
            "limits": limits_title(connection.limits),
            "scenarios": outcome.count,
            "solves": outcome.count * len(sweep.orders),
            "scenarios_dead": int(totals["dead"]),
            "redone": int(totals["redone"]),
            "failed": int(totals["failed"]),
        }
        | ({"base_ohm": bus.kv**2 / study.network.settings.base_mva} if bus.kv else {}),
    )
    assumptions = [
        *sides.grid.assumptions(),
        *sides.assumptions,
        *norton.assumptions,
        *method_assumptions(job, result),
        *limit_assumptions(connection.limits, [bus]),
        sweep.solver.summary,
    ]
    return result.assign_attrs(assumptions=assumptions, findings=findings(result, sides, norton))


def _run_here(job: Job) -> Outcome:
    return Outcome(job.compute(0, job.count).totals, job.count)


def _refuse_dead_bus(sides: Sides) -> None:
    space = sides.grid.space
    numbers = np.random.default_rng(0).choice(space.count, min(space.count, _PROBED_SCENARIOS), replace=False)
    if DeadBuses(space).of(space.draw(numbers), [space.network.bus_index(sides.bus)]).all():
        raise InputError(
            f"without the plant, bus {sides.bus} is dead: it reaches no machine or grid equivalent, or has "
            "no path to ground. Check that plant lists the plant's side, or add a [[grid]].",
            sides.grid.path,
            "[connection]",
        )


def bound_pct(locus: Locus, current_pu: np.ndarray, admittance_pu: np.ndarray) -> np.ndarray:
    """The greatest voltage that Norton pairs cause against any grid of the locus; infinite from inside it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(current_pu > 0, 100 * current_pu / distance(locus, -admittance_pu), 0.0)


def _bounds(sides: Sides, job: LocusJob, loci: list[list[Any]]) -> dict[str, np.ndarray]:
    norton: Norton = job.norton
    rows = defaultdict(list)
    for group, by_band in enumerate(loci):
        variants = np.unique(norton.variant_of[:, job.sweep.group_of == group])
        for row, harmonic in enumerate(norton.harmonics):
            pair = next(p for p, band in zip(by_band, job.sweep.bands, strict=True) if harmonic <= band[1])
            current, own = (part[row, variants].ravel() for part in (norton.current_pu, norton.admittance_pu))
            bounds = bound_pct(pair[0], current, own) if pair else np.full(len(own), np.nan)
            worst = int(bounds.argmax())
            nearest = pair[0].nearest(-own[[worst]])[0] if pair else _NAN
            found = {
                "distortion_pct": bounds[worst],
                "norton_pu": current[worst],
                "plant_g_pu": own[worst].real,
                "plant_b_pu": own[worst].imag,
                "plant_state": describe_state(sides, norton, worst % norton.states.size),
                "grid_g_pu": nearest.real,
                "grid_b_pu": nearest.imag,
            }
            for name, value in found.items():
                rows[name].append(value)
    values = {name: np.reshape(row, (len(loci), -1)) for name, row in rows.items()}
    return values | {"total_pct": np.sqrt((values["distortion_pct"] ** 2).sum(axis=1))}


def _scenarios(sides: Sides, job: LocusJob, totals: Totals) -> dict[str, np.ndarray]:
    def in_words(pair: int) -> str:
        if pair < 0:
            return ""
        scenario, state = divmod(pair, job.norton.states.size)
        plant = describe_state(sides, job.norton, state)
        return describe(sides.grid.space, scenario) + f"; in the plant, {plant}" * bool(plant)

    worst, pairs = job.worst.result(totals)
    distinct, which = np.unique(pairs, return_inverse=True)
    found = {
        "worst_pct": worst,
        "p95_pct": job.spread.quantiles(totals, [0.95])[0][0],
        "worst_scenario": np.array([in_words(pair) for pair in distinct.tolist()])[which],
    }
    each = {name: values[:-1].T for name, values in found.items()}
    return each | {f"total_{name}": values[-1] for name, values in found.items()}


def _shapes(loci: list[list[Any]], kind: str) -> dict[str, np.ndarray]:
    shape = len(loci), len(loci[0])
    pairs = [pair for by_band in loci for pair in by_band]
    vertices = [pair[plane].vertices if pair else np.zeros(0) for plane in range(2) for pair in pairs]
    y, z = padded(vertices, (2, *shape))
    values = {"locus_g_pu": y.real, "locus_b_pu": y.imag, "locus_r_pu": z.real, "locus_x_pu": z.imag}
    if kind == "sector":
        ends = np.reshape([astuple(pair[0]) if pair else [np.nan] * 4 for pair in pairs], (*shape, 4))
        values |= {"sector_y_pu": ends[..., :2], "sector_angle_deg": np.degrees(ends[..., 2:])}
    return values


def _cloud(job: LocusJob, totals: Totals) -> dict[str, np.ndarray]:
    sweep, solved = job.sweep, totals["cloud"].any(axis=1)
    groups = sweep.group_of[sweep.study.space.draw(job.cloud_numbers).load_model]
    return {
        "cloud_r_pu": totals["cloud"][solved].real,
        "cloud_x_pu": totals["cloud"][solved].imag,
        "cloud_load_model": np.array(sweep.labels)[groups[solved]],
    }


def band_of(result: xr.Dataset, harmonic: int) -> int:
    """The position along `band` of the locus that holds for a harmonic."""
    return int(np.searchsorted(result.last_order.values, harmonic))


def locus_of(result: xr.Dataset, load_model: str, harmonic: int, plane: str = PLANES[0]) -> Locus | None:
    """A locus of a result, to measure other plants against with `bound_pct`; None if the bus was dead."""
    one = result.sel(load_model=load_model).isel(band=band_of(result, harmonic))
    real, imaginary = {"admittance": ("g", "b"), "impedance": ("r", "x")}[plane]
    vertices = one[f"locus_{real}_pu"].values + 1j * one[f"locus_{imaginary}_pu"].values
    if np.isnan(vertices).all():
        return None
    if "sector_y_pu" not in one:
        return Polygon(vertices[~np.isnan(vertices)])
    sector = Sector(*one.sector_y_pu.values, *np.radians(one.sector_angle_deg.values))
    return sector if plane == "admittance" else sector.inverted()
