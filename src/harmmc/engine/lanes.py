"""Running a program over a workspace whose rows are vectors of independent matrices: the lanes."""

from functools import partial

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Complex, UInt32

Workspace = Complex[Array, "row lane"]

_read = partial(lax.dynamic_index_in_dim, axis=0, keepdims=False, allow_negative_indices=False)
_write = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


def squared(values: Array) -> Array:
    return values.real * values.real + values.imag * values.imag


def reciprocal(values: Array) -> Array:
    """1/z without the range checks of complex division, which do not vectorise."""
    scale = 1 / squared(values)
    return lax.complex(values.real * scale, -values.imag * scale)


@jax.jit
def _run(
    workspace: Workspace, operations: UInt32[Array, " flat"], stages: UInt32[Array, " flat"]
) -> Workspace:
    def operate(operation: Array, rows: Workspace) -> Workspace:
        target, start, left, right = (_read(operations, 4 * operation + field) for field in range(4))
        return _write(rows, _read(rows, start) + _read(rows, left) * _read(rows, right), target)

    def run_stage(stage: Array, rows: Workspace) -> Workspace:
        pivot, first, end = (_read(stages, 3 * stage + field) for field in range(3))
        return lax.fori_loop(first, end, operate, _write(rows, -reciprocal(_read(rows, pivot)), pivot))

    return lax.fori_loop(jax.numpy.uint32(0), jax.numpy.uint32(len(stages) // 3), run_stage, workspace)


def run_program(workspace: Workspace, operations: Array, stages: Array) -> Workspace:
    # On a CPU the hint makes the loops one native function, several times faster; other devices ignore it.
    return set_xla_metadata(
        _run(workspace, operations, stages), xla_cpu_small_call="true", inlineable="false"
    )
