"""Follows the statements of a MATPOWER case file. Nothing in the file is ever run as code.

An assignment that cannot be worked out leaves its error in the variable, so it matters only if the network
depends on it. Any other statement outside the subset might change the data, and is refused at once.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from harmmc.errors import InputError
from harmmc.formats import matlab_values as values
from harmmc.formats.matlab_expression import NAME, Expression, known
from harmmc.formats.matlab_source import Source
from harmmc.formats.matlab_values import Unsupported


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# MATPOWER's column numbers, in the order in which its index functions return them.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_HARMLESS = frozenset({"disp", "fprintf", "warning", "clc", "format", "close", "tic", "toc"})
_BLOCKS = frozenset({"if", "for", "parfor", "while", "switch", "try"})
_ENDS = frozenset({"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"})
_HEADER = re.compile(r"function\b\s*(?:\[?([\w\s,]*?)\]?\s*=)?\s*(\w*)")
_SEVERAL_TARGETS = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(\w+)\s*(?:\(\s*\))?")
_ASSIGNMENT = re.compile(r"[A-Za-z][\w.]*+\s*+(?:[({][^\n]{0,2000}?[)}][\w.]*\s*)?=(?!=)", re.ASCII)
_REACHES_VARIABLES = re.compile(r"\b(eval|evalc|evalin|assignin)\s*\(")
_EMPTY = re.compile(r"\[\s*\]$")
_FIX = "Correct it, or load the case in MATPOWER and write plain tables with savecase."


@dataclass
class CaseFile:
    """What a case file leaves behind."""

    fields: dict[str, Any] = field(default_factory=dict)
    returns: list[str] = field(default_factory=list)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of each row, for tables that are written out."""
    lines: dict[str, int] = field(default_factory=dict)
    """Where each field is first set."""
    changed: dict[str, list[int]] = field(default_factory=dict)
    """The lines of code that change each field afterwards."""
    last_line: int = 1

    def get(self, name: str) -> Any:
        return known(self.fields.get(name))

    def place(self, name: str, row: int | None = None) -> str:
        lines = self.row_lines.get(name, [])
        if row is not None and len(lines) == len(self.fields[name]):
            return f"line {lines[row]}"
        return f"line {self.lines.get(name, self.last_line)}" + ("" if row is None else f", row {row + 1}")


def run_case_file(text: str) -> CaseFile:
    with np.errstate(all="ignore"):
        return _Interpreter(Source(text)).run()


@dataclass
class _Block:
    running: bool
    decided: bool


