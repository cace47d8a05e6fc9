"""The continuous draws of a scenario: component tolerances, and the sizes and angles of sources."""

from collections.abc import Mapping
from typing import NamedTuple

from harmmc.errors import InputError
from harmmc.network import Load, Network, Resistor, Source
from harmmc.network.circuit import Capacitance, Curve, Inductance, Shunt, leaves
from harmmc.study.vary import Tolerance


class Range(NamedTuple):
    """One uniform draw: a factor on a quantity of an element, or for `angle` a turn in degrees at `order`."""

    element: int
    quantity: str
    low: float
    high: float
    order: float = 0.0


def tolerance_ranges(network: Network, tolerances: Mapping[str, float | Tolerance]) -> list[Range]:
    by_element = {k: spread for pattern, spread in tolerances.items() for k in network.select([pattern])}
    ranges = []
    for position, spread in sorted(by_element.items()):
        element = network.elements[position]
        spreads = (
            dict(spread)
            if isinstance(spread, Tolerance)
            else dict.fromkeys(_usual(network, position), spread)
        )
        if spreads.get("size") and (
            len(element.terminals) > 1 or element.supplies or isinstance(element, Source)
        ):
            raise InputError(
                f'size does not apply to "{element.name}". Use inductance, or scale_range for a source.'
            )
        ranges += [
            Range(position, quantity, 1 - half, 1 + half) for quantity, half in spreads.items() if half
        ]
    return ranges


def _usual(network: Network, position: int) -> list[str]:
    """What a plain number spreads."""
    port = network.ports[position]
    if isinstance(network.elements[position], Load | Resistor):
        return ["size"]
    if port is None:
        return []
    circuits = [port.circuit] if isinstance(port, Shunt) else [port.series, port.charging]
    found = {type(leaf) for circuit in circuits for leaf in leaves(circuit)}
    usual = ["inductance"] * bool(found & {Inductance, Curve}) + ["capacitance"] * (Capacitance in found)
    return usual or ["resistance"]


def source_ranges(network: Network) -> list[Range]:
    ranges = []
    for position, source in enumerate(network.elements):
        if isinstance(source, Source):
            if source.scale_range:
                ranges.append(Range(position, "current", *source.scale_range))
            if spread := source.angle_spread_deg:
                orders = source.currents_pu(network.site(source))
                ranges += [Range(position, "angle", -spread, spread, order) for order in sorted(orders)]
    return ranges
