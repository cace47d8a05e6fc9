"""Time and memory against the number of scenarios, Dask's overhead, and an estimate for 100 workers.

python analysis/benchmark_cluster.py [--count N] [--workers N]
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import tomli_w
from benchmark import time_command
from benchmark_studies import MILLION

from harmmc.sweep.cluster import Cluster
from harmmc.sweep.cluster_setup import local_workers
from harmmc.sweep.execute import execute
from harmmc.sweep.job import Part, Totals
from harmmc.sweep.pace import Pace, shortest_range_s

MANY_WORKERS = 100
ESTIMATED_COUNTS = 10**6, 10**8, 10**9


class EmptyJob:
    """A range for each scenario, with nothing to compute."""

    name = identity = "empty"
    chunk_size = 1

    def __init__(self, count: int) -> None:
        self.count = count

    def compute(self, start: int, stop: int) -> Part:
        return Part({"scenarios": np.array(stop - start)}, {})

    def merge(self, first: Totals, second: Totals) -> Totals:
        return {"scenarios": first["scenarios"] + second["scenarios"]}


def coordination_s(workers: int, ranges: int = 200) -> float:
    """CPU time of the main process and the scheduler, which runs inside it, for one range."""
    with local_workers(workers, "cpu") as client, patch.object(Pace, "learn"):
        cluster = Cluster(lambda: client, "cpu")
        execute(EmptyJob(2 * workers), cluster)
        start = time.process_time()
        execute(EmptyJob(ranges), cluster)
        return (time.process_time() - start) / ranges


def whole_commands(counts: list[int], *options: str) -> pd.DataFrame:
    rows = {}
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            sections = MILLION | {"sampling": MILLION["sampling"] | {"count": count}}
            Path(folder, "study.toml").write_text(tomli_w.dumps(sections))
            rows[count] = time_command(Path(folder), "run", "study.toml", "--device", "cpu", *options)
    return pd.DataFrame(rows).T.rename_axis("scenarios")


def line_through(table: pd.DataFrame) -> tuple[float, float]:
    """Seconds for each scenario, and those of starting, compiling and writing."""
    each_s, fixed_s = np.polyfit(table.index, table["seconds"], 1)
    return each_s, fixed_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2**20, help="the larger count; the other is a tenth")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    counts, workers = [arguments.count // 10, arguments.count], arguments.workers

    print(f"IEEE 118, every bus observed, on {os.cpu_count()} cores. Memory is that of the largest process.")
    lines = []
    for name, options in {"One process": (), f"{workers} workers": ("--workers", str(workers))}.items():
        table = whole_commands(counts, *options)
        each_s, fixed_s = line_through(table)
        lines.append((each_s, fixed_s))
        print(f"\n{name}: {fixed_s:.0f} s, plus {1e6 * each_s:.1f} s for each million scenarios")
        print(table.round(1).to_string(), flush=True)
    (alone_s, alone_fixed_s), (each_s, fixed_s) = lines
    range_s = coordination_s(workers)
    print(f"\nDask: {fixed_s - alone_fixed_s:+.0f} s once, and {each_s / alone_s - 1:+.0%} on each scenario.")
    print(f"Coordinating one range takes {1e3 * range_s:.1f} ms of CPU time.")

    busy = MANY_WORKERS * range_s / shortest_range_s(MANY_WORKERS)
    print(f"\nEstimate for {MANY_WORKERS} such workers, whose coordination takes {busy:.0%} of a core:")
    print(f"F = {fixed_s:.0f} s, W = {1e6 * each_s * workers:.0f} s")
    for count in ESTIMATED_COUNTS:
        many_s = fixed_s + count * each_s * workers / MANY_WORKERS * max(1, busy)
        here_s = alone_fixed_s + count * alone_s
        print(f"{count:>13,} scenarios: {many_s:,.0f} s, against {here_s:,.0f} s in one process here")


if __name__ == "__main__":
    main()
