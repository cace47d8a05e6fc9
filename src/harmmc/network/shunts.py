"""Capacitor banks, reactors and resistors."""

from typing import Self

from pydantic import Field, model_validator

from harmmc.network.circuit import Capacitance, Circuit, Inductance, conductance, in_parallel, in_series
from harmmc.network.element import Bank, Site
from harmmc.network.filters import components_from_rating, filter_circuit
from harmmc.network.schema import Number, Positive

_DETUNED_QUALITY = 50.0


class Capacitor(Bank):
    """A shunt capacitor bank, plain or detuned."""

    section = "capacitor"

    step_mvar: Positive
    """Net output of one step at nominal voltage."""
    step_mw: Number = 0.0
    """Constant conductance that switches with each step."""
    tuned_order: Number | None = Field(None, gt=1)
    """Makes it a detuned bank; a 7 % reactor tunes to 3.78."""
    quality: Positive = _DETUNED_QUALITY
    """Of a detuned bank, at its tuned order."""
    rated_kv: Positive | None = None
    """The capacitors' rated voltage, for their duty; by default what they see at nominal voltage."""

    @model_validator(mode="after")
    def _quality_has_a_reactor(self) -> Self:
        if self.tuned_order is None and self.quality != _DETUNED_QUALITY:
            raise ValueError("has quality but no tuned_order. Add that, or give its loss as step_mw.")
        return self

    def circuit(self, site: Site) -> Circuit | None:
        base_mva = site.settings.base_mva
        bank: Circuit = Capacitance(self.step_mvar / base_mva)
        if self.tuned_order is not None:
            parts = components_from_rating(
                "single-tuned", self.step_mvar / base_mva, self.tuned_order, self.quality
            )
            bank = filter_circuit("single-tuned", parts, site)
        return in_parallel(bank, conductance(self.step_mw / base_mva))


class Reactor(Bank):
    """A shunt reactor."""

    section = "reactor"

    step_mvar: Positive
    """What one step absorbs at nominal voltage."""
    step_mw: Number = 0.0
    """Constant conductance that switches with each step."""
    x_over_r: Positive | None = None
    """At the fundamental; lossless by default."""

    def circuit(self, site: Site) -> Circuit | None:
        x_pu = site.settings.base_mva / self.step_mvar
        loss = None if self.x_over_r is None else site.resistance(x_pu / self.x_over_r)
        return in_parallel(
            in_series(loss, Inductance(x_pu)), conductance(self.step_mw / site.settings.base_mva)
        )


class Resistor(Bank):
    """A constant shunt conductance."""

    section = "resistor"

    step_mw: Number
    """What one step absorbs at nominal voltage."""

    def circuit(self, site: Site) -> Circuit | None:
        return conductance(self.step_mw / site.settings.base_mva)
