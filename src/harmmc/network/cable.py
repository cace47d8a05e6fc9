"""Constants of three buried single-core cables from their layers and the bonding of their sheaths."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.constants import epsilon_0
from scipy.special import kv

from harmmc.network.conductors import (
    distances_m,
    flux_ohm_per_m,
    internal_impedance,
    positive_sequence,
    resistivity_ohm_m,
    tube,
    wave_number,
    without_earthed,
)
from harmmc.network.schema import AnyCase, Model, NonNegative, Number, Positive

_RADII = (
    "core_inner_radius_mm",
    "core_radius_mm",
    "insulation_radius_mm",
    "sheath_radius_mm",
    "jacket_radius_mm",
)


class Cable(Model):
    """The cross-section of one circuit of unarmoured single-core cables. Radii are outer ones."""

    core_radius_mm: Positive
    """Radius of the conductor."""
    core_inner_radius_mm: NonNegative = 0.0
    """Radius of its oil duct, if it is hollow."""
    insulation_radius_mm: Positive
    """Radius over the insulation and its screens, where the sheath begins."""
    sheath_radius_mm: Positive
    """Radius over the metal sheath."""
    jacket_radius_mm: Positive
    """Radius of the whole cable."""
    core_ohm_m: Positive | None = None
    """Resistivity of a solid core; copper has 1.72e-8 at 20 °C."""
    core_r_dc_ohm_per_km: Positive | None = None
    """In place of `core_ohm_m`; the better choice for a stranded core."""
    sheath_ohm_m: Positive | None = None
    """Resistivity of the sheath."""
    sheath_r_dc_ohm_per_km: Positive | None = None
    """In place of `sheath_ohm_m`; the better choice for a wire screen."""
    permittivity: Number = Field(ge=1)
    """Relative permittivity of the insulation."""
    core_screen_mm: NonNegative = 0.0
    """Thickness of the semiconducting layer on the core."""
    insulation_screen_mm: NonNegative = 0.0
    """Thickness of the semiconducting layer under the sheath."""
    bonding: Annotated[Literal["both-ends", "one-point", "cross-bonded"], AnyCase]
    """How the sheaths are earthed."""
    formation: Annotated[Literal["flat", "trefoil"], AnyCase] = "flat"
    """How the three cables lie."""
    spacing_m: Positive
    """Between the axes of neighbouring cables."""
    depth_m: Positive = 1.0
    """Of the highest cable's axis."""
    earth_ohm_m: Positive = 100.0
    """Resistivity of the soil."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.one_of("core_ohm_m", "core_r_dc_ohm_per_km")
        self.one_of("sheath_ohm_m", "sheath_r_dc_ohm_per_km")
        for inner, outer in pairwise(_RADII):
            if getattr(self, outer) <= getattr(self, inner):
                raise ValueError(f"needs {outer} above {inner}. Give radii from the axis, not thicknesses.")
        if self.core_screen_mm + self.insulation_screen_mm >= self.insulation_radius_mm - self.core_radius_mm:
            raise ValueError("has screens that leave no room for insulation. Give their thicknesses.")
        if round(1e3 * self.spacing_m, 6) < round(2 * self.jacket_radius_mm, 6):
            raise ValueError(f"has cables that overlap. Raise spacing_m to {self.jacket_radius_mm / 500:g}.")
        if 1e3 * self.depth_m <= self.jacket_radius_mm:
            raise ValueError("is not under the ground. Raise depth_m.")
        return self

    def _earth_ohm_per_m(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Pollaczek's earth return, in the closed form of Saad, Gaba and Giroux."""
        middle = 0.5 + 0.75**0.5 * 1j
        layout = np.array([0, 1, 2] if self.formation == "flat" else [middle, 0, middle - 1])
        points = self.spacing_m * layout + 1j * self.depth_m
        frequency_hz = frequency_hz[..., None, None]
        m = wave_number(frequency_hz, self.earth_ohm_m)
        own_m = 1e-3 * self.jacket_radius_mm * np.eye(3)
        across_m, down_m = distances_m(points.real) + own_m, points.imag[:, None] + points.imag
        surface = 2 * np.exp(-m * down_m) / (4 + (m * across_m) ** 2)
        return flux_ohm_per_m(frequency_hz) * (kv(0, m * (distances_m(points) + own_m)) + surface)

    def conductor_impedances_ohm_per_km(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The matrix over the three cores and then the three sheaths, in the last two axes."""
        frequency_hz = np.asarray(frequency_hz, float)
        duct_m, core_m, insulation_m, sheath_m, jacket_m = (1e-3 * getattr(self, key) for key in _RADII)
        core_ohm_m = self.core_ohm_m or resistivity_ohm_m(self.core_r_dc_ohm_per_km or 0, duct_m, core_m)
        sheath_ohm_m = self.sheath_ohm_m or resistivity_ohm_m(
            self.sheath_r_dc_ohm_per_km or 0, insulation_m, sheath_m
        )
        flux, sheath = flux_ohm_per_m(frequency_hz), tube(frequency_hz, insulation_m, sheath_m, sheath_ohm_m)
        core = internal_impedance(frequency_hz, duct_m, core_m, core_ohm_m)
        inner_loop = core + flux * math.log(insulation_m / core_m) + sheath.inner
        outer_loop = sheath.outer + flux * math.log(jacket_m / sheath_m)
        earth = self._earth_ohm_per_m(frequency_hz)
        cores, between, sheaths = (
            earth + np.asarray(own)[..., None, None] * np.eye(3)
            for own in (inner_loop - 2 * sheath.mutual + outer_loop, outer_loop - sheath.mutual, outer_loop)
        )
        return 1e3 * np.block([[cores, between], [between, sheaths]])

    def phase_impedances_ohm_per_km(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The matrix over the cores, with the sheath currents that the bonding allows."""
        matrix = self.conductor_impedances_ohm_per_km(frequency_hz)
        if self.bonding == "one-point":
            return matrix[..., :3, :3]
        if self.bonding == "cross-bonded":
            # Each sheath circuit passes all three cables, so the three carry one and the same current.
            joined = np.eye(4)[[0, 1, 2, 3, 3, 3]]
            matrix = joined.T @ matrix @ joined
        return without_earthed(matrix, 3)

    def impedance_ohm_per_km(self, frequency_hz: ArrayLike) -> np.ndarray:
        """Positive-sequence series impedance."""
        return positive_sequence(self.phase_impedances_ohm_per_km(frequency_hz))

    def capacitance_nf_per_km(self) -> float:
        """Between a core and its sheath."""
        inner_mm = self.core_radius_mm + self.core_screen_mm
        outer_mm = self.insulation_radius_mm - self.insulation_screen_mm
        return 1e12 * 2 * math.pi * epsilon_0 * self.permittivity / math.log(outer_mm / inner_mm)
