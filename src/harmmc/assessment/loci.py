"""The grid's loci at the connection bus, and the distortion in its real scenarios, from one sweep."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.assessment.locus_hulls import RunningHulls, is_kept, merge_hulls
from harmmc.assessment.locus_shapes import Locus, Polygon, Sector
from harmmc.assessment.plant import Norton
from harmmc.assessment.plant_split import Sides, connection_of
from harmmc.engine.request import Request
from harmmc.study import Draw
from harmmc.study.points import RandomPoints
from harmmc.sweep.histogram import BIN_WIDTH, LogHistogram
from harmmc.sweep.job import Execute, Outcome, Part, Totals
from harmmc.sweep.running import Fold
from harmmc.sweep.solver import ScenarioSolver, chunk_size
from harmmc.sweep.statistics import Maximum, merge_totals, squared_magnitude

_ARCS = 16
"""Angles are kept as their extremes in each of these parts of the circle, which merge wherever they lie."""
_CLOUD_SCENARIOS = 256
_LEAST_STATES_PAIRED = 64
_PAIRS = 2**20


class GridSweep:
    """What is solved: the grid's impedance at the connection bus, over the window of each harmonic."""

    def __init__(self, sides: Sides, harmonics: np.ndarray) -> None:
        self.study, self.connection = sides.grid, connection_of(sides.grid)
        self.bus = self.study.network.bus_index(sides.bus)
        self.bands = self.connection.bands_of(harmonics)
        self.centres = np.concatenate([np.arange(first, last + 1) for first, last in self.bands])
        wanted = np.round(self.centres[:, None] + self.connection.offsets, 10)
        self.orders = np.unique(wanted)
        self.windows = np.searchsorted(self.orders, wanted)
        """(centre, offset): positions among the orders."""
        models = self.study.space.load_models
        compared = self.connection.compare != "none"
        self.labels = list(models) if compared else [" + ".join(models)]
        self.group_of = np.arange(len(models)) * compared
        """By load model, the position among the labels."""

    @cached_property
    def solver(self) -> ScenarioSolver:
        return ScenarioSolver(self.study, self.orders, Request(diagonal=(self.bus,)))

    @cached_property
    def chunk_size(self) -> int:
        return chunk_size(self.solver, extra_bytes_per_scenario=16 * self.windows.size)

    def solved(self, start: int, stop: int, counts: Totals) -> Iterator[tuple[Draw, Any, np.ndarray]]:
        """Each chunk with its impedances (order, scenario) and groups. Adds to `counts` on the way."""
        counts |= {key: np.zeros((), int) for key in ("dead", "redone", "failed")}
        for draw in self.study.space.chunks(start, stop, self.chunk_size):
            solution = self.solver.solve(draw)
            counts["dead"] += (self.solver.dead_buses.of(draw, [self.bus])[0] & (draw.weight > 0)).sum()
            counts["redone"] += solution.redone
            counts["failed"] += solution.failed
            yield draw, solution.diagonal[:, 0], self.group_of[draw.load_model]

    def by_group(self, values: Any, group: Any, weight: Any) -> tuple[Any, Any]:
        """Values (cell, scenario) and their weights, both as (cell, group, scenario)."""
        own = jnp.where(group == np.arange(len(self.labels))[:, None], weight, 0.0)
        return jnp.broadcast_to(values[:, None], (len(values), *own.shape)), own

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("solver", "chunk_size")}


@dataclass(eq=False)
class _SweepJob:
    sweep: GridSweep
    identity: str

    @property
    def count(self) -> int:
        return self.sweep.study.space.count

    @property
    def chunk_size(self) -> int:
        return self.sweep.chunk_size

    @cached_property
    def _fold(self) -> Fold:
        return Fold(self.sweep.solver.devices, self._update, merge_totals)

    def _update(self, totals: Totals, impedance: Any, group: Any, weight: Any, *more: Any) -> Totals:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


