"""Confidence intervals of sampled probabilities."""

import numpy as np
from scipy.special import betaincinv

from harmmc.study import ScenarioSpace


def probability_interval(
    probability: np.ndarray, trials: np.ndarray | int, confidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's ends for the share of `trials` that were hits; NaN where that share is."""
    probability, trials = np.broadcast_arrays(probability, trials)
    known = np.isfinite(probability) & (trials > 0)
    # Large maps hold few distinct counts, and the inverse is slow.
    pairs, inverse = np.unique(
        np.round(probability * trials)[known] + 1j * trials[known], return_inverse=True
    )
    hits, misses, tail = pairs.real, pairs.imag - pairs.real, (1 - confidence) / 2
    low, high = np.full(known.shape, np.nan), np.full(known.shape, np.nan)
    low[known] = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0.0)[inverse]
    high[known] = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1.0)[inverse]
    return low, high


def interval_assumptions(space: ScenarioSpace) -> list[str]:
    if not space.is_sampled:
        return []
    sobol = "; they assume independent draws, so they are conservative for Sobol points"
    return [
        f"Each sampled probability has its own {100 * space.sampling.confidence:g} % Clopper-Pearson interval"
        f"{sobol * (space.method == 'sobol')}. Maxima are of the sample; worse scenarios may exist."
    ]
