"""The [design] section: the filters to size, and the limits that they must meet."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from harmmc.network.filters import FilterKind
from harmmc.network.schema import AnyCase, Model, Name, Names, NonNegative, Number, OneOrMany, Positive
from harmmc.study.limits import LimitsChoice
from harmmc.study.objective import Harmonic

_MOST_COMBINATIONS = 27


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("is the wrong way round. Put the lower value first.")
    return pair


Bounds = Annotated[
    tuple[Positive, Positive],
    BeforeValidator(_as_pair, json_schema_input_type=tuple[float, float] | float),
    AfterValidator(_rising),
]


class FilterToDesign(Model):
    """Each value is `[lowest, highest]`, or one number to fix it."""

    bus: Name
    """Where it is connected."""
    name: Name = ""
    """Its name in the block to paste."""
    kind: Annotated[tuple[FilterKind, ...], OneOrMany, Field(min_length=1)] = (
        "single-tuned",
        "high-pass",
        "c-type",
    )
    """The kinds to compare."""
    harmonic: Harmonic | None = None
    """The harmonic that it is for, if you know: it is tuned from one order below to half an order above."""
    mvar: Bounds | None = None
    """Net output; by default from 0.01 % to 10 % of the bus's fault level."""
    tuned_order: Bounds | None = None
    """By default anywhere among the harmonics that the sources have."""
    second_tuned_order: Bounds | None = None
    """The upper resonance of a double-tuned filter."""
    quality: Bounds | None = None
    """By default 20 to 50 for a tuned filter, and 0.5 to 10 for a high-pass or C-type one."""

    @model_validator(mode="after")
    def _orders_are_harmonic(self) -> Self:
        first, second = self.tuned_order, self.second_tuned_order
        if any(bounds and bounds[0] <= 1 for bounds in (first, second)):
            raise ValueError("is tuned at or below the fundamental. Keep its orders above 1.")
        if second and "double-tuned" not in self.kind:
            raise ValueError('has second_tuned_order, which needs kind = "double-tuned".')
        if first and second and first[1] >= second[0]:
            raise ValueError("needs second_tuned_order wholly above tuned_order. Part their ranges.")
        return self


class Cost(Model):
    """Prices in any one currency. A part's Mvar is at its rated fundamental voltage or current."""

    per_filter: NonNegative = 0.0
    """Bay, breaker and protection."""
    per_capacitor_mvar: NonNegative = 0.0
    """Of all its capacitors."""
    per_reactor_mvar: NonNegative = 0.0
    """Of all its reactors."""
    per_loss_kw: NonNegative = 0.0
    """The capitalised price of its losses at the fundamental."""

    @model_validator(mode="after")
    def _grows_with_size(self) -> Self:
        if not (self.per_capacitor_mvar or self.per_reactor_mvar or self.per_loss_kw):
            raise ValueError("has no price that grows with size. Add per_capacitor_mvar.")
        return self


class Design(Model):
    """Finds the least Mvar, or cost, that meets the limits in a share of the scenarios."""

    filter: Annotated[
        tuple[FilterToDesign, ...],
        BeforeValidator(
            lambda value: value if isinstance(value, list | tuple) else [value],
            json_schema_input_type=list[FilterToDesign] | FilterToDesign,
        ),
        Field(min_length=1, max_length=4),
    ]
    """One filter, or a list of up to four that are sized together."""
    method: Annotated[Literal["scenarios", "locus"], AnyCase] = "scenarios"
    """`locus` holds the bounds of the study's [connection] under its limits, with filters in the plant."""
    buses: Names = ()
    """Where the voltage limits hold; the observed buses by default."""
    limits: LimitsChoice | None = None
    """Voltage limits; the observed ones by default."""
    limit_amps: dict[str, Positive] = {}  # noqa: RUF012
    """Limits on the rms harmonic current of existing elements, by name or pattern."""
    share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The share of scenarios in which every limit and the filters' duty hold together; 0.95 by default."""
    detuning: Annotated[Number, Field(ge=0, le=0.2)] = 0.02
    """Each filter's tuned frequency is uniform within ± this, by a change of its inductance."""
    margin: Annotated[Number, Field(ge=0.001, le=0.5)] = 0.01
    """The search stays this far under each voltage and current limit."""
    overrating: Annotated[Number, Field(ge=1, le=3)] = 1.0
    """The main capacitor's rated voltage, over what it sees at nominal bus voltage."""
    cost: Cost | None = None
    """Prices. With them the cost is minimised, and without them the Mvar."""
    compare: Annotated[Literal["load-model", "none"], AnyCase] = "none"
    """`load_model` makes one design for each load model."""
    search_count: int = Field(4096, ge=16, le=2**17)
    """About this many scenarios, each with its detuning, guide the search."""
    verify_count: int = Field(8192, ge=16, le=2**32)
    """This many others verify the result."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("buses", "limits", "limit_amps", "share"):
            if self.method == "locus" and getattr(self, key):
                raise ValueError(
                    f"the locus method takes its bus and limits from [connection]. Remove {key}."
                )
        if (count := math.prod(len(set(each.kind)) for each in self.filter)) > _MOST_COMBINATIONS:
            raise ValueError(
                f"has {count} combinations of kinds; {_MOST_COMBINATIONS} is the most. List fewer."
            )
        return self

    @property
    def wanted_share(self) -> float:
        return 1.0 if self.method == "locus" else self.share or 0.95
