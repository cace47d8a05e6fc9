"""The [observe] section: what a sweep records."""

from typing import Annotated, Literal

from harmmc.network.schema import AnyCase, Model, Names, Positive
from harmmc.study.limits import LimitsChoice
from harmmc.study.orders import Orders


class Observe(Model):
    """Buses, orders and limits."""

    buses: Names = ("all",)
    """Names or patterns, or `all`."""
    orders: Orders = "2:50:0.1"
    """The scanned grid. Distortion is computed at its integer orders."""
    amplification_threshold: Positive = 3.0
    """A resonance is |Z(h)| / (h·|Z(1)|) above this."""
    summation: Annotated[Literal["auto", "iec", "phasor"], AnyCase] = "auto"
    """How sources add. `auto` takes phasors if every source has angles, and the IEC rule otherwise."""
    limits: LimitsChoice | None = None
    """Voltage limits."""
    keep_scenarios: bool = False
    """Store every scenario's values beside the statistics."""
