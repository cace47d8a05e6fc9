"""Several case files as one: the same buses and elements, at the same positions, in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harmmc.errors import InputError
from harmmc.network import Element, Load, Network, Source


def aligned(cases: Sequence[Network]) -> tuple[tuple[Network, ...], np.ndarray]:
    """The cases, each with what it lacks added out of service, and a (case, element) mask of its own."""
    if len(cases) == 1:
        return tuple(cases), np.ones((1, len(cases[0].elements)), bool)
    for key in ("base_mva", "frequency_hz"):
        if len({getattr(case.settings, key) for case in cases}) > 1:
            listed = ", ".join(f"{case.name} {getattr(case.settings, key):g}" for case in cases)
            raise InputError(f"the cases differ in {key} ({listed}). Save them alike.", place="[vary] case")
    buses = _by_first_appearance([{bus.name.casefold(): bus for bus in case.buses} for case in cases])
    own_elements = [{_identity(element): element for element in case.elements} for case in cases]
    elements = _by_first_appearance(own_elements)
    for case, own in zip(cases[1:], own_elements[1:], strict=True):
        for key, element in own.items():
            _refuse_other_role(elements[key], element, case)
    networks = []
    for case, own in zip(cases, own_elements, strict=True):
        own_buses = {bus.name.casefold(): bus for bus in case.buses}
        filled = [
            own[key].model_copy(update={"name": first.name})
            if key in own
            else first.model_copy(update={"in_service": False})
            for key, first in elements.items()
        ]
        networks.append(
            replace(case, buses=[own_buses.get(k, bus) for k, bus in buses.items()], elements=filled)
        )
    return tuple(networks), np.array([[key in own for key in elements] for own in own_elements])


def select_in(cases: Sequence[Network], patterns: Sequence[str]) -> list[int]:
    """`Network.select` in aligned cases, where a bus shunt may be a capacitor or a reactor by turns."""
    found = [
        sorted({k for case in cases for k in case.matching(pattern)}) or cases[0].select([pattern])
        for pattern in patterns
    ]
    return list(dict.fromkeys(k for positions in found for k in positions))


def _role(element: Element) -> dict[str, object]:
    """What scenarios take from the first case that has the element."""
    injects = isinstance(element, Source) or bool(getattr(element, "background_pct", None))
    return {
        "kind": (
            isinstance(element, Load),
            isinstance(element, Source),
            element.supplies,
            len(element.terminals),
        ),
        "background_pct": injects,
        "bus": injects and element.terminals[0].casefold(),
        **{key: getattr(element, key, None) for key in ("units", "scale_range", "angle_spread_deg")},
    }


def _refuse_other_role(first: Element, element: Element, case: Network) -> None:
    for (key, wanted), found in zip(_role(first).items(), _role(element).values(), strict=True):
        if found != wanted:
            problem = f'"{element.name}" in {case.name} differs from that of an earlier case in its {key}.'
            raise InputError(f"{problem} Give the two different names.", place="[vary] case")


def _by_first_appearance(tables: Sequence[dict]) -> dict:
    merged: dict = {}
    for table in tables:
        merged |= {key: value for key, value in table.items() if key not in merged}
    return merged


def _identity(element: Element) -> str:
    """Its name, with `FROM-TO-CIRCUIT` always the same way round."""
    prefix = "".join(f"{end}-" for end in element.terminals)
    if not element.name.startswith(prefix):
        return element.name.casefold()
    return (
        "".join(f"{end}-" for end in sorted(element.terminals)) + element.name.removeprefix(prefix)
    ).casefold()
