"""Ratings and gains from what the study's scenarios show, whichever of them are then run."""

import math
from typing import NamedTuple

import numpy as np

from harmmc.errors import InputError
from harmmc.study.active_filter import POWER_CONTROLS
from harmmc.sweep.solver import chunk_size
from harmmc.transient.control import LOADS, output_of
from harmmc.transient.design import Tuning
from harmmc.transient.equations import Circuits
from harmmc.transient.plan import Placed, Plan
from harmmc.transient.screening import Screen, largest_first
from harmmc.transient.selection import sample
from harmmc.transient.slowing import slowed_until_stable

MARGIN = 1.25
SCREENED, _EXAMINED = 4096, 32
_LOOP_GAIN, _MOST_LOOP_GAIN = 1.5, 6.0
_INTEGRAL_SHARE = 0.6
"""Of the detection's corner. Below 1 the filter is a passive load near its harmonic, stable on any grid."""
_SHARPENING, _BLOCKING = 0.8, 4.0
_SHEDDING_PER_S = 30.0
_ADDED_RESISTANCES = np.r_[0, np.geomspace(1e-3, 1e4, 800)]
_DETUNING = 0.1
"""The most default leakage, as a share of a passive filter's impedance at the harmonic."""
_LEAST_NEED_PU = 1e-9


class Seen(NamedTuple):
    """What one filter would meet, in phasors of the shape (state, order) over the orders of the plan."""

    voltage: np.ndarray
    current: np.ndarray
    measured: np.ndarray
    loads: np.ndarray
    voltage_response: np.ndarray
    """The fall of the bus voltage for a unit command: on a bus, the impedance."""
    current_response: np.ndarray
    measured_response: np.ndarray
    own: np.ndarray
    """The admittance of a series part's element."""


def tune(plan: Plan) -> list[Tuning]:
    if not plan.filters:
        return []
    tunings, numbers = [], _telling_scenarios(plan)
    for placed, seen in zip(plan.filters, _examine(plan, numbers), strict=True):
        try:
            if not len(seen.voltage):
                raise InputError("its bus is dead, or its element is out, in every scenario. Check both.")
            tunings.append((_in_series if placed.keys.in_series else _on_the_bus)(plan, placed, seen))
        except InputError as error:
            raise InputError(
                error.problem, plan.study.path, f'[[active_filter]] "{placed.keys.label}"'
            ) from None
    return slowed_until_stable(plan, tunings, numbers)


def _telling_scenarios(plan: Plan) -> np.ndarray:
    """The scenarios in which an impedance, a voltage or their ratio is at an extreme, then a spread."""
    space, spread = plan.study.space, sample(plan, _EXAMINED)
    if len(spread) < _EXAMINED or space.count == _EXAMINED:
        return spread
    screen, numbers = Screen(plan), sample(plan, SCREENED)
    size = min(chunk_size(screen.solver), SCREENED)
    parts = [
        screen.solve(space.draw(numbers[k : k + size]).padded(size))[1:] for k in range(0, len(numbers), size)
    ]
    z, v = (np.concatenate(part, axis=-1)[..., : len(numbers)] for part in zip(*parts, strict=True))
    with np.errstate(invalid="ignore"):
        needs = abs(v / z)
    features = np.r_[abs(z), -abs(z), np.angle(z), -np.angle(z), abs(v), needs, needs.sum(axis=0)[None]]
    extremes = [
        largest_first(np.nan_to_num(row, nan=-np.inf), numbers)[0]
        for row in features.reshape(-1, len(numbers))
    ]
    return np.array(list(dict.fromkeys([*numbers[extremes], *spread])))


