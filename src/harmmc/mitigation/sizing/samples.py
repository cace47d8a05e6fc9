"""The scenarios that guide a search, each reduced once to the filters' buses."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import stats

from harmmc.mitigation.reduction import Reduced, Reducer
from harmmc.mitigation.sizing.requirements import Requirements
from harmmc.study import Draw, Study
from harmmc.study.design import Design
from harmmc.study.points import SobolPoints
from harmmc.study.words import counted

SEARCH_SEED, VERIFY_SEED = 1, 2
"""Added to the study's seed, so that neither sample is the study's own."""
_MOST_VALUES = 2**24
_LEAST_SCENARIOS = 256


class Sample(NamedTuple):
    reduced: Reduced
    detuning: np.ndarray
    """(filter, scenario), from −1 to 1."""
    weight: np.ndarray
    aim: float
    """The share to meet here: a little more than is wanted, where this is a random sample."""
    words: str
    has_every_state: bool = False
    outlines: np.ndarray | None = None
    """(order, vertex): the grid's admittance loci, under the locus method."""


class Reduction:
    """Runs the solver for any draws, and brings the reduced scenarios to the host."""

    def __init__(self, study: Study, requirements: Requirements, buses: Sequence[str]) -> None:
        ports = [study.network.bus_index(bus) for bus in buses]
        self.reducer = Reducer(study, requirements.orders, ports, requirements.readings, coupled=len(ports))
        self._reduce, self._size = jax.jit(self.reducer.reduce), self.reducer.chunk_size(len(ports))
        places = len(ports) + requirements.readings.size
        self.values_per_scenario = len(requirements.orders) * places * (len(ports) + self.reducer.terms)

    def of(self, draw: Draw) -> Reduced:
        parts = []
        for first in range(0, draw.size, self._size):
            chunk = draw.take(slice(first, first + self._size)).padded(self._size)
            parts.append(jax.device_get(self._reduce(self.reducer.inputs(chunk))))
        return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1)[..., : draw.size], *parts)


def with_detuning(section: Design, reduced: Reduced, weight: np.ndarray, most: int) -> Sample:
    """Every state at several detunings: a grid with its ends when all must pass, and else random strata."""
    filters, states, share = len(section.filter), len(weight), section.wanted_share
    random = np.random.default_rng(0)
    if not section.detuning:
        detuning = np.zeros((filters, states, 1))
    elif share == 1:
        levels = np.linspace(-1, 1, int(np.clip((most / states) ** (1 / filters), 2 + (filters == 1), 17)))
        detuning = np.array(list(itertools.product(levels, repeat=filters))).T[:, None].repeat(states, axis=1)
    else:
        shape = filters, states, max(1, most // states)
        strata = random.permuted(np.broadcast_to(np.arange(shape[-1]), shape), axis=-1)
        detuning = 2 * (strata + random.random(shape)) / shape[-1] - 1
    repeats = detuning.shape[-1]
    reduced = jax.tree.map(lambda array: array.repeat(repeats, axis=-1), reduced)
    weight = _counted_weight(reduced, weight.repeat(repeats))
    aim = _aim(share, weight) if section.detuning else share
    words = f"all {counted(states, 'state')}" if states > 1 else "the one state"
    words += f" at {counted(repeats, 'detuning')}{' each' * (states > 1)}" * bool(section.detuning)
    return Sample(reduced, detuning.reshape(filters, -1), weight, aim, words, has_every_state=True)


def _counted_weight(reduced: Reduced, weight: np.ndarray) -> np.ndarray:
    return weight * reduced.alive.any(axis=0)


def _aim(share: float, weight: np.ndarray) -> float:
    """High enough for the true share to be reached 19 times in 20."""
    effective_count = weight.sum() ** 2 / (weight**2).sum() if weight.any() else 1
    return min(1.0, share + float(stats.norm.ppf(0.95) * (share * (1 - share) / effective_count) ** 0.5))


def affordable_count(section: Design, reduction: Reduction) -> int:
    return min(section.search_count, max(_LEAST_SCENARIOS, _MOST_VALUES // reduction.values_per_scenario))


class ByScenarios:
    """Limits hold at the integer orders, in a share of the study's scenarios."""

    def __init__(self, study: Study, section: Design, requirements: Requirements) -> None:
        self.study, self.section, self.requirements = study, section, requirements
        self.reduction = Reduction(study, requirements, [each.bus for each in section.filter])

    def sample(self, variant: Study) -> Sample:
        """`variant` is the study, perhaps with one of its load models alone."""
        space, section = variant.space, self.section
        most = affordable_count(section, self.reduction)
        models = np.array([self.study.space.load_models.index(model) for model in space.load_models])

        def reduced(draw: Draw) -> Reduced:
            return self.reduction.of(draw._replace(load_model=models[draw.load_model]))

        if not space.is_sampled and space.count <= most:
            draw = space.draw(np.arange(space.count))
            draw = draw.take(draw.weight > 0)
            return with_detuning(section, reduced(draw), draw.weight, most)
        dimensions = space.dimensions + len(section.filter)
        points = SobolPoints(dimensions, variant.sampling.seed + SEARCH_SEED).at(np.arange(most))
        scenarios, detuning = (
            reduced(space.from_unit(points[: space.dimensions])),
            2 * points[space.dimensions :] - 1,
        )
        if section.wanted_share == 1:
            detuning = np.clip(2 * detuning, -1, 1)  # half at the ends, where the worst usually is
        weight = _counted_weight(scenarios, np.ones(most))
        aim = _aim(section.wanted_share, weight)
        return Sample(scenarios, detuning, weight, aim, f"{most:,} Sobol scenarios")

    def port_admittances(self, reduced: Reduced, filters: list[Any], outlines: Any) -> list[Any]:
        return filters
