"""What every importer assumes in the same way, and the notes that tell the user."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from harmmc.errors import InputError
from harmmc.formats.text import code_page_notes
from harmmc.network import Branch, Capacitor, Element, Network, Reactor, Resistor

SMALL_REACTANCE_PU = 1e-6
"""Stands in for a zero impedance: a switch, a bus tie or a jumper."""

MOST_BUSES = 200_000

_EXAMPLES = 3


class Notes:
    """Collects like cases into one line, such as `Phase shifts left out: 12 (1-2-1, 3-4-1, 5-6-1, …).`"""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = defaultdict(list)

    def say(self, sentence: str) -> None:
        """A note that stands as it is."""
        self._names.setdefault(sentence, [])

    def add(self, what: str, name: object) -> None:
        """Count one more bus or element under a heading with no full stop."""
        self._names[what].append(str(name))

    def add_all(self, what: str, names: Iterable[object]) -> None:
        for name in names:
            self.add(what, name)

    def lines(self) -> list[str]:
        return [f"{what}: {_counted(names)}." if names else what for what, names in self._names.items()]


def _counted(names: list[str]) -> str:
    examples = ", ".join(names[:_EXAMPLES])
    return examples if len(names) <= _EXAMPLES else f"{len(names):,} ({examples}, …)"


def nonzero_reactance(r_pu: float, x_pu: float, name: str, notes: Notes) -> float:
    """`x_pu`, or a small reactance and a note if the branch has no impedance at all."""
    if r_pu != 0 or x_pu != 0:
        return x_pu
    notes.add(f"Zero-impedance branches given x = {SMALL_REACTANCE_PU:g} pu", name)
    return SMALL_REACTANCE_PU


def note_negative_impedances(elements: Iterable[Element], notes: Notes) -> None:
    for branch in (element for element in elements if isinstance(element, Branch)):
        if branch.x_pu < 0:
            taken_as = "transformer legs (x·h)" if branch.is_transformer else "series capacitors (x/h)"
            notes.add(f"Negative reactances taken as {taken_as}", branch.name)
        if branch.r_pu < 0:
            notes.add("Negative resistances kept", branch.name)


def shunt_of(mw: float, mvar: float, **keys: Any) -> Element:
    """One step that absorbs `mw` and gives out `mvar`: a capacitor or reactor by its sign, or a resistor."""
    if mvar == 0:
        return Resistor.parse({"step_mw": mw, **keys})
    return (Capacitor if mvar > 0 else Reactor).parse({"step_mvar": abs(mvar), "step_mw": mw, **keys})


def with_code_page_notes(network: Network, *paths: Path) -> Network:
    """The network with a note on each of these text files whose code page was guessed for its names."""
    names = [text for bus in network.buses for text in (bus.label, bus.name)]
    names += [element.name for element in network.elements]
    notes = [note for path in paths for note in code_page_notes(path, names)]
    return replace(network, notes=[*network.notes, *notes]) if notes else network


def refuse_too_many_buses(count: int) -> None:
    if count > MOST_BUSES:
        raise InputError(f"has {count:,} buses, and the limit is {MOST_BUSES:,}. Reduce the case.")
