"""Per-unit branches, transformers and series capacitors."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from harmmc.errors import InputError
from harmmc.network.circuit import (
    Capacitance,
    Circuit,
    Distributed,
    Inductance,
    Lumped,
    Port,
    Resistance,
    Value,
    in_parallel,
    in_series,
    namespace,
    reactance,
    susceptance,
)
from harmmc.network.element import SeriesElement, Site
from harmmc.network.schema import NonNegative, Number, Positive
from harmmc.network.settings import LineModel

_VECTOR_GROUP = re.compile(r"(?:[dyz]n?)(?:[dyz]n?|a)(\d{1,2})?", re.IGNORECASE)
ZERO_IMPEDANCE = "has zero impedance. Give it a small reactance, such as 1e-4 pu, or join its two buses."


def _check_vector_group(text: str) -> str:
    match = _VECTOR_GROUP.fullmatch(text.strip())
    if not match or int(match[1] or 0) > 11:
        raise ValueError(f'"{text}" is not a vector group. Write it like Dyn11 or YNd1.')
    is_odd = text.lower().count("y") == 1 and "a" not in text.lower()
    if match[1] is None and is_odd:
        raise ValueError(f'"{text}" needs its clock number, as in {text}1 or {text}11.')
    if int(match[1] or 0) % 2 != is_odd:
        raise ValueError(f'"{text}" cannot be wound. Its clock number must be {"odd" if is_odd else "even"}.')
    return text.strip()


VectorGroup = Annotated[str, AfterValidator(_check_vector_group)]


def _lead_deg(vector_group: str | None) -> float:
    clock = re.sub(r"\D", "", vector_group or "")
    return -30.0 * int(clock or 0) % 360


def _winding(site: Site, r_pu: Value, x_pu: Value, mva: Value | None, damping: bool | None) -> Circuit:
    """A transformer's leakage. Its reactance is an inductance even when negative."""
    leakage = Inductance(x_pu) if x_pu != 0 else None
    if (site.settings.transformer_damping if damping is None else damping) and mva and x_pu > 0:
        xp = namespace(mva)
        log_mva = xp.log(mva)
        tan_psi = xp.exp(0.693 + 0.796 * log_mva - 0.0421 * log_mva**2)
        circuit = in_series(
            site.resistance(x_pu / tan_psi), in_parallel(leakage, Resistance(10 * x_pu * tan_psi))
        )
    else:
        circuit = in_series(site.resistance(r_pu), leakage)
    assert circuit is not None
    return circuit


def _uncorrected(r_pu: Value, x_pu: Value, b_pu: Value) -> tuple[Value, Value, Value]:
    """The totals of the uniform line whose exact π at the fundamental has these values."""
    z_pu, y_pu = r_pu + 1j * x_pu, 1j * b_pu
    xp = namespace(z_pu * y_pu)
    half_angle = xp.arcsinh(xp.sqrt(z_pu * y_pu) / 2)
    z_pu = z_pu * 2 * half_angle / xp.sinh(2 * half_angle)
    return z_pu.real, z_pu.imag, (y_pu * half_angle / xp.tanh(half_angle)).imag


