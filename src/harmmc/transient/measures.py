"""From the cycles of a run to its figures and its verdict."""

from collections.abc import Sequence

import numpy as np

from harmmc.transient.batch import Traces
from harmmc.transient.design import Design
from harmmc.transient.lane import RAN
from harmmc.transient.plan import Plan
from harmmc.transient.stability import LEAST_GROWTH_PER_S
from harmmc.transient.timeline import JUDGED_CYCLES, Stage

SETTLING_BAND = 0.05
_SLOWEST_DECAY = 0.95
_NOTICED, _LARGE = 1e-5, 0.02
"""Changes from one cycle to the next, as shares of a filter's limit."""


def whole_cycles(plan: Plan, stage: Stage) -> range:
    per_cycle = plan.timeline.steps_per_cycle
    return range(-(-stage.first // per_cycle), stage.stop // per_cycle)


def settling_s(plan: Plan, stage: Stage, harmonic: np.ndarray, unfiltered: np.ndarray) -> np.ndarray:
    """Until the harmonic stays near its last value, interpolated between cycles. NaN if it still moves."""
    cycles, timeline = whole_cycles(plan, stage), plan.timeline
    values = harmonic[:, cycles]
    band = np.maximum(SETTLING_BAND * np.fmax(unfiltered, values[:, -1]), 1e-9)
    excess = np.log(np.maximum(abs(values - values[:, -1:]) / band[:, None], 1e-9))
    last = len(cycles) - 1 - np.argmax(excess[:, ::-1] > 0, axis=1)
    outside, inside = (
        np.take_along_axis(excess, np.minimum(last + k, len(cycles) - 1)[:, None], 1)[:, 0] for k in (0, 1)
    )
    crossing = last + outside / np.maximum(outside - inside, 1e-12)
    time_s = (cycles.start + crossing + 0.5) / timeline.frequency_hz - stage.first * timeline.step_s
    time_s = np.where((excess > 0).any(axis=1), np.where(last < 0.75 * len(cycles), time_s, np.nan), 0.0)
    return np.where(_still_to_come(values) > band, np.nan, time_s)


def _still_to_come(values: np.ndarray) -> np.ndarray:
    """What a slow drift would add after the last cycle, if it went on dying away as in the last half."""
    quarter = values.shape[1] // 4
    earlier, later = np.diff(values[:, [-1 - 2 * quarter, -1 - quarter, -1]]).T
    ratio = np.clip(np.nan_to_num(later / earlier), 0, _SLOWEST_DECAY)
    return abs(later) * ratio / (1 - ratio)


def keeps_moving(plan: Plan, change: np.ndarray, cycles: range) -> np.ndarray:
    """Whether a filter's command, seen once a cycle, changes more and more, or much and no less."""
    quarter = len(cycles) // 4
    middle, late = (change[..., part].max(axis=-1) for part in (cycles[quarter:-quarter], cycles[-quarter:]))
    if any(order % 1 for order in plan.orders):
        # Interharmonics make every cycle differ from the last, and beat.
        return ((late > _LARGE) & (late > 2 * middle)).any(axis=1)
    return (((late > _NOTICED) & (late > 1.1 * middle)) | ((late > _LARGE) & (late > 0.9 * middle))).any(
        axis=1
    )


def measure(plan: Plan, designs: Sequence[Design], traces: Traces) -> dict[str, np.ndarray]:
    """Values per scenario, in the units of the output; NaN for a scenario that did not run."""
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        values = _of_the_watch(plan, designs, traces) | _of_the_filters(plan, designs, traces)
    ran = traces.status == RAN
    return {"status": traces.status} | {
        name: np.where(np.isfinite(array.T) & ran, array.T, np.nan).T for name, array in values.items()
    }


def _of_the_watch(plan: Plan, designs: Sequence[Design], traces: Traces) -> dict[str, np.ndarray]:
    stages, unit, tally = plan.timeline.stages, plan.watch_unit[0], traces.tally
    limits = np.array([design.gains.command_limit for design in designs]).reshape(-1, 1)
    change = abs(np.diff(tally.last_command, axis=-1, prepend=0)) / limits
    grows, is_dead = traces.growth_per_s > LEAST_GROWTH_PER_S, np.isnan(traces.unfiltered)
    ends, settling = np.full((2, *grows.shape), np.nan)
    unstable = np.zeros(grows.shape, bool)
    for number, stage in enumerate(stages):
        if cycles := whole_cycles(plan, stage):
            ends[:, number] = np.where(is_dead[:, number], np.nan, traces.harmonic[:, cycles[-1]])
        if len(cycles) >= JUDGED_CYCLES:
            settling[:, number] = settling_s(plan, stage, traces.harmonic, traces.unfiltered[:, number])
            # A limit can hold an unstable loop quite still, in the wrong place.
            held = (tally.saturated[..., cycles[-len(cycles) // 4 :]] > 0).any(axis=(1, 2)) & grows[:, number]
            unstable[:, number] = keeps_moving(plan, change, cycles) | held
    stable = (
        ~unstable.any(axis=1)
        & np.isfinite(traces.harmonic).all(axis=1)
        & np.isfinite(change).all(axis=(1, 2))
    )
    settling[unstable] = np.nan
    judged = [len(whole_cycles(plan, stage)) >= JUDGED_CYCLES for stage in stages]
    longest = settling[:, judged].max(axis=1, initial=0) if any(judged) else np.full(len(stable), np.nan)
    before = ends[:, 0] if whole_cycles(plan, stages[0]) else traces.unfiltered[:, 0]
    return {
        "before": unit * before,
        "after": unit * traces.harmonic[:, -1],
        "unfiltered": unit * traces.unfiltered[:, -1],
        "settling_s": np.where(stable, longest, np.nan),
        "stable": 1.0 * stable,
        "growth_per_s": np.fmax.reduce(traces.growth_per_s, axis=1),
        "envelope": unit * traces.harmonic,
        "stage_after": unit * ends,
        "stage_unfiltered": unit * traces.unfiltered,
        "stage_settling_s": settling,
    }


def _of_the_filters(plan: Plan, designs: Sequence[Design], traces: Traces) -> dict[str, np.ndarray]:
    tally = traces.tally
    amps = np.array([2**0.5 * plan.base_amps(design.placed.bus) for design in designs]).reshape(-1, 1)
    volts = np.array([design.dc_volts for design in designs]).reshape(-1, 1)
    current, lowest, highest = np.sqrt([tally.peak_current, tally.least_energy, tally.most_energy])
    cycles_run = np.array(
        [plan.timeline.cycles - start / plan.timeline.steps_per_cycle for start in plan.timeline.starts]
    )
    return {
        "peak_current_amps": (amps * current).max(axis=-1),
        "dc_excursion_pct": 100 * np.maximum(highest - 1, 1 - lowest).max(axis=-1),
        "saturated_pct": 100 * tally.saturated.sum(axis=-1) / cycles_run,
        "saturated_at_end": 1.0 * (tally.saturated[..., -1] > 0),
        "inverter_mva": np.sqrt(tally.current * tally.voltage)[..., -1]
        * plan.study.network.settings.base_mva,
        "current_envelope_amps": amps * current,
        "dc_lowest_volts": volts * lowest,
        "dc_highest_volts": volts * highest,
    }
