"""The modelling choices that hold for a whole network."""

from typing import Annotated, Literal

from harmmc.network.schema import AnyCase, Model, NonNegative, Number, Positive, Share

LoadModel = Annotated[Literal["parallel", "series", "none", "cigre", "motor"], AnyCase]
LineModel = Annotated[Literal["distributed", "pi"], AnyCase]


class ResistanceLaw(Model):
    """R(h) = R₁·(a·h^alpha + b·h^beta + c)."""

    a: Number = 0.0
    """Weight of the first power."""
    alpha: Number = 0.5
    """First exponent."""
    b: Number = 0.0
    """Weight of the second power."""
    beta: Number = 1.0
    """Second exponent."""
    c: Number | None = None
    """Constant part; by default 1 − a − b, so that R(1) = R₁."""


class Settings(Model):
    """Bases and default models."""

    frequency_hz: Positive = 60.0
    """Fundamental frequency. A case file that states its own keeps it unless this key is given."""
    base_mva: Positive = 100.0
    """Base of per-unit values. A case file brings its own."""
    line_model: LineModel = "distributed"
    """`distributed` is the exact hyperbolic π; `pi` is lumped."""
    undo_long_line_correction: bool = False
    """Take per-unit line data as already corrected at the fundamental, and undo that first."""
    load_model: LoadModel = "parallel"
    """How a load's P and Q become an impedance."""
    load_voltage: Annotated[Literal["nominal", "case"], AnyCase] = "nominal"
    """The voltage at which loads draw their P and Q."""
    load_stepdown_x_pu: NonNegative = 0.0
    """Reactance between the bus and each load, on the load's own MVA."""
    load_capacitance_mvar_per_mw: NonNegative = 0.0
    """Capacitance behind that reactance. The load's Q is taken as net of it."""
    motor_share: Share = 0.5
    """Share of P that is motors, in the `motor` load model."""
    motor_x_pu: Positive = 0.2
    """Locked-rotor reactance on 1.2 times the motors' MW."""
    machine_model: Annotated[Literal["subtransient", "none"], AnyCase] = "subtransient"
    """`none` leaves machines out of the impedance; they still keep their island alive."""
    machine_x_pu: Positive = 0.2
    """Subtransient reactance, on its own base, of a machine with no data."""
    machine_rating: Annotated[Literal["case", "estimate"], AnyCase] = "case"
    """`estimate` rates machines with no reactance data at their greatest output over 0.85."""
    transformer_damping: bool = False
    """Add series and parallel resistance from each rated transformer's MVA."""
    resistance: dict[str, ResistanceLaw] = {}  # noqa: RUF012
    """Resistance against order, by element name, pattern or kind. Later entries win."""
