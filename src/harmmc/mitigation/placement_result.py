"""Rankings as a dataset, with their assumptions and findings in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.limits import limit_assumptions
from harmmc.mitigation.adding import new_filter_assumptions
from harmmc.mitigation.measure import Measure, all_sources
from harmmc.mitigation.ranking import NOTICEABLE, ROUNDING, Turn, every_bus, section_of
from harmmc.mitigation.remedies import Candidate
from harmmc.mitigation.site_job import ELSEWHERE_STATISTICS
from harmmc.study import Study
from harmmc.study.placement import Placement
from harmmc.study.words import counted, describe, listed

_OWN = {
    "amps": ("filter_amps", "A", "greatest rms harmonic current in the new filter"),
    "saturated": ("saturated", "probability", "chance that the active filter is at its rating"),
    "unsettled": ("unsettled", "probability", "chance that the active filters' currents did not settle"),
}


def placement_dataset(study: Study, sites: Sequence[Candidate], turns: Sequence[Turn]) -> xr.Dataset:
    """Sites are in the order of the first turn's ranking."""
    measure, order = Measure(study, section_of(study).minimize), turns[0].ranking
    buses = [study.network.buses[k].name for k in every_bus(study)]
    names = np.array(["", *(site.name for site in sites)], object)
    unit, side_unit = measure.unit, f"{'pu' if measure.of_impedance else '%'}; a probability for exceedance"
    by_site, by_statistic = ("turn", "site"), ("turn", "statistic", "site")

    def stacked(dims: tuple[str, ...], of: Any, units: str, long_name: str) -> xr.Variable:
        values = np.stack([np.asarray(of(turn)) for turn in turns])
        attributes = {"units": units, "long_name": long_name}
        return xr.Variable(dims, values[..., order] if dims[-1] == "site" else values, attributes)

    variables = {
        "before": stacked(("turn",), lambda t: t.objective[0], unit, measure.words),
        "after": stacked(by_site, lambda t: t.objective, unit, f"{measure.words}, with the site used"),
        "rank": stacked(by_site, lambda t: np.r_[0, t.ranking.argsort() + 1], "1", "1 is the best"),
        "exact": stacked(by_site, lambda t: t.is_exact, "1", "false for a quantile that is within 1 %"),
        "worst_scenario": stacked(by_site, lambda t: t.worst_scenario, "1", "the worst scenario afterwards"),
        "behind_best_half_width": stacked(
            by_site, lambda t: t.behind_best_half_width, unit, "half the interval of the gap to the best site"
        ),
        "gain_half_width": stacked(
            by_site, lambda t: t.gain_half_width, unit, "half the interval of before less after"
        ),
        "watched_buses": stacked(by_site, lambda t: t.watched_count, "1", "buses checked for side effects"),
        "worsened_buses": stacked(by_statistic, lambda t: t.side_count, "1", "buses made worse"),
        "worsened_bus": stacked(
            by_statistic, lambda t: np.array([*buses, ""], object)[t.side_bus], "1", "bus of the largest rise"
        ),
        "worsened_before": stacked(by_statistic, lambda t: t.side_values[0], side_unit, "there, before"),
        "worsened_after": stacked(by_statistic, lambda t: t.side_values[1], side_unit, "there, after"),
        "leader_site": stacked(("turn", "leader"), lambda t: names[t.leaders], "1", "the leading sites"),
        "elsewhere_before": stacked(
            ("turn", "statistic", "bus"), lambda t: t.elsewhere[..., 0], side_unit, "at every bus, before"
        ),
        "elsewhere_after": stacked(
            ("turn", "statistic", "bus", "leader"),
            lambda t: t.elsewhere[..., 1:],
            side_unit,
            "the same, after",
        ),
    }
    for key in turns[0].own:
        name, units, long_name = _OWN[key]
        variables[name] = stacked(by_site, lambda t, key=key: t.own[key], units, long_name)
    coordinates = {
        "turn": 1 + np.arange(len(turns)),
        "site": names[order],
        "site_bus": ("site", np.array([sites[k - 1].bus for k in order], object)),
        "leader": 1 + np.arange(len(turns[0].leaders)),
        "statistic": np.array(ELSEWHERE_STATISTICS, object),
        "bus": np.array(buses, object),
    }
    attributes = {
        "mitigation": mitigation_words(section_of(study)),
        "objective": measure.words,
        "site_kind": "source" if sites[0].source else "bus",
        "elsewhere_quantity": "impedance" if measure.of_impedance else "THD",
        "elsewhere_unit": "pu" if measure.of_impedance else "%",
        "scenarios": study.space.count,
        "scenarios_dead": turns[0].left_out,
        "redone": sum(turn.redone for turn in turns),
        "failed": sum(turn.failed for turn in turns),
        "assumptions": _assumptions(study, measure, turns, len(buses)),
        "findings": _findings(study, measure, sites, turns, buses),
    }
    return xr.Dataset(variables, coordinates, attributes)


