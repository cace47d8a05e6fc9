"""Linear stability: the eigenvalues of the network's modes, the controllers, their PLLs and DC links together.

Seen from a frame that turns with the fundamental, one step of the closed loop is the same at all times.
It is linearised at the fundamental's steady state, without harmonics and without limits.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.study.active_filter import POWER_CONTROLS
from harmmc.transient.control import Gains, Kind, Sensed, control, locked
from harmmc.transient.stepping import Plant

LEAST_GROWTH_PER_S = 1e-3
"""Lossless loops and idle integrators neither grow nor decay, but for rounding."""
_NO_LIMIT = 1e9
_NEGLIGIBLE = 1e-5


def _packed(tree: Any) -> Any:
    parts = [(x.real, x.imag) if jnp.iscomplexobj(x) else (x,) for x in jax.tree.leaves(tree)]
    return jnp.stack([value for part in parts for value in part])


def _unpacked(vector: Any, like: Any) -> Any:
    values = iter(vector)
    return jax.tree.map(
        lambda x: jax.lax.complex(next(values), next(values)) if jnp.iscomplexobj(x) else next(values), like
    )


@partial(jax.jit, static_argnums=0)
def _jacobian(kind: Kind, gains: Gains, outputs: Any, voltage: Any) -> Any:
    """(inverter voltage, next memory) by (three outputs, last inverter voltage, memory), as real numbers."""
    back, sensed = gains.advance[0].conj(), Sensed(*outputs)
    memory = locked(kind, sensed, (sensed, *[Sensed(*(0 * outputs))] * len(kind.turns)))
    memory = memory._replace(enabled=memory.energy, last_current=sensed.current * back)
    point = (sensed, voltage * back, memory)

    def step(vector: Any) -> Any:
        sensed, applied, memory = _unpacked(vector, point)
        memory, voltage, _ = control(kind, gains, memory, sensed, applied, 1.0)
        return _packed((voltage, jax.tree.map(lambda x: x * back if jnp.iscomplexobj(x) else x, memory)))

    return jax.jacfwd(step)(_packed(point))


def _as_real(matrix: np.ndarray) -> np.ndarray:
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


class LinearAnalysis:
    def __init__(self, kinds: Sequence[Kind], gains: Sequence[Gains], step_s: float) -> None:
        self._kinds, self._step_s = kinds, step_s
        self._gains = [each._replace(command_limit=_NO_LIMIT, voltage_limit=_NO_LIMIT) for each in gains]

    def growth_per_s(self, plant: Plant) -> float:
        """The greatest real part of any eigenvalue. Use it inside `jax.enable_x64(True)`."""
        return float(np.log(abs(np.linalg.eigvals(self.matrix(plant))).max()) / self._step_s)

    def matrix(self, plant: Plant) -> np.ndarray:
        """One step, over the modes that the filters can see and stir, their last voltages and their memories."""
        running = np.flatnonzero(plant.running)
        rows = (1 + 3 * running[:, None] + np.arange(3)).ravel()
        decay, drive, read = (
            np.asarray(plant.decay),
            np.asarray(plant.drive)[running],
            np.asarray(plant.read)[rows],
        )
        instant, back = np.asarray(plant.instant)[np.ix_(rows, running)], self._gains[0].advance[0].conj()
        response = read @ (drive / (1 / back - decay)).T + instant * back
        outputs, voltages = self._operating_point(running, np.asarray(plant.steady)[rows, 0], response)

        ohms = np.array([[1, *[self._gains[k].current_gain] * 2] for k in running], float).reshape(-1, 1)
        coupling = abs(drive).max(axis=0) * abs(read * ohms).max(axis=0)
        kept = coupling > _NEGLIGIBLE * np.maximum(1 - abs(decay), 1e-9)
        sensing = _as_real(np.c_[read[:, kept], instant])
        driving = _as_real(back * np.r_[drive[:, kept].T, np.eye(len(running))])
        jacobians = [
            np.asarray(_jacobian(self._kinds[k], self._gains[k], outputs[n], voltages[n]))
            for n, k in enumerate(running)
        ]
        network = first = len(driving)
        size = network + sum(len(jacobian) - 2 for jacobian in jacobians)
        matrix = np.zeros((size, size))
        matrix[: 2 * kept.sum(), : 2 * kept.sum()] = _as_real(np.diag(back * decay[kept]))
        for n, jacobian in enumerate(jacobians):
            own, applied = slice(first, first + len(jacobian) - 2), 2 * (kept.sum() + n)
            by_state = np.zeros((len(jacobian), size))
            by_state[:, :network] = jacobian[:, :6] @ sensing[6 * n : 6 * n + 6]
            by_state[:, applied : applied + 2] += jacobian[:, 6:8]
            by_state[:, own] = jacobian[:, 8:]
            matrix[:network] += driving[:, 2 * n : 2 * n + 2] @ by_state[:2]
            matrix[own], first = by_state[2:], own.stop
        return matrix

    def _operating_point(
        self, running: np.ndarray, steady: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (filter, 3) and inverter voltages: none in series, and on a bus only reactive current."""
        kinds = [self._kinds[k] for k in running]
        shunts = np.flatnonzero([not kind.in_series for kind in kinds])
        reactive = np.array(
            [(self._kinds[k].law in POWER_CONTROLS) * self._gains[k].reactive for k in running]
        )
        voltages, drawn = np.zeros((2, len(running)), complex)
        for _ in range(4):
            through = response[3 * shunts + 1][:, shunts]
            voltages[shunts] = np.linalg.solve(through, drawn[shunts] - steady[3 * shunts + 1])
            outputs = (steady + response @ voltages).reshape(-1, 3)
            drawn = -1j * reactive * (outputs[:, 2] / outputs[:, 0]).imag * outputs[:, 0]
        return outputs, voltages
