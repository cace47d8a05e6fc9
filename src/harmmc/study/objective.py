"""What a mitigation is judged by: one quantity, at one place or the worst of several, over all scenarios."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from harmmc.network.schema import AnyCase, Model, Names, Number, Positive
from harmmc.study.orders import Orders

Harmonic = Annotated[int, Field(ge=2, le=10_000)]


class Objective(Model):
    """Lower is better."""

    quantity: Annotated[Literal["thd", "voltage", "impedance", "current"], AnyCase] = "thd"
    """`thd` or one harmonic's `voltage` in %, a bus's `impedance` in pu, or a `current` in amperes."""
    bus: Names = ()
    """Where; each scenario counts the worst of several. The observed buses by default."""
    element: Names = ()
    """Whose current; each scenario counts the worst of several."""
    end: Annotated[Literal["from", "to"], AnyCase] = "from"
    """The end at which a branch's current is taken."""
    harmonic: Harmonic | None = None
    """Of a voltage, an impedance or a current. Without it, a current is the rms of all harmonics."""
    orders: Orders | None = None
    """In place of `harmonic`: an impedance's peak over these orders."""
    statistic: Annotated[Literal["mean", "quantile", "worst", "exceedance"], AnyCase] = "mean"
    """Over the scenarios. `exceedance` is the chance of being above `limit`."""
    quantile: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """Which quantile; 0.95 by default."""
    limit: Positive | None = None
    """In the quantity's unit. By default each bus's observed limit, or each filter's `rated_amps`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.quantity == "current" and (self.bus or not self.element):
            raise ValueError('of a current takes element = "NAME", and no bus.')
        if self.quantity != "current" and self.element:
            raise ValueError('has an element, which only quantity = "current" takes. Use bus.')
        if self.quantity == "impedance":
            self.one_of("harmonic", "orders")
        elif self.orders is not None:
            raise ValueError("has orders, which only an impedance takes. Use harmonic.")
        if self.quantity == "voltage" and self.harmonic is None:
            raise ValueError('of a voltage needs its harmonic. Add it, or use quantity = "thd".')
        if self.quantity == "thd" and self.harmonic is not None:
            raise ValueError('of the THD takes no harmonic. For one harmonic, use quantity = "voltage".')
        for key, statistic in (("quantile", "quantile"), ("limit", "exceedance")):
            if getattr(self, key) is not None and self.statistic != statistic:
                raise ValueError(f'has {key}, which needs statistic = "{statistic}". Add that, or remove it.')
        return self

    @property
    def share(self) -> float:
        return 0.95 if self.quantile is None else self.quantile
