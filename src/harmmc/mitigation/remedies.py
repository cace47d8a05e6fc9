"""What a passive filter, an active filter or a blocked source does at every site at once.

Along each site axis, position 0 is the grid with nothing new: before and after share their arithmetic.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.mitigation.adding import free_name
from harmmc.mitigation.reduction import Readings, Reduced, Reducer, root_sum_square, solve_small
from harmmc.network.element import Site
from harmmc.study import Study
from harmmc.study.placement import Placement
from harmmc.sweep.statistics import squared_magnitude

_FULL_STEPS, _MOST_STEPS = 30, 200
"""After the full steps come half steps, which calm filters that overshoot each other."""
_SETTLED = 1e-9
_NEARLY_SETTLED = 1e-5
"""Relative changes of the currents in one step."""


class Candidate(NamedTuple):
    bus: str
    source: str = ""

    @property
    def name(self) -> str:
        return self.source or self.bus


class Effect(NamedTuple):
    sizes: Any
    """(order, reading, site, scenario): per-unit magnitudes."""
    own: dict[str, Any]
    """(site, scenario) values of the new filter itself; NaN where its bus is dead."""


def _ports(study: Study, candidates: Sequence[Candidate]) -> list[int]:
    return [study.network.bus_index(each.bus) for each in candidates]


class PassiveFilter:
    """Filters placed earlier are elements of the study by now."""

    def __init__(
        self,
        study: Study,
        section: Placement,
        sites: Sequence[Candidate],
        orders: np.ndarray,
        readings: Readings,
    ) -> None:
        assert section.filter is not None
        ports = _ports(study, [sites[0], *sites])
        of_impedance = section.minimize.quantity == "impedance"
        self.reducer = Reducer(study, orders, ports, readings, of_impedance=of_impedance)
        self.own_names = () if of_impedance else ("amps",)
        self._base_amps = np.array([study.network.base_amps(k) for k in ports])
        new = section.filter.at(sites[0].bus, free_name(study.network, "new filter"))
        network, by_kv = study.network.adding(new), {}
        for bus in {network.buses[k].kv: network.buses[k] for k in ports}.values():
            port = network.port(new.with_terminals((bus.name,)))
            assert port is not None
            by_kv[bus.kv] = new.steps_in_service * port.pi(orders).at_from
        self._admittance = np.stack([by_kv[network.buses[k].kv] for k in ports], axis=1)[..., None]
        self._admittance[:, 0] = 0

    def effect(self, reduced: Reduced) -> Effect:
        drawn = self._admittance / (1 + self._admittance * reduced.impedance)
        if self.reducer.of_impedance:
            return Effect(abs(reduced.bus_impedance[:, :, None] - reduced.transfer**2 * drawn[:, None]), {})
        current = drawn[:, :, None] * reduced.voltage
        after = reduced.reading[:, :, None] - reduced.transfer[:, :, :, None] * current[:, None]
        amps = root_sum_square(self.reducer.add_up(current)) * self._base_amps[:, None]
        return Effect(self.reducer.add_up(after), {"amps": jnp.where(reduced.port_alive, amps, np.nan)})


class ActiveFilter:
    """It draws the current that would cancel its bus's voltage, scaled down as a whole to its rating.

    Several act on each other, so they respond in turn until their currents settle. Where they keep
    fighting there is no steady state to credit them with, and all count as off.
    """

    own_names = ("amps", "saturated", "unsettled")

    def __init__(
        self,
        study: Study,
        section: Placement,
        sites: Sequence[Candidate],
        placed: Sequence[Candidate],
        orders: np.ndarray,
        readings: Readings,
    ) -> None:
        device = section.active_filter
        assert device is not None
        self._earlier, ports = len(placed), _ports(study, [*placed, sites[0], *sites])
        self.reducer = Reducer(study, orders, ports, readings, coupled=len(placed))
        self._acts = np.isin(orders, device.harmonics or orders)[:, None, None, None]
        self._base_amps = np.array([study.network.base_amps(k) for k in ports])
        if device.rating_amps is not None:
            network = study.network
            bases = [Site(network.settings, (network.buses[k],)).base_amps() for k in ports]
            self._rating = device.rating_amps / np.array(bases)
        else:
            self._rating = np.full(
                len(ports), (device.rating_mva or np.inf) / study.network.settings.base_mva
            )
        self._rating[len(placed)] = 0

    def _size(self, current: Any) -> Any:
        return root_sum_square(self.reducer.add_up(current))

    def effect(self, reduced: Reduced) -> Effect:
        last = slice(self._earlier, None)
        filters = [*(slice(k, k + 1) for k in range(self._earlier)), last]

        def between(j: int, k: int) -> Any:
            if j == k:
                return reduced.impedance[:, filters[k], None]
            return reduced.mutual[:, filters[max(j, k)], min(j, k), None]

        impedances = [[between(j, k) for j in range(len(filters))] for k in range(len(filters))]
        voltages = [reduced.voltage[:, one] * self._acts for one in filters]
        ratings = [self._rating[one, None] for one in filters]

        def respond(currents: list[Any], pace: Any) -> list[Any]:
            currents = list(currents)
            for k, row in enumerate(impedances):
                others = sum(z * currents[j] for j, z in enumerate(row) if j != k)
                ideal = (voltages[k] - others) / row[k]
                allowed = ideal * jnp.minimum(1.0, ratings[k] / self._size(ideal))[:, None]
                currents[k] = currents[k] + pace * (allowed - currents[k])
            return currents

        if self._earlier:
            currents, unsettled = _settle(respond, *self._ideal_together(impedances, voltages, ratings))
        else:
            currents, unsettled = respond([0.0], 1.0), False
        after = reduced.reading[:, :, None]
        for one, current in zip(filters, currents, strict=True):
            after = after - reduced.transfer[:, :, one, None] * current[:, None]
        size = self._size(currents[-1])
        own = {
            "amps": size * self._base_amps[last, None],
            "saturated": size > ratings[-1] * (1 - _NEARLY_SETTLED),
            "unsettled": unsettled,
        }
        alive = reduced.port_alive[last]
        return Effect(self.reducer.add_up(after), {k: jnp.where(alive, v, np.nan) for k, v in own.items()})

    def _ideal_together(
        self, impedances: list[list[Any]], voltages: list[Any], ratings: list[Any]
    ) -> tuple[list[Any], Any]:
        """The currents that cancel every filter's voltage, and (site, scenario) where ratings allow them."""
        absent = (ratings[-1] == 0)[..., None]
        row = [*(jnp.where(absent, 0, z) for z in impedances[-1][:-1]), impedances[-1][-1]]
        # Two filters on one bus make the matrix singular; the nudge lets them share the current.
        matrix = [
            [z * (1 + 1e-12 * (j == k)) for j, z in enumerate(r)]
            for k, r in enumerate([*impedances[:-1], row])
        ]
        ideal = solve_small(matrix, [*voltages[:-1], jnp.where(absent, 0, voltages[-1])])
        within = [self._size(current) <= most + 1e-30 for current, most in zip(ideal, ratings, strict=True)]
        return ideal, jnp.stack(within).all(axis=0)


