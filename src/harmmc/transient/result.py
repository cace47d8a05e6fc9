"""The time-stepped check of a study, as one dataset with its findings."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from harmmc.errors import InputError
from harmmc.study import Study, describe
from harmmc.sweep.job import Execute
from harmmc.transient.assumptions import assumptions
from harmmc.transient.equations import MOST_UNKNOWNS, too_large
from harmmc.transient.findings import findings
from harmmc.transient.job import SimulationJob
from harmmc.transient.plan import plan_of
from harmmc.transient.selection import select
from harmmc.transient.stability import LEAST_GROWTH_PER_S
from harmmc.transient.tuning import tune
from harmmc.transient.waveforms import recorded_steps, waveforms

STATUSES = np.array(["ran", "dead", "failed"])
_WATCHED = "the watched unit"
_FILTER, _ENVELOPE = ("active_filter",), ("active_filter", "time_s")
_VARIABLES: dict[str, tuple[tuple[str, ...], str, str]] = {
    "before": ((), _WATCHED, "watched harmonic before the first start or event"),
    "after": ((), _WATCHED, "watched harmonic in the last cycle"),
    "unfiltered": ((), _WATCHED, "what it would be in the end with no active filter"),
    "settling_s": ((), "s", "longest settling time"),
    "growth_per_s": ((), "1/s", "fastest growth by the linear analysis"),
    "envelope": (("time_s",), _WATCHED, "watched harmonic in each cycle"),
    "stage_after": (("stage",), _WATCHED, "watched harmonic at the end of each stage"),
    "stage_unfiltered": (("stage",), _WATCHED, "its steady value in each stage with no active filter"),
    "stage_settling_s": (("stage",), "s", "settling time of each stage"),
    "peak_current_amps": (_FILTER, "A", "peak current, on the bus side"),
    "dc_excursion_pct": (_FILTER, "%", "greatest departure of the DC link from its set point"),
    "saturated_pct": (_FILTER, "%", "share of its running time spent at a limit"),
    "inverter_mva": (_FILTER, "MVA", "inverter's rms voltage times rms current in the last cycle"),
    "current_envelope_amps": (_ENVELOPE, "A", "peak current in each cycle"),
    "dc_lowest_volts": (_ENVELOPE, "V", "lowest DC link voltage in each cycle"),
    "dc_highest_volts": (_ENVELOPE, "V", "highest DC link voltage in each cycle"),
}
_SHOWN_CYCLES = (-2, 6)
_MOST_SHOWN_SAMPLES = 4000


def prepare(study: Study, execute: Execute) -> tuple[SimulationJob, str]:
    """The job with its filters sized and tuned, and its scenarios in words."""
    network = study.network
    if (
        least := len(network.buses) + sum(len(e.terminals) > 1 for e in network.elements) // 2
    ) > MOST_UNKNOWNS:
        raise InputError(too_large(least), study.path)
    plan = plan_of(study)
    if plan.keys.waveforms:
        recorded_steps(plan)
    tunings, selection = tune(plan), select(plan, execute)
    return SimulationJob(plan, tunings, selection.numbers), selection.words


def simulation_study(
    study: Study, execute: Execute, keep: Callable[[xr.Dataset], None] | None = None
) -> xr.Dataset:
    """`keep` is given the waveforms of each scenario that the study asks for."""
    job, chosen = prepare(study, execute)
    plan, space = job.plan, study.space
    result = _dataset(job, {name: np.asarray(array) for name, array in execute(job).kept.items()})
    for number in dict.fromkeys(plan.keys.waveforms):
        recorded = waveforms(job.simulator, number)
        if recorded.data_vars and "waveform" not in result:
            result["waveform"] = _excerpt(recorded)
        if recorded.data_vars and keep:
            keep(recorded)
    own = assumptions(job.simulator.circuits, job.designs, space.draw(job.numbers[:1]))
    result.attrs |= {
        "watched": plan.words(plan.watch),
        "harmonic": plan.harmonic,
        "step_s": plan.timeline.step_s,
    }
    result.attrs["assumptions"] = [*study.assumptions(), f"Scenarios stepped in time: {chosen}.", *own]
    result.attrs["findings"] = findings(result, plan.keys.waveforms)
    return result


def _dataset(job: SimulationJob, kept: dict[str, np.ndarray]) -> xr.Dataset:
    plan, designs, space = job.plan, job.designs, job.plan.study.space
    timeline, draw, ran = plan.timeline, space.draw(job.numbers), kept["status"] == 0
    variables: dict[str, Any] = {}

    def add(name: str, dimensions: tuple[str, ...], values: Any, units: str, meaning: str) -> None:
        variables[name] = (dimensions, np.asarray(values), {"units": units, "long_name": meaning})

    for name, (dimensions, units, meaning) in _VARIABLES.items():
        if name in kept:
            add(
                name,
                ("scenario", *dimensions),
                kept[name],
                units.replace(_WATCHED, plan.watch_unit[1]),
                meaning,
            )
    each = ("scenario",)
    add("stable", each, kept["stable"] == 1, "", "the run is stable; false if it did not run")
    add(
        "linearly_stable", each, ran & ~(kept["growth_per_s"] > LEAST_GROWTH_PER_S), "", "no eigenvalue grows"
    )
    add("status", each, STATUSES[kept["status"]].astype(object), "", "ran, dead or failed")
    add("weight", each, draw.weight, "", "probability, or 1 when sampled")
    words = [describe(space, draw.take([k])) for k in range(draw.size)]
    add("description", each, np.array(words, object), "", "the scenario in words")
    add("stage_label", ("stage",), np.array([s.label for s in timeline.stages], object), "", "what begins it")
    add(
        "stage_start_s",
        ("stage",),
        [s.first * timeline.step_s for s in timeline.stages],
        "s",
        "when it begins",
    )
    coordinates = {
        "scenario": job.numbers,
        "time_s": (np.arange(timeline.cycles) + 0.5) / timeline.frequency_hz,
    }
    if designs:
        coordinates["active_filter"] = np.array([design.keys.label for design in designs], object)
        add(
            "saturated_at_end",
            (*each, *_FILTER),
            kept["saturated_at_end"] == 1,
            "",
            "at a limit in the last cycle",
        )
        needs = [d.rating_mva * d.tuning.needed_pu / d.gains.command_limit for d in designs]
        peaks = [2**0.5 * d.tuning.current_pu * plan.base_amps(d.placed.bus) for d in designs]
        add(
            "arrangement", _FILTER, np.array([d.keys.arrangement for d in designs], object), "", "arrangement"
        )
        add("control", _FILTER, np.array([d.keys.law for d in designs], object), "", "control")
        add("rating_mva", _FILTER, [d.rating_mva for d in designs], "MVA", "rating")
        add(
            "needed_mva", _FILTER, needs, "MVA", "least rating for the steady state of the scenarios examined"
        )
        add("rated_peak_amps", _FILTER, peaks, "A", "peak of the rated current")
        add("dc_volts", _FILTER, [d.dc_volts for d in designs], "V", "set point of the DC link")
        add("dc_uf", _FILTER, [d.dc_uf for d in designs], "µF", "DC capacitor")
        add(
            "gain_pu",
            _FILTER,
            [_first_gain(d.tuning.proportional[0], d.keys.law) for d in designs],
            "pu",
            "G or resistance at its first harmonic",
        )
    return xr.Dataset(variables, coordinates)


def _first_gain(gain: complex, law: str) -> float:
    return {"voltage-detection": abs(gain), "resistance": gain.real}.get(law, np.nan)


def _excerpt(recorded: xr.Dataset) -> xr.DataArray:
    """Phase a around the first start or event, for the report."""
    time_s, period_s = recorded["time_s"].values, 1 / recorded.attrs["frequency_hz"]
    first_s = recorded.attrs["trigger_s"] + _SHOWN_CYCLES[0] * period_s
    first_s = first_s if time_s[0] < first_s < time_s[-1] else time_s[0]
    shown = recorded.sel(time_s=slice(first_s, first_s + np.ptp(_SHOWN_CYCLES) * period_s))
    shown = shown.isel(time_s=slice(None, None, 1 + shown.sizes["time_s"] // _MOST_SHOWN_SAMPLES))
    names = [str(n) for n, each in shown.items() if each.phase in "a" and not str(n).startswith("inverter")]
    labels = np.array([f"{name.removesuffix(' a')}, {shown[name].units}" for name in names], object)
    return xr.DataArray(
        np.array([shown[name].values for name in names]),
        {"channel": labels, "instant_s": shown["time_s"].values},
        attrs={"units": "", "long_name": "phase a", "scenario": recorded.attrs["scenario"]},
    )
