"""The general solver: assemble and factorise every matrix, a tile of orders × scenarios at a time."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from harmmc.engine.batch import BATCH_RANKS, Batch, Inputs, blank_dead
from harmmc.engine.devices import Devices
from harmmc.engine.lanes import run_program, squared
from harmmc.engine.program import CONSTANTS, PROBE_VOLTAGE, SCRATCH, Layout, Program, plan
from harmmc.engine.request import INFINITE_PU, Request
from harmmc.engine.system import GROUND, Scenarios, System, Tables, edge_positions

PROBE_TOLERANCE = {"float64": 1e-9, "float32": 1e-3}
_SECONDS_PER_OPERATION = 1.3e-9


class _Shared(NamedTuple):
    """What every device holds."""

    program: Program
    tables: Tables
    own: np.ndarray
    """(case, node, order): the constant part of the diagonal."""
    outage_rows: np.ndarray
    """(outage, slot, 3): the rows that each slot's admittance goes into."""
    outage_factors: np.ndarray
    """And what it is multiplied by for each."""
    pair_nodes: np.ndarray
    """(2, pair)"""


class _Shape(NamedTuple):
    """All that the compiled kernel depends on, beside the shapes of its arrays."""

    layout: Layout
    varying: Callable[[Any, Any], Any]
    precision: str
    lanes: int


class SparseSolver:
    name = "sparse"

    def __init__(
        self, system: System, request: Request, devices: Devices, precision: str = "float64"
    ) -> None:
        self._system, self._request, self._devices = system, request, devices
        layout, self._program = plan(system, request)
        self._shape = _Shape(layout, system.varying, precision, devices.lanes(16 * layout.rows))
        self._shared: _Shared | None = None
        work = len(self._program.operations) // 4 + 3 * system.node_count + layout.varying + 2 * request.size
        self.seconds_per_solve = _SECONDS_PER_OPERATION * (work + 100)
        self.bytes_per_scenario = (
            16 * system.order_count * request.size + system.node_count + 16 * len(system.varying_ends)
        )
        self.kernel = _kernel(devices, self._shape)

    def _gather_shared(self) -> _Shared:
        system, layout = self._system, self._shape.layout
        own = system.tables.shunt.copy()
        for end in system.edges.T:
            np.add.at(own, (slice(None), end), system.tables.series)
        first, second = np.moveaxis(system.outage_ends, -1, 0)
        outage_rows = np.stack(
            [
                np.where(first == GROUND, SCRATCH, layout.diagonal + first),
                np.select(
                    [first == GROUND, second == GROUND],
                    [SCRATCH, layout.probe + first],
                    layout.diagonal + second,
                ),
                np.where(
                    second == GROUND, SCRATCH, layout.edges + edge_positions(system.edges, system.outage_ends)
                ),
            ],
            axis=-1,
        )
        factors = np.where((second == GROUND)[..., None], [1, PROBE_VOLTAGE, 0], [1, 1, -1])
        return _Shared(
            self._program,
            system.tables,
            own,
            outage_rows.astype(np.int32),
            factors,
            np.array(self._request.pairs),
        )

    def arguments(self, inputs: Inputs) -> tuple[Any, Any]:
        if self._shared is None:
            self._shared = self._devices.copy_to_each(self._gather_shared())
        return self._shared, self._devices.split(inputs)


@lru_cache(maxsize=64)
def _kernel(devices: Devices, shape: _Shape) -> Callable[[Any, Any], Batch]:
    return devices.on_each(partial(_solve, shape), BATCH_RANKS)


