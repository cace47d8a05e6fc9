"""An element's numeric keys, and the derivatives of its own admittance and currents by them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.errors import InputError, suggest
from harmmc.network import Element
from harmmc.network.circuit import Scales
from harmmc.study import ScenarioSpace
from harmmc.sweep.injections import spectrum_pu

_STEP = 1e-6
"""Relative, of the differences that stand in where JAX cannot follow an element's formulas."""
_NOT_PHYSICAL = ("rated_kv", "rated_amps", "angle_spread_deg")
"""Of a bank or a filter they are ratings; the spread belongs to the scenarios."""


def _numbers(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in table.items():
        name = prefix + str(key).removesuffix(".0")
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{name}.")
        elif isinstance(value, float):
            yield name, value


def _with_value(table: Mapping[str, Any], key: str, value: float) -> dict[str, Any]:
    changed = dict(table)
    for own, entry in table.items():
        name = str(own).removesuffix(".0")
        if name == key:
            changed[own] = value
        elif isinstance(entry, Mapping) and key.startswith(f"{name}."):
            changed[own] = _with_value(entry, key.removeprefix(f"{name}."), value)
    return changed


def _keys_of(element: Element) -> dict[str, Any]:
    return element.model_dump(mode="json", exclude_none=True)


class Parameter:
    """One key of one element. In a study of several cases, it moves by the same amount in each."""

    def __init__(self, space: ScenarioSpace, position: int, key: str) -> None:
        self._space, self._position, self.key = space, position, key
        self._values = [dict(_numbers(_keys_of(case.elements[position]))).get(key) for case in space.cases]
        self.value = self._values[0]
        self._slopes: dict[tuple[int, int], np.ndarray] = {}

    def _by_differences(self, case: int, of: Callable[[Element], Any]) -> np.ndarray:
        """Second order, and one-sided: a key at zero, or at the end of its range, has one side only."""
        element, value = self._space.cases[case].elements[self._position], self._values[case]
        if value is None:
            return 0 * np.asarray(of(element))

        def along(step: float) -> np.ndarray:
            keys = (_with_value(_keys_of(element), self.key, value + k * step) for k in (1, 2))
            near, far = (np.asarray(of(type(element).parse(each))) for each in keys)
            return (4 * near - 3 * np.asarray(of(element)) - far) / (2 * step)

        try:
            return along(_STEP * (value or 0.1))
        except InputError:
            return along(-_STEP * (value or 0.1))

    def admittance_slope(
        self, case: int, load_model: int, orders: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """(3, order, scenario), of one step's π under (3, scenario) scales."""
        network, settings = self._space.cases[case], self._space.settings[case][load_model]
        element, value = network.elements[self._position], self._values[case]
        is_nominal = bool((scales == 1).all())
        if is_nominal and (case, load_model) in self._slopes:
            return self._slopes[case, load_model]

        def pi(varied: Element) -> Any:
            port, zero = network.port(varied, settings), np.zeros((len(orders), scales.shape[1]), complex)
            parts = (0, 0, 0) if port is None else port.pi(orders[:, None], Scales(*scales))
            return jnp.stack([zero + part for part in parts])

        slope = None
        # At zero a part is left out of the circuit, and would seem to have no effect.
        if value and "." not in self.key:
            try:
                slope = jax.jvp(lambda v: pi(element.model_copy(update={self.key: v})), (value,), (1.0,))[1]
            except TypeError:  # geometry and tables are computed by NumPy and SciPy
                slope = None
        slope = self._by_differences(case, pi) if slope is None else np.asarray(slope)
        if is_nominal:
            self._slopes[case, load_model] = slope[..., :1]
        return slope

    def current_slope(self, case: int, orders: np.ndarray) -> np.ndarray:
        """(order,), of the logarithm of what the element injects."""
        network = self._space.cases[case]

        def currents(element: Element) -> np.ndarray:
            spectrum = spectrum_pu(network, element)
            return np.array([spectrum.get(order, 0) for order in orders.tolist()], complex)

        element = network.elements[self._position]
        if not spectrum_pu(network, element):
            return np.zeros(len(orders), complex)
        own, slope = currents(element), self._by_differences(case, currents)
        if (slope[own == 0] != 0).any():
            raise InputError(f"{self.key} is 0, where a magnitude has no derivative. Give it a small value.")
        return slope / np.where(own == 0, 1, own)


def parameters_of(space: ScenarioSpace, position: int, keys: Iterable[str] | None) -> list[Parameter]:
    element = space.network.elements[position]
    ignored = _NOT_PHYSICAL[2:] if element.section == "source" else _NOT_PHYSICAL
    known = [key for key, _ in _numbers(_keys_of(element)) if key not in ignored]
    given = [key for key, _ in _numbers(element.written()) if key in known]
    chosen = given if keys is None else [key.strip().lower() for key in keys]
    for key in chosen:
        if key not in known:
            raise InputError(
                f'"{element.name}" has no value of "{key}" that can vary smoothly; a key must be set, '
                f"and neither a count nor a rating. {suggest(key, known)}"
            )
    if not chosen:
        raise InputError(f'name a key of "{element.name}". {suggest("", known)}')
    return [Parameter(space, position, key) for key in chosen]
