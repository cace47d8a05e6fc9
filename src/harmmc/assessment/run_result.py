"""The totals of a run as a labelled dataset."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.findings import findings
from harmmc.assessment.measures import Variables, variable
from harmmc.assessment.run_job import RunJob
from harmmc.study import ElementStates, ScenarioSpace
from harmmc.study.words import counted, listed, outage_names
from harmmc.sweep.intervals import interval_assumptions
from harmmc.sweep.job import Outcome
from harmmc.sweep.statistics_exact import exact_quantiles

QUANTILES = (0.05, 0.5, 0.95, 0.99)
_SCENARIOS_AT_ONCE = 2**14


def run_result(job: RunJob, outcome: Outcome, scratch: Path | None = None) -> xr.Dataset:
    """`scratch` is a folder with room for the magnitudes of the kept scenarios."""
    study, totals = job.study, outcome.totals
    if outcome.count < job.count:
        study = study.changed(sampling={"count": outcome.count, "method": study.space.method})
    space, shares = study.space, sorted({*QUANTILES, *study.observe.quantiles})
    variables = _scenario_variables(space) if outcome.kept else {}
    weight = variables["weight"].values if outcome.kept else None
    bounds = []
    for measure in job.measures:
        name, dims, units, text = measure.name, measure.dims, measure.units, measure.long_name
        if weight is not None:
            variables[name] = variable(("scenario", *dims), outcome.kept[name], units, text)
            values = exact_quantiles(outcome.kept[name], weight, shares, scratch)
        else:
            values, outside = measure.histogram_quantiles(totals, shares)
            if outside.any():
                bounds.append(f"{outside.sum():,} of {name}_quantile")
                variables[f"{name}_quantile_is_bound"] = variable(
                    ("quantile", *dims), outside, "1", "whether the quantile is only an upper bound"
                )
        variables[f"{name}_quantile"] = variable(
            ("quantile", *dims), values, units, f"quantile of the {text}"
        )
    for record in job.records:
        variables |= record.variables(totals)
    for causes in job.causes.values():
        variables |= causes.variables(totals)
    for odds in job.odds(totals):
        variables |= odds.variables(study.sampling.confidence if space.is_sampled else None)
    for name, text in (("dead_count", "is dead"), ("failed_count", "lacks a solution at some order")):
        variables[name] = variable(
            ["bus"], totals[name].astype(np.int64), "1", f"scenarios in which the bus {text}"
        )
    variables |= job.resonance.variables() | (job.distortion.variables() if job.distortion else {})
    redone, failed = totals["redone_and_failed"].tolist()
    result = xr.Dataset(
        variables,
        _coordinates(job, shares),
        {
            "scenarios": outcome.count,
            "solves": outcome.count * sum(len(solver.orders) for solver in job.solvers),
            "sampling": space.method,
            "confidence": study.sampling.confidence,
            "amplification_threshold": study.observe.amplification_threshold,
            "redone": redone,
            "failed": failed,
        },
    )
    if space.is_sampled:
        result.attrs["widest_interval"] = float(job.widest_interval(totals))
    if job.distortion:
        result.attrs["summation"] = job.injections.summation
    result.attrs["assumptions"] = [*study.assumptions(), *_assumptions(job, result, bounds)]
    result.attrs["findings"] = findings(result, study)
    return result


def _coordinates(job: RunJob, shares: list[float]) -> dict[str, Any]:
    network = job.study.network
    buses = [network.buses[bus] for bus in job.buses]
    kv = np.array([bus.kv or np.nan for bus in buses])
    return {
        "bus": np.array([bus.name for bus in buses]),
        "bus_kv": variable(["bus"], kv, "kV", "nominal voltage"),
        "base_ohm": variable(["bus"], kv**2 / network.settings.base_mva, "ohm", "impedance of 1 pu"),
        "order": job.resonance.orders,
        "harmonic": job.resonance.harmonics,
        "quantile": shares,
        **(job.distortion.coordinates() if job.distortion else {}),
    }


def _scenario_variables(space: ScenarioSpace) -> Variables:
    """What each kept scenario is."""
    switches, pieces = ElementStates(space, space.switches), []
    for start in range(0, space.count, _SCENARIOS_AT_ONCE):
        draw = space.draw(np.arange(start, min(start + _SCENARIOS_AT_ONCE, space.count)))
        outage = outage_names(space, draw).astype(str)
        pieces.append(
            (
                draw.weight,
                draw.case,
                draw.load_model,
                draw.load_level,
                draw.event,
                outage,
                switches.steps(draw).T,
            )
        )
    weight, case, load_model, level, event, outage, steps = map(np.concatenate, zip(*pieces, strict=True))
    columns = {
        "weight": (weight / weight.sum(), "probability of the scenario"),
        "load_model": (np.array(space.load_models)[load_model], "load model"),
        "load_level": (level, "factor on every load"),
        "outage": (outage, "what is out"),
    }
    if len(space.cases) > 1:
        columns["case"] = np.array([each.name for each in space.cases])[case], "case"
    if len(space.events.labels) > 1:
        columns["event"] = np.array(space.events.labels)[event], "latest event"
    return {
        "scenario": xr.Variable("scenario", np.arange(space.count)),
        "switch": xr.Variable(
            "switch", np.array([space.network.elements[k].name for k in space.switches], str)
        ),
        "steps": variable(("scenario", "switch"), steps, "1", "steps in service"),
        **{name: variable(["scenario"], values, "1", text) for name, (values, text) in columns.items()},
    }


def _assumptions(job: RunJob, result: xr.Dataset, bounds: list[str]) -> list[str]:
    study, lines = job.study, job.resonance.assumptions() + job.injections.assumptions()
    if job.distortion:
        lines += job.distortion.assumptions()
    elif not job.injections.names:
        lines.append("There is no source, so no distortion is computed and no limit is checked.")
    exactness = "exact" if study.observe.keep_scenarios else "within 1 %"
    if bounds:
        exactness += (
            f", except {listed(bounds)}: these fell outside their histograms and are upper bounds "
            "(see NAME_quantile_is_bound)"
        )
    lines.append(f"Quantiles are of the weighted scenarios, and {exactness}.")
    dead = result.dead_count.to_series()
    dead = dead[dead > 0].sort_values(ascending=False, kind="stable")
    names = [f"{bus} in {counted(count, 'scenario')}" for bus, count in dead.items()]
    lines.append(
        f"A bus's statistics are of the scenarios in which it is alive. Dead: bus {listed(names, 5)}."
        if names
        else "No observed bus is dead in any scenario."
    )
    lines += interval_assumptions(study.space)
    lines += dict.fromkeys(line for causes in job.causes.values() for line in causes.assumptions())
    if study.space.is_sampled and (wanted := study.sampling.interval_width):
        widest = result.widest_interval
        lines.append(f"Sampling stops once no interval is wider than {wanted:g}; the widest is {widest:.3g}.")
    summaries = [solver.summary for solver in job.solvers]
    lines += summaries[:1] + [
        f"Distortion: {other[0].lower()}{other[1:]}" for other in summaries[1:] if other != summaries[0]
    ]
    return [
        *lines,
        f"Each of {counted(result.solves, 'solve')} was checked: {result.redone:,} redone with pivoting, "
        f"{result.failed:,} failed{' and left out' * bool(result.failed)}.",
    ]
