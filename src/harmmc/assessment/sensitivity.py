"""Sobol's variance-based indices: exact over an enumerated space, and by pick-freeze sampling otherwise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from harmmc.assessment.causes_sample import Sample, fresh_points, range_name, study_points
from harmmc.assessment.measures import variable
from harmmc.study import Draw, ScenarioSpace
from harmmc.study.words import counted

OUTCOMES = ("risk", "size")
MOST_FACTORS = 32
"""Each costs one pass over the sample, so past this the least promising share one."""
_SCREENING_BINS = 8
_ROUNDING = 1e-20


class Indices(NamedTuple):
    """Arrays are (outcome, factor), and NaN for an outcome that never varies."""

    first: np.ndarray
    total: np.ndarray
    first_error: np.ndarray
    total_error: np.ndarray
    """Standard errors."""


def outcomes(value: np.ndarray, limit: float) -> np.ndarray:
    """(outcome, …): whether the limit is passed, and a size that a few sharp peaks do not dominate."""
    return np.array([np.where(np.isnan(value), np.nan, value > limit), np.log1p(value / limit)])


def _centred(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Less the mean over the last axis. What does not count takes the mean, and so adds no variance."""
    known = ~np.isnan(values) * weight
    mean = np.nansum(values * known, axis=-1) / np.maximum(known.sum(axis=-1), _ROUNDING)
    return np.nan_to_num(values - mean[..., None])


def exact_indices(values: np.ndarray, weight: np.ndarray, sizes: Sequence[int]) -> Indices:
    """For (outcome, scenario) values over the product of independent factors, the last varying fastest."""
    weight = weight / weight.sum()
    values = _centred(values, weight)
    variance = (weight * values**2).sum(axis=-1)
    first, closed = np.zeros((2, len(values), len(sizes)))
    for k, size in enumerate(sizes):
        shape = int(np.prod(sizes[:k])), size, -1
        mass, moment = weight.reshape(shape), (weight * values).reshape(len(values), *shape)
        for explained, axes in ((first, (-3, -1)), (closed, (-2,))):
            among = mass.sum(axis=axes)
            squares = moment.sum(axis=axes) ** 2 / np.where(among > 0, among, 1)
            explained[:, k] = squares.reshape(len(values), -1).sum(axis=1)
    variance = np.where(variance > _ROUNDING, variance, np.nan)[:, None]
    first, total = (np.round(each, 12).clip(0, 1) + 0.0 for each in (first / variance, 1 - closed / variance))
    return Indices(first, total, 0 * first, 0 * first)


def sampled_indices(
    function: Callable[[np.ndarray], np.ndarray],
    one: np.ndarray,
    other: np.ndarray,
    groups: Sequence[list[int]],
) -> Indices:
    """Saltelli's first-order and Jansen's total estimator, from two independent sets of unit points."""
    values = [function(one), function(other)]
    for group in groups:
        points = one.copy()
        points[group] = other[group]
        values.append(function(points))
    joined = np.concatenate(values, axis=-1)
    centred = _centred(joined, np.ones(joined.shape[-1])).reshape(len(joined), len(values), -1)
    at_one, at_other, mixed = centred[:, :1], centred[:, 1:2], centred[:, 2:]
    squares = (at_one**2 + at_other**2) / 2
    variance = squares.mean(axis=-1)
    varies = np.ptp(centred[:, :2], axis=(1, 2))[:, None] ** 2 > _ROUNDING
    variance = np.where(varies, variance, np.nan)
    terms = at_other * (mixed - at_one), (mixed - at_one) ** 2 / 2
    first, total = (each.mean(axis=-1) / variance for each in terms)
    first_error, total_error = (
        (each - index[..., None] * squares).std(axis=-1) / variance / np.sqrt(one.shape[1])
        for each, index in zip(terms, (first, total), strict=True)
    )
    return Indices(first, total, first_error, total_error)


def _groups(space: ScenarioSpace, sample: Sample) -> dict[str, list[int]]:
    """Dimensions of the unit cube by name. `sample` is of the first `study_points`."""
    names = [space.factors[k].name for k in space.varying_factors]
    names += [range_name(space, each) for each in space.ranges]
    kept = np.arange(len(names))
    if len(names) > MOST_FACTORS:
        size = _centred(outcomes(sample.value, sample.limit)[1], sample.draw.weight)
        bins = (study_points(space, len(size)) * _SCREENING_BINS).astype(np.int8)
        promise = np.array([(np.bincount(each, size) ** 2).sum() for each in bins])
        promise[: sum(k <= space.factors.index(space.outage) for k in space.varying_factors)] = np.inf
        kept = np.sort(np.argsort(-promise, kind="stable")[: MOST_FACTORS - 1])
    groups: dict[str, list[int]] = {}
    for k in kept.tolist():
        groups[f"{names[k]} (element)" if names[k] in groups else names[k]] = [k]
    if rest := np.setdiff1d(np.arange(len(names)), kept).tolist():
        groups[f"{counted(len(rest), 'other factor')} together"] = rest
    return groups


def indices_of_all(space: ScenarioSpace, sample: Sample) -> xr.Dataset:
    """`sample` is every scenario, in order."""
    factors = [space.factors[k] for k in space.varying_factors]
    values = outcomes(sample.value, sample.limit)
    found = exact_indices(values, sample.draw.weight, [factor.size for factor in factors])
    return _dataset([factor.name for factor in factors], found, 0.0)


def indices_by_sampling(
    space: ScenarioSpace, sample: Sample, solve: Callable[[Draw], np.ndarray], count: int
) -> xr.Dataset:
    groups = _groups(space, sample)
    found = sampled_indices(
        lambda points: outcomes(solve(space.from_unit(points)), sample.limit),
        study_points(space, count),
        fresh_points(space, count),
        list(groups.values()),
    )
    return _dataset(list(groups), found, ndtri((1 + space.sampling.confidence) / 2))


def _dataset(names: list[str], found: Indices, standard_errors: float) -> xr.Dataset:
    error = "half-width of its confidence interval; 0 when exact"
    columns = {
        "first_order_index": (found.first, "share of the variance that the factor explains alone"),
        "total_index": (found.total, "share of the variance in which the factor has a part"),
        "first_order_index_error": (standard_errors * found.first_error, error),
        "total_index_error": (standard_errors * found.total_error, error),
    }
    return xr.Dataset(
        {
            name: variable(("outcome", "factor"), values, "1", text)
            for name, (values, text) in columns.items()
        },
        {"outcome": list(OUTCOMES), "factor": np.array(names, str)},
    )
