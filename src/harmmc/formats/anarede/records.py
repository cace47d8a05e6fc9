"""Runs the script that a .pwf file is, up to its FIM, and gives the records that stand at the end."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from harmmc.errors import InputError
from harmmc.formats.anarede.layouts import BANK_GROUP, IRRELEVANT_BLOCKS, LAYOUTS, Layout
from harmmc.formats.assumptions import Notes
from harmmc.formats.case_builder import parse_number

_END_OF_BLOCK = "99999"
_CODE = re.compile(r"([A-Z]{4}|FIM)(\s+[A-Z0-9]{4})*")
_COMMANDS = re.compile(r"EX[A-Z]{2}|ULOG|ARQV|CASO|CART|RELA")
_STRAY_POINT = re.compile(r"[+-]?\d+ +\.")
_MOST_COMMAND_LINES = 2
_OPERATIONS = {"": "A", "A": "A", "0": "A", "E": "E", "1": "E", "M": "M", "2": "M"}
_SIDED = ("tap", "phase_shift", "from_end", "to_end", "from_mvar", "to_mvar", "from_status", "to_status")
_BRANCH_BLOCKS = ("DLIN", "DCSC")


@dataclass(slots=True)
class Record:
    """One line, read by columns. A blank field has its default."""

    line: int
    written: str
    layout: Layout
    notes: Notes
    groups: dict[Hashable, "Record"] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def error(self, problem: str) -> InputError:
        return InputError(problem, place=self.place)

    def _wrong(self, name: str, wanted: str) -> InputError:
        first, last, _ = self.layout[name]
        columns = f"column {first}" if first == last else f"columns {first}–{last}"
        found = f'is "{self.text(name)}"' if self.text(name) else "is blank"
        label = name.replace("_", " ")
        return self.error(f"{label} in {columns} {found}, but should be {wanted}. Correct or realign it.")

    def text(self, name: str) -> str:
        column = self.layout.get(name)
        return self.written[column.first - 1 : column.last].strip() if column else ""

    def number(self, name: str, default: float | None = 0.0) -> float:
        text = self.text(name)
        if " " in text and _STRAY_POINT.fullmatch(text):
            self.notes.add("Numbers with a gap before their point, read without the gap", self.place)
            text = text.replace(" ", "")
        value = parse_number(text) if text else default
        if value is None:
            raise self._wrong(name, "a number")
        if text and value and self.layout[name].decimals and "." not in text and "," not in text:
            _, last, decimals = self.layout[name]
            if self.written[last : last + 2].rstrip() == ".":
                raise self._wrong(name, "whole there: its point lies outside")
            if not self.written[last - 1 : last].strip():
                self.notes.add(
                    "Numbers with no point and not right-aligned, read as if they were", self.place
                )
            return value / 10**decimals
        return value

    def size(self, name: str, default: float = 0.0) -> float:
        if (value := self.number(name, default)) < 0:
            raise self._wrong(name, "0 or more")
        return value

    def integer(self, name: str, default: int | None = 0) -> int:
        text = self.text(name)
        if not text and default is not None:
            return default
        if not (text.isascii() and text.isdigit()):
            raise self._wrong(name, "a whole number")
        return int(text)

    def bus(self, name: str = "bus") -> str:
        return str(self.integer(name, None))

    def letter(self, name: str, allowed: str) -> str:
        """One of `allowed`; the first if blank."""
        text = self.text(name).upper() or allowed[0]
        if len(text) > 1 or text not in allowed:
            raise self._wrong(name, f"blank or one of {', '.join(allowed)}")
        return text

    def is_on(self, name: str = "status") -> bool:
        return self.letter(name, "LD") == "L"

    def ends(self) -> frozenset[str]:
        return frozenset(self.bus(name) for name in ("bus", "to_bus") if self.integer(name))

    def take_changes(self, change: "Record") -> None:
        """Every field that `change` fills in replaces this record's."""
        if self.text("to_bus") and self.bus() != change.bus() and any(map(change.text, _SIDED)):
            raise change.error(f"changes the branch of line {self.line} from its other end. Swap its buses.")
        for name, (first, last, _) in self.layout.items():
            if change.text(name) and name not in ("bus", "to_bus", "operation"):
                new = change.written[first - 1 : last].ljust(last - first + 1)
                self.written = self.written[: first - 1].ljust(first - 1) + new + self.written[last:]
        self.line = change.line


Blocks = dict[str, dict[Hashable, Record]]


def run_script(text: str, notes: Notes) -> dict[str, list[Record]]:
    """The records of each block, after the additions, changes and deletions that the file makes."""
    blocks = _Script(text, notes).run()
    return defaultdict(list, {code: list(records.values()) for code, records in blocks.items()})


