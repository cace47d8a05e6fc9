"""Filters of given kinds as a differentiable function of their sizes and tunings."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.mitigation.adding import free_name
from harmmc.mitigation.reduction import Reduced, shunt_currents
from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.requirements import DUTIES, duty_ratios
from harmmc.mitigation.sizing.samples import ByScenarios
from harmmc.network import Filter
from harmmc.network.circuit import NOMINAL, Circuit, Parallel, Resistance, Scales, Series, admittance
from harmmc.network.element import Site
from harmmc.network.filters import components_from_rating, filter_circuit
from harmmc.study import Study
from harmmc.study.design import Design

_DUTY_MARGIN = 0.001
_DIGITS = {"mvar": 4, "tuned_order": 5, "quality": 3, "second_tuned_order": 5}


class _TracedSite(Site):
    """A site that does not ask whether a resistance is zero, which a traced value cannot answer."""

    def resistance(self, r_pu: Any) -> Circuit:
        unit = Site.resistance(self, 1.0)
        assert isinstance(unit, Resistance)
        return unit._replace(r_pu=r_pu)


def filter_names(study: Study, section: Design) -> list[str]:
    names = [each.name for each in section.filter]
    for k, each in enumerate(section.filter):
        names[k] = each.name or free_name(
            study.network, f"filter at {study.network.bus(each.bus).name}", names
        )
    return names


class Problem:
    """A point holds the logarithms of `keys`, which are pairs of a filter's position and a study key."""

    def __init__(self, method: ByScenarios | ByLocus, kinds: Sequence[str]) -> None:
        self.method, self.kinds, self.section = method, tuple(kinds), method.section
        network = method.study.network
        self.keys = [
            (k, key) for k, kind in enumerate(kinds) for key in list(_DIGITS)[: 3 + (kind == "double-tuned")]
        ]
        self.names = filter_names(method.study, self.section)
        stand_ins = [
            Filter(name=name, bus=each.bus, mvar=1, tuned_order=2)
            for name, each in zip(self.names, self.section.filter, strict=True)
        ]
        with_them = network.adding(*stand_ins)
        self.sites = [_TracedSite(s.settings, s.buses, s.law) for s in map(with_them.site, stand_ins)]
        limits = len(method.requirements.group_of_row)
        self.margins = -np.log1p(
            -np.repeat([self.section.margin, _DUTY_MARGIN], [limits, len(DUTIES) * len(kinds)])
        )
        """Added to each row's logarithm while searching."""
        self.log_ratios = jax.jit(self._log_ratios)
        self.local_model = jax.jit(self._local_model)

    def _values(self, point: Any, position: int) -> dict[str, Any]:
        return {key: point[at] for at, (k, key) in enumerate(self.keys) if k == position}

    def _circuits(self, point: Any) -> Iterator[Series]:
        for k, (kind, site) in enumerate(zip(self.kinds, self.sites, strict=True)):
            mvar, *others = self._values(jnp.exp(point), k).values()
            yield filter_circuit(
                kind, components_from_rating(kind, mvar / site.settings.base_mva, *others), site
            )

    def cost(self, point: Any) -> Any:
        """In Mvar if there are no prices."""
        prices = self.section.cost
        if prices is None:
            return sum(jnp.exp(point[at]) for at, (_, key) in enumerate(self.keys) if key == "mvar")
        total = 0.0
        for circuit in self._circuits(point):
            main, *rest = (mva * self.sites[0].settings.base_mva for mva in _powers(circuit, 1.0))
            total += prices.per_filter - prices.per_capacitor_mvar * main.imag * self.section.overrating**2
            for mva in rest:
                total += 1e3 * prices.per_loss_kw * mva.real
                total += (
                    jnp.where(mva.imag > 0, prices.per_reactor_mvar, -prices.per_capacitor_mvar) * mva.imag
                )
        return total

    def _log_ratios(self, point: Any, reduced: Reduced, detuning: Any, outlines: Any) -> tuple[Any, Any]:
        """Of every limit and duty (row, scenario), and of the cost."""
        orders, study = np.r_[1, self.method.requirements.orders], self.method.study
        circuits = list(self._circuits(point))
        admittances = [
            admittance(circuit, orders[:, None], Scales(inductance=(1 + self.section.detuning * off) ** -2))
            for circuit, off in zip(circuits, detuning, strict=True)
        ]
        shunts = self.method.port_admittances(reduced, [y[1:] for y in admittances], outlines)
        sizes, currents = sizes_with(self.method, reduced, shunts)
        rows = [self.method.requirements.ratios(sizes)]
        for circuit, y, current, site in zip(circuits, admittances, currents, self.sites, strict=False):
            chosen = study.observe.fundamental_pu
            fundamental = abs(y[:1]) * (site.buses[0].v_pu if chosen == "case" else chosen)
            rated = self.section.overrating * abs(admittance(circuit, 1.0))
            rows.append(duty_ratios(jnp.concatenate([fundamental, current]), orders, rated))
        return jnp.log(jnp.concatenate(rows) + 1e-12), jnp.log(self.cost(point))

    def _local_model(self, point: Any, rows: Any, reduced: Reduced, detuning: Any, outlines: Any) -> Any:
        """One row of each scenario given, then the cost: (value and derivatives, that many)."""

        def chosen(point: Any) -> tuple[Any, Any]:
            ratios, cost = self._log_ratios(point, reduced, detuning, outlines)
            values = jnp.append(ratios[rows, jnp.arange(len(rows))], cost)
            return values, values

        derivatives, values = jax.jacfwd(chosen, has_aux=True)(point)
        return jnp.concatenate([values[None], derivatives.T])

    def rounded(self, point: np.ndarray) -> np.ndarray:
        digits = [_DIGITS[key] for _, key in self.keys]
        return np.array(
            [float(f"{value:.{count}g}") for value, count in zip(np.exp(point), digits, strict=True)]
        )

    def filters(self, values: np.ndarray) -> list[Filter]:
        """From values, not their logarithms."""
        filters = []
        for k, (kind, site) in enumerate(zip(self.kinds, self.sites, strict=True)):
            keys = {"name": self.names[k], "bus": site.buses[0].name, "kind": kind}
            made = Filter.parse(keys | self._values(values.tolist(), k))
            if self.section.overrating > 1:
                across = abs(admittance(made.circuit(site), 1.0)) / made.components(site).b_pu
                made = made.changed(rated_kv=float(f"{self.section.overrating * across * site.kv():.5g}"))
            filters.append(made)
        return filters


def sizes_with(method: ByScenarios | ByLocus, reduced: Reduced, shunts: list[Any]) -> tuple[Any, list[Any]]:
    """With admittances (order, scenario) at the ports: the readings' magnitudes, and each port's current."""
    currents = shunt_currents(reduced.mutual, reduced.voltage, shunts)
    after = reduced.reading - sum(
        reduced.transfer[:, :, k, None] * j[:, None] for k, j in enumerate(currents)
    )
    add_up = method.reduction.reducer.add_up
    return add_up(after) * reduced.alive + 1e-30, [add_up(current) for current in currents]


def _powers(circuit: Circuit, voltage: Any) -> list[Any]:
    """The complex power of each part at the fundamental."""
    if isinstance(circuit, Parallel):
        return [power for part in circuit.parts for power in _powers(part, voltage)]
    current = voltage * admittance(circuit, 1.0)
    if isinstance(circuit, Series):
        return [p for part in circuit.parts for p in _powers(part, current * part.impedance(1.0, NOMINAL))]
    return [voltage * jnp.conj(current)]
