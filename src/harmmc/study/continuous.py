"""The continuous draws of a scenario: component tolerances, and the sizes and angles of sources."""

from collections.abc import Mapping
from typing import NamedTuple

from harmmc.errors import InputError
from harmmc.network import Load, Network, Resistor, Source
from harmmc.network.circuit import Capacitance, Curve, Inductance, Resistance, Shunt, leaves
from harmmc.study.vary import Tolerance

_PART_OF = {
    "resistance": Resistance,
    "inductance": Inductance,
    "capacitance": Capacitance,
    "detuning": Inductance,
}


class Range(NamedTuple):
    """One uniform draw: a factor on a quantity of an element, or for `angle` a turn in degrees at `order`."""

    element: int
    quantity: str
    low: float
    high: float
    order: float = 0.0


def tolerance_ranges(network: Network, tolerances: Mapping[str, float | Tolerance]) -> list[Range]:
    by_element: dict[int, float | Tolerance] = {}
    for pattern, spread in tolerances.items():
        positions = network.select([pattern])
        _refuse_idle(network, pattern, positions, spread)
        by_element |= dict.fromkeys(positions, spread)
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


def _parts(network: Network, position: int) -> set[type]:
    port = network.ports[position]
    if port is None:
        return set()
    circuits = [port.circuit] if isinstance(port, Shunt) else [port.series, port.charging]
    return {type(leaf) for circuit in circuits for leaf in leaves(circuit)}


def _usual(network: Network, position: int) -> list[str]:
    """What a plain number spreads."""
    if isinstance(network.elements[position], Load | Resistor):
        return ["size"]
    found = _parts(network, position)
    usual = ["inductance"] * bool(found & {Inductance, Curve}) + ["capacitance"] * (Capacitance in found)
    return usual or ["resistance"] * bool(found)


def _refuse_idle(network: Network, pattern: str, positions: list[int], spread: float | Tolerance) -> None:
    """A tolerance that changes nothing would pass for one that does not matter."""
    if any(isinstance(network.elements[k], Load) for k in positions):
        return  # Their parts depend on the scenario's load model.
    found = set().union(*(_parts(network, k) for k in positions))
    if not found and spread:
        raise InputError(f'"{pattern}" has no impedance to spread. Remove it; a source takes scale_range.')
    for quantity, part in _PART_OF.items():
        in_curve = Curve in found and part is not Capacitance
        if getattr(spread, quantity, 0) and part not in found and not in_curve:
            raise InputError(f'"{pattern}" has no {part.__name__.lower()}. Remove {quantity}.')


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
