"""Turn any network into tables that people can edit."""

from pathlib import Path
from typing import Any

from harmmc.formats.element_table_writing import check_output, write_tables
from harmmc.network import Network
from harmmc.study import load_network


def convert(
    network: Any, output: str | Path, *, frequency_hz: float | None = None, force: bool = False
) -> Network:
    """Write a case, a study's network or a pandapower network as an .xlsx workbook or a folder of CSV tables.

    Nothing is overwritten without `force`. Returns the network that was written.
    """
    output = Path(output)
    check_output(output, force)
    loaded = load_network(network, frequency_hz=frequency_hz)
    write_tables(loaded, output, force)
    return loaded
