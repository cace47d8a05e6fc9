"""The solver for switching studies: rank-one updates of a grid reduced to the nodes that change.

Adding an admittance y along u changes Z by −(Zu)(Zu)ᵀ·y / (1 + y·uᵀZu). Terms are added one by one, slowest
first. Scenarios that agree on the terms so far share that work, so every state of k switches costs a few
operations rather than k³.

Updates cannot carry the probe of the sparse solver. Instead a twin of each solve starts from impedances
disturbed in their last digits: where the two end apart, rounding has been amplified.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Complex, Int

from harmmc.engine.batch import BATCH_RANKS, Batch, blank_dead
from harmmc.engine.devices import Devices
from harmmc.engine.lanes import reciprocal, squared
from harmmc.engine.request import INFINITE_PU, Request
from harmmc.engine.system import GROUND, System, varying_terms

_DISTURBANCE = 1e-15
_TWIN_TOLERANCE = 1e-9
_SMALLEST_JUDGED = 1e-4
"""Of the largest value of a solve. Smaller ones, such as transfers across a split, are judged by this."""
_SECONDS_PER_OPERATION = 1.5e-9


class Updates(NamedTuple):
    """What depends on the scenario."""

    base: Int[np.ndarray, " scenario"]
    """Which reduced grid it starts from."""
    outages: Int[np.ndarray, "depth scenario"]
    grounded: Bool[np.ndarray, "port scenario"]
    """Ports that its outages leave dead even with everything switched on."""
    varying: Any
    dead: Bool[np.ndarray, "node scenario"]
    """Among `request.nodes`."""


class _Shared(NamedTuple):
    reduced: Complex[np.ndarray, "base order node port"]
    """Ports first, then ground, then `request.nodes`. The last port is ground too."""
    pairs: Complex[np.ndarray, "base order pair"]
    outage: Complex[np.ndarray, "outage slot order"]
    outage_ports: Int[np.ndarray, "outage slot 2"]
    varying_ports: Int[np.ndarray, "term 2"]
    varying: Any
    base_terms: Any
    """(term, order, base); None without varying terms."""
    pair_nodes: Int[np.ndarray, "2 pair"]


class _Shape(NamedTuple):
    varying: Callable[[Any, Any], Any]
    outage_stride: int
    terms: tuple[tuple[int, int], ...]
    """Each term and how many scenarios in a row share its value, slowest first."""
    tile_bytes: int


class LowRankSolver:
    name = "low-rank"

    def __init__(
        self,
        system: System,
        request: Request,
        devices: Devices,
        depth: int,
        outage_stride: int,
        term_strides: Sequence[int],
    ) -> None:
        self._system, self._request, self._devices = system, request, devices
        ends = np.r_[system.outage_ends.ravel(), system.varying_ends.ravel()]
        self.ports = np.unique(ends[ends != GROUND])
        self.reduction = Request(
            request.diagonal, (*self.ports, *request.nodes), (*self.ports, *request.columns)
        )
        """What `start_from` needs of each base state."""
        terms = tuple(sorted(enumerate(term_strides), key=lambda term: -term[1]))
        strides = [outage_stride] * depth * system.outage_ends.shape[1] + [stride for _, stride in terms]
        self.update_count = len(strides)
        sizes = [_state_size(left, request) for left in range(len(strides), -1, -1)]
        work = [3 * sizes[0] / outage_stride] + [
            (size + 8) / each for size, each in zip(sizes[1:], strides, strict=True)
        ]
        self.seconds_per_solve = _SECONDS_PER_OPERATION * (2 * sum(work) + 8 * request.size)
        self.bytes_per_scenario = (
            16 * system.order_count * request.size + int(32 * max(work)) + 16 * len(terms)
        )
        self.kernel = _kernel(
            devices, _Shape(system.varying, outage_stride, terms, devices.chunk_bytes // 32)
        )

    def start_from(self, reduction: Complex[np.ndarray, "order pair base"], base_varying: Any) -> None:
        """Take the solved `self.reduction` of every base state, and the varying inputs of those states."""
        system, request, count = self._system, self._request, len(self.ports)
        by_base, split = np.moveaxis(reduction, -1, 0), len(request.diagonal)
        block = by_base[..., split:].reshape(
            *by_base.shape[:2], len(self.reduction.rows), len(self.reduction.columns)
        )
        asked = block[:, :, count + np.searchsorted(request.nodes, request.rows), count:]
        reduced = np.insert(np.insert(block[..., :count], count, 0, axis=2), count, 0, axis=3)

        def port_of(ends: np.ndarray) -> np.ndarray:
            return np.where(ends == GROUND, count, np.searchsorted(self.ports, ends))

        shared = _Shared(
            reduced,
            np.concatenate([by_base[..., :split], asked.reshape(*by_base.shape[:2], -1)], axis=-1),
            system.tables.outage,
            port_of(system.outage_ends),
            port_of(system.varying_ends),
            system.tables.varying,
            None
            if base_varying is None
            else jax.jit(partial(varying_terms, system.varying))(system.tables.varying, base_varying),
            np.searchsorted(request.nodes, request.pairs),
        )
        self._shared = self._devices.copy_to_each(shared)

    def arguments(self, updates: Updates) -> tuple[Any, Any]:
        return self._shared, self._devices.split(updates)


def _state_size(updates_left: int, request: Request) -> int:
    return updates_left * (updates_left + len(request.nodes)) + request.size


@lru_cache(maxsize=64)
def _kernel(devices: Devices, shape: _Shape) -> Callable[[Any, Any], Batch]:
    return devices.on_each(partial(_solve, shape), BATCH_RANKS)


def _solve(shape: _Shape, shared: _Shared, updates: Updates) -> Batch:
    scenarios, orders, pair_count = len(updates.base), *shared.pairs.shape[1:]
    dead_row, dead_column = updates.dead[shared.pair_nodes]

    def every(stride: int) -> Updates:
        """One scenario of each run of `stride`."""
        return jax.tree.map(lambda array: array[..., :: math.gcd(scenarios, stride)], updates)

    heads = every(shape.outage_stride)
    ports, grounding = _ports_and_grounding(shape, shared, heads)
    largest_state = max(
        len(ports) * (len(ports) + len(updates.dead)) * len(heads.base), pair_count * scenarios
    )
    high = int(np.clip(shape.tile_bytes // (32 * largest_state), 1, orders))

    def solve_tile(tile: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        top = jnp.minimum(tile * high, orders - high)
        these = top + jnp.arange(high)
        state = _apart(_first_state)(shared, these, heads.base, ports)
        outage_terms = jnp.moveaxis(shared.outage[heads.outages[..., None], :, these], (1, 2), (3, 2))
        for admittance in outage_terms.reshape(-1, high, len(heads.base)) + grounding[:, None]:
            state = _add_term(state, admittance, shared.pair_nodes)
        tables = jax.tree.map(lambda table: lax.dynamic_slice_in_dim(table, top, high, -1), shared.varying)
        for term, stride in shape.terms:
            some = every(stride)
            before = shared.base_terms[
                term, these[:, None], some.base if shared.base_terms.shape[-1] > 1 else 0
            ]
            state = _add_term(
                state, varying_terms(shape.varying, tables, some.varying)[term] - before, shared.pair_nodes
            )
        values, inaccurate = _apart(_judged)(state.pairs, dead_row, dead_column)
        write = partial(lax.dynamic_update_slice_in_dim, start_index=top, axis=0)
        return write(carry[0], values), write(carry[1], inaccurate)

    empty = jnp.zeros((orders, pair_count, scenarios), complex), jnp.zeros((orders, scenarios), bool)
    return Batch.of(*lax.fori_loop(0, -(-orders // high), solve_tile, empty))


def _ports_and_grounding(shape: _Shape, shared: _Shared, heads: Updates) -> tuple[Array, Array]:
    """The (term, 2, head) ports of every update, and which outage terms also tie a dead end to ground."""
    count = len(heads.base)
    outage_ports = jnp.moveaxis(shared.outage_ports[heads.outages], 1, -1).reshape(-1, 2, count)
    is_grounded = jnp.concatenate([heads.grounded, jnp.zeros((1, count), bool)])
    grounding = (outage_ports[:, 1] == len(heads.grounded)) & is_grounded[
        outage_ports[:, 0], np.arange(count)
    ]
    varying_ports = shared.varying_ports[np.array([term for term, _ in shape.terms], int)]
    return jnp.concatenate([outage_ports, jnp.repeat(varying_ports[..., None], count, axis=-1)]), grounding


def _apart(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step whose results are stored. XLA would otherwise compute them again inside each later step."""
    return lambda *arguments: set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def _judged(pairs: Array, dead_row: Array, dead_column: Array) -> tuple[Array, Array]:
    """The values (order, pair, scenario), and where their twins ended too far from them."""
    solved, twin = jnp.repeat(pairs, dead_row.shape[-1] // pairs.shape[-1], axis=-1).transpose(1, 2, 0, 3)
    sizes = jnp.where(dead_row | dead_column, 0, squared(solved))
    allowed = _TWIN_TOLERANCE**2 * jnp.maximum(sizes, _SMALLEST_JUDGED**2 * sizes.max(axis=1, keepdims=True))
    accurate = (squared(twin - solved) <= allowed) & (sizes < INFINITE_PU**2)
    return blank_dead(solved, dead_row, dead_column), ~(accurate | dead_row | dead_column).all(axis=1)


class _State(NamedTuple):
    """Impedances among the terms still to add, from the requested nodes to them, and the requested ones."""

    core: Complex[Array, "term term twin order scenario"]
    cross: Complex[Array, "node term twin order scenario"]
    pairs: Complex[Array, "pair twin order scenario"]


def _first_state(shared: _Shared, orders: Array, base: Array, ports: Int[Array, "term 2 head"]) -> _State:
    first_node = shared.reduced.shape[-1]
    nodes = np.arange(first_node, shared.reduced.shape[-2])[:, None]
    noise = np.random.default_rng(0)

    def with_twin(values: Array) -> Array:
        phases = np.exp(2j * np.pi * noise.random((*values.shape[:-2], 1, 1, 1)))
        return values[..., None, :, :] * (1 + _DISTURBANCE * phases * np.arange(2)[:, None, None])

    def towards_terms(rows: Array | np.ndarray) -> Array:
        ends = (
            shared.reduced[base, orders[:, None], rows[:, None, None], ports[:, end, None]] for end in (0, 1)
        )
        first, second = map(with_twin, ends)
        return first - second

    pairs = shared.pairs[base, orders[:, None], np.arange(shared.pairs.shape[-1])[:, None, None]]
    return _State(
        towards_terms(ports[:, 0]) - towards_terms(ports[:, 1]), towards_terms(nodes), with_twin(pairs)
    )


@_apart
def _add_term(state: _State, admittance: Complex[Array, "order scenario"], pair_nodes: Array) -> _State:
    """Add the first remaining term. There may be several of its scenarios for each that `state` has."""
    core, cross, pairs = (part[..., None] for part in state)
    admittance = admittance.reshape(len(admittance), state.pairs.shape[-1], -1)
    gain = admittance * reciprocal(1 + admittance * core[0, 0])
    scaled, reach = core[0, 1:] * gain, cross[:, 0]
    after = (
        core[1:, 1:] - core[1:, :1] * scaled,
        cross[:, 1:] - reach[:, None] * scaled,
        pairs - reach[pair_nodes[0]] * reach[pair_nodes[1]] * gain,
    )
    return _State(*(part.reshape(*part.shape[:-2], admittance[0].size) for part in after))