class _Interpreter:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.case = CaseFile(last_line=source.line(len(source.text.rstrip())))
        self.variables: dict[str, Any] = {}
        self.blocks: list[_Block] = []

    def run(self) -> CaseFile:
        for count, (start, end) in enumerate(self.source.statements()):
            code = Expression(self.source, start, end, self.variables)
            word = code.take(NAME) or ""
            try:
                if word == "function" and count == 0:
                    header = _HEADER.match(self.source.text, start, end)
                    self.case.returns = NAME.findall(header[1] or "") if header else []
                elif word == "function" or (word in _ENDS and not self.blocks):
                    break
                elif word == "return" and self._running:
                    self.blocks.clear()
                    break
                elif not self._steers(word, code) and self._running:
                    self._execute(word, code, start)
            except (Unsupported, RecursionError) as reason:
                raise self._refusal(reason, code, start) from None
        if self.blocks:
            raise InputError(
                "the file ends inside an if. Is it cut short?", place=f"line {self.case.last_line}"
            )
        # Version 1 of the format returns its tables one by one.
        result = known(self.variables.get(self._result_name))
        self.case.fields = result if isinstance(result, dict) else self.variables
        return self.case

    @property
    def _result_name(self) -> str:
        return self.case.returns[0] if self.case.returns else "mpc"

    @property
    def _running(self) -> bool:
        return all(block.running for block in self.blocks)

    def _refusal(self, reason: Exception, code: Expression, start: int) -> InputError:
        why = "it is nested too deeply" if isinstance(reason, RecursionError) else reason
        begin = max(start, self.source.text.rfind("\n", start, code.position) + 1)
        shown = " ".join(self.source.text[begin : min(begin + 50, code.end)].split("\n")[0].split())
        return self.source.error(f"cannot follow {shown!r}: {why}. {_FIX}", code.position)

    def _steers(self, word: str, code: Expression) -> bool:
        """Follow `if`, `elseif`, `else` and `end`."""
        if word in _BLOCKS:
            if self._running and word != "if":
                raise Unsupported(f"harmmc does not run {word} blocks")
            outer = self._running
            chosen = outer and values.is_true(code.whole())
            self.blocks.append(_Block(chosen, chosen or not outer))
        elif word in ("elseif", "else") and self.blocks:
            block = self.blocks[-1]
            if word == "else" and code.position < code.end:
                raise Unsupported("what follows else needs a line of its own")
            block.running = not block.decided and (word == "else" or values.is_true(code.whole()))
            block.decided |= block.running
        elif word in _ENDS:
            self.blocks.pop()
        else:
            return False
        return True

    def _execute(self, word: str, code: Expression, start: int) -> None:
        text = self.source.text
        if assignment := _ASSIGNMENT.match(text, start, code.end):
            self._assign(word, code, start, assignment.end())
        elif several := _SEVERAL_TARGETS.fullmatch(text, start, code.end):
            names, numbers = re.findall(r"\w+|~", several[1]), _INDEX_FUNCTIONS.get(several[2], {})
            if len(names) > len(numbers):
                raise Unsupported(f"{several[2]} is not known to return {len(names)} values")
            self._define(dict(zip(names, numbers.values(), strict=False)))
        elif word == "define_constants":
            for numbers in _INDEX_FUNCTIONS.values():
                self._define(numbers)
        elif word in ("clear", "clearvars") and not self.variables:
            pass
        elif word not in _HARMLESS or _REACHES_VARIABLES.search(text, start, code.end):
            raise Unsupported("it is not an assignment, and it might change the data")

    def _define(self, numbers: dict[str, int]) -> None:
        self.variables.update({name: values.matrix(float(number)) for name, number in numbers.items()})

    def _assign(self, name: str, code: Expression, start: int, value_start: int) -> None:
        path = [name]
        while inner := code.field():
            path.append(inner)
        old = self._stored(path)
        try:
            subscripts = code.arguments(known(old)) if code.take("(") else None
            if not code.take("="):
                raise Unsupported("harmmc does not follow this kind of assignment")
            if subscripts is None:
                value = code.whole()
            elif code.take(_EMPTY):
                value = values.deleted(old, subscripts)
            else:
                value = values.assigned(old, subscripts, code.whole())
        except (Unsupported, RecursionError, InputError) as reason:
            value = reason if isinstance(reason, InputError) else self._refusal(reason, code, start)
            if _REACHES_VARIABLES.search(self.source.text, value_start, code.end):
                raise value from None
        self.variables.update(_with_field(self.variables, path, value))
        if path[:-1] == [self._result_name] or (len(path) == 1 and name in self.case.returns):
            self._record(path[-1], self.source.line(start), code.row_lines)

    def _stored(self, path: list[str]) -> Any:
        value: Any = self.variables
        for name in path:
            value = value.get(name, np.zeros((0, 0))) if isinstance(value, dict) else value
        return value

    def _record(self, name: str, line: int, row_lines: list[int]) -> None:
        if name in self.case.lines:
            self.case.changed.setdefault(name, []).append(line)
        else:
            self.case.lines[name], self.case.row_lines[name] = line, row_lines


def _with_field(struct: Any, path: list[str], value: Any) -> Any:
    """A copy with one field replaced. A struct that is unknown stays unknown."""
    if not path or isinstance(struct, InputError):
        return struct if path else value
    struct = struct if isinstance(struct, dict) else {}
    return struct | {path[0]: _with_field(struct.get(path[0]), path[1:], value)}
