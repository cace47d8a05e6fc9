"""Passive filters, from ratings or from components."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from harmmc.network.circuit import Capacitance, Circuit, Inductance, Parallel, Resistance, Series, Value
from harmmc.network.element import Bank, Site
from harmmc.network.schema import AnyCase, Number, Positive

FilterKind = Annotated[Literal["single-tuned", "high-pass", "c-type", "double-tuned"], AnyCase]
DEFAULT_QUALITY = {"single-tuned": 40.0, "high-pass": 2.0, "c-type": 2.0, "double-tuned": 40.0}
_COMPONENT_KEYS = {
    "single-tuned": ("r_ohm", "l_mh", "c_uf"),
    "high-pass": ("r_ohm", "l_mh", "c_uf"),
    "c-type": ("r_ohm", "l_mh", "c_uf", "c2_uf"),
    "double-tuned": ("r_ohm", "l_mh", "c_uf", "r2_ohm", "l2_mh", "c2_uf"),
}


class Components(NamedTuple):
    """A filter's parts as per-unit resistance, reactance and susceptance at the fundamental."""

    r_pu: Value
    x_pu: Value
    b_pu: Value
    r2_pu: Value = None
    x2_pu: Value = None
    b2_pu: Value = None


def components_from_rating(
    kind: str, output_pu: Value, tuned_order: Value, quality: Value, second_tuned_order: Value = None
) -> Components:
    """Size a filter from its net reactive output. Free of branches on values, so it can be traced."""
    if kind == "double-tuned":
        return _double_tuned(output_pu, tuned_order, second_tuned_order, quality)
    if kind == "c-type":
        x_pu = 1 / (output_pu * (tuned_order**2 - 1))
        return Components(quality / (output_pu * tuned_order), x_pu, output_pu, b2_pu=1 / x_pu)
    b_pu = output_pu * (1 - tuned_order**-2)
    characteristic_pu = 1 / (b_pu * tuned_order)
    r_pu = characteristic_pu / quality if kind == "single-tuned" else characteristic_pu * quality
    return Components(r_pu, characteristic_pu / tuned_order, b_pu)


def _double_tuned(output_pu: Value, first: Value, second: Value, quality: Value) -> Components:
    """The equal of two single-tuned arms of half the output each; reactors have `quality` midway."""
    one, two = (
        components_from_rating("single-tuned", output_pu / 2, order, quality) for order in (first, second)
    )
    b_pu, x_sum = one.b_pu + two.b_pu, one.x_pu + two.x_pu
    spread = (one.x_pu * one.b_pu - two.x_pu * two.b_pu) ** 2
    x_pu, x2_pu = one.x_pu * two.x_pu / x_sum, spread / (b_pu**2 * x_sum)
    loss = (first * second) ** 0.5 / quality
    return Components(
        loss * x_pu, x_pu, b_pu, loss * x2_pu, x2_pu, one.b_pu * two.b_pu * b_pu * x_sum**2 / spread
    )


def filter_circuit(kind: str, parts: Components, site: Site | None = None) -> Series:
    """The main capacitor comes first. With a site, the reactors' losses follow its resistance law."""

    def loss(r_pu: Value) -> Circuit:
        return (site and site.resistance(r_pu)) or Resistance(r_pu)

    capacitor, reactor = Capacitance(parts.b_pu), Inductance(parts.x_pu)
    if kind == "single-tuned":
        return Series((capacitor, reactor, loss(parts.r_pu)))
    if kind == "high-pass":
        return Series((capacitor, Parallel((reactor, Resistance(parts.r_pu)))))
    if kind == "c-type":
        bypass = Series((reactor, Capacitance(parts.b2_pu)))
        return Series((capacitor, Parallel((bypass, Resistance(parts.r_pu)))))
    tank = Parallel((Series((Inductance(parts.x2_pu), loss(parts.r2_pu))), Capacitance(parts.b2_pu)))
    return Series((capacitor, reactor, loss(parts.r_pu), tank))


class Filter(Bank):
    """A passive shunt filter. Values are those of one step, per phase of the equivalent star."""

    section = "filter"

    kind: FilterKind = "single-tuned"
    """Its circuit."""
    mvar: Positive | None = None
    """Net output at nominal voltage."""
    tuned_order: Number | None = Field(None, gt=1)
    """Where it resonates."""
    second_tuned_order: Number | None = Field(None, gt=1)
    """The other resonance of a double-tuned filter."""
    quality: Positive | None = None
    """X/R of a tuned filter (40 by default); R/X of a high-pass or C-type one (2)."""
    r_ohm: Positive | None = None
    """Series resistance of a tuned filter; damping resistor of a high-pass or C-type one."""
    l_mh: Positive | None = None
    """Main reactor."""
    c_uf: Positive | None = None
    """Main capacitor."""
    r2_ohm: Positive | None = None
    """In series with the reactor of a double-tuned filter's tank."""
    l2_mh: Positive | None = None
    """Reactor of that tank."""
    c2_uf: Positive | None = None
    """Capacitor of that tank, or the one in series with a C-type filter's reactor."""
    rated_kv: Positive | None = None
    """The main capacitor's rated voltage, for its duty; by default what it sees at nominal voltage."""
    rated_amps: Positive | None = None
    """Rated harmonic current (rms of all harmonics), for its duty."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        rating = ("mvar", "tuned_order", *(("second_tuned_order",) if self.kind == "double-tuned" else ()))
        by_rating = self.one_of("mvar", "c_uf") == "mvar"
        needed = rating if by_rating else _COMPONENT_KEYS[self.kind]
        for key in ("tuned_order", "second_tuned_order", "quality", *_COMPONENT_KEYS["double-tuned"]):
            given = getattr(self, key) is not None
            if given != (key in needed) and not (key == "quality" and by_rating):
                fix = f"Remove {key}." if given else f"Add {key}."
                raise ValueError(f"a {self.kind} filter given this way takes {', '.join(needed)}. {fix}")
        if by_rating and self.tuned_order == self.second_tuned_order:
            raise ValueError("its two tuned orders are equal. Change one, or use a single-tuned filter.")
        return self

    def components(self, site: Site) -> Components:
        if self.mvar is not None:
            quality = DEFAULT_QUALITY[self.kind] if self.quality is None else self.quality
            output_pu = self.mvar / site.settings.base_mva
            return components_from_rating(
                self.kind, output_pu, self.tuned_order, quality, self.second_tuned_order
            )
        given = (getattr(self, key) for key in _COMPONENT_KEYS["double-tuned"])
        pairs = zip(given, _per_unit_of_each(site), strict=True)
        return Components(*(None if value is None else value * per_unit for value, per_unit in pairs))

    def component_values(self, site: Site) -> dict[str, float]:
        """Its parts in ohms, millihenries and microfarads, under their study keys."""
        triples = zip(
            _COMPONENT_KEYS["double-tuned"], self.components(site), _per_unit_of_each(site), strict=True
        )
        return {key: float(value / per_unit) for key, value, per_unit in triples if value is not None}

    def circuit(self, site: Site) -> Circuit:
        return filter_circuit(self.kind, self.components(site), site)


def _per_unit_of_each(site: Site) -> tuple[float, ...]:
    """The per-unit value of one ohm, one millihenry and one microfarad, for both sets of parts."""
    omega, base_ohm = 2 * math.pi * site.settings.frequency_hz, site.base_ohm()
    return (1 / base_ohm, 1e-3 * omega / base_ohm, 1e-6 * omega * base_ohm) * 2
