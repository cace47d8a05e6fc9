"""A batch of scenarios taken through every stage: modes on the host, steps on the devices."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from harmmc.engine.devices import Devices
from harmmc.study import Draw
from harmmc.transient.control import Sensed, locked, output_of
from harmmc.transient.design import Design
from harmmc.transient.equations import Circuits
from harmmc.transient.lane import RAN, Lane, unit_vectors
from harmmc.transient.plan import Plan
from harmmc.transient.stability import LinearAnalysis
from harmmc.transient.stepping import Clock, Constants, Layout, Plant, Span, State, Tally, stepper
from harmmc.transient.timeline import Stage

_MODE_PADDING = 4
_SPANS_IN_A_BLOCK = 32
_JOINS = Tally(np.maximum, np.add, np.add, np.minimum, np.maximum, np.add, None)


class Traces(NamedTuple):
    """Per unit. The first axis runs over the scenarios."""

    status: np.ndarray
    harmonic: np.ndarray
    """(scenario, cycle): the watched harmonic's size."""
    tally: Tally
    """Arrays (scenario, filter, cycle). Sums have become means."""
    unfiltered: np.ndarray
    """(scenario, stage): the watched harmonic in steady state with no active filter."""
    growth_per_s: np.ndarray
    """(scenario, stage), by the linear analysis."""
    waveforms: np.ndarray | None
    """(scenario, step, signal)"""


class Simulator:
    def __init__(self, plan: Plan, designs: Sequence[Design], devices: Devices | None = None) -> None:
        self.plan, self.designs = plan, designs
        self.devices = devices or Devices.of_kind(plan.study.compute.device)
        self.circuits = Circuits(plan, [design.coupling for design in designs])
        self._kinds = tuple(design.kind for design in designs)
        self._constants = Constants(unit_vectors(plan, 1), tuple(design.gains for design in designs))  # type: ignore[arg-type]
        self._analysis = LinearAnalysis(designs)
        self._modes = _MODE_PADDING

    def run(self, draw: Draw, record: range | None = None, lanes: int = 0) -> Traces:
        """`record` is the steps whose waveforms to keep. `lanes` pads the batch, to spare a compilation."""
        with jax.enable_x64(True), np.errstate(invalid="ignore", over="ignore"):
            return self._run(draw, record, max(lanes, draw.size))

    def _run(self, draw: Draw, record: range | None, width: int) -> Traces:
        plan, timeline = self.plan, self.plan.timeline
        outputs = len(self.circuits.taps) - (0 if record else len(plan.records))
        lanes = [Lane(self.circuits.of(draw.take([k])), draw.take([k]), outputs) for k in range(draw.size)]
        width += -width % self.devices.count
        lane_of = np.minimum(np.arange(width), draw.size - 1)
        most = max(lane.circuit.most_modes for lane in lanes)
        self._modes = max(self._modes, most + -most % _MODE_PADDING)
        layout = Layout(
            self._kinds, plan.orders.index(plan.harmonic), timeline.steps_per_cycle * bool(record)
        )
        step, cycles = stepper(layout, self.devices), _Cycles(plan, width, record)
        state: Any = State(np.zeros((0, width)), (np.zeros(width),) * len(self._kinds), ())  # type: ignore[arg-type]
        for number, stage in enumerate(timeline.stages):
            applied = np.reshape(state.applied, (-1, width))
            modes = [lane.enter(number, state.modes[:, k], applied[:, k]) for k, lane in enumerate(lanes)]
            plant = self._stacked([lanes[k].plant for k in lane_of])
            if not number:
                state = self._at_rest(plant)
            state = state._replace(modes=self._padded([modes[k] for k in lane_of]))
            on_devices, state = self.devices.split((plant, state))
            for firsts, clocks in self._blocks(stage):
                state, spans = step((self._constants, clocks), (on_devices, state))
                cycles.add(firsts, clocks.steps, jax.device_get(spans))
            state = jax.device_get(state)
            for lane in lanes:
                if lane.status == RAN and lane.plant.running.any():
                    lane.growth_per_s[number] = self._analysis.growth_per_s(lane.plant)
        return cycles.traces(lanes)

    def _blocks(self, stage: Stage) -> Iterator[tuple[np.ndarray, Clock]]:
        """The stage cut at the end of every cycle. Spans of no steps fill up the last block."""
        per_cycle = self.plan.timeline.steps_per_cycle
        carrier_steps = np.array([gains.carrier_step for gains in self._constants.gains], float)
        for start in range(stage.first - stage.first % per_cycle, stage.stop, _SPANS_IN_A_BLOCK * per_cycle):
            edges = np.clip(start + per_cycle * np.arange(_SPANS_IN_A_BLOCK + 1), stage.first, stage.stop)
            firsts = edges[:-1, None]
            clocks = Clock(np.diff(edges), unit_vectors(self.plan, firsts), carrier_steps * firsts % 1)  # type: ignore[arg-type]
            yield edges[:-1], clocks

    def _padded(self, arrays: Sequence[Any]) -> np.ndarray:
        table = np.zeros((*arrays[0].shape[:-1], self._modes, len(arrays)), complex)
        for lane, array in enumerate(arrays):
            table[..., : array.shape[-1], lane] = array
        return table

    def _stacked(self, plants: Sequence[Plant]) -> Any:
        fields = list(zip(*plants, strict=True))
        instant, steady, running, between = (np.stack(field, axis=-1) for field in fields[3:])
        return Plant._make([*map(self._padded, fields[:3]), instant, steady + 0j, running, between + 0j])

    def _at_rest(self, plant: Plant) -> State:
        memories, orders = [], self.plan.orders
        for k, (kind, placed) in enumerate(zip(self._kinds, self.plan.filters, strict=True)):
            steady = plant.steady[output_of(k, 0) : output_of(k + 1, 0)]
            parts = tuple(Sensed(*steady[:, orders.index(order)]) for order in (1, *placed.harmonics))
            memories.append(locked(kind, Sensed(*steady.sum(axis=1)), parts))
        return State(plant.decay, (0 * plant.steady[0, 0],) * len(memories), tuple(memories))


