"""Harmonic voltages and THD against their limits, and the currents and duties that follow from them."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.currents import Currents
from harmmc.assessment.duty import Duty, select_banks
from harmmc.assessment.limits import limit_assumptions, voltage_limits
from harmmc.assessment.measures import Measure, Probability, Record, Variables, any_along
from harmmc.assessment.risk import histogram_rows
from harmmc.assessment.shares import Shares, split_square
from harmmc.engine.request import Request
from harmmc.network import Source
from harmmc.network.topology import Graph
from harmmc.study import Draw, Study
from harmmc.study.words import listed
from harmmc.sweep.injections import Injections
from harmmc.sweep.statistics import reduce_along


class Distortion:
    """What a run records of the voltages at `buses`. `active` masks the harmonics that are injected."""

    def __init__(self, study: Study, buses: Sequence[int], harmonics: np.ndarray, active: np.ndarray) -> None:
        self.study, self.buses, observe = study, buses, study.observe
        self.injections = injections = Injections(study.space, harmonics[active], observe.summation)
        self._has_shares = observe.shares and len(injections.names) > 1
        has_currents, banks = observe.currents or observe.current_limits, select_banks(study, buses)
        self.currents = Currents(study, injections, harmonics, self._has_shares) if has_currents else None
        self.duty = Duty(study, banks, injections.harmonics) if banks else None
        self._parts = [part for part in (self.currents, self.duty) if part]
        rows = dict.fromkeys([*buses, *(bus for part in self._parts for bus in part.buses)])
        self._row_of = {bus: row for row, bus in enumerate(rows)}
        columns = list(dict.fromkeys(injections.buses.tolist()))
        self._column = np.array([columns.index(bus) for bus in injections.buses])
        self.request = Request(rows=tuple(rows), columns=tuple(columns))
        self.records = self._records(harmonics, active) + [
            each for part in self._parts for each in part.records
        ]

    def _records(self, harmonics: np.ndarray, active: np.ndarray) -> list[Record]:
        study, buses = self.study, self.buses
        by_kv = {study.network.buses[bus].kv: study.network.buses[bus] for bus in buses}
        limits = {
            kv: np.r_[voltage_limits(study.observe.limits, bus, harmonics)] for kv, bus in by_kv.items()
        }
        table = np.array([limits[study.network.buses[bus].kv] for bus in buses]).T
        self._judged = np.flatnonzero(~np.isnan(table).all(axis=0))
        shape, dims = (int(active.sum()), len(buses)), ("bus", "harmonic")
        rows = None if study.observe.keep_scenarios else histogram_rows(study, buses, shape[0])
        self._voltage = Measure(
            "voltage",
            dims,
            shape,
            "harmonic voltage",
            "%",
            active,
            limit=table[:-1],
            exceedance="exceedance",
            histogram_rows=rows,
        )
        self._thd = Measure("thd", dims[:1], shape[1:], "THD", "%", limit=table[-1])
        text = "probability of any voltage over its limit"
        records: list[Record] = [
            self._voltage,
            self._thd,
            Probability("any_exceedance", dims[:1], shape[1:], text),
            Probability("network_exceedance", (), (), f"{text} at any observed bus"),
        ]
        if self._has_shares:
            by_source = (2, len(self.injections.names), *shape)
            records.append(Shares("voltage_share", dims, by_source, "harmonic voltage", active, "%", "thd"))
        return records

    def inputs(self, draw: Draw) -> tuple[Any, ...]:
        return self.injections.at(draw), *(
            part.inputs(draw) if part else () for part in (self.currents, self.duty)
        )

    def values(
        self, dead: Any, block: Any, injected: Any, for_currents: Any, for_duty: Any
    ) -> dict[str, Any]:
        if self._column.tolist() != list(range(block.shape[2])):
            block = block[:, :, self._column]
        parts, count = block * injected[:, None], len(self.buses)
        voltage_pu = self.injections.add_up(parts)
        voltage = 100 * voltage_pu[:, :count]
        thd = jnp.sqrt(reduce_along(("sum", voltage**2), axis=0)[0])
        each_broken = self._voltage.broken(voltage)
        broken = any_along(jnp.concatenate([each_broken, self._thd.broken(thd)[None]]), 0)
        judged = np.isin(np.arange(count), self._judged)[:, None] & ~dead
        anywhere = jnp.where(judged.any(axis=0), any_along(jnp.where(judged, broken, 0.0), 0), np.nan)
        values = {
            "voltage": voltage,
            "thd": thd,
            "exceedance": each_broken,
            "any_exceedance": jnp.where(judged, broken, np.nan),
            "network_exceedance": anywhere,
        }
        if self._has_shares:
            values["voltage_share"] = split_square(self.injections, 100 * parts[:, :count], voltage)
        if self.currents:
            values |= self.currents.values(parts[:, self._rows(self.currents.buses)], injected, *for_currents)
        if self.duty:
            values |= self.duty.values(voltage_pu[:, self._rows(self.duty.buses)], *for_duty)
        return values

    def _rows(self, buses: Sequence[int]) -> np.ndarray:
        return np.array([self._row_of[bus] for bus in buses])

    def coordinates(self) -> dict[str, Any]:
        found = {name: values for part in self._parts for name, values in part.coordinates().items()}
        return found | {"source": np.array(self.injections.names)}

    def variables(self) -> Variables:
        return self.currents.variables() if self.currents else {}

    def assumptions(self) -> list[str]:
        buses = [self.study.network.buses[bus] for bus in self.buses]
        orders = listed([f"{order:g}" for order in self.injections.harmonics], 16)
        lines = [
            f"Distortion is in % of nominal voltage, from orders {orders}.",
            *limit_assumptions(self.study.observe.limits, buses),
        ]
        if (rows := self._voltage.histogram_rows) is not None:
            lines.append(
                f"Quantiles of single harmonics are for {len(rows):,} of {len(buses):,} buses, "
                "envelope_buses among them. Those of the THD are for all."
            )
        return [*lines, *self._on_angles(), *(line for part in self._parts for line in part.assumptions())]

    def _on_angles(self) -> Iterator[str]:
        injections = self.injections
        sources = [each for each in injections.elements if isinstance(each, Source)]
        if injections.summation == "iec" and len(injections.names) > 1:
            leads_deg = Graph(self.study.network).lead_deg()[injections.buses]
            if np.ptp(leads_deg) or any(each.has_angles for each in sources):
                yield (
                    "Under the IEC rule, angles and vector groups cancel nothing; "
                    'summation = "phasor" under [observe] uses them.'
                )
        if drawn := [e.name for e in sources if e.units > 1 and (e.scale_range or e.angle_spread_deg)]:
            yield f"All the units of a source share its random size and angles: {listed(drawn, 5)}."
