"""Lines and cables in ohms and kilometres."""

import math
from typing import Self

from pydantic import model_validator

from harmmc.errors import InputError
from harmmc.network.branches import ZERO_IMPEDANCE
from harmmc.network.circuit import Capacitance, Distributed, Lumped, Port, in_series, reactance
from harmmc.network.element import SeriesElement, Site
from harmmc.network.schema import NonNegative, Positive
from harmmc.network.settings import LineModel


class Line(SeriesElement):
    """One circuit of a line or cable, from its totals or its values per kilometre."""

    section = "line"

    length_km: Positive | None = None
    """Needed with values per kilometre."""
    r_ohm_per_km: NonNegative | None = None
    """Resistance."""
    x_ohm_per_km: NonNegative | None = None
    """Reactance at the fundamental."""
    c_nf_per_km: NonNegative | None = None
    """Capacitance."""
    r_ohm: NonNegative | None = None
    """Total resistance."""
    x_ohm: NonNegative | None = None
    """Total reactance at the fundamental."""
    c_nf: NonNegative | None = None
    """Total capacitance."""
    model: LineModel | None = None
    """Overrides the network's `line_model`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.one_of("x_ohm_per_km", "x_ohm")
        for key in ("r_ohm", "x_ohm", "c_nf"):
            if getattr(self, f"{key}_per_km") is not None:
                self.one_of(key, f"{key}_per_km")
                if self.length_km is None:
                    raise ValueError(f"has {key}_per_km but no length_km. Add it.")
        if self._total("r_ohm") == 0 and self._total("x_ohm") == 0:
            raise ValueError(ZERO_IMPEDANCE)
        return self

    def _total(self, key: str) -> float:
        per_km, total = getattr(self, f"{key}_per_km"), getattr(self, key)
        if per_km is not None:
            return per_km * self.length_km
        return 0.0 if total is None else total

    def port(self, site: Site) -> Port:
        if not math.isclose(site.kv(0), site.kv(1), rel_tol=0.01):
            raise InputError(f"joins {site.kv(0):g} kV to {site.kv(1):g} kV. Use a [[transformer]].")
        base_ohm = site.base_ohm()
        series = in_series(
            site.resistance(self._total("r_ohm") / base_ohm), reactance(self._total("x_ohm") / base_ohm)
        )
        assert series is not None
        b_pu = 2 * math.pi * site.settings.frequency_hz * self._total("c_nf") * 1e-9 * base_ohm
        if b_pu == 0:
            return Lumped(series)
        distributed = (self.model or site.settings.line_model) == "distributed"
        return (Distributed if distributed else Lumped)(series, Capacitance(b_pu))
