"""How the limits and the filters' duty respond to shunts at the ports. It is compiled once for all kinds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.mitigation.reduction import Reduced, shunt_currents
from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.requirements import duty_ratios
from harmmc.mitigation.sizing.samples import ByScenarios

Method = ByScenarios | ByLocus


class Shunts(NamedTuple):
    admittance: Any
    """(filter, order, scenario), the fundamental first."""
    rated_current: Any
    """(filter,), of the main capacitor."""


class Response:
    """Rows are those of the requirements, then each filter's duties."""

    def __init__(self, method: Method) -> None:
        self.method, self.orders = method, np.r_[1, method.requirements.orders]
        chosen, network = method.study.observe.fundamental_pu, method.study.network
        self._fundamental_pu = [
            network.bus(each.bus).v_pu if chosen == "case" else chosen for each in method.section.filter
        ]
        self.log_ratios = jax.jit(self._log_ratios)
        self.slopes = jax.jit(self._slopes)
        self.untouched = jax.jit(self._untouched)

    def _sizes(self, reduced: Reduced, admittances: list[Any]) -> tuple[Any, list[Any]]:
        """The readings' magnitudes, and each port's current."""
        currents = shunt_currents(reduced.mutual, reduced.voltage, admittances)
        taken = sum(reduced.transfer[:, :, k, None] * j[:, None] for k, j in enumerate(currents))
        add_up = self.method.reduction.reducer.add_up
        return add_up(reduced.reading - taken) * reduced.alive + 1e-30, [add_up(j) for j in currents]

    def _log_ratios(self, shunts: Shunts, reduced: Reduced, outlines: Any) -> Any:
        """(row, scenario)"""
        admittances = self.method.port_admittances(reduced, list(shunts.admittance[:, 1:]), outlines)
        sizes, currents = self._sizes(reduced, admittances)
        rows = [self.method.requirements.ratios(sizes)]
        for k, voltage in enumerate(self._fundamental_pu):
            current = jnp.concatenate([voltage * abs(shunts.admittance[k, :1]), currents[k]])
            rows.append(duty_ratios(current, self.orders, shunts.rated_current[k]))
        return jnp.log(jnp.concatenate(rows) + 1e-12)

    def _slopes(self, shunts: Shunts, changes: Shunts, rows: Any, reduced: Reduced, outlines: Any) -> Any:
        """(1 + change, scenario): one row of each scenario, then its derivatives along each change."""

        def chosen(shunts: Shunts) -> Any:
            return self._log_ratios(shunts, reduced, outlines)[rows, jnp.arange(len(rows))]

        along = jax.vmap(lambda change: jax.jvp(chosen, (shunts,), (change,)), -1, (None, 0))
        values, slopes = along(changes)
        return jnp.concatenate([values[None], slopes])

    def _untouched(self, reduced: Reduced, outlines: Any) -> tuple[Any, list[Any], Any]:
        """With no filter: the ratios to the limits, the ports' admittances, each order's top reading."""
        none = [0 * reduced.impedance[:, 0]] * len(self._fundamental_pu)
        admittances = self.method.port_admittances(reduced, none, outlines)
        sizes = self._sizes(reduced, admittances)[0]
        return self.method.requirements.ratios(sizes), admittances, sizes.max(axis=1)
