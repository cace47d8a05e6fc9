"""Default gains put to the linear analysis: one impedance says nothing of the resonances beside it."""

import jax
import numpy as np

from harmmc.transient.design import Design, Tuning
from harmmc.transient.equations import Circuits
from harmmc.transient.lane import RAN, Lane
from harmmc.transient.plan import Plan
from harmmc.transient.stability import LEAST_GROWTH_PER_S, LinearAnalysis
from harmmc.transient.stepping import Plant

_FACTORS = [0.5**k for k in range(8)]
_GAIN_MARGIN = 2.0
_MOST_WORK, _LEAST_WORK = 2e9, 2e7
"""In cubed unknowns, for all stages together and for one: a few seconds in all."""


def slowed_until_stable(plan: Plan, tunings: list[Tuning], numbers: np.ndarray) -> list[Tuning]:
    """Halve each default G until twice it is stable. If none is, the runs will report it."""
    filters = [placed.keys for placed in plan.filters]
    free = [keys.law == "voltage-detection" and not (keys.gain_pu or keys.gain_siemens) for keys in filters]
    if not any(free):
        return tunings

    def scaled(factor: float) -> list[Tuning]:
        return [
            each._replace(proportional=tuple(factor * gain for gain in each.proportional), slowed=factor < 1)
            if is_free
            else each
            for each, is_free in zip(tunings, free, strict=True)
        ]

    def designs(factor: float) -> list[Design]:
        return [Design(plan, *pair) for pair in zip(plan.filters, scaled(factor), strict=True)]

    plants = _plants(Circuits(plan, [design.coupling for design in designs(1)]), numbers)
    for factor in _FACTORS:
        analysis = LinearAnalysis(designs(_GAIN_MARGIN * factor))
        with jax.enable_x64(True):
            if all(analysis.growth_per_s(plant) <= LEAST_GROWTH_PER_S for plant in plants):
                return scaled(factor)
    return tunings


def _plants(circuits: Circuits, numbers: np.ndarray) -> list[Plant]:
    """The stages in which a filter runs, of as many of these scenarios as the work allows."""
    plants, work = [], 0.0
    for number in numbers:
        draw = circuits.space.draw([number])
        lane, modes = Lane(circuits.of(draw), draw, len(circuits.taps)), np.zeros(0)
        for stage in range(len(circuits.plan.timeline.stages)):
            modes = lane.enter(stage, modes, np.zeros(len(circuits.plan.filters)))
            if lane.status == RAN and lane.plant.running.any():
                plants.append(lane.plant)
                work += max(lane.circuit.size**3, _LEAST_WORK)
        if work > _MOST_WORK:
            break
    return plants
