"""One sample of an active filter's controller, for one scenario.

Three-wire quantities are Clarke vectors α + jβ, whose length is the rms value in per unit of the network.
A low-pass filter on the P and Q of a harmonic is kept in that form too: as a vector that turns with it.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from harmmc.engine.lanes import squared
from harmmc.study.active_filter import POWER_CONTROLS

Scalar = Any
_TINY = 1e-30


class Kind(NamedTuple):
    """What decides the shape of the compiled controller."""

    law: str
    in_series: bool
    turns: tuple[int, ...]
    """Of the harmonics: negative for negative sequence."""
    broadband: bool
    pwm: bool


class Gains(NamedTuple):
    """Rates are per step. The command is a current drawn from the bus, or in series a voltage drop."""

    step_rad: Scalar
    advance: Scalar
    """How far the fundamental, then each harmonic, turns in a step."""
    held: Scalar
    """The mean over the coming step of a unit vector of each."""
    detection: Scalar
    pll_proportional: Scalar
    pll_integral: Scalar
    proportional: Scalar
    """By harmonic: G, or the resistance."""
    integral: Scalar
    shedding: Scalar
    shed_above: Scalar
    ramp: Scalar
    command_limit: Scalar
    voltage_limit: Scalar
    """With the DC link at its set point."""
    coupling: Scalar
    """Its impedance for the fundamental, then for each harmonic."""
    current_gain: Scalar
    least_carrier: Scalar
    """Below this size the fundamental no longer carries power for the DC link."""
    charging: Scalar
    dc_smoothing: Scalar
    dc_proportional: Scalar
    dc_integral: Scalar
    carrier_step: Scalar


class Sensed(NamedTuple):
    """A filter's sensors, in the order of the network's outputs."""

    voltage: Scalar
    current: Scalar
    measured: Scalar
    """The current whose ripple a p-q control cancels."""
    loads: Scalar
    """The current whose mean reactive power it supplies."""


SENSORS = len(Sensed._fields)
VOLTAGE, CURRENT, MEASURED, LOADS = range(SENSORS)


def output_of(filter_number: Any, sensor: Any) -> Any:
    """Outputs are the watch, each filter's sensors, then the records."""
    return 1 + SENSORS * filter_number + sensor


class Memory(NamedTuple):
    """Complex fields are vectors in the stationary frame, so that all turn alike in steady state."""

    phase: Scalar
    slip: Scalar
    voltage_parts: tuple[Scalar, ...]
    """The fundamental, then the harmonics if the voltage is detected."""
    current_parts: tuple[Scalar, ...]
    integrals: tuple[Scalar, ...]
    mean_power: tuple[Scalar, ...]
    """Two stages of low-pass each for p and q."""
    added_resistance: Scalar
    enabled: Scalar
    energy: Scalar
    """Of the DC link, over that at its set point."""
    smooth_energy: Scalar
    dc_power: Scalar
    last_current: Scalar


def length(vector: Scalar) -> Scalar:
    return jnp.sqrt(squared(vector) + _TINY)


def scaled(factor: Scalar, vector: Scalar) -> Scalar:
    """Spares the full complex product that a real factor would be promoted to."""
    return lax.complex(factor * vector.real, factor * vector.imag)


def _power_to_leave(voltage: Scalar, sensed: Sensed) -> Scalar:
    """p + jq of the measured current, less the q that the filter is to supply."""
    power = voltage * sensed.measured.conj()
    return lax.complex(power.real, power.imag - (voltage * sensed.loads.conj()).imag)


def locked(kind: Kind, sensed: Sensed, parts: tuple[Sensed, ...]) -> Memory:
    """The memory of a controller that has long watched these vectors: the fundamental, then each harmonic."""
    first, zero = parts[0], 0 * sensed.voltage.real
    phase = first.voltage / (abs(first.voltage) + _TINY)
    power = _power_to_leave(first.voltage if kind.law == "constant-power" else phase, first)
    detects_voltage = kind.law == "voltage-detection"
    currents = [part.measured if kind.law in POWER_CONTROLS else part.current for part in parts]
    return Memory(
        phase=phase,
        slip=zero,
        voltage_parts=tuple(part.voltage for part in parts[: None if detects_voltage else 1]),
        current_parts=tuple(currents[: int(kind.in_series) if detects_voltage else None]),
        integrals=(0 * phase,) * len(kind.turns) * detects_voltage,
        mean_power=(power.real, power.real, power.imag, power.imag) * (kind.law in POWER_CONTROLS),
        added_resistance=zero,
        enabled=zero,
        energy=zero + 1,
        smooth_energy=zero + 1,
        dc_power=zero,
        last_current=sensed.current,
    )


def _detect(parts: tuple[Scalar, ...], signal: Scalar, rate: Scalar) -> tuple[list[Scalar], Scalar]:
    """Each low-pass filter sees the signal less what the others found, so the fundamental does not leak."""
    rest = signal - sum(parts)
    return [part + scaled(rate, rest) for part in parts], rest


def _turn(angle: Scalar) -> Scalar:
    """e^(j·angle) for the tiny angles by which the PLL departs from nominal in one step."""
    return lax.complex(1 - angle * angle / 2, angle)


def _hold_dc_link(gains: Gains, memory: Memory, carrier: Scalar, on: Scalar) -> tuple[Scalar, Memory]:
    """The fundamental command, in phase with `carrier`, that brings in the power the link needs."""
    smooth = memory.smooth_energy + gains.dc_smoothing * (memory.energy - memory.smooth_energy)
    size = jnp.maximum(length(carrier), gains.least_carrier)
    most = gains.command_limit * size
    held = on * jnp.clip(memory.dc_power + gains.dc_integral * (1 - smooth), -most, most)
    power = jnp.clip(held + gains.dc_proportional * (1 - smooth), -most, most)
    return scaled(on * power / size**2, carrier), memory._replace(smooth_energy=smooth, dc_power=held)


