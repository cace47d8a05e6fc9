"""Scenarios reduced to a few ports, where a mitigation draws current, and to the readings that judge it.

A current J drawn at a port takes `transfer`·J from a reading. Nothing is linearised: with J = y·V / (1 + y·Z)
that is the exact effect of a shunt y of any size.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex

from harmmc.engine.request import Request
from harmmc.network import Grid
from harmmc.network.circuit import Pi
from harmmc.study import Draw, ElementStates, Study
from harmmc.sweep.injections import Injections
from harmmc.sweep.solver import ScenarioSolver, Solution, chunk_size

_NUDGE = 1e-60
"""Keeps the derivative of a magnitude finite where a source has no current."""
_WORKING_COPIES = 2


class Readings(NamedTuple):
    """Per-unit voltages at buses, then per-unit currents into elements."""

    buses: tuple[int, ...] = ()
    elements: tuple[int, ...] = ()
    at_to_end: bool = False

    @property
    def size(self) -> int:
        return len(self.buses) + len(self.elements)


class Reduced(NamedTuple):
    """Free of NaN. A term is one source, or all of them where they add as phasors. A dead port is inert."""

    reading: Complex[Array, "order reading term scenario"]
    transfer: Complex[Array, "order reading port scenario"]
    alive: Bool[Array, "reading scenario"]
    """False where the reading's bus is dead, or a solve failed."""
    voltage: Complex[Array, "order port term scenario"]
    impedance: Complex[Array, "order port scenario"]
    port_alive: Bool[Array, "port scenario"]
    mutual: Complex[Array, "order port coupled scenario"]
    """Between each port and the first few."""
    bus_impedance: Complex[Array, "order bus scenario"]
    """At the buses that are read, if it was asked for."""


class Inputs(NamedTuple):
    """What the solver and the scenarios give for one chunk."""

    diagonal: Any
    block: Any
    currents: Any
    pi: Pi


