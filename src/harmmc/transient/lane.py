"""One scenario's way through the stages: its modes in each, and its state carried across each event."""

import numpy as np

from harmmc.errors import InputError
from harmmc.network.circuit import Inductance, Resistance, Shunt, leaves
from harmmc.study import Draw, describe
from harmmc.study.words import listed
from harmmc.transient.equations import Equations, ScenarioCircuit
from harmmc.transient.modes import Modes, find_modes, no_modes
from harmmc.transient.plan import Plan
from harmmc.transient.stepping import Plant

RAN, DEAD, FAILED = range(3)


class Lane:
    """One scenario's network in the stage that it has reached."""

    equations: Equations
    modes: Modes
    plant: Plant
    _steady: np.ndarray

    def __init__(self, circuit: ScenarioCircuit, scenario: Draw, outputs: int) -> None:
        self.circuit, self.scenario, self.outputs = circuit, scenario, outputs
        self.status = DEAD if circuit.is_dead else RAN
        self.unfiltered = np.full(len(circuit.plan.timeline.stages), np.nan)
        self.growth_per_s = self.unfiltered.copy()

    def enter(self, number: int, modes: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """Move on to a stage from these modes of the one before, and return its own."""
        if self.status == RAN:
            try:
                return self._enter(number, modes, applied)
            except np.linalg.LinAlgError:
                self.status = FAILED
        plan, outputs = self.circuit.plan, self.outputs
        filters, orders = len(plan.filters), len(plan.orders)
        shapes = (
            (0,),
            (filters, 0),
            (outputs, 0),
            (outputs, filters),
            (outputs, orders),
            (filters,),
            (filters,),
        )
        self.plant = Plant(*map(np.zeros, shapes))  # type: ignore[arg-type]
        return np.zeros(0)

    def _enter(self, number: int, modes: np.ndarray, applied: np.ndarray) -> np.ndarray:
        circuit, plan = self.circuit, self.circuit.plan
        now = unit_vectors(plan, plan.timeline.stages[number].first)
        before = np.zeros(circuit.size, complex)
        if number:
            free = self.modes.shapes @ modes[: len(self.modes.poles)] + self.modes.instant @ applied
            before[self.equations.live] = free + now @ self._steady
        self.equations = equations = circuit.equations(number)
        self._steady, steady = equations.steady(plan.turns)
        inputs = equations.inputs * equations.running
        self.modes = found = (
            find_modes(equations.static, equations.storing, inputs, plan.harmonic)
            if number
            else no_modes(*inputs.shape)
        )
        if found.grow:
            raise InputError(self._not_passive(), plan.study.path)
        decay, held = found.held_step(plan.timeline.step_rad)
        read, instant = equations.outputs(found.shapes, found.poles), equations.read @ found.instant
        stirred, kept = (found.weights @ inputs).T, slice(self.outputs)
        # An inverter's voltage is a staircase, and samples alias its ripple onto the watched harmonic.
        # Adding the true response less the sampled one makes the steady measurement exact.
        turn, step_rad = plan.turns[plan.orders.index(plan.harmonic)], plan.timeline.step_rad
        ahead = np.exp(1j * turn * step_rad)
        true = stirred @ (read[0] / (1j * turn - found.poles)) + instant[0]
        sampled = stirred @ (read[0] * held * ahead / (ahead - decay)) + instant[0]
        between = true * (ahead - 1) / (1j * turn * step_rad) - sampled
        self.plant = Plant._make(
            [
                decay,
                stirred * held,
                read[kept],
                instant[kept],
                steady.T[kept],
                1.0 * equations.running,
                between,
            ]
        )
        self.unfiltered[number] = self._unfiltered(number, steady)
        if not number:
            return np.zeros(0)
        charges = (circuit.carried(number) @ before)[equations.live]
        return found.weights @ (charges - equations.storing @ (now @ self._steady))

    def _unfiltered(self, number: int, steady: np.ndarray) -> float:
        plan, circuit = self.circuit.plan, self.circuit
        order = plan.orders.index(plan.harmonic)
        if circuit.dead[number, plan.watch.bus]:
            return np.nan
        if not self.equations.running.any():
            return abs(steady[order, 0])
        if circuit.same_network(number - 1, number):
            return self.unfiltered[number - 1]
        bare, turn = circuit.equations(number, filtered=False), plan.turns[order]
        return abs(
            bare.outputs(bare.solve(turn, bare.sources[order]), 1j * turn)[0] + bare.read_sources[order, 0]
        )

    def _not_passive(self) -> str:
        space, names = self.circuit.shared.space, []
        for position, ((section, _), _) in self.circuit.ladders.items():
            parts = (
                leaves(section.circuit)
                if isinstance(section, Shunt)
                else leaves(section.series) + leaves(section.charging)
            )
            if any(isinstance(leaf, Resistance | Inductance) and leaf[0] < 0 for leaf in parts):
                names.append(space.network.elements[position].name)
        return (
            f"in scenario {self.scenario.number[0]} ({describe(space, self.scenario)}) the network "
            "oscillates by itself, so it cannot be stepped in time. Use [[change]] to remove the negative "
            f"resistance or inductance of {listed(names)}."
        )


def unit_vectors(plan: Plan, step: int | np.ndarray) -> np.ndarray:
    """Where each order's space vector points at a step."""
    return np.exp(2j * np.pi * (plan.turns * step / plan.timeline.steps_per_cycle % 1))
