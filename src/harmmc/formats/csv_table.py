"""Tables as people and spreadsheets save them: any separator, decimal mark, title rows and empty rows."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from harmmc.errors import InputError, located, suggest
from harmmc.formats.number_style import NumberStyle
from harmmc.formats.text import read_text

NAME_COLUMNS = frozenset({"name", "label", "bus", "from", "to", "element", "goes_out_with", "note"})
"""Columns that stay text however much they look like numbers."""
TEXT_MARK = "'"
"""Put before a cell so that a spreadsheet keeps it as text."""
MOST_ROWS = 1_000_000

_REMARK_COLUMNS = {"notes", "remark", "remarks", "comment", "comments", "description"}
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_SPLIT_NUMBER = re.compile(r"(^|,)-?\d+,\d+,")
_ROWS_BEFORE_HEADER = 50
_BLANKS = " \t\n\u00a0\u202f\u200b\ufeff"

RawRow = tuple[int, Sequence[Any]]


class Row(NamedTuple):
    line: int
    cells: dict[str, Any]
    """Text or a number under each lower-cased column name; empty cells are left out."""

    @property
    def place(self) -> str:
        return f"line {self.line}"


def read_table(
    path: Path, known_columns: Iterable[str], text_columns: Collection[str] = NAME_COLUMNS
) -> list[Row]:
    """The rows under the header, which is the row with the most known columns. Other columns are kept.

    A column of remarks, under any of its usual names, becomes `note`.
    """
    known = [column.lower() for column in known_columns]
    text = read_text(path)
    with located(path):
        if declared := _SEPARATOR_LINE.match(text):
            separator, text = declared[1], text[declared.end() :]
        else:
            separator = max(_SEPARATORS, key=lambda each: _header_score(text, each, known))
        rows = list(_split(text, separator))
        table = rows_under_header(rows, known, text_columns, None if separator == ";" else ".")
        _check_widths(rows, known, separator, text.endswith("\n"))
        return table


def _check_widths(rows: Sequence[RawRow], known: Sequence[str], separator: str, is_ended: bool) -> None:
    """Catch the two faults that empty cells would hide: a file cut short, and a bare decimal comma."""
    rows = [(line, cells) for line, cells in rows if any(map(_trimmed, cells))]
    (_, header), *body = rows[_header_position(rows, known, "line") :]
    width = len(header)
    if not is_ended and body[1:] and [line for line, cells in body if len(cells) < width] == [body[-1][0]]:
        problem = "the file ends in the middle of this row. If it is complete, end it with a line break."
        raise InputError(problem, place=f"line {body[-1][0]}")
    for line, cells in body if separator == "," else ():
        if len(cells) > width and not cells[width - 1] and _SPLIT_NUMBER.search(",".join(cells)):
            problem = f"this row has {len(cells)} cells under {width} columns. Write decimals with a point."
            raise InputError(problem, place=f"line {line}")


def rows_under_header(
    raw_rows: Iterable[RawRow],
    known: Sequence[str],
    text_columns: Collection[str] = NAME_COLUMNS,
    usual_decimal_mark: str | None = ".",
    row_word: str = "line",
) -> list[Row]:
    """Numbered rows of cells, from a CSV file or a sheet, as rows by column name."""
    rows = [(line, [_trimmed(cell) for cell in cells]) for line, cells in raw_rows]
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    start = _header_position(rows, known, row_word)
    header = [column_name(cell) for cell in rows[start][1]]
    if repeated := [name for name in known if header.count(name) > 1]:
        place = f"{row_word} {rows[start][0]}"
        raise InputError(f"the column {repeated[0]} appears twice. Remove one.", place=place)
    if "note" not in known:
        header = ["note" if name in _REMARK_COLUMNS else name for name in header]
    body = [(line, cells) for line, cells in rows[start + 1 :] if not _is_aside(cells, rows[start][1])]
    numeric = (
        cell.rstrip(f"%{_BLANKS}")
        for _, cells in body
        for name, cell in zip(header, cells, strict=False)
        if isinstance(cell, str) and cell and name not in text_columns
    )
    style = NumberStyle.of(numeric, usual_decimal_mark)
    table = []
    for line, cells in body:
        with located(place=f"{row_word} {line}"):
            table.append(Row(line, _by_column(header, cells, text_columns, style)))
    return table


def column_name(cell: Any) -> str:
    return re.sub(r"\s+", "_", str(_trimmed(cell)).lower())


def _trimmed(cell: Any) -> Any:
    return "" if cell is None else cell.strip(_BLANKS) if isinstance(cell, str) else cell


def _is_aside(cells: Sequence[Any], header: Sequence[Any]) -> bool:
    """A repeated header, or a comment line."""
    return cells == header or (str(cells[0]).startswith("# ") and all(cell == "" for cell in cells[1:]))


def _by_column(
    header: Sequence[str], cells: Sequence[Any], text_columns: Collection[str], style: NumberStyle
) -> dict[str, Any]:
    row = {}
    for position, cell in enumerate(cells):
        if cell == "":
            continue
        name = header[position] if position < len(header) else ""
        if not name:
            raise InputError(
                f'"{cell!s:.40}" is in column {position + 1}, which has no name. Name the column, or put '
                "quotes around cells that hold the separator."
            )
        if not isinstance(cell, str):
            row[name] = cell
        elif name in text_columns:
            row[name] = cell.removeprefix(TEXT_MARK)
        else:
            row[name] = _number_or_text(name, cell.removeprefix(TEXT_MARK), style)
    return row


def _number_or_text(column: str, cell: str, style: NumberStyle) -> Any:
    """`5 %` is 5 in a column of per cents, and 0.05 in any other."""
    value = style.value(cell.removesuffix("%").rstrip(_BLANKS))
    if isinstance(value, str):
        return cell
    return value / 100 if cell.endswith("%") and not column.endswith("pct") else value


def _known_in(cells: Sequence[Any], known: Sequence[str]) -> int:
    return len(set(map(column_name, cells)).intersection(known))


def _header_position(rows: Sequence[RawRow], known: Sequence[str], row_word: str) -> int:
    if not rows:
        raise InputError(f"is empty. Start it with a row of column names, such as {', '.join(known[:4])}.")
    scores = [_known_in(cells, known) for _, cells in rows[:_ROWS_BEFORE_HEADER]]
    if not max(scores):
        line, cells = rows[0]
        problem = f"no row names a known column. {suggest(column_name(cells[0])[:80], known)}"
        raise InputError(problem, place=f"{row_word} {line}")
    return scores.index(max(scores))


def _header_score(text: str, separator: str, known: Sequence[str]) -> int:
    best = 0
    try:
        for _, cells in islice(_split(text, separator), 2 * _ROWS_BEFORE_HEADER):
            best = max(best, _known_in(cells, known))
    except InputError:
        pass  # Quotes make sense only with the right separator; with that one, the full read reports them.
    return best


def _split(text: str, separator: str) -> Iterator[RawRow]:
    line = 1
    try:
        # Blanks after a closing quote are harmless, but the strict reader would refuse them.
        lines = (re.sub(f'" +(?={re.escape(separator)}|$)', '"', each) for each in io.StringIO(text))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            if line > MOST_ROWS:
                raise InputError(f"has more than {MOST_ROWS:,} rows, which is the limit. Reduce it.")
            yield line, cells
            line = reader.line_num + 1
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise InputError(f"is not a CSV row ({error}). Check its quotes.", place=f"line {line}") from None
