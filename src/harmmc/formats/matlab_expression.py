"""Evaluates one MATLAB expression: numbers, tables, text, arithmetic, subscripts and a few functions."""

import re
from typing import Any

import numpy as np

from harmmc.errors import InputError
from harmmc.formats import matlab_values as values
from harmmc.formats.matlab_source import CONTINUED, STRING, Source
from harmmc.formats.matlab_values import Unsupported

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_BLANK = re.compile(f"[ \t{CONTINUED}]*")
_BETWEEN_ROWS = re.compile(r"[\s;]*")
_NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?!\w)", re.ASCII)
_STRING = re.compile(STRING)
_FIELD = re.compile(rf"\.({NAME.pattern})", re.ASCII)
_WHOLE_RANGE = re.compile(r":(?=\s*[,)])")
_PLAIN_ROW = re.compile(r"[-+\d.eE \t,]++(?=[;\n\]])", re.ASCII)
_TIGHT_COMMA, _BLANK_BETWEEN = re.compile(r"\d,\d"), re.compile(r"\d[ \t]+[-+.\d]")
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>&|:]")
_RANKS = {
    sign: rank
    for rank, signs in enumerate(
        ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "^ .^")
    )
    for sign in signs.split()
}
_POWER = _RANKS["^"]


class Expression:
    """A cursor over one statement. A variable that holds an error raises it when it is used."""

    def __init__(self, source: Source, start: int, end: int, variables: dict[str, Any]) -> None:
        self.source, self.position, self.end, self.variables = source, start, end, variables
        self.row_lines: list[int] = []
        """The line of each row of the last table written out."""
        self._in_table = False
        self._ends: list[int] = []

    def take(self, pattern: str | re.Pattern[str]) -> str | None:
        """Step over blanks and then this, if it comes next."""
        start = self._after_blanks()
        if isinstance(pattern, str):
            found = pattern if self.source.text.startswith(pattern, start, self.end) else None
        else:
            match = pattern.match(self.source.text, start, self.end)
            found = match[0] if match else None
        if found is not None:
            self.position = start + len(found)
        return found

    def field(self) -> str | None:
        match = _FIELD.match(self.source.text, self.position, self.end)
        if match:
            self.position = match.end()
        return match[1] if match else None

    def whole(self) -> Any:
        """The value of all that is left of the statement."""
        value = self._binary(0)
        if self._after_blanks() < self.end:
            raise self._unexpected()
        return value

    def arguments(self, table: Any = None) -> list[Any]:
        """What follows an opening parenthesis. `end` refers to `table`."""
        outer, self._in_table = self._in_table, False
        found: list[Any] = []
        while not self.take(")"):
            if found and not self.take(","):
                raise self._unexpected()
            if table is not None:
                shape = values.matrix(table).shape
                self._ends.append(shape[1] if found else shape[0] if self._comma_follows() else table.size)
            found.append(values.ALL if self.take(_WHOLE_RANGE) else self._binary(0))
            if table is not None:
                self._ends.pop()
        self._in_table = outer
        return found

    def _comma_follows(self) -> bool:
        depth = 0
        for position in range(self.position, self.end):
            sign = self.source.text[position]
            depth += (sign in "([") - (sign in ")]")
            if depth < 0 or (depth == 0 and sign == ","):
                return sign == ","
        return False

    def _after_blanks(self) -> int:
        return _BLANK.match(self.source.text, self.position, self.end).end()  # type: ignore[union-attr]

    def _unexpected(self) -> Unsupported:
        rest = self.source.text[self.position : min(self.position + 20, self.end)].split()
        return Unsupported(f"{rest[0]!r} is not understood" if rest else "it stops halfway")

    def _operator(self, lowest: int) -> str | None:
        start, text = self._after_blanks(), self.source.text
        match = _OPERATOR.match(text, start, self.end)
        if not match or _RANKS[match[0]] < lowest:
            return None
        # In a table, `1 -2` is two numbers and `1 - 2` is one.
        if self._in_table and match[0] in "+-" and start > self.position and not text[match.end()].isspace():
            return None
        self.position = match.end()
        return match[0]

    def _binary(self, lowest: int) -> Any:
        left = self._unary(lowest)
        while sign := self._operator(lowest):
            right = self._binary(_RANKS[sign] + 1)
            if sign != ":":
                left = values.operate(sign, left, right)
            elif self.take(":"):
                left = values.span(*map(values.scalar, (left, right, self._binary(_RANKS[":"] + 1))))
            else:
                left = values.span(values.scalar(left), 1, values.scalar(right))
        return left

    def _unary(self, lowest: int) -> Any:
        for sign in "-+~!":
            if self.take(sign):
                operand = values.matrix(self._binary(max(lowest, _POWER)))
                return operand == 0 if sign in "~!" else operand * (-1.0 if sign == "-" else 1.0)
        value = self._primary()
        while self.source.text.startswith(("'", ".'"), self.position, self.end):
            self.position = self.source.text.index("'", self.position) + 1
            value = value if isinstance(value, list) else values.matrix(value).T
        return value

    def _primary(self) -> Any:
        if number := self.take(_NUMBER):
            return values.matrix(float(number.lower().replace("d", "e")))
        if text := self.take(_STRING):
            return text[1:-1].replace(text[0] * 2, text[0])
        if name := self.take(NAME):
            return self._named(name)
        if opener := self.take("(") or self.take("[") or self.take("{"):
            outer, self._in_table = self._in_table, opener != "("
            value = self._table() if opener == "[" else self._cells() if opener == "{" else self._binary(0)
            if opener == "(" and not self.take(")"):
                raise self._unexpected()
            self._in_table = outer
            return value
        raise self._unexpected()

    def _opens(self) -> bool:
        """In a table, `a (1)` is two values."""
        return not (self._in_table and self._after_blanks() > self.position) and bool(self.take("("))

    def _named(self, name: str) -> Any:
        if name == "end" and self._ends:
            return values.matrix(float(self._ends[-1]))
        if name not in self.variables:
            return values.called(name, self.arguments() if name in values.FUNCTIONS and self._opens() else [])
        value = known(self.variables[name])
        while field := self.field():
            if not isinstance(value, dict) or field not in value:
                raise Unsupported(f"{field} is not set above")
            value = known(value[field])
        return values.picked(value, self.arguments(value)) if self._opens() else value

    def _row(self, closer: str) -> list[Any]:
        row, text = [], self.source.text
        while text[self._after_blanks()] not in f";\n{closer}":
            row.append(self._binary(0))
            if not self.take(",") and text[self.position] not in f" \t{CONTINUED};\n{closer}":
                raise self._unexpected()
        return row

    def _more_rows(self, closer: str) -> bool:
        self.position = _BETWEEN_ROWS.match(self.source.text, self.position).end()  # type: ignore[union-attr]
        if self.source.text[self.position : self.position + 1] != closer:
            return True
        self.position += 1
        return False

    def _cells(self) -> list[Any]:
        cells = []
        while self._more_rows("}"):
            cells += self._row("}")
        return cells

    def _plain_row(self) -> list[float] | None:
        """The quick way through a row of bare numbers."""
        match = _PLAIN_ROW.match(self.source.text, self.position, self.end)
        if not match:
            return None
        if "," in match[0] and _TIGHT_COMMA.search(match[0]) and _BLANK_BETWEEN.search(match[0]):
            problem = "this row seems to have decimal commas, which MATLAB reads as two numbers. Use points."
            raise self.source.error(problem, self.position)
        try:
            row = list(map(float, match[0].replace(",", " ").split()))
        except ValueError:
            return None
        self.position = match.end()
        return row

    def _table(self) -> np.ndarray:
        blocks: list[Any] = []
        lines: list[int] = []
        widths: list[int] = []
        while self._more_rows("]"):
            line = self.source.line(self.position)
            if row := self._plain_row():
                blocks.append(row)
                lines.append(line)
                widths.append(len(row))
            elif (block := values.joined(self._row("]"), 1)).size:
                blocks.append(block)
                lines += [line] * len(block)
                widths += [block.shape[1]] * len(block)
        if len(set(widths)) > 1:
            usual = max(dict.fromkeys(widths), key=widths.count)
            line, width = next(pair for pair in zip(lines, widths, strict=True) if pair[1] != usual)
            problem = f"this row has {width} values where others have {usual}. Correct it."
            raise InputError(problem, place=f"line {line}")
        self.row_lines = lines
        if blocks and all(isinstance(block, list) for block in blocks):
            return np.array(blocks)
        return values.joined([np.asarray(block) for block in blocks], 0)


def known(value: Any) -> Any:
    if isinstance(value, InputError):
        raise value
    return value
