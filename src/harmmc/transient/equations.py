"""The nodal equations of one scenario with its active filters' power circuits, stage by stage."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harmmc.errors import InputError
from harmmc.network.circuit import Capacitance, Resistance, Scales, Series, Shunt
from harmmc.network.topology import Graph
from harmmc.study import Draw, ElementStates
from harmmc.sweep.injections import Injections
from harmmc.transient.control import CURRENT, output_of
from harmmc.transient.lumping import Ladder, lumped
from harmmc.transient.plan import Plan, Tap
from harmmc.transient.stamps import Stamp, stamp_of, winding_stamp

MOST_UNKNOWNS = 2500


class Coupling(NamedTuple):
    """A filter's passive parts, per unit on the network's base."""

    r_pu: float
    x_pu: float
    ripple_r_pu: float = 0.0
    ripple_b_pu: float = 0.0


class Equations(NamedTuple):
    """One stage, over the unknowns that are in service. Output = (read + s·read_rate)·z + read_sources."""

    live: np.ndarray
    """Positions among all the scenario's unknowns."""
    static: np.ndarray
    storing: np.ndarray
    inputs: np.ndarray
    """(unknown, filter): for its inverter's voltage, or for a unit current drawn while it is disconnected."""
    sources: np.ndarray
    """(order, unknown): space vectors at time 0."""
    read: np.ndarray
    read_rate: np.ndarray
    read_sources: np.ndarray
    """(order, output)"""
    running: np.ndarray
    """By filter."""

    def solve(self, turn: float, right: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.static + 1j * turn * self.storing, right)

    def steady(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(order, unknown) and (order, output): what the sources alone keep up."""
        unknowns = np.array(
            [
                self.solve(turn, row) if row.any() else row
                for turn, row in zip(turns, self.sources, strict=True)
            ]
        )
        return unknowns, self.outputs(unknowns.T, 1j * turns).T + self.read_sources

    def outputs(self, unknowns: np.ndarray, s: np.ndarray | complex) -> np.ndarray:
        return self.read @ unknowns + self.read_rate @ unknowns * s


class Circuits:
    """What the scenarios of a plan share."""

    def __init__(self, plan: Plan, couplings: Sequence[Coupling] | None = None) -> None:
        self.plan, self.space = plan, plan.study.space
        self.couplings = couplings or [Coupling(0.0, 0.0)] * len(plan.filters)
        self.states = ElementStates(self.space, range(len(self.space.network.elements)))
        self.injections = Injections(self.space, plan.orders[1:], "phasor")
        self.graphs = [Graph(case) for case in self.space.cases]
        self.ladder = lru_cache(4 * len(self.space.network.elements))(self._ladder)
        self.stamp = lru_cache(4 * len(self.space.network.elements))(lambda ladder, _: stamp_of(ladder))
        self.islands = lru_cache(256)(lambda case, on: self.graphs[case].islands(np.frombuffer(on, bool)))
        self.taps: list[Tap | None] = [plan.watch]
        for each in plan.filters:
            self.taps += [Tap(each.bus), None]
            self.taps += [Tap(each.bus, of) if of else None for of in (each.measured, each.loads)]
        self.taps += plan.records

    def _ladder(self, position: int, case: int, load_model: int, *scales: float) -> tuple[Ladder, str] | None:
        """With its text, since tuples of different circuit types compare equal."""
        port = self.states.port(position, case, load_model)
        if port is None:
            return None
        ladder = lumped(port, self.plan.harmonic, self.plan.line_order, Scales(*scales))
        return ladder, repr(ladder)

    def of(self, scenario: Draw) -> "ScenarioCircuit":
        return ScenarioCircuit(self, scenario)


class ScenarioCircuit:
    """Equal elements between the same buses that are switched alike are stamped once, as one part."""

    def __init__(self, shared: Circuits, scenario: Draw) -> None:
        self.shared, self.plan = shared, shared.plan
        self._case, load_model = int(scenario.case[0]), int(scenario.load_model[0])
        self._graph = graph = shared.graphs[self._case]
        steps, gains = self.plan.timeline.steps_and_gains(shared.states, scenario)
        scales = np.array(shared.states.scales(scenario))[..., 0].T.tolist()
        self.ladders = {
            k: found
            for k in np.flatnonzero(gains.any(axis=0)).tolist()
            if (found := shared.ladder(k, self._case, load_model, *scales[k]))
        }
        self.dead = np.array([self._dead(on) for on in gains > 0])
        """(stage, bus)"""
        self.gains = gains * ~self.dead[:, graph.from_bus]
        self._in_service = (steps > 0) & ~self.dead[:, graph.from_bus]
        self.size = graph.bus_count
        self._ends = np.c_[graph.from_bus, graph.to_bus]
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._part_gains: list[np.ndarray] = []
        self._part_of: dict[int, int] = {}
        self._currents: list[int] = []
        self._precharged: list[tuple[int, int, int, float]] = []
        self._add_filters()
        self._add_elements()
        if self.size > MOST_UNKNOWNS:
            raise InputError(too_large(self.size), self.plan.study.path)
        self._rows, self._columns, self._static, self._storing, self._parts = map(
            np.concatenate, zip(*self._entries, strict=True)
        )
        self._by_part = np.array(self._part_gains).T
        switched_on = scenario._replace(steps=np.maximum(scenario.steps, 1))
        phasors = shared.injections.at(switched_on)[..., 0] * shared.injections.units
        self._injected = np.zeros((len(self.plan.orders), len(graph.on)), complex)
        self._injected[1:, shared.injections.positions] = np.where(
            self.plan.turns[1:, None] < 0, phasors.conj(), phasors
        )
        self._has_fundamental = False

    @property
    def is_dead(self) -> bool:
        """Whether the watched bus or a filter's has no supply at the start, or the watched one at the end."""
        watched = self.plan.watch.bus
        return bool(
            self.dead[[0, -1], watched].any() or self.dead[0, [f.bus for f in self.plan.filters]].any()
        )

    @property
    def most_modes(self) -> int:
        return len(np.unique(self._rows[self._storing != 0]))

    def same_network(self, first: int, second: int) -> bool:
        """Whether two stages differ in nothing but their active filters."""
        one, other = (self.plan.timeline.stages[stage].source_scale for stage in (first, second))
        return np.array_equal(self.gains[first], self.gains[second]) and np.array_equal(one, other)

    def _dead(self, on: np.ndarray) -> np.ndarray:
        graph = self._graph
        grounds = np.zeros(len(on), bool)
        grounds[
            [k for k, ((part, _), _) in self.ladders.items() if isinstance(part, Shunt) or part.charging]
        ] = True
        islands = self.shared.islands(self._case, (on & graph.is_branch).tobytes())
        supplied, grounded = (
            graph.count_in_islands(islands, on & mask) for mask in (graph.supplies, grounds)
        )
        return ((supplied == 0) | (grounded == 0))[islands]

    def _add(self, stamp: Stamp, ends: Sequence[int], gains: np.ndarray, own: int | None = None) -> int:
        """Returns the first of its own unknowns, which are new unless `own` names them."""
        if own is None:
            own, self.size = self.size, self.size + stamp.own
        places = np.array([*ends, *range(own, own + stamp.own)])
        part = np.full(len(stamp.rows), len(self._part_gains))
        self._entries.append((places[stamp.rows], places[stamp.columns], stamp.static, stamp.storing, part))
        self._part_gains.append(gains)
        return own

    def _add_filters(self) -> None:
        started = np.array([stage.started for stage in self.plan.timeline.stages], bool)
        self._running = started & ~self.dead[:, [each.bus for each in self.plan.filters]]
        for number, (each, coupling) in enumerate(zip(self.plan.filters, self.shared.couplings, strict=True)):
            running, ends = self._running[:, number], [each.bus, each.bus]
            if each.keys.in_series:
                running &= self.gains[:, each.element] > 0
                ends[1], self.size = self.size, self.size + 1
                self._ends[each.element, self._ends[each.element] == each.bus] = ends[1]
            winding = winding_stamp(coupling.r_pu, coupling.x_pu, not each.keys.in_series)
            current = self._add(winding, ends, 1.0 * running)
            self._currents.append(current)
            if each.keys.in_series:
                self._add(
                    winding_stamp(0, 0, False), ends, 1.0 * (~running & ~self.dead[:, each.bus]), current
                )
                self._precharged.append((number, current, current, -coupling.x_pu))
            elif coupling.ripple_b_pu:
                ripple = Series((Resistance(coupling.ripple_r_pu), Capacitance(coupling.ripple_b_pu)))
                voltage = self._add(stamp_of(Ladder(Shunt(ripple))), ends, 1.0 * running)
                self._precharged.append((number, voltage, each.bus, coupling.ripple_b_pu))

    def _add_elements(self) -> None:
        parts: dict[tuple[object, ...], int] = {}
        for k, (ladder, text) in self.ladders.items():
            ends, gains = self._ends[k].tolist(), self.gains[:, k]
            key = (*ends, text, gains.tobytes())
            if key in parts:
                self._part_gains[parts[key]] = self._part_gains[parts[key]] + gains
            else:
                parts[key] = len(self._part_gains)
                self._add(self.shared.stamp(ladder, text), ends, gains)
            self._part_of[k] = parts[key]

    def _matrix(self, entries: np.ndarray, part_gains: np.ndarray) -> np.ndarray:
        flat = np.bincount(
            self._rows * self.size + self._columns, entries * part_gains[self._parts], self.size**2
        )
        return flat.reshape(self.size, self.size)

    def carried(self, stage: int) -> np.ndarray:
        """Turns the unknowns just before a stage into its charges and fluxes. New steps come in empty."""
        matrix = self._matrix(self._storing, np.minimum(*self._by_part[stage - 1 : stage + 1]))
        for number, row, column, value in self._precharged:
            if self._running[stage, number] and not self._running[stage - 1, number]:
                matrix[row, column] += value
        return matrix

    def equations(self, stage: int, filtered: bool = True) -> Equations:
        """With `filtered` false, the stage as it would be if no filter had started."""
        if not self._has_fundamental:
            self._has_fundamental = True
            self._hold_supply_voltages()
        part_gains, running = self._by_part[stage].copy(), self._running[stage] & filtered
        if not filtered:
            self._disconnect_filters(part_gains, stage)
        static, storing = (self._matrix(entries, part_gains) for entries in (self._static, self._storing))
        live = np.flatnonzero(static.any(axis=0) | storing.any(axis=0))
        injected = self._injected * self._in_service[stage] * self.plan.timeline.stages[stage].source_scale
        sources = np.zeros((len(injected), self.size), complex)
        np.add.at(sources.T, self._ends[:, 0], injected.T)
        inputs = np.zeros((self.size, len(running)))
        for number, (each, current) in enumerate(zip(self.plan.filters, self._currents, strict=True)):
            through_inverter = running[number] or each.keys.in_series
            inputs[current if through_inverter else each.bus, number] = 1 if through_inverter else -1
        read, read_rate, read_sources = self._outputs(stage, injected)
        among = np.ix_(live, live)
        return Equations(
            *(live, static[among], storing[among], inputs[live], sources[:, live]),
            *(read[:, live], read_rate[:, live], read_sources, running),
        )

    def _disconnect_filters(self, part_gains: np.ndarray, stage: int) -> None:
        part = 0
        for each, coupling in zip(self.plan.filters, self.shared.couplings, strict=True):
            part_gains[part] = 0
            if each.keys.in_series or coupling.ripple_b_pu:
                part += 1
                part_gains[part] = each.keys.in_series and not self.dead[stage, each.bus]
            part += 1

    def _outputs(self, stage: int, injected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        taps = self.shared.taps
        read, read_rate = np.zeros((2, len(taps), self.size))
        read_sources = np.zeros((len(injected), len(taps)), complex)
        for row, tap in enumerate(taps):
            if tap is None:
                continue
            read[row, tap.bus] = not tap.elements
            for k in tap.elements:
                read_sources[:, row] -= injected[:, k]
                if k in self._part_of:
                    node = self._ends[k, int(self._graph.from_bus[k] != tap.bus)]
                    own = (self._parts == self._part_of[k]) & (self._rows == node)
                    np.add.at(read[row], self._columns[own], self._static[own] * self.gains[stage, k])
                    np.add.at(read_rate[row], self._columns[own], self._storing[own] * self.gains[stage, k])
        for number, current in enumerate(self._currents):
            read[output_of(number, CURRENT)] = np.arange(self.size) == current
        return read, read_rate, read_sources

    def _hold_supply_voltages(self) -> None:
        """Find the supplies' Norton currents that put their buses at `v_pu`, in phase, at the start."""
        start, graph, buses = self.equations(0), self._graph, self.shared.space.cases[self._case].buses
        matrix = start.static + 1j * start.storing
        supplies = np.flatnonzero(graph.supplies & self._in_service[0])
        nodes, first, node_of = np.unique(self._ends[supplies, 0], return_index=True, return_inverse=True)
        held = np.searchsorted(start.live, nodes)
        voltages = np.array([buses[bus].v_pu for bus in graph.from_bus[supplies[first]]])
        units = np.zeros((len(matrix), len(held)))
        units[held, np.arange(len(held))] = 1
        currents = np.linalg.solve(np.linalg.solve(matrix, units)[held], voltages)
        own = np.zeros(len(graph.on), complex)
        for k in np.flatnonzero(graph.supplies).tolist():
            if k in self.ladders:
                own[k] = buses[graph.from_bus[k]].v_pu * self.ladders[k][0].section.pi(1.0).at_from
        # A supply that closes later does so at its bus's `v_pu`; those of one bus share its load equally.
        np.subtract.at(currents, node_of, own[supplies])
        own[supplies] += (currents / np.bincount(node_of))[node_of]
        self._injected[0] = own


def too_large(unknowns: int) -> str:
    return (
        f"the time domain takes circuits of up to {MOST_UNKNOWNS:,} voltages and currents (about 400 buses), "
        f"and this one has at least {unknowns:,}. Keep the buses near the filter, and put a [[grid]] with "
        "the impedance from `harmmc scan` in place of the rest."
    )
