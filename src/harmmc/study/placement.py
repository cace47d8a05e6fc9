"""The [placement] section: what is to be placed, where it may go, and what it should lower."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from harmmc.network import Filter
from harmmc.network.schema import Model, Name, Names, OneOrMany, Positive
from harmmc.study.objective import Harmonic, Objective


class FilterToPlace(Filter):
    """The keys of a [[filter]], without its bus."""

    bus: Name = ""
    """Leave it out: `candidates` gives the buses."""

    @model_validator(mode="after")
    def _is_free_and_on(self) -> Self:
        if self.bus:
            raise ValueError("takes no bus. List the buses to try in candidates.")
        if self.goes_out_with or not self.steps_in_service:
            raise ValueError(
                "is in service in every scenario. Remove in_service, steps_on and goes_out_with."
            )
        return self

    def at(self, bus: str, name: str) -> Filter:
        return Filter.parse(self.written() | {"bus": bus, "name": name})


class ActiveFilterToPlace(Model):
    """A shunt active filter that cancels its bus's harmonic voltage, as far as its rating allows."""

    harmonics: Annotated[tuple[Harmonic, ...], OneOrMany] = ()
    """Those that it acts on; all by default."""
    rating_mva: Positive | None = None
    """√3 × nominal voltage × its greatest rms harmonic current. With no rating it is ideal."""
    rating_amps: Positive | None = None
    """That current, in place of `rating_mva`; it makes a larger filter at a higher voltage."""

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        if self.rating_mva is not None:
            self.one_of("rating_mva", "rating_amps")
        return self


class Placement(Model):
    """Ranks the sites of one kind of mitigation."""

    filter: FilterToPlace | None = None
    """A passive filter."""
    active_filter: ActiveFilterToPlace | None = None
    """An active filter, in place of `filter`."""
    block: Names | None = None
    """In place of a filter: sources, by name or pattern, to be blocked one at a time. `source` is all."""
    candidates: Names = Field(("all",), min_length=1)
    """The buses to try. With `block`, only sources at these buses are tried."""
    minimize: Objective = Objective()
    """The objective; by default the mean of the worst THD among the observed buses."""
    count: int = Field(1, ge=1, le=20)
    """How many to place, in turn: each goes to the best site, given those before it."""
    leaders: int = Field(5, ge=1, le=100)
    """This many of the best sites are compared in pairs, and checked for side effects at every bus."""

    @model_validator(mode="after")
    def _one_mitigation(self) -> Self:
        way = self.one_of("filter", "active_filter", "block")
        if way == "block" and not self.block:
            raise ValueError('block names no source. Use block = "source" for all of them.')
        if way != "filter" and self.minimize.quantity == "impedance":
            raise ValueError(f"{way} acts on currents, not on impedances. Minimize a voltage or a current.")
        return self
