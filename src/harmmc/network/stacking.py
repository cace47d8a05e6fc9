"""Many elements at once: ports of the same shape become one port whose values are arrays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from harmmc.network.circuit import (
    NOMINAL,
    Curve,
    Distributed,
    Lumped,
    Parallel,
    Pi,
    Port,
    Scales,
    Series,
    Shunt,
)


def _shape(node: Any) -> object:
    if isinstance(node, Series | Parallel):
        return type(node), *map(_shape, node.parts)
    if isinstance(node, Shunt):
        return Shunt, _shape(node.circuit)
    if isinstance(node, Lumped | Distributed):
        return type(node), _shape(node.series), _shape(node.charging)
    return type(node)


def _stack(nodes: Sequence[Any]) -> Any:
    first = nodes[0]
    if first is None:
        return None
    if isinstance(first, Curve):
        return Curve(lambda order: np.stack([node.z_pu(order) for node in nodes]))
    if not isinstance(first, tuple):
        return np.array(nodes, dtype=float)[:, None]
    fields = [_stack(column) for column in zip(*nodes, strict=True)]
    return tuple(fields) if type(first) is tuple else type(first)(*fields)


def stack_ports(ports: Sequence[Port | None]) -> list[tuple[np.ndarray, Port]]:
    """Pairs of positions in `ports` and one port for them all, whose values have the shape (element, 1)."""
    positions = defaultdict(list)
    for position, port in enumerate(ports):
        if port is not None:
            positions[_shape(port)].append(position)
    return [(np.array(group), _stack([ports[k] for k in group])) for group in positions.values()]


class PiTable:
    """The π admittances of a list of ports, for any orders. A port that is None gives zeros."""

    def __init__(self, ports: Sequence[Port | None]) -> None:
        self._count = len(ports)
        self._groups = stack_ports(ports)

    def at(self, orders: np.ndarray, scales: Scales | None = None) -> Pi:
        """Arrays of the shape (element, order). `scales` holds arrays of the shape (element, 1)."""
        table = np.zeros((3, self._count, len(orders)), complex)
        for positions, port in self._groups:
            own = NOMINAL if scales is None else Scales(*(scale[positions] for scale in scales))
            for part, values in zip(table, port.pi(np.asarray(orders, float), own), strict=True):
                part[positions] = values
        return Pi(*table)
