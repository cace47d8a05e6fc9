"""Whether a design holds, and that in words with all that it assumes."""

import numpy as np
import xarray as xr

from harmmc.assessment.limits import CHECK_THE_EDITION, limit_assumptions
from harmmc.mitigation.adding import new_filter_assumptions
from harmmc.mitigation.measure import all_sources
from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.designing import Result
from harmmc.mitigation.sizing.requirements import DUTIES
from harmmc.mitigation.sizing.response import Method
from harmmc.network import Filter
from harmmc.study.words import counted, listed
from harmmc.sweep.intervals import probability_interval


class Verdict:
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


def tuning_words(each: Filter) -> str:
    orders = " and ".join(f"{order:.4g}" for order in (each.tuned_order, each.second_tuned_order) if order)
    return f"tuned to {orders}, quality {each.quality:.3g}"


def design_assumptions(method: Method, results: list[Result]) -> list[str]:
    study, section = method.study, method.section
    lines = list(method.before.assumptions) if isinstance(method, ByLocus) else _of_limits(method, results[0])
    detuned = f"its tuned frequency uniform within ±{100 * section.detuning:g} %, by its inductance"
    lines += new_filter_assumptions(study, detuned if section.detuning else "exactly in tune")
    chosen = study.observe.fundamental_pu
    fundamental = "the load-flow voltage" if chosen == "case" else f"{chosen:g} pu"
    lines.append(
        f"Its main capacitor is rated for {100 * section.overrating:g} % of what it sees at nominal voltage, "
        f"and judged with {fundamental} at the fundamental by IEEE 18, whose {CHECK_THE_EDITION}. Its other "
        "parts, and its effect on the fundamental voltage, are not judged."
    )
    return list(dict.fromkeys([*lines, *_of_search(method, results)]))


def _of_limits(method: Method, result: Result) -> list[str]:
    study, every = method.study, result.job.limits
    named = study.network.select_buses(method.section.buses or study.observe.buses)
    held = [f"at bus {listed(every.buses, 6)}"] * bool(every.buses)
    held += [f"for the current in {listed(list(every.limit_amps), 4)}"] * bool(every.limit_amps)
    guides = len(method.requirements.buses)
    return [
        *study.assumptions(),
        *all_sources(study).assumptions(),
        *limit_assumptions(every.limits, [study.network.buses[k] for k in named]),
        f"Limits hold {' and '.join(held)}, all together, at the integer orders alone. A resonance that "
        "the filter moves between them, or to other buses, is not judged: sweep the design to see those.",
        *[f"The {guides} buses nearest their limits guided the search."] * (guides < len(every.buses)),
    ]


def _of_search(method: Method, results: list[Result]) -> list[str]:
    section, sample = method.section, results[0].sample
    aim = f", aiming at {100 * sample.aim:.3g} % to allow for sampling" * (sample.aim > section.wanted_share)
    lines = [
        f"The search used {sample.words}{aim}, and kept {100 * section.margin:g} % under the limits. It "
        "descends from several starts, so a smaller design may exist."
    ]
    sampled = [result.job.study.space.is_sampled for result in results]
    if any(sampled):
        anew = "; the same states recur, at new detunings" * sample.has_every_state
        lines.append(
            f"Verified by the full solver on {counted(section.verify_count, 'other Sobol scenario')}{anew}. "
            f"Shares have {100 * method.study.sampling.confidence:g} % Clopper-Pearson intervals."
        )
    if not all(sampled):
        lines.append(
            "Where nothing is continuous, the full solver verified every scenario; none is held out."
        )
    if isinstance(method, ByLocus):
        lines.append("A new connection study verified the bounds; those scenarios verified the duty.")
    elif section.wanted_share < 1:
        lines.append("The verified level of each limit is a quantile within 1 %; shares are exact counts.")
    left_out, redone, failed = (
        sum(int(result.verified[key]) for result in results) for key in ("left_out", "redone", "failed")
    )
    if left_out:
        lines.append(f"Left out, as dead or unsolved where limits hold: {counted(left_out, 'scenario')}.")
    repairs = f" {counted(redone, 'solve')} redone with pivoting, of which {failed:,} failed." * bool(redone)
    return [*lines, results[0].job.reducer.solver.summary + repairs]


def design_findings(method: Method, results: list[Result], verdicts: list[Verdict]) -> list[str]:
    lines, pairs = [], list(zip(results, verdicts, strict=True))
    if len(results) > 1:
        sizes = [f"{r.label} {f'{r.chosen.mvar:.4g} Mvar' if v.meets else 'NOT met'}" for r, v in pairs]
        lines.append(f"Filtering needed to meet the limits, by load model: {', '.join(sizes)}.")
    for result, verdict in pairs:
        loads = "loads left out" if result.label == "none" else f"{result.label} loads"
        for line in (_verdict_words(method, result, verdict), *_remarks(method, result, verdict)):
            lines.append(f"With {loads}, {line}" if len(results) > 1 else line[0].upper() + line[1:])
    return lines


def _verdict_words(method: Method, result: Result, verdict: Verdict) -> str:
    section, chosen, ratio = method.section, result.chosen, verdict.after[verdict.binding]
    filters = [
        f"a {f.kind} filter of {f.mvar:g} Mvar at bus {f.bus} ({tuning_words(f)})" for f in chosen.filters
    ]
    what = " with ".join(filters) or "the network as it is"
    what += f", at a cost of {chosen.cost:,.6g}," * bool(section.cost and filters)
    level = f"at {100 * ratio:.4g} % of its limit" if np.isfinite(ratio) else "unbounded"
    outcome = f"leaves {verdict.binding} {level}"
    if not isinstance(method, ByLocus):
        low, high = verdict.interval
        interval = f" ({100 * low:.4g} to {100 * high:.4g} %)" * (low < high)
        outcome = (
            f"passes in {100 * verdict.share:.4g} %{interval} of the verifying scenarios, where "
            f"{100 * section.wanted_share:g} % is wanted, and at that share {outcome}"
        )
    if verdict.meets:
        return f"{'the limits are met' if filters else 'no filter is needed'}: {what} {outcome}."
    if chosen.ratio <= 1:
        return f"the design FAILED its verification: {what} {outcome}. Raise margin or search_count."
    return f"NO design that was found meets the limits. The nearest is this: {what} {outcome}."


def _remarks(method: Method, result: Result, verdict: Verdict) -> list[str]:
    reached, lines = result.chosen.bounds_reached, []
    if sizes := [f"{key} {value:.4g}" for _, key, value in reached if key != "quality"]:
        lines.append(f"the design lies at a bound of the search ({', '.join(sizes)}); widen it to see more.")
    if verdict.meets and verdict.interval[0] < method.section.wanted_share < 1:
        lines.append("the share's interval reaches below what is wanted; raise verify_count or margin.")
    duties = [name for name in verdict.worst if name.startswith(DUTIES)]
    if verdict.meets and duties and verdict.worst[duty := max(duties, key=verdict.worst.__getitem__)] > 1:
        lines.append(
            f"the {duty} is over its limit in {100 * (1 - verdict.share_met[duty]):.2g} % of scenarios, "
            f"by up to {100 * (verdict.worst[duty] - 1):.2g} %; to avoid that, raise overrating or share."
        )
    if not verdict.meets and result.chosen.ratio > 1:
        is_duty = verdict.binding.startswith(DUTIES)
        lines.append(
            f"try {'a higher overrating' if is_duty else 'one more filter, or another bus or kind'}."
        )
    if not verdict.meets and not isinstance(method, ByLocus):
        lines.append(f"the worst verifying scenario is: {result.worst_scenario}.")
    return lines
