"""Splits a .raw file into sections of records, and makes sure that it is whole."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from harmmc.errors import InputError
from harmmc.formats.assumptions import Notes, refuse_too_many_buses
from harmmc.formats.case_builder import parse_number
from harmmc.formats.psse.layouts import (
    SECTION_WORDS,
    VERSIONS,
    field_positions,
    last_needed_section,
    section_order,
)

_QUOTES = ("'", '"')
# A quote closes only before a separator, so that names such as 'O'BRIEN' stay whole.
_FIELD = r"""\s*('.*?'(?=[\s@/]|$)|".*?"(?=[\s@/]|$)|['"/].*|[^\s@/]*)\s*@?"""
_FIELDS = {separator: re.compile(_FIELD.replace("@", separator)) for separator in ",;"}
_VERSION_IN_COMMENT = re.compile(r"(?:PSS\S*?E|RAWD?)[\s_-]*(?:V|REV)?\s*(\d\d)\b", re.IGNORECASE)
_CORRECTION_POINTS_PER_LINE = 6
_GNE_VALUES_PER_LINE = 10


@dataclass(slots=True)
class Record:
    """One line's fields, with the lines that continue it. A field that is empty or absent has its default."""

    line: int
    fields: list[str]
    comment: str
    positions: dict[str, int] = field(default_factory=dict)
    more: list["Record"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def error(self, problem: str) -> InputError:
        return InputError(problem, place=self.place)

    def _written(self, name: str | int) -> str:
        position = name if isinstance(name, int) else self.positions.get(name, len(self.fields))
        return self.fields[position] if position < len(self.fields) else ""

    def _wrong(self, name: str | int, wanted: str) -> InputError:
        label = f"field {name + 1}" if isinstance(name, int) else name
        written = self._written(name)
        found = f"is {written:.30}" if written else "is missing"
        return self.error(f"{label} {found}, but should be {wanted}. Correct it, or export the case again.")

    def text(self, name: str | int) -> str:
        written = self._written(name)
        return written[1:-1].strip() if written.startswith(_QUOTES) else written

    def number(self, name: str | int, default: float | None = 0.0) -> float:
        written = self._written(name)
        value = parse_number(written) if written else default
        if value is None:
            raise self._wrong(name, "a number")
        return value

    def size(self, name: str, default: float | None = 0.0) -> float:
        if (value := self.number(name, default)) < 0:
            raise self._wrong(name, "0 or more")
        return value

    def positive(self, name: str, default: float | None) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self._wrong(name, "above 0")
        return value

    def integer(self, name: str | int, default: int | None = 0, allowed: range | None = None) -> int:
        value = self.number(name, default)
        if value != int(value) or (allowed and int(value) not in allowed):
            span = f" from {allowed[0]} to {allowed[-1]}" if allowed else ""
            raise self._wrong(name, f"a whole number{span}")
        return int(value)

    def is_on(self, name: str) -> bool:
        return self.integer(name, 1, range(2)) == 1

    def bus(self, name: str) -> str:
        """A negative number marks the metered end."""
        if self._written(name).startswith(_QUOTES):
            raise self.error(f"{name} is a name. Export the case with bus numbers, not bus names.")
        return str(abs(self.integer(name, None)))

    def circuit(self) -> str:
        text = self.text("CKT").replace(" ", "") or "1"
        return text.lstrip("0") or "0" if text.isdigit() else text


@dataclass
class RawFile:
    version: int
    header: Record
    sections: dict[str, list[Record]]


class _Lines:
    """The file's lines as records, without empty lines and comments."""

    def __init__(self, text: str) -> None:
        self._lines = text.rstrip().split("\n")
        self.position = 0
        self.version = VERSIONS[0]
        first = next((line for line in self._lines if not self._is_empty(line)), "")
        self._fields = _FIELDS[";" if ";" in first.split("/")[0] else ","]

    @staticmethod
    def _is_empty(line: str) -> bool:
        start = line.lstrip(" \t,;\xa0")
        return not start or start.startswith(("@!", "/"))

    def peek(self) -> Record | None:
        position = self.position
        record = next(self, None)
        self.position = position
        return record

    def __iter__(self) -> Iterator[Record]:
        return self

    def __next__(self) -> Record:
        while self.position < len(self._lines):
            line = self._lines[self.position]
            self.position += 1
            if not self._is_empty(line):
                return self._split(line)
        raise StopIteration

    def _split(self, line: str) -> Record:
        fields = self._fields.findall(line.rstrip())[:-1]
        record = Record(self.position, fields, fields.pop() if fields and fields[-1].startswith("/") else "")
        if not fields:
            raise record.error("holds no data. Remove the line.")
        if fields[-1].startswith(_QUOTES) and not fields[-1][1:].endswith(fields[-1][0]):
            raise record.error("a quote is not closed. The line is cut short or garbled: export it again.")
        return record

    def continuation(self, first: Record, kind: str = "") -> Record:
        record = next(self, None)
        if record is None:
            raise self.cut_short(f"inside the record that starts on line {first.line}")
        record.positions = field_positions(kind, self.version)
        first.more.append(record)
        return record

    def cut_short(self, where: str) -> InputError:
        problem = f"the file ends {where}. Export it again or, if it is complete, end it with a line Q."
        return InputError(problem, place=f"line {len(self._lines)}")


def split_raw(text: str, notes: Notes) -> RawFile:
    lines = _Lines(text)
    header = next(lines, None)
    if header is None:
        raise InputError("is empty. Export the case again.", place="line 1")
    header.positions = field_positions("case", lines.version)
    if parse_number(header.fields[0]) not in (0, 1):
        raise header.error("a PSS/E case starts with a line like 0, 100.0, 33. Remove what comes before it.")
    if header.integer("IC"):
        raise header.error("holds changes to another case (IC = 1). Export the whole case.")
    lines.position += 2  # the titles, which may be empty or look like anything
    lines.version = _version(header, lines.peek(), notes)
    if lines.version >= 34:
        _skip_system_wide(lines)
    return RawFile(lines.version, header, _sections(lines))


def _version(header: Record, first_bus: Record | None, notes: Notes) -> int:
    in_comment = _VERSION_IN_COMMENT.search(header.comment)
    version = header.integer("REV") or (int(in_comment[1]) if in_comment else 0)
    if not version:
        version = 33 if first_bus and len(first_bus.fields) in (9, 13) else 30
        notes.say(f"The file states no version: it is read as {version}, from the length of its bus records.")
    if version not in VERSIONS:
        raise header.error(
            f"is PSS/E version {version}. Export it as one of {VERSIONS[0]} to {VERSIONS[-1]}."
        )
    return version


def _skip_system_wide(lines: _Lines) -> None:
    """Solver options and rating names: lines that start with a word, then a 0. Some files have none."""
    while (record := lines.peek()) and record.fields[0].isalpha() and record.fields[0].upper() != "Q":
        next(lines)
    if record and record.fields[0] == "0":
        next(lines)


def _named_section(comment: str, lead: str) -> str | None:
    words = " ".join(comment.upper().split())
    return next((section for word, section in SECTION_WORDS.items() if f"{lead} {word}" in words), None)


def _sections(lines: _Lines) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = defaultdict(list)
    waiting = section_order(lines.version)
    section, closed = waiting.pop(0), set[str]()
    for record in lines:
        if record.fields[0].upper() == "Q":
            _check_end(record, lines)
            return sections
        if record.fields[0] == "0" and (not any(record.fields[1:]) or record.text(1).upper() == "END"):
            refuse_too_many_buses(len(sections["bus"]))
            closed.add(section)
            section = _next_section(record, section, waiting, lines.version)
        elif not section:
            raise record.error(f"holds data after the last section of version {lines.version}. Check REV.")
        else:
            record.positions = field_positions(section, lines.version)
            _read_continuations(record, section, lines)
            sections[section].append(record)
    _check_closed(lines, section, closed)
    return sections


def _check_end(record: Record, lines: _Lines) -> None:
    if any(record.fields[1:]):
        raise record.error("starts with Q, which ends a case, but holds more data. Correct the line.")
    if (after := lines.peek()) and after.fields[0].lstrip("-").isdigit():
        raise record.error("Q ends the case here, but data follows. Remove the Q or the data.")


def _check_closed(lines: _Lines, section: str, closed: Container[str]) -> None:
    if last_needed_section(lines.version) not in closed or section == "substation":
        raise lines.cut_short(f"in the {section} data" if section else "early")


def _next_section(record: Record, section: str, waiting: list[str], version: int) -> str:
    """The comments are optional, but where they name sections they show a lost line or a skipped section."""
    if section == "substation":  # it nests sections of its own, and comes last
        return section
    ended, begun = _named_section(record.comment, "END OF"), _named_section(record.comment, "BEGIN")
    if section and ended not in (None, section):
        raise record.error(
            f"ends the {ended} data, but the {section} data is open. Restore the line 0 that closes each "
            f"section, or check that the file is of version {version}."
        )
    if begun in waiting:
        waiting.remove(begun)
        return begun
    return waiting.pop(0) if waiting else ""


def _read_continuations(record: Record, section: str, lines: _Lines) -> None:
    kinds: list[str] = []
    counts = range(1000)
    if section == "transformer":
        kinds = ["impedances", *["winding"] * (3 if record.text("K") not in ("", "0") else 2)]
    elif section in ("two-terminal DC", "VSC"):
        kinds = ["converter"] * 2
    elif section == "multi-terminal DC":
        others = record.integer("NDCBS", 0, counts) + record.integer("NDCLN", 0, counts)
        kinds = ["converter"] * record.integer("NCONV", 0, counts) + [""] * others
    elif section == "GNE":
        first = 3 + record.integer("NTERM", 1, counts)
        values = [record.integer(first + offset, 0, counts) for offset in range(3)]
        kinds = [""] * (1 + sum(-(-count // _GNE_VALUES_PER_LINE) for count in values))
    elif section == "impedance correction" and lines.version >= 34:
        _read_long_table(record, lines)
    for kind in kinds:
        more = lines.continuation(record, kind)
        if section == "transformer" and any(text.startswith(_QUOTES) for text in more.fields):
            raise more.error(f"the transformer on line {record.line} lacks a line. Export the case again.")


def _read_long_table(record: Record, lines: _Lines) -> None:
    """Points of T, Re F, Im F run on over full lines until one is all zeros."""
    last, start = record, 1
    while len(last.fields) - start >= 3 * _CORRECTION_POINTS_PER_LINE:
        if not any(last.number(start + 3 * _CORRECTION_POINTS_PER_LINE - back) for back in (1, 2, 3)):
            return
        last, start = lines.continuation(record), 0