def _examine(plan: Plan, numbers: np.ndarray) -> list[Seen]:
    """Every stage of these scenarios, with no filter running."""
    circuits, rows = Circuits(plan), [[] for _ in plan.filters]  # type: ignore[var-annotated]
    for number in numbers:
        circuit = circuits.of(plan.study.space.draw([number]))
        for stage in range(0 if circuit.is_dead else len(plan.timeline.stages)):
            if stage and circuit.same_network(stage - 1, stage):
                continue
            try:
                equations = circuit.equations(stage, filtered=False)
                outputs = np.array(
                    [
                        equations.outputs(equations.solve(turn, np.c_[sources, -equations.inputs]), 1j * turn)
                        for turn, sources in zip(plan.turns, equations.sources, strict=True)
                    ]
                )
            except np.linalg.LinAlgError:
                break
            outputs[..., 0] += equations.read_sources
            outputs[plan.turns < 0] = outputs[plan.turns < 0].conj()
            for k, placed in enumerate(plan.filters):
                own = np.zeros(len(plan.orders), complex)
                if placed.keys.in_series and placed.element in circuit.ladders:
                    pi = circuit.ladders[placed.element][0].section.pi(np.array(plan.orders))
                    own = (pi.series + pi.at_from) * circuit.gains[stage, placed.element]
                if not circuit.dead[stage, placed.bus] and (own.any() or not placed.keys.in_series):
                    sensed = outputs[:, output_of(k, 0) : output_of(k + 1, 0)]
                    rows[k].append([*sensed[..., 0].T, *sensed[:, :LOADS, 1 + k].T, own])
    return [
        Seen(*np.reshape(each, (-1, len(Seen._fields), len(plan.orders))).swapaxes(0, 1)) for each in rows
    ]


def _rated(placed: Placed, plan: Plan, needed_pu: float, other_pu: float) -> float:
    """The rated command: a current, or in series a voltage. `other_pu` is the other factor of the rating."""
    if placed.keys.rating_mva:
        return placed.keys.rating_mva / plan.study.network.settings.base_mva / other_pu
    if needed_pu < _LEAST_NEED_PU:
        raise InputError(
            "no harmonic of its orders reaches it, so it cannot be sized. Check harmonics, or give "
            "rating_mva."
        )
    return MARGIN * needed_pu


def _detection_gains(plan: Plan, placed: Placed, response: np.ndarray) -> tuple[tuple[complex, ...], float]:
    """G for each harmonic, and the outer loop's rate, from responses of the shape (state, harmonic)."""
    keys = placed.keys
    least, most = abs(response).min(axis=0), abs(response).max(axis=0)
    if (most < _LEAST_NEED_PU).any():
        raise InputError("it has no effect on its bus's voltage. Choose another bus or element.")
    sizes = np.minimum(_LOOP_GAIN / np.sqrt(least * most), _MOST_LOOP_GAIN / most)
    if keys.gain_pu or keys.gain_siemens:
        sizes[:] = keys.gain_pu or (keys.gain_siemens or 0) * plan.study.network.base_ohm(placed.bus)
    angles = np.full(len(sizes), math.radians(keys.angle_deg or 0))
    if keys.in_series and keys.angle_deg is None:
        mean = (response / abs(response)).sum(axis=0)
        spread = np.angle(response / mean)
        angles = -np.angle(mean) - (spread.min(axis=0) + spread.max(axis=0)) / 2
    default_per_s = _INTEGRAL_SHARE * 2 * math.pi * keys.detection_hz
    return tuple(
        (sizes * np.exp(1j * angles)).tolist()
    ), default_per_s if keys.integral_per_s is None else keys.integral_per_s


