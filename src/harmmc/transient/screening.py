"""Many scenarios in the frequency domain: the watched harmonic, and the impedance at each filter."""

from functools import cached_property
from typing import Any

import jax
import numpy as np

from harmmc.engine.request import Request
from harmmc.network.circuit import Pi
from harmmc.study import Draw, ElementStates
from harmmc.sweep.injections import Injections
from harmmc.sweep.job import Part, Totals
from harmmc.sweep.progress import chunk_done
from harmmc.sweep.solver import ScenarioSolver, chunk_size
from harmmc.transient.plan import Plan


class Screen:
    """With no active filter, and sources added as phasors. Per unit, and NaN where a bus is dead."""

    def __init__(self, plan: Plan) -> None:
        self.plan, space = plan, plan.study.space
        network = space.network
        self.orders = sorted({plan.harmonic, *(order for each in plan.filters for order in each.harmonics)})
        self._injections = Injections(space, self.orders, "phasor")
        self._element = ElementStates(space, plan.watch.elements)
        ends = [
            network.bus_index(network.elements[k].terminals[end])
            for k in plan.watch.elements
            for end in (0, -1)
        ]
        buses = tuple(each.bus for each in plan.filters)
        self._rows = (*buses, *(ends or [plan.watch.bus]))
        request = Request(buses, self._rows, tuple(self._injections.buses) or (plan.watch.bus,))
        self.solver = ScenarioSolver(plan.study, self.orders, request)

    def solve(self, draw: Draw) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The watched size by scenario; impedances and voltages of the shape (order, filter, scenario)."""
        plan, injections = self.plan, self._injections
        with jax.enable_x64(True):
            solution = self.solver.solve(draw)
        currents = injections.at(draw) * injections.units[:, None]
        voltages = (np.asarray(solution.block)[:, :, : currents.shape[1]] * currents[:, None]).sum(axis=2)
        order, filters = self.orders.index(plan.harmonic), len(plan.filters)
        watched = voltages[order, -1]
        for position in plan.watch.elements:
            pi = Pi(*(part[0, 0] for part in self._element.pi(draw, np.array([plan.harmonic]))))
            watched = pi.currents(*voltages[order, filters:])[plan.watch.bus != self._rows[filters]]
            if position in injections.positions:
                watched = watched - currents[order, injections.positions.index(position)]
        return abs(watched), np.asarray(solution.diagonal), voltages[:, :filters]


class WorstJob:
    """Finds the scenarios with the largest watched harmonic."""

    name = "simulate-worst"

    def __init__(self, plan: Plan, wanted: int) -> None:
        self._plan, self._wanted = plan, wanted
        self.count = plan.study.space.count
        self.identity = f"{plan.digest} {wanted}"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_screen"}

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._plan)

    @property
    def chunk_size(self) -> int:
        return chunk_size(self._screen.solver)

    def compute(self, start: int, stop: int) -> Part:
        totals = {"size": np.zeros(0), "number": np.zeros(0, np.int64)}
        for draw in self._plan.study.space.chunks(start, stop, self.chunk_size):
            size = self._screen.solve(draw)[0]
            counted = (draw.weight > 0) & np.isfinite(size) & self._plan.may_start(draw)
            totals = self.merge(totals, {"size": size[counted], "number": draw.number[counted]})
            chunk_done()
        return Part(totals, {})

    def merge(self, first: Totals, second: Totals) -> Totals:
        size, number = (np.r_[first[key], second[key]] for key in ("size", "number"))
        best = largest_first(size, number)[: self._wanted]
        return {"size": size[best], "number": number[best]}


def largest_first(size: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Positions by falling size. Sizes equal but for rounding go by number, whatever the chunks were."""
    return np.lexsort((number, -size.astype(np.float32)))
