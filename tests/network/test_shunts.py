"""Banks, loads, machines and grid equivalents."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network.circuits import ORDERS, element, network, parallel, shunt_pu
from numpy.testing import assert_allclose

from harmmc.errors import InputError
from harmmc.network import Bus, Network, Settings

H = ORDERS


@pytest.mark.parametrize(
    ("section", "keys", "expected"),
    [
        ("capacitor", {"step_mvar": 10, "steps": 2}, 5 / (1j * H)),
        ("capacitor", {"step_mvar": 10, "step_mw": 1}, 1 / (0.01 + 0.1j * H)),
        ("reactor", {"step_mvar": 25, "steps": 3, "steps_on": 1}, 4j * H),
        ("reactor", {"step_mvar": 25, "x_over_r": 200}, 0.02 + 4j * H),
        ("resistor", {"step_mw": 4}, 25),
        ("machine", {}, 0.2j * H),
        ("machine", {"mva": 400, "x_pu": 0.16, "r_pu": 0.004}, 0.001 + 0.04j * H),
        ("grid", {"r_pu": 0.01, "x_pu": 0.1}, 0.01 + 0.1j * H),
        ("grid", {"r_pct": 1, "x_pct": 10}, 0.01 + 0.1j * H),
        ("grid", {"r_ohm": 1, "x_ohm": 10}, 0.01 + 0.1j * H),
        ("grid", {"x_ohm": 10, "x_over_r": 5}, 0.02 + 0.1j * H),
        ("grid", {"fault_mva": 2000, "x_over_r": 4 / 3}, 0.03 + 0.04j * H),
        ("grid", {"fault_mva": 1000}, (0.01 + 0.1j * H) / 1.01**0.5),
    ],
)
def test_closed_forms(section, keys, expected):
    assert_allclose(shunt_pu(element(section, **keys)), expected)


@pytest.mark.parametrize(
    ("section", "keys"),
    [
        ("capacitor", {"step_mvar": 10, "tuned_order": 4}),
        ("reactor", {"step_mvar": 10}),
        ("filter", {"r_ohm": 1, "l_mh": 20, "c_uf": 4}),
        ("load", {"mw": 30, "mvar": 10, "stepdown_x_pu": 0.1, "capacitance_mvar_per_mw": 0.2}),
        ("machine", {"mva": 50}),
        ("grid", {"fault_mva": 900}),
    ],
)
def test_ohms_do_not_depend_on_the_base(section, keys):
    part = element(section, **keys)
    assert_allclose(shunt_pu(part, base_mva=250) / 250, shunt_pu(part) / 100)


def test_a_machines_rating_can_be_estimated_unless_it_has_data():
    machine = element("machine", mva=100, output_mva=425)
    assert_allclose(shunt_pu(machine, machine_rating="estimate"), 0.04j * H)
    assert_allclose(shunt_pu(machine.changed(x_pu=0.3), machine_rating="estimate"), 0.3j * H)


def test_a_table_is_interpolated_and_continued_as_an_l_or_a_c():
    table = {"order": [5, 7], "r_ohm": [10, 20], "x_ohm": [50, -70]}
    expected = np.array([10 + 10j, 15 - 10j, 20 - 35j]) / 100
    assert_allclose(shunt_pu(element("grid", impedance=table), [1, 6, 14]), expected)
    converters = element("source", amps={5: 1}, impedance=table, units=4)
    assert_allclose(shunt_pu(converters, [1, 6, 14]), expected / 4)


@pytest.mark.parametrize(
    ("model", "mvar", "expected"),
    [
        ("parallel", 30, 1 / (0.4 - 0.3j / H)),
        ("parallel", -30, 1 / (0.4 + 0.3j * H)),
        ("series", 30, 1.6 + 1.2j * H),
        ("series", -30, 1.6 - 1.2j / H),
        ("cigre", 30, parallel(2.5 + 0.073j * H * 2.5, 2.5j * H / (6.7 * 0.75 - 0.74))),
        ("cigre", 0, parallel(2.5 + 0.073j * H * 2.5, -2.5j * H / 0.74)),
        ("motor", 30, parallel(1 / (0.3 * 0.4), 0.25j * H / (1.2 * 0.7 * 0.4))),
    ],
)
def test_load_models(model, mvar, expected):
    load = element("load", mw=40, mvar=mvar)
    motors = {"motor_share": 0.7, "motor_x_pu": 0.25}
    assert_allclose(shunt_pu(load, load_model=model, **motors), expected)
    assert_allclose(shunt_pu(load.changed(model=model), load_model="none", **motors), expected)


@given(st.sampled_from(["parallel", "series"]), st.floats(1, 500), st.floats(-100, 100), st.floats(0, 0.5))
def test_a_load_draws_its_power_at_the_fundamental(model, mw, mvar, capacitance):
    load = element("load", mw=mw, mvar=round(mvar, 3), model=model, capacitance_mvar_per_mw=capacitance)
    assert_allclose(100 / shunt_pu(load, 1), mw - 1j * load.mvar)


@given(st.sampled_from(["parallel", "series", "cigre", "motor"]), st.floats(0.1, 3), st.integers(-30, 30))
def test_a_loads_admittance_is_proportional_to_its_size(model, level, mvar):
    settings = {"load_model": model, "load_stepdown_x_pu": 0.1, "load_capacitance_mvar_per_mw": 0.21}
    whole, part = (shunt_pu(element("load", mw=40 * k, mvar=mvar * k), **settings) for k in (1, level))
    assert_allclose(part * level, whole)


def test_a_load_behind_a_step_down_reactance_with_capacitors():
    load = element("load", mw=40, mvar=30, stepdown_x_pu=0.1, capacitance_mvar_per_mw=0.25)
    assert_allclose(shunt_pu(load), 0.2j * H + 1 / (0.4 - 0.4j / H + 0.1j * H))


def test_a_load_at_the_voltage_of_the_case():
    grid = Network([Bus(name="a", v_pu=1.05)], [element("load", mw=40)], Settings(load_voltage="case"))
    assert grid.ports[0].pi(5.0).at_from == pytest.approx(0.4 / 1.05**2)


def test_what_has_no_admittance():
    parts = [element("load", mw=-5, mvar=3), element("load", mw=5, model="none"), element("machine")]
    assert network(*parts, element("source", amps={5: 1}), machine_model="none").ports == (None,) * 4


@pytest.mark.parametrize(
    ("section", "keys", "words"),
    [
        ("capacitor", {"step_mvar": 1, "steps": 2, "steps_on": 3}, "Raise steps"),
        ("capacitor", {"step_mvar": -1}, "step_mvar should be greater than 0"),
        ("capacitor", {"step_mvar": 1, "quality": 30}, "no tuned_order"),
        ("grid", {"x_pu": 1, "background_pct": {5: 1}, "background_deg": {7: 9}}, "at order 7"),
        ("grid", {}, "needs one of"),
        ("grid", {"x_pu": 1, "r_ohm": 1}, "r_ohm beside x_pu"),
        ("grid", {"x_pu": 0}, "zero impedance"),
        ("grid", {"impedance": {"order": [7, 5], "r_pu": [1, 1], "x_pu": [1, 1]}}, "Sort them"),
        ("grid", {"impedance": {"order": [5], "r_pu": [1], "x_ohm": [1]}}, "one unit for both"),
        ("grid", {"impedance": {"order": [5, 7], "r_pu": [1], "x_pu": [1]}}, "as many values"),
    ],
)
def test_a_bad_shunt_says_what_to_do(section, keys, words):
    with pytest.raises(InputError, match=words):
        element(section, **keys)