class _Cycles:
    """Joins spans into cycles."""

    def __init__(self, plan: Plan, width: int, record: range | None) -> None:
        self._per_cycle, self._record = plan.timeline.steps_per_cycle, record
        shape = (len(plan.filters), plan.timeline.cycles, width)
        self._harmonic = np.zeros(shape[1:], complex)
        self._tally = Tally._make([*np.zeros((6, *shape)), np.zeros(shape, complex)])
        self._tally.least_energy[:] = np.inf
        self._waveforms: list[np.ndarray] = []

    def add(self, firsts: np.ndarray, steps: np.ndarray, spans: Span) -> None:
        used = np.flatnonzero(steps)
        cycles = firsts[used] // self._per_cycle
        self._harmonic[cycles] += spans.harmonic[used]
        for k, tally in enumerate(spans.tallies):
            for join, table, values in zip(_JOINS, self._tally, tally, strict=True):
                table[k, cycles] = join(table[k, cycles], values[used]) if join else values[used]
        if self._record:
            for span in used:
                start, stop = np.clip(
                    np.array([self._record.start, self._record.stop]) - firsts[span], 0, steps[span]
                )
                self._waveforms.append(spans.waveforms[span, start:stop].copy())

    def traces(self, lanes: Sequence[Lane]) -> Traces:
        def by_scenario(array: np.ndarray) -> np.ndarray:
            return np.moveaxis(array[..., : len(lanes)], -1, 0)

        tally = Tally._make(
            by_scenario(table) / (self._per_cycle if join is np.add else 1)
            for join, table in zip(_JOINS, self._tally, strict=True)
        )
        return Traces(
            np.array([lane.status for lane in lanes]),
            by_scenario(abs(self._harmonic)) / self._per_cycle,
            tally,
            np.array([lane.unfiltered for lane in lanes]),
            np.array([lane.growth_per_s for lane in lanes]),
            by_scenario(np.concatenate(self._waveforms)) if self._record else None,
        )
