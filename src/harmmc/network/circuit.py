"""Circuits of R, L and C: the one description of an element's physics.

Values are per unit at the fundamental. The arithmetic runs on floats, NumPy arrays and JAX arrays alike,
so the same tree serves the scan, the batched sweep and gradients; the time domain walks its leaves.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A float, or an array of either library."""


class Scales(NamedTuple):
    """Factors on every resistance, inductance and capacitance of a circuit."""

    resistance: Value = 1.0
    inductance: Value = 1.0
    capacitance: Value = 1.0


NOMINAL = Scales()


class Resistance(NamedTuple):
    """r·(a·h^alpha + b·h^beta + c); constant by default."""

    r_pu: Value
    a: Value = 0.0
    alpha: Value = 0.0
    b: Value = 0.0
    beta: Value = 0.0
    c: Value = 1.0

    def impedance(self, order: Value, scales: Scales) -> Value:
        law = self.a * order**self.alpha + self.b * order**self.beta + self.c
        return self.r_pu * scales.resistance * law + 0j


class Inductance(NamedTuple):
    """jh·x. Negative in a transformer's star leg."""

    x_pu: Value

    def impedance(self, order: Value, scales: Scales) -> Value:
        return 1j * (self.x_pu * scales.inductance * order)


class Capacitance(NamedTuple):
    """1 / (jh·b)."""

    b_pu: Value

    def impedance(self, order: Value, scales: Scales) -> Value:
        return -1j * (1 / (self.b_pu * scales.capacitance * order))


class Curve(NamedTuple):
    """An impedance known only as a function of order: from geometry or a measured table."""

    z_pu: Callable[[Value], Value]

    def impedance(self, order: Value, scales: Scales) -> Value:
        z_pu = self.z_pu(order)
        return z_pu.real * scales.resistance + 1j * (z_pu.imag * scales.inductance)


class Series(NamedTuple):
    parts: tuple["Circuit", ...]

    def impedance(self, order: Value, scales: Scales) -> Value:
        return sum(part.impedance(order, scales) for part in self.parts)


class Parallel(NamedTuple):
    parts: tuple["Circuit", ...]

    def impedance(self, order: Value, scales: Scales) -> Value:
        return 1 / admittance(self, order, scales)


Circuit: TypeAlias = Resistance | Inductance | Capacitance | Curve | Series | Parallel

# A lossless branch exactly at its resonance would divide by zero; this is far below any real loss.
_LEAST_PU = 1e-30


def admittance(circuit: Circuit, order: Value, scales: Scales = NOMINAL) -> Value:
    if isinstance(circuit, Parallel):
        return sum(admittance(part, order, scales) for part in circuit.parts) + _LEAST_PU
    return 1 / (circuit.impedance(order, scales) + _LEAST_PU)


def in_series(*parts: Circuit | None) -> Circuit | None:
    """Parts that are None are short circuits."""
    kept = tuple(part for part in parts if part is not None)
    return Series(kept) if len(kept) > 1 else next(iter(kept), None)


def in_parallel(*parts: Circuit | None) -> Circuit | None:
    """Parts that are None are open circuits."""
    kept = tuple(part for part in parts if part is not None)
    return Parallel(kept) if len(kept) > 1 else next(iter(kept), None)


def reactance(x_pu: Value) -> Circuit | None:
    """An inductance if positive, a capacitance if negative."""
    if x_pu == 0:
        return None
    return Inductance(x_pu) if x_pu > 0 else Capacitance(-1 / x_pu)


def susceptance(b_pu: Value) -> Circuit | None:
    """A capacitance if positive, an inductance if negative."""
    if b_pu == 0:
        return None
    return Capacitance(b_pu) if b_pu > 0 else Inductance(-1 / b_pu)


def conductance(g_pu: Value) -> Circuit | None:
    return None if g_pu == 0 else Resistance(1 / g_pu)


def map_leaves(circuit: Circuit, change: Callable[[Any], Any]) -> Any:
    if isinstance(circuit, Series | Parallel):
        return type(circuit)(tuple(map_leaves(part, change) for part in circuit.parts))
    return change(circuit)


def leaves(circuit: Circuit | None) -> list[Any]:
    if isinstance(circuit, Series | Parallel):
        return [leaf for part in circuit.parts for leaf in leaves(part)]
    return [] if circuit is None else [circuit]


def namespace(value: Value) -> Any:
    """numpy, or jax.numpy for a JAX value."""
    return value.__array_namespace__() if hasattr(value, "__array_namespace__") else np


class Pi(NamedTuple):
    """Admittances between an element's two buses and from each to ground. A shunt has only `at_from`."""

    series: Value
    at_from: Value
    at_to: Value

    def currents(self, from_voltage: Value, to_voltage: Value) -> tuple[Value, Value]:
        """The currents that flow into the element at each end."""
        through = self.series * (from_voltage - to_voltage)
        return self.at_from * from_voltage + through, self.at_to * to_voltage - through


class Shunt(NamedTuple):
    """A circuit from a bus to ground."""

    circuit: Circuit

    def pi(self, order: Value, scales: Scales = NOMINAL) -> Pi:
        y_pu = admittance(self.circuit, order, scales)
        return Pi(0 * y_pu, y_pu, 0 * y_pu)


class Lumped(NamedTuple):
    """A series circuit with half the total charging at each end, all behind a ratio at the from end."""

    series: Circuit
    charging: Circuit | None = None
    ratio: Value = 1.0

    def pi(self, order: Value, scales: Scales = NOMINAL) -> Pi:
        y_pu = admittance(self.series, order, scales)
        half = 0.0 if self.charging is None else admittance(self.charging, order, scales) / 2
        return Pi(
            y_pu / self.ratio,
            (y_pu * (1 - self.ratio) + half) / self.ratio**2,
            y_pu * (1 - 1 / self.ratio) + half,
        )


class Distributed(NamedTuple):
    """A uniform line, from its total series impedance and total charging."""

    series: Circuit
    charging: Circuit

    def pi(self, order: Value, scales: Scales = NOMINAL) -> Pi:
        z_pu, y_pu = self.series.impedance(order, scales), admittance(self.charging, order, scales)
        xp = namespace(z_pu * y_pu)
        half_angle = xp.sqrt(z_pu * y_pu) / 2
        tanh = xp.tanh(half_angle)
        end = y_pu / 2 * tanh / half_angle
        # sinh 2a = 2·tanh a / (1 − tanh² a) spares a second hyperbolic function.
        return Pi(half_angle * (1 - tanh * tanh) / (z_pu * tanh), end, end)


Port: TypeAlias = Shunt | Lumped | Distributed
"""A circuit with the way it meets its buses."""


def map_port(port: Port, change: Callable[[Any], Any]) -> Any:
    """The same port with every leaf of its circuits changed."""
    if isinstance(port, Shunt):
        return Shunt(map_leaves(port.circuit, change))
    charging = None if port.charging is None else map_leaves(port.charging, change)
    return port._replace(series=map_leaves(port.series, change), charging=charging)  # type: ignore[arg-type]
