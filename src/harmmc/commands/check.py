"""`check`: validate a study and state what a run would cost."""

from typing import Any

import pandas as pd

from harmmc.assessment.run_cost import estimate, refuse_what_cannot_finish
from harmmc.assessment.run_job import RunJob
from harmmc.study import load_study
from harmmc.study.references import check_references


def check(
    study: Any, *, solver: str | None = None, device: str | None = None, precision: str | None = None
) -> pd.Series:
    """Validate a study. Returns the scenarios, solves, memory, disk and seconds that `run` would take.

    The assumptions are in `attrs`. The keywords override the study's [compute].
    """
    compute = {"solver": solver, "device": device, "precision": precision}
    study = load_study(study).changed(compute={key: value for key, value in compute.items() if value})
    check_references(study)
    job = RunJob(study)
    refuse_what_cannot_finish(job, None)
    sizes = {"buses": len(study.network.buses), "elements": len(study.network.elements)}
    cost = pd.Series(sizes | estimate(job)._asdict(), dtype=object, name=study.title)
    cost.attrs["assumptions"] = [*study.assumptions(), job.solvers[0].summary]
    return cost
