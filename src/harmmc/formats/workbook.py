"""Excel workbooks as rows of plain cells."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from harmmc.errors import InputError
from harmmc.formats.csv_table import NAME_COLUMNS, TEXT_MARK, RawRow
from harmmc.formats.csv_writing import unwritable
from harmmc.formats.text import LARGEST_FILE_MB, read_bytes

MOST_CELLS = 5_000_000
_TEXT_FORMAT = "@"
_LONGEST_TEXT = 32_767


class Workbook:
    def __init__(self, path: Path) -> None:
        self._path, self._data = path, read_bytes(path)
        self._formulas = self._load(data_only=False)
        self._values: Any = None
        self.sheet_names: list[str] = [sheet.title for sheet in self._formulas.worksheets]

    def _load(self, data_only: bool) -> Any:
        try:
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                size_mb = sum(member.file_size for member in archive.infolist()) / 1e6
            if size_mb <= LARGEST_FILE_MB:
                with warnings.catch_warnings(action="ignore"):
                    return openpyxl.load_workbook(
                        io.BytesIO(self._data), data_only=data_only, keep_links=False
                    )
        except Exception:  # a damaged archive fails in as many ways as its zip and XML readers can
            problem = "is damaged, locked by a password, or not a workbook. Save it again as .xlsx."
            raise InputError(problem, self._path) from None
        problem = f"unpacks to {size_mb:,.0f} MB, and the limit is {LARGEST_FILE_MB} MB. Use CSV tables."
        raise InputError(problem, self._path)

    def rows(self, sheet_name: str) -> Iterator[RawRow]:
        """Formulas give their saved results, and a cell merged down a column holds for each of its rows."""
        sheet = self._formulas[sheet_name]
        if sheet.max_row * sheet.max_column > MOST_CELLS:
            problem = (
                f"spans {sheet.dimensions}, and the limit is {MOST_CELLS:,} cells. Delete the unused ones."
            )
            raise InputError(problem, self._path, f"sheet {sheet_name}")
        merged = {
            (row, area.min_col): sheet.cell(area.min_row, area.min_col)
            for area in sheet.merged_cells.ranges
            for row in range(area.min_row, area.max_row + 1)
        }
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            yield number, [self._plain(merged.get((number, cell.column), cell)) for cell in cells]

    def _plain(self, cell: Any) -> Any:
        if cell.data_type == "f":
            self._values = self._values or self._load(data_only=True)
            cell = self._values[cell.parent.title][cell.coordinate]
            if cell.value is None and cell.data_type == "n":
                problem = (
                    "has a formula with no saved result. Open the workbook in a spreadsheet and save it."
                )
                raise InputError(problem, self._path, f"sheet {cell.parent.title}, cell {cell.coordinate}")
        if cell.data_type == "n" and cell.value is not None and _is_percentage(cell.number_format):
            return f"{cell.value * 100:.14e}%"
        return cell.value


def _is_percentage(number_format: str) -> bool:
    """A quoted or escaped sign is only shown; a bare one also multiplies by 100."""
    return "%" in "".join(number_format.replace("\\%", "").split('"')[::2])


def write_workbook(sheets: Mapping[str, Sequence[Sequence[Any]]], path: Path) -> None:
    """Each sheet's first row is its header."""
    for cell in (cell for rows in sheets.values() for row in rows for cell in row if isinstance(cell, str)):
        if len(cell) > _LONGEST_TEXT or ILLEGAL_CHARACTERS_RE.search(cell):
            raise InputError(f"a workbook cannot hold the text {cell!r:.40}. Write CSV tables instead.", path)
    book = openpyxl.Workbook(write_only=True)
    for title, (header, *rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        as_text = {position for position, column in enumerate(header) if column in NAME_COLUMNS}
        for position, column in enumerate(header):
            dimension = sheet.column_dimensions[get_column_letter(position + 1)]
            dimension.width = 120 if column == "note" else max(len(column) + 3, 14)
            if position in as_text:
                dimension.number_format = _TEXT_FORMAT  # so that a name typed later does not become a date
        titles = _cells(sheet, header, ())
        for cell in titles:
            cell.font = Font(bold=True)
        sheet.append(titles)
        for row in rows:
            sheet.append(_cells(sheet, row, as_text))
    contents = io.BytesIO()
    book.save(contents)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents.getvalue())
    except OSError as error:
        raise unwritable(path, error) from None


def _cells(sheet: Any, row: Sequence[Any], as_text: Collection[int]) -> list[Any]:
    cells = list(row)
    for position, value in enumerate(row):
        if isinstance(value, str):
            cell = cells[position] = WriteOnlyCell(sheet, TEXT_MARK * value.startswith(TEXT_MARK) + value)
            cell.data_type = "s"
            if position in as_text:
                cell.number_format = _TEXT_FORMAT
        elif isinstance(value, float):
            # Left to itself, openpyxl keeps 16 digits, one short of a float.
            cell = cells[position] = WriteOnlyCell(sheet, repr(value))
            cell.data_type = "n"
    return cells
