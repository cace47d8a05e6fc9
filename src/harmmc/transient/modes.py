"""The natural modes of (G + sC)·z = inputs, and their exact step. Time is in radians of the fundamental."""

from typing import NamedTuple

import numpy as np

_SHIFT = 10.0
"""Any positive s will do: a passive circuit has no pole there."""
_FASTEST = 1e6
_FASTEST_GROWING = 1e3
"""Negative star legs leave growing modes far above any harmonic; like the fastest, they count as instant."""
_LEAST_GROWTH = 1e-6
_MOST_ERROR = 1e-3


class Modes(NamedTuple):
    """z = shapes·x + instant·u, with x′ = poles·x + weights·inputs·u."""

    poles: np.ndarray
    shapes: np.ndarray
    """(unknown, mode)"""
    weights: np.ndarray
    """(mode, unknown). It also turns charges and fluxes, C·z, into x."""
    instant: np.ndarray
    """(unknown, input)"""

    @property
    def grow(self) -> bool:
        return bool((self.poles.real > _LEAST_GROWTH * (1 + abs(self.poles))).any())

    def held_step(self, step_rad: float) -> tuple[np.ndarray, np.ndarray]:
        """The factors on x and on an input held for one step. Exact, so no resonance moves."""
        exponent = self.poles * step_rad
        small = abs(exponent) < 1e-12
        return np.exp(exponent), step_rad * np.where(
            small, 1, np.expm1(exponent) / np.where(small, 1, exponent)
        )


def no_modes(unknowns: int, inputs: int) -> Modes:
    return Modes(
        np.zeros(0, complex), np.zeros((unknowns, 0)), np.zeros((0, unknowns)), np.zeros((unknowns, inputs))
    )


def find_modes(static: np.ndarray, storing: np.ndarray, inputs: np.ndarray, checked_order: float) -> Modes:
    """Raises LinAlgError unless the modes give back the circuit's response at `checked_order`.

    The eigenvalues of (G + s₀C)⁻¹C are 1/(s₀ − pole). Loops of capacitors and cuts of inductors
    give zeros there, so they need no special care.
    """
    stores = np.flatnonzero(storing.any(axis=0))
    inverse = np.linalg.inv(static + _SHIFT * storing)
    spread = inverse @ storing[:, stores]
    values, vectors = np.linalg.eig(spread[stores])
    weights = np.linalg.solve(vectors, inverse[stores])
    kept = abs(values) > 1 / _FASTEST
    poles = _SHIFT - 1 / np.where(kept, values, 1).astype(complex)
    kept &= (poles.real < 1) | (abs(poles) < _FASTEST_GROWING)
    poles, values = poles[kept], values[kept]
    shapes, weights = spread @ vectors[:, kept] / values, weights[kept] / values[:, None]

    tried = np.c_[inputs, storing @ np.cos(np.arange(len(static)))]
    instant = (inverse @ tried - shapes @ (weights @ tried * values[:, None])).real
    s = 0.1 + 1j * checked_order
    exact = np.linalg.solve(static + s * storing, tried)
    error = abs(shapes @ (weights @ tried / (s - poles)[:, None]) + instant - exact)
    if not (error.max(axis=0, initial=0) <= _MOST_ERROR * abs(exact).max(axis=0, initial=0)).all():
        raise np.linalg.LinAlgError("the modes do not reproduce the circuit")
    return Modes(poles, shapes, weights, instant[:, :-1])