class Reducer:
    """`reduce(inputs(draw))`: the first half may be traced, and the second runs the solver."""

    def __init__(
        self,
        study: Study,
        orders: np.ndarray,
        ports: Sequence[int],
        readings: Readings,
        *,
        coupled: int = 0,
        of_impedance: bool = False,
        each_source: bool = False,
    ) -> None:
        network = study.network
        self.orders, self.readings, self.of_impedance = np.asarray(orders, float), readings, of_impedance
        self.injections = sources = Injections(
            study.space, self.orders, study.observe.summation, among=() if of_impedance else None
        )
        self._as_one_term = sources.summation == "phasor" and not each_source
        self.redone = self.failed = 0
        self._states = ElementStates(study.space, readings.elements)
        terminals = [[network.bus_index(b) for b in network.elements[k].terminals] for k in readings.elements]
        self._ends = np.array([(ends[0], ends[-1]) for ends in terminals], int).reshape(-1, 2).T
        self._ports, self._coupled = np.array(ports, int), coupled
        self._read = read = np.r_[readings.buses, self._ends.ravel()].astype(int)
        # Z is symmetric, so the shorter list gives the columns.
        self._ports_are_columns = len(set(ports)) <= len(set(read))
        short = self._ports if self._ports_are_columns else read
        self._diagonal = np.unique(np.r_[ports, readings.buses if of_impedance else ()]).astype(int)
        self._rows = np.unique(np.r_[self._ports, read])
        self._columns = np.unique(np.r_[sources.buses, self._ports[:coupled], short])
        self._own_currents = np.array(
            [
                [k == s and isinstance(network.elements[k], Grid) for s in sources.positions]
                for k in readings.elements
            ]
        ).reshape(len(readings.elements), len(sources.positions))
        request = Request(*(tuple(nodes) for nodes in (self._diagonal, self._rows, self._columns)))
        self.solver = ScenarioSolver(study, self.orders, request)

    @property
    def terms(self) -> int:
        return 1 if self._as_one_term else len(self.injections.positions)

    def chunk_size(self, cells: int) -> int:
        """`cells` is how many values the caller forms per order, term and scenario."""
        per_order = _WORKING_COPIES * (cells + len(self._rows)) * max(self.terms, 1)
        return chunk_size(self.solver, extra_bytes_per_scenario=16 * len(self.orders) * per_order)

    def inputs(self, draw: Draw) -> Inputs:
        solution: Solution = self.solver.solve(draw)
        self.redone += solution.redone
        self.failed += solution.failed
        return Inputs(
            solution.diagonal, solution.block, self.injections.at(draw), self._states.pi(draw, self.orders)
        )

    def reduce(self, inputs: Inputs) -> Reduced:
        ports, read, sources = self._ports, self._read, self.injections
        port_rows, read_rows = (np.searchsorted(self._rows, buses) for buses in (ports, read))
        row_alive = ~jnp.isnan(inputs.block[:, :, 0].real).any(axis=0)
        block = jnp.where(row_alive[:, None], inputs.block, 0)

        def columns(buses: np.ndarray) -> Any:
            return block[:, :, np.searchsorted(self._columns, buses)]

        voltages = self._in_terms(columns(sources.buses) * inputs.currents[:, None])
        reading = self._readings_of(voltages[:, read_rows], inputs.pi)
        if self._own_currents.any():
            # A grid equivalent's current is that of its impedance, less its background's Norton current.
            own = self._in_terms(self._own_currents[:, :, None] * inputs.currents[:, None])
            reading = reading.at[:, len(self.readings.buses) :].add(-own)
        transfer = (
            columns(ports)[:, read_rows]
            if self._ports_are_columns
            else columns(read)[:, port_rows].swapaxes(1, 2)
        )
        diagonal = jnp.where(jnp.isnan(inputs.diagonal.real), 1, inputs.diagonal)
        own_end = self._ends[int(self.readings.at_to_end)]
        judged = np.r_[self.readings.buses, own_end].astype(int)
        return Reduced(
            reading=reading,
            transfer=self._readings_of(transfer, inputs.pi),
            alive=row_alive[np.searchsorted(self._rows, judged)],
            voltage=voltages[:, port_rows],
            impedance=diagonal[:, np.searchsorted(self._diagonal, ports)],
            port_alive=row_alive[port_rows],
            mutual=columns(ports[: self._coupled])[:, port_rows],
            bus_impedance=diagonal[
                :, np.searchsorted(self._diagonal, judged[: len(judged) * self.of_impedance])
            ],
        )

    def _in_terms(self, by_source: Any) -> Any:
        if not self._as_one_term:
            return by_source
        return (by_source * self.injections.units[:, None]).sum(axis=-2, keepdims=True)

    def _readings_of(self, at_buses: Any, pi: Pi) -> Any:
        """From values (order, bus that is read, …, scenario) to (order, reading, …, scenario)."""
        if not self.readings.elements:
            return at_buses
        voltages, start, end = jnp.split(at_buses, [len(self.readings.buses), self.readings.size], axis=1)
        currents = Pi(*(part[:, :, None] for part in pi)).currents(start, end)
        return jnp.concatenate([voltages, currents[int(self.readings.at_to_end)]], axis=1)

    def add_up(self, terms: Any) -> Any:
        """Magnitudes (order, …, scenario) of (order, …, term, scenario), by the study's rule."""
        terms = terms + _NUDGE
        if self._as_one_term:
            return jnp.sqrt(terms.real**2 + terms.imag**2)[..., 0, :]
        return self.injections.add_up(terms)


def root_sum_square(sizes: Any) -> Any:
    """Over the first axis."""
    return sizes[0] if len(sizes) == 1 else jnp.sqrt((sizes**2).sum(axis=0))


def solve_small(matrix: list[list[Any]], right: list[Any]) -> list[Any]:
    """Elimination on a few unknowns, each entry an array, so that scenarios stay in the vector lanes."""
    if not right:
        return []
    (pivot, *top), *rest = matrix
    factors = [row[0] / pivot for row in rest]
    later = solve_small(
        [
            [a - f * b for a, b in zip(row[1:], top, strict=True)]
            for row, f in zip(rest, factors, strict=True)
        ],
        [value - f * right[0] for value, f in zip(right[1:], factors, strict=True)],
    )
    return [(right[0] - sum(a * x for a, x in zip(top, later, strict=True))) / pivot, *later]


def shunt_currents(mutual: Any, voltage: Any, admittances: Sequence[Any]) -> list[Any]:
    """What shunts (order, scenario) at the first ports draw together, from (1 + Y·Z)·J = Y·V (Woodbury)."""
    shunts = list(enumerate(y[:, None] for y in admittances))
    matrix = [[(j == k) + y * mutual[:, k, j, None] for j in range(len(shunts))] for k, y in shunts]
    return solve_small(matrix, [y * voltage[:, k] for k, y in shunts])
