"""The limits that a design must meet, as rows of ratios that may not pass 1."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.duty import LIMITS_PCT
from harmmc.assessment.limits import voltage_limits
from harmmc.mitigation.measure import amps_per_unit
from harmmc.mitigation.reduction import Readings, root_sum_square
from harmmc.network import Network
from harmmc.study.limits import LimitsChoice

DUTIES = ("rms voltage", "peak voltage", "rms current", "kvar")
DUTY_LIMITS_PCT = np.array([LIMITS_PCT[duty] for duty in DUTIES], float)


class Requirements:
    """Rows are each bus's harmonics, each bus's THD, then currents, wherever a limit applies.

    A group is the rows of one harmonic, those of the THD, or one current.
    """

    def __init__(
        self,
        network: Network,
        orders: np.ndarray,
        buses: Sequence[str],
        limits: LimitsChoice | None,
        limit_amps: dict[str, float],
    ) -> None:
        self.orders, self.limits, self.limit_amps = orders, limits, limit_amps
        by_bus = {name: np.r_[voltage_limits(limits, network.bus(name), orders)] for name in buses}
        self.buses = [name for name, limit in by_bus.items() if not np.isnan(limit).all()]
        elements = [network.element_index(name) for name in limit_amps]
        self.readings = Readings(tuple(network.bus_index(name) for name in self.buses), tuple(elements))
        table = np.array([by_bus[name] for name in self.buses]).reshape(-1, len(orders) + 1).T / 100
        self._order, self._bus = np.nonzero(~np.isnan(table))
        currents_pu = np.array(list(limit_amps.values())) / amps_per_unit(network, elements)
        self._limits_pu = np.r_[table[self._order, self._bus], currents_pu]
        self.reading_of_row = np.r_[self._bus, len(self.buses) + np.arange(len(elements))].astype(int)
        names = [*(f"order {order:g}" for order in orders), "THD"]
        self.group_of_row = np.array(
            [*(names[k] for k in self._order), *(f"current in {e}" for e in limit_amps)]
        )
        self.groups = list(dict.fromkeys(self.group_of_row.tolist()))

    def at_buses(self, network: Network, buses: Sequence[str]) -> "Requirements":
        """The same limits in another network, or at fewer buses."""
        return Requirements(network, self.orders, buses, self.limits, self.limit_amps)

    def ratios(self, sizes: Any) -> Any:
        """(row, scenario) from per-unit magnitudes (order, reading, scenario), which are 0 where dead."""
        totals, buses = root_sum_square(sizes), len(self.buses)
        voltages = jnp.concatenate([sizes[:, :buses], totals[None, :buses]])[self._order, self._bus]
        return jnp.concatenate([voltages, totals[buses:]]) / self._limits_pu[:, None]

    def by_group(self, ratios: Any) -> Any:
        return [ratios[np.flatnonzero(self.group_of_row == group)].max(axis=0) for group in self.groups]


def duty_ratios(current: Any, orders: np.ndarray, rated_current: Any) -> Any:
    """(duty, scenario) of a capacitor, from its current (order, scenario), the fundamental's included."""
    current = current / rated_current
    voltage = current / orders[:, None]
    duties = (
        root_sum_square(voltage),
        voltage.sum(axis=0),
        root_sum_square(current),
        (voltage * current).sum(0),
    )
    return jnp.stack(duties) * (100 / DUTY_LIMITS_PCT[:, None])