class SpreadJob(_SweepJob):
    """The distribution of |Y| in each window, from which trimming takes its thresholds."""

    name = "connect-trim"

    @property
    def _histogram(self) -> LogHistogram:
        return LogHistogram("size", (len(self.sweep.centres), len(self.sweep.labels)), squared=True)

    def _update(self, totals: Totals, impedance: Any, group: Any, weight: Any, *more: Any) -> Totals:
        sizes = 1 / squared_magnitude(impedance)[self.sweep.windows]
        repeated = (jnp.tile(each, sizes.shape[1]) for each in (group, weight))
        return self._histogram.update(totals, *self.sweep.by_group(sizes.reshape(len(sizes), -1), *repeated))

    def compute(self, start: int, stop: int) -> Part:
        chunks = ((z, group, draw.weight) for draw, z, group in self.sweep.solved(start, stop, {}))
        return Part(self._fold.over(self._histogram.empty(), chunks), {})

    def merge(self, first: Totals, second: Totals) -> Totals:
        return merge_totals(first, second)

    def kept_range(self, totals: Totals) -> np.ndarray:
        """Whole bins stay, so no more than the share asked for is trimmed."""
        tail = self.sweep.connection.trim_pct / 200
        middles, _ = self._histogram.quantiles(totals, [tail, 1 - tail])
        return middles * np.exp(0.501 * BIN_WIDTH * np.array([-1, 1]))[:, None, None]