def _on_the_bus(plan: Plan, placed: Placed, seen: Seen) -> Tuning:
    own = [plan.orders.index(order) for order in placed.harmonics]
    if placed.keys.law in POWER_CONTROLS:
        reactive = (seen.loads[:, 0] * seen.voltage[:, 0].conj()).imag / abs(seen.voltage[:, 0])
        # Once the filter supplies it, the measured current i moves to i / (1 − the share of it that returns).
        harmonics = abs(seen.measured / (1 - seen.measured_response))[:, 1:].sum(axis=1)
        needed = float((harmonics + abs(reactive)).max())
        return Tuning(1.0, _rated(placed, plan, needed, 1.0), (0j,) * len(own), needed_pu=needed)
    needed = float(abs(seen.voltage / seen.voltage_response)[:, own].sum(axis=1).max())
    gains = _detection_gains(plan, placed, seen.voltage_response[:, own])
    return Tuning(1.0, _rated(placed, plan, needed, 1.0), *gains, needed_pu=needed)


def _in_series(plan: Plan, placed: Placed, seen: Seen) -> Tuning:
    keys, base_amps = placed.keys, plan.base_amps(placed.bus)
    acts_on = [plan.orders.index(order) for order in placed.harmonics]
    most_leakage_pu = math.inf
    if keys.arrangement == "series-with-filter":
        most_leakage_pu = _DETUNING / float((abs(seen.own[:, acts_on]) * placed.harmonics).max())
    loop_pu = 1 / abs(seen.current_response[:, acts_on])
    shed_above_pu, integral_per_s = math.inf, 0.0
    if keys.law == "voltage-detection":
        gains, integral_per_s = _detection_gains(plan, placed, seen.voltage_response[:, acts_on])
        voltages = (seen.voltage / seen.voltage_response)[:, acts_on]
    else:
        resistance_pu = _resistance_pu(plan, placed, seen, acts_on)
        gains = (complex(resistance_pu),) * len(acts_on)
        if keys.arrangement == "series-with-supply":
            acts_on = list(range(1, len(plan.orders)))
        passive = plan.study.network.elements[placed.element or 0]
        rated_amps = (getattr(passive, "rated_amps", None) or math.inf) * max(passive.steps_in_service, 1)
        shed_above_pu = (keys.limit_amps or rated_amps) / base_amps
        # Each state ends at the least of these resistances that holds the current to its limit.
        tried = resistance_pu + np.median(loop_pu) * _ADDED_RESISTANCES[:, None, None]
        flows = seen.current[:, acts_on] / (1 + tried * seen.current_response[:, acts_on])
        least = np.argmax(np.linalg.norm(flows, axis=2) <= shed_above_pu, axis=0)
        voltages = (tried * flows)[least, np.arange(len(least))]
    currents = seen.current[:, acts_on] - seen.current_response[:, acts_on] * voltages
    absorbed = abs((voltages * currents.conj()).real.sum(axis=1))
    fundamental = abs(seen.current[:, 0])
    needed = float((abs(voltages).sum(axis=1) + absorbed / np.maximum(fundamental, _LEAST_NEED_PU)).max())
    current_pu = float(np.hypot(fundamental, np.linalg.norm(currents, axis=1)).max())
    shedding = _SHEDDING_PER_S * float(np.median(loop_pu)) * math.isfinite(shed_above_pu)
    voltage_pu = _rated(placed, plan, needed, current_pu)
    return Tuning(
        voltage_pu, current_pu, gains, integral_per_s, shedding, shed_above_pu, needed, most_leakage_pu
    )


def _resistance_pu(plan: Plan, placed: Placed, seen: Seen, orders: list[int]) -> float:
    keys = placed.keys
    if keys.resistance_ohm is not None:
        return keys.resistance_ohm / plan.study.network.base_ohm(placed.bus)
    own_pu = 1 / seen.own[:, orders]
    if keys.arrangement == "series-with-filter":
        return -_SHARPENING * float(own_pu.real.min())
    blocking_pu = _BLOCKING * float(np.median(1 / abs(seen.current_response[:, orders])))
    if keys.arrangement == "series-with-capacitor":
        return blocking_pu
    # A sampled resistance is stable only below 2·L/step.
    inductance_pu = float((abs(own_pu) / np.array(placed.harmonics)).min())
    return min(blocking_pu, inductance_pu / plan.timeline.step_rad)
