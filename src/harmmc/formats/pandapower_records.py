"""The rows of a pandapower network's tables, whether they came from an object or from JSON."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

from harmmc.errors import InputError, located


@dataclass(frozen=True)
class Record:
    table: str
    index: Any
    cells: Mapping[str, Any]
    """Missing values are None or NaN."""

    def optional(self, key: str) -> float | None:
        value = self.cells.get(key)
        if value is None or value != value:
            return None
        if not isinstance(value, Real):
            raise InputError(f"{key} should be a number, not {value!r:.40}.")
        return float(value) if math.isfinite(value) else None

    def number(self, key: str, default: float | None = None) -> float:
        value = self.optional(key)
        if value is not None:
            return value
        if default is None:
            raise InputError(f"{key} is missing. Fill it in, or save the network with a newer pandapower.")
        return default

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.number(key, default)
        if value <= 0:
            raise InputError(f"{key} should be greater than 0, not {value:g}.")
        return value

    def whole(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default)
        if value % 1:
            raise InputError(f"{key} should be a whole number, not {value:g}.")
        return int(value)

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self.number(key, default))

    def text(self, key: str) -> str:
        value = self.cells.get(key)
        return "" if value is None or value != value else " ".join(str(value).split())

    def overlaid(self, cells: Mapping[str, Any]) -> "Record":
        return Record(self.table, self.index, {**self.cells, **cells})

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Errors inside name this row."""
        with located(place=f"table {self.table}, index {self.index}"):
            try:
                yield
            except ArithmeticError:
                raise InputError("holds a value too large or too small to compute with. Check it.") from None


class Tables:
    """Each table as records, made when first asked for."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        self._net = net
        self._records: dict[str, list[Record]] = {}
        self.header = Record("net", "", {key: net.get(key) for key in ("name", "f_hz", "sn_mva")})

    def __getitem__(self, table: str) -> list[Record]:
        if table not in self._records:
            self._records[table] = [Record(table, index, cells) for index, cells in self._rows(table)]
        return self._records[table]

    def _rows(self, table: str) -> list[tuple[Any, dict[str, Any]]]:
        frame = self._net.get(table)
        if frame is None:
            return []
        plain = frame.astype(object).where(frame.notna(), None)
        return list(zip(frame.index.tolist(), plain.to_dict("records"), strict=True))

    def characteristic(self, table: str, record: Record, step: float) -> Record:
        """The row of a characteristic table for an element at this tap or step."""
        number = record.number("id_characteristic_table")
        for row in self[table]:
            if (row.optional("id_characteristic"), row.optional("step")) == (number, step):
                return row
        raise InputError(f"{table} has no row for characteristic {number:g} at step {step:g}. Add it.")
