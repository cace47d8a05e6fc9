"""The verdicts of a connection study, and what it assumed, in sentences."""

import numpy as np
import xarray as xr

from harmmc.assessment.loci import LocusJob
from harmmc.assessment.plant import Norton
from harmmc.assessment.plant_split import Sides, connection_of
from harmmc.study.words import counted, listed
from harmmc.sweep.injections import spectrum_pu


def method_assumptions(job: LocusJob, result: xr.Dataset) -> list[str]:
    sweep, connection = job.sweep, job.sweep.connection
    half, step = connection.window
    shape = "a convex polygon" if connection.locus == "polygon" else "an annular sector"
    window = f"h ± {half:g} in steps of {step:g}" if half else "h alone"
    lines = [
        f"The locus of harmonic h is {shape} around the grid's admittance at bus {result.bus} over {window}; "
        f"{counted(len(sweep.orders), 'order')} solved for {counted(result.sizes['harmonic'], 'harmonic')}."
    ]
    if len(sweep.labels) < len(sweep.group_of):
        lines.append('One locus encloses every load model; compare = "load_model" sets them side by side.')
    if bands := [f"{first} to {last}" for first, last in sweep.bands if first < last]:
        lines.append(f"One locus serves each band of orders: {listed(bands)}.")
    if connection.max_vertices:
        lines.append(f"Polygons are enlarged to have at most {connection.max_vertices} vertices.")
    if connection.trim_pct:
        lines.append(
            f"Up to {connection.trim_pct:g} % of each harmonic's points, by weight, are trimmed from the "
            "loci: the lowest and highest magnitudes. The worst scenario and the percentile still count them."
        )
    if sweep.study.space.is_sampled:
        lines.append("The loci enclose the sampled scenarios only; a larger count can enlarge them.")
    lines.append(
        "The bound is |I| / min |Y_plant + Y_grid| over the locus, with the plant taken at h itself; its "
        "total adds the harmonics' bounds in squares. The worst scenario and the 95th percentile (within "
        "1 %) are at h itself, with the totals of single scenarios. Background distortion is left out."
    )
    if job.states_paired < job.norton.states.size:
        lines.append(
            f"For those two, each scenario of the grid meets {job.states_paired:,} of the plant's "
            f"{job.norton.states.size:,} states, picked at random; the bound takes them all."
        )
    if result.redone:
        lines.append(f"{counted(result.redone, 'solve')} had to be repeated with pivoting.")
    return lines


def findings(result: xr.Dataset, sides: Sides, norton: Norton) -> list[str]:
    """Every load model's verdict, then what lies behind each, then what could mislead."""
    models = [result.sel(load_model=name) for name in result.load_model.values]
    alive = [one for one in models if not np.isnan(one.total_pct)]
    return [
        *[_comparison(result)] * (len(models) > 1),
        *(_opening(one) + _verdict(one) for one in models),
        *(_opening(one) + line for one in alive for line in _details(one)),
        *_cautions(result, sides, norton),
    ]


def _opening(one: xr.Dataset) -> str:
    name = str(one.load_model.values)
    return "With loads left out, " if name == "none" else f"With {name} loads, "


def _orders(one: xr.Dataset, mask: xr.DataArray) -> str:
    orders = [str(order) for order in one.harmonic.values[mask.values]]
    return f"order{'s' * (len(orders) > 1)} {listed(orders, 12)}" if orders else ""


def _over(one: xr.Dataset, each: xr.DataArray, total: xr.DataArray) -> str:
    """Where the masks hold, such as "at orders 5, 7 and in total"."""
    return " and ".join([f"at {_orders(one, each)}"] * bool(each.any()) + ["in total"] * bool(total))


def _verdict(one: xr.Dataset) -> str:
    if np.isnan(one.total_pct):
        return f"there is no verdict: bus {one.bus} has no locus, as no scenario gave it an impedance."
    limits, total = _limits(one), float(one.total_pct)
    size = f"the total is {total:.3f} %" if np.isfinite(total) else "the total has no bound"
    if not np.isnan(one.total_limit_pct):
        size += f" against {float(one.total_limit_pct):g} %"
    if not _has_limits(one):
        return f"there is no verdict, as {limits} do not cover bus {one.bus}; {size}."
    if where := _over(one, one.distortion_pct > one.limit_pct, one.total_pct > one.total_limit_pct):
        return f"the plant breaks {limits} at bus {one.bus} {where}; {size}."
    if where := _over(one, one.worst_pct > one.limit_pct, one.total_worst_pct > one.total_limit_pct):
        return (
            f"the plant meets {limits} at bus {one.bus} only by trimming: a trimmed scenario breaks them "
            f"{where}; {size}."
        )
    unjudged = _orders(one, one.limit_pct.isnull())
    gaps = f" (none holds at {unjudged})" * bool(unjudged)
    return f"the plant meets {limits} at bus {one.bus}{gaps}; {size}."