def mitigation_words(section: Placement) -> str:
    if passive := section.filter:
        size = f"{passive.mvar:g} Mvar" if passive.mvar else f"{passive.c_uf:g} µF"
        steps = f" in each of {passive.steps_in_service} steps" * (passive.steps_in_service > 1)
        orders = [f"{order:g}" for order in (passive.tuned_order, passive.second_tuned_order) if order]
        return f"a {passive.kind} filter of {size}{steps}" + f" tuned to {' and '.join(orders)}" * bool(
            orders
        )
    if active := section.active_filter:
        orders = [str(order) for order in active.harmonics]
        acts = f" for order{'s' * (len(orders) > 1)} {listed(orders)}" * bool(orders)
        if active.rating_mva or active.rating_amps:
            rating = f"{active.rating_mva:g} MVA" if active.rating_mva else f"{active.rating_amps:g} A"
            return f"an active filter of {rating}{acts}"
        return f"an ideal active filter{acts}"
    return "the blocking of a source"


def _assumptions(study: Study, measure: Measure, turns: Sequence[Turn], bus_count: int) -> list[str]:
    section, first = section_of(study), turns[0]
    lines = study.assumptions()
    if not measure.of_impedance:
        lines += all_sources(study).assumptions()
        lines += limit_assumptions(study.observe.limits, [study.network.buses[k] for k in every_bus(study)])
    if section.filter:
        lines += new_filter_assumptions(study, "exactly in tune")
        lines.append("The filter's effect on the fundamental voltage, and its own duty, are not judged.")
    elif section.active_filter:
        lines.append(
            "The active filter draws the current that cancels its bus's voltage at its harmonics; beyond its "
            "rating, all of that current is scaled down alike. Its control is taken as stable and settled, "
            "which harmmc simulate can check, and it has no ripple capacitor."
        )
    else:
        lines.append("A blocked source injects nothing, and keeps its Norton impedance if it has one.")
    lines.append("A site that is dead in a scenario changes nothing there.")
    if measure.readings.elements:
        lines.append("An element that is out of service carries no current, and that counts as zero.")
    if first.left_out:
        dead = counted(first.left_out, "scenario")
        lines.append(f"Left out, as the objective is dead or unsolved there: {dead}.")
    if not first.is_exact.all():
        exact = int(first.is_exact[1:].sum())
        lines.append(
            "Quantiles are within 1 %" + f"; those of the best {exact} sites are exact" * bool(exact) + "."
        )
    others = int(first.watched_count[1:].min())
    scope = "for every site"
    if others < bus_count:
        rest = f"at the {counted(others, 'observed bus', 'observed buses')}" if others else "not at all"
        scope = (
            f"for the best {(first.watched_count[1:] == bus_count).sum()} sites, and {rest} for the others"
        )
    quantity = "impedance at the objective's orders" if measure.of_impedance else "THD"
    lines.append(
        f"A side effect is a rise of over {100 * NOTICEABLE:g} % in the {quantity}; it is looked for at all "
        f"{bus_count:,} buses {scope}."
    )
    if study.space.is_sampled:
        lines.append(
            f"Sites are compared on the same scenarios, with {100 * study.sampling.confidence:g} % intervals "
            "of each pair's difference; these assume independent draws, which is cautious for Sobol points."
        )
    if section.count > 1:
        lines.append("Sites are chosen in turn, each given those before it; the best set may be another.")
    redone, failed = sum(turn.redone for turn in turns), sum(turn.failed for turn in turns)
    repairs = f" {counted(redone, 'solve')} redone with pivoting, of which {failed:,} failed." * bool(redone)
    return [*lines, first.solver_summary + repairs]


