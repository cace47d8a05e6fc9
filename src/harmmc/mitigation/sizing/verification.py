"""A design judged as a sweep would judge it: its filters are elements, and every scenario is solved."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.duty import Duty
from harmmc.mitigation.adding import with_filters
from harmmc.mitigation.reduction import Inputs, Reducer
from harmmc.mitigation.sizing.requirements import DUTIES, DUTY_LIMITS_PCT, Requirements
from harmmc.mitigation.sizing.samples import VERIFY_SEED
from harmmc.network import Filter
from harmmc.study import Study
from harmmc.study.design import Design
from harmmc.study.vary import Sampling
from harmmc.sweep.histogram import LogHistogram
from harmmc.sweep.job import Part, Totals
from harmmc.sweep.running import Fold
from harmmc.sweep.statistics import Maximum, Mean, above, merge_totals


def study_to_verify(study: Study, section: Design, filters: Sequence[Filter], count: int) -> Study:
    """With the filters and their detuning: all scenarios if they are few, or else a sample of its own."""
    space, sampling = study.space, study.sampling
    continuous = space.ranges or space.level_range or (filters and section.detuning)
    fresh = Sampling(
        method="sobol" if continuous or space.states > count else "exhaustive",
        count=count,
        seed=(sampling.seed + VERIFY_SEED) % 2**63,
        confidence=sampling.confidence,
    )
    return replace(with_filters(study, filters, section.detuning), sampling=fresh)


@dataclass(frozen=True, eq=False)
class VerificationJob:
    """Its rows are the groups of the requirements, each filter's duties, and last the worst of all."""

    name: str
    study: Study
    limits: Requirements
    filters: tuple[str, ...]

    merge = staticmethod(merge_totals)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def identity(self) -> str:
        parts = self.study.digest("design", "observe", "connection"), self.limits.buses, self.filters
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @property
    def count(self) -> int:
        return self.study.space.count

    @cached_property
    def chunk_size(self) -> int:
        return self.reducer.chunk_size(len(self.filters) + 1)

    @cached_property
    def _requirements(self) -> Requirements:
        return self.limits.at_buses(self.study.network, self.limits.buses)

    @cached_property
    def _duty(self) -> Duty:
        return Duty(
            self.study, [self.study.network.element_index(name) for name in self.filters], self.limits.orders
        )

    @cached_property
    def reducer(self) -> Reducer:
        ports = self._duty.buses if self.filters else [0]
        return Reducer(self.study, self.limits.orders, ports, self._requirements.readings)

    @cached_property
    def _statistics(self) -> tuple[Mean, Maximum, LogHistogram, Maximum]:
        shape = (len(self.limits.groups) + len(DUTIES) * len(self.filters) + 1,)
        by_reading = Maximum("reading", (self.limits.readings.size,))
        return Mean("over", shape), Maximum("worst", shape), LogHistogram("spread", shape), by_reading

    def _update(self, totals: Totals, inputs: Inputs, duty_inputs: Any, weight: Any, number: Any) -> Totals:
        requirements, reduced = self._requirements, self.reducer.reduce(inputs)
        ratios = requirements.ratios(self.reducer.add_up(reduced.reading) * reduced.alive)
        rows, counts = requirements.by_group(ratios), reduced.alive.any(axis=0)
        if self.filters:
            duty = self._duty.values(self.reducer.add_up(reduced.voltage), *duty_inputs)["duty"]
            duty = duty[: len(DUTIES)] / DUTY_LIMITS_PCT[:, None, None] * reduced.port_alive
            rows += list(duty.swapaxes(0, 1).reshape(-1, len(weight)))
            counts = counts if requirements.groups else reduced.port_alive.any(axis=0)
        values = jnp.where(counts, jnp.stack([*rows, jnp.stack(rows).max(axis=0)]), np.nan)
        by_reading = jnp.zeros(reduced.alive.shape).at[requirements.reading_of_row].max(ratios)
        over, worst, spread, readings = self._statistics
        return (
            over.update(totals, above(values, 1.0), weight)
            | worst.update(totals, values, weight, number)
            | spread.update(totals, values, weight)
            | readings.update(totals, by_reading, weight, number)
            | {"left_out": totals["left_out"] + (~counts & (weight > 0)).sum()}
        )

    @cached_property
    def _fold(self) -> Fold:
        return Fold(self.reducer.solver.devices, self._update, merge_totals)

    def compute(self, start: int, stop: int) -> Part:
        reducer = self.reducer
        reducer.redone = reducer.failed = 0

        def chunks() -> Iterator[tuple[Any, ...]]:
            for draw in self.study.space.chunks(start, stop, self.chunk_size):
                yield (
                    reducer.inputs(draw),
                    self._duty.inputs(draw) if self.filters else (),
                    draw.weight,
                    draw.number,
                )

        empty = {key: value for each in self._statistics for key, value in each.empty().items()}
        totals = self._fold.over(empty | {"left_out": np.array(0)}, chunks())
        return Part(totals | {"redone": np.array(reducer.redone), "failed": np.array(reducer.failed)}, {})

    def results(self, totals: Totals, share: float) -> dict[str, np.ndarray]:
        over, worst, spread, readings = self._statistics
        largest, scenario = worst.result(totals)
        return {
            "share": 1 - over.result(totals),
            "weight": over.weight(totals)[-1],
            "worst": largest,
            "scenario": scenario,
            "at_share": largest if share == 1 else spread.quantiles(totals, [share])[0][0],
            "by_reading": readings.result(totals)[0],
            **{key: totals[key] for key in ("left_out", "redone", "failed")},
        }
