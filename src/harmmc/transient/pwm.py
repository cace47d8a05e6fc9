"""A two-level inverter switched against a triangular carrier."""

import jax.numpy as jnp
from jax import lax

from harmmc.transient.control import Scalar

_SIN_60 = 3**0.5 / 2


def phases(vector: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """The inverse Clarke transform."""
    return vector.real, _SIN_60 * vector.imag - vector.real / 2, -_SIN_60 * vector.imag - vector.real / 2


def _time_high(duty: Scalar, carrier: Scalar) -> Scalar:
    """How long a leg has been high by this time, both in carrier periods. Pulses are centred."""
    whole = jnp.floor(carrier)
    return whole * duty + jnp.clip(carrier - whole - (1 - duty) / 2, 0, duty)


def switched(wanted: Scalar, reach: Scalar, carrier: Scalar, carrier_step: Scalar) -> Scalar:
    """The mean over one step of the switched voltage, so that edges need not fall on steps.

    `reach` is the longest vector that the DC link allows; centring the three legs makes all of it usable.
    """
    link = 3**0.5 * reach
    a, b, c = phases(wanted)
    middle = (jnp.maximum(jnp.maximum(a, b), c) + jnp.minimum(jnp.minimum(a, b), c)) / 2
    duties = (jnp.clip(0.5 + (leg - middle) / link, 0, 1) for leg in (a, b, c))
    a, b, c = (
        link * (_time_high(duty, carrier + carrier_step) - _time_high(duty, carrier)) / carrier_step
        for duty in duties
    )
    return lax.complex((2 * a - b - c) / 3, (b - c) / 3**0.5)
