"""Tables as the page shows them."""

import math
from typing import Any

import numpy as np
import pandas as pd

_MOST_ROWS = 200


def table_view(heading: str, table: pd.DataFrame) -> dict[str, Any]:
    return {
        "heading": heading,
        "columns": [(_capitalised(str(name)), dtype.kind in "iuf") for name, dtype in table.dtypes.items()],
        "rows": [[_cell(value) for value in row] for row in table.head(_MOST_ROWS).itertuples(False, None)],
        "total": len(table),
    }


def _capitalised(heading: str) -> str:
    """A first word such as kV, or one that may be a user's name, keeps its case."""
    first = heading.split(" ")[0].rstrip(",")
    return heading[0].upper() + heading[1:] if first.isalpha() and first.islower() and first[1:] else heading


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 1e4 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    # Four digits tell ranked rows apart; more are used where a probability would round up to 100 %.
    digits = next((d for d in range(4, 10) if not value < 100 == float(f"{value:.{d}g}")), 4)
    return f"{value:.{digits}g}"
