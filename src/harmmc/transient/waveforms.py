"""The instantaneous phase values of one scenario."""

import numpy as np
import xarray as xr

from harmmc.errors import InputError
from harmmc.network.topology import Graph
from harmmc.transient.batch import Simulator
from harmmc.transient.control import CURRENT, VOLTAGE, output_of
from harmmc.transient.lane import RAN
from harmmc.transient.plan import Plan, Tap
from harmmc.transient.pwm import phases

_MOST_SAMPLES = 2_000_000


def recorded_steps(plan: Plan) -> range:
    timeline = plan.timeline
    total = timeline.cycles * timeline.steps_per_cycle
    first, stop = (
        map(timeline.step_at, plan.keys.waveform_span_s) if plan.keys.waveform_span_s else (0, total)
    )
    steps = range(first, min(stop, total))
    if len(steps) < 2:
        problem = f"it holds no steps. Choose times from 0 to {timeline.duration_s:g} s."
    elif len(steps) > _MOST_SAMPLES:
        problem = (
            f"the waveforms would have {len(steps):,} samples. Keep to "
            f"{_MOST_SAMPLES * timeline.step_s:.3g} s."
        )
    else:
        return steps
    raise InputError(problem, plan.study.path, "[simulation] waveform_span_s")


def waveforms(simulator: Simulator, scenario: int) -> xr.Dataset:
    """A variable for each channel, over `time_s`, with its `units`; none if the scenario is dead or failed.

    Voltages are to neutral. An inverter's is that of the step which begins at each time.
    """
    plan, space = simulator.plan, simulator.plan.study.space
    steps, draw = recorded_steps(plan), space.draw([scenario])
    traces = simulator.run(draw, steps)
    assert traces.waveforms is not None
    signals, channels = traces.waveforms[0].T, {}
    graph = Graph(space.cases[draw.case[0]])
    graph.on[space.switches] = True
    turns = np.exp(1j * np.radians(graph.lead_deg()))

    def add(name: str, vectors: np.ndarray, bus: int, peak: float, units: str) -> None:
        for phase, values in zip("abc", phases(vectors * turns[bus]), strict=True):
            channels[f"{name} {phase}"] = ("time_s", peak * values, {"units": units, "phase": phase})

    def add_tap(tap: Tap, row: int, name: str = "") -> None:
        kv = space.network.buses[tap.bus].kv
        if name or tap.elements:
            add(name or plan.words(tap), signals[row], tap.bus, 2**0.5 * plan.base_amps(tap.bus), "A")
        else:
            add(plan.words(tap), signals[row], tap.bus, *((kv * (2 / 3) ** 0.5, "kV") if kv else (1.0, "pu")))

    add_tap(plan.watch, 0)
    outputs, filters = len(simulator.circuits.taps), len(simulator.designs)
    for k, design in enumerate(simulator.designs):
        name, bus = design.keys.label, design.placed.bus
        add_tap(Tap(bus), output_of(k, VOLTAGE))
        add_tap(Tap(bus), output_of(k, CURRENT), f"current in active filter {name}")
        peak_volts = 1e3 * design.inverter_kv * (2 / 3) ** 0.5 / design.tuning.voltage_pu
        add(f"inverter voltage of {name}", signals[outputs + k], bus, peak_volts, "V")
        link_volts = design.dc_volts * np.sqrt(signals[outputs + filters + k].real)
        channels[f"DC link of {name}"] = ("time_s", link_volts, {"units": "V", "phase": ""})
    for row, tap in enumerate(plan.records, output_of(filters, 0)):
        add_tap(tap, row)
    timeline = plan.timeline
    attributes = {
        "title": plan.study.title,
        "scenario": scenario,
        "frequency_hz": timeline.frequency_hz,
        "step_s": timeline.step_s,
        "trigger_s": timeline.stages[0].stop * timeline.step_s * (len(timeline.stages) > 1),
    }
    time_s = np.arange(steps.start, steps.stop) * timeline.step_s
    return xr.Dataset(channels if traces.status[0] == RAN else {}, {"time_s": time_s}, attributes)
