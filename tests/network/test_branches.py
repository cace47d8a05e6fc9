import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network.circuits import element, network, parallel, two_port
from numpy.testing import assert_allclose
from scipy.linalg import expm

from harmmc.errors import InputError
from harmmc.network import Bus, Network


def pi_matrix(z, y=0, ratio=1):
    """MATPOWER's branch model."""
    own = 1 / z + y / 2
    return np.array([[own / ratio**2, -1 / z / ratio], [-1 / z / ratio, own]])


@given(st.floats(0, 0.1), st.floats(0.01, 0.5), st.floats(0.001, 1), st.floats(1, 50))
def test_a_distributed_line_solves_the_telegraph_equations(r, x, b, order):
    (a, series), _ = expm(np.array([[0, r + 1j * order * x], [1j * order * b, 0]]))
    ours = two_port(network(element("branch", r_pu=r, x_pu=x, b_pu=b)), order)
    assert_allclose(ours, np.array([[a, -1], [-1, a]]) / series, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"x_pu": 0.1, "b_pu": 0.2, "model": "pi"}, pi_matrix(0.01 + 0.5j, 1j)),
        ({"x_pu": -0.1, "b_pu": 0.2}, pi_matrix(0.01 - 0.02j, 1j)),
        ({"x_pu": 0.1, "b_pu": -0.2}, pi_matrix(0.01 + 0.5j, -0.04j)),
        ({"x_pu": -0.1, "ratio": 1}, pi_matrix(0.01 - 0.5j)),
        ({"x_pu": 0.1, "b_pu": 0.2, "ratio": 0.95}, pi_matrix(0.01 + 0.5j, 1j, 0.95)),
        ({"x_pu": 0.1, "r_pu": -0.01}, pi_matrix(-0.01 + 0.5j)),
    ],
    ids=["pi", "series capacitor", "negative charging", "star leg", "tap", "negative resistance"],
)
def test_lumped_branches_at_the_fifth(keys, expected):
    assert_allclose(two_port(network(element("branch", **{"r_pu": 0.01} | keys)), 5), expected)


@pytest.mark.parametrize("model", ["pi", "distributed"])
def test_a_line_in_kilometres_in_ohms_and_in_per_unit(model):
    ways = [
        element("line", length_km=80, r_ohm_per_km=0.05, x_ohm_per_km=0.4, c_nf_per_km=9),
        element("line", r_ohm=4, x_ohm=32, c_nf=720),
        element("branch", r_pu=0.04, x_pu=0.32, b_pu=100 * math.pi * 720e-9 * 100),
    ]
    *lines, expected = (two_port(network(way, frequency_hz=50, line_model=model), 11) for way in ways)
    assert_allclose(lines, [expected] * 2)


@pytest.mark.parametrize("order", [1, 5, 11])
def test_undoing_the_long_line_correction_recovers_the_line(order):
    z, y = 0.004 + 0.06j, 5j
    angle = np.sqrt(z * y)
    z_pi, y_pi = z * np.sinh(angle) / angle, y * np.tanh(angle / 2) / (angle / 2)
    corrected = element("branch", r_pu=z_pi.real, x_pu=z_pi.imag, b_pu=y_pi.imag)
    expected = two_port(network(element("branch", r_pu=0.004, x_pu=0.06, b_pu=5)), order)
    # Load-flow data drops the small conductance of the exact π, so the recovery is not perfect.
    assert_allclose(two_port(network(corrected, undo_long_line_correction=True), order), expected, rtol=2e-3)
    assert not np.allclose(two_port(network(corrected), order), expected, rtol=2e-2)


@pytest.mark.parametrize(
    "nameplate",
    [
        {"x_pct": 12, "r_pct": 5},
        {"z_pct": 13, "r_pct": 5},
        {"x_pct": 12, "x_over_r": 2.4},
        {"z_pct": 13, "x_over_r": 2.4},
        {"z_pct": 13, "load_loss_kw": 2000},
    ],
)
def test_every_nameplate_gives_the_same_transformer(nameplate):
    ours = two_port(network(element("transformer", mva=40, **nameplate)), 7)
    assert_allclose(ours, pi_matrix((0.05 + 7 * 0.12j) * 100 / 40))


