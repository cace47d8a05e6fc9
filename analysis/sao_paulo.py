"""The São Paulo case beside the figures of Lage's 2009 dissertation: python analysis/sao_paulo.py"""

import argparse
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sao_paulo_flow import FILTER, Flow, blocking_pct, filter_admittance_pu, guess

import harmmc
from harmmc.engine.request import Request
from harmmc.study import Study
from harmmc.sweep.solver import ScenarioSolver

FOLDER = Path(__file__).resolve().parent.parent / "scenarios" / "sao_paulo"
PUBLISHED_BLOCKING_PCT = {"Bandeirantes": 76, "Centro": 35, "Miguel Reale": 25, "Norte": 0, "Anhanguera": 0}
PUBLISHED_AMPLIFICATION = {"Bandeirantes-Xavantes 1": 10, "Norte-Miguel Reale 1": 10, "Centro-CTR 1": 8}
MAIN_PATH = "Interlagos-Ibiuna 1"
# Section 5.4 grades a week of measurements in words, and sets the two inner lines against the main path.
PUBLISHED_CORRELATION = {
    "Guarulhos-Ibiuna 1": "significant with the filter",
    MAIN_PATH: "moderate with the filter",
    "Ibiuna-Tijuco Preto 1": "low with the filter",
    "Interlagos-Xavantes 1": "high with Interlagos-Ibiuna",
    "Bandeirantes-Xavantes 1": "low with Interlagos-Ibiuna",
}
BANKS = "CAP Tijuco Preto"


def solve(scenario_count: int) -> dict[str, Flow]:
    """The day, and the first scenarios of the switching sweep."""
    sweep = harmmc.load_study(FOLDER / "switching.toml").changed(sampling={"count": scenario_count})
    return {"day": Flow(harmmc.load_study(FOLDER / "day.toml")), "sweep": Flow(sweep)}


def filter_current(flows: dict[str, Flow]) -> pd.DataFrame:
    rows = {}
    sharp_pu = filter_admittance_pu(np.array([60.0]), np.array([27.0]), np.zeros(1))
    for name, flow in flows.items():
        variants = {"71 Ω": flow.filter_amps(), "24 Ω": abs(flow.with_other_filters(sharp_pu)[0].sum(axis=0))}
        for ohms, amps in variants.items():
            rows[f"{name}, filters of {ohms}"] = np.quantile(amps, [0, 0.5, 1])
    rows["published (9.6 A is one state)"] = np.array([np.nan, 9.6, 20])
    table = pd.DataFrame(rows, index=["least A", "median A", "most A"]).T
    rated_amps = flows["day"].network.element(FILTER).written()["rated_amps"]
    table["most, % of rating"] = 100 * table["most A"] / rated_amps
    return table


def amplification(flows: dict[str, Flow]) -> pd.DataFrame:
    columns = {}
    for name, flow in flows.items():
        ends = {cable: flow.line_amps(cable) for cable in PUBLISHED_AMPLIFICATION}
        ratios = {cable: amps.max(axis=0) / amps.min(axis=0) for cable, amps in ends.items()}
        columns[f"{name}, median"] = {cable: np.nanmedian(ratio) for cable, ratio in ratios.items()}
        columns[f"{name}, most"] = {cable: np.nanmax(ratio) for cable, ratio in ratios.items()}
    return pd.DataFrame(columns | {"published, most": PUBLISHED_AMPLIFICATION})


def blocking(flows: dict[str, Flow]) -> pd.DataFrame:
    ours = {name: pd.Series(blocking_pct(f.filter_phasors_amps()), f.sources) for name, f in flows.items()}
    return pd.DataFrame(ours | {"published": pd.Series(PUBLISHED_BLOCKING_PCT)}).loc[
        [*PUBLISHED_BLOCKING_PCT]
    ]


def correlation(flows: dict[str, Flow]) -> pd.DataFrame:
    columns = {}
    for name, flow in flows.items():
        lines = [e.name for e in flow.network.elements if e.section == "line" and e.name.endswith(" 1")]
        amps = pd.DataFrame({line: flow.line_amps(line).mean(axis=0) for line in lines})
        columns[f"filter, {name}"] = amps.corrwith(pd.Series(flow.filter_amps()))
        columns[f"Interlagos-Ibiuna, {name}"] = amps.corrwith(amps[MAIN_PATH])
    table = pd.DataFrame(columns).sort_index(axis=1, ascending=False)
    return table.assign(measured=pd.Series(PUBLISHED_CORRELATION))


def _peaks(study: Study) -> pd.DataFrame:
    """The highest peak of |Z| at Tijuco Preto up to order 13, and |Z| at the 5th, by the number of banks."""
    study, orders = study.changed(vary={"switch": [BANKS]}), np.arange(150, 1301) / 100
    network, draw = study.network, study.space.draw(np.arange(study.space.count))
    solver = ScenarioSolver(study, orders, Request(diagonal=(network.bus_index("Tijuco Preto 345"),)))
    ohms = abs(np.asarray(solver.solve(draw).diagonal)[:, 0]) * 345**2 / network.settings.base_mva
    table = {"order": orders[ohms.argmax(axis=0)], "Ω at the 5th": ohms[orders == 5][0]}
    return pd.DataFrame(table, pd.Index(draw.steps[0], name="banks")).drop(0)


