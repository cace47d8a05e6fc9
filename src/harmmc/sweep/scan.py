"""One impedance curve of one network state, with its resonances."""

from typing import Any

import numpy as np
import xarray as xr

from harmmc.engine.pivoting import solve_with_pivoting
from harmmc.engine.request import Request
from harmmc.errors import InputError
from harmmc.network import Network
from harmmc.network.circuit import Pi
from harmmc.network.matrix import AdmittanceMatrix, assemble
from harmmc.study.assumptions import network_assumptions
from harmmc.study.orders import FINE_STEP, parse_orders
from harmmc.study.words import listed
from harmmc.sweep.extrema import refined_extrema

DEFAULT_ORDERS = "2:50:0.1"
_AMPLIFIED = 3.0
_BATCHED_FROM = 500_000
"""Buses × orders. Below it, solving one matrix at a time ends before JAX would have started and compiled."""
_ORDERS_AT_ONCE = 64


def scan_network(
    network: Network, bus: str | int, to: str | int | None = None, orders: Any = DEFAULT_ORDERS
) -> xr.Dataset:
    """The voltage at `to` (by default `bus` itself) for a unit current into `bus`, against order."""
    orders = parse_orders(orders)
    source, target = network.bus(bus), network.bus(bus if to is None else to)
    curve = ImpedanceCurve(
        network, source.name, target.name, len(network.buses) * len(orders) >= _BATCHED_FROM
    )
    solved = curve(np.r_[1.0, orders])
    z_pu, redone = solved[1:], curve.redone
    found, is_peak, size_pu = refined_extrema(lambda at: abs(curve(at)), orders, abs(z_pu))
    with np.errstate(divide="ignore", invalid="ignore"):
        amplification = size_pu / (found * abs(solved[0]))
    result = xr.Dataset(
        {
            "impedance": ("order", z_pu, {"units": "pu", "long_name": "impedance"}),
            "resonance_order": ("resonance", found),
            "resonance_kind": ("resonance", np.where(is_peak, "parallel", "series")),
            "resonance_impedance_pu": ("resonance", size_pu, {"units": "pu"}),
            "resonance_amplification": ("resonance", amplification),
        },
        coords={"order": orders},
        attrs={
            "network": network.name,
            "bus": source.name,
            "to": target.name,
            "frequency_hz": network.settings.frequency_hz,
            "assumptions": [
                *network_assumptions(network),
                *_scan_assumptions(orders, z_pu, redone),
                *_ends_on_a_flank(orders, abs(z_pu), abs(solved[0])),
            ],
        },
    )
    if source.kv and target.kv:
        result.attrs["base_ohm"] = base_ohm = source.kv * target.kv / network.settings.base_mva
        result["impedance_ohm"] = ("order", z_pu * base_ohm, {"units": "ohm", "long_name": "impedance"})
    return result


def _scan_assumptions(orders: np.ndarray, z_pu: np.ndarray, redone: int) -> list[str]:
    lines = []
    if np.diff(orders).max(initial=0) > FINE_STEP + 1e-9:
        lines.append(f"The orders are more than {FINE_STEP} apart, so narrow resonances may be missed.")
    if redone:
        lines.append(f"Solves that failed the accuracy check and were redone with pivoting: {redone}.")
    if failed := [f"{order:g}" for order in orders[np.isnan(z_pu)]]:
        lines.append(
            f"No finite solution at order {listed(failed)}: a resonance with no loss at all. Add resistance."
        )
    return lines


def _ends_on_a_flank(orders: np.ndarray, size_pu: np.ndarray, fundamental_pu: float) -> list[str]:
    """A peak needs a scanned order on each side, so one at an end is not among the resonances."""
    last = len(orders) - 1
    inner_of = {0: min(1, last), last: max(last - 1, 0)}
    return [
        f"The scan ends at order {orders[end]:g} with an amplification of "
        f"{size_pu[end] / (orders[end] * fundamental_pu):.3g}; a resonance there or beyond is not listed."
        for end, inner in inner_of.items()
        if size_pu[end] >= size_pu[inner] and size_pu[end] > _AMPLIFIED * orders[end] * fundamental_pu > 0
    ]


class ImpedanceCurve:
    """Z between two buses at any orders."""

    def __init__(self, network: Network, bus: str, to: str, batched: bool) -> None:
        self._matrix = AdmittanceMatrix(network)
        self._request = Request((), (network.bus_index(to),), (network.bus_index(bus),))
        self._is_batched = batched
        self.redone = 0
        for name in (bus, to):
            if self._matrix.dead[network.bus_index(name)]:
                raise InputError(
                    f"bus {name} is dead: its island has no machine or grid equivalent, or no path to "
                    "ground. Choose another bus, or put back what feeds it."
                )

    def __call__(self, orders: np.ndarray) -> np.ndarray:
        solve = self._batched if self._is_batched else self._one_by_one
        starts = range(0, len(orders), _ORDERS_AT_ONCE)
        return np.concatenate([solve(orders[start : start + _ORDERS_AT_ONCE]) for start in starts])

    def _one_by_one(self, orders: np.ndarray) -> np.ndarray:
        by_order = zip(*(part.T for part in self._matrix.pi(orders)), strict=True)
        matrices = (assemble(self._matrix.graph, Pi(*pi), self._matrix.dead) for pi in by_order)
        return np.concatenate([solve_with_pivoting(matrix, self._request) for matrix in matrices])

    def _batched(self, orders: np.ndarray) -> np.ndarray:
        from harmmc.sweep.fixed_state import solve_orders

        padded = np.pad(orders, (0, _ORDERS_AT_ONCE - len(orders)), mode="edge")  # One size compiles once.
        values, inaccurate = (
            part[: len(orders)] for part in solve_orders(self._matrix, self._request, padded)
        )
        if inaccurate.any():
            values[inaccurate, 0] = self._one_by_one(orders[inaccurate])
            self.redone += int(inaccurate.sum())
        return values[:, 0]
