"""The [[active_filter]] sections: inverters that only the time domain sees."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from harmmc.network.schema import AnyCase, Model, Name, Names, NonNegative, Number, OneOrMany, Positive

Arrangement = Annotated[
    Literal["shunt", "beside-filter", "series-with-filter", "series-with-supply", "series-with-capacitor"],
    AnyCase,
]
Control = Annotated[
    Literal["voltage-detection", "constant-power", "sinusoidal-current", "resistance"], AnyCase
]
Harmonic = Annotated[int, Field(ge=2, le=100)]
POWER_CONTROLS = ("constant-power", "sinusoidal-current")

_CONTROLS_OF = {
    "shunt": ("voltage-detection", *POWER_CONTROLS),
    "beside-filter": ("voltage-detection", *POWER_CONTROLS),
    "series-with-filter": ("resistance", "voltage-detection"),
    "series-with-supply": ("resistance",),
    "series-with-capacitor": ("resistance", "voltage-detection"),
}
_KEYS_OF = {
    ("voltage-detection",): ("gain_pu", "gain_siemens", "integral_per_s", "angle_deg"),
    POWER_CONTROLS: ("compensates", "reactive"),
    ("resistance",): ("resistance_ohm", "limit_amps"),
}


class ActiveFilter(Model):
    """An active filter, or the active part of a hybrid one. What is not given is sized or tuned."""

    name: Name = ""
    """By default `active-BUS`."""
    bus: Name
    """Where it is connected."""
    arrangement: Arrangement = "shunt"
    """Alone on the bus, or one of the four hybrids."""
    element: Name | None = None
    """A hybrid's passive filter, capacitor, or supply (a grid equivalent, machine or branch)."""
    control: Control | None = None
    """By default `voltage-detection` on the bus, and `resistance` in series."""
    harmonics: Annotated[tuple[Harmonic, ...], OneOrMany] = ()
    """The orders that it detects; by default the watched one (p-q controls: the sources' up to 25)."""
    start_s: NonNegative = 0.1
    """Until then it is disconnected, ripple capacitor included; a series part is bypassed."""
    rating_mva: Positive | None = None
    """Sets the current limit (in series, the voltage limit); by default 1.25 times the greatest need."""
    gain_pu: Positive | None = None
    """G of voltage detection: current drawn (in series, voltage inserted) per detected voltage."""
    gain_siemens: Positive | None = None
    """The same for a filter on the bus, in amperes per volt to neutral."""
    integral_per_s: NonNegative | None = None
    """The outer P/Q loop adds G times this times the detected voltage's integral; 0 turns that loop off."""
    angle_deg: Number | None = Field(None, ge=-180, le=180)
    """Phase lead of the command over the detected voltage; 0 on the bus, tuned in series."""
    compensates: Names = ()
    """Elements whose current the p-q controls measure; by default the bus's sources, or else its loads."""
    reactive: bool | None = None
    """Whether they supply the mean reactive power of `compensates`, or else of the loads; by default yes."""
    resistance_ohm: Number | None = None
    """What a series part shows to harmonics; negative sharpens a passive filter."""
    limit_amps: Positive | None = None
    """The resistance rises to hold the harmonic current to this; by default the filter's `rated_amps`."""
    detection_hz: Positive = 30.0
    """Corner of the low-pass detection."""
    pll_hz: Positive = 5.0
    """Natural frequency of the phase-locked loop."""
    dc_loop_hz: Positive = 10.0
    """Bandwidth of the DC link's PI loop."""
    current_loop_hz: Positive | None = None
    """Bandwidth of the current control; by default a fifth of `switching_hz`."""
    inverter: Annotated[Literal["averaged", "pwm"], AnyCase] = "averaged"
    """`pwm` switches two levels against a triangular carrier."""
    switching_hz: Annotated[Positive, Field(ge=500, le=200_000)] = 10_000.0
    """The carrier, rounded to a multiple of the fundamental."""
    inverter_kv: Positive | None = None
    """Rated voltage of the coupling transformer's inverter side; 0.44 kV for each 800 V of the link."""
    dc_volts: Positive | None = None
    """Set point of the DC link; 800 V for each 0.44 kV."""
    dc_uf: Positive | None = None
    """DC capacitor; by default it stores the rating for the lowest harmonic's period (series: 2 cycles)."""
    leakage_pct: Annotated[Positive, Field(le=50)] | None = None
    """Coupling reactance on the rating, with X/R = 10; by default 25 % over the mean order, or less."""
    ripple_uf: Positive | None = None
    """Damped ripple capacitor on the bus side; by default tuned to a quarter of the carrier."""

    @property
    def label(self) -> str:
        return self.name or f"active-{self.bus}"

    @property
    def in_series(self) -> bool:
        return self.arrangement.startswith("series")

    @property
    def law(self) -> str:
        """The control, with its default filled in."""
        return self.control or _CONTROLS_OF[self.arrangement][0]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.law not in (allowed := _CONTROLS_OF[self.arrangement]):
            raise ValueError(
                f"a {self.arrangement} filter cannot use {self.law}. Use {' or '.join(allowed)}."
            )
        if self.arrangement == "shunt" and self.element is not None:
            raise ValueError("has an element but no hybrid arrangement. Add arrangement, or remove element.")
        if self.arrangement != "shunt" and self.element is None:
            raise ValueError(f"a {self.arrangement} hybrid needs its passive part. Name it in element.")
        unused = [key for laws, keys in _KEYS_OF.items() if self.law not in laws for key in keys]
        unused += ["gain_siemens", "ripple_uf", "current_loop_hz"] * self.in_series
        for key in unused:
            if getattr(self, key) not in (None, ()):
                raise ValueError(
                    f"{key} has no meaning in a {self.arrangement} {self.law} filter. Remove it."
                )
        if self.gain_pu is not None and self.gain_siemens is not None:
            self.one_of("gain_pu", "gain_siemens")
        if len(set(self.harmonics)) < len(self.harmonics):
            raise ValueError("lists a harmonic twice. List it once.")
        if self.dc_volts and self.inverter_kv and self.dc_volts <= 2**0.5 * 1e3 * self.inverter_kv:
            raise ValueError(
                f"dc_volts is below the {2**0.5 * 1e3 * self.inverter_kv:.0f} V peak of inverter_kv. Raise "
                "it."
            )
        return self
