"""Designs as a dataset, with their assumptions and findings in words, and the blocks to paste."""

from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from harmmc.assessment.limits import CHECK_THE_EDITION, limit_assumptions
from harmmc.mitigation.adding import new_filter_assumptions
from harmmc.mitigation.measure import all_sources
from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.designing import Result
from harmmc.mitigation.sizing.problem import filter_names
from harmmc.mitigation.sizing.requirements import DUTIES
from harmmc.mitigation.sizing.samples import ByScenarios
from harmmc.network import Filter
from harmmc.study.words import counted, listed
from harmmc.sweep.intervals import probability_interval

Method = ByScenarios | ByLocus

_RATINGS = {"mvar": "Mvar", "tuned_order": "1", "second_tuned_order": "1", "quality": "1", "rated_kv": "kV"}
_PARTS = {"r_ohm": "Ω", "l_mh": "mH", "c_uf": "µF", "r2_ohm": "Ω", "l2_mh": "mH", "c2_uf": "µF"}


def filter_words(each: Filter) -> str:
    orders = " and ".join(f"{order:.4g}" for order in (each.tuned_order, each.second_tuned_order) if order)
    return f"a {each.kind} filter of {each.mvar:g} Mvar at bus {each.bus}, tuned to {orders}, quality {each.quality:g}"


class _Verdict:
    """A design's limits and duties, before and after, as ratios."""

    def __init__(self, method: Method, result: Result) -> None:
        job, verified, wanted = result.job, result.verified, method.section.wanted_share
        names = [*job.limits.groups, *(f"{duty} of {name}" for name in job.filters for duty in DUTIES)]
        self.before, self.after, self.worst, self.share_met = (
            dict(result.before),
            *(
                dict(zip(names, verified[key][:-1].tolist(), strict=True))
                for key in ("at_share", "worst", "share")
            ),
        )
        self.share = float(verified["share"][-1])
        self.interval = self.share, self.share
        if job.study.space.is_sampled:
            low, high = probability_interval(
                np.array(self.share), verified["weight"], job.study.sampling.confidence
            )
            self.interval = float(low), float(high)
        self.meets = self.share >= wanted - 1e-9
        if isinstance(method, ByLocus):
            assert result.connection is not None
            self.before = _bound_ratios(method.before.sel(load_model=result.label))
            bounds = _bound_ratios(result.connection)
            self.after, self.worst = (table | bounds for table in (self.after, self.worst))
            self.share_met = {name: share for name, share in self.share_met.items() if name not in bounds}
            self.meets = max(self.after.values()) <= 1
        self.binding = max(self.after, key=lambda name: self.after[name])


def _bound_ratios(connection: xr.Dataset) -> dict[str, float]:
    names = [*(f"order {order}" for order in connection.harmonic.values), "THD"]
    ratios = np.r_[
        connection.distortion_pct / connection.limit_pct, connection.total_pct / connection.total_limit_pct
    ]
    return {name: ratio for name, ratio in zip(names, ratios.tolist(), strict=True) if not np.isnan(ratio)}


