"""What a grid is: buses, elements and their admittance against frequency."""

from harmmc.network.branches import Branch, SeriesCapacitor, Transformer
from harmmc.network.catalogue import ELEMENT_TYPES
from harmmc.network.element import Bus, Element
from harmmc.network.filters import Filter
from harmmc.network.lines import Line
from harmmc.network.loads import Load
from harmmc.network.network import Network
from harmmc.network.settings import Settings
from harmmc.network.shunts import Capacitor, Reactor, Resistor
from harmmc.network.sources import Source
from harmmc.network.supplies import Grid, Machine

__all__ = [
    "ELEMENT_TYPES",
    "Branch",
    "Bus",
    "Capacitor",
    "Element",
    "Filter",
    "Grid",
    "Line",
    "Load",
    "Machine",
    "Network",
    "Reactor",
    "Resistor",
    "SeriesCapacitor",
    "Settings",
    "Source",
    "Transformer",
]
