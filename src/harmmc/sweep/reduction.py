"""A scenario space for the low-rank solver: a few base states, and each scenario as changes to one."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from harmmc.engine.devices import Devices
from harmmc.engine.low_rank import LowRankSolver, Updates
from harmmc.engine.request import Request
from harmmc.study import Draw, ScenarioSpace
from harmmc.study.dead_buses import DeadBuses
from harmmc.sweep.model import SweepModel

MOST_UPDATES = 96
_COMPILE_S_PER_UPDATE = 0.1
_SET_UP_S = 1.0


class Reduction:
    """A base state is a case, a load model and a load level, with nothing out and everything switched on."""

    def __init__(
        self,
        space: ScenarioSpace,
        model: SweepModel,
        request: Request,
        devices: Devices,
        dead_buses: DeadBuses,
    ) -> None:
        self._space, self._model, self._request = space, model, request
        self._devices, self._dead_buses = devices, dead_buses
        self._levels = np.unique(np.outer(space.load_levels, space.events.load_level))
        self._base_shape = len(space.cases), len(space.load_models), len(self._levels)
        self._all_on = space.step_counts[:, space.switches].max(axis=0, initial=0)[:, None]
        stride_of = dict(zip(space.switches, space.switch_strides, strict=True))
        strides = [stride_of.get(element, space.outage_stride) for element in model.terms.elements]
        arguments = model.system, request, devices, space.outage.depth
        self.solver = LowRankSolver(*arguments, space.outage_stride, strides)
        self._for_any_draw = LowRankSolver(*arguments, 1, [1] * len(strides))
        self._started = False

    def _reduced_values(self) -> int:
        return int(np.prod(self._base_shape)) * self._model.system.order_count * self.solver.reduction.size

    def obstacle(self) -> str | None:
        if self._space.level_range:
            return "the load level is continuous, so every scenario would need a reduction of its own"
        if self.solver.update_count > MOST_UPDATES:
            return (
                f"a scenario changes {self.solver.update_count} admittances, and the limit is {MOST_UPDATES}"
            )
        if 16 * self._reduced_values() > self._devices.memory_bytes // 8:
            return f"the grid reduced to the {len(self.solver.ports):,} changing buses exceeds memory"
        return None

    def seconds(self, sparse_seconds_per_solve: float) -> float:
        """An estimate for the whole space on one core, with the reduction and the longer compilation."""
        orders, columns = self._model.system.order_count, len(self.solver.reduction.columns)
        reducing = np.prod(self._base_shape) * orders * sparse_seconds_per_solve * (1 + columns / 10)
        set_up = _SET_UP_S + _COMPILE_S_PER_UPDATE * self.solver.update_count + 3e-8 * self._reduced_values()
        return float(set_up + reducing + self.solver.seconds_per_solve * orders * self._space.count)

    def _bases(self) -> Draw:
        case, load_model, level = np.array(list(product(*map(range, self._base_shape)))).T
        states = np.zeros((len(self._space.factors), len(case)), int)
        states[:2] = case, load_model
        return self._switched_on(self._space.from_states(states))._replace(load_level=self._levels[level])

    def _switched_on(self, draw: Draw) -> Draw:
        return draw._replace(steps=np.broadcast_to(self._all_on, draw.steps.shape))

    def _is_in_order(self, draw: Draw) -> bool:
        """Whether each device gets a run of scenario numbers that starts at a multiple of its length."""
        first, share = draw.number[0], draw.size // self._devices.count
        return bool(first >= 0 and first % share == 0 and (draw.number == first + np.arange(draw.size)).all())

    def kernel_and_arguments(
        self, draw: Draw, solve_bases: Callable[[Draw, Request], np.ndarray]
    ) -> tuple[Any, tuple[Any, Any]]:
        if not self._started:
            bases = self._bases()
            self.solver.start_from(solve_bases(bases, self.solver.reduction), self._model.terms.drawn(bases))
            self._started = True
        level = np.searchsorted(self._levels, draw.load_level).clip(max=len(self._levels) - 1)
        if (self._levels[level] != draw.load_level).any():
            raise ValueError("the low-rank solver knows only the load levels that its study lists")
        scenarios = self._model.scenarios(draw)
        updates = Updates(
            base=np.ravel_multi_index((draw.case, draw.load_model, level), self._base_shape),
            outages=scenarios.outages,
            grounded=self._dead_buses.of(self._switched_on(draw), self.solver.ports),
            varying=scenarios.varying,
            dead=self._dead_buses.of(draw, self._request.nodes),
        )
        kernel = (self.solver if self._is_in_order(draw) else self._for_any_draw).kernel
        return kernel, self.solver.arguments(updates)
