"""Linear loads and their models. Every model's admittance is proportional to the load's size."""

from collections.abc import Callable

from harmmc.network.circuit import (
    Circuit,
    Inductance,
    Value,
    conductance,
    in_parallel,
    in_series,
    reactance,
    susceptance,
)
from harmmc.network.element import ShuntElement, Site
from harmmc.network.schema import NonNegative, Number, Share
from harmmc.network.settings import LoadModel


class Load(ShuntElement):
    """A linear load. One with no positive MW has no admittance."""

    section = "load"

    mw: Number
    """Active power at load level 1."""
    mvar: Number = 0.0
    """Reactive power; negative is capacitive."""
    model: LoadModel | None = None
    """Keeps this model whatever the network or the scenario uses."""
    motor_share: Share | None = None
    """Overrides the network's `motor_share`."""
    stepdown_x_pu: NonNegative | None = None
    """Overrides the network's `load_stepdown_x_pu`."""
    capacitance_mvar_per_mw: NonNegative | None = None
    """Overrides the network's `load_capacitance_mvar_per_mw`."""

    def circuit(self, site: Site) -> Circuit | None:
        settings = site.settings
        model = self.model or settings.load_model
        if model == "none" or self.mw <= 0:
            return None
        v_pu = site.buses[0].v_pu if settings.load_voltage == "case" else 1.0
        p_pu, q_pu = (power / (settings.base_mva * v_pu**2) for power in (self.mw, self.mvar))
        b_pu = p_pu * _own_or(self.capacitance_mvar_per_mw, settings.load_capacitance_mvar_per_mw)
        x_pu = _own_or(self.stepdown_x_pu, settings.load_stepdown_x_pu) / (p_pu**2 + q_pu**2) ** 0.5
        downstream = in_parallel(LOAD_MODELS[model](p_pu, q_pu + b_pu, self, site), susceptance(b_pu))
        return in_series(reactance(x_pu), downstream)


def _own_or(own: Value | None, default: Value) -> Value:
    return default if own is None else own


def _parallel(p_pu: Value, q_pu: Value, load: Load, site: Site) -> Circuit | None:
    return in_parallel(site.resistance(1 / p_pu), susceptance(-q_pu))


def _series(p_pu: Value, q_pu: Value, load: Load, site: Site) -> Circuit | None:
    squared = p_pu**2 + q_pu**2
    return in_series(site.resistance(p_pu / squared), reactance(q_pu / squared))


def cigre_factor(p: Value, q: Value) -> Value:
    """Negative above power factor 0.994, where the model's parallel inductance turns negative."""
    return 6.7 * q / p - 0.74


def _cigre(p_pu: Value, q_pu: Value, load: Load, site: Site) -> Circuit | None:
    r_pu, factor = 1 / p_pu, cigre_factor(p_pu, q_pu)
    across = None if factor == 0 else Inductance(r_pu / factor)
    return in_parallel(in_series(site.resistance(r_pu), Inductance(0.073 * r_pu)), across)


def _motor(p_pu: Value, q_pu: Value, load: Load, site: Site) -> Circuit | None:
    share = _own_or(load.motor_share, site.settings.motor_share)
    return in_parallel(
        conductance((1 - share) * p_pu), susceptance(-1.2 * share * p_pu / site.settings.motor_x_pu)
    )


LOAD_MODELS: dict[str, Callable[[Value, Value, Load, Site], Circuit | None]] = {
    "parallel": _parallel,
    "series": _series,
    "cigre": _cigre,
    "motor": _motor,
}
