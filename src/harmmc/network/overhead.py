"""Constants of a transposed overhead line from its conductor, bundle and tower."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.constants import epsilon_0
from scipy.optimize import brentq

from harmmc.network.conductors import (
    Position,
    ThreePositions,
    distances_m,
    flux_ohm_per_m,
    internal_impedance,
    positive_sequence,
    resistivity_ohm_m,
    wave_number,
    without_earthed,
)
from harmmc.network.schema import Model, NonNegative, Positive

_THINNEST_TUBE = 0.999


def _log_gmr_over_radius(hollow: float) -> float:
    """Of a tube with direct current, whose inner radius is `hollow` times its outer one."""
    if hollow == 0:
        return -0.25
    area = 1 - hollow**2
    return hollow**4 / area**2 * math.log(hollow) + (3 * hollow**2 - 1) / (4 * area)


class Conductor(Model):
    """One bare wire, as a catalogue lists it."""

    radius_mm: Positive
    """Half its outer diameter."""
    r_dc_ohm_per_km: Positive
    """Resistance to direct current at the working temperature."""
    gmr_mm: Positive | None = None
    """Geometric mean radius; by default a solid wire's, 0.7788 of the radius."""

    @model_validator(mode="after")
    def _gmr_is_inside(self) -> Self:
        if self.gmr_mm is not None and self.gmr_mm >= self.radius_mm:
            raise ValueError("has a gmr_mm that is not below its radius_mm. Check both.")
        return self

    def internal_ohm_per_m(self, frequency_hz: np.ndarray) -> np.ndarray:
        """That of the tube with its GMR. What no tube explains, such as stranding, is a fixed inductance."""
        wanted = _log_gmr_over_radius(0) if self.gmr_mm is None else math.log(self.gmr_mm / self.radius_mm)
        reachable = min(max(wanted, _log_gmr_over_radius(0)), _log_gmr_over_radius(_THINNEST_TUBE))
        hollow = brentq(lambda ratio: _log_gmr_over_radius(ratio) - reachable, 0, _THINNEST_TUBE)
        radii_m = 1e-3 * hollow * self.radius_mm, 1e-3 * self.radius_mm
        skin = internal_impedance(frequency_hz, *radii_m, resistivity_ohm_m(self.r_dc_ohm_per_km, *radii_m))
        return skin + flux_ohm_per_m(frequency_hz) * (reachable - wanted)


class Overhead(Model):
    """The cross-section of a transposed overhead line. Positions are [across, height] at the tower."""

    conductor: Conductor
    """One wire of a phase's bundle."""
    bundle: int = Field(1, ge=1, le=12)
    """Wires per phase, on a regular polygon."""
    bundle_spacing_mm: Positive | None = None
    """Between neighbouring wires of a bundle."""
    phases_m: ThreePositions
    """Positions of phases a, b and c."""
    second_circuit_m: ThreePositions | None = None
    """Phases a, b and c of a twin circuit on the same towers, taken to carry the same current."""
    earth_wire: Conductor | None = None
    """The earth wires' conductor; they are earthed all along."""
    earth_wires_m: tuple[Position, ...] = Field((), max_length=8)
    """Their positions."""
    sag_m: NonNegative = 0.0
    """At mid-span; every wire is lowered by two thirds of it."""
    earth_ohm_m: Positive = 100.0
    """Resistivity of the earth."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.bundle > 1 and (self.bundle_spacing_mm or 0) <= 2 * self.conductor.radius_mm:
            raise ValueError("needs a bundle_spacing_mm above the conductor's diameter, such as 457.")
        if self.bundle == 1 and self.bundle_spacing_mm is not None:
            raise ValueError("has bundle_spacing_mm but one wire per phase. Add bundle, or remove it.")
        if (self.earth_wire is None) == bool(self.earth_wires_m):
            raise ValueError("needs both earth_wire and earth_wires_m, or neither.")
        points = self._points()
        reach_m = self._per_wire(self._circle_m() + 1e-3 * self.conductor.radius_mm, self._earth_wire_m())
        if (points.imag - self.sag_m / 3 <= reach_m).any():
            raise ValueError("has a wire that touches the ground. Check the heights and sag_m, in metres.")
        if np.triu(distances_m(points) <= reach_m[:, None] + reach_m, 1).any():
            raise ValueError("has wires that touch. Give each its own [across, height], in metres.")
        return self

    @property
    def _live(self) -> int:
        return 3 if self.second_circuit_m is None else 6

    def _points(self) -> np.ndarray:
        positions = (*self.phases_m, *(self.second_circuit_m or ()), *self.earth_wires_m)
        return np.array([complex(across, height - 2 * self.sag_m / 3) for across, height in positions])

    def _per_wire(self, of_phase: ArrayLike, of_earth_wire: ArrayLike) -> np.ndarray:
        values = [of_phase] * self._live + [of_earth_wire] * len(self.earth_wires_m)
        return np.stack(values, axis=-1)

    def _circle_m(self) -> float:
        """The radius of the circle on which a bundle's wires lie."""
        if self.bundle_spacing_mm is None:
            return 0.0
        return 1e-3 * self.bundle_spacing_mm / (2 * math.sin(math.pi / self.bundle))

    def _earth_wire_m(self) -> float:
        return 0.0 if self.earth_wire is None else 1e-3 * self.earth_wire.radius_mm

    def _log_distance_ratios(self, mirror_depth_m: np.ndarray) -> np.ndarray:
        """ln(distance to a wire's image / distance to the wire), for a mirror this far under the ground."""
        points, count = self._points(), self.bundle
        bundle_m = (count * 1e-3 * self.conductor.radius_mm * self._circle_m() ** (count - 1)) ** (1 / count)
        direct_m = distances_m(points) + np.diag(self._per_wire(bundle_m, self._earth_wire_m()))
        down_m = points.imag[:, None] + points.imag + 2 * mirror_depth_m[..., None, None]
        return np.log(np.sqrt(down_m**2 + (points.real[:, None] - points.real) ** 2) / direct_m)

    def phase_impedances_ohm_per_km(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The untransposed matrix over the phases, in the last two axes."""
        frequency_hz = np.asarray(frequency_hz, float)
        ratios = self._log_distance_ratios(1 / wave_number(frequency_hz, self.earth_ohm_m))
        internal = self._per_wire(
            self.conductor.internal_ohm_per_m(frequency_hz) / self.bundle,
            self.earth_wire.internal_ohm_per_m(frequency_hz) if self.earth_wire else 0.0,
        )
        external = flux_ohm_per_m(frequency_hz[..., None, None]) * ratios
        return 1e3 * without_earthed(external + internal[..., None] * np.eye(ratios.shape[-1]), self._live)

    def impedance_ohm_per_km(self, frequency_hz: ArrayLike) -> np.ndarray:
        """Positive-sequence series impedance of one circuit."""
        return positive_sequence(self.phase_impedances_ohm_per_km(frequency_hz))

    def capacitance_nf_per_km(self) -> float:
        """Positive-sequence capacitance of one circuit."""
        potentials = self._log_distance_ratios(np.zeros(())) / (2 * np.pi * epsilon_0)
        return 1e12 * float(positive_sequence(np.linalg.inv(without_earthed(potentials, self._live))))
