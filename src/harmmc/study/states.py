"""What scenarios do to each element: its steps, its scales, its admittance, and the whole network."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from harmmc.network import Load, Network, Source
from harmmc.network.circuit import Pi, Port, Scales
from harmmc.study.draw import Draw
from harmmc.study.space import ScenarioSpace


class ElementStates:
    """The state of some elements in any scenarios. Results have the shape (element, scenario)."""

    def __init__(self, space: ScenarioSpace, positions: Sequence[int] | np.ndarray) -> None:
        self.space, self.positions = space, np.asarray(positions, int)
        self._row_of = row_of = {position: row for row, position in enumerate(self.positions.tolist())}
        self._switches = _pairs((row_of[k], at) for at, k in enumerate(space.switches) if k in row_of)
        by_quantity = defaultdict(list)
        for at, each in enumerate(space.ranges):
            if each.element in row_of:
                by_quantity[each.quantity].append((row_of[each.element], at))
        self._ranges = {quantity: _pairs(pairs) for quantity, pairs in by_quantity.items()}
        self._is_load = np.array([isinstance(space.network.elements[k], Load) for k in row_of], bool)
        self._taken_out = [
            _rows_by_outage(
                [
                    [row_of[k] for k in case.outage_group(out) if k in row_of]
                    for out in space.outage_elements.tolist()
                ]
            )
            for case in space.cases
        ]

    def steps(self, draw: Draw) -> np.ndarray:
        """Steps in service; 0 for what is out or is not in the scenario's case."""
        space, (rows, switches) = self.space, self._switches
        # The spare last row takes the writes of outages that touch none of these elements.
        steps = np.zeros((len(self.positions) + 1, draw.size), np.int32)
        steps[:-1] = space.case_steps[:, self.positions].T.take(draw.case, axis=1)
        steps[rows] = np.minimum(
            draw.steps[switches], space.step_counts[:, self.positions[rows]].T[:, draw.case]
        )
        for case, taken_out in enumerate(self._taken_out):
            steps[taken_out[np.where(draw.case == case, draw.outage, -1)], np.arange(draw.size)[:, None]] = 0
        return steps[:-1]

    def drawn(self, draw: Draw, quantity: str) -> np.ndarray:
        """The factor drawn for a quantity; 1 for elements that have no such draw."""
        factors = np.ones((len(self.positions), draw.size))
        if quantity in self._ranges:
            rows, ranges = self._ranges[quantity]
            factors[rows] = draw.drawn[ranges]
        return factors

    def sizes(self, draw: Draw) -> np.ndarray:
        """The factor on the admittance of each step: load level and the like."""
        sizes = self.drawn(draw, "size")
        sizes[self._is_load] *= draw.load_level
        for position, scale in self.space.events.load_scale.items():
            if position in self._row_of:
                sizes[self._row_of[position]] *= scale[draw.event]
        return sizes

    def gains(self, draw: Draw) -> np.ndarray:
        """The whole factor on the admittance of one step."""
        return self.steps(draw) * self.sizes(draw)

    def scales(self, draw: Draw) -> Scales:
        inductance = self.drawn(draw, "inductance")
        if "detuning" in self._ranges:
            inductance /= self.drawn(draw, "detuning") ** 2
        return Scales(self.drawn(draw, "resistance"), inductance, self.drawn(draw, "capacitance"))

    def port(self, row: int, case: int, load_model: int) -> Port | None:
        network = self.space.cases[case]
        if not self._is_load[row]:
            return network.ports[self.positions[row]]
        return network.port(network.elements[self.positions[row]], self.space.settings[case][load_model])

    def pi(self, draw: Draw, orders: np.ndarray) -> Pi:
        """Admittances of the shape (order, element, scenario). For a few elements: it loops over them."""
        table = np.zeros((3, len(orders), len(self.positions), draw.size), complex)
        gains, scales = self.gains(draw), self.scales(draw)
        for case, load_model in set(zip(draw.case.tolist(), draw.load_model.tolist(), strict=True)):
            among = np.flatnonzero((draw.case == case) & (draw.load_model == load_model))
            for row in range(len(self.positions)):
                if (port := self.port(row, case, load_model)) is not None:
                    own = Scales(*(scale[row, among] for scale in scales)) if self._ranges else Scales()
                    for part, values in zip(
                        table, port.pi(np.asarray(orders, float)[:, None], own), strict=True
                    ):
                        part[:, row, among] = values * gains[row, among]
        return Pi(*table)


def _pairs(pairs: Iterable[tuple[int, int]]) -> np.ndarray:
    return np.array(list(pairs), int).reshape(-1, 2).T


def _rows_by_outage(groups: list[list[int]]) -> np.ndarray:
    """A table (outage, member), padded with −1, whose last row stands for no outage."""
    table = np.full((len(groups) + 1, max([1, *map(len, groups)])), -1)
    for outage, rows in enumerate(groups):
        table[outage, : len(rows)] = rows
    return table


def network_of(space: ScenarioSpace, scenario: int | Draw) -> Network:
    """One scenario as a network of its own, in which nothing varies."""
    draw = scenario if isinstance(scenario, Draw) else space.draw([scenario])
    case = space.cases[draw.case[0]]
    states = ElementStates(space, range(len(case.elements)))
    steps, sizes, currents = (
        part[:, 0].tolist()
        for part in (states.steps(draw), states.sizes(draw), states.drawn(draw, "current"))
    )
    scales = np.array(states.scales(draw))[..., 0].T.tolist()
    turns_deg: dict[int, dict[float, float]] = defaultdict(dict)
    for each, value in zip(space.ranges, draw.drawn[:, 0].tolist(), strict=True):
        if each.quantity == "angle":
            turns_deg[each.element][each.order] = value
    elements = []
    for k, element in enumerate(case.elements):
        if steps[k] != element.steps_in_service:
            element = element.at_steps(steps[k])
        resistance, inductance, capacitance = scales[k]
        update: dict[str, object] = {}
        if isinstance(element, Load) and sizes[k] != 1:
            update = {"mw": element.mw * sizes[k], "mvar": element.mvar * sizes[k]}
        elif sizes[k] != 1:
            resistance, inductance, capacitance = (
                resistance / sizes[k],
                inductance / sizes[k],
                capacitance * sizes[k],
            )
        elif isinstance(element, Source):
            turned = {
                order: element.angles_deg.get(order, 0.0) + turn for order, turn in turns_deg[k].items()
            }
            update = {"scale": element.scale * currents[k], "scale_range": None, "angle_spread_deg": 0.0}
            update["angles_deg"] = element.angles_deg | turned
        if (resistance, inductance, capacitance) != (1, 1, 1):
            update["resistance_scale"] = element.resistance_scale * resistance
            update["inductance_scale"] = element.inductance_scale * inductance
            update["capacitance_scale"] = element.capacitance_scale * capacitance
        elements.append(element.model_copy(update=update) if update else element)
    return replace(case, elements=elements, settings=space.settings[draw.case[0]][draw.load_model[0]])
