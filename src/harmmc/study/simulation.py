"""The [simulation] section: what the time-stepped check runs, watches and records."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from harmmc.network.schema import AnyCase, Model, Name, NonNegative, OneOrMany, Positive
from harmmc.study.active_filter import Harmonic
from harmmc.study.vary import Event

ScenarioNumbers = Annotated[tuple[Annotated[int, Field(ge=0)], ...], OneOrMany]


class Probe(Model):
    """A bus's voltage, or the current into an element."""

    quantity: Annotated[Literal["voltage", "current"], AnyCase] = "voltage"
    """Voltages are in % of nominal, currents in amperes."""
    bus: Name | None = None
    """The bus of a voltage; for a branch's current, the end (by default its first)."""
    element: Name | None = None
    """The element of a current, with all its steps in service."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.quantity == "current" and self.element is None:
            raise ValueError("is a current but names no element. Add element.")
        if self.quantity == "voltage" and (self.bus is None or self.element is not None):
            raise ValueError(
                'is a voltage, which takes a bus and no element. Add bus, or quantity = "current".'
            )
        return self


class Watch(Probe):
    """The harmonic whose size is reported before and after."""

    harmonic: Harmonic | None = None
    """By default the first filter's first, or else the order of the largest source current."""


class TimedEvent(Event):
    """A change to every scenario as it runs. Factors apply to the scenario's own values."""

    at_s: NonNegative
    """When it happens; 0 changes the steady state that the run starts in."""
    source_scale: dict[str, NonNegative] = {}  # noqa: RUF012
    """Factor on the currents of single sources from now on."""


class Simulation(Model):
    """Length, step, scenarios and outputs of `harmmc simulate`."""

    duration_s: Positive | None = None
    """Rounded up to whole cycles; by default until 1 s after the last start or event."""
    step_us: Annotated[Positive, Field(ge=0.1)] | None = None
    """Cut to divide a cycle. By default at most 50 µs, 1/40 of a harmonic's period and 1/50 of a PWM one."""
    watch: Watch | None = None
    """By default the voltage at the first active filter's bus."""
    scenarios: Annotated[Literal["auto", "all", "sample", "worst"], AnyCase] | ScenarioNumbers = "auto"
    """Which to run, or their numbers. `auto` takes all up to 1,024, and otherwise a sample."""
    count: int | None = Field(None, ge=1)
    """How many: 256 by default for `sample`, 16 for `worst`."""
    events: tuple[TimedEvent, ...] = ()
    """Switching, load steps and source steps."""
    event_interval_s: Positive | None = None
    """Plays the study's `[[event]]` sequence in time, this far apart, after the last filter has started."""
    line_order: Annotated[Positive, Field(le=200)] | None = None
    """Lines get π sections of at most 20° at this order; by default the highest watched or filtered."""
    waveforms: ScenarioNumbers = ()
    """Scenarios whose waveforms are written to CSV and COMTRADE."""
    waveform_span_s: tuple[NonNegative, Positive] | None = None
    """From when to when; by default the whole run."""
    record: tuple[Probe, ...] = ()
    """More waveforms, beside the watched quantity's and the filters' own."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.count is not None and self.scenarios not in ("auto", "sample", "worst"):
            raise ValueError('has a count, which needs scenarios = "sample" or "worst". Remove one.')
        if self.scenarios == ():
            raise ValueError("lists no scenarios. List some, or remove the key.")
        if self.waveform_span_s and self.waveform_span_s[0] >= self.waveform_span_s[1]:
            raise ValueError("has waveform_span_s the wrong way round. Put the earlier time first.")
        return self
