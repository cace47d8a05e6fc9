"""What goes into a solver's kernel and what comes out."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex

from harmmc.engine.system import Grounded, Scenarios


class Inputs(NamedTuple):
    scenarios: Scenarios
    dead: Grounded


class Batch(NamedTuple):
    values: Complex[Array, "order pair scenario"]
    inaccurate: Bool[Array, "order scenario"]
    any_inaccurate: Bool[Array, " scenario"]
    """All that the host has to look at while nothing is wrong."""

    @classmethod
    def of(cls, values: Array, inaccurate: Array) -> "Batch":
        return cls(values, inaccurate, inaccurate.any(axis=0))


BATCH_RANKS = Batch(3, 2, 1)  # type: ignore[arg-type]


def blank_dead(
    values: Complex[Array, "order pair scenario"],
    dead_row: Bool[Array, "pair scenario"],
    dead_column: Bool[Array, "pair scenario"],
) -> Array:
    """A dead bus has no voltage to speak of, and a current into one reaches nothing."""
    return jnp.where(dead_row, complex(jnp.nan, jnp.nan), jnp.where(dead_column, 0, values))
