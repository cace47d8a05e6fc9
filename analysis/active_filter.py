"""The active filter beside the figures of Lage's 2009 dissertation: python analysis/active_filter.py"""

import argparse
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import active_filter_spice as reduced
import numpy as np
import pandas as pd
import xarray as xr
from sao_paulo import FOLDER, show
from sao_paulo_flow import Flow

import harmmc
from harmmc.cli.process import prepare_process
from harmmc.report.plots_transient import plot_transients
from harmmc.report.style import save_figure

PUBLISHED_SIEMENS, PUBLISHED_MVA = 0.0065, 12.19
PUBLISHED_AMPS = {"before": 9.6, "source removed": 5.2, "after": 2.0}
SUPPLY_CURRENT = {"quantity": "current", "element": "supply", "harmonic": 5}
IN_PHASE = (
    "The published fall is not reproduced: with these assumed angles the filter does less than removing the "
    "source would. The gains behind the published 4 s are not given."
)
AT_RANDOM = "The angles are not published, and they decide the result: the filter can also raise the current."
HYBRIDS: dict[str, dict[str, Any]] = {
    "shunt": {},
    "beside-filter": {"element": "passive"},
    "series-with-filter": {"element": "passive"},
    "series-with-supply": {"element": "supply"},
    "series-with-capacitor": {"element": "bank"},
}


def on_reduced_circuit(keys: dict[str, Any], simulation: dict[str, Any], **sections: Any) -> xr.Dataset:
    """Supply, R-L load and 80 A of the 5th. The supply's impedance is not published, and is assumed."""
    own = {"active_filter": [{"bus": "city", "start_s": 0.14} | keys], "simulation": simulation}
    return harmmc.simulate(reduced.sections(**own, **sections))


def threefold_step() -> dict[str, xr.Dataset]:
    step = {"duration_s": 6, "events": [{"at_s": 3, "source_scale": {"rectifiers": 3}}]}
    gains = {
        "tuned": {},
        "published G, read as siemens": {"gain_siemens": PUBLISHED_SIEMENS},
    }
    return {name: on_reduced_circuit(keys, step) for name, keys in gains.items()}


def recovery(runs: dict[str, xr.Dataset]) -> pd.DataFrame:
    rows = {
        name: [run["gain_pu"].item(), 1e3 * run["stage_settling_s"].values[0, -1]]
        for name, run in runs.items()
    }
    rows["published"] = [np.nan, 33]
    return pd.DataFrame(rows, index=["G, pu", "recovery, ms"]).T


def _impedance_pu() -> complex:
    parts = reduced.SUPPLY_PU, reduced.BASE_MVA / reduced.LOAD_MVA.conjugate()
    return 1 / sum(1 / complex(z.real, 5 * z.imag) for z in parts)


def residue() -> pd.DataFrame:
    rows = {}
    for name, keys in {"tuned G": {}, "published G": {"gain_siemens": PUBLISHED_SIEMENS}}.items():
        alone, looped = (
            on_reduced_circuit(keys | loop, {"duration_s": 3, "step_us": 10})
            for loop in ({"integral_per_s": 0}, {})
        )
        rows[name] = {
            "G alone": 100 * (alone["after"] / alone["before"]).item(),
            "100 / |1 + G·Z|": 100 / abs(1 + alone["gain_pu"].item() * _impedance_pu()),
            "with the P5/Q5 loop": 100 * (looped["after"] / looped["before"]).item(),
        }
    return pd.DataFrame(rows).T


def dc_link_and_pwm() -> dict[str, xr.Dataset]:
    """The published capacitor, in a filter of the default rating: 12.19 MVA leaves nothing for its losses."""
    simulation = {"duration_s": 1.0, "step_us": 2, "watch": SUPPLY_CURRENT}
    return {
        inverter: on_reduced_circuit({"inverter": inverter, "dc_uf": 126_980}, simulation)
        for inverter in ("averaged", "pwm")
    }


