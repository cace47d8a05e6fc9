"""Impedances for any scenarios of a study: checked, repaired where needed, and left on the devices."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex

from harmmc.engine.devices import Devices
from harmmc.engine.pivoting import solve_with_pivoting
from harmmc.engine.request import Request
from harmmc.study import Draw, Study
from harmmc.study.dead_buses import DeadBuses
from harmmc.sweep.matrices import ScenarioMatrices


class Solution(NamedTuple):
    """Per unit, in complex128, so use it inside `jax.enable_x64(True)`. A failed solve is NaN throughout."""

    diagonal: Complex[Array, "order bus scenario"]
    """NaN where the bus is dead."""
    block: Complex[Array, "order row column scenario"]
    """The voltage at a row's bus for a unit current into a column's. NaN in a dead row, else 0 in a dead column."""
    redone: int
    """Solves, among scenarios with weight, that failed the accuracy check and were repeated with pivoting."""
    failed: int
    """Those of them that had no accurate solution even so."""


class ScenarioSolver:
    """Build it once and call `solve` on draws of one size; each new size compiles again."""

    def __init__(self, study: Study, orders: Sequence[float] | np.ndarray, request: Request) -> None:
        self.study, self.orders, self.request = study, np.asarray(orders, float), request
        self.devices = Devices.of_kind(study.compute.device)
        self.dead_buses = DeadBuses(study.space)
        self._matrices = ScenarioMatrices(study.space, self.dead_buses)
        self.name = "sparse"
        self.bytes_per_scenario = 16 * len(self.orders) * request.size
        self.seconds_per_scenario = 1e-8 * len(self.orders) * len(study.network.elements)
        """A rough estimate, on one core."""

    @property
    def summary(self) -> str:
        """A sentence for the assumptions."""
        return f"Solved by the {self.name} solver in {self.study.compute.precision} on {self.devices}."

    def solve(self, draw: Draw) -> Solution:
        request, split = self.request, len(self.request.diagonal)
        values = np.zeros((len(self.orders), request.size, draw.size), complex)
        for k in range(draw.size):
            if draw.weight[k] or k == 0:
                values[..., k] = [
                    solve_with_pivoting(y, request) for y in self._matrices.of(draw.take([k]), self.orders)
                ]
            else:
                values[..., k] = values[..., 0]
        values = np.where(self.dead_buses.of(draw, request.pairs[0]), np.nan, values)
        block = values[:, split:].reshape(
            len(self.orders), len(request.rows), len(request.columns), draw.size
        )
        with jax.enable_x64(True):
            return Solution(jax.numpy.asarray(values[:, :split]), jax.numpy.asarray(block), 0, 0)


def chunk_size(*solvers: ScenarioSolver, extra_bytes_per_scenario: int = 0) -> int:
    """How many scenarios to solve at once, for solvers of one study that are given the same draws."""
    devices, study = solvers[0].devices, solvers[0].study
    space = study.space
    bytes_each = extra_bytes_per_scenario + sum(solver.bytes_per_scenario for solver in solvers)
    most = min(devices.chunk_bytes // bytes_each, -(-space.count // devices.count))
    return max(1, min(most, (study.compute.chunk or 2**62) // devices.count)) * devices.count
