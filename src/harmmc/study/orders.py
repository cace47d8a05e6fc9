"""Harmonic orders as users write them: `2:50:0.1` or `2,3,4.5`."""

import math
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from harmmc.errors import InputError

FINE_STEP = 0.1
"""A scan with wider steps may miss a narrow resonance."""
MOST_ORDERS = 100_000
_FORMS = 'Write orders like "2:50:0.1" (first, last, step) or "5,7,11", with decimal points.'


def _expand(item: str) -> list[float]:
    try:
        numbers = [Decimal(part.strip()) for part in item.split(":")]
    except InvalidOperation:
        numbers = []
    if not 1 <= len(numbers) <= 3 or not all(n.is_finite() and 1e-6 <= n <= 1e6 for n in numbers):
        raise InputError(f'"{item}" is not a positive order or a range of them. {_FORMS}')
    first, last, step = (
        numbers[0],
        numbers[min(1, len(numbers) - 1)],
        numbers[2] if numbers[2:] else Decimal(1),
    )
    if last < first:
        raise InputError(f'the orders "{item}" run backwards. {_FORMS}')
    count = math.floor((last - first) / step) + 1
    if count > MOST_ORDERS:
        raise InputError(f'"{item}" is {count:,} orders; the limit is {MOST_ORDERS:,}. Use a larger step.')
    return [float(first + k * step) for k in range(count)] + [float(last)]


def parse_orders(orders: Any) -> np.ndarray:
    """Rising orders, each once. A range includes both its ends."""
    items = orders.replace(";", ",").split(",") if isinstance(orders, str) else np.atleast_1d(orders).tolist()
    expanded = [order for item in items if str(item).strip() for order in _expand(str(item))]
    if not expanded:
        raise InputError(f"there are no orders. {_FORMS}")
    return np.unique(np.round(expanded, 10))


def harmonics_among(orders: np.ndarray) -> np.ndarray:
    """The integer orders above the fundamental."""
    return orders[(orders == np.round(orders)) & (orders > 1)].astype(int)


def _as_text(orders: Any) -> str:
    parse_orders(orders)
    return orders if isinstance(orders, str) else ",".join(map(str, np.atleast_1d(orders).tolist()))


Orders = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | list[float])]
