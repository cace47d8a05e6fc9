"""The [observe] section: what a sweep records."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from harmmc.network.schema import AnyCase, Model, Name, Names, OneOrMany, Positive, Share
from harmmc.study.limits import LimitsChoice
from harmmc.study.orders import Orders


class CurrentLimit(Model):
    """IEEE 519's current limits at a point of common coupling."""

    element: Name
    """The branch, source or shunt that carries the customer's current."""
    bus: Name | None = None
    """The point of common coupling; a branch needs it, as one of its two ends."""
    demand_amps: Positive | None = None
    """The greatest demand current, I_L."""
    demand_mva: Positive | None = None
    """In place of `demand_amps`."""
    short_circuit_ratio: Positive | None = None
    """I_sc/I_L; by default from the fault level of the network as given."""
    edition: Literal[2014, 2022] = 2022
    """They differ at even orders."""

    @model_validator(mode="after")
    def _has_demand(self) -> Self:
        self.one_of("demand_amps", "demand_mva")
        return self


def _as_tables(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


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
    """Voltage limits: `ieee519`, `iec61000-3-6`, `ons-individual`, `ons-global`, a CSV file, or tables."""
    quantiles: Annotated[tuple[Share, ...], OneOrMany] = ()
    """Quantiles to add to 0.05, 0.5, 0.95 and 0.99."""
    envelope_buses: Names | None = None
    """Buses that get impedance quantiles; by default as many as fit in 300 MiB, nearest to what varies."""
    currents: Names = ()
    """Elements whose harmonic currents are recorded, at both ends of a branch."""
    current_limits: Annotated[
        tuple[CurrentLimit, ...],
        BeforeValidator(_as_tables, json_schema_input_type=list[CurrentLimit] | CurrentLimit),
    ] = ()
    """Where IEEE 519's current limits hold."""
    duty: Names | None = None
    """Capacitors and filters to check against their ratings; by default those at the observed buses."""
    fundamental_pu: Positive | Annotated[Literal["case"], AnyCase] = 1.0
    """The fundamental voltage on them; `case` takes each bus's load-flow voltage."""
    shares: bool = True
    """Record each source's share of the voltages and currents, where there are several sources."""
    keep_scenarios: bool = False
    """Store every scenario's values beside the statistics."""
