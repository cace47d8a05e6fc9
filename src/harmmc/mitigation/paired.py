"""Whether two sites differ by more than the sampling error, from their values in the same scenarios."""

import numpy as np
from scipy import stats

from harmmc.mitigation.measure import Measure
from harmmc.sweep.statistics import above

_SECTIONS = 16
_LEAST_IN_THE_TAIL = 2
"""Scenarios beyond the quantile, in each section."""


def paired_half_width(
    measure: Measure, values: np.ndarray, reference: np.ndarray, confidence: float
) -> float:
    """Half the interval of the objective's difference, over equally likely scenarios; NaN if there is none.

    A mean or a chance takes Student's interval of the differences. A quantile takes that of its differences
    within consecutive sections of the sample. A sample's worst case has no interval.
    """
    objective, counted = measure.objective, ~np.isnan(values + reference)
    pair = np.stack([values[counted], reference[counted]])
    if objective.statistic == "quantile":
        tail = min(objective.share, 1 - objective.share) * pair.shape[1]
        sections = min(_SECTIONS, int(tail / _LEAST_IN_THE_TAIL))
        if sections < 4:
            return np.nan
        parts = np.array_split(pair, sections, axis=1)
        pair = np.stack([measure.statistic(part, np.ones(part.shape[1])) for part in parts], axis=1)
    elif measure.is_chance:
        pair = above(pair, 1.0)
    count = pair.shape[1]
    if objective.statistic == "worst" or count < 2:
        return np.nan
    error = np.std(pair[0] - pair[1], ddof=1) / count**0.5
    return float(stats.t.ppf((1 + confidence) / 2, count - 1) * error)