@dataclass(eq=False)
class LocusJob(_SweepJob):
    """Distortion has a row for each harmonic and a last one for the total."""

    norton: Norton
    kept_range: np.ndarray
    """(2, window, group): points count between these magnitudes of admittance."""
    name = "connect"

    @property
    def states_paired(self) -> int:
        """How many of the plant's states meet each scenario of the grid."""
        affordable = 0 if self.sweep.study.space.is_sampled else _PAIRS // self.count
        return min(self.norton.states.size, max(_LEAST_STATES_PAIRED, affordable))

    @property
    def worst(self) -> Maximum:
        """Its numbers are the scenario's, times the count of plant states, plus the state's."""
        return Maximum("worst", (len(self.norton.harmonics) + 1, len(self.sweep.labels)))

    @property
    def spread(self) -> LogHistogram:
        return LogHistogram("distortion", self.worst.shape)

    @cached_property
    def cloud_numbers(self) -> np.ndarray:
        """The scenarios whose points the pictures show."""
        if self.sweep.study.space.is_sampled:
            return np.arange(_CLOUD_SCENARIOS)
        size = min(self.count, _CLOUD_SCENARIOS)
        return np.sort(np.random.default_rng(0).choice(self.count, size, replace=False))

    def _empty(self) -> Totals:
        totals = self.worst.empty() | self.spread.empty()
        if self.sweep.connection.locus == "sector":
            cells = self.kept_range.shape[1:]
            for name, shape in (("size", cells), ("angle", (*cells, _ARCS))):
                totals |= {f"{name}.min": np.full(shape, np.inf), f"{name}.max": np.full(shape, -np.inf)}
        return totals

    def _update(self, totals: Totals, impedance: Any, group: Any, weight: Any, *more: Any) -> Totals:
        number, variant, first_state = more
        norton, admittance = self.norton, 1 / impedance
        at_harmonics = admittance[np.searchsorted(self.sweep.orders, norton.harmonics)]
        current, own = jnp.asarray(norton.current_pu), jnp.asarray(norton.admittance_pu)

        def with_one_state(step: Any, totals: Totals) -> Totals:
            state = (first_state + step) % norton.states.size
            squared = (100 * current[:, variant, state]) ** 2 / squared_magnitude(
                own[:, variant, state] + at_harmonics
            )
            both = jnp.sqrt(jnp.concatenate([squared, squared.sum(axis=0, keepdims=True)]))
            values, weights = self.sweep.by_group(both, group, weight)
            return (
                totals
                | self.worst.update(totals, values, weights, number * norton.states.size + state)
                | self.spread.update(totals, values, weights * jnp.asarray(norton.states.weight)[state])
            )

        totals = jax.lax.fori_loop(0, self.states_paired, with_one_state, totals)
        if self.sweep.connection.locus == "sector":
            totals |= self._extremes(totals, admittance[self.sweep.windows], group, weight)
        return totals

    def _extremes(self, totals: Totals, points: Any, group: Any, weight: Any) -> Totals:
        kept, angle = is_kept(points, self.kept_range, group, weight), jnp.angle(points)
        arc = jnp.clip(jnp.floor((angle / (2 * np.pi) + 0.5) * _ARCS).astype(int), 0, _ARCS - 1)
        cell = (np.arange(len(points))[:, None, None], jnp.broadcast_to(group, points.shape))
        extremes: dict[str, Any] = {}
        for name, values, places in (("size", jnp.abs(points), cell), ("angle", angle, (*cell, arc))):
            low, high = (jnp.asarray(totals[f"{name}.{end}"]).at[places] for end in ("min", "max"))
            extremes[f"{name}.min"] = low.min(jnp.where(kept, values, np.inf))
            extremes[f"{name}.max"] = high.max(jnp.where(kept, values, -np.inf))
        return extremes

    def compute(self, start: int, stop: int) -> Part:
        sweep, norton = self.sweep, self.norton
        is_polygon = sweep.connection.locus == "polygon"
        hulls = RunningHulls(sweep.windows, self.kept_range)
        own: Totals = {"cloud": np.zeros((len(self.cloud_numbers), len(sweep.orders)), np.complex64)}

        def chunks() -> Iterator[tuple[Any, ...]]:
            for draw, impedance, group in sweep.solved(start, stop, own):
                if is_polygon:
                    hulls.add(impedance, group, draw.weight)
                shown = np.flatnonzero(np.isin(draw.number, self.cloud_numbers) & (draw.weight > 0))
                if len(shown):
                    rows = np.searchsorted(self.cloud_numbers, draw.number[shown])
                    own["cloud"][rows] = np.asarray(impedance)[:, shown].T
                # A hash, since any regular pairing would line up with the pattern of Sobol points.
                first_state = (RandomPoints(1, 0).at(draw.number)[0] * norton.states.size).astype(int)
                variant = norton.variant_of[draw.case, draw.load_model]
                yield impedance, group, draw.weight, draw.number, variant, first_state

        totals = self._fold.over(self._empty(), chunks())
        return Part(totals | own | ({"hulls": hulls.table()} if is_polygon else {}), {})

    def merge(self, first: Totals, second: Totals) -> Totals:
        merged = merge_totals({key: value for key, value in first.items() if key != "hulls"}, second)
        return merged | ({"hulls": merge_hulls(first["hulls"], second["hulls"])} if "hulls" in first else {})

    def loci(self, totals: Totals, group: int, band: tuple[int, int]) -> tuple[Locus, Locus] | None:
        """In the admittance and in the impedance plane; None if the bus was never alive."""
        windows = (self.sweep.centres >= band[0]) & (self.sweep.centres <= band[1])
        if "hulls" in totals:
            y, z = (plane[~np.isnan(plane)] for plane in totals["hulls"][:, windows, group])
            most = self.sweep.connection.max_vertices
            return (Polygon.around(y, most), Polygon.around(z, most)) if len(y) else None
        least, starts = (totals[f"{name}.min"][windows, group].min(axis=0) for name in ("size", "angle"))
        greatest, ends = (totals[f"{name}.max"][windows, group].max(axis=0) for name in ("size", "angle"))
        if least > greatest:
            return None
        sector = Sector.around(least, greatest, np.c_[starts, ends][starts <= ends])
        return sector, sector.inverted()


def sweep_grid(sides: Sides, norton: Norton, identity: str, execute: Execute) -> tuple[LocusJob, Outcome]:
    """Run the sweep: once, or twice with trimming. `identity` is the digest of the whole study."""
    sweep = GridSweep(sides, norton.harmonics)
    identity = f"{identity}-{sides.grid.space.method}"
    kept_range = np.add.outer([0, np.inf], np.zeros((len(sweep.centres), len(sweep.labels))))
    if sweep.connection.trim_pct:
        spread = SpreadJob(sweep, _hashed(identity))
        kept_range = spread.kept_range(execute(spread).totals)
        identity += f"-{spread.count}"  # the thresholds move as the sample grows
    job = LocusJob(sweep, _hashed(identity), norton, kept_range)
    return job, execute(job)


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
