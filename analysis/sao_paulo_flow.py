"""The 5th-harmonic currents of a São Paulo study, scenario by scenario and source by source."""

from typing import NamedTuple

import numpy as np

from harmmc.engine.request import Request
from harmmc.network.circuit import Pi, admittance
from harmmc.network.filters import components_from_rating, filter_circuit
from harmmc.study import ElementStates, Study
from harmmc.sweep.injections import Injections
from harmmc.sweep.solver import ScenarioSolver

ORDER = 5.0
FILTER, FILTERS, FILTER_BUS = "Ibiuna filter 1", "Ibiuna filter *", "Ibiuna 345"


class Flow:
    """Every scenario of a study, solved. The last axis of every array runs over the scenarios."""

    def __init__(self, study: Study) -> None:
        self.network = network = study.network
        self.space, self.draw = study.space, study.space.draw(np.arange(study.space.count))
        injections, self._filter_bus = Injections(study.space, [ORDER]), network.bus_index(FILTER_BUS)
        self.sources = [name.removeprefix("source ") for name in injections.names]
        request = Request((self._filter_bus,), tuple(range(len(network.buses))), tuple(injections.buses))
        solution = ScenarioSolver(study, [ORDER], request).solve(self.draw)
        self.ibiuna_pu = np.asarray(solution.diagonal)[0, 0]
        self._voltages_pu = np.asarray(solution.block)[0] * injections.at(self.draw)[0]

    def _amps_by_source(self, name: str) -> np.ndarray:
        element = self.network.element(name)
        pi = ElementStates(self.space, [self.network.element_index(name)]).pi(self.draw, np.array([ORDER]))
        ends = (self._voltages_pu[self.network.bus_index(element.terminals[end])] for end in (0, -1))
        currents_pu = Pi(*(part[0, 0] for part in pi)).currents(*ends)
        return np.array(currents_pu) * self.network.site(element).base_amps()

    def line_amps(self, name: str) -> np.ndarray:
        """At the from and the to end; NaN while the line is out."""
        amps = abs(self._amps_by_source(name).sum(axis=1))
        return np.where(amps > 0, amps, np.nan)

    def filter_phasors_amps(self) -> np.ndarray:
        """What each source drives through one Ibiúna filter, of the shape (source, scenario)."""
        return self._amps_by_source(FILTER)[0]

    def filter_amps(self) -> np.ndarray:
        return abs(self.filter_phasors_amps().sum(axis=0))

    def with_other_filters(self, admittance_pu: np.ndarray) -> np.ndarray:
        """`filter_phasors_amps` with each of these admittances for every filter, on a new first axis."""
        port = self.network.port(self.network.element(FILTER))
        assert port is not None
        shipped_pu = port.pi(ORDER).at_from
        other_pu = admittance_pu[:, None, None]
        added_pu = len(self.network.select([FILTERS])) * (other_pu - shipped_pu)
        return self.filter_phasors_amps() * other_pu / shipped_pu / (1 + added_pu * self.ibiuna_pu)


def filter_admittance_pu(mvar: np.ndarray, quality: np.ndarray, detuning: np.ndarray) -> np.ndarray:
    parts = components_from_rating(
        "double-tuned", mvar / 100, 3 * (1 + detuning), quality, 5 * (1 + detuning)
    )
    return admittance(filter_circuit("double-tuned", parts), ORDER)


def blocking_pct(phasors: np.ndarray) -> np.ndarray:
    """How far the mean current falls without each source, from phasors of the shape (…, source, scenario)."""
    total = phasors.sum(axis=-2, keepdims=True)
    return 100 * (1 - abs(total - phasors).mean(axis=-1) / abs(total).mean(axis=-1))


class Guesses(NamedTuple):
    """Results for random values of what was not published. The first axis runs over the guesses."""

    blocking_pct: np.ndarray
    mean_amps: np.ndarray


def guess(flow: Flow, spread_deg: float, count: int, seed: int = 1) -> Guesses:
    """Draw each source's angle within ± the spread, and the filters' Mvar, quality and detuning."""
    random = np.random.default_rng(seed)
    ranges = (40.0, 80.0), (9.0, 27.0), (-0.02, 0.02)
    phasors = flow.with_other_filters(filter_admittance_pu(*(random.uniform(*r, count) for r in ranges)))
    phasors *= np.exp(1j * np.radians(random.uniform(-spread_deg, spread_deg, (count, len(flow.sources), 1))))
    return Guesses(blocking_pct(phasors), abs(phasors.sum(axis=1)).mean(axis=-1))