class Branch(SeriesElement):
    """A line or transformer in per unit, as load-flow cases give it."""

    section = "branch"

    r_pu: Number = 0.0
    """Series resistance."""
    x_pu: Number = 0.0
    """Series reactance. Negative is a series capacitor, or in a transformer a negative inductance."""
    b_pu: Number = 0.0
    """Total charging. Negative is an inductance."""
    ratio: Positive | None = None
    """Off-nominal ratio at the from end. Any value, 1 included, makes it a transformer."""
    vector_group: VectorGroup | None = None
    """Such as `Dyn11`, with the first winding at the from end."""
    mva: Positive | None = None
    """A transformer's rating, for its damping."""
    damping: bool | None = None
    """Overrides the network's `transformer_damping`."""
    model: LineModel | None = None
    """Overrides the network's `line_model`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.r_pu == 0 and self.x_pu == 0:
            raise ValueError(ZERO_IMPEDANCE)
        if self.damping and (self.mva is None or not self.is_transformer):
            raise ValueError("has damping, which needs a transformer's ratio and mva. Add them.")
        return self

    @property
    def is_transformer(self) -> bool:
        return self.ratio is not None or self.vector_group is not None

    @property
    def kinds(self) -> tuple[str, ...]:
        if self.is_transformer:
            return "branch", "transformer"
        return "branch", "series_capacitor" if self.x_pu < 0 else "line"

    @property
    def lead_deg(self) -> float:
        return _lead_deg(self.vector_group)

    def port(self, site: Site) -> Port:
        r_pu, x_pu, b_pu = self.r_pu, self.x_pu, self.b_pu
        if self.is_transformer:
            winding = _winding(site, r_pu, x_pu, self.mva, self.damping)
            return Lumped(winding, susceptance(b_pu), 1.0 if self.ratio is None else self.ratio)
        distributed = (self.model or site.settings.line_model) == "distributed" and x_pu > 0 and b_pu > 0
        if distributed and site.settings.undo_long_line_correction:
            r_pu, x_pu, b_pu = _uncorrected(r_pu, x_pu, b_pu)
        series = in_series(site.resistance(r_pu), reactance(x_pu))
        assert series is not None
        return Distributed(series, Capacitance(b_pu)) if distributed else Lumped(series, susceptance(b_pu))


class Transformer(SeriesElement):
    """A two-winding transformer from its nameplate."""

    section = "transformer"

    mva: Positive
    """Rating, and the base of the per cent values."""
    x_pct: Positive | None = None
    """Leakage reactance."""
    z_pct: Positive | None = None
    """Short-circuit voltage, in place of `x_pct`."""
    r_pct: NonNegative | None = None
    """Winding resistance; 0 by default."""
    x_over_r: Positive | None = None
    """In place of `r_pct`."""
    load_loss_kw: NonNegative | None = None
    """In place of `r_pct`."""
    from_kv: Positive | None = None
    """Rated voltage of the from winding; its bus's by default."""
    to_kv: Positive | None = None
    """Rated voltage of the to winding; its bus's by default."""
    ratio: Positive = 1.0
    """Tap on the from winding."""
    vector_group: VectorGroup | None = None
    """Such as `Dyn11`, with the first winding at the from end."""
    damping: bool | None = None
    """Overrides the network's `transformer_damping`."""

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        self.one_of("x_pct", "z_pct")
        if (self.r_pct, self.x_over_r, self.load_loss_kw) != (None, None, None):
            self.one_of("r_pct", "x_over_r", "load_loss_kw")
        return self

    @property
    def lead_deg(self) -> float:
        return _lead_deg(self.vector_group)

    def _r_and_x_pct(self) -> tuple[Value, Value]:
        size_pct: Value = self.z_pct if self.x_pct is None else self.x_pct
        if self.x_over_r is not None:
            r_pct = size_pct / ((1 + self.x_over_r**2) ** 0.5 if self.x_pct is None else self.x_over_r)
        elif self.load_loss_kw is not None:
            r_pct = self.load_loss_kw / (10 * self.mva)
        else:
            r_pct = 0.0 if self.r_pct is None else self.r_pct
        if self.x_pct is not None:
            return r_pct, self.x_pct
        if r_pct >= size_pct:
            raise InputError(f"its resistance, {r_pct:g} %, is not below z_pct. Check both.")
        return r_pct, (size_pct**2 - r_pct**2) ** 0.5

    def port(self, site: Site) -> Port:
        from_pu = 1.0 if self.from_kv is None else self.from_kv / site.kv(0)
        to_pu = 1.0 if self.to_kv is None else self.to_kv / site.kv(1)
        if not (0.5 < from_pu < 2 and 0.5 < to_pu < 2):
            raise InputError("from_kv and to_kv are far from the voltages of its buses. Are they swapped?")
        per_pct = to_pu**2 * site.settings.base_mva / (100 * self.mva)
        r_pct, x_pct = self._r_and_x_pct()
        winding = _winding(site, r_pct * per_pct, x_pct * per_pct, self.mva, self.damping)
        return Lumped(winding, None, self.ratio * from_pu / to_pu)


class SeriesCapacitor(SeriesElement):
    """A capacitor between two buses."""

    section = "series_capacitor"

    x_ohm: Positive | None = None
    """Size of its reactance at the fundamental."""
    x_pu: Positive | None = None
    """The same in per unit."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        self.one_of("x_ohm", "x_pu")
        return self

    def port(self, site: Site) -> Port:
        x_pu: Value = self.x_pu if self.x_ohm is None else self.x_ohm / site.base_ohm()
        return Lumped(Capacitance(1 / x_pu))
