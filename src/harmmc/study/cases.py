"""Several case files as one: the same buses and elements, at the same positions, in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harmmc.errors import InputError
from harmmc.network import Element, Network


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
