"""harmmc against OpenDSS and SciPy on one machine, in one run. Needs the `test` extra.

python analysis/benchmark.py [sweeps] [commands] [float32] [--device gpu]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from benchmark_studies import CASES, MILLION, ORDERS, SWITCHING, everything_varies

from harmmc.engine.request import Request
from harmmc.study import Study, load_study
from harmmc.study.orders import parse_orders
from harmmc.study.states import network_of

SECONDS = 1.5
REPEATS = 3
"""Each rate is the median of so many timings."""
LEAST_CHUNKS = 8
AGREEMENT = 1e-7


def in_new_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """So that compile time and peak memory are its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def impedances(study: Study, orders: np.ndarray, buses: list[int], scenarios: Any) -> np.ndarray:
    from harmmc.sweep.solver import ScenarioSolver

    solver = ScenarioSolver(study, orders, Request(tuple(buses)))
    return np.asarray(solver.solve(study.space.draw(scenarios)).diagonal)


def checked(name: str, solves: Any, expected_pu: np.ndarray) -> float:
    difference = abs(np.array(list(islice(solves, len(expected_pu)))) / expected_pu - 1).max()
    if not difference < AGREEMENT:
        raise SystemExit(f"{name} and harmmc differ by {difference:.1e}, so their speeds cannot be compared.")
    return difference


def solves_per_s(solves: Iterator[complex]) -> float:
    """The first solve is not timed."""

    def rate() -> float:
        count, start = 0, time.perf_counter()
        while (elapsed_s := time.perf_counter() - start) < SECONDS:
            next(solves)
            count += 1
        return count / elapsed_s

    next(solves)
    return median(rate() for _ in range(REPEATS))


