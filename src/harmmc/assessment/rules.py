"""The shortest operating rule that removes most of a risk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harmmc.assessment.causes_sample import Sample
from harmmc.assessment.rules_terms import (
    Clause,
    Condition,
    Restriction,
    Rule,
    any_out,
    conditions,
    restrictions,
)
from harmmc.study import ScenarioSpace

MOST_TERMS = 4
LEAST_GAIN = 0.05
"""The share of the risk that a rule, or a longer one, must remove to be worth stating."""
_WORTH_A_LONGER_RULE = 0.5
"""Of two rules that remove enough, the longer must forbid at most this times as much."""
_MOST_ROWS = 2**14
_MOST_RESTRICTIONS, _MOST_CONDITIONS, _MOST_OUTAGES = 96, 160, 48
_BEAM, _FINALISTS = 6, 3
_NOISE_SIGMAS = 4


class Effect(NamedTuple):
    rule: Rule
    risk: float
    """With the rule obeyed."""
    removed: float
    """As a share of the risk without it."""
    forbids: float
    """The probability of the states that it forbids."""
    worst: float
    """The greatest value among the states that it allows."""
    trials: float
    """The number of equally weighted samples that `risk` is worth."""


def effect(rule: Rule, sample: Sample) -> Effect:
    weight, factor = sample.draw.weight, rule.obeyed(sample.draw)
    counted = weight * factor * sample.counts
    forbids = float(weight[factor == 0].sum() / weight.sum())
    if not counted.any():
        return Effect(rule, np.nan, np.nan, forbids, np.nan, 0.0)
    risk, before = float(counted[sample.hit].sum() / counted.sum()), sample.risk
    removed = round(1 - risk / before, 12) if before > 0 else np.nan
    worst, trials = sample.value[counted > 0].max(), counted.sum() ** 2 / (counted**2).sum()
    return Effect(rule, risk, removed, round(forbids, 12), float(worst), float(trials))


def _harmless(space: ScenarioSpace, sample: Sample) -> list[Restriction]:
    """Restrictions that leave the bus dead no more often: a dead bus has no risk, but that is no remedy."""
    dead = sample.draw.take(~sample.counts)
    is_whole = not space.is_sampled and sample.draw.size == space.count
    found = []
    for each in restrictions(space):
        change = dead.weight * (Rule((Clause(each),)).obeyed(dead) - 1)
        noise = 1e-9 * dead.weight.sum() if is_whole else _NOISE_SIGMAS * np.linalg.norm(change)
        if change.sum() <= noise:
            found.append(each)
    return found


def _thinned(sample: Sample) -> Sample:
    """A smaller sample with the same expected sums, half of it hits. It only draws up the shortlist."""
    weight, hit = sample.draw.weight, sample.hit
    if len(weight) <= 2 * _MOST_ROWS:
        return sample
    chance = np.minimum(_MOST_ROWS * weight * (1 / weight.sum() + hit / weight[hit].sum()), 1)
    kept = np.flatnonzero(np.random.default_rng(0).random(len(weight)) < chance)
    draw = sample.draw.take(kept)._replace(weight=weight[kept] / chance[kept])
    return Sample(draw, sample.value[kept], sample.limit)


def _leading(scores: np.ndarray, count: int) -> list[int]:
    """Positions of the highest finite scores; of those equal but for rounding, the first."""
    order = np.argsort(-np.round(scores, 10), kind="stable")[:count]
    return [k for k in order.tolist() if np.isfinite(scores[k])]


class _Shortlister:
    """Tries every restriction under every single condition, and under the most promising pairs."""

    def __init__(
        self, space: ScenarioSpace, sample: Sample, allowed: list[Restriction], target: float
    ) -> None:
        self._sample, self._target = sample, target
        draw = sample.draw
        self._weight = weight = draw.weight / draw.weight.sum()
        excess = weight * sample.counts * (sample.hit - sample.risk) / sample.risk
        promise = np.array([excess[each.broken(draw)].sum() / (1 - each.probability) for each in allowed])
        self._restrictions = [allowed[k] for k in sorted(_leading(promise, _MOST_RESTRICTIONS))]
        seen = conditions(space) + self._outage_conditions(space, excess)
        promise = np.array([excess[each.holds(draw)].sum() + isinstance(each.factor, str) for each in seen])
        self._conditions = [seen[k] for k in sorted(_leading(promise, _MOST_CONDITIONS))]
        self._holds = np.array([each.holds(draw) for each in self._conditions])
        self._forbidden = np.array([each.probability for each in self._restrictions])[:, None]
        self._telling = sample.hit | ~sample.counts
        telling = draw.take(self._telling)
        broken = np.array([each.broken(telling) for each in self._restrictions])
        self._change = np.where(broken, -1.0, self._forbidden / (1 - self._forbidden))
        self._switch = np.array([each.switch for each in self._restrictions])
        self._on_itself = np.array(
            [[s == each.factor for each in self._conditions] for s in self._switch.tolist()]
        )
        self._lengths = np.array([each.length for each in self._conditions])

    def _outage_conditions(self, space: ScenarioSpace, excess: np.ndarray) -> list[Condition]:
        sample, count = self._sample, len(space.outage_elements)
        hit_mass, excess_mass = (
            sum(np.bincount(row + 1, mass, count + 1)[1:] for row in sample.draw.outage) + np.zeros(count)
            for mass in (self._weight * sample.hit / sample.risk, excess)
        )
        singles = _leading(np.where(hit_mass > 0, hit_mass, -np.inf), _MOST_OUTAGES)
        worst = _leading(np.where(excess_mass > 0, excess_mass, -np.inf), MOST_TERMS - 1)
        groups = [[k] for k in singles] + [sorted(worst[:size]) for size in range(2, len(worst) + 1)]
        return [any_out(space, group) for group in groups]

    def extensions(self, rule: Rule) -> Iterator[Rule]:
        """The best few ways to add a clause, for each length."""
        room, everywhere = MOST_TERMS - rule.length - 1, np.ones((1, len(self._weight)), bool)
        weight = self._weight * rule.obeyed(self._sample.draw)
        free = ~np.isin(self._switch, [each for each in rule.named if isinstance(each, int)])[:, None]
        removed, forbids = self._effects(weight, everywhere[0], everywhere, free)
        yield from (self._with(rule, row) for row, _ in self._best(removed, forbids, _FINALISTS))
        if room < 1:
            return
        usable = free & ~self._on_itself
        removed, forbids = self._effects(weight, everywhere[0], self._holds, usable)
        for length in range(1, room + 1):
            among = np.where(self._lengths == length, removed, -np.inf)
            yield from (self._with(rule, *pair) for pair in self._best(among, forbids, _FINALISTS))
        among = np.where(self._lengths < room, removed, -np.inf)
        for first in dict.fromkeys(column for _, column in self._best(among, forbids, _BEAM)):
            fits = usable & usable[:, [first]] & (self._lengths + self._lengths[first] <= room)
            fits[:, first] = False
            paired = self._effects(weight, self._holds[first], self._holds, fits)
            yield from (self._with(rule, row, first, second) for row, second in self._best(*paired, 1))

    def _effects(
        self, weight: np.ndarray, given: np.ndarray, holds: np.ndarray, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(restriction, condition): the share of the risk removed, and what the clause itself forbids."""
        sample, telling = self._sample, self._telling
        masses = []
        for which in (sample.hit, ~sample.counts):
            rows = which & given & (weight > 0)
            change = (self._change[:, rows[telling]] * weight[rows]) @ holds[:, rows].T.astype(float)
            masses.append(weight[which].sum() + change)
        alive = 1 - masses[1]
        removed = 1 - masses[0] / np.maximum(alive, 1e-12) / sample.risk
        forbids = self._forbidden * np.einsum("cs,s->c", holds, weight * given)
        return np.where(usable & (alive > 1e-9), removed, -np.inf), forbids

    def _best(self, removed: np.ndarray, forbids: np.ndarray, count: int) -> list[tuple[int, int]]:
        """Those that remove the most, and those that forbid the least while they remove enough."""
        by_removal = _leading((removed - 1e-6 * forbids).ravel(), count)
        enough = np.where(removed >= self._target - 1e-9, 1e-6 * removed - forbids, -np.inf)
        return [divmod(k, removed.shape[1]) for k in _leading(enough.ravel(), count) + by_removal]

    def _with(self, rule: Rule, row: int, *columns: int) -> Rule:
        clause = Clause(self._restrictions[row], tuple(self._conditions[k] for k in sorted(columns)))
        return Rule((*rule.clauses, clause))


