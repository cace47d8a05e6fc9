"""Which scenarios are stepped in time."""

from typing import NamedTuple

import numpy as np

from harmmc.errors import InputError
from harmmc.study.words import counted
from harmmc.sweep.job import Execute
from harmmc.transient.plan import Plan
from harmmc.transient.screening import WorstJob

_MOST_BY_DEFAULT, _DEFAULT_SAMPLE, _DEFAULT_WORST = 1024, 256, 16
_MOST_ENVELOPE_POINTS = 2**26
_CHUNK = 2**16


class Selection(NamedTuple):
    numbers: np.ndarray
    words: str


def select(plan: Plan, execute: Execute) -> Selection:
    """Scenarios in rising order, or the worst first. Those with waveforms are always among them."""
    keys, space = plan.keys, plan.study.space
    named = [*keys.waveforms, *(() if isinstance(keys.scenarios, str) else keys.scenarios)]
    _check(plan, named)
    total = space.count // (len(space.events.labels) if keys.event_interval_s else 1)
    way = keys.scenarios
    if way == "auto":
        way = "all" if total <= (keys.count or _MOST_BY_DEFAULT) else "sample"
    wanted = {"all": total, "sample": keys.count or _DEFAULT_SAMPLE, "worst": keys.count or _DEFAULT_WORST}
    if isinstance(way, str) and min(wanted[way], total) * plan.timeline.cycles > _MOST_ENVELOPE_POINTS:
        raise InputError(
            f"{counted(min(wanted[way], total), 'scenario')} of this length are too many to step in time. "
            'Use scenarios = "sample" or "worst" with a count of at most '
            f"{_MOST_ENVELOPE_POINTS // plan.timeline.cycles:,}.",
            plan.study.path,
            "[simulation]",
        )
    if way == "worst":
        numbers = execute(WorstJob(plan, wanted["worst"])).totals["number"]
        words = (
            f"the {len(numbers):,} of {space.count:,} with the largest watched harmonic before any filter "
            "or event"
        )
    elif way == "all":
        numbers, words = sample(plan, space.count), "all of them"
    elif way == "sample":
        numbers = sample(plan, wanted["sample"])
        how = "the first" if space.is_sampled else f"a sample (seed {space.sampling.seed}) of"
        words = f"{how} {len(numbers):,} of {space.count:,}; the others are not checked"
    else:
        numbers, words = np.unique(way), "those that the study lists"
    if keys.event_interval_s:
        words += ", among those before the first [[event]]"
    numbers = np.r_[numbers, sorted(set(keys.waveforms) - set(numbers.tolist()))].astype(np.int64)
    if not len(numbers):
        raise InputError(
            "the watched bus is dead in every scenario. Watch one with a supply.", plan.study.path
        )
    return Selection(numbers, words)


def sample(plan: Plan, wanted: int) -> np.ndarray:
    """The first scenarios of a sampled space; of an exhaustive one, a seeded, uniform choice."""
    space, found = plan.study.space, [np.zeros(0, np.int64)]
    spare = 4 * len(space.events.labels)
    if space.is_sampled or wanted >= space.count:
        chunks = (
            np.arange(start, min(start + _CHUNK, space.count)) for start in range(0, space.count, _CHUNK)
        )
    else:
        random = np.random.default_rng(space.sampling.seed)
        chunks = (
            each
            for each in [random.choice(space.count, min(spare * wanted + 64, space.count), replace=False)]
        )
    for numbers in chunks:
        found.append(numbers[plan.may_start(space.draw(numbers))])
        if sum(map(len, found)) >= wanted:
            break
    return np.sort(np.concatenate(found)[:wanted])


def _check(plan: Plan, numbers: list[int]) -> None:
    space = plan.study.space
    for number in numbers:
        if number >= space.count:
            problem = f"there is no scenario {number}. Use a number from 0 to {space.count - 1}."
        elif not plan.may_start(space.draw([number]))[0]:
            problem = (
                f"scenario {number} lies after an [[event]], and events are played in time. Name one before."
            )
        else:
            continue
        raise InputError(problem, plan.study.path, "[simulation]")