def _findings(
    study: Study, measure: Measure, sites: Sequence[Candidate], turns: Sequence[Turn], buses: list[str]
) -> list[str]:
    section, lines = section_of(study), []
    labels = ["", *(site.source or f"bus {site.bus}" for site in sites)]
    for number, turn in enumerate(turns, start=1):
        best = turn.ranking[0]
        before, after = (float(turn.objective[k]) for k in (0, best))
        what, subject = (measure.words, mitigation_words(section)) if number == 1 else ("it", "one more")
        opening = f"After {labels[turns[number - 2].ranking[0]]}, " * (number > 1)
        if not turn.helps:
            verdict = f"no site for {subject} lowers {what}, which is {measure.with_unit(before)}."
        else:
            verdict = (
                f"the best site for {subject} is {labels[best]}: {what} goes from "
                f"{measure.with_unit(before)} to {measure.with_unit(after)} "
                f"({100 * (after / before - 1):+.3g} %)."
            )
        lines.append(opening + verdict if opening else verdict[0].upper() + verdict[1:])
        if not turn.helps:
            break
        lines += _against_the_others(study, measure, turn, labels)
        lines.append(_side_effects(measure, turn, labels[best], buses))
        lines += _own_duty(turn)
        if number == 1 and (harmful := int((turn.objective > before * (1 + NOTICEABLE)).sum())):
            worst = turn.ranking[-1]
            lines.append(
                f"{harmful:,} of {counted(len(sites), 'site')} would make it over {100 * NOTICEABLE:g} % "
                f"worse; {labels[worst]} raises it to {measure.with_unit(turn.objective[worst])}."
            )
    scenario = int(turn.worst_scenario[best if turn.helps else 0])
    return [
        *lines,
        f"The worst scenario that remains is number {scenario}: {describe(study.space, scenario)}.",
    ]


def _against_the_others(study: Study, measure: Measure, turn: Turn, labels: list[str]) -> list[str]:
    best, *rest = turn.leaders
    lines = []
    if turn.objective[0] - turn.objective[best] <= turn.gain_half_width[best]:
        lines.append("That gain is within the sampling error. Raise [sampling] count.")
    if not rest:
        return lines
    gaps = turn.objective[rest] - turn.objective[best]
    widths, next_best = (
        turn.behind_best_half_width[rest],
        f"{labels[rest[0]]} ({measure.with_unit(turn.objective[rest[0]])})",
    )
    rounding = ROUNDING * turn.objective[0] if turn.is_exact[best] else 0.02 * turn.objective[best]
    tied = [
        labels[site]
        for site, gap, width in zip(rest, gaps, widths, strict=True)
        if gap <= np.fmax(width, rounding)
    ]
    if tied:
        how = "within the sampling error" if study.space.is_sampled else "as far as can be told"
        return [*lines, f"As good, {how}: {listed(tied, 5)}."]
    if not study.space.is_sampled:
        return [*lines, f"Next is {next_best}; every scenario was solved, so there is no sampling error."]
    if np.isnan(widths[0]):
        return [*lines, f"Next is {next_best}; this sample cannot tell whether they really differ."]
    gap = f"{measure.with_unit(gaps[0])} ± {measure.with_unit(float(f'{widths[0]:.2g}'))}"
    return [*lines, f"Next is {next_best}; the gap, {gap}, is more than the sampling error."]


def _side_effects(measure: Measure, turn: Turn, label: str, buses: list[str]) -> str:
    best, (quantity, unit) = turn.ranking[0], ("impedance", "pu") if measure.of_impedance else ("THD", "%")
    names, parts = (f"the mean {quantity}", f"the worst {quantity}", "the chance of exceeding a limit"), []
    for k, name in enumerate(names):
        if count := int(turn.side_count[k, best]):
            before, after = turn.side_values[:, k, best] * (100 if k == 2 else 1)
            parts.append(
                f"{name} at {counted(count, 'bus', 'buses')} (most at {buses[turn.side_bus[k, best]]}, "
                f"from {before:.3g} to {after:.3g} {unit})"
            )
    if not parts:
        watched = counted(int(turn.watched_count[best]), "bus", "buses")
        return f"Using {label} raises neither the mean nor the worst {quantity} at any of {watched}."
    return f"Using {label} raises {'; '.join(parts)}."


def _own_duty(turn: Turn) -> list[str]:
    own, lines = {key: float(values[turn.ranking[0]]) for key, values in turn.own.items()}, []
    parts = [f"carries up to {own['amps']:.3g} A of harmonics"] if own.get("amps", np.nan) >= 0 else []
    if own.get("saturated", 0) > 0:
        parts.append(f"is at its rating in {100 * own['saturated']:.3g} % of scenarios")
    if parts:
        lines.append(f"The filter there {' and '.join(parts)}.")
    if (anywhere := float(np.nanmax(turn.own.get("unsettled", 0.0)))) > 0:
        lines.append(
            f"The active filters fight each other and do not settle in {100 * own['unsettled']:.2g} % of "
            f"scenarios with that site, and in up to {100 * anywhere:.2g} % with others; they then count "
            "as off."
        )
    return lines
