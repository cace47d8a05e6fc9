"""A quick job and a command around it."""

import os
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from harmmc.commands.workspace import open_workspace
from harmmc.study import load_study
from harmmc.sweep.job import Part

COUNT = 3000
GATE = 1500
PATIENCE_S = 180


def toy_study(count=COUNT, seed=0, mvar=10, title="Toy", **sampling):
    return load_study(
        {
            "title": title,
            "bus": [{"name": "São", "kv": 20}],
            "grid": [{"name": "G", "bus": "São", "fault_mva": 500, "x_over_r": 10}],
            "capacitor": [{"name": "C", "bus": "São", "step_mvar": mvar}],
            "vary": {"tolerance": {"capacitor": 0.1}},
            "sampling": {"method": "random", "count": count, "seed": seed, **sampling},
        }
    )


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


@dataclass
class ToyJob:
    """At scenario GATE it leaves `waiting-PID` in `signals`, and goes on once `open` is there."""

    study: object
    chunk_size: int = 50
    signals: Path | None = None
    fails_with: BaseException | None = None
    name = "toy"

    @property
    def identity(self):
        return self.study.digest()

    @property
    def count(self):
        return self.study.space.count

    @cached_property
    def built(self):
        if self.signals:
            with (self.signals / "builds").open("a") as log:
                print(os.getpid(), file=log)

    def compute(self, start, stop):
        assert self.built is None
        if start <= GATE < stop:
            if self.fails_with:
                raise self.fails_with
            if self.signals:
                (self.signals / f"waiting-{os.getpid()}").touch()
                wait_for((self.signals / "open").exists)
        values = self.study.space.draw(np.arange(start, stop)).drawn[0]
        bins = np.bincount((values * 1e4).astype(int) % 64, minlength=64)
        totals = {"sum": values.sum(), "largest": values.max(), "bins": bins}
        return Part(totals, {"value": values[:, None] * np.array([1j, np.nan, 0])})

    def merge(self, first, second):
        return {key: (np.maximum if key == "largest" else np.add)(first[key], second[key]) for key in first}


def toy(study=None, output=None, job=None, enough=None, command="run", name="results", **options):
    with open_workspace(study or toy_study(), output, command, options) as workspace:
        workspace.with_report = False
        outcome = workspace.execute(ToyJob(workspace.study, **job or {}), enough)
        result = xr.Dataset(
            {
                "mean": outcome.totals["sum"] / outcome.count,
                "largest": outcome.totals["largest"],
                "bins": ("bin", outcome.totals["bins"]),
                "value": (("scenario", "bus"), outcome.kept["value"], {"units": "pu"}),
            },
            {"bus": np.array(["São", "=2", ""], object)},
            {"assumptions": ["One.", "Two."], "findings": [], "is_sampled": True},
        )
        result = workspace.save(name, result)
        if workspace.folder:
            (workspace.folder / f"{name}-toy.csv").write_text(f"{outcome.count}\n")
        return result


def assert_undisturbed(result, study=None):
    """Against one plain call of the job, with none of the machinery."""
    study = study or toy_study()
    count = study.space.count
    totals, kept = ToyJob(study).compute(0, count)
    np.testing.assert_allclose(result["mean"], totals["sum"] / count, rtol=1e-12)
    np.testing.assert_array_equal(result["largest"], totals["largest"])
    np.testing.assert_array_equal(result["bins"], totals["bins"])
    np.testing.assert_array_equal(result["value"], kept["value"])


def on_a_local_worker(output, signals):
    """For a process of its own."""
    try:
        toy(output=output, job={"signals": Path(signals)}, workers=1)
    except KeyboardInterrupt:
        sys.exit(130)
