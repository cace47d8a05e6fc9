"""Harmonic currents at the ends of elements, and currents and voltages along lines."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.current_limits import couplings
from harmmc.assessment.measures import Measure, Probability, Record, Variables, any_along, variable
from harmmc.assessment.port_values import PortValues
from harmmc.assessment.shares import Shares, split_square
from harmmc.errors import located
from harmmc.network.circuit import Distributed, Scales, admittance
from harmmc.study import Draw, ElementStates, Study
from harmmc.study.words import listed
from harmmc.sweep.injections import Injections
from harmmc.sweep.statistics import reduce_along

POSITIONS = np.linspace(0, 1, 21).round(2)
"""Along a line, from its first bus."""
_OPEN_END = 1e-9
"""An end with less than this part of the other's current carries none, and gives no ratio."""


def _propagation(port: Distributed, order: np.ndarray, scales: Scales) -> tuple[Any]:
    return (np.sqrt(port.series.impedance(order, scales) * admittance(port.charging, order, scales)),)


class Currents:
    """Each terminal is one end of an observed element. Statistics are of the scenarios with it in service."""

    def __init__(self, study: Study, injections: Injections, harmonics: np.ndarray, has_shares: bool) -> None:
        self.study, self._injections, self._has_shares = study, injections, has_shares
        network, space = study.network, study.space
        self._couplings = couplings(study, harmonics)
        with located(study.path, "[observe] currents"):
            chosen = network.select(study.observe.currents)
        self.positions = list(dict.fromkeys([*chosen, *(each.element for each in self._couplings)]))
        self._elements = elements = [network.elements[k] for k in self.positions]
        terminals = [(row, end) for row, e in enumerate(elements) for end in range(len(e.terminals))]
        self._row, self._end = np.array(terminals).T
        place_of = {terminal: place for place, terminal in enumerate(terminals)}
        self._other = np.array([place_of.get((row, 1 - end), place_of[row, end]) for row, end in terminals])
        self.buses = [network.bus_index(elements[row].terminals[end]) for row, end in terminals]
        self._own_injection = np.equal.outer(np.array(self.positions)[self._row], injections.positions)
        self._states = ElementStates(space, self.positions)
        self._pi = PortValues(self._states, injections.harmonics, lambda port, *at: port.pi(*at), 3)
        self._lines = [
            row
            for row, k in enumerate(self.positions)
            if all(isinstance(case.ports[k], Distributed) for case in space.cases)
        ]
        self._line_starts = np.array([place_of[row, 0] for row in self._lines], int)
        line_states = ElementStates(space, [self.positions[row] for row in self._lines])
        self._propagation = PortValues(line_states, injections.harmonics, _propagation, 1)
        self._demand_pu, total_pu = np.full((2, len(terminals)), np.nan)
        individual_pu = np.full((len(harmonics), len(terminals)), np.nan)
        for each in self._couplings:
            place = place_of[self.positions.index(each.element), each.end]
            self._demand_pu[place], total_pu[place] = each.demand_pu, each.total_pu
            individual_pu[:, place] = each.individual_pu
        self.records = self._records(np.isin(harmonics, injections.harmonics), individual_pu, total_pu)

    def _records(self, active: np.ndarray, individual_pu: np.ndarray, total_pu: np.ndarray) -> list[Record]:
        shape, dims = (int(active.sum()), len(self.buses)), ("terminal", "harmonic")
        limits = (individual_pu, total_pu) if self._couplings else (None, None)
        self._each = Measure("current", dims, shape, "harmonic current", active=active, limit=limits[0])
        self._total = Measure(
            "current_total", dims[:1], shape[1:], "rms of all harmonic currents", limit=limits[1]
        )
        records: list[Record] = [self._each, self._total]
        if self._couplings:
            text = "probability of any current over its limit"
            records.append(Probability("any_current_exceedance", dims[:1], shape[1:], text))
        if self._end.any():
            text = "current at this end over that at the other"
            records.append(Measure("current_amplification", dims, shape, text, "1", active, idle=np.nan))
        for quantity, units in [("current", "pu"), ("voltage", "%")] * bool(self._lines):
            along = ("line", "position", "harmonic"), (shape[0], len(POSITIONS), len(self._lines))
            text = f"harmonic {quantity} along the line"
            records.append(Measure(f"line_{quantity}", *along, text, units, active, has_quantiles=False))
        if self._has_shares:
            by_source = (2, len(self._injections.names), *shape)
            records.append(
                Shares("current_share", dims, by_source, "harmonic current", active, "pu", "current_total")
            )
        return records

    def inputs(self, draw: Draw) -> tuple[np.ndarray, ...]:
        gains = np.where(self._states.steps(draw) > 0, self._states.gains(draw), np.nan)
        return self._pi.at(draw), gains, self._propagation.at(draw)[0]

    def values(self, voltages: Any, injected: Any, pi: Any, gains: Any, propagation: Any) -> dict[str, Any]:
        """`voltages` is what one unit of each source causes, (harmonic, terminal, source, scenario)."""
        add_up, gain = self._injections.add_up, gains[self._row][:, None]
        series = pi[0][:, self._row, None]
        to_ground = jnp.where(self._end[:, None] == 0, pi[1][:, self._row], pi[2][:, self._row])[:, :, None]
        parts = gain * (to_ground * voltages + series * (voltages - voltages[:, self._other]))
        parts -= self._own_injection[..., None] * injected[:, None]
        current = add_up(parts)
        other = current[:, self._other]
        has_ratio = (self._other != np.arange(len(self.buses)))[:, None] & (other > _OPEN_END * current)
        values = {
            "current": current,
            "current_total": jnp.sqrt(reduce_along(("sum", current**2), axis=0)[0]),
            "current_amplification": jnp.where(has_ratio, current / other, np.nan),
        }
        if self._couplings:
            flags = self._each.broken(current), self._total.broken(values["current_total"])[None]
            judged = np.where(np.isnan(self._demand_pu), np.nan, 1.0)[:, None]
            values["any_current_exceedance"] = any_along(jnp.concatenate(flags), 0) * judged
        if self._lines:
            # Voltage and current both obey the wave equation, so their values at the ends fix them between.
            angle, start = propagation[:, None], self._line_starts
            rising = (jnp.sinh(angle * POSITIONS[:, None, None]) / jnp.sinh(angle))[..., None, :]
            falling, live = rising[:, ::-1], voltages + 0 * gain
            values["line_current"] = add_up(
                falling * parts[:, None, start] - rising * parts[:, None, start + 1]
            )
            values["line_voltage"] = 100 * add_up(
                falling * live[:, None, start] + rising * live[:, None, start + 1]
            )
        if self._has_shares:
            values["current_share"] = split_square(self._injections, parts, current)
        return values

    def coordinates(self) -> dict[str, Any]:
        elements = [self._elements[row].name for row in self._row]
        buses = [self.study.network.buses[bus].name for bus in self.buses]
        names = [f"{element} at {bus}" for element, bus in zip(elements, buses, strict=True)]
        found = {
            "terminal": np.array(names),
            "terminal_element": ("terminal", np.array(elements)),
            "terminal_bus": ("terminal", np.array(buses)),
        }
        if self._lines:
            found |= {
                "line": np.array([self._elements[row].name for row in self._lines]),
                "position": POSITIONS,
            }
        return found

    def variables(self) -> Variables:
        network = self.study.network
        sites = (
            (network.site(self._elements[row]), end) for row, end in zip(self._row, self._end, strict=True)
        )
        base_amps = [site.base_amps(end) if site.buses[end].kv else np.nan for site, end in sites]
        found = {"base_amps": variable(["terminal"], base_amps, "A", "current of 1 pu")}
        if self._couplings:
            found["demand_current"] = variable(["terminal"], self._demand_pu, "pu", "greatest demand current")
        return found

    def assumptions(self) -> list[str]:
        lines = [
            "Currents are of all steps or units together, over the scenarios with the element in service."
        ]
        buses = dict.fromkeys(self.study.network.buses[bus] for bus in self.buses)
        if no_kv := [bus.name for bus in buses if bus.kv is None]:
            lines.append(
                f"Currents are in per unit only, for lack of a nominal voltage, at bus {listed(no_kv, 5)}."
            )
        return lines + [each.assumption for each in self._couplings]