def tile_shape(orders: int, scenarios: int, lanes: int) -> tuple[int, int]:
    """Orders × scenarios of about `lanes` that cover the batch with the least waste."""

    def even(count: int, wanted: int) -> int:
        return -(-count // max(1, count // wanted))

    def cost(tile: tuple[int, int]) -> float:
        high, wide = tile
        covered = -(-orders // high) * high * -(-scenarios // wide) * wide
        return covered * (
            1 + 0.25 * lanes / (high * wide) + 0.1 * high * wide / lanes + 4 / (wide if wide > 1 else high)
        )

    heights = {even(orders, wanted) for wanted in range(1, min(orders, lanes) + 1)}
    return min(((high, even(scenarios, -(-lanes // high))) for high in sorted(heights)), key=cost)


def _solve(shape: _Shape, shared: _Shared, inputs: Inputs) -> Batch:
    orders, scenarios = shared.own.shape[-1], inputs.dead.shape[-1]
    high, wide = tile_shape(orders, scenarios, shape.lanes)
    tiles_across = -(-scenarios // wide)
    program = shared.program

    def solve_tile(tile: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        workspace, values, errors = carry
        # The last tile of each axis slides back to fit, so nothing needs padding.
        top = jnp.minimum(tile // tiles_across * high, orders - high)
        left = jnp.minimum(tile % tiles_across * wide, scenarios - wide)
        by_order = partial(
            lax.dynamic_slice_in_dim, start_index=top, slice_size=high, axis=-1, allow_negative_indices=False
        )
        own, tables = jax.tree.map(by_order, (shared.own, shared.tables._replace(outage=None)))
        these, dead = jax.tree.map(
            lambda array: lax.dynamic_slice_in_dim(array, left, wide, -1, allow_negative_indices=False),
            inputs,
        )
        workspace = _assemble(shape, workspace, own, tables, these, dead)
        workspace = _add_outages(workspace, shared, these.outages, top + jnp.arange(high))
        workspace = run_program(workspace, program.operations, program.stages)
        solved = -_rows(workspace, program.results).reshape(-1, high, wide).swapaxes(0, 1)
        # A sum, unlike a maximum, keeps NaN on every backend.
        error = squared(_rows(workspace, program.probes) + PROBE_VOLTAGE).sum(axis=0).reshape(high, wide)
        error = jnp.where(squared(solved).sum(axis=1) < INFINITE_PU**2, error, jnp.inf)
        values = lax.dynamic_update_slice(values, solved.astype(values.dtype), (top, 0 * top, left))
        return workspace, values, lax.dynamic_update_slice(errors, error.astype(errors.dtype), (top, left))

    dtype = jnp.complex128 if shape.precision == "float64" else jnp.complex64
    workspace = jnp.zeros((shape.layout.rows, high * wide), dtype)
    workspace = workspace.at[: len(CONSTANTS)].set(jnp.array(CONSTANTS, dtype)[:, None])
    empty = (
        jnp.zeros((orders, len(program.results), scenarios), jnp.complex128),
        jnp.zeros((orders, scenarios)),
    )
    _, values, errors = lax.fori_loop(0, -(-orders // high) * tiles_across, solve_tile, (workspace, *empty))
    accurate = errors <= len(program.probes) ** 0.5 * PROBE_TOLERANCE[shape.precision] ** 2
    return Batch.of(blank_dead(values, *inputs.dead[shared.pair_nodes]), ~accurate)


def _rows(workspace: Array, rows: Array) -> Array:
    return workspace.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _scaled(values: Array, factor: Array) -> Array:
    """Complex times real, in two products rather than four."""
    return lax.complex(values.real * factor, values.imag * factor)


def _assemble(
    shape: _Shape, workspace: Array, own: Array, tables: Tables, these: Scenarios, dead: Array
) -> Array:
    layout, high, wide = shape.layout, own.shape[-1], dead.shape[-1]

    def of_case(table: Array) -> Array:
        chosen = jnp.broadcast_to(table[0, ..., None], (*table.shape[1:], wide))
        for case in range(1, len(table)):
            chosen = jnp.where(these.case == case, table[case, ..., None], chosen)
        return chosen

    to_ground = dead[:, None].astype(float)
    for layer, weight in zip(tables.layers, these.layer_weights, strict=True):
        to_ground = to_ground + _scaled(layer[..., None], weight)
    parts = {
        layout.diagonal: of_case(own) + to_ground,
        layout.probe: (of_case(tables.shunt) + to_ground) * PROBE_VOLTAGE,
        layout.edges: -of_case(tables.series),
    }
    parts = {row: part for row, part in parts.items() if len(part)}
    if jax.tree.leaves(these.varying):
        by_order = jax.tree.map(lambda array: array[..., None], tables.varying)
        parts[layout.varying] = shape.varying(
            by_order, jax.tree.map(lambda array: array[..., None, :], these.varying)
        )
    for row, part in parts.items():
        workspace = lax.dynamic_update_slice(
            workspace, part.reshape(-1, high * wide).astype(workspace.dtype), (row, 0)
        )
    return workspace


def _add_outages(workspace: Array, shared: _Shared, outages: Array, orders: Array) -> Array:
    if not outages.size:
        return workspace
    admittances = shared.tables.outage[outages[..., None], :, orders][..., None]
    added = admittances * shared.outage_factors[outages][:, :, None]  # (depth, scenario, order, slot, 3)
    lanes = np.arange(workspace.shape[1], dtype=np.int32).reshape(len(orders), -1).T[..., None, None]
    entries = workspace.at[shared.outage_rows[outages][:, :, None], lanes]
    return entries.add(added.astype(workspace.dtype), mode="promise_in_bounds", wrap_negative_indices=False)
