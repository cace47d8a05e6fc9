"""Turn any network into tables that people can edit."""

from pathlib import Path
from typing import Any

from harmmc.formats.element_table_writing import check_output, write_tables
from harmmc.network import Network
from harmmc.study import load_network


def convert(
    source: Any, output: str | Path, force: bool = False, *, frequency_hz: float | None = None
) -> Network:
    """Write a case, a study's network or a pandapower network as an .xlsx workbook or a folder of CSV tables.

    Nothing is overwritten without `force`. Returns the network that was written.
    """
    output = Path(output)
    check_output(output, force)
    network = load_network(source, frequency_hz=frequency_hz)
    write_tables(network, output, force)
    return network