def design_dataset(method: Method, results: list[Result]) -> xr.Dataset:
    study, section = method.study, method.section
    verdicts, names = [_Verdict(method, result) for result in results], filter_names(study, section)
    limits = list(dict.fromkeys([*method.requirements.groups, *(name for v in verdicts for name in v.after)]))
    labels = list(dict.fromkeys(option.label for result in results for option in result.options))
    cost_unit = "currency" if section.cost else "Mvar"
    variables: dict[str, Any] = {}

    def add(name: str, dimension: str | None, rows: list[Any], units: str, long_name: str) -> None:
        values = np.array(rows)
        dimensions = ("load_model", dimension) if dimension else ("load_model",)
        attributes = {"units": units, "long_name": long_name}
        variables[name] = (
            dimensions,
            values.astype(object) if values.dtype.kind == "U" else values,
            attributes,
        )

    add("meets", None, [v.meets for v in verdicts], "1", "the verified design meets the limits and its duty")
    add(
        "total_mvar",
        None,
        [_mvar(r.chosen.filters) for r in results],
        "Mvar",
        "net output of the new filters",
    )
    add("cost", None, [r.chosen.cost for r in results], cost_unit, "what was minimised")
    add(
        "share",
        None,
        [v.share for v in verdicts],
        "probability",
        "share of the verifying scenarios that pass",
    )
    add("share_low", None, [v.interval[0] for v in verdicts], "probability", "lower end of its interval")
    add("share_high", None, [v.interval[1] for v in verdicts], "probability", "upper end of its interval")
    add("chosen", None, [r.chosen.label for r in results], "1", "the option that was verified")
    add("toml", None, [_block(method, r) for r in results], "1", "the block to paste into the study")
    keys = [
        [
            each.written() | {"kind": each.kind} | each.component_values(study.network.site(each))
            for each in r.chosen.filters
        ]
        or [{}] * len(names)
        for r in results
    ]
    add(
        "kind",
        "filter",
        [[each.get("kind", "") for each in row] for row in keys],
        "1",
        "the filter's circuit",
    )
    for key, units in (_RATINGS | _PARTS).items():
        description = Filter.model_fields[key].description or key
        add(key, "filter", [[each.get(key, np.nan) for each in row] for row in keys], units, description)
    for key, units, long_name in (
        ("before", "1", "over its limit, at the share wanted, with no filter"),
        ("after", "1", "over its limit, at the share wanted, as verified"),
        ("worst", "1", "over its limit, in the worst verifying scenario"),
        ("share_met", "probability", "share of the verifying scenarios within this limit"),
    ):
        rows = [[getattr(v, key).get(name, np.nan) for name in limits] for v in verdicts]
        add(f"limit_{key}", "limit", rows, units, long_name)
    options = [[{o.label: o for o in r.options}.get(label) for label in labels] for r in results]
    for key, of, units, long_name in (
        ("mvar", lambda o: _mvar(o.filters), "Mvar", "net output"),
        ("cost", lambda o: o.cost, cost_unit, "what was minimised"),
        ("share", lambda o: o.share, "probability", "share of the search's scenarios that pass"),
        ("ratio", lambda o: o.ratio, "1", "worst ratio to a limit or a duty, at the share aimed for"),
    ):
        add(
            f"option_{key}",
            "option",
            [[of(o) if o else np.nan for o in row] for row in options],
            units,
            long_name,
        )
    tunings = [["; ".join(map(_tuning, o.filters)) if o else "" for o in row] for row in options]
    add("option_tuning", "option", tunings, "1", "tuned orders and quality")
    coordinates = {
        "load_model": np.array([result.label for result in results], object),
        "filter": np.array(names, object),
        "filter_bus": (
            "filter",
            np.array([study.network.bus(each.bus).name for each in section.filter], object),
        ),
        "limit": np.array(limits, object),
        "option": np.array(labels, object),
    }
    attributes = {
        "method": section.method,
        "share_wanted": section.wanted_share,
        "minimized": "cost" if section.cost else "mvar",
        "assumptions": _assumptions(method, results),
        "findings": _findings(method, results, verdicts),
    }
    return xr.Dataset(variables, coordinates, attributes)


def _mvar(filters: list[Filter]) -> float:
    return sum(each.mvar or 0.0 for each in filters) + 0.0


def _tuning(each: Filter) -> str:
    orders = "/".join(f"{order:.4g}" for order in (each.tuned_order, each.second_tuned_order) if order)
    return f"order {orders}, quality {each.quality:g}"


def _block(method: Method, result: Result) -> str:
    blocks = []
    for each in result.chosen.filters:
        keys = {"name": each.name, "bus": each.bus, "kind": each.kind} | each.written()
        blocks.append(f"[[filter]]\n{tomli_w.dumps(keys)}")
        if isinstance(method, ByLocus) and each.bus in method.requirements.buses:
            blocks[-1] += "# It is the plant's: add its name to plant_elements under [connection].\n"
    return "\n".join(blocks)


