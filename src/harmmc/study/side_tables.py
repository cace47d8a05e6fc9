"""CSV tables that a study names: spectra, impedances per order, and changes to elements."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harmmc.errors import InputError, located, suggest
from harmmc.formats.csv_table import Row, read_table
from harmmc.network import ELEMENT_TYPES, Bus
from harmmc.network.impedance_table import ImpedanceTable
from harmmc.network.schema import Model

_CURRENT_COLUMNS = ("amps", "pu", "pct")


def with_tables_read(section: str, entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An element's keys with the tables that they name read in."""
    entry = dict(entry)
    if section == "source" and "file" in entry:
        path = folder / str(entry.pop("file"))
        columns = columns_by_order(path, [*_CURRENT_COLUMNS, "angle_deg"])
        orders = columns.pop("order")
        for column, values in columns.items():
            key = "angles_deg" if column == "angle_deg" else column
            if key in entry:
                raise InputError(f"has {key} both here and in {path.name}. Keep one.")
            entry[key] = dict(zip(orders, values, strict=True))
    if isinstance(entry.get("impedance"), str):
        path = folder / entry["impedance"]
        with located(path):
            entry["impedance"] = ImpedanceTable.parse(
                columns_by_order(path, list(ImpedanceTable.model_fields)[1:])
            )
    return entry


def columns_by_order(path: Path, allowed: Sequence[str]) -> dict[str, list[float]]:
    """A table of numbers with a column `order` and some of `allowed`, sorted by order, with no gaps."""
    known = ["order", *allowed]
    rows = read_table(path, known)
    used = [column for column in known if column == "order" or any(column in row.cells for row in rows)]
    if not rows:
        raise InputError(f"it has no rows. Add one per order, under order and {' or '.join(allowed)}.", path)
    by_order: dict[float, Row] = {}
    for row in rows:
        for column in row.cells.keys() - {*known, "note"}:
            raise InputError(f'unknown column "{column}". {suggest(column, known)}', path, row.place)
        for column in used:
            if isinstance(value := row.cells.get(column, ""), str):
                raise InputError(f'{column} is "{value}". Give a number.', path, row.place)
        if by_order.setdefault(row.cells["order"], row) is not row:
            raise InputError(f"order {row.cells['order']:g} is given twice. Keep one row.", path, row.place)
    return {column: [by_order[order].cells[column] for order in sorted(by_order)] for column in used}


def change_rows(path: Path) -> Iterator[tuple[int, tuple[str, ...], tuple[str, ...], dict[str, Any]]]:
    """For each row of a side table: its line, the element or the bus that it names, and the new values."""
    models: list[type[Model]] = [Bus, *ELEMENT_TYPES.values()]
    for row in read_table(
        path, dict.fromkeys(f.alias or k for m in models for k, f in m.model_fields.items())
    ):
        values = {key: value for key, value in row.cells.items() if key != "note"}
        if "name" in values:
            yield row.line, (values.pop("name"),), (), values
        elif "bus" in values:
            yield row.line, (), (values.pop("bus"),), values
        else:
            raise InputError("the row names nothing. Fill in its name, or its bus.", path, row.place)
