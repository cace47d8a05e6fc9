"""An objective looked up in a study: its places, orders and limits, and its value in each scenario."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.limits import voltage_limits
from harmmc.errors import InputError
from harmmc.mitigation.reduction import Readings, root_sum_square
from harmmc.network import Network, Source
from harmmc.study import Study
from harmmc.study.dead_buses import stranded_sources
from harmmc.study.objective import Objective
from harmmc.study.orders import harmonics_among, parse_orders
from harmmc.study.words import listed
from harmmc.sweep.injections import Injections
from harmmc.sweep.statistics import above, weighted_quantiles

_UNITS = {"thd": "%", "voltage": "%", "impedance": "pu", "current": "A"}


def all_sources(study: Study) -> Injections:
    """The sources at the integer orders studied."""
    harmonics = harmonics_among(parse_orders(study.observe.orders))
    return Injections(study.space, harmonics, study.observe.summation)


def injected_harmonics(study: Study) -> np.ndarray:
    sources = all_sources(study)
    if not sources.positions:
        raise InputError("the study has no harmonic source. Add a [[source]].")
    if not sources.active.any():
        raise InputError("no source has current at the integer orders studied. Widen [observe] orders.")
    if set(sources.names) <= set(stranded_sources(study.space)):
        raise InputError(
            f"every source is on a dead bus ({listed(sources.names, 4)}), so there is no distortion. "
            "Add the branch that joins it to the grid, or put that in service."
        )
    return sources.harmonics[sources.active]


def amps_per_unit(network: Network, positions: Sequence[int], at_to_end: bool = False) -> np.ndarray:
    """For elements whose current can be read."""
    elements = [network.elements[k] for k in positions]
    for source in (element for element in elements if isinstance(element, Source)):
        raise InputError(f'"{source.name}" is a source, whose current is given. Name another element.')
    return np.array([network.site(element).base_amps(-int(at_to_end)) for element in elements])


class Measure:
    def __init__(self, study: Study, objective: Objective) -> None:
        network, self.objective = study.network, objective
        self.of_impedance = objective.quantity == "impedance"
        self.orders = self._orders(study)
        if objective.quantity == "current":
            self.readings = Readings((), tuple(network.select(objective.element)), objective.end == "to")
            self.names = [network.elements[k].name for k in self.readings.elements]
            self._per_unit = amps_per_unit(network, *self.readings[1:])
        else:
            self.readings = Readings(tuple(network.select_buses(objective.bus or study.observe.buses)))
            self.names = [network.buses[k].name for k in self.readings.buses]
            self._per_unit = np.full(len(self.names), 1.0 if self.of_impedance else 100.0)
        self.is_chance = objective.statistic == "exceedance"
        self.limits = self._limits(study) if self.is_chance else np.ones(len(self.names))
        self.unit = "probability" if self.is_chance else _UNITS[objective.quantity]

    def _orders(self, study: Study) -> np.ndarray:
        harmonic = self.objective.harmonic
        if self.of_impedance:
            return parse_orders(self.objective.orders or harmonic)
        injected = injected_harmonics(study)
        if harmonic is not None and harmonic not in injected:
            raise InputError(
                f"no source has current at harmonic {harmonic} among the orders studied. "
                f"Choose from {listed([f'{h:g}' for h in injected])}."
            )
        return injected if harmonic is None else np.array([float(harmonic)])

    def _limits(self, study: Study) -> np.ndarray:
        network, objective = study.network, self.objective
        if objective.limit is not None:
            return np.full(len(self.names), objective.limit)
        limits = [getattr(network.elements[k], "rated_amps", None) or np.nan for k in self.readings.elements]
        for k in self.readings.buses:
            individual, total = voltage_limits(study.observe.limits, network.buses[k], self.orders)
            limits.append({"thd": total, "voltage": individual[0]}.get(objective.quantity, np.nan))
        if bare := [name for name, limit in zip(self.names, limits, strict=True) if np.isnan(limit)]:
            unit = _UNITS[objective.quantity]
            raise InputError(f"there is no limit to exceed at {listed(bare, 5)}. Add limit, in {unit}.")
        return np.array(limits)

    def of(self, sizes: Any, alive: Any) -> Any:
        """The worst place's value (…, scenario), from per-unit magnitudes (order, place, …, scenario).

        For an exceedance it is in multiples of the limit. It is NaN where no place is alive.
        """
        by_place = sizes.max(axis=0) if self.of_impedance else root_sum_square(sizes)
        between = tuple(range(1, by_place.ndim - 1))
        scaled = by_place * np.expand_dims((self._per_unit / self.limits)[:, None], between)
        worst = jnp.where(jnp.expand_dims(alive, between), scaled, -1.0).max(axis=0)
        return jnp.where(worst >= 0, worst, np.nan)

    def statistic(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Over the last axis of what `of` gave; NaN is left out."""
        if self.objective.statistic == "quantile":
            return weighted_quantiles(values, weight, [self.objective.share])[0]
        if self.objective.statistic == "worst":
            return np.fmax.reduce(np.where(weight > 0, values, np.nan), axis=-1)
        counted = np.where(np.isnan(values), 0.0, weight).sum(axis=-1)
        total = np.nansum((above(values, 1.0) if self.is_chance else values) * weight, axis=-1)
        return total / np.where(counted > 0, counted, np.nan)

    @property
    def words(self) -> str:
        """Such as "the mean of the THD at bus 45"."""
        objective, several = self.objective, len(self.names) > 1
        at_order = f"at order {objective.harmonic}" if objective.harmonic else ""
        quantity = {
            "thd": "the THD",
            "voltage": f"the voltage {at_order}",
            "current": f"the current {at_order}" if at_order else "the rms harmonic current",
            "impedance": f"the impedance {at_order or f'peak over orders {objective.orders}'}",
        }[objective.quantity]
        names, kind = listed(self.names, 3), "elements" if self.readings.elements else "buses"
        patterns = objective.element or objective.bus
        if several:
            names = listed(list(patterns), 3) if 0 < len(patterns) < len(self.names) else names
            names = f"the worst of {len(self.names):,} {kind}" + f" ({names})" * (names != "all")
        place = f"in {names}" if self.readings.elements else f"at {'bus ' * (not several)}{names}"
        if self.is_chance:
            same = len(set(self.limits)) == 1
            limit = f"{self.limits[0]:g} {_UNITS[objective.quantity]}" if same else "its limit"
            return f"the chance that {quantity} {place} exceeds {limit}"
        statistic = {
            "mean": "mean",
            "worst": "worst case",
            "quantile": f"{100 * objective.share:g} % quantile",
        }
        return f"the {statistic[objective.statistic]} of {quantity} {place}"

    def never_alive(self) -> InputError:
        return InputError(
            f"{listed(self.names, 4)} has no supply or no solution in any scenario. Choose another."
        )

    def with_unit(self, value: float) -> str:
        return f"{100 * value:.3g} %" if self.is_chance else f"{value:.4g} {self.unit}"
