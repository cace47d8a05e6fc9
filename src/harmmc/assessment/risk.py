"""Impedance envelopes and the risk of resonance, from driving-point impedances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from harmmc.assessment.measures import (
    HISTOGRAM_CELLS,
    Measure,
    Probability,
    Record,
    Variables,
    any_along,
    variable,
)
from harmmc.errors import InputError, located
from harmmc.network import Source
from harmmc.network.topology import Graph
from harmmc.study import Study
from harmmc.study.orders import FINE_STEP, harmonics_among, parse_orders
from harmmc.study.words import listed
from harmmc.sweep.job import Totals
from harmmc.sweep.statistics import NO_SCENARIO, Maximum, above, squared_magnitude

_HALF_WINDOW = 0.5 + 1e-9


def windows(orders: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """(harmonic, place): positions of the orders within half an order, the last repeated to fill a row."""
    first, stop = (np.searchsorted(orders, harmonics + side * _HALF_WINDOW) for side in (-1, 1))
    return np.minimum(first[:, None] + np.arange((stop - first).max(initial=1)), stop[:, None] - 1)


def coarse_harmonics(orders: np.ndarray) -> list[int]:
    """Those whose window holds one order only, or a step above `FINE_STEP`."""
    wide = np.diff(orders) > FINE_STEP + 1e-9
    lows, highs = orders[:-1][wide], orders[1:][wide]
    return [
        h
        for h in harmonics_among(orders).tolist()
        if len(orders) == 1 or ((lows < h + 0.5 - 1e-9) & (highs > h - 0.5 + 1e-9)).any()
    ]


def by_interest(study: Study, buses: Sequence[int]) -> np.ndarray:
    """Positions in `buses`, from the nearest to a switched element, a source or an outage's centre."""
    network, space, graph = study.network, study.space, Graph(study.network)
    sources = [k for k, element in enumerate(network.elements) if isinstance(element, Source)]
    centres = graph.from_bus[[*space.switches, *sources]].tolist()
    centres += network.select_buses(study.vary.outage.around if study.vary.outage else ())
    centres = centres or graph.from_bus[network.matching("capacitor")].tolist() or [buses[0]]
    return np.argsort(graph.hops_from(set(centres))[list(buses)], kind="stable")


def histogram_rows(study: Study, buses: Sequence[int], cells_each: int) -> np.ndarray | None:
    """Positions in `buses` of as many as fit, those that the study names first; None if all fit."""
    most = max(1, HISTOGRAM_CELLS // cells_each)
    if len(buses) <= most:
        return None
    named = _named_rows(study, buses)
    return np.sort(
        list(dict.fromkeys([*named, *by_interest(study, buses).tolist()]))[: max(most, len(named))]
    )


def _named_rows(study: Study, buses: Sequence[int]) -> list[int]:
    network, row_of = study.network, {bus: row for row, bus in enumerate(buses)}
    rows = set()
    with located(study.path, "[observe] envelope_buses"):
        for pattern in study.observe.envelope_buses or ():
            found = {row_of[bus] for bus in network.select_buses([pattern]) if bus in row_of}
            if not found:
                raise InputError(f"bus {pattern} is not observed. Add it to buses.")
            rows |= found
    return sorted(rows)


@dataclass(frozen=True, eq=False)
class Amplification(Record):
    """Takes squares at every order, and gives the peak of each harmonic's window."""

    orders: np.ndarray

    def empty(self) -> Totals:
        return Maximum(self.name, self.shape).empty()

    def update(self, totals: Totals, values: Any, weight: Any, number: Any) -> Totals:
        return Maximum(self.name, self.shape).update(totals, values, weight, number)

    def variables(self, totals: Totals) -> Variables:
        squared, scenario = Maximum(self.name, self.shape).result(totals)
        places = windows(self.orders, harmonics_among(self.orders))
        peaks = np.take_along_axis(places, np.nan_to_num(squared, nan=-1)[places].argmax(axis=1), axis=1)
        squared, scenario = (np.take_along_axis(each, peaks, axis=0).T for each in (squared, scenario))
        order, text = np.where(scenario == NO_SCENARIO, np.nan, self.orders[peaks].T), self.long_name
        return {
            "amplification_max": variable(self.dims, np.sqrt(squared), "1", f"greatest {text}"),
            "amplification_max_order": variable(self.dims, order, "1", f"order of the greatest {text}"),
            "amplification_max_scenario": variable(
                self.dims, scenario, "1", f"scenario of the greatest {text}"
            ),
        }


class Resonance:
    """What a run records of the impedances at `buses`."""

    def __init__(self, study: Study, buses: Sequence[int]) -> None:
        self.study, self.buses = study, buses
        self.orders = orders = parse_orders(study.observe.orders)
        self.harmonics = harmonics_among(orders)
        self.solved_orders = np.union1d(orders, [1.0])
        self._scanned = slice(1, None) if orders[0] > 1 else np.searchsorted(self.solved_orders, orders)
        self._windows = windows(orders, self.harmonics)
        named = np.array(_named_rows(study, buses), int)
        rows = histogram_rows(study, buses, len(orders)) if study.observe.envelope_buses is None else named
        self.envelope_rows = None if study.observe.keep_scenarios else rows
        shape, cells = (len(orders), len(buses)), ("bus", "harmonic")
        self.records = [
            Measure(
                "impedance",
                ("bus", "order"),
                shape,
                "impedance",
                squared=True,
                histogram_rows=self.envelope_rows,
            ),
            Amplification("amplification", cells, shape, "amplification within half an order", orders),
            Probability("resonance_risk", cells, (len(self.harmonics), len(buses)), "resonance risk"),
        ]

    def scanned(self, diagonal: Any) -> Any:
        return diagonal[self._scanned]

    def values(self, diagonal: Any) -> dict[str, Any]:
        squared = squared_magnitude(self.scanned(diagonal))
        fundamental = squared_magnitude(diagonal[np.searchsorted(self.solved_orders, 1.0)])
        amplification = squared * (self.orders**-2.0)[:, None, None] * (1 / fundamental)
        alone = self._windows.shape == (len(self.orders), 1)
        by_window = amplification[:, None] if alone else amplification[self._windows]
        resonant = above(by_window, self.study.observe.amplification_threshold**2)
        return {
            "impedance": squared,
            "amplification": amplification,
            "resonance_risk": any_along(resonant, 1),
        }

    def variables(self) -> Variables:
        rows = np.arange(len(self.buses))
        has = np.isin(rows, rows if self.envelope_rows is None else self.envelope_rows)
        return {"has_envelope": variable(["bus"], has, "1", "whether the bus has impedance quantiles")}

    def assumptions(self) -> list[str]:
        lines = [
            f"Resonance risk at harmonic h is the probability that |Z| / (order·|Z(1)|) exceeds "
            f"{self.study.observe.amplification_threshold:g} at a scanned order within h ± 0.5; "
            f"the scan runs from {self.orders[0]:g} to {self.orders[-1]:g}."
        ]
        if self.envelope_rows is not None and len(self.envelope_rows) < len(self.buses):
            names = [self.study.network.buses[self.buses[row]].name for row in self.envelope_rows]
            lines.append(
                f"Impedance quantiles are for {len(names):,} of {len(self.buses):,} buses "
                f"({listed(names, 5) or 'none'}); envelope_buses under [observe] chooses them. "
                "Maxima and risks are for all."
            )
        return lines
