"""Numbers as spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from harmmc.errors import InputError

_SPACES = "[ \u00a0\u202f\u2009'’]"
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_PLAIN = re.compile(rf"[+-]?(?:\d+([.,])?\d*|([.,])\d+){_EXPONENT}", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}([.,]|{_SPACES})\d{{3}}(?:\1\d{{3}})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_OTHER = {".": ",", ",": "."}
_LONGEST = 400


@dataclass(frozen=True)
class NumberStyle:
    """The marks that one table shows beyond doubt. They settle cells such as `1,234`."""

    decimal_marks: frozenset[str]
    group_marks: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str], usual_mark: str | None) -> Self:
        decimal, group = set(), set()
        for cell in map(_signed, cells):
            if len(cell) > _LONGEST or _EITHER.fullmatch(cell):
                continue
            if match := _PLAIN.fullmatch(cell):
                decimal.add(match[1] or match[2])
            elif match := _GROUPED.fullmatch(cell):
                group.add(match[1])
                decimal.add(match[2] or _OTHER.get(match[1]))
        return cls(frozenset(filter(None, decimal)) or frozenset(usual_mark or ""), frozenset(group))

    def value(self, cell: str) -> str | int | float:
        """The number that a cell holds, or its text."""
        text = _signed(cell)
        if len(text) > _LONGEST:
            return cell
        if _WHOLE.fullmatch(text):
            return int(text)
        if match := _EITHER.fullmatch(text):
            mark = match[1]
            if mark in self.group_marks and mark not in self.decimal_marks:
                return int(text.replace(mark, ""))
            if mark not in self.decimal_marks or mark in self.group_marks:
                raise InputError(
                    f'"{cell}" could be a decimal or thousands. Write {text}0 or {text.replace(mark, "")}.'
                )
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if match := _GROUPED.fullmatch(text):
            return float(text.replace(match[1], "").replace(",", "."))
        return cell


def _signed(cell: str) -> str:
    return cell.replace("\u2212", "-")