class _Script:
    def __init__(self, text: str, notes: Notes) -> None:
        lines = text.rstrip().split("\n")
        self._last_place = f"line {len(lines)}"
        self._all_lines = enumerate(lines, 1)
        self._lines = ((n, line) for n, line in self._all_lines if line.strip() and line[0] != "(")
        self.notes = notes
        self.blocks: Blocks = defaultdict(dict)

    def run(self) -> Blocks:
        spare_lines = 0
        for number, line in self._lines:
            place, words = f"line {number}", line.upper().split()
            code = words[0] if _CODE.fullmatch(" ".join(words)) else ""
            if code == "FIM":
                if not self.blocks["DBAR"]:
                    raise InputError("the case has no buses (DBAR). Export the whole case.", place=place)
                return self.blocks
            if code == "ARQV" and "REST" in words:
                raise InputError("restores a binary case. Export the whole case as .pwf.", place=place)
            if code == "TITU":
                _, title = next(self._all_lines, (0, ""))
                spare_lines = 0 if title.strip() else 1  # the title may follow an empty line
                continue
            if code.startswith("D"):
                self._block(code, number)
            elif not _COMMANDS.fullmatch(code) and line.strip() != _END_OF_BLOCK:
                if not spare_lines:
                    problem = f'"{line.strip():.20}" is not a block code such as DBAR. Restore the code, '
                    raise InputError(problem + "or start the line with ( to make it a comment.", place=place)
                spare_lines -= 1
                continue
            spare_lines = _MOST_COMMAND_LINES if _COMMANDS.fullmatch(code) else 0
        raise self._cut_short("without FIM")

    def _cut_short(self, where: str) -> InputError:
        problem = (
            f"the file ends {where}. Export it again or, if it is complete, close it with 99999 and FIM."
        )
        return InputError(problem, place=self._last_place)

    def _block_lines(self, code: str, start: int) -> Iterator[tuple[int, str]]:
        for number, line in self._lines:
            if line.startswith(_END_OF_BLOCK):
                return
            opens = line[:4].upper() in LAYOUTS and _CODE.fullmatch(line.strip().upper())
            if opens or line.strip().upper() == "FIM":
                problem = f"the {code} block of line {start} is still open. Close it with a line 99999."
                raise InputError(problem, place=f"line {number}")
            if "\t" in line.rstrip() and code in LAYOUTS:
                raise InputError("a tab hides the columns. Replace it with spaces.", place=f"line {number}")
            yield number, line
        raise self._cut_short(f"inside the {code} block of line {start}")

    def _block(self, code: str, start: int) -> None:
        lines = self._block_lines(code, start)
        if code not in LAYOUTS:
            if sum(1 for _ in lines) and code not in IRRELEVANT_BLOCKS:
                self.notes.add("Blocks that are not read, and may hold equipment", f"{code} on line {start}")
            return
        for number, line in lines:
            record = Record(number, line, LAYOUTS[code], self.notes)
            standing = self._apply(record, self.blocks[code], self._key(code, record), code)
            if code == "DBSH":
                self._bank_groups(record, standing, lines)
            elif code == "DBAR" and standing is None:
                self._remove_attached(record.ends(), None)
            elif code == "DLIN" and standing is None:
                self._remove_attached(record.ends(), record.integer("circuit", 1))

    def _key(self, code: str, record: Record) -> Hashable:
        if code in ("DCTE", "DGBT"):
            return record.line
        if code == "DCNV":
            return record.integer("converter", None)
        record.bus()
        if code in _BRANCH_BLOCKS:
            record.bus("to_bus")
        circuit = record.integer("circuit", 1) if record.integer("to_bus") else 0
        return record.ends(), circuit, record.integer("group"), record.integer("at_bus")

    def _apply(
        self, record: Record, block: dict[Hashable, Record], key: Hashable, code: str
    ) -> Record | None:
        """Add, change or delete; gives the record that then stands."""
        operation = _OPERATIONS[record.letter("operation", "AEM012")]
        if operation == "A" and not (code == "DGER" and key in block):
            if key in block and code == "DBAR":
                raise record.error(f"bus {record.bus()} is also on line {block[key].line}. Renumber one.")
            block[(key, record.line) if key in block else key] = record
            return record
        if key not in block and code == "DGER":
            return block.setdefault(key, record)
        if key not in block:
            raise record.error(
                "changes or deletes a record that no earlier line adds. Export the whole case."
            )
        if operation == "E":
            del block[key]
            return None
        block[key].take_changes(record)
        return block[key]

    def _bank_groups(self, header: Record, standing: Record | None, lines: Iterator[tuple[int, str]]) -> None:
        for number, line in lines:
            if line[:4].upper() == "FBAN":
                return
            group = Record(number, line, BANK_GROUP, self.notes)
            if line[22:].removeprefix(".").strip() or line[2:4].strip():
                raise group.error(
                    f"is not a group of the bank on line {header.line}. Is a line FBAN missing?"
                )
            if standing:
                self._apply(group, standing.groups, group.integer("group"), "group")
        if standing:
            raise header.error("the bank's groups do not end with a line FBAN. Add it.")

    def _remove_attached(self, ends: frozenset[str], circuit: int | None) -> None:
        """A deleted bus takes along all that is connected to it, and a deleted line its shunts."""
        for code in ("DSHL", "DBSH") if circuit else set(self.blocks) - {"DCTE", "DGBT"}:
            self.blocks[code] = {
                key: record
                for key, record in self.blocks[code].items()
                if not (ends <= record.ends() and circuit in (None, record.integer("circuit", 1)))
            }
