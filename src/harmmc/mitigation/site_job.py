"""One walk over the scenarios that judges many sites at once."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.limits import voltage_limits
from harmmc.mitigation.measure import Measure, injected_harmonics
from harmmc.mitigation.reduction import Inputs, root_sum_square
from harmmc.mitigation.remedies import ActiveFilter, Blocking, Candidate, PassiveFilter, remedy_of
from harmmc.study import Study
from harmmc.sweep.histogram import LogHistogram
from harmmc.sweep.job import Outcome, Part, Totals
from harmmc.sweep.running import Fold
from harmmc.sweep.statistics import Maximum, Mean, above, merge_totals

ELSEWHERE_STATISTICS = ("mean", "worst", "exceedance")


@dataclass(frozen=True, eq=False)
class SiteJob:
    """Site 0 of every result is the grid with nothing new; `sites` follow."""

    name: str
    study: Study
    sites: tuple[Candidate, ...]
    placed: tuple[Candidate, ...] = ()
    watched: tuple[int, ...] = ()
    """Buses at which side effects are recorded: the THD, or the impedance if that is the objective."""
    keeps: bool = False
    """Keep the objective's value in every scenario."""

    merge = staticmethod(merge_totals)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def identity(self) -> str:
        parts = (self.study.digest("placement", "observe"), self.sites, self.placed, self.watched, self.keeps)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @property
    def count(self) -> int:
        return self.study.space.count

    @cached_property
    def chunk_size(self) -> int:
        reducer = self.remedy.reducer
        return reducer.chunk_size((len(self.sites) + 1) * (reducer.readings.size + 1 + len(self.placed)))

    @cached_property
    def measure(self) -> Measure:
        assert self.study.placement is not None
        return Measure(self.study, self.study.placement.minimize)

    @cached_property
    def orders(self) -> np.ndarray:
        """The objective's, unless the THD elsewhere or an active filter's rating needs the others."""
        assert self.study.placement is not None
        if not self.measure.of_impedance and (self.watched or self.study.placement.active_filter):
            return injected_harmonics(self.study)
        return self.measure.orders

    @cached_property
    def _buses(self) -> list[int]:
        return list(dict.fromkeys([*self.watched, *self.measure.readings.buses]))

    @cached_property
    def remedy(self) -> PassiveFilter | ActiveFilter | Blocking:
        readings = self.measure.readings._replace(buses=tuple(self._buses))
        return remedy_of(self.study, self.sites, self.placed, self.orders, readings)

    @cached_property
    def _limits_pu(self) -> tuple[np.ndarray, np.ndarray]:
        """(order, bus) and (bus,), at the watched buses."""
        buses, choice = self.study.network.buses, self.study.observe.limits
        limits = [voltage_limits(choice, buses[k], self.orders) for k in self.watched]
        return np.array([each for each, _ in limits]).T / 100, np.array([total for _, total in limits]) / 100

    def _values(self, _: None, inputs: Inputs) -> dict[str, Any]:
        """Per site and scenario."""
        reduced = self.remedy.reducer.reduce(inputs)
        sizes, own = self.remedy.effect(reduced)
        readings, watched = self.measure.readings, len(self.watched)
        position = {bus: k for k, bus in enumerate(self._buses)}
        places = np.r_[
            [position[k] for k in readings.buses], len(position) + np.arange(len(readings.elements))
        ]
        places, orders = places.astype(int), np.searchsorted(self.orders, self.measure.orders)
        values = own | {"objective": self.measure.of(sizes[:, places][orders], reduced.alive[places])}
        if watched:
            sizes, alive = sizes[:, :watched], reduced.alive[:watched, None]
            level = sizes.max(axis=0) if self.measure.of_impedance else 100 * root_sum_square(sizes)
            values["elsewhere"] = jnp.where(alive, level, np.nan)
            if "over" in self._means:
                each, total = self._limits_pu
                over = (sizes > each[..., None, None]).any(axis=0) | (level > 100 * total[:, None, None])
                has_limit = ~(np.isnan(each).all(axis=0) & np.isnan(total))[:, None, None]
                values["over"] = jnp.where(alive & has_limit, over, np.nan)
        return values

    @cached_property
    def _means(self) -> dict[str, Mean]:
        sites = len(self.sites) + 1
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("objective", "exceeds", *self.remedy.own_names), (sites,)
        )
        if self.watched:
            judged = self.study.observe.limits is not None and not self.measure.of_impedance
            shapes |= dict.fromkeys(("elsewhere", "over")[: 1 + judged], (len(self.watched), sites))
        return {name: Mean(name, shape) for name, shape in shapes.items()}

    @cached_property
    def _maxima(self) -> dict[str, Maximum]:
        names = [name for name in ("objective", "amps", "elsewhere") if name in self._means]
        return {name: Maximum(f"{name}_worst", self._means[name].shape) for name in names}

    @cached_property
    def _histogram(self) -> LogHistogram | None:
        wanted = self.measure.objective.statistic == "quantile" and not self.keeps
        return LogHistogram("histogram", (len(self.sites) + 1,)) if wanted else None

    def _update(self, totals: Totals, values: dict[str, Any], weight: Any, number: Any) -> Totals:
        values = values | {"exceeds": above(values["objective"], 1.0)}
        updated = self._histogram.update(totals, values["objective"], weight) if self._histogram else {}
        updated["left_out"] = totals["left_out"] + (jnp.isnan(values["objective"][0]) & (weight > 0)).sum()
        for name, mean in self._means.items():
            updated |= mean.update(totals, values[name], weight)
        for name, maximum in self._maxima.items():
            updated |= maximum.update(totals, values[name], weight, number)
        return updated

    @cached_property
    def _compiled(self) -> tuple[Any, Fold]:
        devices = self.remedy.reducer.solver.devices
        ranks = {name: len(mean.shape) + 1 for name, mean in self._means.items() if name != "exceeds"}
        return devices.on_each(self._values, ranks), Fold(devices, self._update, merge_totals)

    def compute(self, start: int, stop: int) -> Part:
        reducer, (values_of, fold) = self.remedy.reducer, self._compiled
        reducer.redone = reducer.failed = 0
        kept: dict[str, list[np.ndarray]] = {"values": [], "weight": []} if self.keeps else {}

        def chunks() -> Iterator[tuple[Any, ...]]:
            for draw in self.study.space.chunks(start, stop, self.chunk_size):
                values = values_of(None, reducer.solver.devices.split(reducer.inputs(draw)))
                yield values, draw.weight, draw.number
                if self.keeps:
                    inside = (draw.number >= start) & (draw.number < stop)
                    kept["values"].append(np.asarray(values["objective"]).T[inside])
                    kept["weight"].append(draw.weight[inside])

        statistics: list[Mean | Maximum | LogHistogram] = [*self._means.values(), *self._maxima.values()]
        statistics += [self._histogram] if self._histogram else []
        empty = {key: value for each in statistics for key, value in each.empty().items()}
        totals = fold.over(empty | {"left_out": np.array(0)}, chunks())
        totals |= {"redone": np.array(reducer.redone), "failed": np.array(reducer.failed)}
        return Part(totals, {name: np.concatenate(parts) for name, parts in kept.items()})

    def mean(self, name: str, totals: Totals) -> np.ndarray | None:
        return self._means[name].result(totals) if name in self._means else None

    def worst(self, name: str, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        return self._maxima[name].result(totals)

    def objective(self, outcome: Outcome) -> np.ndarray:
        """Its statistic by site: exact, but for a quantile whose values were not kept."""
        statistic, totals = self.measure.objective.statistic, outcome.totals
        if self._histogram:
            return self._histogram.quantiles(totals, [self.measure.objective.share])[0][0]
        if statistic == "quantile":
            return self.measure.statistic(
                np.asarray(outcome.kept["values"]).T, np.asarray(outcome.kept["weight"])
            )
        if statistic == "worst":
            return self.worst("objective", totals)[0]
        return self._means["exceeds" if self.measure.is_chance else "objective"].result(totals)

    def elsewhere(self, totals: Totals) -> np.ndarray:
        """(statistic, watched bus, site), in the order of `ELSEWHERE_STATISTICS`."""
        if not self.watched:
            return np.zeros((len(ELSEWHERE_STATISTICS), 0, len(self.sites) + 1))
        mean, over = self._means["elsewhere"].result(totals), self.mean("over", totals)
        return np.stack([mean, self.worst("elsewhere", totals)[0], np.nan * mean if over is None else over])
