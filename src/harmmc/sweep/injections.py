"""The harmonic currents that sources and background distortion inject in each scenario, and how they add."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from harmmc.network import Element, Grid, Network, Source
from harmmc.network.circuit import namespace
from harmmc.network.topology import Graph, source_turn_deg
from harmmc.study import Draw, ElementStates, ScenarioSpace
from harmmc.study.words import listed

_TINY = 1e-200


def spectrum_pu(network: Network, element: Element) -> dict[float, complex]:
    """By order: the current of one unit of a source, or the voltage behind a grid equivalent."""
    if isinstance(element, Source):
        return element.currents_pu(network.site(element))
    if isinstance(element, Grid):
        sizes = ((order, pct) for order, pct in element.background_pct.items() if order != 1)
        return {h: pct / 100 * np.exp(1j * np.radians(element.background_deg.get(h, 0))) for h, pct in sizes}
    return {}


class Injections:
    """Every source, and every grid equivalent with background distortion, as a Norton current at its bus.

    Phasors are in one frame for the whole network, with the vector groups' turns already applied.
    """

    def __init__(
        self,
        space: ScenarioSpace,
        harmonics: Iterable[float],
        summation: str = "auto",
        among: Iterable[int] | None = None,
    ) -> None:
        self.space, self.harmonics = space, np.array(list(harmonics), float)
        if (np.diff(self.harmonics) < 0).any():
            raise ValueError("harmonics must rise, since add_up slices them by exponent")
        network = space.network
        candidates = range(len(network.elements)) if among is None else among
        self.positions = [k for k in candidates if spectrum_pu(network, network.elements[k])]
        self.elements = [network.elements[k] for k in self.positions]
        self.names = [element.name for element in self.elements]
        self.buses = np.array([network.bus_index(element.terminals[0]) for element in self.elements], int)
        self.units = np.array([getattr(element, "units", 1) for element in self.elements])
        self.summation = summation if summation != "auto" else "iec" if self._without_angles() else "phasor"
        self._states = ElementStates(space, self.positions)
        self._grid_rows = [row for row, element in enumerate(self.elements) if isinstance(element, Grid)]
        self._grids = ElementStates(space, [self.positions[row] for row in self._grid_rows])
        self._by_case = np.stack([self._spectra(case) for case in space.cases], axis=-1)

    def _without_angles(self) -> list[str]:
        return [
            e.name
            for e in self.elements
            if not (e.has_angles if isinstance(e, Source) else getattr(e, "background_deg", None))
        ]

    def _spectra(self, case: Network) -> np.ndarray:
        spectra = [spectrum_pu(case, case.elements[k]) for k in self.positions]
        table = np.array([[spectrum.get(h, 0) for spectrum in spectra] for h in self.harmonics], complex)
        graph = Graph(case)
        graph.on[self.space.switches] = True
        turn_deg = source_turn_deg(self.harmonics[:, None], graph.lead_deg()[self.buses])
        return table.reshape(turn_deg.shape) * np.exp(1j * np.radians(turn_deg))

    @property
    def active(self) -> np.ndarray:
        """A mask of the harmonics at which anything injects."""
        return np.asarray(self._by_case.any(axis=(1, 2)))

    def at(self, draw: Draw) -> np.ndarray:
        """Per-unit currents of one unit of each source, of the shape (harmonic, source, scenario)."""
        currents = self._by_case.take(draw.case, axis=-1) * (
            self._states.steps(draw) * self._states.drawn(draw, "current")
        )
        if self._grid_rows:
            currents[:, self._grid_rows] *= self._grids.pi(draw, self.harmonics).at_from
        for each, turn_deg in zip(self.space.ranges, draw.drawn, strict=True):
            if each.quantity == "angle" and each.element in self.positions:
                currents[self.harmonics == each.order, self.positions.index(each.element)] *= np.exp(
                    1j * np.radians(turn_deg)
                )
        return currents

    @property
    def exponents(self) -> np.ndarray:
        """Those of IEC 61000-3-6, by harmonic."""
        return np.select([self.harmonics < 5, self.harmonics <= 10], [1.0, 1.4], 2.0)

    def add_up(self, parts: Any) -> Any:
        """Magnitudes, from what one unit of each source causes: (harmonic, …, source, scenario).

        Takes NumPy or JAX arrays, and can be differentiated where no part is zero.
        """
        xp, units = namespace(parts), self.units[:, None]
        if self.summation == "phasor":
            total = (parts * units).sum(axis=-2)
            return xp.sqrt(total.real**2 + total.imag**2)
        squared = parts.real**2 + parts.imag**2
        if len(self.units) == 1:
            scale = self.units[0] ** (1 / self.exponents)
            return xp.sqrt(squared[..., 0, :]) * scale.reshape(-1, *[1] * (parts.ndim - 2))
        # One slice per exponent spares most orders the general power.
        low, high = np.searchsorted(self.harmonics, 5), np.searchsorted(self.harmonics, 10, side="right")
        return xp.concatenate(
            [
                (xp.sqrt(squared[:low]) * units).sum(axis=-2),
                xp.exp(xp.log((xp.exp(0.7 * xp.log(squared[low:high] + _TINY)) * units).sum(axis=-2)) / 1.4),
                xp.sqrt((squared[high:] * units).sum(axis=-2)),
            ]
        )

    def assumptions(self) -> list[str]:
        if not self.positions:
            return []
        rule = (
            "as phasors" if self.summation == "phasor" else "by the IEC 61000-3-6 rule, each unit as one term"
        )
        lines = [f"Sources add {rule}; their currents do not follow the load level or the voltage."]
        if len(self.space.outage_elements):
            lines.append("A source whose bus an outage leaves dead injects nothing in that scenario.")
        if self.summation == "phasor" and (blind := self._without_angles()):
            lines.append(
                f"With no angles given, these are taken as in phase with the fundamental: {listed(blind, 5)}."
            )
        if ideal := [e.name for e in self.elements if str(getattr(e, "spectrum", "")).endswith("pulse")]:
            lines.append(
                f"Ideal rectifier spectra (100/h %), which overstate high orders: {listed(ideal, 5)}."
            )
        orders = sorted(
            {h for e in self.elements for h, size in spectrum_pu(self.space.network, e).items() if size}
        )
        if missed := [f"{order:g}" for order in orders if order not in self.harmonics]:
            lines.append(
                f"Distortion and its totals leave out source currents at orders {listed(missed)}: "
                "they are not among the integer orders studied."
            )
        if any(order % 3 == 0 and order in self.harmonics for order in orders):
            lines.append(
                "Triplen currents are solved on the positive-sequence network, with no zero-sequence path."
            )
        return lines
