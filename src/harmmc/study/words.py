"""Scenarios and spaces in words."""

import numpy as np

from harmmc.study.draw import Draw
from harmmc.study.space import ScenarioSpace

_MOST_NAMED = 10
_MOST_TOLERANCES_NAMED = 3


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: list[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def outage_names(space: ScenarioSpace, draw: Draw) -> np.ndarray:
    """For each scenario the name of what is out, two joined by ` + `, or nothing for the intact grid."""
    names = np.array([*(space.network.elements[k].name for k in space.outage_elements), ""], object)
    first, second = names[draw.outage]
    return np.where(draw.outage[1] < 0, first, first + " + " + second)


def describe(space: ScenarioSpace, scenario: int | Draw) -> str:
    """Such as "C43 at 2 steps, 44-45-1 out, light load (50 %), series loads"."""
    draw = scenario if isinstance(scenario, Draw) else space.draw([scenario])
    parts = [space.cases[draw.case[0]].name] if len(space.cases) > 1 else []
    if len(space.events.labels) > 1:
        parts.append(f"{'after' if draw.event[0] else 'at'} {space.events.labels[draw.event[0]]}")
    parts += _switch_words(space, draw)
    if space.outage.depth:
        out = outage_names(space, draw)[0]
        parts.append(f"{out} out" if out else "no outage")
    level = float(draw.load_level[0])
    load_model = space.load_models[draw.load_model[0]]
    if load_model != "none" and (space.vary.load_level or level != 1):
        size = "light" if level < 0.7 else "medium" if level < 0.95 else "full" if level <= 1.05 else "heavy"
        parts.append(f"{size} load ({100 * level:.3g} %)")
    if len(space.load_models) > 1:
        parts.append("loads left out" if load_model == "none" else f"{load_model} loads")
    parts += _tolerance_words(space, draw)
    separator = "; " if any(", " in part for part in parts) else ", "
    return separator.join(parts) or "the network as given"


def _all_of(names: list[str]) -> str:
    """Such as "A, B and C", so that the state which follows is seen to hold for each."""
    if 1 < len(names) <= _MOST_NAMED:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return listed(names)


def _switch_words(space: ScenarioSpace, draw: Draw) -> list[str]:
    stepped: list[str] = []
    on: list[str] = []
    off: list[str] = []
    in_case = space.step_counts[draw.case[0]]
    for position, steps in zip(space.switches, draw.steps[:, 0].tolist(), strict=True):
        element = space.network.elements[position]
        if position in space.events.steps or not in_case[position]:
            continue
        steps = min(steps, int(in_case[position]))
        if steps and element.step_count > 1:
            stepped.append(f"{element.name} at {counted(steps, 'step')}")
        else:
            (on if steps else off).append(element.name)
    parts = stepped if len(stepped) <= _MOST_NAMED else [listed(stepped)]
    if len(on) > max(len(off), 3):
        return [
            *parts,
            *[f"{_all_of(off)} off"] * bool(off),
            f"{'the other' if off or stepped else 'all'} switches on",
        ]
    parts = parts + [f"{_all_of(on)} on"] * bool(on)
    if len(off) > 3:
        return [*parts, f"{'the other' if parts else 'all'} switches off"]
    return parts + [f"{_all_of(off)} off"] * bool(off)


def _tolerance_words(space: ScenarioSpace, draw: Draw) -> list[str]:
    pairs = zip(space.ranges, draw.drawn[:, 0].tolist(), strict=True)
    factors = [(each, value) for each, value in pairs if each.quantity != "angle"]
    if len(factors) > _MOST_TOLERANCES_NAMED or len(factors) < len(space.ranges):
        return [f"{counted(len(space.ranges), 'value')} drawn at random"]
    return [
        f"{space.network.elements[e.element].name} {e.quantity} {100 * (value - 1):+.1f} %"
        for e, value in factors
    ]


def describe_space(space: ScenarioSpace) -> str:
    """What varies, and how it is sampled."""
    switches = len(space.factors) - space.factors.index(space.outage) - 1
    parts = [
        f"{counted(len(space.cases), 'case')}" * (len(space.cases) > 1),
        f"{counted(switches, 'switched element')}" * (switches > 0),
        f"a sequence of {counted(len(space.events.labels) - 1, 'event')}" * (len(space.events.labels) > 1),
        f"load models {', '.join(space.load_models)}" * (len(space.load_models) > 1),
        f"load levels {', '.join(f'{level:g}' for level in space.load_levels)}"
        * (space.load_levels != (1.0,)),
        "load level from {:g} to {:g}".format(*space.level_range) if space.level_range else "",
        f"N-{space.outage.depth} over {counted(len(space.outage_elements), 'element')}"
        * (space.outage.depth > 0),
        f"{counted(len(space.ranges), 'uniform draw')} for tolerances and sources" * bool(space.ranges),
    ]
    varied = "; ".join(part for part in parts if part) or "nothing varies"
    how = (
        f"{space.method.capitalize()} sampling with seed {space.sampling.seed}"
        if space.is_sampled
        else "Exhaustive"
    )
    return f"{how}, {counted(space.count, 'scenario')}: {varied}."
