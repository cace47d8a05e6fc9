"""Filters of given kinds as a differentiable function of their sizes and tunings."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.mitigation.adding import free_name
from harmmc.mitigation.reduction import Reduced
from harmmc.mitigation.sizing.requirements import DUTIES
from harmmc.mitigation.sizing.response import Response, Shunts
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

    def __init__(self, response: Response, kinds: Sequence[str]) -> None:
        self.response, method = response, response.method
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
        self._plain = jax.jit(self._shunts)
        self._with_slopes = jax.jit(jax.jacfwd(lambda *both: (self._shunts(*both),) * 2, has_aux=True))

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

    def _shunts(self, point: Any, detuning: Any) -> tuple[Shunts, Any]:
        """With the logarithm of the cost."""
        circuits, scales = list(self._circuits(point)), (1 + self.section.detuning * detuning) ** -2
        admittances = [
            admittance(circuit, self.response.orders[:, None], Scales(inductance=scale))
            for circuit, scale in zip(circuits, scales, strict=True)
        ]
        rated = self.section.overrating * abs(jnp.stack([admittance(circuit, 1.0) for circuit in circuits]))
        return Shunts(jnp.stack(admittances), rated), jnp.log(self.cost(point))

    def log_ratios(self, point: Any, reduced: Reduced, detuning: Any, outlines: Any) -> tuple[Any, Any]:
        """Of every limit and duty (row, scenario), and of the cost."""
        shunts, log_cost = self._plain(point, detuning)
        return self.response.log_ratios(shunts, reduced, outlines), log_cost

    def local_model(
        self, point: Any, rows: Any, reduced: Reduced, detuning: Any, outlines: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Logarithms, then their derivatives by each key: of the cost, and of one row in each scenario."""
        (changes, cost_slopes), (shunts, log_cost) = self._with_slopes(point, detuning)
        ratios = self.response.slopes(shunts, changes, rows, reduced, outlines)
        return np.r_[np.asarray(log_cost), np.asarray(cost_slopes)], np.array(ratios)

    def rounded(self, point: np.ndarray, more_digits: int) -> np.ndarray:
        digits = [_DIGITS[key] + more_digits for _, key in self.keys]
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


def _powers(circuit: Circuit, voltage: Any) -> list[Any]:
    """The complex power of each part at the fundamental."""
    if isinstance(circuit, Parallel):
        return [power for part in circuit.parts for power in _powers(part, voltage)]
    current = voltage * admittance(circuit, 1.0)
    if isinstance(circuit, Series):
        return [p for part in circuit.parts for p in _powers(part, current * part.impedance(1.0, NOMINAL))]
    return [voltage * jnp.conj(current)]
