"""Built-in harmonic spectra, in per cent of rated current."""

_HIGHEST_ORDER = 50


def _rectifier_pct(pulses: int) -> dict[float, float]:
    """An ideal bridge with smooth direct current. Orders 6k − 1 oppose the fundamental, hence their sign."""
    return {
        float(h): (100 if h % 6 == 1 else -100) / h
        for h in range(2, _HIGHEST_ORDER + 1)
        if h % pulses in (1, pulses - 1)
    }


# A 2.1 MW doubly fed turbine, orders 2 to 50, from Braga et al., "Electrical System Load Modeling and its
# Impact on Harmonic Analysis of a Wind Power Plant", Table III, taken from its 100 MVA base to the rating.
_WIND_TURBINE_PCT = (
    *(0.149 / 0.21, 0.38, 0.120 / 0.21, 0.223 / 0.21, 0.19, 0.139 / 0.21, 0.39, 0.17),
    *(0.34, 0.33, 0.03, 0.16, 0.12, 0.28, 0.11, 0.27, 0.02, 0.25),
    *(0.02, 0.05, 0.02, 0.20, 0.02, 0.22, 0.03, 0.10, 0.02, 0.11),
    *(0.02, 0.16, 0.01, 0.04, 0.01, 0.13, 0.02, 0.22, 0.03, 0.03),
    *(0.03, 0.43, 0.04, 0.45, 0.04, 0.03, 0.03, 0.28, 0.02, 0.18),
    0.01,
)

SPECTRA_PCT: dict[str, dict[float, float]] = {
    "six-pulse": _rectifier_pct(6),
    "twelve-pulse": _rectifier_pct(12),
    "wind-turbine": {float(h): pct for h, pct in enumerate(_WIND_TURBINE_PCT, start=2)},
}
RATING_MVA = {"wind-turbine": 2.1}