def _assumptions(method: Method, results: list[Result]) -> list[str]:
    study, section, first = method.study, method.section, results[0]
    if isinstance(method, ByLocus):
        lines = list(method.before.attrs["assumptions"])
    else:
        every = first.job.limits
        lines = [*study.assumptions(), *all_sources(study).assumptions()]
        buses = [
            study.network.buses[k] for k in study.network.select_buses(section.buses or study.observe.buses)
        ]
        lines += limit_assumptions(every.limits, buses)
        held = [f"at bus {listed(every.buses, 6)}"] * bool(every.buses)
        held += [f"for the current in {listed(list(every.limit_amps), 4)}"] * bool(every.limit_amps)
        lines.append(
            f"Limits hold {' and '.join(held)}, all together, at the integer orders alone: a resonance that the "
            "filter moves between them is not judged, so sweep the design with `harmmc run`."
        )
        if len(method.requirements.buses) < len(every.buses):
            lines.append(
                f"The {len(method.requirements.buses)} buses nearest their limits guided the search."
            )
    detuned = f"its tuned frequency uniform within ±{100 * section.detuning:g} %, by its inductance"
    lines += new_filter_assumptions(study, detuned if section.detuning else "exactly in tune")
    fundamental = study.observe.fundamental_pu
    lines.append(
        f"Its main capacitor is rated for {section.overrating:g} times what it sees at nominal voltage, and judged by "
        f"IEEE 18 (whose {CHECK_THE_EDITION}) with {'the load-flow voltage' if fundamental == 'case' else f'{fundamental:g} pu'} "
        "at the fundamental. Its other parts, and its effect on the fundamental voltage, are not judged."
    )
    aim = f", aiming at {100 * first.sample.aim:.3g} % to allow for sampling" * (
        first.sample.aim > section.wanted_share
    )
    lines.append(
        f"The search used {first.sample.words}{aim}, and kept {100 * section.margin:g} % under the limits. It "
        "descends from several starts, so a smaller design may exist."
    )
    spaces = [result.job.study.space for result in results]
    if any(space.is_sampled for space in spaces):
        anew = "; the same states recur, at new detunings" * first.sample.words.startswith(("all", "the"))
        lines.append(
            f"Verified by the full solver on {counted(section.verify_count, 'other Sobol scenario')}{anew}. "
            f"Shares have {100 * study.sampling.confidence:g} % Clopper-Pearson intervals; quantiles are within 1 %."
        )
    if not all(space.is_sampled for space in spaces):
        lines.append(
            "Where nothing is continuous, the full solver verified every scenario, so none is held out."
        )
    if isinstance(method, ByLocus):
        lines.append(
            "The bounds are verified by a new connection study, and the duty in the whole network's scenarios."
        )
    redone, failed = (sum(int(result.verified[key]) for result in results) for key in ("redone", "failed"))
    repairs = f" {counted(redone, 'solve')} redone with pivoting, of which {failed:,} failed." * bool(redone)
    left_out = max(
        1 - r.verified["weight"] / (s.count if s.is_sampled else 1)
        for r, s in zip(results, spaces, strict=True)
    )
    if left_out > 1e-9:
        lines.append(
            f"Up to {100 * left_out:.3g} % of scenarios are dead or unsolved where limits hold, and left out."
        )
    return list(dict.fromkeys([*lines, first.job.reducer.solver.summary + repairs]))


def _findings(method: Method, results: list[Result], verdicts: list[_Verdict]) -> list[str]:
    lines, several = [], len(results) > 1
    prefixes = [
        ("With loads left out: " if r.label == "none" else f"With {r.label} loads: ") * several
        for r in results
    ]
    if several:
        sizes = [
            f"{result.label} " + (f"{_mvar(result.chosen.filters):.4g} Mvar" if verdict.meets else "not met")
            for result, verdict in zip(results, verdicts, strict=True)
        ]
        lines.append(f"Filtering needed to meet the limits, by load model: {', '.join(sizes)}.")
    for prefix, result, verdict in zip(prefixes, results, verdicts, strict=True):
        for sentence in (_verdict_words(method, result, verdict), *_remarks(method, result, verdict)):
            lines.append(prefix + sentence if prefix else sentence[0].upper() + sentence[1:])
    return lines


def _verdict_words(method: Method, result: Result, verdict: _Verdict) -> str:
    section, chosen, ratio = method.section, result.chosen, verdict.after[verdict.binding]
    what = " with ".join(map(filter_words, chosen.filters)) or "the network as it is"
    what += f" (cost {chosen.cost:,.0f})" * bool(section.cost and chosen.filters)
    nearest = f"{verdict.binding} " + (
        f"at {100 * ratio:.3g} % of its limit" if np.isfinite(ratio) else "unbounded"
    )
    if isinstance(method, ByLocus):
        outcome = f"leaves {nearest}"
    else:
        low, high = verdict.interval
        interval = f" ({100 * low:.4g} to {100 * high:.4g} %)" * (low < high)
        outcome = (
            f"passes in {100 * verdict.share:.4g} %{interval} of the verifying scenarios, where "
            f"{100 * section.wanted_share:g} % is wanted, with {nearest}"
        )
    if verdict.meets:
        return f"{'the limits are met' if chosen.filters else 'no filter is needed'}: {what}{',' * bool(chosen.filters)} {outcome}."
    if chosen.ratio <= 1:
        fix = "Raise margin or search_count"
        return f"the design FAILED its verification: {what}{',' * bool(chosen.filters)} {outcome}. {fix}."
    return f"NO design meets the limits. The nearest, {what}, {outcome}."


def _remarks(method: Method, result: Result, verdict: _Verdict) -> list[str]:
    chosen, lines = result.chosen, []
    if sizes := [f"{value:.4g} for {key}" for _, key, value in chosen.bounds_reached if key != "quality"]:
        lines.append(
            f"the design lies at a bound of the search ({', '.join(sizes)}); a wider range may do better."
        )
    if not verdict.meets:
        is_duty = verdict.binding.startswith(DUTIES)
        lines.append(
            "try a higher overrating." if is_duty else "try one more filter, another bus or another kind."
        )
    if not verdict.meets and not isinstance(method, ByLocus):
        lines.append(f"the worst verifying scenario is: {result.worst_scenario}.")
    return lines
