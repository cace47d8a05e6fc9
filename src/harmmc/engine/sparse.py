"""The general solver: assemble and factorise every matrix, a tile of orders × scenarios at a time."""

from collections.abc import Callable
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from harmmc.engine.batch import BATCH_RANKS, Batch, Inputs, blank_dead
from harmmc.engine.devices import Devices
from harmmc.engine.lanes import Planes, run_program, squared
from harmmc.engine.program import CONSTANTS, PROBE_VOLTAGE, SCRATCH, Layout, Program, plan
from harmmc.engine.request import INFINITE_PU, Request
from harmmc.engine.system import GROUND, Scenarios, System, Tables, edge_positions, varying_terms

PROBE_TOLERANCE = {"float64": 1e-9, "float32": 1e-3}
_SECONDS_PER_OPERATION = 1.0e-9
_PARTS = attrgetter("real"), attrgetter("imag")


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
            np.add.at(own.swapaxes(0, 1), end, system.tables.series.swapaxes(0, 1))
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

    def solve_tile(tile: Array, carry: tuple[Planes, Array, Array]) -> tuple[Planes, Array, Array]:
        rows, values, inaccurate = carry
        # The last tile of each axis slides back to fit, so nothing needs padding.
        top = jnp.minimum(tile // tiles_across * high, orders - high)
        left = jnp.minimum(tile % tiles_across * wide, scenarios - wide)
        own, tables = _window((shared.own, shared.tables), top, high)
        these, dead = _window(inputs, left, wide)
        rows = _assemble(shape, rows, own, tables, these, dead)
        rows = _add_outages(rows, shared, these.outages, top + jnp.arange(high))
        rows = run_program(rows, program.operations, program.stages)
        solved, probes = _take(rows, program.results), _take(rows, program.probes)
        error = squared(Planes(probes.real + PROBE_VOLTAGE.real, probes.imag + PROBE_VOLTAGE.imag))
        # Sums, unlike maxima, keep NaN on every backend.
        accurate = error.sum(axis=0) <= len(error) ** 0.5 * PROBE_TOLERANCE[shape.precision] ** 2
        accurate &= squared(solved).sum(axis=0) < INFINITE_PU**2
        impedances = lax.complex(-solved.real, -solved.imag).astype(complex).reshape(-1, high, wide)
        impedances = blank_dead(impedances.swapaxes(0, 1), *dead[shared.pair_nodes])
        return (
            rows,
            lax.dynamic_update_slice(values, impedances, (top, 0 * top, left)),
            lax.dynamic_update_slice(inaccurate, ~accurate.reshape(high, wide), (top, left)),
        )

    constants = np.array(CONSTANTS)[:, None]
    blank = jnp.zeros((shape.layout.rows, high * wide), shape.precision)
    rows = Planes(*(blank.at[: len(constants)].set(part(constants).astype(blank.dtype)) for part in _PARTS))
    empty = (
        jnp.zeros((orders, len(program.results), scenarios), complex),
        jnp.zeros((orders, scenarios), bool),
    )
    return Batch.of(*lax.fori_loop(0, -(-orders // high) * tiles_across, solve_tile, (rows, *empty))[1:])


def _window(arrays: Any, start: Array, size: int) -> Any:
    return jax.tree.map(
        lambda array: lax.dynamic_slice_in_dim(array, start, size, -1, allow_negative_indices=False), arrays
    )


def _take(rows: Planes, wanted: Array | np.ndarray) -> Planes:
    return Planes(
        *(plane.at[wanted].get(mode="promise_in_bounds", wrap_negative_indices=False) for plane in rows)
    )


def _assemble(
    shape: _Shape, rows: Planes, own: Array, tables: Tables, these: Scenarios, dead: Array
) -> Planes:
    layout, high, wide = shape.layout, own.shape[-1], dead.shape[-1]

    def of_case(table: Array) -> Array:
        chosen = jnp.broadcast_to(table[0, ..., None], (*table.shape[1:], wide))
        for case in range(1, len(table)):
            chosen = jnp.where(these.case == case, table[case, ..., None], chosen)
        return chosen

    def at_nodes(part: Callable[[Any], Any], constant: Array | np.ndarray, factor: complex) -> Array:
        total = of_case(part(constant * factor)) + jnp.where(dead[:, None], part(factor), 0)
        for layer, weight in zip(part(tables.layers * factor), these.layer_weights, strict=True):
            total += layer[..., None] * weight
        return total

    terms = (
        varying_terms(shape.varying, tables.varying, these.varying)
        if these.varying
        else jnp.zeros(0, complex)
    )

    def fill(plane: Array, part: Callable[[Any], Any]) -> Array:
        for first_row, block in (
            (layout.diagonal, at_nodes(part, own, 1 + 0j)),
            (layout.probe, at_nodes(part, tables.shunt, PROBE_VOLTAGE)),
            (layout.edges, of_case(-part(tables.series))),
            (layout.varying, part(terms)),
        ):
            plane = lax.dynamic_update_slice(
                plane, block.reshape(-1, high * wide).astype(plane.dtype), (first_row, 0)
            )
        return plane

    return Planes(*map(fill, rows, _PARTS))


def _add_outages(rows: Planes, shared: _Shared, outages: Array, orders: Array) -> Planes:
    if not outages.size:
        return rows
    admittances = shared.tables.outage[outages[..., None], :, orders][..., None]
    added = admittances * shared.outage_factors[outages][:, :, None]  # (depth, scenario, order, slot, 3)
    lanes = np.arange(rows.real.shape[1], dtype=np.int32).reshape(len(orders), -1).T[..., None, None]
    where = shared.outage_rows[outages][:, :, None], lanes
    return Planes(
        *(
            plane.at[where].add(
                part(added).astype(plane.dtype), mode="promise_in_bounds", wrap_negative_indices=False
            )
            for plane, part in zip(rows, _PARTS, strict=True)
        )
    )
