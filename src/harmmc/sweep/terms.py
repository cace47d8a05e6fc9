"""The elements whose admittance differs from scenario to scenario, as terms for the engine."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harmmc.engine.system import GROUND
from harmmc.network import Load
from harmmc.network.circuit import (
    NOMINAL,
    Capacitance,
    Inductance,
    Lumped,
    Parallel,
    Port,
    Resistance,
    Scales,
    Shunt,
    map_port,
)
from harmmc.network.stacking import PiTable, stack_ports
from harmmc.study import Draw, ElementStates, ScenarioSpace

_ANY_MODEL = -1
_SCALED_BY = {Resistance: 0, Inductance: 1, Capacitance: 2}
_UNSCALED = 3


class _Sampled(NamedTuple):
    """A leaf of a circuit as its impedance at each order, split by the scale that acts on it."""

    resistive: Any = None
    inductive: Any = None
    capacitive: Any = None

    def impedance(self, order: Any, scales: Scales) -> Any:
        factors = scales.resistance, scales.inductance, 1 / scales.capacitance
        return sum(part * factor for part, factor in zip(self, factors, strict=True) if part is not None)


def _sampled(leaf: Any, orders: np.ndarray) -> _Sampled:
    z_pu = leaf.impedance(orders, NOMINAL)
    if type(leaf) in _SCALED_BY:
        return _Sampled(**{_Sampled._fields[_SCALED_BY[type(leaf)]]: z_pu})
    return _Sampled(z_pu.real + 0j, 1j * z_pu.imag)


def term_admittances(tables: Any, drawn: Any) -> Any:
    """The engine's `System.varying`: terms that only scale, then circuits that tolerances reshape."""
    (values, ports), (gains, draws) = tables, drawn
    terms = [jax.lax.complex(values.real * gains, values.imag * gains)]
    for port, (gain, scales) in zip(ports, draws, strict=True):
        pi = port.pi(None, scales)
        terms += [part * gain for part in ([pi.at_from] if isinstance(port, Shunt) else pi)]
    return jnp.concatenate(terms)


class _Instance(NamedTuple):
    """An element, or one leaf of it, as one case and one load model have it."""

    row: int
    case: int
    load_model: int
    port: Port
    scaled_by: int = _UNSCALED


class VaryingTerms:
    def __init__(self, space: ScenarioSpace, positions: list[int], orders: np.ndarray) -> None:
        self._space, self._states = space, ElementStates(space, positions)
        reshaped = {
            each.element for each in space.ranges if each.quantity not in ("size", "current", "angle")
        }
        self._has_scales = bool(reshaped)
        linear: list[_Instance] = []
        circuits: list[_Instance] = []
        for instance in self._instances():
            if positions[instance.row] not in reshaped:
                linear.append(instance)
            elif parts := _scalable_leaves(instance.port):
                linear += [
                    instance._replace(port=Shunt(leaf), scaled_by=_SCALED_BY[type(leaf)]) for leaf in parts
                ]
            else:
                circuits.append(instance)
        pi = PiTable([instance.port for instance in linear]).at(orders)
        terms = [
            (k, part) for k, each in enumerate(linear) for part in _parts(each.port) if pi[part][k].any()
        ]
        values = np.array([pi[part][k] for k, part in terms], complex).reshape(-1, len(orders))
        described = [(linear[k], part) for k, part in terms]
        self._linear = _columns([instance for instance, _ in described])
        self._groups, ports = [], []
        for members, port in stack_ports([instance.port for instance in circuits]):
            self._groups.append(_columns([circuits[k] for k in members]))
            described += [(circuits[k], part) for part in _parts(port) for k in members]
            sampled = map_port(port, lambda leaf: _sampled(leaf, orders))
            is_lumped = isinstance(sampled, Lumped)
            ports.append(sampled._replace(ratio=sampled.ratio + 0 * orders) if is_lumped else sampled)  # type: ignore
        self.tables = values, ports
        self.elements = [positions[instance.row] for instance, _ in described]
        self.ends = np.array([self._ends(instance, part) for instance, part in described], int).reshape(-1, 2)

    def _instances(self) -> Iterator[_Instance]:
        for row, position in enumerate(self._states.positions):
            is_load = isinstance(self._space.network.elements[position], Load)
            for case in np.flatnonzero(self._space.present[:, position]).tolist():
                for load_model in range(len(self._space.load_models)) if is_load else [_ANY_MODEL]:
                    if (port := self._states.port(row, case, load_model)) is not None:
                        yield _Instance(row, case, load_model, port)

    def _ends(self, instance: _Instance, part: int) -> tuple[int, int]:
        network = self._space.cases[instance.case]
        buses = [
            network.bus_index(bus) for bus in network.elements[self._states.positions[instance.row]].terminals
        ]
        return [(buses[0], buses[-1]), (buses[0], GROUND), (buses[-1], GROUND)][part]

    def drawn(self, draw: Draw) -> Any:
        """The second argument of `term_admittances`; None when there are no terms."""
        if not self.elements:
            return None
        gains = self._states.gains(draw)

        def gain_of(columns: np.ndarray) -> np.ndarray:
            rows, case, load_model, _ = columns
            if len(self._space.cases) == 1 and (load_model == _ANY_MODEL).all():
                return gains[rows]
            right_model = (load_model[:, None] == draw.load_model) | (load_model[:, None] == _ANY_MODEL)
            return gains[rows] * (right_model & (case[:, None] == draw.case))

        linear = gain_of(self._linear)
        if not self._has_scales:
            return linear, []
        scales = self._states.scales(draw)
        rows, *_, scaled_by = self._linear
        for kind, scale in zip(_SCALED_BY, scales, strict=True):
            among = scaled_by == _SCALED_BY[kind]
            linear[among] *= scale[rows[among]] if kind is Capacitance else 1 / scale[rows[among]]
        return linear, [
            (gain_of(group), Scales(*(scale[group[0]] for scale in scales))) for group in self._groups
        ]


def _columns(instances: list[_Instance]) -> np.ndarray:
    return np.array([(i.row, i.case, i.load_model, i.scaled_by) for i in instances], int).reshape(-1, 4).T


def _parts(port: Port) -> list[int]:
    """Which fields of its π a port has."""
    return [1] if isinstance(port, Shunt) else [0, 1, 2]


def _scalable_leaves(port: Port) -> list[Any]:
    """The leaves of a shunt that are all in parallel: a tolerance only scales the admittance of each."""
    if not isinstance(port, Shunt):
        return []
    parts = port.circuit.parts if isinstance(port.circuit, Parallel) else (port.circuit,)
    return list(parts) if all(type(part) in _SCALED_BY for part in parts) else []
