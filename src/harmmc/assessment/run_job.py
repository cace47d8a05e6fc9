"""The job of `harmmc run`: solve each chunk of scenarios, and fold it into statistics on the devices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.assessment.causes import Causes
from harmmc.assessment.distortion import Distortion
from harmmc.assessment.measures import Measure, Odds, Record
from harmmc.assessment.risk import Resonance
from harmmc.engine.request import Request
from harmmc.errors import InputError, located
from harmmc.study import Draw, Study
from harmmc.sweep.histogram import FULL_RANGE_BINS, NEGLIGIBLE
from harmmc.sweep.injections import Injections
from harmmc.sweep.intervals import probability_interval
from harmmc.sweep.job import Part, Totals
from harmmc.sweep.running import Fold
from harmmc.sweep.solver import ScenarioSolver, chunk_size
from harmmc.sweep.statistics import merge_totals, reduce_along

_TRIAL_SCENARIOS = 24
_INJECTED_SHARE_FOR_ONE_SOLVER = 0.6
"""With sources at this share of the orders, factorising those again costs more than solving at them all."""


class Solved(NamedTuple):
    """A chunk, as the fold takes it."""

    weight: Any
    number: Any
    dead: Any
    diagonal: Any
    for_distortion: tuple[Any, ...]
    states: Any
    """Of the factors, for the causes."""


class RunJob:
    """Building one checks all of [observe]; nothing is compiled until `compute`."""

    name = "run"
    merge = staticmethod(merge_totals)

    def __init__(self, study: Study) -> None:
        self.study, observe = study, study.observe
        with located(study.path, "[observe] buses"):
            self.buses = study.network.select_buses(observe.buses)
            if not self.buses:
                raise InputError('it is empty. Name some buses, or write "all".')
        self.resonance = Resonance(study, self.buses)
        harmonics = self.resonance.harmonics
        self.injections = Injections(study.space, harmonics, observe.summation)
        active = self.injections.active
        self.distortion = Distortion(study, self.buses, harmonics, active) if active.any() else None
        if not self.distortion and (observe.currents or observe.current_limits or observe.duty):
            raise InputError(
                "currents and duty need a source at one of the integer orders studied. Add a [[source]], "
                "or its orders to orders.",
                study.path,
                "[observe]",
            )
        self.records: list[Record] = [
            *self.resonance.records,
            *(self.distortion.records if self.distortion else ()),
        ]
        self.measures = [each for each in self.records if isinstance(each, Measure) and each.has_quantiles]
        """Those with quantiles, which come from the kept scenarios if there are any."""
        binned = () if observe.keep_scenarios else self.measures
        self.histograms = [(each, each.histogram) for each in binned if each.histogram]
        self.causes = {"resonance_risk": Causes(study, self.buses, harmonics)} if len(harmonics) else {}
        """By the values that they explain."""
        if self.distortion and observe.limits:
            self.causes["exceedance"] = Causes(study, self.buses, harmonics[active], "limit_cause")

    def __reduce__(self) -> tuple[Any, ...]:
        return RunJob, (self.study,)

    @property
    def identity(self) -> str:
        return self.study.changed(observe={"quantiles": None}).digest("observe")

    @property
    def count(self) -> int:
        return self.study.space.count

    @cached_property
    def solvers(self) -> list[ScenarioSolver]:
        """The first gives the driving-point impedances, and the last those from the sources."""
        study, orders, diagonal = self.study, self.resonance.solved_orders, tuple(self.buses)
        if not self.distortion:
            return [ScenarioSolver(study, orders, Request(diagonal))]
        injected, request = self.distortion.injections.harmonics, self.distortion.request
        if len(injected) >= _INJECTED_SHARE_FOR_ONE_SOLVER * len(orders):
            return [ScenarioSolver(study, orders, replace(request, diagonal=diagonal))]
        return [ScenarioSolver(study, orders, Request(diagonal)), ScenarioSolver(study, injected, request)]

    def _at_injected_orders(self, block: Any) -> Any:
        if len(self.solvers) > 1:
            return block
        active = self.injections.harmonics[self.injections.active]
        rows = np.searchsorted(self.resonance.solved_orders, active)
        return block[rows[0] : rows[-1] + 1] if np.ptp(rows) < len(rows) else block[rows]

    @property
    def values_per_scenario(self) -> int:
        """How many numbers the fold works through."""
        sources = len(self.injections.names)
        by_source = (each for each in self.records if isinstance(each, Measure) and each.active is not None)
        return sum(math.prod(each.shape) for each in self.records) + sources * sum(
            math.prod(each.shape) for each in by_source
        )

    @cached_property
    def chunk_size(self) -> int:
        return chunk_size(*self.solvers, extra_bytes_per_scenario=4 * self.values_per_scenario)

    def _solve(self, draw: Draw) -> tuple[Solved, np.ndarray]:
        """With the counts of solves that were redone and that failed."""
        solutions = [solver.solve(draw) for solver in self.solvers]
        dead = self.solvers[0].dead_buses.of(draw, self.buses)
        for_distortion = (solutions[-1].block, *self.distortion.inputs(draw)) if self.distortion else ()
        counts = np.sum([(each.redone, each.failed) for each in solutions], axis=0)
        states = self.causes["resonance_risk"].inputs(draw) if self.causes else ()
        return Solved(draw.weight, draw.number, dead, solutions[0].diagonal, for_distortion, states), counts

    def _values(self, solved: Solved) -> dict[str, Any]:
        values = self.resonance.values(solved.diagonal)
        if self.distortion:
            block, *inputs = solved.for_distortion
            values |= self.distortion.values(solved.dead, self._at_injected_orders(block), *inputs)
        return values

    def _update(self, totals: Totals, solved: Solved) -> Totals:
        values, weight, updated = self._values(solved), solved.weight, dict(totals)
        for record in self.records:
            updated |= record.update(totals, values[record.name], weight, solved.number)
        for measure, histogram in self.histograms:
            updated |= histogram.update(totals, measure.binned(values[measure.name]), weight)
        for name, causes in self.causes.items():
            updated |= causes.update(totals, values[name], weight, solved.number, solved.states)
        counted = (weight > 0).astype(float)
        sums = reduce_along(("sum", solved.dead * counted), ("sum", solved.dead * weight))
        for key, added in zip(("dead_count", "dead_weight", "weight"), (*sums, jnp.sum(weight)), strict=True):
            updated[key] = totals[key] + added
        return updated

    @cached_property
    def _fold(self) -> Fold:
        return Fold(self.solvers[0].devices, self._update, merge_totals)

    @cached_property
    def _measured(self) -> Any:
        """The compiled values of the measures that the host needs: to keep, or to place their histograms."""
        kept = [each for each in self.measures if each.name in self.kept_layout.keys() - {"impedance"}]
        ranks = {each.name: len(each.shape) + 1 for each in kept or self._narrow}

        def measured(_: None, solved: Solved) -> dict[str, Any]:
            return {name: values for name, values in self._values(solved).items() if name in ranks}

        devices = self.solvers[0].devices
        kernel = devices.on_each(measured, ranks)
        return lambda solved: jax.device_get(kernel(None, devices.split(solved)))

    @property
    def _narrow(self) -> list[Measure]:
        """Those whose histograms are too many to cover every value."""
        return [each for each, histogram in self.histograms if histogram.bins < FULL_RANGE_BINS]

    @cached_property
    def _typical(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The range of some trial scenarios, by narrow measure."""
        space, size, narrow = self.study.space, self.chunk_size, self._narrow
        if not space.is_sampled and space.count <= _TRIAL_SCENARIOS:
            trials = space.draw(np.arange(space.count))
        else:
            trials = space.from_unit(np.random.default_rng(0).random((space.dimensions, _TRIAL_SCENARIOS)))
        ends: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for start in range(0, trials.size if narrow else 0, size):
            part = trials.take(slice(start, start + size))
            measured = self._measured(self._solve(part.padded(size))[0])
            for each in narrow:
                values = each.binned(measured[each.name])[..., : part.size] ** (0.5 if each.squared else 1)
                values = np.where(values > NEGLIGIBLE, values, np.nan)
                least, greatest = ends.get(each.name, (values[..., 0],) * 2)
                ends[each.name] = (
                    np.fmin(least, np.fmin.reduce(values, -1)),
                    np.fmax(greatest, np.fmax.reduce(values, -1)),
                )
        return ends

    def _empty(self) -> Totals:
        totals = {
            "dead_count": np.zeros(len(self.buses)),
            "dead_weight": np.zeros(len(self.buses)),
            "weight": np.zeros(()),
        }
        for record in self.records:
            totals |= record.empty()
        for causes in self.causes.values():
            totals |= causes.empty()
        for measure, histogram in self.histograms:
            totals |= histogram.empty(self._typical.get(measure.name))
        return totals

    def compute(self, start: int, stop: int) -> Part:
        solves, failed_count = np.zeros(2, int), np.zeros(len(self.buses), int)
        kept: dict[str, np.ndarray] = {
            name: np.empty((stop - start, *shape), dtype) for name, (shape, dtype) in self.kept_layout.items()
        }

        def chunks() -> Iterator[tuple[Solved]]:
            for draw in self.study.space.chunks(start, stop, self.chunk_size):
                inside = (draw.number >= start) & (draw.number < stop)
                # Scenarios of no weight are kept too, so their solves must be checked like any other.
                solved, counts = self._solve(draw._replace(weight=inside.astype(float)) if kept else draw)
                solves[:] += counts
                if counts[1]:
                    failed_count[:] += self._failed(solved._replace(weight=draw.weight))
                if kept:
                    for name, values in self._kept(solved).items():
                        kept[name][draw.number[inside] - start] = values[inside]
                yield (solved._replace(weight=draw.weight),)

        with jax.enable_x64(True):
            totals = self._fold.over(self._empty(), chunks())
        return Part(totals | {"redone_and_failed": solves, "failed_count": failed_count}, kept)

    def _failed(self, solved: Solved) -> np.ndarray:
        """By bus, the scenarios in which it is alive and lacks some value."""
        missing = np.isnan(solved.diagonal).any(axis=0)
        if self.distortion:
            missing |= np.isnan(solved.for_distortion[0]).any(axis=(0, 2))[: len(self.buses)]
        return (missing & ~solved.dead & (solved.weight > 0)).sum(axis=-1)

    @property
    def kept_layout(self) -> dict[str, tuple[tuple[int, ...], type]]:
        """The shape and type of what is stored of each scenario."""
        measures = self.measures if self.study.observe.keep_scenarios else ()
        return {
            each.name: (each.result_shape, complex if each.name == "impedance" else float)
            for each in measures
        }

    def _kept(self, solved: Solved) -> dict[str, np.ndarray]:
        kept = {"impedance": self.resonance.scanned(np.asarray(solved.diagonal)).T}
        if self.distortion:
            measured = self._measured(solved)
            kept |= {
                each.name: each.laid_out(measured[each.name])
                for each in self.measures
                if each.name not in kept
            }
        return kept

    def odds(self, totals: Totals) -> Iterator[Odds]:
        """Every probability of the result."""
        for record in self.records:
            yield from record.odds(totals)
        weight = np.full(len(self.buses), totals["weight"])
        dead = np.minimum(totals["dead_weight"] / weight, 1)
        yield Odds("dead_probability", ("bus",), "probability that the bus is dead", dead, weight)

    def widest_interval(self, totals: Totals) -> float:
        confidence = self.study.sampling.confidence
        intervals = (
            probability_interval(each.probability, each.weight, confidence) for each in self.odds(totals)
        )
        return max(np.nan_to_num(high - low).max(initial=0) for low, high in intervals)
