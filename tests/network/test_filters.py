import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network.circuits import ORDERS, element, network, parallel, shunt_pu
from numpy.testing import assert_allclose

from harmmc.errors import InputError

KINDS = ["single-tuned", "high-pass", "c-type", "double-tuned"]


def rated(kind, mvar=20, tuned_order=4.8, **keys):
    second = {"second_tuned_order": 2.3 * tuned_order} if kind == "double-tuned" else {}
    return element("filter", kind=kind, mvar=mvar, tuned_order=tuned_order, **second, **keys)


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("kind", KINDS)
def test_components_give_the_circuit_of_the_kind(kind, frequency_hz):
    s = 2j * np.pi * frequency_hz * ORDERS
    tank = {"r2_ohm": 0.5, "l2_mh": 9, "c2_uf": 40}
    extra, expected_ohm = {
        "single-tuned": ({}, 30 + s * 0.05),
        "high-pass": ({}, parallel(30, s * 0.05)),
        "c-type": ({"c2_uf": 40}, parallel(30, s * 0.05 + 1 / (s * 40e-6))),
        "double-tuned": (tank, 30 + s * 0.05 + parallel(0.5 + s * 0.009, 1 / (s * 40e-6))),
    }[kind]
    part = element("filter", kind=kind, r_ohm=30, l_mh=50, c_uf=5, **extra)
    assert_allclose(100 * shunt_pu(part, frequency_hz=frequency_hz), expected_ohm + 1 / (s * 5e-6))


@given(st.sampled_from(KINDS), st.floats(1, 300), st.floats(2, 25))
def test_a_lossless_filter_gives_its_mvar_and_shorts_its_tuned_order(kind, mvar, tuned_order):
    part = rated(kind, mvar, tuned_order, quality=1e9)
    fundamental, tuned = shunt_pu(part, [1, tuned_order])
    assert fundamental == pytest.approx(-100j / mvar)
    assert abs(tuned) < 1e-6 * abs(fundamental)


@given(st.sampled_from(KINDS), st.floats(1, 300), st.floats(2, 25), st.floats(0.5, 100))
def test_a_filter_is_passive_and_equals_its_own_components(kind, mvar, tuned_order, quality):
    part = rated(kind, mvar, tuned_order, quality=quality)
    built = element("filter", kind=kind, **part.component_values(network(part).site(part)))
    assert_allclose(shunt_pu(built), shunt_pu(part), rtol=1e-9)
    assert (shunt_pu(part).real > -1e-12).all()


def test_a_single_tuned_filter_follows_the_stated_sizing():
    x_c = 5 / (1 - 1 / 4.8**2)
    x_l = x_c / 4.8**2
    expected = 4.8 * x_l / 30 + 1j * (ORDERS * x_l - x_c / ORDERS)
    assert_allclose(shunt_pu(rated("single-tuned", quality=30)), expected)


def test_a_high_pass_filter_tends_to_its_resistor():
    x_at_tuning = 5 / (1 - 1 / 4.8**2) / 4.8
    assert_allclose(shunt_pu(rated("high-pass", quality=3), 1e9), 3 * x_at_tuning, rtol=1e-6)


def test_a_c_type_filter_has_no_loss_at_the_fundamental():
    assert_allclose(shunt_pu(rated("c-type", quality=2), [1, 1e9]), [-5j, 2 * 5 / 4.8], rtol=1e-6)


def test_a_double_tuned_filter_equals_two_single_tuned_arms():
    arms = [shunt_pu(rated("single-tuned", 10, order, quality=1e12)) for order in (4.8, 2.3 * 4.8)]
    assert_allclose(shunt_pu(rated("double-tuned", quality=1e12)), parallel(*arms), rtol=1e-8)


def test_scales_detune_a_filter():
    part = rated("single-tuned", capacitance_scale=1.05, inductance_scale=0.98)
    assert shunt_pu(part, 4.8 / (1.05 * 0.98) ** 0.5).imag == pytest.approx(0, abs=1e-12)


def test_a_detuned_bank_with_a_seven_per_cent_reactor():
    bank = element("capacitor", step_mvar=10, steps=3, steps_on=2, tuned_order=0.07**-0.5, quality=1e12)
    x_c = 10 / 0.93
    assert_allclose(shunt_pu(bank), 1j * (0.07 * x_c * ORDERS - x_c / ORDERS) / 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mvar": 5}, "Add tuned_order"),
        ({"mvar": 5, "tuned_order": 5, "l_mh": 3}, "Remove l_mh"),
        ({"mvar": 5, "tuned_order": 5, "c_uf": 3}, "keep only one"),
        ({"mvar": 5, "tuned_order": 1}, "greater than 1"),
        ({"kind": "C_Type", "r_ohm": 1, "l_mh": 1, "c_uf": 1}, "Add c2_uf"),
        ({"kind": "double-tuned", "mvar": 5, "tuned_order": 5, "second_tuned_order": 5}, "are equal"),
        ({"kind": "highpass"}, "Did you mean high-pass"),
    ],
)
def test_an_incomplete_filter_says_what_to_do(keys, words):
    with pytest.raises(InputError, match=words):
        element("filter", **keys)
