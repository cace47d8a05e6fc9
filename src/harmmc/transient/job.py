"""The time-stepped runs as a job, so that they can be spread over workers and resumed."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from harmmc.sweep.job import Part, Totals
from harmmc.sweep.progress import chunk_done
from harmmc.transient.batch import Simulator
from harmmc.transient.design import Design, Tuning
from harmmc.transient.measures import measure
from harmmc.transient.plan import Plan

_CPU_LANES, _GPU_LANES = 16, 1024
"""Per device. On a CPU the modes of a batch should stay in the cache."""
_HOST_BYTES = 2**31
_BYTES_PER_SQUARED_UNKNOWN = 64


class SimulationJob:
    """Its scenario k is the study's `numbers[k]`."""

    name = "simulate"

    def __init__(self, plan: Plan, tunings: Sequence[Tuning], numbers: np.ndarray) -> None:
        self.plan, self.numbers, self.count = plan, numbers, len(numbers)
        self.designs = [Design(plan, *pair) for pair in zip(plan.filters, tunings, strict=True)]
        settled = np.array([[*each[:2], *each[3:], sum(each.proportional)] for each in tunings], np.complex64)
        in_order = np.array_equal(numbers, np.arange(len(numbers)))
        content = plan.digest.encode() + settled.tobytes() + (b"" if in_order else numbers.tobytes())
        self.identity = hashlib.sha256(content).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("simulator", "chunk_size")}

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.plan, self.designs)

    @cached_property
    def chunk_size(self) -> int:
        study, devices = self.plan.study, self.simulator.devices
        unknowns = self.simulator.circuits.of(study.space.draw(self.numbers[:1])).size
        in_memory = _HOST_BYTES // (_BYTES_PER_SQUARED_UNKNOWN * unknowns**2)
        most = min(in_memory, study.compute.chunk or in_memory) // devices.count
        lanes = min(_CPU_LANES if devices.are_cpus else _GPU_LANES, most, -(-self.count // devices.count))
        return max(lanes, 1) * devices.count

    def compute(self, start: int, stop: int) -> Part:
        parts = []
        for first in range(start, stop, self.chunk_size):
            draw = self.plan.study.space.draw(self.numbers[first : min(first + self.chunk_size, stop)])
            parts.append(measure(self.plan, self.designs, self.simulator.run(draw, lanes=self.chunk_size)))
            chunk_done()
        kept = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Part(
            {"runs": np.array(stop - start)}, {name: array for name, array in kept.items() if array.size}
        )

    def merge(self, first: Totals, second: Totals) -> Totals:
        return {"runs": first["runs"] + second["runs"]}
