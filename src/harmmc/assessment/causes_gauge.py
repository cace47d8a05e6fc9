"""What decides a risk, for any scenarios: an amplification or a distortion, beside its limit."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from harmmc.assessment.limits import voltage_limits
from harmmc.assessment.risk import windows
from harmmc.engine.request import Request
from harmmc.study import Draw, Study
from harmmc.study.orders import harmonics_among, parse_orders
from harmmc.sweep.injections import Injections
from harmmc.sweep.solver import ScenarioSolver, chunk_size

Kind = Literal["resonance", "limit"]
THD = 0
"""Stands among harmonics for their total."""
_LARGEST_DRAW = 2048


class Cell(NamedTuple):
    kind: Kind
    bus: int
    harmonic: int


def injected_harmonics(study: Study) -> np.ndarray:
    harmonics = harmonics_among(parse_orders(study.observe.orders))
    return harmonics[Injections(study.space, harmonics).active] if len(harmonics) else harmonics


def limits_pct(study: Study, buses: Sequence[int], harmonics: Sequence[int]) -> np.ndarray:
    """(harmonic, bus); NaN where there is none."""
    by_kv = {study.network.buses[bus].kv: study.network.buses[bus] for bus in buses}
    tables = {}
    for kv, bus in by_kv.items():
        individual, total = voltage_limits(study.observe.limits, bus, [h or 2 for h in harmonics])
        tables[kv] = np.where(np.equal(harmonics, THD), total, individual)
    return np.array([tables[study.network.buses[bus].kv] for bus in buses]).T


class Gauge:
    """Solves draws of any size in pieces of one size, so that it compiles once."""

    def __init__(
        self,
        study: Study,
        kind: Kind,
        buses: Sequence[int],
        harmonics: Sequence[int],
        size: int | None = None,
    ) -> None:
        self.study, self.kind, self.buses, self.harmonics = study, kind, list(buses), list(harmonics)
        self.redone = self.failed = 0
        if kind == "resonance":
            scanned = parse_orders(study.observe.orders)
            near = scanned[windows(scanned, np.array(harmonics))]
            orders, request = np.union1d(near, [1.0]), Request(diagonal=tuple(buses))
            self._windows = np.searchsorted(orders, near)
            self.limit = np.full((len(harmonics), len(buses)), study.observe.amplification_threshold)
        else:
            orders = injected_harmonics(study) if THD in harmonics else np.unique(harmonics)
            self.injections = Injections(study.space, orders, study.observe.summation)
            columns, self._column = np.unique(self.injections.buses, return_inverse=True)
            request = Request(rows=tuple(buses), columns=tuple(columns))
            self.limit = limits_pct(study, buses, harmonics)
        self.solver = ScenarioSolver(study, orders, request)
        self.size = size or chunk_size(self.solver)
        if not size and study.space.is_sampled:
            # A small sample still leads to many more scenarios: for indices, rules and the search.
            fitting = self.solver.devices.chunk_bytes // self.solver.bytes_per_scenario
            self.size = min(max(self.size, min(fitting, 128)), _LARGEST_DRAW)

    def for_samples(self, count: int) -> "Gauge":
        """For about `count` scenarios out of order, which cost the low-rank solver far more than its walk."""
        if self.study.space.is_sampled:
            return self
        study = self.study.changed(sampling={"method": "random", "count": count})
        return Gauge(study, self.kind, self.buses, self.harmonics)

    def of(self, draw: Draw) -> np.ndarray:
        """(harmonic, bus, scenario); NaN where the bus is dead, the solve failed or the weight is 0."""
        pieces = []
        for first in range(0, draw.size, self.size):
            piece = self._filled(draw.take(slice(first, first + self.size)))
            pieces.append(self._amplification(piece) if self.kind == "resonance" else self._distortion(piece))
        return np.where(draw.weight > 0, np.concatenate(pieces, axis=-1)[..., : draw.size], np.nan)

    def _filled(self, piece: Draw) -> Draw:
        """To the full size, and so that the low-rank solver needs only one of its two kernels."""
        space, first = self.study.space, int(piece.number[0])
        in_order = first >= 0 and (piece.number == first + np.arange(piece.size)).all()
        if space.is_sampled or not in_order:
            return piece._replace(number=np.full(piece.size, -1)).padded(self.size)
        if piece.size == self.size:
            return piece
        longer = space.draw(first + np.arange(self.size))
        return longer._replace(weight=np.r_[piece.weight, np.zeros(self.size - piece.size)])

    def _solved(self, piece: Draw) -> tuple[np.ndarray, np.ndarray]:
        solution = self.solver.solve(piece)
        self.redone, self.failed = self.redone + solution.redone, self.failed + solution.failed
        return np.asarray(solution.diagonal), np.asarray(solution.block)

    def _amplification(self, piece: Draw) -> np.ndarray:
        size_pu, orders = np.abs(self._solved(piece)[0]), self.solver.orders
        fundamental = size_pu[np.searchsorted(orders, 1.0)]
        near = (size_pu / (orders[:, None, None] * fundamental))[self._windows]
        known = np.fmax.reduce(near, axis=1)
        # As in a run: beside a failed solve, only a resonance found at another order counts.
        return np.where(known > self.limit[..., None], known, near.max(axis=1))

    def _distortion(self, piece: Draw) -> np.ndarray:
        block = self._solved(piece)[1][:, :, self._column]
        voltages = 100 * self.injections.add_up(block * self.injections.at(piece)[:, None])
        total = np.sqrt((voltages**2).sum(axis=0))
        rows = np.searchsorted(self.solver.orders, self.harmonics)
        return np.array(
            [total if h == THD else voltages[k] for h, k in zip(self.harmonics, rows, strict=True)]
        )
