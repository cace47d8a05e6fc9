"""Lines and cables in ohms and kilometres, or from their geometry."""

import math
from functools import lru_cache, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from harmmc.errors import InputError
from harmmc.network.branches import ZERO_IMPEDANCE
from harmmc.network.cable import Cable
from harmmc.network.circuit import (
    Capacitance,
    Circuit,
    Curve,
    Distributed,
    Lumped,
    Port,
    in_series,
    reactance,
)
from harmmc.network.element import SeriesElement, Site
from harmmc.network.overhead import Overhead
from harmmc.network.schema import NonNegative, Positive
from harmmc.network.settings import LineModel


class Line(SeriesElement):
    """One circuit of a line or cable, from its totals, its values per kilometre or its geometry."""

    section = "line"

    length_km: Positive | None = None
    """Needed with values per kilometre and with a geometry."""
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
    overhead: Overhead | None = None
    """Conductor, bundle and tower, or the name of an `[overhead.NAME]` table, in place of R, X and C."""
    cable: Cable | None = None
    """Layers and bonding, or the name of a `[cable.NAME]` table, in place of R, X and C."""
    model: LineModel | None = None
    """Overrides the network's `line_model`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        way = self.one_of("x_ohm_per_km", "x_ohm", "overhead", "cable")
        if self.geometry is not None:
            for key in ("r_ohm", "r_ohm_per_km", "c_nf", "c_nf_per_km", "resistance"):
                if getattr(self, key) is not None:
                    raise ValueError(f"has {key}, which follows from its {way} geometry. Remove {key}.")
            if self.length_km is None:
                raise ValueError(f"has {way} but no length_km. Add it.")
            return self
        for key in ("r_ohm", "x_ohm", "c_nf"):
            if getattr(self, f"{key}_per_km") is not None:
                self.one_of(key, f"{key}_per_km")
                if self.length_km is None:
                    raise ValueError(f"has {key}_per_km but no length_km. Add it.")
        if self._total("r_ohm") == 0 and self._total("x_ohm") == 0:
            raise ValueError(ZERO_IMPEDANCE)
        return self

    @property
    def geometry(self) -> Overhead | Cable | None:
        return self.overhead or self.cable

    def _total(self, key: str) -> float:
        per_km, total = getattr(self, f"{key}_per_km"), getattr(self, key)
        if per_km is not None:
            return per_km * self.length_km
        return 0.0 if total is None else total

    def port(self, site: Site) -> Port:
        if not math.isclose(site.kv(0), site.kv(1), rel_tol=0.01):
            raise InputError(f"joins {site.kv(0):g} kV to {site.kv(1):g} kV. Use a [[transformer]].")
        base_ohm, frequency_hz = site.base_ohm(), site.settings.frequency_hz
        series: Circuit | None
        if self.geometry is not None and self.length_km is not None:
            series = Curve(partial(_impedance_pu, self.geometry, frequency_hz, self.length_km / base_ohm))
            c_nf = self.geometry.capacitance_nf_per_km() * self.length_km
        else:
            series = in_series(
                site.resistance(self._total("r_ohm") / base_ohm), reactance(self._total("x_ohm") / base_ohm)
            )
            c_nf = self._total("c_nf")
        assert series is not None
        b_pu = 2 * math.pi * frequency_hz * c_nf * 1e-9 * base_ohm
        if b_pu == 0:
            return Lumped(series)
        distributed = (self.model or site.settings.line_model) == "distributed"
        return (Distributed if distributed else Lumped)(series, Capacitance(b_pu))


def _impedance_pu(
    geometry: Overhead | Cable, fundamental_hz: float, km_over_base_ohm: float, order: ArrayLike
) -> np.ndarray:
    frequency_hz = fundamental_hz * np.asarray(order, float)
    return km_over_base_ohm * _ohm_per_km(geometry, frequency_hz.tobytes()).reshape(frequency_hz.shape)


@lru_cache(maxsize=256)
def _ohm_per_km(geometry: Overhead | Cable, frequencies_hz: bytes) -> np.ndarray:
    """Lines that share a geometry share its Bessel functions."""
    return geometry.impedance_ohm_per_km(np.frombuffer(frequencies_hz))
