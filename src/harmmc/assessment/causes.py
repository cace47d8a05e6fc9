"""The risk of each bus and harmonic in each state of each factor, folded along with a run."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from harmmc.assessment.causes_states import OUTAGE, FactorStates
from harmmc.assessment.chance_words import rough_share
from harmmc.assessment.measures import Variables, variable
from harmmc.assessment.risk import by_interest
from harmmc.study import Draw, Study
from harmmc.sweep.intervals import probability_interval
from harmmc.sweep.job import Totals

MOST_SAMPLES = 2**15
"""Of a sampled space only the first so many count: a larger run pays nothing more for its causes."""
MOST_VALUES = 2**20
"""Cells times states. Past it, only the buses nearest to what varies are followed."""
MOST_CELLS_SAVED = 4096
_MOST_VALUES_SAVED = 2**18
_LEAST_RATIO, _LEAST_EXCESS = 1.25, 0.1
"""A state is a cause if it raises the risk by either."""
_UNORDERED = (OUTAGE, "load model", "case")


class Causes:
    """Folds `hits` of the shape (harmonic, bus, scenario), which are 1, 0 or NaN, into the key `NAME.sum`."""

    def __init__(
        self, study: Study, buses: Sequence[int], harmonics: np.ndarray, name: str = "cause"
    ) -> None:
        self.name, self._space, self._harmonics = name, study.space, harmonics
        self._states = states = FactorStates(study.space)
        most = max(1, MOST_VALUES // max(1, len(states.label) * len(harmonics)))
        self._rows = (
            np.arange(len(buses)) if len(buses) <= most else np.sort(by_interest(study, buses)[:most])
        )
        self._bus_count = len(buses)
        self._names = np.array([study.network.buses[buses[row]].name for row in self._rows.tolist()])
        self._stop = MOST_SAMPLES if study.space.is_sampled else 2**62
        self._key = f"{name}.sum"

    def empty(self) -> Totals:
        """By state, and last overall: the weight of each cell's hits, then of all that counted there."""
        return {
            self._key: np.zeros((len(self._states.label) + 1, 2 * len(self._harmonics) * len(self._rows)))
        }

    def inputs(self, draw: Draw) -> np.ndarray:
        """What `update` takes as `states`."""
        if draw.number.min() >= self._stop:
            return np.zeros((self._states.rows, draw.size), np.int32)
        return self._states.of(draw)

    def update(self, totals: Totals, hits: Any, weight: Any, number: Any, states: Any) -> Totals:
        if len(self._rows) < self._bus_count:
            hits = hits[:, self._rows]
        weight = jnp.where(number < self._stop, weight, 0.0)
        operands = totals[self._key], hits.reshape(-1, len(weight)), weight, states
        return {self._key: jax.lax.cond(weight.max() > 0, self._added, lambda sums, *_: sums, *operands)}

    def _added(self, sums: Any, hits: Any, weight: Any, states: Any) -> Any:
        values = jnp.concatenate([jnp.where(hits > 0, weight, 0.0), jnp.where(hits >= 0, weight, 0.0)])
        sizes = self._states.sizes
        count = sum(sizes)
        # A product suits factors of few states; an outage has many, and is scattered.
        member = states[np.repeat(np.arange(len(sizes)), np.array(sizes, int))] == np.arange(count)[:, None]
        product = jnp.concatenate([member, jnp.ones((1, len(weight)), bool)]).astype(values.dtype) @ values.T
        sums = sums.at[:count].add(product[:-1]).at[-1].add(product[-1])
        for row in states[len(sizes) :]:
            sums = sums.at[row].add(values.T, mode="drop", wrap_negative_indices=False)
        return sums

    def variables(self, totals: Totals) -> Variables:
        """For the riskiest cells whose risk is neither 0 nor 1; nothing if there are none."""
        hit, counted = np.split(np.asarray(totals[self._key]), 2, axis=1)
        risk = hit / np.where(counted > 0, counted, np.nan)
        overall = np.round(risk[-1], 9)
        cells = np.flatnonzero((overall > 0) & (overall < 1))
        most = min(MOST_CELLS_SAVED, max(256, _MOST_VALUES_SAVED // len(risk)))
        cells = cells[np.argsort(-overall[cells], kind="stable")][:most]
        if not len(cells) or not len(self._states.label):
            return {}
        harmonic, row = np.divmod(cells, len(self._rows))
        dims = cell, state = f"{self.name}_cell", f"{self.name}_state"
        found = {
            "risk": (dims, np.minimum(risk[:-1, cells].T, 1), "risk in this state"),
            "share": (dims, (counted[:-1, cells] / counted[-1, cells]).T, "probability of this state"),
            "overall": ([cell], risk[-1, cells], "risk in the scenarios that the causes rest on"),
            "bus": ([cell], self._names[row], "bus"),
            "harmonic": ([cell], self._harmonics[harmonic], "harmonic"),
            "factor": ([state], self._states.factor, "what varies"),
            "label": ([state], self._states.label, "its state"),
        }
        if self._space.is_sampled:
            found["samples"] = ([cell], counted[-1, cells], "scenarios that the causes rest on")
        return {
            f"{self.name}_{key}": variable(d, values, "1", text) for key, (d, values, text) in found.items()
        }

    def assumptions(self) -> list[str]:
        bounds = []
        if self._space.count > self._stop:
            bounds.append(f"rest on at most the first {self._stop:,} scenarios")
        if len(self._rows) < self._bus_count:
            bounds.append(f"are followed at the {len(self._rows):,} buses nearest to what varies")
        return [f"Risks by state {' and '.join(bounds)}; `harmmc explain` takes any bus."] * bool(bounds)


def leading_states(
    factor: np.ndarray, risk: np.ndarray, share: np.ndarray, overall: float, samples: float | None = None
) -> list[int]:
    """States that raise the risk, by the variance that each explains alone.

    Of a factor with steps or levels only the first counts, since its neighbours tell the same.
    With `samples`, only those whose excess stands out of the noise of so many states tried.
    """
    otherwise = risk_otherwise(risk, share, overall)
    stands_out = risk > np.minimum(_LEAST_RATIO * otherwise, otherwise + _LEAST_EXCESS)
    found = np.flatnonzero((share > 0) & stands_out)
    if samples is not None and len(found):
        low, _ = probability_interval(risk[found], np.round(share[found] * samples), 1 - 0.05 / len(risk))
        found = found[low > overall]
    explained = share[found] / (1 - share[found]) * (risk[found] - overall) ** 2
    first_of: dict[object, int] = {}
    for state in found[np.argsort(-np.round(explained, 12), kind="stable")].tolist():
        first_of.setdefault(state if factor[state] in _UNORDERED else factor[state], state)
    return list(first_of.values())


def risk_otherwise(risk: Any, share: Any, overall: float) -> Any:
    """The risk outside a state."""
    rest = np.where(share < 1 - 1e-12, 1 - share, np.nan)
    return np.clip(np.round((overall - risk * share) / rest, 12), 0, 1) + 0.0


def cause_words(result: xr.Dataset, bus: str, harmonic: int, name: str = "cause", most: int = 3) -> str:
    """Such as "C43 at 2 steps (risk 61 %, else 9 %), 44-45-1 out (…)"; empty if no saved state stands out."""
    if f"{name}_risk" not in result:
        return ""
    cells = np.flatnonzero((result[f"{name}_bus"] == str(bus)) & (result[f"{name}_harmonic"] == harmonic))
    if not len(cells):
        return ""
    risk, share, overall = (result[f"{name}_{key}"].values[cells[0]] for key in ("risk", "share", "overall"))
    samples = result[f"{name}_samples"].values[cells[0]] if f"{name}_samples" in result else None
    otherwise, label = risk_otherwise(risk, share, overall), result[f"{name}_label"].values
    return ", ".join(
        [
            f"{label[k]} (risk {rough_share(risk[k])}, else {rough_share(otherwise[k])})"
            for k in leading_states(result[f"{name}_factor"].values, risk, share, overall, samples)
        ][:most]
    )