def inverters(runs: dict[str, xr.Dataset]) -> pd.DataFrame:
    columns = {}
    for name, run in runs.items():
        lowest, highest = (run[f"dc_{end}_volts"].values[0, 0, -1] for end in ("lowest", "highest"))
        columns[name] = {
            "least rating, MVA": run["needed_mva"].item(),
            "5th in the supply before, A": run["before"].item(),
            "5th in the supply after, A": run["after"].item(),
            "settling, ms": 1e3 * run["settling_s"].item(),
            "peak current, A": run["peak_current_amps"].item(),
            "DC link (rms of its extremes), V": np.hypot(lowest, highest) / 2**0.5,
            "its ripple, ±V": (highest - lowest) / 2,
        }
    published = {
        "least rating, MVA": PUBLISHED_MVA,
        "5th in the supply after, A": 0,
        "DC link (rms of its extremes), V": 800,
    }
    return pd.DataFrame(columns).assign(published=pd.Series(published))


def detection() -> pd.DataFrame:
    vary = {"switch": ["bank"], "load_model": ["series", "parallel"], "load_level": [0.3, 1.0]}
    rows = {}
    for hz in (15, 30, 60, 120, 240):
        run = on_reduced_circuit(
            {"detection_hz": hz, "gain_pu": 4, "rating_mva": 25}, {"duration_s": 2}, vary=vary
        )
        rows[hz] = [(~run[name].values).sum() for name in ("stable", "linearly_stable")]
    table = pd.DataFrame(rows, index=["unstable in time", "by the linear analysis"]).T
    return table.rename_axis("detection, Hz")


def hybrids() -> pd.DataFrame:
    passive = {
        "name": "passive",
        "bus": "city",
        "kind": "single-tuned",
        "mvar": 20,
        "tuned_order": 5,
        "quality": 30,
    }
    rows = {}
    for name, keys in HYBRIDS.items():
        filters = [passive] * (name not in ("shunt", "series-with-capacitor"))
        run = on_reduced_circuit(
            {"arrangement": name} | keys, {"watch": SUPPLY_CURRENT}, steps_on=4, filter=filters
        )
        rows[name] = [run[key].item() for key in ("before", "after", "needed_mva", "inverter_mva")]
    return pd.DataFrame(rows, index=["before, A", "after, A", "least rating, MVA", "carried, MVA"]).T


def switching_states(count: int, angle_spread_deg: float = 0.0, with_filter: bool = True) -> harmmc.Study:
    sections = tomllib.loads((FOLDER / "active_filter.toml").read_text(encoding="utf-8"))
    sections["network"]["file"] = str(FOLDER / "network.toml")
    sections["active_filter"] *= with_filter
    sections["change"] = [{"name": "source", "set": {"angle_spread_deg": angle_spread_deg}}]
    return harmmc.load_study(sections).changed(sampling={"count": count})


def day() -> harmmc.Study:
    states = switching_states(1)
    study = replace(
        harmmc.load_study(FOLDER / "day.toml"),
        active_filter=states.active_filter,
        simulation=states.simulation,
    )
    return study.changed(simulation={"event_interval_s": 0.4, "duration_s": 10.5})


def ibiuna(study: harmmc.Study, run: xr.Dataset) -> pd.DataFrame:
    flow = Flow(study)
    others = [name != "Bandeirantes" for name in flow.sources]
    amps = {
        "before": run["before"].values,
        "source removed": abs(flow.filter_phasors_amps()[others].sum(axis=0)),
        "after": run["after"].values,
    }
    rows = {
        f"{name}, A": [*np.quantile(each, [0, 0.5, 1]), PUBLISHED_AMPS[name]] for name, each in amps.items()
    }
    rows["after, % of before"] = [
        *np.quantile(100 * amps["after"] / amps["before"], [0, 0.5, 1]),
        100 * 2.0 / 9.6,
    ]
    rows["settling, ms"] = [*np.nanquantile(1e3 * run["settling_s"].values, [0, 0.5, 1]), 4000]
    rows["inverter, MVA"] = [*np.quantile(run["inverter_mva"].values, [0, 0.5, 1]), PUBLISHED_MVA]
    return pd.DataFrame(rows, index=["least", "median", "most", "published"]).T


