"""Linear stability: the eigenvalues of the network, the controllers, their PLLs and DC links together.

Seen from a frame that turns with the fundamental, one step of the closed loop is the same at all times.
It is linearised at the fundamental's steady state, without harmonics and without limits.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.transient.control import (
    CURRENT,
    LOADS,
    SENSORS,
    VOLTAGE,
    Gains,
    Kind,
    Sensed,
    control,
    locked,
    output_of,
)
from harmmc.transient.design import Design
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
    """(inverter voltage, next memory) by (sensors, last inverter voltage, memory), as real numbers."""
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
    def __init__(self, designs: Sequence[Design]) -> None:
        self._designs, self._kinds = designs, [each.kind for each in designs]
        self._gains = [
            each.gains._replace(command_limit=_NO_LIMIT, voltage_limit=_NO_LIMIT) for each in designs
        ]

    def growth_per_s(self, plant: Plant) -> float:
        """The greatest real part of any eigenvalue. Use it inside `jax.enable_x64(True)`."""
        matrix = self.matrix(plant)
        # Memories that a control does not use never change, and would hide how fast the others decay.
        used = np.flatnonzero((matrix != np.eye(len(matrix))).any(axis=1))
        values = np.linalg.eigvals(matrix[np.ix_(used, used)])
        return float(np.log(abs(values).max()) / self._designs[0].plan.timeline.step_s)

    def matrix(self, plant: Plant) -> np.ndarray:
        """One step, over the modes that the filters see and stir, their last voltages and memories."""
        running = np.flatnonzero(plant.running)
        rows = output_of(running[:, None], np.arange(SENSORS)).ravel()
        decay, drive, read = (
            np.asarray(plant.decay),
            np.asarray(plant.drive)[running],
            np.asarray(plant.read)[rows],
        )
        instant, back = np.asarray(plant.instant)[np.ix_(rows, running)], self._gains[0].advance[0].conj()
        response = read @ (drive / (1 / back - decay)).T + instant * back
        outputs, voltages = self._operating_point(running, np.asarray(plant.steady)[rows, 0], response)

        ohms = np.array(
            [[1, *[self._gains[k].current_gain] * (SENSORS - 1)] for k in running], float
        ).reshape(-1, 1)
        coupling = abs(drive).max(axis=0) * abs(read * ohms).max(axis=0)
        kept = coupling > _NEGLIGIBLE * np.maximum(1 - abs(decay), 1e-9)
        sensing = _as_real(np.c_[read[:, kept], instant])
        driving = _as_real(back * np.r_[drive[:, kept].T, np.eye(len(running))])
        jacobians = [
            np.asarray(_jacobian(self._kinds[k], self._gains[k], outputs[n], voltages[n]))
            for n, k in enumerate(running)
        ]
        network, first, sensed = len(driving), len(driving), 2 * SENSORS
        size = network + sum(len(jacobian) - 2 for jacobian in jacobians)
        matrix = np.zeros((size, size))
        matrix[: 2 * kept.sum(), : 2 * kept.sum()] = _as_real(np.diag(back * decay[kept]))
        for n, jacobian in enumerate(jacobians):
            own, applied = slice(first, first + len(jacobian) - 2), 2 * (kept.sum() + n)
            by_state = np.zeros((len(jacobian), size))
            by_state[:, :network] = jacobian[:, :sensed] @ sensing[sensed * n : sensed * (n + 1)]
            by_state[:, applied : applied + 2] += jacobian[:, sensed : sensed + 2]
            by_state[:, own] = jacobian[:, sensed + 2 :]
            matrix[:network] += driving[:, 2 * n : 2 * n + 2] @ by_state[:2]
            matrix[own], first = by_state[2:], own.stop
        return matrix

    def _operating_point(
        self, running: np.ndarray, steady: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (filter, sensor) and inverter voltages, with nothing drawn but reactive current."""
        kinds = [self._kinds[k] for k in running]
        shunts = np.flatnonzero([not kind.in_series for kind in kinds])
        currents = SENSORS * shunts + CURRENT
        voltages, drawn = np.zeros((2, len(running)), complex)
        for _ in range(4):
            through = response[currents][:, shunts]
            voltages[shunts] = np.linalg.solve(through, drawn[shunts] - steady[currents])
            outputs = (steady + response @ voltages).reshape(-1, SENSORS)
            drawn = -1j * (outputs[:, LOADS] / outputs[:, VOLTAGE]).imag * outputs[:, VOLTAGE]
        return outputs, voltages
