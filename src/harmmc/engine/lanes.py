"""Running a program over a workspace whose rows are vectors of independent matrices: the lanes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike, Float, UInt32

_read = partial(lax.dynamic_index_in_dim, axis=0, keepdims=False, allow_negative_indices=False)
_write = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


class Planes(NamedTuple):
    """Complex numbers with their parts apart, so that vector units need no shuffles."""

    real: Float[Array, "*row lane"]
    imag: Float[Array, "*row lane"]


class _State(NamedTuple):
    """Each result waits one step before it is stored.

    If one step both read and wrote the workspace, XLA would first copy every operand. The result waits
    negated, because LLVM unrolls a bare copy into scalar moves. Together the two double the speed on a CPU.
    """

    rows: Planes
    negated_result: Planes
    target: Array


def _stored(state: _State) -> Planes:
    return jax.tree.map(
        lambda rows, part: _write(rows, -part, state.target), state.rows, state.negated_result
    )


def _row(rows: Planes, row: Array) -> Planes:
    return Planes(_read(rows.real, row), _read(rows.imag, row))


@jax.jit
def _run(rows: Planes, operations: UInt32[Array, " flat"], stages: UInt32[Array, " flat"]) -> Planes:
    def operate(operation: Array, state: _State) -> _State:
        rows = _stored(state)
        target, *operands = (_read(operations, 4 * operation + field) for field in range(4))
        start, left, right = (_row(rows, row) for row in operands)
        real = left.imag * right.imag - (start.real + left.real * right.real)
        imag = -(start.imag + left.real * right.imag) - left.imag * right.real
        return _State(rows, Planes(real, imag), target)

    def run_stage(stage: Array, state: _State) -> _State:
        rows = _stored(state)
        target, first, end = (_read(stages, 3 * stage + field) for field in range(3))
        pivot = _row(rows, target)
        scale = 1 / squared(pivot)
        return lax.fori_loop(
            first, end, operate, _State(rows, Planes(pivot.real * scale, -pivot.imag * scale), target)
        )

    zero = jnp.uint32(0)
    idle = _State(rows, jax.tree.map(jnp.negative, _row(rows, zero)), zero)
    return _stored(lax.fori_loop(zero, jnp.uint32(len(stages) // 3), run_stage, idle))


def run_program(rows: Planes, operations: ArrayLike, stages: ArrayLike) -> Planes:
    # On a CPU the hint makes the loops one native function, several times faster; other devices ignore it.
    return set_xla_metadata(_run(rows, operations, stages), xla_cpu_small_call="true", inlineable="false")


def squared(values: Array | Planes) -> Array:
    return values.real * values.real + values.imag * values.imag


def reciprocal(values: Array) -> Array:
    """1/z without the range checks of complex division, which do not vectorise."""
    scale = 1 / squared(values)
    return lax.complex(values.real * scale, -values.imag * scale)
