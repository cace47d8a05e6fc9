"""Harmonic current sources."""

import cmath
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from harmmc.network.circuit import Circuit
from harmmc.network.element import ShuntElement, Site
from harmmc.network.impedance_table import ImpedanceTable
from harmmc.network.schema import AnyCase, ByOrder, NonNegative, Number, Positive
from harmmc.network.spectra import RATING_MVA, SPECTRA_PCT


class Source(ShuntElement):
    """A harmonic current source, ideal or with a Norton impedance. Values are those of one unit.

    In a study, `file` names a CSV table: `order`, one of `amps`, `pu` and `pct`, and optionally `angle_deg`.
    """

    section = "source"

    amps: ByOrder | None = None
    """Rms line current by order, at the bus's nominal voltage."""
    pu: ByOrder | None = None
    """Current by order, on the network's base."""
    pct: ByOrder | None = None
    """Current by order, in per cent of the rating."""
    spectrum: Annotated[Literal["six-pulse", "twelve-pulse", "wind-turbine"], AnyCase] | None = None
    """A built-in spectrum. Rectifiers are ideal (100/h %); the turbine's rating is 2.1 MVA by default."""
    mva: Positive | None = None
    """Rating, for `pct` and `spectrum`."""
    rated_amps: Positive | None = None
    """In place of `mva`."""
    units: int = Field(1, ge=1)
    """Number of identical units."""
    scale: NonNegative = 1.0
    """Factor on every current."""
    angles_deg: ByOrder = {}  # noqa: RUF012
    """Angle of the injected current by order, as it would be with no vector groups."""
    fundamental_deg: Number | None = None
    """Delays or advances the waveform: order h turns by h times this."""
    scale_range: tuple[NonNegative, NonNegative] | None = None
    """Each scenario draws one more factor on every current, uniformly between these."""
    angle_spread_deg: Number = Field(0.0, ge=0, le=180)
    """Each scenario turns each order by its own uniform draw within ± this; 180 is any angle."""
    impedance: ImpedanceTable | None = None
    """The Norton impedance of one unit."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        way = self.one_of("amps", "pu", "pct", "spectrum")
        rated = self.mva is not None or self.rated_amps is not None
        if way in ("pct", "spectrum") and (rated or self.spectrum not in RATING_MVA):
            self.one_of("mva", "rated_amps")
        table = SPECTRA_PCT[self.spectrum] if self.spectrum else getattr(self, way)
        if not table:
            raise ValueError(f"has no current. List some orders, as in {way} = {{ 5 = 2.0 }}.")
        if way != "spectrum" and min(table.values()) < 0:
            raise ValueError(f"has a negative value in {way}. Give its size there and 180 in angles_deg.")
        if stray := sorted(set(self.angles_deg) - set(table)):
            raise ValueError(f"has an angle but no current at order {stray[0]:g}. Add the current.")
        if self.scale_range and self.scale_range[0] > self.scale_range[1]:
            raise ValueError("has scale_range the wrong way round. Put the lower value first.")
        return self

    @property
    def has_angles(self) -> bool:
        return bool(self.angles_deg) or self.fundamental_deg is not None or self.angle_spread_deg > 0

    def currents_pu(self, site: Site) -> dict[float, complex]:
        """The phasor that one unit injects at each order but the fundamental, before any vector group."""
        if self.amps is not None:
            table, per_unit = self.amps, 1 / site.base_amps()
        elif self.pu is not None:
            table, per_unit = self.pu, 1.0
        else:
            table = SPECTRA_PCT[self.spectrum] if self.spectrum else self.pct or {}
            if self.rated_amps is not None:
                per_unit = self.rated_amps / site.base_amps() / 100
            else:
                mva = RATING_MVA[self.spectrum or ""] if self.mva is None else self.mva
                per_unit = mva / site.settings.base_mva / 100
        shift_deg = self.fundamental_deg or 0.0
        return {
            order: size
            * per_unit
            * self.scale
            * cmath.rect(1, math.radians(self.angles_deg.get(order, 0) + order * shift_deg))
            for order, size in table.items()
            if order != 1
        }

    def circuit(self, site: Site) -> Circuit | None:
        return None if self.impedance is None else self.impedance.curve(site, self.units)
