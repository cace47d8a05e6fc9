import cmath
import math

import numpy as np
import pytest
from network.circuits import branch, element, network

from harmmc.errors import InputError
from harmmc.network.topology import Graph, source_turn_deg

BASE_AMPS = 1e3 / math.sqrt(3)


def currents_pu(**keys):
    source = element("source", **keys)
    return source.currents_pu(network(source).site(source))


@pytest.mark.parametrize(
    "keys",
    [
        {"amps": {5: 0.02 * BASE_AMPS}},
        {"pu": {"5": 0.01}, "scale": 2},
        {"pct": {1: 100, 5: 10}, "mva": 20},
        {"pct": {5: 10}, "rated_amps": 0.2 * BASE_AMPS},
    ],
)
def test_every_unit_gives_the_same_current(keys):
    assert currents_pu(**keys) == pytest.approx({5: 0.02})


def test_a_delay_turns_each_order_in_proportion():
    found = currents_pu(pu={5: 1, 7: 1}, angles_deg={5: 20}, fundamental_deg=10)
    assert found == pytest.approx({5: cmath.rect(1, math.radians(70)), 7: cmath.rect(1, math.radians(70))})


def block_wave(angle_deg):
    """The line current of an ideal six-pulse bridge, with its positive block centred on 0°."""
    cosine = np.cos(np.radians(angle_deg))
    return np.sign(cosine) * (abs(cosine) > 0.5)


ANGLES_DEG = (np.arange(36_000) + 0.5) / 100


def spectrum_of(wave):
    orders = np.arange(1, 51)
    phasors = np.exp(-1j * np.radians(ANGLES_DEG) * orders[:, None]) @ wave
    return {
        h: value for h, value in zip(orders[1:], phasors[1:] / phasors[0], strict=True) if abs(value) > 1e-6
    }


def through_delta(lead_deg):
    """The primary's line current: the difference of two phases of a bridge that leads by ±30°."""
    shifted = ANGLES_DEG + lead_deg
    return (block_wave(shifted) - block_wave(shifted + 4 * lead_deg)) / math.sqrt(3)


def test_rectifier_spectra_are_those_of_their_waveforms():
    six, twelve = block_wave(ANGLES_DEG), block_wave(ANGLES_DEG) + through_delta(30)
    assert currents_pu(spectrum="six-pulse", mva=100) == pytest.approx(spectrum_of(six), rel=1e-4)
    assert currents_pu(spectrum="Twelve pulse", mva=100) == pytest.approx(spectrum_of(twelve), rel=1e-4)


@pytest.mark.parametrize(("group", "lead_deg"), [("Dyn11", 30), ("Dyn1", -30)])
def test_a_vector_group_turns_harmonics_as_its_windings_do(group, lead_deg):
    lead = Graph(network(element("grid", x_pu=0.1), branch("a", "b", vector_group=group))).lead_deg()[1]
    turned = {
        order: current * np.exp(1j * np.radians(source_turn_deg(order, lead)))
        for order, current in currents_pu(spectrum="six-pulse", mva=100).items()
    }
    assert turned == pytest.approx(spectrum_of(through_delta(lead_deg)), rel=1e-4)


def test_the_wind_turbine_has_every_order_and_its_own_rating():
    found = currents_pu(spectrum="wind-turbine")
    assert list(found) == list(range(2, 51))
    assert [found[2], found[3], found[5]] == pytest.approx([149e-6, 79.8e-6, 223e-6])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"spectrum": "six-pulse"}, "needs one of mva, rated_amps"),
        ({"amps": {}}, "has no current"),
        ({"amps": {5: -1}}, "180 in angles_deg"),
        ({"amps": {5: 1}, "angles_deg": {7: 1}}, "no current at order 7"),
        ({"amps": {5: 1}, "scale_range": [2, 1]}, "wrong way round"),
    ],
)
def test_a_bad_source_says_what_to_do(keys, words):
    with pytest.raises(InputError, match=words):
        element("source", **keys)
