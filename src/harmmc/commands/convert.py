"""Turn any network into tables that people can edit."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from harmmc.formats.element_table_writing import check_output, write_tables
from harmmc.formats.reading import read_network
from harmmc.network import Network


def convert(
    source: Any, output: str | Path, force: bool = False, *, frequency_hz: float | None = None
) -> Network:
    """Write a case, a study's network or a pandapower network as an .xlsx workbook or a folder of CSV tables.

    Nothing is overwritten without `force`. Returns the network that was written.
    """
    output = Path(output)
    check_output(output, force)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        source = import_module("harmmc.study").load_network(source)
    if isinstance(source, Network):
        network = source if frequency_hz is None else source.with_settings(frequency_hz=frequency_hz)
    else:
        network = read_network(source, frequency_hz=frequency_hz)
    write_tables(network, output, force)
    return network