def resonance() -> pd.DataFrame:
    whole = harmmc.load_study(FOLDER / "network.toml")
    banks = whole.network.element(BANKS)
    bus = whole.network.bus(banks.terminals[0])
    equivalent = harmmc.Grid(bus=bus.name, r_pct=0.127, x_pct=1.504)
    alone = replace(whole, cases=(harmmc.Network([bus], [banks, equivalent]),))
    return pd.concat({"0.127 + j1.504 % alone": _peaks(alone), "whole network": _peaks(whole)}, axis=1)


def first_places(day: Flow, count: int) -> pd.DataFrame:
    published = np.array([PUBLISHED_BLOCKING_PCT[source] for source in day.sources])
    rows = {}
    for spread_deg in (0, 30, 90, 180):
        guesses = guess(day, spread_deg, count)
        winners = np.bincount(guesses.blocking_pct.argmax(axis=1), minlength=len(day.sources))
        row = dict(zip(day.sources, 100 * winners / count, strict=True))
        # A published 0 is "no fall", which a rise meets too.
        row["nearest miss, points"] = abs(guesses.blocking_pct.clip(0) - published).max(axis=1).min()
        row["A, 5 %"], row["A, 95 %"] = np.quantile(guesses.mean_amps, [0.05, 0.95])
        rows[f"±{spread_deg}°"] = row
    return pd.DataFrame(rows).T


def sensitivity() -> pd.DataFrame:
    """The day again, with one assumption changed at a time."""
    day = harmmc.load_study(FOLDER / "day.toml")
    network = day.network
    bonded = {
        k: line.changed(cable=line.cable.changed(bonding="both-ends"))
        for k, line in enumerate(network.elements)
        if isinstance(line, harmmc.Line) and line.cable
    }
    variants = {
        "as shipped": network,
        "sheaths bonded at both ends": network.with_elements(bonded),
        "no lines to Bateias": network.without("Ibiuna-Bateias *"),
        "no Leste or E. de Souza": network.without("Tijuco Preto-Leste *", "TR Souza *"),
        "no plain banks at Ibiúna": network.without("CAP Ibiuna"),
        "parallel loads": network.with_settings(load_model="parallel"),
    }
    rows = {}
    for name, variant in variants.items():
        flow = Flow(replace(day, cases=(variant,)))
        blocked = dict(zip(flow.sources, blocking_pct(flow.filter_phasors_amps()), strict=True))
        rows[name] = {"most A": flow.filter_amps().max(), **blocked}
    return pd.DataFrame(rows).T


def show(heading: str, table: pd.DataFrame, remark: str, decimals: int = 1) -> None:
    print(f"\n{heading}\n\n{table.round(decimals).to_string(na_rep='')}\n\n{textwrap.fill(remark, 110)}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=4096, help="of the switching sweep")
    parser.add_argument("--guesses", type=int, default=20_000, help="of the unpublished values")
    options = parser.parse_args(arguments)
    flows = solve(options.scenarios)
    print("5th harmonic, sources in phase. The published simulation is the day; the sweep goes beyond it.")
    show(
        "Current in one Ibiúna filter",
        filter_current(flows),
        "The filter's impedance was fitted to the published current, so this is no check. Neither model "
        "comes near 105 A of harmonic current. The rating is printed only as an rms value: if it includes "
        "the fundamental (100 A at 60 Mvar), 31 A are left.",
    )
    show(
        "Current at a cable's one end over that at its other",
        amplification(flows),
        "The 345 kV cables reach the published tenfold in the sweep, but not on the day. Centro's "
        "eightfold is not reproduced.",
    )
    show(
        "Fall of the mean filter current with one source blocked, %",
        blocking(flows),
        "Not reproduced, but for the order Bandeirantes, Centro, Miguel Reale. The published falls add up "
        "to 136 %. At any angles the five add up to 100 % at most, so blocking Norte or Anhanguera must "
        "have raised the published current: they would oppose the others.",
    )
    show(
        "Correlation of a line's current (mean of its ends) with the filter's and the main path's",
        correlation(flows),
        "The measurements are graded in words, and their sources varied, as these do not. The sweep agrees "
        "but for Bandeirantes-Xavantes. The day does not: there the three lines into Ibiúna gain current "
        "as the filter loses it.",
        decimals=2,
    )
    show(
        "Highest impedance peak at Tijuco Preto against its banks of 200 Mvar",
        resonance(),
        "Published, for the equivalent alone: the 5th lies between one and two banks. That is reproduced. "
        "The whole network has a stiffer equivalent, and needs five to six.",
        decimals=2,
    )
    show(
        "How often each source is the best to block on the day, %, by the spread of the random angles",
        first_places(flows["day"], options.guesses),
        "Published: Bandeirantes. Each guess also draws the filters: 40 to 80 Mvar, quality 9 to 27, ±2 % "
        "off tune. They move the mean current (last columns) but scale all sources alike. The nearest miss "
        "is the largest error of the guess that comes closest to all five published "
        "falls: some angles do give them.",
    )
    show(
        "The day's greatest filter current, and its fall with a source blocked (%), under other assumptions",
        sensitivity(),
        "None of these brings the published ranking.",
    )


if __name__ == "__main__":
    main()
