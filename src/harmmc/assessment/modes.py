"""One state at one order: the resonant mode that a bus sees, and what its impedance is most sensitive to."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from harmmc.network import Network
from harmmc.network.circuit import Scales
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.network.stacking import PiTable

_KRYLOV_SIZE = 150
_CANDIDATES = 4
_MOST_REFINEMENTS = 12
_SETTLED = 1e-11
_STEP = 1e-6


class Mode(NamedTuple):
    """An eigenvector v of the symmetric Y, with vᵀv = 1. Z is the sum of v·vᵀ / λ over the modes."""

    impedance_pu: complex
    """1 / λ."""
    shape: np.ndarray

    @property
    def participation(self) -> np.ndarray:
        """Each bus's share of the participation factors' magnitudes."""
        factors = np.abs(self.shape) ** 2
        return np.asarray(factors / factors.sum())

    def seen_at(self, bus: int) -> complex:
        """Its part of the bus's driving-point impedance."""
        return complex(self.shape[bus] ** 2 * self.impedance_pu)


def _factorised(matrix: csc_array, shift: complex = 0.0) -> SuperLU:
    identity = eye_array(matrix.shape[0], format="csc")
    try:
        return splu(matrix - shift * identity)
    except RuntimeError:  # Exactly singular: a lossless resonance, or a shift that is an eigenvalue.
        return splu(matrix - (shift - 1e-13 * abs(matrix).max()) * identity)


def response(matrix: csc_array, bus: int) -> np.ndarray:
    """Every bus's voltage for 1 pu into `bus`."""
    current = np.zeros(matrix.shape[0], complex)
    current[bus] = 1
    return np.asarray(_factorised(matrix).solve(current))


def _ritz_modes(matrix: csc_array, bus: int) -> list[Mode]:
    """Arnoldi on Y⁻¹ from a current into the bus, which brings out only the modes that this bus excites."""
    size, factors = min(_KRYLOV_SIZE, matrix.shape[0]), _factorised(matrix)
    basis, projected = np.zeros((size + 1, matrix.shape[0]), complex), np.zeros((size + 1, size), complex)
    basis[0, bus] = 1
    for k in range(size):
        vector = factors.solve(basis[k])
        length = np.linalg.norm(vector)
        for _ in range(2):
            overlap = (basis[: k + 1] @ vector.conj()).conj()
            vector -= overlap @ basis[: k + 1]
            projected[: k + 1, k] += overlap
        projected[k + 1, k] = np.linalg.norm(vector)
        if abs(projected[k + 1, k]) < 1e-12 * length:
            break
        basis[k + 1] = vector / projected[k + 1, k]
    values, vectors = np.linalg.eig(projected[: k + 1, : k + 1])
    amounts = np.linalg.solve(vectors, np.eye(k + 1)[0])
    strongest = np.argsort(-np.abs(values * amounts * vectors[0]))[:_CANDIDATES]
    return [Mode(values[j], vectors[:, j] @ basis[: k + 1]) for j in strongest]


def _refined(matrix: csc_array, mode: Mode, bus: int) -> Mode:
    """By shift-invert iteration with Rayleigh quotients."""
    value, shape = 1 / mode.impedance_pu, mode.shape
    for _ in range(_MOST_REFINEMENTS):
        shape = shape / np.sqrt(shape @ shape)
        if np.linalg.norm(matrix @ shape - value * shape) < _SETTLED * abs(matrix).max():
            break
        factors = _factorised(matrix, value * (1 + 1e-9))
        shape = factors.solve(shape)
        value = shape @ (matrix @ shape) / (shape @ shape)
    # Identical feeders share an eigenvalue. Of their modes' mixtures, take the one that the bus excites.
    factors, excited = _factorised(matrix, value * (1 + 1e-7)), np.eye(1, len(shape), bus, complex)[0]
    for _ in range(4):
        excited = factors.solve(excited)
        excited /= np.sqrt(excited @ excited)
    return Mode(complex(1 / (excited @ (matrix @ excited))), excited)


def dominant_mode(matrix: csc_array, bus: int) -> Mode:
    """The mode with the largest part in the bus's impedance, which need not be the grid's largest."""
    modes = [_refined(matrix, mode, bus) for mode in _ritz_modes(matrix, bus)]
    return max(modes, key=lambda mode: abs(mode.seen_at(bus)))


def impedance_sensitivities(network: Network, order: float, bus: int) -> np.ndarray:
    """(parameter of `Scales`, element): d ln Z / d ln p for all of an element's R, its L and its C.

    Since Y is symmetric, dZ = −vᵀ·dY·v with v the bus's response: one solve serves every element.
    """
    system, table = AdmittanceMatrix(network), PiTable(network.ports)
    voltage = response(system.at(order), bus)
    start, end = voltage[system.graph.from_bus], voltage[system.graph.to_bus]

    def form(parameter: int, factor: float) -> np.ndarray:
        scales = np.ones((len(Scales._fields), len(network.elements), 1))
        scales[parameter] = factor
        series, at_from, at_to = (part[:, 0] for part in table.at(np.array([order]), Scales(*scales)))
        return np.asarray(series * (start - end) ** 2 + at_from * start**2 + at_to * end**2)

    slopes = [(form(k, 1 + _STEP) - form(k, 1 - _STEP)) / (2 * _STEP) for k in range(len(Scales._fields))]
    return np.asarray(-np.array(slopes) * system.graph.steps / voltage[bus])
