"""One cell solved again over the scenarios: its causes, a rule against it, and one scenario in depth."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from harmmc.assessment.causes_choice import Choice, dead_bus_error
from harmmc.assessment.causes_gauge import THD, Gauge
from harmmc.assessment.causes_sample import (
    MOST_SAMPLED,
    Sample,
    affordable,
    can_enumerate,
    conditional_risks,
    first_scenarios,
    fresh_points,
)
from harmmc.assessment.limits import limit_assumptions
from harmmc.assessment.measures import Odds, variable
from harmmc.assessment.modes_scenario import scenario_analysis
from harmmc.assessment.rules import effect, find_rules
from harmmc.assessment.rules_elsewhere import rule_elsewhere
from harmmc.assessment.rules_terms import restrictions
from harmmc.assessment.search import Found, search_worst
from harmmc.assessment.sensitivity import MOST_FACTORS, indices_by_sampling, indices_of_all
from harmmc.study import Draw, Study
from harmmc.study.words import counted, describe
from harmmc.sweep.statistics import NO_SCENARIO, Maximum

_LEAST_FOR_INDICES = 128
_MOST_FRESH = 2**14
_LEAST_ROUND, _LARGEST_ROUND = 128, 1024


class Explanation:
    """`count` is how many scenarios the study has; `samples` overrides how many of them are solved."""

    def __init__(self, study: Study, choice: Choice, count: int, samples: int | None = None) -> None:
        self.study, self.space, self.choice, self.cell = study, study.space, choice, choice.cell
        self.gauge = Gauge(study, self.cell.kind, [self.cell.bus], [self.cell.harmonic])
        self.bus_name = study.network.buses[self.cell.bus].name
        self._units = "1" if self.cell.kind == "resonance" else "%"
        space, seconds = study.space, self.gauge.solver.seconds_per_scenario
        self.is_exact = not space.is_sampled and (
            samples >= count if samples else can_enumerate(space, seconds)
        )
        if not self.is_exact:
            self.gauge = self.gauge.for_samples(4 * (samples or MOST_SAMPLED))
        self._count, self._budget = (
            count,
            samples or affordable(space, self.gauge.solver.seconds_per_scenario),
        )
        self._fresh_count = max(samples or min(self._budget, max(count, _MOST_FRESH)), _LEAST_FOR_INDICES)
        self.confidence = None if self.is_exact else study.sampling.confidence

    def solve(self, draw: Draw) -> np.ndarray:
        return np.asarray(self.gauge.of(draw)[0, 0])

    def _solved(self, draw: Draw) -> Sample:
        return Sample(draw, self.solve(draw), self.gauge.limit.item())

    @cached_property
    def sample(self) -> Sample:
        space, count = self.space, self._count
        sample = self._solved(
            space.draw(np.arange(count))
            if self.is_exact
            else first_scenarios(space, min(count, self._budget))
        )
        if not sample.counts.any():
            raise dead_bus_error([self.bus_name], None)
        return sample

    def numbered(self, number: int) -> Found:
        draw = self.space.draw([number])._replace(weight=np.ones(1))
        known = self.is_exact and self.sample.draw.weight[number] > 0
        value = self.sample.value[number] if known else self.solve(draw)[0]
        if np.isnan(value):
            raise dead_bus_error([self.bus_name], draw)
        return Found(draw, float(value), 0, True)

    @cached_property
    def worst(self) -> Found:
        """Of the run if there is one, and otherwise of the sample."""
        number, sample, maximum = self.choice.worst_scenario, self.sample, Maximum("worst", ())
        if number == NO_SCENARIO:
            totals = maximum.update(maximum.empty(), sample.value, sample.draw.weight, sample.draw.number)
            number = int(maximum.result(totals)[1])
        return self.numbered(number)

    @property
    def knows_the_worst(self) -> bool:
        """Whether every scenario was solved, here or in the run."""
        return self.is_exact or (not self.space.is_sampled and self.choice.worst_scenario != NO_SCENARIO)

    def searched(self) -> Found:
        if self.knows_the_worst:
            return self.worst
        pairs = zip(self.worst.draw, self.sample.draw, strict=True)
        start = Draw(*(np.concatenate(pair, axis=-1) for pair in pairs))
        size = int(
            np.clip(
                affordable(self.space, self.gauge.solver.seconds_per_scenario) // 8,
                _LEAST_ROUND,
                _LARGEST_ROUND,
            )
        )
        return search_worst(self.space, self.solve, start, np.r_[self.worst.value, self.sample.value], size)

    @property
    def _count_for_indices(self) -> int:
        passes = min(self.space.dimensions, MOST_FACTORS) + 2
        return int(
            2 ** int(np.log2(max(min(4 * self._budget // passes, self._fresh_count), _LEAST_FOR_INDICES)))
        )

    def _indices(self) -> xr.Dataset:
        if self.is_exact:
            return indices_of_all(self.space, self.sample)
        return indices_by_sampling(self.space, self.sample, self.solve, self._count_for_indices)

    def _rules(self, target: float) -> tuple[xr.Dataset, list[str]]:
        """With what they assume."""
        effects, judge = find_rules(self.space, self.sample, target), self.sample
        if effects and not self.is_exact:
            judge = self._solved(self.space.from_unit(fresh_points(self.space, self._fresh_count)))
            effects = [effect(each.rule, judge) for each in effects]
        risk, removed, forbids, worst, trials = np.array([each[1:] for each in effects]).reshape(-1, 5).T
        odds = Odds("rule_risk", ("rule",), "risk with the rule obeyed", risk, trials.round())
        variables = odds.variables(self.confidence) | {
            "rule_removes": variable(["rule"], removed, "1", "share of the risk that it removes"),
            "rule_forbids": variable(["rule"], forbids, "1", "probability of the states that it forbids"),
            "rule_worst": variable(["rule"], worst, self._units, "greatest value among the states allowed"),
            "risk_without_rule": variable([], judge.risk, "1", "risk in the scenarios that judged the rules"),
        }
        found = xr.Dataset(variables, {"rule": np.array([each.rule.words for each in effects], str)})
        if not effects:
            return found, []
        elsewhere, checked = rule_elsewhere(self.study, self.cell, effects[-1].rule)
        fresh = f" Rules are judged on {self._fresh_count:,} fresh scenarios." * (not self.is_exact)
        return found.merge(elsewhere), [
            f"Under a rule, a switch takes its allowed steps in their usual proportions.{fresh}",
            f"The rule is not checked for voltage or reactive power. {checked}",
        ]

    def dataset(self, found: Found, target: float) -> xr.Dataset:
        cell, sample = self.cell, self.sample
        units, what = self._units, "amplification" if cell.kind == "resonance" else "distortion"
        odds = Odds(
            "risk",
            (),
            f"probability of {what} over the limit",
            np.array(sample.risk),
            np.array(sample.counts.sum()),
        )
        variables = odds.variables(self.confidence) | {
            "limit": variable([], sample.limit, units, f"limit of the {what}"),
            "value": variable([], found.value, units, f"{what} in the scenario"),
        }
        rules, rules_assume = self._rules(target)
        parts = [
            xr.Dataset(variables),
            conditional_risks(self.space, sample, self.confidence),
            self._indices(),
            rules,
            scenario_analysis(self.study, cell, found.draw),
        ]
        result = xr.merge(parts, combine_attrs="override")
        return result.assign_attrs(
            title=self.study.title,
            risk_kind=cell.kind,
            bus=self.bus_name,
            harmonic="thd" if cell.harmonic == THD else cell.harmonic,
            scenario=int(found.draw.number[0]),
            scenario_words=describe(self.space, found.draw),
            scenarios=sample.draw.size,
            counted=int(sample.counts.sum()),
            exact=int(self.is_exact),
            confidence=self.study.sampling.confidence,
            target=target,
            controls=len({each.switch for each in restrictions(self.space)}),
            assumptions=[*self.study.assumptions(), *self.choice.notes, *self._assumptions(), *rules_assume],
        )

    def _assumptions(self) -> Iterator[str]:
        sample, gauge = self.sample, self.gauge
        if self.cell.kind == "resonance":
            near = gauge.solver.orders[gauge.solver.orders != 1]
            orders = f"order {near[0]:g} alone, which misses most peaks"
            orders = (
                f"any of {len(near)} orders from {near[0]:g} to {near[-1]:g}" if len(near) > 1 else orders
            )
            yield f"A resonance is |Z| / (order·|Z(1)|) above {sample.limit:g} at {orders}."
        else:
            yield from limit_assumptions(self.study.observe.limits, [self.study.network.buses[self.cell.bus]])
            yield from (each for each in gauge.injections.assumptions() if self._bears_on_cell(each))
        if self.is_exact:
            yield "Risks, indices and the effects of rules are exact: every scenario was solved."
        else:
            some = f"{sample.draw.size:,} of " * (sample.draw.size < self._count)
            yield (
                f"Risks rest on {some}the study's {counted(self._count, 'scenario')}, "
                f"and indices on {self._count_for_indices:,} pairs for each factor. Intervals and ± are at "
                f"{100 * self.study.sampling.confidence:g} %, for independent draws."
            )
        if left_out := int(((sample.draw.weight > 0) & ~sample.counts).sum()):
            yield (
                f"The bus is dead or has no solution in {counted(left_out, 'scenario')}. They are left out "
                "of the risks, and take the mean in the indices."
            )
        yield gauge.solver.summary + f" Redone with pivoting: {counted(gauge.redone, 'solve')}." * bool(
            gauge.redone
        )

    def _bears_on_cell(self, assumption: str) -> bool:
        """One harmonic leaves the other orders out on purpose."""
        return self.cell.harmonic == THD or "leave out" not in assumption
