"""Probabilities and shares in per cent, as the report's script `cell.js` also writes them."""

import numpy as np
import xarray as xr

CERTAIN = 1 - 1e-9
"""A sum of weights that reaches this is 1 but for rounding."""
BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
"""The nearest to 1 that the report's single precision holds."""
ROUGH_DIGITS = 2
_MOST_DIGITS = 7


def per_cent(share: float, digits: int = 3) -> str:
    """Without the sign, and with more digits where those would round to a certainty that is none."""
    value = 100 * (BELOW_ONE if BELOW_ONE < share < CERTAIN else share)
    texts = (
        np.format_float_positional(value, count, unique=False, fractional=False, trim="-")
        for count in range(digits, _MOST_DIGITS + 1)
    )
    return next((text for text in texts if text != "100"), "100")


def rough_share(share: float) -> str:
    """Such as "12 %"."""
    return f"{per_cent(share, ROUGH_DIGITS)} %"


def chance_words(cell: xr.Dataset, name: str, digits: int = 3) -> str:
    """Such as "12.3 % (11.1 to 13.6 %)"; the interval is there when the result has one."""
    text = f"{per_cent(cell[name].item(), digits)} %"
    if f"{name}_low" not in cell:
        return text
    low, high = (per_cent(cell[f"{name}_{end}"].item(), digits) for end in ("low", "high"))
    return f"{text} ({low} to {high} %)"
