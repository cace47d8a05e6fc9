"""An active filter with every size and gain settled, and its controller's constants."""

import math
from typing import NamedTuple

import numpy as np

from harmmc.study.active_filter import ActiveFilter
from harmmc.transient.control import Gains, Kind
from harmmc.transient.equations import Coupling
from harmmc.transient.plan import Placed, Plan, turn_of

_SOFT_START_S = 0.01
_PLL_DAMPING = 0.5**0.5
_X_OVER_R = 10.0
_LEAKAGE_DROP_PCT, _MOST_LEAKAGE_PCT = 25.0, 5.0
_DC_VOLTS_PER_KV = 800 / 0.44
_SERIES_STORED_CYCLES = 2.0
"""A series part trades real power at the harmonic, which its link must bridge until the DC loop answers."""


class Tuning(NamedTuple):
    """What depends on the scenarios, per unit of the network."""

    voltage_pu: float
    """Rated, on the network's side of the coupling transformer."""
    current_pu: float
    proportional: tuple[complex, ...]
    """By harmonic: G, or the resistance."""
    integral_per_s: float = 0.0
    shedding_pu_per_s: float = 0.0
    shed_above_pu: float = math.inf
    needed_pu: float = 0.0
    """The greatest command that a scenario asks for in steady state."""
    most_leakage_pu: float = math.inf
    """Of a default leakage, which must not detune a passive filter."""
    slowed: bool = False
    """Whether the default gains were lowered to keep the loop stable."""


class Design:
    def __init__(self, plan: Plan, placed: Placed, tuning: Tuning) -> None:
        self.plan, self.placed, self.tuning = plan, placed, tuning
        self.keys: ActiveFilter = placed.keys
        keys, network = placed.keys, plan.study.network
        self.frequency_hz = frequency_hz = network.settings.frequency_hz
        self.rating_mva = tuning.voltage_pu * tuning.current_pu * network.settings.base_mva
        self.base_ohm = network.base_ohm(placed.bus)
        self.dc_volts = keys.dc_volts or _DC_VOLTS_PER_KV * (keys.inverter_kv or 0.44)
        self.inverter_kv = keys.inverter_kv or self.dc_volts / _DC_VOLTS_PER_KV
        stored_cycles = _SERIES_STORED_CYCLES if keys.in_series else 1 / min(placed.harmonics)
        stored_joules = 1e6 * self.rating_mva * stored_cycles / frequency_hz
        self.dc_uf = keys.dc_uf or 2e6 * stored_joules / self.dc_volts**2
        # Rectifiers' currents fall as 1/h, which makes this the drop across the leakage at the rating.
        mean_order = len(placed.harmonics) / sum(1 / order for order in placed.harmonics)
        in_tune_pct = 100 * tuning.most_leakage_pu * tuning.current_pu / tuning.voltage_pu
        self.leakage_pct = keys.leakage_pct or min(
            _MOST_LEAKAGE_PCT, _LEAKAGE_DROP_PCT / mean_order, in_tune_pct
        )
        self.carrier_order = max(1, round(keys.switching_hz / frequency_hz))
        x_pu = self.leakage_pct / 100 * tuning.voltage_pu / tuning.current_pu
        self.coupling = Coupling(x_pu / _X_OVER_R, x_pu)
        self.ripple_uf = 0.0
        if not keys.in_series:
            pu_per_uf = 2e-6 * math.pi * frequency_hz * self.base_ohm
            self.ripple_uf = keys.ripple_uf or 1 / (x_pu * (self.carrier_order / 4) ** 2 * pu_per_uf)
            b_pu = self.ripple_uf * pu_per_uf
            self.coupling = Coupling(x_pu / _X_OVER_R, x_pu, (x_pu / b_pu) ** 0.5 / 3, b_pu)

    @property
    def kind(self) -> Kind:
        keys, turns = self.keys, tuple(turn_of(np.array(self.placed.harmonics)).tolist())
        return Kind(
            keys.law, keys.in_series, turns, keys.arrangement == "series-with-supply", keys.inverter == "pwm"
        )

    @property
    def gains(self) -> Gains:
        keys, tuning, timeline = self.keys, self.tuning, self.plan.timeline
        step_s, step_rad = timeline.step_s, timeline.step_rad

        def rate(corner_hz: float) -> float:
            return -math.expm1(-2 * math.pi * corner_hz * step_s)

        turns = np.array([1, *self.kind.turns])
        held = np.expm1(1j * turns * step_rad) / (1j * turns * step_rad)
        # Gains are given for positive sequence; a vector that turns backwards leads by the opposite angle.
        proportional = np.array(tuning.proportional, complex)
        proportional = np.where(turns[1:] < 0, proportional.conj(), proportional)
        stored_pu_s = 0.5e-12 * self.dc_uf * self.dc_volts**2 / self.plan.study.network.settings.base_mva
        pll, dc_loop = 2 * math.pi * keys.pll_hz * step_s, 2 * math.pi * keys.dc_loop_hz
        command, carrier = (tuning.current_pu, tuning.voltage_pu)[:: -1 if keys.in_series else 1]
        gains = Gains(
            step_rad=step_rad,
            advance=np.exp(1j * turns * step_rad),
            held=held,
            detection=rate(keys.detection_hz),
            pll_proportional=2 * _PLL_DAMPING * pll,
            pll_integral=pll**2,
            proportional=proportional,
            integral=proportional * tuning.integral_per_s * step_s,
            shedding=tuning.shedding_pu_per_s * step_s,
            shed_above=tuning.shed_above_pu,
            ramp=step_s / _SOFT_START_S,
            command_limit=command,
            voltage_limit=tuning.voltage_pu * self.dc_volts / (2**0.5 * 1e3 * self.inverter_kv),
            coupling=(self.coupling.r_pu + 1j * turns * self.coupling.x_pu) * held,
            current_gain=rate(keys.current_loop_hz or keys.switching_hz / 5) * self.coupling.x_pu / step_rad,
            least_carrier=0.02 * carrier,
            charging=step_s / stored_pu_s,
            dc_smoothing=rate(5 * keys.dc_loop_hz),
            dc_proportional=dc_loop * stored_pu_s,
            dc_integral=dc_loop**2 / 4 * stored_pu_s * step_s,
            carrier_step=self.carrier_order / timeline.steps_per_cycle,
        )
        return Gains(*map(np.asarray, gains))
