"""The compiled loop: one step of one scenario, mapped over a batch and repeated on the devices.

The network is linear between events, so its voltages and currents are the sinusoids that its sources keep up,
plus modes that events and inverters excite. Both advance exactly.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Complex, Float

from harmmc.engine.devices import Devices
from harmmc.engine.lanes import squared
from harmmc.transient.control import SENSORS, Gains, Kind, Memory, Sensed, control, output_of
from harmmc.transient.pwm import switched


class Plant(NamedTuple):
    """A stage of the network, for one step. In a batch every array has one more, last axis."""

    decay: Complex[Array, " mode"]
    drive: Complex[Array, "filter mode"]
    read: Complex[Array, "output mode"]
    instant: Float[Array, "output filter"]
    steady: Complex[Array, "output order"]
    running: Float[Array, " filter"]
    between: Complex[Array, " filter"]
    """What each inverter adds to the watched harmonic between the samples."""


class State(NamedTuple):
    modes: Complex[Array, " mode"]
    applied: tuple[Complex[Array, ""], ...]
    """Each inverter's voltage over the last step."""
    memories: tuple[Memory, ...]


class Tally(NamedTuple):
    """A filter's sums and extremes over some steps. Sizes are squared."""

    peak_current: Any
    current: Any
    voltage: Any
    least_energy: Any
    most_energy: Any
    saturated: Any
    last_command: Any
    """The current, or in series the voltage, at the last step."""


class Clock(NamedTuple):
    """The length and start of a span of steps, at most a cycle. A block of spans adds a first axis."""

    steps: Any
    sources: Complex[Array, " order"]
    """Each order's unit vector."""
    carriers: Float[Array, " filter"]


class Constants(NamedTuple):
    advance: Complex[Array, " order"]
    gains: tuple[Gains, ...]


class Layout(NamedTuple):
    kinds: tuple[Kind, ...]
    watched: int
    """Position among the orders."""
    recorded_steps: int
    """0 for no waveforms."""


class Span(NamedTuple):
    """What a span of steps leaves."""

    harmonic: Any
    """The sum of the watched output, turned back at the watched harmonic's speed."""
    tallies: tuple[Tally, ...]
    waveforms: Any
    """(step, signal): the outputs, then each filter's inverter voltage and DC energy."""


def _step(
    layout: Layout, constants: Constants, clock: Clock, number: Any, plant: Plant, state: State, span: Span
) -> tuple[State, Span]:
    def output(row: int) -> Any:
        value = (plant.read[row] * state.modes).sum()
        value += sum(plant.steady[row, k] * clock.sources[k] for k in range(len(clock.sources)))
        return value + sum(plant.instant[row, k] * applied for k, applied in enumerate(state.applied))

    modes, applied, memories, tallies = plant.decay * state.modes, [], [], []
    for k, (kind, gains, tally) in enumerate(zip(layout.kinds, constants.gains, span.tallies, strict=True)):
        sensed, on = Sensed(*(output(output_of(k, n)) for n in range(SENSORS))), plant.running[k]
        memory, voltage, cut = control(kind, gains, state.memories[k], sensed, state.applied[k], on)
        current = on * squared(sensed.current)
        tallies.append(
            Tally(
                jnp.maximum(tally.peak_current, current),
                tally.current + current,
                tally.voltage + squared(voltage),
                jnp.minimum(tally.least_energy, memory.energy),
                jnp.maximum(tally.most_energy, memory.energy),
                tally.saturated + cut,
                voltage if kind.in_series else on * sensed.current,
            )
        )
        if kind.pwm:
            reach = gains.voltage_limit * jnp.sqrt(memory.energy)
            voltage = switched(
                voltage, reach, clock.carriers[k] + number * gains.carrier_step, gains.carrier_step
            )
        modes += plant.drive[k] * voltage
        applied.append(voltage)
        memories.append(memory)
    waveforms = span.waveforms
    if layout.recorded_steps:
        signals = [*map(output, range(len(plant.read))), *applied, *(memory.energy for memory in memories)]
        waveforms = lax.dynamic_update_index_in_dim(waveforms, jnp.stack(signals), number, 0)
    watched = output(0) + sum(plant.between[k] * last for k, last in enumerate(state.applied))
    harmonic = span.harmonic + watched * clock.sources[layout.watched].conj()
    return State(modes, tuple(applied), tuple(memories)), Span(harmonic, tuple(tallies), waveforms)


def _span(
    layout: Layout, constants: Constants, plant: Plant, state: State, clock: Clock
) -> tuple[State, Span]:
    zero = jnp.zeros(state.modes.shape[-1])
    empty = Tally(zero, zero, zero, zero + jnp.inf, zero, zero, zero + 0j)
    signals = len(plant.read) + 2 * len(layout.kinds)
    waveforms = (
        jnp.zeros((layout.recorded_steps, signals, len(zero)), complex) if layout.recorded_steps else None
    )

    def advance(number: Any, carry: tuple[Any, State, Span]) -> tuple[Any, State, Span]:
        sources, state, span = carry
        step = partial(_step, layout, constants, clock._replace(sources=sources), number)
        return sources * constants.advance, *jax.vmap(step, -1, -1)(plant, state, span)

    start = Span(zero + 0j, (empty,) * len(layout.kinds), waveforms)
    return lax.fori_loop(0, clock.steps, advance, (clock.sources, state, start))[1:]


@lru_cache(maxsize=16)
def stepper(layout: Layout, devices: Devices) -> Callable[[Any, Any], tuple[State, Span]]:
    """`((constants, block of clocks), (plant, state))` to the next state and the block's spans.

    Each device takes an equal part of the batch.
    """

    def run(shared: tuple[Constants, Clock], batch: tuple[Plant, State]) -> tuple[State, Span]:
        def one_span(state: State, clock: Clock) -> tuple[State, Span]:
            after = jax.jit(partial(_span, layout))(shared[0], batch[0], state, clock)
            if not devices.are_cpus:
                return after
            # This compiles the whole loop into one function, not into a call for each small operation.
            return set_xla_metadata(after, xla_cpu_small_call="true", inlineable="false")

        return lax.scan(one_span, batch[1], shared[1])

    return devices.on_each(run, (State(2, 1, 1), Span(2, 2, 4)))  # type: ignore[arg-type]
