"""The plant as a Norton pair at the connection bus, in every state that the study gives it."""

import copy
import itertools
import math
from dataclasses import dataclass

import jax
import numpy as np

from harmmc.assessment.plant_split import STAND_IN_PU, Sides, connection_of
from harmmc.engine.request import Request
from harmmc.errors import InputError
from harmmc.network import Load
from harmmc.study import Draw, ScenarioSpace, describe
from harmmc.study.orders import harmonics_among, parse_orders
from harmmc.study.words import counted
from harmmc.sweep.injections import Injections
from harmmc.sweep.solver import ScenarioSolver, chunk_size

_SHARED_FACTORS = 2
"""The case and the load model lead a space's factors. The grid's scenario decides them for the plant too."""
_MOST_SOLVED_AT_ONCE = 1024


@dataclass(frozen=True)
class Norton:
    """Arrays have the shape (harmonic, variant, state). A variant is the plant in one case and load model."""

    harmonics: np.ndarray
    current_pu: np.ndarray
    """Into a short circuit at the connection bus, all sources added."""
    admittance_pu: np.ndarray
    variant_of: np.ndarray
    """(case, load model)"""
    states: Draw
    """In the plant's space. Weights add up to 1; the corners of the tolerances have none."""
    is_sampled: bool
    assumptions: list[str]


def plant_norton(sides: Sides) -> Norton:
    study, connection = sides.plant, connection_of(sides.plant)
    space, summation = study.space, connection.summation or study.observe.summation
    asked = harmonics_among(parse_orders(connection.orders or study.observe.orders))
    harmonics = asked[Injections(space, asked, summation).active]
    if not len(harmonics):
        raise InputError(
            "the plant has no source with current at the orders studied. Put a [[source]] on one of its "
            "buses, name the one on the connection bus in plant_elements, or widen orders.",
            study.path,
            "[connection]",
        )
    injections = Injections(space, harmonics, summation)
    states, is_sampled = _states(space, connection.plant_samples)
    variants, variant_of = _variants(space)
    every = states.take(np.tile(np.arange(states.size), len(variants)))
    case, load_model = np.repeat(variants, states.size, axis=0).T
    every = every._replace(case=case, load_model=load_model, weight=np.ones(every.size))
    current, admittance = (
        part.reshape(len(harmonics), len(variants), states.size) for part in _solve(sides, injections, every)
    )
    if not current.any():
        raise InputError(
            f"none of the plant's current reaches bus {sides.bus}. Put its sources and its link in service.",
            study.path,
            "[connection]",
        )
    lines = [*injections.assumptions(), *_assumptions(space, states, is_sampled)]
    return Norton(harmonics, current, admittance, variant_of, states, is_sampled, lines)


def _solve(sides: Sides, injections: Injections, draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    bus = sides.plant.network.bus_index(sides.bus)
    columns, column_of = np.unique([bus, *injections.buses], return_inverse=True)
    solver = ScenarioSolver(sides.plant, injections.harmonics, Request(rows=(bus,), columns=tuple(columns)))
    devices = solver.devices.count
    size = min(chunk_size(solver), devices * math.ceil(min(draw.size, _MOST_SOLVED_AT_ONCE) / devices))
    currents, admittances = [], []
    for first in range(0, draw.size, size):
        part = draw.take(slice(first, first + size))
        with jax.enable_x64(True):
            block = np.asarray(solver.solve(part.padded(size)).block)[:, 0, column_of, : part.size]
        own, transfer = block[:, :1], block[:, 1:]
        for row, _ in np.argwhere(~(np.abs(own[:, 0]) > 0)):
            raise InputError(
                f"the plant has no Norton equivalent at order {injections.harmonics[row]:g}, where it "
                "resonates without loss. Give its elements some resistance.",
                sides.plant.path,
                "[connection]",
            )
        currents.append(injections.add_up(transfer / own * injections.at(part)))
        admittances.append(1 / own[:, 0] - STAND_IN_PU)
    return np.concatenate(currents, axis=-1), np.concatenate(admittances, axis=-1)


def _variants(space: ScenarioSpace) -> tuple[np.ndarray, np.ndarray]:
    """The distinct (case, load model) pairs as far as the plant can tell, and the position of every pair."""
    has_loads = any(isinstance(element, Load) for element in space.network.elements)
    digests = [case.digest for case in space.cases]
    pairs = [
        (digests.index(digest), model * has_loads)
        for digest in digests
        for model in range(len(space.load_models))
    ]
    variants, variant_of = np.unique(pairs, axis=0, return_inverse=True)
    return variants, variant_of.reshape(len(digests), -1)


def _states(space: ScenarioSpace, most: int) -> tuple[Draw, bool]:
    """Every state if there are few, else a sample, with the corners of the ranges if those are few."""
    own = space.factors[_SHARED_FACTORS:]
    count = math.prod(factor.size for factor in own)
    sample = space.draw(np.arange(most))._replace(weight=np.full(most, 1 / most))
    if count > most:
        return sample, True
    states = np.array([(0,) * _SHARED_FACTORS + s for s in np.ndindex(*(f.size for f in own))]).T
    weight = math.prod(f.probability(s) for f, s in zip(own, states[_SHARED_FACTORS:], strict=True))
    every = space.from_states(states)._replace(weight=np.asarray(weight)).take(np.asarray(weight) > 0)
    if not space.ranges and not space.level_range:
        return every, False
    ends = [(each.low, each.high) for each in space.ranges] + [space.level_range or (1.0,)]
    if every.size * math.prod(map(len, ends)) > most:
        return sample, True
    values = np.tile(np.array(list(itertools.product(*ends))).T, every.size)
    corners = every.take(np.repeat(np.arange(every.size), values.shape[1] // every.size))
    corners = corners._replace(
        drawn=values[:-1], load_level=corners.load_level * values[-1], weight=np.zeros(corners.size)
    )
    return Draw(*(np.concatenate(pair, axis=-1) for pair in zip(sample, corners, strict=True))), True


def _assumptions(space: ScenarioSpace, states: Draw, is_sampled: bool) -> list[str]:
    if states.size == 1 and not is_sampled:
        return []
    corners = int((states.weight == 0).sum())
    how = counted(states.size - corners, "sampled state" if is_sampled else "state")
    extra = f" and the {corners:,} corners of its ranges" * bool(corners)
    lines = [
        f"The plant varies apart from the grid: each harmonic's bound is the worst over its {how}{extra}."
    ]
    if is_sampled:
        lines.append("A sample can miss the plant's worst state; plant_samples makes it larger.")
    if space.outage.depth:
        lines.append("Plant elements named in outage are out one at a time, on top of the grid's outages.")
    if space.vary.load_level:
        lines.append("The plant's loads take every load level whatever the grid's.")
    return lines


def describe_state(sides: Sides, norton: Norton, state: int) -> str:
    """A state of the plant in words; nothing if it has only one."""
    if norton.states.size == 1:
        return ""
    # The case and the load model are the grid's to name.
    space, draw = copy.copy(sides.plant.space), norton.states.take([state])
    space.cases, space.load_models = space.cases[:1], ("parallel",)
    return describe(space, draw._replace(load_model=draw.load_model * 0))
