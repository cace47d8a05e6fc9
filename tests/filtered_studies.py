"""The one-bus circuit of the time-domain tests, with closed forms for it.

Each size of batch and kind of filter is compiled once, so most tests use the same 24 scenarios or one.
"""

from itertools import product

import active_filter_spice as reduced
import numpy as np

import harmmc
from harmmc.transient.result import prepare
from harmmc.transient.waveforms import waveforms

VARY = {"switch": ["bank"], "load_model": ["series", "parallel"], "load_level": [0.3, 1.0]}
STATES = [
    (steps, model, level) for model, level, steps in product(("series", "parallel"), (0.3, 1.0), range(6))
]
BASE_AMPS = 1e3 * reduced.BASE_MVA / (3**0.5 * reduced.KV)
SUPPLY_CURRENT = {"quantity": "current", "element": "supply", "harmonic": 5}


def one_bus(keys=None, simulation=None, **sections):
    """With `keys` of None there is no active filter."""
    filters = [] if keys is None else [{"name": "AF", "bus": "city"} | keys]
    simulation = {"watch": {"bus": "city", "harmonic": 5}} | (simulation or {})
    return reduced.sections(**{"active_filter": filters, "simulation": simulation} | sections)


def across_states(keys=None, simulation=None, **sections):
    return harmmc.simulate(one_bus(keys, simulation, vary=VARY, **sections))


def recorded(sections, scenario=0):
    job, _ = prepare(harmmc.load_study(sections), None)
    return waveforms(job.simulator, scenario)


def phasor(channel, order, cycles=1):
    """Rms, over the last cycles, against cos(order·ωt)."""
    time_s = channel["time_s"].values
    last = slice(-cycles * round(1 / (60 * (time_s[1] - time_s[0]))), None)
    return 2**0.5 * np.mean(channel.values[last] * np.exp(-1j * order * reduced.OMEGA * time_s[last]))


def supply_pu(s):
    """`s` is j times the order, or a polynomial."""
    return reduced.SUPPLY_PU.real + reduced.SUPPLY_PU.imag * s


def load_pu(s, model, level):
    """Its admittance as a numerator and a denominator."""
    power = level * reduced.LOAD_MVA / reduced.BASE_MVA
    if model == "parallel":
        return power.real * s + power.imag, s
    impedance = 1 / power.conjugate()
    return 1 + 0 * s, impedance.real + impedance.imag * s


def admittance_pu(order, steps, model, level):
    s = 1j * order
    return 1 / supply_pu(s) + np.divide(*load_pu(s, model, level)) + s * steps * reduced.STEP_MVAR / 100


def admittances_pu(order=5):
    return np.array([admittance_pu(order, *state) for state in STATES])
