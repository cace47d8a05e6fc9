"""Reads a network from one table for each kind of element: a folder of CSV files, or a workbook."""

import math
import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from harmmc.errors import InputError, located
from harmmc.formats.assumptions import Notes, refuse_too_many_buses, with_code_page_notes
from harmmc.formats.csv_table import NAME_COLUMNS, Row, column_name, read_table, rows_under_header
from harmmc.formats.text import check_file, unreadable
from harmmc.network import ELEMENT_TYPES, Bus, Element, Network, Settings
from harmmc.network.network import place_of
from harmmc.network.schema import Model

MODELS: dict[str, type[Model]] = {"network": Settings, "bus": Bus, **ELEMENT_TYPES}
TABLES = (*MODELS, "notes")
POSITION = "position"
"""An element's place in the whole network, which fixes the order of scenarios."""

_NOT_KEYS = {POSITION, "note"}
_BY_TITLE = {
    title: table for table in TABLES for title in (table, f"{table}s", f"{table}es", table.removesuffix("s"))
} | {"settings": "network"}
# Spreadsheets write true and false in their own language.
_TRUTHS = {
    **dict.fromkeys(("verdadeiro", "verdadero", "vrai", "wahr", "vero"), True),
    **dict.fromkeys(("falso", "faux", "falsch"), False),
}
_TOTAL = re.compile(
    r"(grand |sub-? ?)?(total(s|e|es)?|totais|totaal|sum|suma|soma|somme|summe|gesamt)( geral| general)? ?:?",
    re.IGNORECASE,
)
_BUS_COLUMNS = ("bus", "from", "to")

Parsed = TypeVar("Parsed", bound=Model)


def columns_of(table: str) -> list[str]:
    """Name and buses first, and the keys that all elements share last."""
    if table == "notes":
        return ["note"]
    keys = [field.alias or name for name, field in MODELS[table].model_fields.items()]
    shared = [key for key in Element.model_fields if key != "name" and table in ELEMENT_TYPES]
    return [key for key in keys if key not in shared] + shared


@dataclass(frozen=True)
class _Table:
    rows: list[Row]
    file: Path
    row_word: str

    def error(self, problem: str, row: Row) -> InputError:
        return InputError(problem, self.file, f"{self.row_word} {row.line}")

    def parse(self, model: type[Parsed], row: Row) -> Parsed:
        try:
            cells = {key: cell for key, cell in row.cells.items() if key not in _NOT_KEYS}
            return model.parse({key: _value(key, cell) for key, cell in cells.items()})
        except InputError as error:
            raise self.error(error.problem, row) from None


def read_csv_folder(path: Path) -> Network:
    """The tables in a folder, or in the folder of one of them."""
    folder = path
    if not path.is_dir():
        check_file(path)
        folder = path.parent
        if _table_called(path.stem) is None:
            raise InputError(f"is not an element table. Those are called {', '.join(TABLES)}.", path)
    try:
        files = {
            file.name: file
            for file in sorted(folder.iterdir())
            if file.suffix.lower() == ".csv" and not file.name.startswith((".", "~"))
        }
    except OSError as error:
        raise unreadable(folder, error) from None

    def read(title: str, table: str) -> _Table:
        return _Table(read_table(files[title], columns_of(table)), files[title], "line")

    with located(folder):
        network = _network(files, read, folder.resolve().name)
    return with_code_page_notes(network, *(file for title, file in files.items() if _table_called(title)))


def read_workbook(path: Path) -> Network:
    from harmmc.formats.workbook import Workbook  # openpyxl is slow to import

    book = Workbook(path)

    def read(title: str, table: str) -> _Table:
        row_word, rows = f"sheet {title}, row", list(book.rows(title))
        if all(cell is None for _, cells in rows for cell in cells):
            return _Table([], path, row_word)
        return _Table(rows_under_header(rows, columns_of(table), row_word=row_word), path, row_word)

    with located(path):
        return _network(book.sheet_names, read, path.name)


def _table_called(title: str) -> str | None:
    return _BY_TITLE.get(column_name(title).removesuffix(".csv").replace("-", "_"))


def _tables(titles: Iterable[str], read: Callable[[str, str], _Table], notes: Notes) -> dict[str, _Table]:
    found: dict[str, str] = {}
    for title in titles:
        table = _table_called(title)
        if table in found:
            raise InputError(f"both {found[table]} and {title} hold the {table} table. Keep one.")
        if table:
            found[table] = title
        elif near := get_close_matches(title.lower().removesuffix(".csv"), TABLES, n=1, cutoff=0.8):
            raise InputError(f"{title} is not a known table. Did you mean {near[0]}? If not, rename it.")
        else:
            notes.add("Tables with unknown names left out", title)
    if "bus" not in found:
        raise InputError("has no table called bus. Add one, or see the layout that harmmc convert writes.")
    return {table: read(found[table], table) for table in TABLES if table in found}


