"""MATLAB source as statements, without comments, each knowing its lines."""

import re
from bisect import bisect_left
from collections.abc import Iterator

from harmmc.errors import InputError

CONTINUED = "\r"
"""Stands for `...` and its line end: a blank to the grammar, a line end to the count."""
# After a name or a closing bracket, an apostrophe transposes.
STRING = r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""

_STRING_OR_COMMENT = re.compile(rf"{STRING}|[%#].*|\.\.\..*\n?")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_BRACKET = re.compile(rf"{STRING}|[\[\](){{}}]")
_BRACKET_OR_END = re.compile(rf"{STRING}|[\[\](){{}};,\n]")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\f": " "})


class Source:
    def __init__(self, text: str) -> None:
        text = text if text.isascii() else text.translate(_LOOKALIKES)
        self.text = _STRING_OR_COMMENT.sub(_without_comment, _without_block_comments(text)) + "\n"
        self._line_ends = [match.start() for match in re.finditer(f"[\n{CONTINUED}]", self.text)]

    def line(self, position: int) -> int:
        return bisect_left(self._line_ends, position) + 1

    def error(self, problem: str, position: int) -> InputError:
        return InputError(problem, place=f"line {self.line(position)}")

    def statements(self) -> Iterator[tuple[int, int]]:
        """Where each statement starts and ends."""
        start = position = 0
        opened: list[re.Match[str]] = []
        while match := (_BRACKET if opened else _BRACKET_OR_END).search(self.text, position):
            sign, position = match[0], match.end()
            if sign in _CLOSERS:
                opened.append(match)
            elif sign in _CLOSERS.values():
                if not opened or _CLOSERS[opened.pop()[0]] != sign:
                    raise self.error(
                        f"this {sign} has no partner. Check the brackets above it.", match.start()
                    )
            elif sign in ";,\n":
                statement = self.text[start : match.start()]
                if statement.strip():
                    yield match.start() - len(statement.lstrip()), start + len(statement.rstrip())
                start = position
        if opened:
            sign, line = opened[0][0], self.line(opened[0].start())
            problem = f"the file ends before the {sign} of line {line} is closed. Is it cut short?"
            raise self.error(problem, len(self.text.rstrip()))


def _without_comment(match: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": CONTINUED}.get(match[0][0], match[0])


def _without_block_comments(text: str) -> str:
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                kept.append(text[start : mark.start()])
                start = mark.start()
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise InputError("this block comment never ends. Close it with %}.", place=f"line {line}")
    return "".join([*kept, text[start:]])
