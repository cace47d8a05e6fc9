"""Every type of element, under the name of its section in a study and its table in a workbook."""

from harmmc.network.branches import Branch, SeriesCapacitor, Transformer
from harmmc.network.element import Element
from harmmc.network.filters import Filter
from harmmc.network.lines import Line
from harmmc.network.loads import Load
from harmmc.network.shunts import Capacitor, Reactor, Resistor
from harmmc.network.sources import Source
from harmmc.network.supplies import Grid, Machine

ELEMENT_TYPES: dict[str, type[Element]] = {
    element_type.section: element_type
    for element_type in (
        *(Branch, Line, Transformer, SeriesCapacitor),
        *(Capacitor, Reactor, Resistor, Filter),
        *(Load, Machine, Grid, Source),
    )
}
