"""What overhead lines and cables share: skin effect in round conductors, and the positive sequence.

Lengths are in metres and impedances in ohms per metre. Frequencies are NumPy arrays of any shape.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.constants import mu_0
from scipy.special import ive, kve

from harmmc.network.schema import Number, Positive

Position: TypeAlias = tuple[Number, Positive]
ThreePositions: TypeAlias = tuple[Position, Position, Position]


def flux_ohm_per_m(frequency_hz: np.ndarray) -> np.ndarray:
    """jωμ₀/2π: the impedance of the field between two radii whose ratio is e."""
    return 1j * frequency_hz * mu_0


def wave_number(frequency_hz: np.ndarray, resistivity_ohm_m: float) -> np.ndarray:
    """√(jωμ₀/ρ), the reciprocal of the complex depth of penetration."""
    return np.sqrt(2j * np.pi * frequency_hz * mu_0 / resistivity_ohm_m)


class SurfaceImpedances(NamedTuple):
    """Of a tube whose current returns inside it or outside it, and between its two surfaces."""

    inner: np.ndarray
    outer: np.ndarray
    mutual: np.ndarray


def tube(
    frequency_hz: np.ndarray, inner_m: float, outer_m: float, resistivity_ohm_m: float
) -> SurfaceImpedances:
    """Schelkunoff's impedances, from scaled Bessel functions, which do not overflow."""
    m = wave_number(frequency_hz, resistivity_ohm_m)
    a, b = m * inner_m, m * outer_m
    fading = np.exp(a - b + (a - b).real)
    determinant = ive(1, b) * kve(1, a) - fading * ive(1, a) * kve(1, b)
    common = resistivity_ohm_m / (2 * np.pi * determinant)
    return SurfaceImpedances(
        common * m / inner_m * (kve(0, a) * ive(1, b) + fading * ive(0, a) * kve(1, b)),
        common * m / outer_m * (ive(0, b) * kve(1, a) + fading * kve(0, b) * ive(1, a)),
        common * np.exp(a - b.real) / (inner_m * outer_m),
    )


def internal_impedance(
    frequency_hz: np.ndarray, inner_m: float, outer_m: float, resistivity_ohm_m: float
) -> np.ndarray:
    """Of a solid or hollow conductor whose current returns outside it."""
    if inner_m > 0:
        return tube(frequency_hz, inner_m, outer_m, resistivity_ohm_m).outer
    m = wave_number(frequency_hz, resistivity_ohm_m)
    return resistivity_ohm_m * m / (2 * np.pi * outer_m) * ive(0, m * outer_m) / ive(1, m * outer_m)


def resistivity_ohm_m(r_dc_ohm_per_km: float, inner_m: float, outer_m: float) -> float:
    """Of the uniform tube that has this resistance."""
    return 1e-3 * r_dc_ohm_per_km * np.pi * (outer_m**2 - inner_m**2)


def distances_m(points: np.ndarray) -> np.ndarray:
    """Between all pairs of points x + jy."""
    return np.abs(points[:, None] - points)


def without_earthed(matrix: np.ndarray, live: int) -> np.ndarray:
    """Kron reduction of the last two axes to the first `live` conductors, with the others at zero volts."""
    if matrix.shape[-1] == live:
        return matrix
    induced = np.linalg.solve(matrix[..., live:, live:], matrix[..., live:, :live])
    return matrix[..., :live, :live] - matrix[..., :live, live:] @ induced


def positive_sequence(matrix: np.ndarray) -> np.ndarray:
    """Of one circuit, from a symmetric matrix over the phases a, b, c of circuits that are loaded alike."""
    phase = np.arange(matrix.shape[-1]) % 3
    weights = np.where(phase[:, None] == phase, 1.0, -0.5)
    return (matrix * weights).sum(axis=(-2, -1)) / len(phase)