def _without_totals(tables: dict[str, _Table], notes: Notes) -> dict[str, _Table]:
    """A row headed Total is a spreadsheet's sum, unless it is connected as a real bus or element is."""

    def cells(row: Row, columns: Iterable[str]) -> set[str]:
        return {str(row.cells[key]).casefold().removesuffix(".0") for key in columns if key in row.cells}

    def is_headed_total(row: Row) -> bool:
        return bool(_TOTAL.fullmatch(str(next(iter(row.cells.values())))))

    element_rows = (row for name, table in tables.items() if name in ELEMENT_TYPES for row in table.rows)
    connecting = (row for row in element_rows if "to" in row.cells or not is_headed_total(row))
    used = {bus for row in connecting for bus in cells(row, _BUS_COLUMNS)}
    known = {
        bus
        for row in tables["bus"].rows
        if not is_headed_total(row) or cells(row, ["name"]) & used
        for bus in cells(row, ["name", "label"])
    }
    kept = {}
    for name, table in tables.items():
        columns = ["name"] if name == "bus" else _BUS_COLUMNS
        sums = set()
        for row in filter(is_headed_total, table.rows):
            if cells(row, columns) & known:
                notes.add("Rows headed Total kept, as they are connected", f"{name} row {row.line}")
            else:
                notes.add("Rows of totals left out", f"{name} row {row.line}")
                sums.add(row.line)
        kept[name] = replace(table, rows=[row for row in table.rows if row.line not in sums])
    return kept


def _network(titles: Iterable[str], read: Callable[[str, str], _Table], name: str) -> Network:
    notes = Notes()
    tables = _without_totals(_tables(titles, read, notes), notes)
    refuse_too_many_buses(len(tables["bus"].rows))
    if not tables["bus"].rows:
        raise InputError("the bus table has no rows. Add the buses.", tables["bus"].file)
    for row in tables["notes"].rows if "notes" in tables else ():
        if "note" in row.cells:
            notes.say(str(row.cells["note"]))
    settings = _settings(tables.get("network"))
    if "base_mva" not in settings.model_fields_set:
        notes.say(f"The tables state no base_mva: {settings.base_mva:g} MVA is assumed.")
    buses = [(tables["bus"].parse(Bus, row), tables["bus"], row) for row in tables["bus"].rows]
    elements = [
        (table.parse(ELEMENT_TYPES[section], row), table, row)
        for section, table in tables.items()
        if section in ELEMENT_TYPES
        for row in table.rows
    ]
    names = {bus.name for bus, _, _ in buses}
    elements = [(_with_whole_bus_numbers(element, names), table, row) for element, table, row in elements]
    elements.sort(key=lambda entry: _position(*entry[1:]))
    _refuse_repeats(buses)
    _refuse_repeats(elements)
    try:
        return Network([e[0] for e in buses], [e[0] for e in elements], settings, name, notes.lines())
    except InputError as error:
        for element, table, row in elements:
            if place_of(element) == error.place:
                raise table.error(error.problem, row) from None
        raise


def _with_whole_bus_numbers(element: Element, bus_names: set[str]) -> Element:
    """pandas writes bus 7 as 7.0 when a column has gaps."""
    terminals = tuple(bus if bus in bus_names else bus.removesuffix(".0") for bus in element.terminals)
    is_mended = terminals != element.terminals and bus_names.issuperset(terminals)
    return element.with_terminals(terminals) if is_mended else element


def _settings(table: _Table | None) -> Settings:
    if table is None or not table.rows:
        return Settings()
    if len(table.rows) > 1:
        raise table.error("the network table takes one row of values. Remove this one.", table.rows[1])
    return table.parse(Settings, table.rows[0])


def _position(table: _Table, row: Row) -> float:
    position = row.cells.get(POSITION, math.inf)
    if not isinstance(position, int | float):
        raise table.error(f"{POSITION} should be a number, or empty.", row)
    return position


def _refuse_repeats(entries: Iterable[tuple[Any, _Table, Row]]) -> None:
    seen = set()
    for part, table, row in entries:
        if part.name and part.name.casefold() in seen:
            raise table.error(f'the name "{part.name}" is already taken. Rename one.', row)
        seen.add(part.name.casefold())


def _value(key: str, cell: Any) -> Any:
    if not isinstance(cell, str | int | float):
        raise InputError(f"{key} holds a date or a time. Format the column as text, and type it again.")
    if key in NAME_COLUMNS:
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if not isinstance(cell, str):
        return cell
    if not cell.startswith(("{", "[")):
        return _TRUTHS.get(cell.lower(), cell)
    try:
        return tomllib.loads(f"value = {cell}")["value"]
    except (ValueError, RecursionError):
        raise InputError(f"{key} is not written as in a study, such as {{ 5 = 2.0, 7 = 1.4 }}.") from None
