"""Machines and grid equivalents: what keeps an island alive."""

from typing import Self

from pydantic import model_validator

from harmmc.network.circuit import Circuit, Inductance, Value, in_series, reactance
from harmmc.network.element import ShuntElement, Site
from harmmc.network.impedance_table import ImpedanceTable
from harmmc.network.schema import ByOrder, NonNegative, Number, Positive
from harmmc.network.settings import Settings

RATED_POWER_FACTOR = 0.85


class Machine(ShuntElement):
    """A synchronous machine behind its subtransient reactance."""

    section = "machine"
    supplies = True

    mva: Positive | None = None
    """Its own base; the network's by default."""
    x_pu: Positive | None = None
    """Subtransient reactance on its own base; the network's `machine_x_pu` by default."""
    r_pu: NonNegative = 0.0
    """Armature resistance on its own base."""
    output_mva: NonNegative = 0.0
    """Greatest output that the case shows, for `machine_rating = "estimate"`."""

    def rating_mva(self, settings: Settings) -> Value:
        if settings.machine_rating == "estimate" and self.x_pu is None and self.output_mva > 0:
            return self.output_mva / RATED_POWER_FACTOR
        return settings.base_mva if self.mva is None else self.mva

    def circuit(self, site: Site) -> Circuit | None:
        settings = site.settings
        if settings.machine_model == "none":
            return None
        rebase = settings.base_mva / self.rating_mva(settings)
        x_pu = settings.machine_x_pu if self.x_pu is None else self.x_pu
        return in_series(site.resistance(self.r_pu * rebase), Inductance(x_pu * rebase))


class Grid(ShuntElement):
    """The rest of the system as one impedance, with the distortion already present behind it."""

    section = "grid"
    supplies = True

    r_pu: Number | None = None
    """Resistance."""
    x_pu: Number | None = None
    """Reactance at the fundamental."""
    r_pct: Number | None = None
    """Resistance in per cent on the network's base."""
    x_pct: Number | None = None
    """Reactance in per cent."""
    r_ohm: Number | None = None
    """Resistance in ohms."""
    x_ohm: Number | None = None
    """Reactance in ohms."""
    fault_mva: Positive | None = None
    """Three-phase fault level, in place of R and X."""
    x_over_r: Positive | None = None
    """Gives the resistance; 10 by default with `fault_mva`."""
    impedance: ImpedanceTable | None = None
    """Measured R and X per order, in place of the above."""
    background_pct: ByOrder = {}  # noqa: RUF012
    """Open-circuit harmonic voltage by order."""
    background_deg: ByOrder = {}  # noqa: RUF012
    """Its angles by order."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        way = self.one_of("x_pu", "x_pct", "x_ohm", "fault_mva", "impedance")
        r_keys = [key for key in ("r_pu", "r_pct", "r_ohm", "x_over_r") if getattr(self, key) is not None]
        allowed = {"fault_mva": ["x_over_r"], "impedance": []}.get(way, [f"r{way[1:]}", "x_over_r"])
        if len(r_keys) > 1 or not set(r_keys) <= set(allowed):
            raise ValueError(f"has {' and '.join(r_keys)} beside {way}. Keep {' or '.join(allowed) or way}.")
        if getattr(self, way) == 0 and not getattr(self, f"r{way[1:]}"):
            raise ValueError("has zero impedance. Give its reactance or its fault_mva.")
        if stray := sorted(set(self.background_deg) - set(self.background_pct)):
            raise ValueError(f"has an angle but no background_pct at order {stray[0]:g}. Add the voltage.")
        return self

    def circuit(self, site: Site) -> Circuit | None:
        if self.impedance is not None:
            return self.impedance.curve(site)
        r: Value
        x: Value
        x_over_r = self.x_over_r
        if self.fault_mva is not None:
            x_over_r = 10.0 if x_over_r is None else x_over_r
            r, x, base = None, x_over_r / (1 + x_over_r**2) ** 0.5, self.fault_mva / site.settings.base_mva
        elif self.x_ohm is not None:
            r, x, base = self.r_ohm, self.x_ohm, site.base_ohm()
        elif self.x_pct is not None:
            r, x, base = self.r_pct, self.x_pct, 100.0
        else:
            r, x, base = self.r_pu, self.x_pu, 1.0
        if r is None:
            r = 0.0 if x_over_r is None else abs(x) / x_over_r
        return in_series(site.resistance(r / base), reactance(x / base))