def find_rules(space: ScenarioSpace, sample: Sample, target: float) -> list[Effect]:
    """Rules of rising length, each clearly better than the one before. The last is the one to adopt."""
    if not sample.risk > 0 or not (allowed := _harmless(space, sample)):
        return []
    shortlister = _Shortlister(space, _thinned(sample), allowed, target)
    tried: dict[str, Effect] = {}
    chosen: list[Effect] = []
    bases = [Rule()]
    for length in range(1, MOST_TERMS + 1):
        for rule in (rule for base in bases for rule in shortlister.extensions(base)):
            if rule.words not in tried and _avoids_hits(rule, sample):
                tried[rule.words] = effect(rule, sample)
        peers = [each for each in tried.values() if each.rule.length == length and each.trials]
        peers.sort(key=lambda each: (-each.removed, each.forbids))
        bases = [each.rule for each in peers[:2]]
        enough = [each for each in peers if each.removed >= target]
        best = min(enough, key=lambda each: each.forbids) if enough else next(iter(peers), None)
        if best and _is_better(best, chosen[-1] if chosen else None, target):
            chosen.append(best)
    return chosen


def _avoids_hits(rule: Rule, sample: Sample) -> bool:
    """Keeping the bus alive more often lowers its risk without avoiding a single hit."""
    hits = sample.draw.take(sample.hit)
    return bool(hits.weight @ rule.obeyed(hits) < (1 - 1e-9) * hits.weight.sum())


def _is_better(longer: Effect, shorter: Effect | None, target: float) -> bool:
    if shorter and shorter.removed >= target:
        return longer.removed >= target and longer.forbids <= _WORTH_A_LONGER_RULE * shorter.forbids + 1e-12
    return longer.removed >= min(target, (shorter.removed if shorter else 0) + LEAST_GAIN)