def _power_command(
    kind: Kind, gains: Gains, memory: Memory, sensed: Sensed
) -> tuple[Scalar, tuple[Scalar, ...]]:
    """The current that cancels the ripple of the measured p and q, and the loads' mean q."""
    voltage = sensed.voltage if kind.law == "constant-power" else memory.phase
    power = _power_to_leave(voltage, sensed)
    p_once, p_mean, q_once, q_mean = memory.mean_power
    p_once, q_once = (a + gains.detection * (b - a) for a, b in ((p_once, power.real), (q_once, power.imag)))
    p_mean, q_mean = (a + gains.detection * (b - a) for a, b in ((p_mean, p_once), (q_mean, q_once)))
    left = lax.complex(p_mean, -q_mean)
    wanted = scaled(1 / jnp.maximum(squared(voltage), 1e-2), left * voltage)
    return wanted - sensed.measured, (p_once, p_mean, q_once, q_mean)


def control(
    kind: Kind, gains: Gains, memory: Memory, sensed: Sensed, applied: Scalar, on: Scalar
) -> tuple[Memory, Scalar, Scalar]:
    """The next memory, the inverter's voltage for the coming step, and whether a limit cut it.

    `applied` is its voltage over the step just past, and `on` is 1 while it is connected.
    """
    absorbed = on * (applied * (sensed.current + memory.last_current).conj()).real / 2
    energy = jnp.maximum(memory.energy + gains.charging * absorbed, 1e-4)
    enabled = on * jnp.minimum(memory.enabled + gains.ramp, 1)
    memory = memory._replace(energy=energy, enabled=enabled, last_current=sensed.current)

    voltages, rest = _detect(memory.voltage_parts, sensed.voltage, gains.detection)
    lag = ((memory.voltage_parts[0] + rest) * memory.phase.conj()).imag
    followed = sensed.measured if kind.law in POWER_CONTROLS else sensed.current
    currents, _ = _detect(memory.current_parts, followed, gains.detection)
    for_link, memory = _hold_dc_link(gains, memory, currents[0] if kind.in_series else voltages[0], on)

    if kind.law == "voltage-detection":
        parts = [gains.proportional[k] * voltages[1 + k] + held for k, held in enumerate(memory.integrals)]
    elif kind.law == "resistance":
        excess = jnp.sqrt(sum(map(squared, currents[1:])) + _TINY) / gains.shed_above - 1
        added = on * jnp.maximum(memory.added_resistance + gains.shedding * jnp.minimum(excess, 1), 0)
        detected = [followed - currents[0]] if kind.broadband else currents[1:]
        parts = [scaled(gains.proportional[k].real + added, part) for k, part in enumerate(detected)]
    else:
        whole, mean_power = _power_command(kind, gains, memory, sensed)
        parts, memory = [-part for part in currents[1:]], memory._replace(mean_power=mean_power)
    if kind.law in POWER_CONTROLS:
        asked = length(whole)
    else:
        whole, asked = sum(parts), sum(map(length, parts))
    room = jnp.maximum(gains.command_limit - length(for_link), 0)
    share = jnp.minimum(room / (enabled * asked + _TINY), 1)

    if kind.in_series:
        ahead = whole if kind.broadband else sum(gains.held[1 + k] * part for k, part in enumerate(parts))
        voltage = gains.held[0] * for_link + scaled(enabled * share, ahead)
    else:
        reference = for_link + scaled(enabled * share, whole)
        drops = sum((gains.coupling[1 + k] - gains.coupling[0]) * part for k, part in enumerate(parts))
        drop = gains.coupling[0] * reference + scaled(enabled * share, drops)
        ahead = sensed.voltage + sum((gains.held[k] - 1) * part for k, part in enumerate(voltages))
        voltage = ahead - drop - scaled(gains.current_gain, reference - sensed.current)
    reach = jnp.minimum(gains.voltage_limit * jnp.sqrt(energy) / length(voltage), 1)

    # Anti-windup: integrators give back, at the detection's pace, whatever a limit has cut off.
    cut = gains.detection * (1 - share * reach)
    stale = (reach < 1) & (memory.dc_power * (1 - memory.smooth_energy) < 0)
    memory = memory._replace(dc_power=memory.dc_power * (1 - gains.detection * stale))
    if kind.law == "resistance":
        memory = memory._replace(added_resistance=added * (1 - cut))
    integrals = [
        scaled(on, held + gains.integral[k] * scaled(enabled, voltages[1 + k]))
        - scaled(cut * (gains.integral[k] != 0), parts[k])
        for k, held in enumerate(memory.integrals)
    ]
    slip = jnp.clip(memory.slip + gains.pll_integral * lag, -0.1 * gains.step_rad, 0.1 * gains.step_rad)
    phase = memory.phase * gains.advance[0] * _turn(slip + gains.pll_proportional * lag)
    advances = [gains.advance[k] * _turn(turn * slip) for k, turn in enumerate((1, *kind.turns))]
    memory = memory._replace(
        phase=scaled(1.5 - squared(phase) / 2, phase),
        slip=slip,
        voltage_parts=tuple(part * by for part, by in zip(voltages, advances, strict=False)),
        current_parts=tuple(part * by for part, by in zip(currents, advances, strict=False)),
        integrals=tuple(part * by for part, by in zip(integrals, advances[1:], strict=False)),
    )
    return memory, scaled(on * reach, voltage), on * (share * reach < 1)
