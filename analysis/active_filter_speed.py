"""The time domain's speed against ngspice and against real time: python analysis/active_filter_speed.py

Each side is timed on the same circuit and step, by the clock and by the processor time of all its threads.
harmmc's time includes building each scenario, its modes and its eigenvalues, but not compiling or tuning.
"""

import argparse
import os
import shutil
import time
from collections.abc import Callable
from typing import Any

import active_filter_spice as spice
import numpy as np
import pandas as pd
from sao_paulo import FOLDER

import harmmc
from harmmc.cli.process import prepare_process
from harmmc.transient.job import SimulationJob
from harmmc.transient.plan import plan_of
from harmmc.transient.tuning import tune

BATCH, DURATION_S, STEPS_PER_CYCLE = 256, 2.0, 334
STEP_S = 1 / (spice.FREQUENCY_HZ * STEPS_PER_CYCLE)
COLUMNS = ["by the clock", "by processor time"]


def best_seconds(work: Callable[[], Any], repeats: int) -> np.ndarray:
    def now() -> np.ndarray:
        return np.array([time.perf_counter(), sum(os.times()[:4])])

    taken = []
    for _ in range(repeats):
        start = now()
        work()
        taken.append(now() - start)
    return np.min(taken, axis=0)


def stepped(study: harmmc.Study, count: int, repeats: int) -> np.ndarray:
    """Simulated seconds a second."""
    plan = plan_of(study)
    job = SimulationJob(plan, tune(plan), np.arange(count))
    if not job.compute(0, min(count, job.chunk_size)).kept["stable"].all():
        raise RuntimeError("a run is unstable, so its time means nothing")
    return count * plan.timeline.duration_s / best_seconds(lambda: job.compute(0, count), repeats)


def against_ngspice(with_filter: bool, repeats: int) -> dict[str, np.ndarray]:
    """ngspice runs the nominal state; the batch varies its load and its bank."""
    keys = spice.Filter()
    lines = spice.network(2) + spice.active_filter(keys) * with_filter + spice.source_step(3, 0.1)
    theirs = DURATION_S / best_seconds(
        lambda: spice.run(lines, ["v(a)"], STEP_S, DURATION_S, spice.LOOSE_TOLERANCES), repeats
    )
    sections = spice.sections(
        2,
        vary={"load_level": {"uniform": [0.3, 1.0]}, "tolerance": {"bank": 0.05}},
        sampling={"method": "random", "count": BATCH},
        active_filter=[{"bus": "city", "start_s": 0} | keys._asdict()] * with_filter,
        simulation={
            "duration_s": DURATION_S,
            "step_us": 1e6 * STEP_S,
            "watch": {"bus": "city", "harmonic": 5},
            "events": [{"at_s": 0.1, "source_scale": {"rectifiers": 3}}],
        },
    )
    ours = stepped(harmmc.load_study(sections), BATCH, repeats)
    return {"ngspice": theirs, f"harmmc, batch of {BATCH}": ours, "ratio": ours / theirs}


def sao_paulo(repeats: int) -> dict[str, np.ndarray]:
    study = harmmc.load_study(FOLDER / "active_filter.toml")
    at_25_us = study.changed(simulation={"step_us": 25, "duration_s": 10.5})
    return {
        "one scenario at 25 µs": stepped(at_25_us, 1, repeats),
        "published, PSCAD in 2009": np.array([10.5 / (18 * 60), np.nan]),
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the best of this many is kept")
    repeats = parser.parse_args(arguments).repeats
    if not shutil.which("ngspice"):
        parser.error("ngspice is not on the path. Install it.")
    prepare_process()
    tables = {
        "One bus with its active filter (aim: a ratio of 100)": against_ngspice(True, repeats),
        "The same with no filter": against_ngspice(False, repeats),
        "São Paulo with its active filter (aim: over 1)": sao_paulo(repeats),
    }
    print(f"Simulated seconds a second, with {os.cpu_count()} cores; ngspice uses one.")
    for heading, rows in tables.items():
        table = pd.DataFrame(rows, index=COLUMNS).T
        print(f"\n{heading}\n\n{table.to_string(na_rep='', float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
