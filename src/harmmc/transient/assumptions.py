"""What a time-stepped run takes for granted, in sentences for the output."""

import math
from collections.abc import Sequence

import numpy as np

from harmmc.study import Draw
from harmmc.study.active_filter import POWER_CONTROLS
from harmmc.study.words import listed
from harmmc.sweep.injections import Injections
from harmmc.transient.design import Design
from harmmc.transient.equations import Circuits
from harmmc.transient.lumping import SECTION_DEG, lumped, mismatch
from harmmc.transient.measures import SETTLING_BAND, whole_cycles
from harmmc.transient.plan import Plan
from harmmc.transient.timeline import JUDGED_CYCLES
from harmmc.transient.tuning import MARGIN, SCREENED

_WORTH_TELLING = 1e-6


def assumptions(circuits: Circuits, designs: Sequence[Design], example: Draw) -> list[str]:
    plan, timeline = circuits.plan, circuits.plan.timeline
    lines = [
        f"Balanced three-wire instantaneous values for {timeline.duration_s:g} s in steps of "
        f"{1e6 * timeline.step_s:.4g} µs, from steady state. The network is stepped exactly, so the step "
        "moves no resonance.",
        "There is no load flow: loads are impedances, and the supplies' voltages are those that put their "
        "buses at v_pu, in phase, at the start.",
        *_lumping(circuits, example),
        *_sources(plan),
    ]
    if any(stage.label != "a filter starts" for stage in timeline.stages[1:]):
        lines.append(
            "Switches act at once in all three phases, not at current zeros; steps that close hold no "
            "charge or current."
        )
    for design in designs:
        lines += _filter(design)
    lines.append(
        "Harmonics are measured over each cycle. Settling is the longest time, after a start or an event, "
        f"to stay within {100 * SETTLING_BAND:g} % of the unfiltered harmonic around the last value."
    )
    if designs:
        lines.append(
            "A run is unstable if it diverges, if a filter's command keeps changing from cycle to cycle "
            "without dying away, or if a limit holds a loop that the linear analysis (no limits, no "
            "harmonics) finds unstable."
        )
    if short := [
        stage.label for stage in timeline.stages[1:] if len(whole_cycles(plan, stage)) < JUDGED_CYCLES
    ]:
        lines.append(
            f"Too short (under {JUDGED_CYCLES} cycles) to judge settling or stability: after "
            f"{listed(short, 3)}."
        )
    return lines


def _lumping(circuits: Circuits, example: Draw) -> list[str]:
    plan, case, load_model = circuits.plan, int(example.case[0]), int(example.load_model[0])
    errors, names = [], []
    for position, element in enumerate(circuits.space.network.elements):
        if (port := circuits.states.port(position, case, load_model)) is not None:
            ladder = lumped(port, plan.harmonic, plan.line_order)
            errors.append([mismatch(port, ladder, order) for order in plan.orders])
            names.append(element.name)
    table = np.array(errors)
    line = (
        f"Lines become π sections of at most {SECTION_DEG:g}° at order {plan.line_order:g}. They, geometry, "
        "tables, resistance laws and negative shunt inductances become constant R, L and C that are exact "
        f"at order {plan.harmonic}"
    )
    if table.max() < _WORTH_TELLING:
        return []
    parts = [f"{100 * table[:, 0].max():.2g} % at the fundamental ({names[table[:, 0].argmax()]})"]
    if len(plan.orders) > 2:
        row, column = np.unravel_index(table[:, 1:].argmax(), table[:, 1:].shape)
        parts.append(
            f"{100 * table[row, 1 + column]:.2g} % at order {plan.orders[1 + column]:g} ({names[row]})"
        )
    return [f"{line}; elsewhere an admittance is off by up to {' and '.join(parts)}."]


def _sources(plan: Plan) -> list[str]:
    space, orders = plan.study.space, plan.orders[1:]
    injections = Injections(space, orders, "phasor")
    lines = injections.assumptions()
    if (
        Injections(space, orders, plan.study.observe.summation).summation == "iec"
        and injections.units.sum() > 1
    ):
        lines.append(
            "The sweep of this study adds sources by the IEC rule, which has no waveform: its figures "
            "differ from these."
        )
    if any(order % 1 for order in orders):
        lines.append("Interharmonics are of positive sequence, and leak into the one-cycle measurement.")
    return lines


def _filter(design: Design) -> list[str]:
    keys, tuning, plan = design.keys, design.tuning, design.plan
    network = plan.study.network
    where = f" with {keys.element}" * (keys.element is not None)
    sized = "as given" if keys.rating_mva else f"{MARGIN:g} times the greatest need"
    ripple = f", {design.ripple_uf:.3g} µF damped ripple capacitor closed precharged" * (not keys.in_series)
    if keys.arrangement == "series-with-filter" and not keys.leakage_pct:
        ripple = " (any more is taken to be part of the passive filter's reactor)"
    inverter = (
        f"PWM at {design.carrier_order * design.frequency_hz:,.0f} Hz"
        if keys.inverter == "pwm"
        else "averaged"
    )
    hardware = (
        f"{keys.label}: {keys.arrangement}{where} at {network.buses[design.placed.bus].name} from "
        f"{keys.start_s:g} s, {design.rating_mva:.4g} MVA ({sized}), {design.leakage_pct:.3g} % leakage to "
        f"{design.inverter_kv:.3g} kV{ripple}, DC link {design.dc_volts:.0f} V and {design.dc_uf:,.0f} µF "
        f"precharged, inverter {inverter}, with ideal switches, sensors sampled at every step and no "
        "computing delay."
    )
    orders = ", ".join(map(str, design.placed.harmonics))
    plural = "s" * (len(design.placed.harmonics) > 1)
    control = (
        f"{keys.label}: {keys.law} control at order{plural} {orders}, detection {keys.detection_hz:g} Hz"
    )
    tuned = f"tuned on up to {SCREENED:,} scenarios"
    if keys.law == "voltage-detection":
        gains = ", ".join(f"{abs(gain):.3g}" for gain in tuning.proportional)
        angles = ", ".join(f"{math.degrees(np.angle(gain)):.0f}°" for gain in tuning.proportional)
        outer = f"outer loop {tuning.integral_per_s:.3g} /s" if tuning.integral_per_s else "no outer loop"
        how = (
            "as given"
            if keys.gain_pu or keys.gain_siemens
            else tuned + ", lowered for stability" * tuning.slowed
        )
        control += f", G = {gains} pu at {angles} ({how}), {outer}"
    elif keys.law in POWER_CONTROLS:
        measured, loads = (
            listed([network.elements[k].name for k in each], 5) if each else "nothing"
            for each in (design.placed.measured, design.placed.loads)
        )
        control += f", cancelling the ripple of {measured} and the mean reactive power of {loads}"
    else:
        how = tuned if keys.resistance_ohm is None else "as given"
        control += f", {tuning.proportional[0].real * design.base_ohm:.3g} Ω ({how})"
        control += " to all but the fundamental" * design.kind.broadband
        if math.isfinite(tuning.shed_above_pu):
            control += f", raised above {tuning.shed_above_pu * plan.base_amps(design.placed.bus):.4g} A"
    return [hardware, f"{control}."]
