"""Kernels suit any device, and are compiled once."""

import json
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from random_studies import random_sections

from harmmc.assessment.run_job import RunJob
from harmmc.study import load_study


def test_every_kernel_exports_for_cuda_with_no_call_to_the_host():
    program = Path(__file__).with_name("export_kernels.py")
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert {caller.split(".")[1] for caller in found["callers"]} >= {
        *("engine", "sweep", "assessment", "mitigation", "transient")
    }
    assert not [call for call in found["custom_calls"] if "lapack" in call or "callback" in call]


@pytest.mark.parametrize("solver", ["sparse", "low-rank"])
def test_later_chunks_and_a_short_last_one_compile_nothing(solver, caplog):
    vary = {"switch": ["C0"], "outage": ["1-*", "2-*", "7-*"], "load_level": [0.4, 0.7, 1.0]}
    sections = {"vary": vary, "observe": {"orders": "5,7"}, "compute": {"solver": solver, "chunk": 8}}
    job = RunJob(load_study(random_sections(8, buses=9) | sections))
    assert job.count > 3 * job.chunk_size

    def compilations(start, stop):
        caplog.clear()
        with jax.log_compiles():
            job.compute(start, stop)
        return sum(record.getMessage().startswith("Compiling") for record in caplog.records)

    assert compilations(0, job.chunk_size) > 0
    assert compilations(job.chunk_size, job.count - 1) == 0
