"""MATLAB's arithmetic and indexing, on two-dimensional arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MOST_CELLS = 20_000_000
ALL = slice(None)
"""The subscript `:`."""


class Unsupported(Exception):
    """Code that is wrong, or outside the subset. The message is a reason, with no full stop."""


def matrix(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray | np.generic | int | float):
        raise Unsupported("it computes with something that is not a number")
    return np.atleast_2d(value)


def scalar(value: Any) -> float:
    if matrix(value).size != 1:
        raise Unsupported("it has a table where one number is needed")
    return float(matrix(value).item())


def is_true(value: Any) -> bool:
    return bool(matrix(value).size and matrix(value).all())


def _within_limit(*shape: float) -> tuple[int, ...]:
    if not math.prod(max(abs(size), 1) for size in shape) <= MOST_CELLS or any(map(math.isnan, shape)):
        raise Unsupported(f"it makes a table of more than {MOST_CELLS:,} numbers")
    return tuple(max(int(size), 0) for size in shape)


_BY_ELEMENT: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}


def operate(sign: str, left: Any, right: Any) -> np.ndarray:
    left, right = matrix(left).astype(float), matrix(right).astype(float)
    single = left.size == 1, right.size == 1
    if not {"*": any(single), "/": single[1], "^": all(single)}.get(sign, True):
        raise Unsupported(f"it uses {sign} as matrix algebra")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise Unsupported(f"the two sides of {sign} differ in size")
    _within_limit(*np.broadcast_shapes(left.shape, right.shape))
    return _BY_ELEMENT[sign.removeprefix(".")](left, right)


def span(first: float, step: float, last: float) -> np.ndarray:
    (count,) = _within_limit((last - first) / step + 1 + 1e-10 if step else 0)
    return first + step * np.arange(count, dtype=float)[None, :]


def joined(parts: Sequence[Any], axis: int) -> np.ndarray:
    filled = [part for part in map(matrix, parts) if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise Unsupported("it joins tables of different sizes")
    _within_limit(sum(part.size for part in filled))
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def _positions(subscript: Any, length: int, may_grow: bool = False) -> np.ndarray:
    if subscript is ALL:
        return np.arange(length)
    values = matrix(subscript).ravel(order="F")
    values = np.flatnonzero(values) + 1 if values.dtype == bool else values
    if not np.all((values >= 1) & (values <= (MOST_CELLS if may_grow else length)) & (values % 1 == 0)):
        raise Unsupported("a subscript is outside its table")
    return values.astype(int) - 1


def picked(table: Any, subscripts: Sequence[Any]) -> np.ndarray:
    table = matrix(table)
    if len(subscripts) == 2:
        rows, columns = map(_positions, subscripts, table.shape)
        _within_limit(len(rows), len(columns))
        return table[np.ix_(rows, columns)]
    if len(subscripts) != 1:
        raise Unsupported("it needs one or two subscripts")
    (subscript,) = subscripts
    values = table.ravel(order="F")[_positions(subscript, table.size)]
    if subscript is ALL:
        return values[:, None]
    shape = matrix(subscript).shape
    if table.size > 1 and 1 in table.shape and 1 in shape:
        return values[None, :] if table.shape[0] == 1 else values[:, None]
    return values.reshape(shape, order="F") if math.prod(shape) == values.size else values[:, None]


def assigned(table: Any, subscripts: Sequence[Any], value: Any) -> np.ndarray:
    """A copy of the table with some cells replaced; it grows to hold them."""
    table, value = matrix(table), matrix(value)
    if len(subscripts) == 1:
        flat, positions = table.astype(float).flatten(order="F"), _positions(subscripts[0], table.size)
        if value.size not in (1, positions.size):
            raise Unsupported("its two sides differ in size")
        flat[positions] = value.ravel(order="F")
        result = flat.reshape(table.shape, order="F")
    elif len(subscripts) == 2:
        rows, columns = (
            _positions(s, n, may_grow=True) for s, n in zip(subscripts, table.shape, strict=True)
        )
        shape = _within_limit(len(rows), len(columns))
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise Unsupported("its two sides differ in size")
        reach = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
        result = np.zeros(_within_limit(*np.maximum(table.shape, reach)))
        result[: table.shape[0], : table.shape[1]] = table
        result[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
    else:
        raise Unsupported("it needs one or two subscripts")
    return result.astype(bool) if table.dtype == value.dtype == bool else result


def deleted(table: Any, subscripts: Sequence[Any]) -> np.ndarray:
    if len(subscripts) != 2 or not any(subscript is ALL for subscript in subscripts):
        raise Unsupported("it deletes something other than whole rows or columns")
    axis = 0 if subscripts[1] is ALL else 1
    return np.delete(matrix(table), _positions(subscripts[axis], matrix(table).shape[axis]), axis)


def _filled(number: float) -> Callable[..., np.ndarray]:
    def fill(*sizes: np.ndarray) -> np.ndarray:
        shape = joined(sizes, 1).ravel().tolist() or [1]
        if len(shape) > 2:
            raise Unsupported("it makes a table of more than two dimensions")
        return np.full(_within_limit(shape[0], shape[-1]), number)

    return fill


def _find(table: np.ndarray) -> np.ndarray:
    found = np.flatnonzero(table.ravel(order="F")) + 1.0
    return found[None, :] if table.shape[0] == 1 else found[:, None]


def _size(table: np.ndarray, axis: np.ndarray | None = None) -> np.ndarray:
    shape = np.array([table.shape], dtype=float)
    return shape if axis is None else picked(shape, [axis])


def _of_one(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda table: function(table.astype(float))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(getattr(np, name)) for name in ("sqrt", "abs", "exp", "log", "log10", "floor", "ceil")},
    **{name: _of_one(getattr(np, name)) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{"isinf": _of_one(np.isinf), "isnan": _of_one(np.isnan), "find": _find, "size": _size},
    **{"numel": lambda table: table.size, "length": lambda table: max(table.shape) if table.size else 0},
    **{"pi": lambda: math.pi, "true": lambda: True, "false": lambda: False},
    **{"zeros": _filled(0.0), "ones": _filled(1.0)},
    **dict.fromkeys(("Inf", "inf"), _filled(math.inf)),
    **dict.fromkeys(("NaN", "nan"), _filled(math.nan)),
}


def called(name: str, arguments: Sequence[Any]) -> np.ndarray:
    if name not in FUNCTIONS:
        raise Unsupported(f"{name:.40} is neither set above nor a function that harmmc knows")
    try:
        return matrix(FUNCTIONS[name](*map(matrix, arguments)))
    except TypeError:
        raise Unsupported(f"{name} is given other arguments than harmmc knows") from None
