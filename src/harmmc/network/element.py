"""Buses, and what all elements share."""

from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import Field, model_validator

from harmmc.errors import InputError
from harmmc.network.circuit import Circuit, Port, Resistance, Shunt, Value
from harmmc.network.schema import Model, Name, Positive
from harmmc.network.settings import ResistanceLaw, Settings


class Bus(Model):
    """A node of the network."""

    name: Name = Field(min_length=1)
    """Its number or name."""
    label: Name = ""
    """A second name, such as the substation's in a numbered case. It works wherever the name does."""
    kv: Positive | None = None
    """Nominal line-to-line voltage. Ohms, amperes and limits need it."""
    v_pu: Positive = 1.0
    """Load-flow voltage."""
    internal: bool = False
    """A star point or other node that nobody can measure; `all` leaves it out."""


@dataclass(frozen=True, slots=True)
class Site:
    """What an element needs to know of its surroundings to give its circuit in per unit."""

    settings: Settings
    buses: tuple[Bus, ...]
    law: ResistanceLaw | None = None

    def kv(self, end: int = 0) -> float:
        bus = self.buses[end]
        if bus.kv is None:
            raise InputError(
                f"bus {bus.name} has no nominal voltage. Use per-unit values, or add "
                f'[[change]] with bus = "{bus.name}" and set = {{ kv = … }}.'
            )
        return bus.kv

    def base_ohm(self, end: int = 0) -> float:
        return self.kv(end) ** 2 / self.settings.base_mva

    def base_amps(self, end: int = 0) -> float:
        return 1e3 * self.settings.base_mva / (3**0.5 * self.kv(end))

    def resistance(self, r_pu: Value) -> Circuit | None:
        """A resistance that follows the element's law against frequency."""
        if r_pu == 0:
            return None
        law = self.law
        if law is None:
            return Resistance(r_pu)
        return Resistance(
            r_pu, law.a, law.alpha, law.b, law.beta, 1 - law.a - law.b if law.c is None else law.c
        )


class Element(Model):
    """Anything connected to one or two buses."""

    section: ClassVar[str]
    supplies: ClassVar[bool] = False

    name: Name = ""
    """By default `KIND-BUS`, or `FROM-TO-CIRCUIT` for a branch."""
    in_service: bool = True
    """False leaves it out, unless `switch` names it."""
    goes_out_with: Name | None = None
    """The element whose outage takes this one along, as a line takes its reactors."""
    resistance: ResistanceLaw | None = None
    """Its resistance against order; constant by default."""
    resistance_scale: Positive = 1.0
    """Factor on its resistances."""
    inductance_scale: Positive = 1.0
    """Factor on its inductances."""
    capacitance_scale: Positive = 1.0
    """Factor on its capacitances."""

    @property
    def terminals(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def kinds(self) -> tuple[str, ...]:
        """The words that select it in a list of names."""
        return (self.section,)

    @property
    def step_count(self) -> int:
        return 1

    @property
    def steps_in_service(self) -> int:
        return int(self.in_service)

    def at_steps(self, steps: int) -> Self:
        return self.model_copy(update={"in_service": steps > 0})

    def with_terminals(self, terminals: tuple[str, ...]) -> Self:
        raise NotImplementedError

    def port(self, site: Site) -> Port | None:
        """The circuit of one step, before the scales; None if it has no admittance."""
        raise NotImplementedError


class ShuntElement(Element):
    """An element between one bus and ground."""

    bus: Name
    """Where it is connected."""

    @property
    def terminals(self) -> tuple[str, ...]:
        return (self.bus,)

    def with_terminals(self, terminals: tuple[str, ...]) -> Self:
        return self.model_copy(update={"bus": terminals[0]})

    def circuit(self, site: Site) -> Circuit | None:
        raise NotImplementedError

    def port(self, site: Site) -> Port | None:
        circuit = self.circuit(site)
        return None if circuit is None else Shunt(circuit)


class Bank(ShuntElement):
    """A shunt element made of equal steps."""

    steps: int = Field(1, ge=1, le=1000)
    """Number of equal steps."""
    steps_on: int | None = Field(None, ge=0)
    """Steps in service when it is not switched; all by default."""

    @model_validator(mode="after")
    def _steps_exist(self) -> Self:
        if self.steps_on is not None and self.steps_on > self.steps:
            raise ValueError(f"steps_on is {self.steps_on}, but there are {self.steps} steps. Raise steps.")
        return self

    @property
    def step_count(self) -> int:
        return self.steps

    @property
    def steps_in_service(self) -> int:
        return self.in_service * (self.steps if self.steps_on is None else self.steps_on)

    def at_steps(self, steps: int) -> Self:
        return self.model_copy(update={"in_service": True, "steps_on": steps})


class SeriesElement(Element):
    """An element between two buses."""

    from_bus: Name = Field(alias="from")
    """First bus."""
    to_bus: Name = Field(alias="to")
    """Second bus."""

    @property
    def terminals(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus

    @property
    def kinds(self) -> tuple[str, ...]:
        return "branch", self.section

    @property
    def lead_deg(self) -> float:
        """How far the vector group makes the to side lead the from side."""
        return 0.0

    def with_terminals(self, terminals: tuple[str, ...]) -> Self:
        return self.model_copy(update={"from_bus": terminals[0], "to_bus": terminals[1]})
