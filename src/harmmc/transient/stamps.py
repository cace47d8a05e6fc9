"""Lumped circuits as entries of the symmetric nodal equations (G + sC)·z = injections, with s = j·order.

The unknowns z are node voltages and inductor currents. Currents are those of one step of an element,
so its entries are proportional to its size and its state means the same before and after it is switched.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harmmc.network.circuit import Capacitance, Circuit, Inductance, Parallel, Resistance, Series, Shunt
from harmmc.transient.lumping import Ladder

Across = dict[int, float]
"""A voltage as weights on unknowns."""


class Stamp(NamedTuple):
    """Unknowns 0 and 1 are the element's terminals; the others are its own."""

    rows: np.ndarray
    columns: np.ndarray
    static: np.ndarray
    """Entries of G."""
    storing: np.ndarray
    """Entries of C."""
    own: int


class _Builder:
    def __init__(self) -> None:
        self.entries: list[tuple[int, int, float, float]] = []
        self.size = 2

    def unknown(self) -> int:
        self.size += 1
        return self.size - 1

    def admittance(self, across: Across, g_pu: float, b_pu: float) -> None:
        pairs = across.items()
        self.entries += [(i, k, a * b * g_pu, a * b * b_pu) for i, a in pairs for k, b in pairs]

    def winding(self, across: Across, r_pu: float, x_pu: float, share: float) -> None:
        current = self.unknown()
        for node, weight in across.items():
            self.entries += [(node, current, share * weight, 0.0), (current, node, share * weight, 0.0)]
        self.entries.append((current, current, -share * r_pu, -share * x_pu))

    def circuit(self, circuit: Circuit, across: Across, share: float = 1.0) -> None:
        if isinstance(circuit, Parallel):
            for part in circuit.parts:
                self.circuit(part, across, share)
        elif isinstance(circuit, Capacitance):
            self.admittance(across, 0.0, share * circuit.b_pu)
        else:
            self._chain(_in_a_row(circuit), across, share)

    def _chain(self, parts: list[Circuit], across: Across, share: float) -> None:
        """Each part but the R-L takes the voltage across it as an unknown of its own."""
        r_pu = sum(part.r_pu for part in parts if isinstance(part, Resistance))
        x_pu = sum(part.x_pu for part in parts if isinstance(part, Inductance))
        others = [part for part in parts if not isinstance(part, Resistance | Inductance)]
        last = others.pop() if others and not r_pu and not x_pu else None
        for part in others:
            drop = self.unknown()
            self.circuit(part, {drop: 1.0}, share)
            across = across | {drop: -1.0}
        if last is not None:
            self.circuit(last, across, share)
        elif x_pu or not r_pu:
            self.winding(across, r_pu, x_pu, share)
        else:
            self.admittance(across, share / r_pu, 0.0)

    def stamp(self) -> Stamp:
        rows, columns, static, storing = np.array(self.entries).T
        return Stamp(rows.astype(int), columns.astype(int), static, storing, self.size - 2)


def _in_a_row(circuit: Circuit) -> list[Circuit]:
    if isinstance(circuit, Series):
        return [leaf for part in circuit.parts for leaf in _in_a_row(part)]
    return [circuit]


def stamp_of(ladder: Ladder) -> Stamp:
    builder, section = _Builder(), ladder.section
    if isinstance(section, Shunt):
        builder.circuit(section.circuit, {0: 1.0})
        return builder.stamp()
    joints = [builder.unknown() for _ in range(ladder.sections - 1)]
    nodes = [(0, 1 / section.ratio), *((joint, 1.0) for joint in joints), (1, 1.0)]
    for (start, weight), (end, _) in pairwise(nodes):
        builder.circuit(section.series, {start: weight, end: -1.0})
    if section.charging is not None:
        for node, weight in nodes:
            builder.circuit(section.charging, {node: weight}, 1.0 if node in joints else 0.5)
    return builder.stamp()


def winding_stamp(r_pu: float, x_pu: float, to_ground: bool) -> Stamp:
    """An R-L, which may be zero, whose current is unknown 2."""
    builder = _Builder()
    builder.winding({0: 1.0} if to_ground else {0: 1.0, 1: -1.0}, r_pu, x_pu, 1.0)
    return builder.stamp()
