"""The [vary], [sampling] and [[event]] sections: what changes from scenario to scenario."""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from harmmc.network.schema import AnyCase, Model, Name, Names, NonNegative, Number, OneOrMany, Positive, Share
from harmmc.network.settings import LoadModel

T = TypeVar("T")
Spread = Annotated[Number, Field(ge=0, lt=1)]


class Choices(Model, Generic[T]):
    """Listed values. A plain list stands for `values`."""

    values: Annotated[tuple[T, ...], OneOrMany] = ()
    """The choices."""
    weights: tuple[NonNegative, ...] | None = None
    """How likely each is, in any scale; equal by default."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.values and not getattr(self, "uniform", None):
            raise ValueError("has no values. List some, or remove the key.")
        if len(set(self.values)) < len(self.values):
            raise ValueError("lists a value twice. List it once, and use weights to favour it.")
        if self.weights is not None and (len(self.weights) != len(self.values) or not any(self.weights)):
            raise ValueError(f"needs {len(self.values)} weights, one for each value and not all zero.")
        return self


class CaseChoices(Choices[Name]):
    """Listed case files."""


class ModelChoices(Choices[LoadModel]):
    """Listed load models."""


class Levels(Choices[NonNegative]):
    """Listed load levels, or a range."""

    uniform: tuple[NonNegative, NonNegative] | None = None
    """Lowest and highest level, in place of `values`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.uniform and (self.values or self.uniform[0] >= self.uniform[1]):
            raise ValueError("takes either values or uniform = [lowest, highest], with the lower first.")
        return self


class Outages(Model):
    """The intact grid, and selected elements out. A plain list stands for `of`."""

    of: Names = ("branch",)
    """Names, patterns or kinds."""
    but: Names = ()
    """Those to leave out of the selection."""
    around: Names = ()
    """Keeps the elements near this bus, or these."""
    within: int | None = Field(None, ge=1)
    """1 (the default) is what touches `around`; 2 adds what touches its neighbours."""
    depth: Literal[1, 2] = 1
    """1 is N-1; 2 adds every pair."""
    probability: Share | None = None
    """The chance that anything is out. By default the intact grid counts as one state among the others."""
    pair_probability: Share | None = None
    """The chance that two are out, which `probability` includes. By default a pair counts as one state."""
    weights: dict[str, NonNegative] = {}  # noqa: RUF012
    """Relative likelihood by name, pattern or kind; 1 otherwise. A pair has the product."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.within is not None and not self.around:
            raise ValueError("has within but no around. Name the bus.")
        if self.pair_probability is not None and (
            self.depth < 2 or (self.probability or 0) < self.pair_probability
        ):
            raise ValueError(
                "has pair_probability, which needs depth = 2 and a probability at least as large."
            )
        return self


class Tolerance(Model):
    """Half-widths of uniform spreads; each element and each quantity is drawn on its own.

    A plain number spreads an element's inductance and its capacitance, or a load's or resistor's size.
    """

    resistance: Spread = 0.0
    """Of all its resistances together."""
    inductance: Spread = 0.0
    """Of all its inductances together."""
    capacitance: Spread = 0.0
    """Of all its capacitances together."""
    detuning: Spread = 0.0
    """Of a filter's tuned frequency, made by changing its inductance."""
    size: Spread = 0.0
    """Of a shunt element's whole admittance, such as a load's P and Q together."""


def _listed_under(key: str, written_as: Any) -> BeforeValidator:
    return BeforeValidator(
        lambda value: value if isinstance(value, dict | Model) else {key: value},
        json_schema_input_type=written_as,
    )


Cases = Annotated[CaseChoices, _listed_under("values", list[str] | str | CaseChoices)]
LoadModels = Annotated[ModelChoices, _listed_under("values", list[LoadModel] | LoadModel | ModelChoices)]
LoadLevels = Annotated[Levels, _listed_under("values", list[NonNegative] | NonNegative | Levels)]


class Vary(Model):
    """The scenario space is the product of everything here."""

    case: Cases | None = None
    """Case files, such as planning years or seasons, in place of the network's `file`."""
    switch: Names = ()
    """Each named element takes every count of steps from 0 to all."""
    step_weights: dict[str, tuple[NonNegative, ...]] = {}  # noqa: RUF012
    """By switched element, how likely 0, 1, … steps are; equal by default."""
    load_model: LoadModels | None = None
    """Load models, in place of the network's."""
    load_level: LoadLevels | None = None
    """Factors on every load's P and Q."""
    outage: Annotated[Outages, _listed_under("of", list[str] | str | Outages)] | None = None
    """Elements that may be out. The intact grid is always among the scenarios."""
    tolerance: dict[str, Spread | Tolerance] = {}  # noqa: RUF012
    """Spreads by name, pattern or kind, such as `{ capacitor = 0.05 }` for ±5 %. Later entries win."""


class Event(Model):
    """One step of an ordered sequence. Each state, from the start to the last event, is a scenario."""

    label: Name = ""
    """What the output calls it."""
    steps: dict[str, Annotated[int, Field(ge=0)]] = {}  # noqa: RUF012
    """Steps in service from now on, by element; 0 opens it."""
    load_level: NonNegative | None = None
    """Factor on every load from now on."""
    load_scale: dict[str, NonNegative] = {}  # noqa: RUF012
    """Factor on single loads from now on."""


class Sampling(Model):
    """How scenarios are taken from the space."""

    method: Annotated[Literal["auto", "exhaustive", "random", "sobol"], AnyCase] = "auto"
    """`auto` takes every scenario if there are at most `count` (else 100,000), and Sobol points otherwise."""
    count: int | None = Field(None, ge=1, le=2**32)
    """Scenarios to sample; 4,096 by default. Raising it extends a finished run."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The same seed gives the same scenarios."""
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    """Level of the confidence intervals."""
    interval_width: Annotated[Positive, Field(lt=1)] | None = None
    """Stop sampling before `count` (then 16,777,216 by default) once every interval is this narrow."""
