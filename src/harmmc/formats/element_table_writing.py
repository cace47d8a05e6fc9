"""Writes a network as element tables that read back exactly."""

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any

from harmmc.errors import InputError
from harmmc.formats.csv_table import TEXT_MARK
from harmmc.formats.csv_writing import formula_safe, write_csv_text
from harmmc.formats.element_tables import POSITION, TABLES, columns_of
from harmmc.formats.overwriting import refuse_overwrite
from harmmc.formats.reading import READERS
from harmmc.network import Network

# Text that a spreadsheet would open as a date, a truth value or another number, and save so.
_LOOKALIKE = re.compile(
    r"(?!(0|[1-9]\d{0,10})$)[\d.(][\d\s.,:/%()e+-]*|true|false"
    r"|[\d\s/-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[\d\s/-]+",
    re.IGNORECASE,
)


def check_output(output: Path, force: bool = False) -> None:
    """Refuse an output that is neither a workbook nor a folder, or that would overwrite something."""
    is_workbook = output.suffix.lower() == ".xlsx"
    is_file = output.suffix.lower() in (*READERS, ".toml", ".xls", ".ods", ".mat") or os.path.exists(output)
    if is_file and not is_workbook and not os.path.isdir(output):
        raise InputError("cannot be written. Name an .xlsx workbook, or a folder for CSV tables.", output)
    for file in [output] if is_workbook else [output / f"{table}.csv" for table in TABLES]:
        refuse_overwrite(file, force)


def write_tables(network: Network, output: Path, force: bool = False) -> None:
    """A workbook if `output` ends in .xlsx, or else a folder. Empty tables are written too."""
    check_output(output, force)
    tables = _tables(network)
    if output.suffix.lower() == ".xlsx":
        from harmmc.formats.workbook import write_workbook  # openpyxl is slow to import

        write_workbook(tables, output)
        return
    for table, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
        write_csv_text(text.getvalue(), output / f"{table}.csv")


def _tables(network: Network) -> dict[str, list[list[Any]]]:
    settings = network.settings
    records: dict[str, list[dict[str, Any]]] = {table: [] for table in TABLES}
    records["network"] = [settings.written() | settings.model_dump(include={"frequency_hz", "base_mva"})]
    records["bus"] = [bus.written() for bus in network.buses]
    records["notes"] = [{"note": note} for note in network.notes]
    for position, element in enumerate(network.elements, start=1):
        records[element.section].append(element.written() | {POSITION: position})
    order = [TABLES.index(element.section) for element in network.elements]
    is_grouped, tables = order == sorted(order), {}
    for table, rows in records.items():
        columns = columns_of(table) + [POSITION] * (not is_grouped and any(POSITION in row for row in rows))
        tables[table] = [columns, *([_cell(row.get(column)) for column in columns] for row in rows)]
    return tables


def _cell(value: Any) -> Any:
    return _inline_toml(value) if isinstance(value, dict | list) else value


def _inline_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml_key(key)} = {_inline_toml(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _toml_key(key: str) -> str:
    key = key.removesuffix(".0") if re.fullmatch(r"\d+\.0", key) else key
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _inline_toml(key)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        TEXT_MARK + value if isinstance(value, str) and _LOOKALIKE.fullmatch(value) else formula_safe(value)
    )