def test_rated_voltages_off_those_of_the_buses():
    part = element("transformer", mva=40, x_pct=10, from_kv=115, to_kv=21, ratio=1.025)
    kv = np.array([110, 20])
    ours = two_port(Network([Bus(name="a", kv=110), Bus(name="b", kv=20)], [part]), 5)
    siemens = pi_matrix(5 * 0.1j * 21**2 / 40, ratio=1.025 * 115 / 21)
    assert_allclose(ours, siemens * np.outer(kv, kv) / 100)


def test_transformer_damping():
    tan_psi = math.exp(0.693 + 0.796 * math.log(40) - 0.0421 * math.log(40) ** 2)
    expected = pi_matrix(0.25 / tan_psi + parallel(13 * 0.25j, 2.5 * tan_psi))
    part = element("transformer", mva=40, x_pct=10)
    for damped in (
        network(part, transformer_damping=True),
        network(part.changed(damping=True)),
        network(element("branch", x_pu=0.25, ratio=1, mva=40), transformer_damping=True),
    ):
        assert_allclose(two_port(damped, 13), expected)
    undamped = network(part.changed(damping=False), transformer_damping=True)
    assert_allclose(two_port(undamped, 13), pi_matrix(13 * 0.25j))


def test_a_series_capacitor():
    for keys in ({"x_ohm": 20}, {"x_pu": 0.2}):
        assert_allclose(two_port(network(element("series_capacitor", **keys)), 4), pi_matrix(-0.05j))


def test_resistance_laws_by_kind_by_name_and_on_the_element():
    part = element("branch", name="tie", r_pu=0.01, x_pu=0.1)
    root, own = {"a": 1}, {"a": 0.2, "alpha": 2, "b": 0.3, "beta": 1, "c": 0.1}
    for grid, factor in [
        (network(part, resistance={"line": root}), 3),
        (network(part, resistance={"line": root, "t*": {"b": 0.5}}), 5),
        (network(part.changed(resistance=own), resistance={"line": root}), 19),
    ]:
        assert_allclose(two_port(grid, 9), pi_matrix(0.01 * factor + 0.9j))


@pytest.mark.parametrize(("group", "lead_deg"), [("Dyn11", 30), ("YNd1", 330), ("yy", 0), ("YNyn6", 180)])
def test_vector_groups(group, lead_deg):
    assert element("transformer", mva=1, x_pct=5, vector_group=group).lead_deg == lead_deg


@pytest.mark.parametrize(
    ("section", "keys", "words"),
    [
        ("branch", {}, "zero impedance"),
        ("branch", {"x_pu": 1, "vector_group": "Dyn"}, "needs its clock number"),
        ("branch", {"x_pu": 1, "vector_group": "Dyn12"}, "not a vector group"),
        ("branch", {"x_pu": 1, "vector_group": "Dyn0"}, "must be odd"),
        ("branch", {"x_pu": 1, "vector_group": "YNyn1"}, "must be even"),
        ("branch", {"x_pu": 1, "ratio": 1, "damping": True}, "needs a transformer's ratio and mva"),
        ("line", {"x_ohm_per_km": 1}, "no length_km"),
        ("line", {"x_ohm": 0}, "zero impedance"),
        ("line", {"x_ohm": 1, "r_ohm": 1, "r_ohm_per_km": 1, "length_km": 1}, "keep only one"),
        ("transformer", {"mva": 1, "x_pct": 5, "z_pct": 5}, "keep only one"),
        ("transformer", {"mva": 1, "z_pct": 5, "r_pct": 6}, "not below z_pct"),
        ("transformer", {"mva": 1, "z_pct": 5, "from_kv": 20}, "swapped"),
    ],
)
def test_a_bad_branch_says_what_to_do(section, keys, words):
    with pytest.raises(InputError, match=words):
        two_port(network(element(section, **keys)), 1)


def test_a_line_cannot_change_the_voltage():
    with pytest.raises(InputError, match="joins 110 kV to 20 kV"):
        two_port(Network([Bus(name="a", kv=110), Bus(name="b", kv=20)], [element("line", x_ohm=1)]), 1)