def against_the_sweep(study: harmmc.Study, amps: np.ndarray) -> str:
    error = abs(amps / Flow(study).filter_amps() - 1).max()
    return f"With no active filter, the current differs from the sweep's by at most {error:.0e} of itself."


def shares(run: xr.Dataset) -> str:
    left = (run["after"] / run["before"]).values
    reached = left <= PUBLISHED_AMPS["after"] / PUBLISHED_AMPS["before"]
    return f"It falls as far as published in {reached.sum()} states, and rises in {(left > 1).sum()}."


def stages(run: xr.Dataset) -> pd.DataFrame:
    one = run.isel(scenario=0, stage=slice(1, None))
    table = {
        "no active filter, A": one["stage_unfiltered"].values,
        "with it, A": one["stage_after"].values,
        "settling, ms": 1e3 * one["stage_settling_s"].values,
    }
    return pd.DataFrame(table, one["stage_label"].values)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=256, help="switching states of São Paulo")
    parser.add_argument("--pictures", type=Path, help="a folder for the envelopes of the runs")
    options = parser.parse_args(arguments)
    prepare_process()
    steps, switched = threefold_step(), dc_link_and_pwm()
    show(
        "Reduced circuit: recovery from a threefold step of the 5th",
        recovery(steps),
        "The published PI gains and supply impedance are unknown, and its 33 ms is read from a waveform. "
        "Here recovery ends when the one-cycle measurement stays within 5 % of the unfiltered harmonic.",
    )
    show(
        "Reduced circuit: the 5th that is left, % of unfiltered, at a step of 10 µs",
        residue(),
        "Published: a residue with G alone, and none with the outer loop. Both are reproduced.",
        decimals=2,
    )
    show(
        "Reduced circuit: averaged and switched at 10 kHz, at a step of 2 µs, with the published 126,980 µF",
        inverters(switched),
        "The link holds 800 V. Its ripple is the 5th's power, which swings at the 6th.",
        decimals=2,
    )
    show(
        "Reduced circuit with a bank, 24 scenarios: faster detection",
        detection(),
        "Published: filters faster than 30 Hz did not work. Here the outer loop's rate follows the corner.",
    )
    show(
        "Reduced circuit with 84 Mvar of banks: the 5th in the supply, and each hybrid's inverter",
        hybrids(),
        "The dissertation gives no figures. The three hybrids with a passive filter have 20 Mvar at the 5th.",
        decimals=2,
    )
    runs = {"step": steps["tuned"], "pwm": switched["pwm"]}
    for name, heading, study, remark in (
        ("states", "sources in phase", switching_states(options.states), IN_PHASE),
        ("angles", "sources at random angles", switching_states(options.states, 180), AT_RANDOM),
    ):
        runs[name] = run = harmmc.simulate(study, scenarios="all")
        show(
            f"São Paulo: the 5th in one Ibiúna filter, {options.states} switching states, {heading}",
            ibiuna(study, run),
            f"{run.attrs['findings'][0]} {against_the_sweep(study, run['before'].values)} "
            f"{shares(run)} {remark}",
        )
    runs["day"] = run = harmmc.simulate(day())
    show(
        "São Paulo: the day's 24 events, 0.4 s apart, sources in phase",
        stages(run),
        f"{' '.join(run.attrs['findings'])} "
        f"{against_the_sweep(day(), run['stage_unfiltered'].values[0, 1:])} "
        "The dissertation ran the filter in the first state only.",
    )
    if options.pictures:
        options.pictures.mkdir(parents=True, exist_ok=True)
        for name, run in runs.items():
            save_figure(plot_transients(run), options.pictures / f"active_filter_{name}.png")


if __name__ == "__main__":
    main()
