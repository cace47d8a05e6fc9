"""Any port as constant R, L and C that have exactly its admittances at one order."""

import math
from typing import Any, NamedTuple

import numpy as np

from harmmc.network.circuit import (
    NOMINAL,
    Capacitance,
    Circuit,
    Curve,
    Distributed,
    Inductance,
    Lumped,
    Parallel,
    Port,
    Resistance,
    Scales,
    Series,
    Shunt,
    conductance,
    in_parallel,
    in_series,
    map_leaves,
)

SECTION_DEG = 20.0


class Ladder(NamedTuple):
    """Equal sections in a chain. A shunt is one section."""

    section: Shunt | Lumped
    sections: int = 1


def lumped(port: Port, order: float, line_order: float, scales: Scales = NOMINAL) -> Ladder:
    """Exact at `order`. A line gets enough sections for `line_order`."""

    def constant(circuit: Circuit, in_shunt: bool) -> Circuit:
        return map_leaves(circuit, lambda leaf: _constant_leaf(leaf, order, scales, in_shunt))

    if isinstance(port, Shunt):
        return Ladder(Shunt(constant(port.circuit, True)))
    if isinstance(port, Lumped):
        charging = None if port.charging is None else constant(port.charging, True)
        return Ladder(Lumped(constant(port.series, False), charging, port.ratio))
    highest = max(order, line_order)
    angle = abs(_impedance(port.series, highest, scales) / _impedance(port.charging, highest, scales)) ** 0.5
    count = max(1, math.ceil(math.degrees(angle) / SECTION_DEG))
    (z_1, _), (z_h, y_h) = (exact_section(port, count, each, scales) for each in (1.0, order))
    charging = in_parallel(Capacitance(y_h.imag / order), conductance(y_h.real))
    return Ladder(Lumped(_fitted(z_1, z_h, order), charging), count)


def exact_section(port: Distributed, count: int, order: float, scales: Scales) -> tuple[complex, complex]:
    """Series impedance and total charging of the exact π of one of `count` equal parts of a line."""
    part = Scales(*(scale / count for scale in scales))
    pi = port.pi(np.array([float(order)]), part)
    return complex(1 / pi.series[0]), complex(2 * pi.at_from[0])


def mismatch(port: Port, ladder: Ladder, order: float) -> float:
    """The greatest relative error of a section's admittances at another order."""
    part = Scales(*[1 / ladder.sections] * 3)
    orders = np.array([float(order)])
    exact, model = (
        np.ravel(np.broadcast_arrays(*pi)) for pi in (port.pi(orders, part), ladder.section.pi(orders))
    )
    return float(np.max(abs(model - exact) / np.maximum(abs(exact), 1e-9 * abs(exact).max())))


def _impedance(circuit: Circuit, order: float, scales: Scales) -> complex:
    return complex(np.ravel(circuit.impedance(np.array([float(order)]), scales))[0])


def _constant_leaf(leaf: Any, order: float, scales: Scales, in_shunt: bool) -> Circuit:
    if isinstance(leaf, Resistance):
        return Resistance(float(leaf.impedance(order, scales).real))
    if isinstance(leaf, Capacitance):
        return Capacitance(float(leaf.b_pu * scales.capacitance))
    if isinstance(leaf, Curve):
        return _fitted(_impedance(leaf, 1.0, scales), _impedance(leaf, order, scales), order)
    x_pu = float(leaf.x_pu * scales.inductance)
    # To ground, a negative inductance would grow without bound; in a star leg the other legs outweigh it.
    return Capacitance(-1 / (x_pu * order**2)) if x_pu < 0 and in_shunt else Inductance(x_pu)


def _fitted(z_1: complex, z_h: complex, order: float) -> Circuit:
    """Exactly `z_h` at the order. A resistance that has risen from `z_1`'s becomes one across the R-L."""
    if z_h.imag > 0 and 0 < z_1.real < z_h.real < z_h.imag:
        y_h = 1 / z_h
        r_pu, across = z_1.real, 0.0
        for _ in range(4):
            r_pu = max(z_1.real - across * z_1.imag**2, 0.1 * z_1.real)
            root = math.sqrt(1 - (2 * r_pu * y_h.imag) ** 2)
            across = y_h.real - 2 * r_pu * y_h.imag**2 / (1 + root)
        if across > 0:
            x_pu = (1 / (y_h - across)).imag / order
            return Parallel((Series((Resistance(r_pu), Inductance(x_pu))), Resistance(1 / across)))
    reactive: Circuit | None = None
    if z_h.imag:
        reactive = Inductance(z_h.imag / order) if z_h.imag > 0 else Capacitance(-1 / (z_h.imag * order))
    circuit = in_series(Resistance(z_h.real) if z_h.real else None, reactive)
    assert circuit is not None
    return circuit
