"""The least cost whose worst ratio stays under 1 in a share of the sample, or else the least excess.

The share makes the constraint a quantile, which is not smooth. So each step solves a smooth problem on a few
limits and scenarios, those that matter here, within a trust region, and is kept if the whole sample agrees.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import minimize

from harmmc.mitigation.sizing.problem import Problem
from harmmc.mitigation.sizing.samples import Sample
from harmmc.sweep.statistics import weighted_quantiles

_PENALTY = 100.0
"""An excess of 1 % weighs as much as a cost e times as high."""
_WORKING_SET = 48
_STARTS_OF_EACH_SORT = 3
_MOST_STEPS = 60
_ORDER_SCALE = 0.1
"""Tuning matters this much more finely than size and quality do."""


class Trial(NamedTuple):
    point: np.ndarray
    log_cost: float
    ratios: np.ndarray
    """(row, scenario): logarithms, margins included."""
    excess: float
    """The quantile of each scenario's worst row."""

    @property
    def merit(self) -> float:
        merit = self.log_cost + _PENALTY * max(self.excess, 0.0)
        return merit if np.isfinite(merit + self.excess) else np.inf


class Search:
    def __init__(self, problem: Problem, sample: Sample, bounds: np.ndarray) -> None:
        self.problem, self.sample, self.bounds = problem, sample, bounds
        self._arrays = jax.device_put((sample.reduced, sample.detuning, sample.outlines))
        self._scale = np.array([_ORDER_SCALE if key.endswith("order") else 1.0 for _, key in problem.keys])

    def trial(self, point: np.ndarray) -> Trial:
        ratios, log_cost = jax.device_get(self.problem.log_ratios(point, *self._arrays))
        ratios = ratios + self.problem.margins[:, None]
        excess = weighted_quantiles(ratios.max(axis=0), self.sample.weight, [self.sample.aim])[0]
        return Trial(point, float(log_cost), ratios, float(excess))

    def best_from(self, points: np.ndarray) -> Trial:
        """Descends from the first two points, and from the best of the others that are tuned apart."""
        scores = [(t.merit, t.log_cost + 2 * max(t.excess, 0)) for t in map(self.trial, points)]
        starts, is_order = list(points[:2]), self._scale < 1
        for score in np.nan_to_num(np.array(scores).T, nan=np.inf):
            chosen = [points[score.argmin()]]
            for point in points[np.argsort(score, kind="stable")]:
                apart = all(abs(point - other)[is_order].max() > 0.05 for other in chosen)
                chosen += [point] * (apart and len(chosen) < _STARTS_OF_EACH_SORT)
            starts += chosen
        return min(map(self._refined, np.unique(starts, axis=0)), key=lambda trial: trial.merit)

    def _refined(self, point: np.ndarray) -> Trial:
        trial = self.trial(point)
        if not np.isfinite(trial.merit):
            return trial
        if self.sample.aim < 1:
            trial = self._descend(trial, smoothed=True)
        return self._descend(trial, smoothed=False)

    def _descend(self, here: Trial, smoothed: bool) -> Trial:
        """Smoothed, the quantile follows the scenarios around it. Else those under it must all stay under."""
        radius, remembered = 0.5, np.zeros((0, 2), int)
        for _ in range(_MOST_STEPS):
            worst, counts = here.ratios.max(axis=0), self.sample.weight > 0
            kept = counts & (worst <= here.excess)
            if smoothed:
                around = np.argsort(np.where(counts, abs(worst - here.excess), np.inf))
                around = around[: np.clip(counts.sum() // 64, 1, _WORKING_SET)]
                pairs = np.c_[here.ratios[:, around].argmax(axis=0), around]
            else:
                remembered = remembered[kept[remembered[:, 1]]][: _WORKING_SET // 2]
                pairs = np.vstack([_highest(here.ratios, kept, _WORKING_SET // 2), remembered])
            point, promised = self._step(here, pairs, radius, smoothed)
            if here.merit - promised < 1e-4 or radius < (1e-2 if smoothed else 1e-4):
                break
            there = self.trial(point)
            remembered = np.vstack([_highest(there.ratios, kept, 6), remembered])
            if there.merit < here.merit or (smoothed and _eased(there) < _eased(here)):
                here, radius = there, min(1.5 * radius, 1.0)
            else:
                radius *= 0.6
        return here

    def _step(
        self, here: Trial, pairs: np.ndarray, radius: float, smoothed: bool
    ) -> tuple[np.ndarray, float]:
        """The best point nearby for these (row, scenario) pairs alone, and its merit by them."""
        used, sample, scale = len(pairs), self.sample, self._scale
        rows, scenarios = np.resize(pairs, (_WORKING_SET, 2)).T
        few = jax.tree.map(lambda array: array[..., scenarios], (sample.reduced, sample.detuning))
        arrays = jax.device_put((rows, *few, sample.outlines))

        @lru_cache(1)
        def model(*step: float) -> tuple[np.ndarray, np.ndarray]:
            """Values, then derivatives by the step: of the cost, and of the ratios."""
            cost, ratios = self.problem.local_model(here.point + scale * np.array(step), *arrays)
            ratios = ratios[:, :used] * np.r_[1, scale][:, None]
            ratios[0] += self.problem.margins[rows[:used]]
            return cost * np.r_[1, scale], ratios.mean(axis=1, keepdims=True) if smoothed else ratios

        offset = here.excess - model(*0 * scale)[1][0].max()
        # The last unknown is the excess allowed, times the penalty.
        constraint: Any = {
            "type": "ineq",
            "fun": lambda x: x[-1] / _PENALTY - model(*x[:-1])[1][0] - offset,
            "jac": lambda x: np.pad(-model(*x[:-1])[1][1:].T, ((0, 0), (0, 1)), constant_values=1 / _PENALTY),
        }
        low, high = np.clip((self.bounds - here.point) / scale, -radius, radius)
        found = minimize(
            lambda x: (model(*x[:-1])[0][0] + x[-1], np.r_[model(*x[:-1])[0][1:], 1.0]),
            np.r_[0 * scale, _PENALTY * max(here.excess, 0.0)],
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints=constraint,
            options={"maxiter": 30, "ftol": 1e-7},
        )
        step = np.clip(np.nan_to_num(found.x[:-1]), low, high)
        cost, ratios = model(*step)
        return here.point + scale * step, float(cost[0] + _PENALTY * max(ratios[0].max() + offset, 0.0))


def _eased(trial: Trial) -> float:
    """A merit that forgives the small excess which a smoothed step leaves."""
    return trial.merit - (_PENALTY - 2) * min(max(trial.excess, 0.0), 0.02)


def _highest(ratios: np.ndarray, kept: np.ndarray, count: int) -> np.ndarray:
    """(row, scenario) pairs: the worst scenario of the highest rows, then the highest pairs of all."""
    among = np.where(kept, np.nan_to_num(ratios, nan=np.inf), -np.inf)
    rows = np.argsort(-among.max(axis=1))[: count // 2]
    most = min(count - len(rows), int(kept.sum()) * len(rows))
    flat = np.argpartition(-among[rows].ravel(), most - 1)[:most]
    others, scenarios = np.divmod(flat, among.shape[1])
    return np.vstack([np.c_[rows, among[rows].argmax(axis=1)], np.c_[rows[others], scenarios]])