def _comparison(result: xr.Dataset) -> str:
    names = result.load_model.values
    totals = ", ".join(
        f"{name} {f'{total:.3f} %' if np.isfinite(total) else 'without a bound'}"
        for name, total in zip(names, result.total_pct.values, strict=True)
    )
    each = np.fmax(result.distortion_pct, result.worst_pct) > result.limit_pct
    total = np.fmax(result.total_pct, result.total_worst_pct) > result.total_limit_pct
    over = int((each.any("harmonic") | total).sum())
    if not _has_limits(result) or (not over and result.total_pct.isnull().any()):
        return f"Total distortion at bus {result.bus} by load model: {totals}."
    verb, count = ("breaks", over) if over else ("meets", len(names))
    return (
        f"The plant {verb} {_limits(result)} at bus {result.bus} with {count} of {len(names)} load models. "
        f"Total distortion: {totals}."
    )


def _has_limits(result: xr.Dataset) -> bool:
    return bool(result.limit_pct.notnull().any() | result.total_limit_pct.notnull())


def _limits(result: xr.Dataset) -> str:
    return f"the {result.limits.removeprefix('the ')} limits"


def _details(one: xr.Dataset) -> list[str]:
    lines = []
    if unbounded := _orders(one, np.isinf(one.distortion_pct)):
        lines.append(
            f"there is no bound at {unbounded}: −Y of the plant lies inside the locus, which so holds a grid "
            "that resonates with it without loss. Damp or retune the plant, or draw a tighter locus."
        )
    share = one.distortion_pct / one.limit_pct
    worst = one.isel(harmonic=int((one.distortion_pct if share.isnull().all() else share).argmax("harmonic")))
    bound = f"{float(worst.distortion_pct):.3g} %" if np.isfinite(worst.distortion_pct) else "no bound"
    limit = "" if np.isnan(worst.limit_pct) else f" against {float(worst.limit_pct):g} %"
    lines.append(
        f"order {int(worst.harmonic)} is the most critical, with {bound}{limit}; its worst scenario gives "
        f"{float(worst.worst_pct):.3g} % ({worst.worst_scenario.item()})."
    )
    if np.isfinite(one.total_pct) and one.total_p95_pct > 0:
        lines.append(
            f"the total bound is {float(one.total_pct / one.total_worst_pct):.2f} times the worst scenario's "
            f"{float(one.total_worst_pct):.3g} % ({one.total_worst_scenario.item()}) and "
            f"{float(one.total_pct / one.total_p95_pct):.2f} times the 95th percentile."
        )
    each = (one.distortion_pct > one.limit_pct) & (one.worst_pct <= one.limit_pct)
    total = (one.total_pct > one.total_limit_pct) & (one.total_worst_pct <= one.total_limit_pct)
    if where := _over(one, each, total):
        lines.append(f"the locus breaks the limit {where}, where no scenario studied does.")
    return lines


def _cautions(result: xr.Dataset, sides: Sides, norton: Norton) -> list[str]:
    lines = []
    if sides.foreign_sources:
        lines.append(
            f"On the grid's side, and so not counted as the plant's: the harmonics of "
            f"{listed(sides.foreign_sources, 5)}. Add any that are the plant's to plant or plant_elements."
        )
    plant = sides.plant.network
    emitted = {h for each in plant.elements for h, size in spectrum_pu(plant, each).items() if size}
    if missed := [f"{order:g}" for order in sorted(emitted - set(norton.harmonics.tolist()))]:
        lines.append(
            f"Warning: the plant's current at order {listed(missed, 5)} is neither judged nor in the totals."
        )
    if result.scenarios_dead:
        lines.append(
            f"Bus {result.bus} is dead in {result.scenarios_dead:,} of "
            f"{counted(result.scenarios, 'scenario')}, which are left out."
        )
    if result.failed:
        lines.append(
            f"Warning: {counted(result.failed, 'solve')} had no solution, as at a resonance without loss, "
            "so the loci lack those points and may be too small. Give the grid's elements some resistance."
        )
    if connection_of(sides.grid).trim_pct and (
        below := _orders(result, (result.distortion_pct < result.worst_pct * (1 - 1e-9)).any("load_model"))
    ):
        lines.append(f"Warning: trimming puts the bound below the worst scenario at {below}.")
    return lines
