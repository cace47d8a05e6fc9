"""Impedances for any scenarios of a study: checked, repaired where needed, and left on the devices."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex

from harmmc.engine.batch import Batch, Inputs
from harmmc.engine.devices import Devices
from harmmc.engine.pivoting import solve_with_pivoting
from harmmc.engine.request import Request
from harmmc.engine.sparse import SparseSolver
from harmmc.errors import InputError
from harmmc.study import Draw, Study
from harmmc.study.dead_buses import DeadBuses
from harmmc.sweep.matrices import ScenarioMatrices
from harmmc.sweep.model import SweepModel
from harmmc.sweep.reduction import Reduction

_LONGEST_CHUNK_S = 1.0


class Solution(NamedTuple):
    """Per unit, in complex128, so use it inside `jax.enable_x64(True)`. A failed solve is NaN throughout."""

    diagonal: Complex[Array, "order bus scenario"]
    """NaN where the bus is dead."""
    block: Complex[Array, "order row column scenario"]
    """The voltage at a row's bus per current into a column's. NaN in a dead row, else 0 in a dead column."""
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
        self._model = SweepModel(study.space, self.orders)
        self._sparse = SparseSolver(self._model.system, request, self.devices, study.compute.precision)
        self._reduction = self._reduction_if_cheaper()
        chosen = self._reduction.solver if self._reduction else self._sparse
        self.name: str = chosen.name
        self.bytes_per_scenario: int = chosen.bytes_per_scenario
        self.seconds_per_scenario: float = chosen.seconds_per_solve * len(self.orders)
        """A rough estimate, on one core."""

    def _reduction_if_cheaper(self) -> Reduction | None:
        choice = self.study.compute.solver
        if choice == "sparse" or not self.request.size:
            return None
        reduction = Reduction(self.study.space, self._model, self.request, self.devices, self.dead_buses)
        obstacle = reduction.obstacle()
        if choice == "low-rank":
            if obstacle:
                raise InputError(
                    f"the low-rank solver cannot be used: {obstacle}. Use auto or sparse.", self.study.path
                )
            return reduction
        if obstacle or self.dead_buses.switches_change_islands:
            return None
        sparse_s = self._sparse.seconds_per_solve * len(self.orders) * self.study.space.count
        return reduction if reduction.seconds(self._sparse.seconds_per_solve) < sparse_s else None

    @property
    def summary(self) -> str:
        """A sentence for the assumptions."""
        compute = self.study.compute
        why = "chosen by estimated cost" if compute.solver == "auto" else "as asked"
        precision = "float64" if self._reduction else compute.precision
        return f"Solved by the {self.name} solver ({why}) in {precision} on {self.devices}."

    @cached_property
    def _matrices(self) -> ScenarioMatrices:
        return ScenarioMatrices(self.study.space, self.dead_buses)

    def kernel_and_arguments(self, draw: Draw) -> tuple[Any, tuple[Any, Any]]:
        """The compiled function that solves a draw whose size the devices divide, and its arguments."""
        if self._reduction:
            return self._reduction.kernel_and_arguments(draw, self._solve_bases)
        inputs = Inputs(self._model.scenarios(draw), self.dead_buses.of(draw))
        return self._sparse.kernel, self._sparse.arguments(inputs)

    def solve(self, draw: Draw) -> Solution:
        request, count = self.request, self.devices.count
        with jax.enable_x64(True):
            padded = draw.padded(-(-draw.size // count) * count)
            kernel, arguments = self.kernel_and_arguments(padded)
            values, redone, failed = self._repaired(kernel(*arguments), padded, request)
            diagonal, block = _split(
                values, len(request.diagonal), len(request.rows), len(request.columns), draw.size
            )
        return Solution(diagonal, block, redone, failed)

    def _solve_bases(self, bases: Draw, request: Request) -> np.ndarray:
        """The low-rank solver's starting points. Dead buses keep their stand-in values there."""
        solver = SparseSolver(self._model.system, request, Devices(self.devices.members[:1]))
        dead = self.dead_buses.of(bases)
        batch = solver.kernel(*solver.arguments(Inputs(self._model.scenarios(bases), dead)))
        values = np.array(self._repaired(batch, bases, request)[0])
        return np.where(dead[request.pairs[0]], 0, values)

    def _repaired(self, batch: Batch, draw: Draw, request: Request) -> tuple[Any, int, int]:
        scenarios = np.flatnonzero(np.asarray(batch.any_inaccurate) & (draw.weight > 0))
        if not len(scenarios):
            return batch.values, 0, 0
        values, inaccurate = np.array(batch.values), np.asarray(batch.inaccurate)
        redone = failed = 0
        for scenario in scenarios.tolist():
            one, orders = draw.take([scenario]), np.flatnonzero(inaccurate[:, scenario])
            dead_row, dead_column = (self.dead_buses.of(one, nodes)[:, 0] for nodes in request.pairs)
            for order, matrix in zip(orders, self._matrices.of(one, self.orders[orders]), strict=True):
                solved = solve_with_pivoting(matrix, request)
                values[order, :, scenario] = np.where(dead_row, np.nan, solved * ~dead_column)
                redone, failed = redone + 1, failed + int(np.isnan(solved).any())
        return jax.device_put(values, batch.values.sharding), redone, failed


def _split(values: Any, diagonal: int, rows: int, columns: int, scenarios: int) -> tuple[Any, Any]:
    values = values if values.shape[-1] == scenarios else values[..., :scenarios]
    orders = len(values)
    if not rows * columns:
        return values, jax.numpy.zeros((orders, rows, columns, scenarios), values.dtype)
    return values[:, :diagonal], (values[:, diagonal:] if diagonal else values).reshape(
        orders, rows, columns, scenarios
    )


def chunk_size(*solvers: ScenarioSolver, extra_bytes_per_scenario: int = 0) -> int:
    """How many scenarios to solve at once, for solvers of one study that are given the same draws."""
    devices, study = solvers[0].devices, solvers[0].study
    space = study.space
    most = devices.chunk(extra_bytes_per_scenario + sum(solver.bytes_per_scenario for solver in solvers))
    if devices.are_cpus:
        most = min(
            most, max(64, int(_LONGEST_CHUNK_S / sum(solver.seconds_per_scenario for solver in solvers)))
        )
    most = max(1, min(most, (study.compute.chunk or 2**62) // devices.count))
    needed = -(-space.count // devices.count)
    # The low-rank solver shares work within whole runs of switch states; the sparse one likes full vectors.
    granules = space.strides if any(solver.name == "low-rank" for solver in solvers) else [64, 1]
    granule = max(each for each in granules if each <= min(most, needed))
    chunks = -(-needed // (most - most % granule))
    return -(-needed // (chunks * granule)) * granule * devices.count