def _settle(respond: Any, ideal: list[Any], fits: Any) -> tuple[list[Any], Any]:
    """The currents, and (site, scenario) where they kept moving and count as zero.

    What has settled stays as it is, so that no scenario depends on the others of its chunk.
    """

    def norm(currents: Any) -> Any:
        return sum(squared_magnitude(current).sum(axis=(0, 2)) for current in currents)

    def step(state: Any) -> Any:
        count, old, change = state
        moving, new = change > _SETTLED, respond(old, jnp.where(count < _FULL_STEPS, 1.0, 0.5))
        new = [jnp.where(moving[:, None], a, b) for a, b in zip(new, old, strict=True)]
        moved = norm(a - b for a, b in zip(new, old, strict=True))
        return count + 1, new, jnp.sqrt(moved / (norm(new) + 1e-300))

    _, currents, change = jax.lax.while_loop(
        lambda state: (state[0] < _MOST_STEPS) & (state[2] > _SETTLED).any(),
        step,
        (0, [jnp.where(fits[:, None], current, 0) for current in ideal], jnp.where(fits, 0.0, 1.0)),
    )
    unsettled = change > _NEARLY_SETTLED
    return [jnp.where(unsettled[:, None], 0, current) for current in currents], unsettled


class Blocking:
    """A blocked source injects nothing; its Norton impedance stays."""

    own_names = ()

    def __init__(
        self,
        study: Study,
        sites: Sequence[Candidate],
        placed: Sequence[Candidate],
        orders: np.ndarray,
        readings: Readings,
    ) -> None:
        self.reducer = Reducer(study, orders, _ports(study, sites[:1]), readings, each_source=True)
        names, gone = self.reducer.injections.names, {each.source for each in placed}
        self._injects = np.array(
            [[name not in (*gone, blocked) for name in names] for blocked in ("", *(s.source for s in sites))]
        )

    def effect(self, reduced: Reduced) -> Effect:
        return Effect(self.reducer.add_up(reduced.reading[:, :, None] * self._injects[..., None]), {})


def remedy_of(
    study: Study,
    sites: Sequence[Candidate],
    placed: Sequence[Candidate],
    orders: np.ndarray,
    readings: Readings,
) -> PassiveFilter | ActiveFilter | Blocking:
    section = study.placement
    assert section is not None
    if section.filter:
        return PassiveFilter(study, section, sites, orders, readings)
    if section.active_filter:
        return ActiveFilter(study, section, sites, placed, orders, readings)
    return Blocking(study, sites, placed, orders, readings)