def time_harmmc(sections: dict[str, Any]) -> dict[str, Any]:
    """Sampling, assembly, solving, the accuracy check and every statistic of `harmmc run`."""
    from harmmc.assessment.run_job import RunJob
    from harmmc.engine.devices import use_every_core

    use_every_core()
    study = load_study(sections)
    start = time.perf_counter()
    job = RunJob(study)
    job.compute(0, job.chunk_size)
    first_s = time.perf_counter() - start

    def seconds(chunks: int) -> float:
        return timeit.timeit(lambda: job.compute(0, chunks * job.chunk_size), "gc.enable()", number=1)

    one_s = seconds(1)
    chunks = max(LEAST_CHUNKS, round(2 * SECONDS / one_s))
    return {
        "solves/s": chunks * job.chunk_size * len(ORDERS) / median(seconds(chunks) for _ in range(REPEATS)),
        "compile s": first_s - one_s,
        "peak MiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def time_rivals(sections: dict[str, Any]) -> dict[str, Any]:
    """Both solve a scenario of the study. OpenDSS also runs outages alone; its better rate counts."""
    from rival_solvers import OpenDss, scipy_over_orders

    from harmmc.study.dead_buses import DeadBuses

    study = load_study(sections)
    space, (bus,) = study.space, study.network.select_buses(study.observe.buses)
    draw = space.draw(np.arange(64))
    whole = draw.take(~DeadBuses(space).of(draw).any(axis=0) & (draw.outage[0] >= 0))
    network = network_of(space, whole.take([0]))
    expected_pu = impedances(study, ORDERS, [bus], whole.number[:1]).ravel()
    opendss, scipy = OpenDss(network, bus).over_orders(ORDERS), scipy_over_orders(network, bus, ORDERS)
    difference = max(checked("OpenDSS", opendss, expected_pu), checked("SciPy", scipy, expected_pu))
    rates = {"OpenDSS": solves_per_s(opendss), "SciPy": solves_per_s(scipy)}
    branches = space.outage_elements[whole.outage[0]].tolist()
    outages = OpenDss(study.network, bus).over_outages(ORDERS, branches)
    return rates | {
        "OpenDSS": max(rates["OpenDSS"], solves_per_s(outages)),
        "difference": difference,
    }


def sweeps(device: str) -> pd.DataFrame:
    """Everything varies, 49 orders, one bus observed, warm; and the cost of observing every bus instead."""
    rows = {}
    for case in CASES:
        sections = everything_varies(case, device)
        one, rivals = in_new_process(time_harmmc, sections), in_new_process(time_rivals, sections)
        every = in_new_process(time_harmmc, everything_varies(case, device, buses="all"))
        ratios = {f"× {name}": one["solves/s"] / rivals[name] for name in ("OpenDSS", "SciPy")}
        every = {"cost": one["solves/s"] / every.pop("solves/s")} | every
        rows[case] = one | rivals | ratios | {f"every bus: {name}": value for name, value in every.items()}
    return pd.DataFrame(rows)


def time_switching() -> dict[str, Any]:
    from rival_solvers import OpenDss

    study = load_study(SWITCHING | {"network": SWITCHING["network"] | {"line_model": "pi"}})
    space, (bus,) = study.space, study.network.select_buses(study.observe.buses)
    all_on = space.outage_stride - 1
    expected_pu = impedances(study, ORDERS[:1], [bus], all_on - np.array(space.switch_strides)).ravel()
    solves = OpenDss(study.network, bus).over_banks(ORDERS, list(space.switches))
    checked("OpenDSS", solves, expected_pu)
    return {"solves/s": solves_per_s(solves), "solves": space.count * len(parse_orders(study.observe.orders))}


def time_command(folder: Path, *arguments: str) -> dict[str, float]:
    """With an empty cache of compiled kernels."""
    cache = {"JAX_COMPILATION_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "harmmc", *arguments],
        cwd=folder,
        env=os.environ | cache,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"harmmc {' '.join(arguments)} failed.")
    return {"seconds": time.perf_counter() - start, "peak MiB": usage.ru_maxrss / 1024}


def commands(device: str) -> pd.DataFrame:
    """Whole commands, cold: from starting Python to the finished report."""
    rows = {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, sections in {"switching": SWITCHING, "million": MILLION}.items():
            (folder / f"{name}.toml").write_text(tomli_w.dumps(sections))
            rows[f"run {name}"] = time_command(folder, "run", f"{name}.toml", "--device", device)
        for case in ("case118", "case9241pegase"):
            rows[f"scan {case}"] = time_command(folder, "scan", f"matpower:{case}", "--bus", str(CASES[case]))
        rows["--help"] = {"seconds": time_command(folder, "--help")["seconds"]}
    opendss, row = in_new_process(time_switching), rows["run switching"]
    row["solves/s"] = opendss["solves"] / row["seconds"]
    row |= {"OpenDSS": opendss["solves/s"], "× OpenDSS": row["solves/s"] / opendss["solves/s"]}
    return pd.DataFrame(rows).T


def float32_error(case: str, device: str) -> dict[str, Any]:
    from harmmc.sweep.solver import ScenarioSolver

    study = load_study(everything_varies(case, device))
    buses = np.unique(np.linspace(0, len(study.network.buses) - 1, 30).astype(int)).tolist()
    scenarios = np.arange(min(1024, 40_000 // len(study.network.buses)))
    solver = ScenarioSolver(study.changed(compute={"precision": "float32"}), ORDERS, Request(tuple(buses)))
    single = solver.solve(study.space.draw(scenarios))
    exact_pu = impedances(study, ORDERS, buses, scenarios)
    error = abs(np.asarray(single.diagonal) - exact_pu) / abs(exact_pu)
    solves = len(scenarios) * len(ORDERS)
    quantiles = dict(zip(("median", "99 %", "worst"), np.nanquantile(error, [0.5, 0.99, 1]), strict=True))
    return quantiles | {"solves": solves, "redone %": 100 * single.redone / solves}


def float32(device: str) -> pd.DataFrame:
    """Relative error of float32 against float64 at 30 buses, after the accuracy check and its fallback."""
    return pd.DataFrame({case: in_new_process(float32_error, case, device) for case in CASES})


def main() -> None:
    parts = {part.__name__: part for part in (sweeps, commands, float32)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--device", choices=["auto", "cpu", "gpu"], default="auto")
    arguments = parser.parse_args()
    print(f"harmmc uses every GPU or else all {os.cpu_count()} cores. OpenDSS and SciPy use one core.")
    for name in arguments.parts:
        table = parts[name](arguments.device)
        text = table.to_string(na_rep="", float_format=lambda x: f"{x:,.0f}" if x >= 100 else f"{x:.3g}")
        print(f"\n{parts[name].__doc__}\n{text}", flush=True)


if __name__ == "__main__":
    main()
