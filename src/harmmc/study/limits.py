"""The `limits` key: a standard's name, the user's own tables, or a CSV file of them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, ValidationInfo, model_validator

from harmmc.errors import InputError, suggest
from harmmc.formats.csv_table import read_table
from harmmc.network.schema import ByOrder, Model, NonNegative, Positive

Standard = Literal["ons-individual", "ons-global", "ieee519", "iec61000-3-6"]
_COLUMNS = ("order", "limit_pct", "from_kv", "below_kv")
_KEY_OF_WORD = {"all": "individual", "odd": "odd", "even": "even", "total": "total", "thd": "total"}


class LimitTable(Model):
    """Limits in % of nominal voltage. An order takes `order_pct`, else odd or even, else individual."""

    individual_pct: Positive | None = None
    """For every harmonic."""
    odd_pct: Positive | None = None
    """For odd harmonics."""
    even_pct: Positive | None = None
    """For even harmonics."""
    order_pct: ByOrder = {}  # noqa: RUF012
    """For single harmonics, as in `{ 5 = 3.0 }`."""
    total_pct: Positive | None = None
    """For the THD."""
    from_kv: NonNegative | None = None
    """The table holds at this nominal voltage and above."""
    below_kv: Positive | None = None
    """The table holds below this nominal voltage."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.individual_pct or self.odd_pct or self.even_pct or self.order_pct or self.total_pct):
            raise ValueError("holds no limit. Add some, as in { individual_pct = 3, total_pct = 5 }.")
        if any(order % 1 or order < 2 or limit <= 0 for order, limit in self.order_pct.items()):
            raise ValueError("takes positive limits at whole orders from 2 in order_pct. Change the others.")
        if self.range_kv[0] >= self.range_kv[1]:
            raise ValueError("has from_kv at or above below_kv. Put the lower voltage in from_kv.")
        return self

    @property
    def range_kv(self) -> tuple[float, float]:
        return self.from_kv or 0.0, self.below_kv or float("inf")


def _tables_in(path: Path) -> list[LimitTable]:
    by_range: dict[tuple[Any, Any], dict[str, Any]] = {}
    for row in read_table(path, _COLUMNS):
        for column in row.cells.keys() - {*_COLUMNS, "note"}:
            raise InputError(f'unknown column "{column}". {suggest(column, _COLUMNS)}', path, row.place)
        order, limit = row.cells.get("order", ""), row.cells.get("limit_pct", "")
        if isinstance(limit, str) or limit <= 0:
            raise InputError(f'limit_pct is "{limit}". Give a positive number.', path, row.place)
        if isinstance(order, str) and order.lower() not in _KEY_OF_WORD:
            problem = f'order is "{order}". Give a number, or one of {", ".join(_KEY_OF_WORD)}.'
            raise InputError(problem, path, row.place)
        keys = by_range.setdefault((row.cells.get("from_kv"), row.cells.get("below_kv")), {"order_pct": {}})
        holder, key = (
            (keys, f"{_KEY_OF_WORD[order.lower()]}_pct")
            if isinstance(order, str)
            else (keys["order_pct"], order)
        )
        if key in holder:
            raise InputError(f"order {order} is given twice. Keep one row.", path, row.place)
        holder[key] = limit
    if not by_range:
        raise InputError("it has no rows. Add one per order, under order and limit_pct.", path)
    return [
        LimitTable.parse(keys | {"from_kv": low, "below_kv": high}, path)
        for (low, high), keys in by_range.items()
    ]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _as_limits(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        for name in get_args(Standard):
            if _letters(name) == _letters(value):
                return name
        path = (info.context or {}).get("folder", Path()) / value
        if path.suffix.lower() not in (".csv", ".tsv", ".txt") and not path.is_file():
            raise ValueError(
                f'cannot be "{value}". {suggest(value, get_args(Standard))} A CSV file works too.'
            )
        value = _tables_in(path)
    entries = value if isinstance(value, list | tuple) else [value]
    if not entries or not all(isinstance(entry, dict | LimitTable) for entry in entries):
        raise ValueError("takes one standard's name, a CSV file, or tables like { total_pct = 5 }.")
    tables = sorted(map(LimitTable.parse, entries), key=lambda table: table.range_kv)
    if any(low.range_kv[1] > high.range_kv[0] for low, high in pairwise(tables)):
        raise ValueError("has tables whose voltages overlap. Part them with from_kv and below_kv.")
    return tuple(tables)


LimitsChoice = Annotated[
    Standard | tuple[LimitTable, ...],
    BeforeValidator(_as_limits, json_schema_input_type=Standard | str | LimitTable | list[LimitTable]),
]
