import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import epsilon_0, mu_0
from scipy.integrate import quad

from harmmc.errors import InputError
from harmmc.network import Bus, Line, Network, Settings
from harmmc.network.overhead import Conductor, Overhead
from harmmc.network.stacking import PiTable

RAIL = {"radius_mm": 14.8, "gmr_mm": 11.7, "r_dc_ohm_per_km": 0.062}
FLAT = {"conductor": RAIL, "phases_m": [[-8, 20], [0, 20], [8, 20]]}
SOLID = {"radius_mm": 14.8, "r_dc_ohm_per_km": 0.062}
TOWERS = {
    "flat": FLAT | {"conductor": SOLID},
    "bundled, with earth wires": FLAT
    | {"conductor": SOLID, "bundle": 4, "bundle_spacing_mm": 457, "earth_wires_m": [[-5, 27], [5, 27]]}
    | {"earth_wire": {"radius_mm": 5, "r_dc_ohm_per_km": 0.7}},
    "double circuit": {
        "conductor": SOLID,
        "bundle": 3,
        "bundle_spacing_mm": 457,
        "phases_m": [[-6, 34], [-6, 26.5], [-6, 19]],
        "second_circuit_m": [[6, 19], [6, 26.5], [6, 34]],
    },
}


def opendss_constants(tower, frequency_hz):
    """Z₁ and C₁ per km from OpenDSS, which is given every wire of every bundle on its own."""
    dss = pytest.importorskip("opendssdirect")
    count = tower.bundle
    circle_m = 0 if count == 1 else tower.bundle_spacing_mm / 2000 / math.sin(math.pi / count)
    phases = [*tower.phases_m, *(tower.second_circuit_m or ())]
    wires = [
        ("phase", complex(*at) + circle_m * np.exp(2j * np.pi * k / count))
        for at in phases
        for k in range(count)
    ]
    live = len(wires)
    wires += [("earth", complex(*at)) for at in tower.earth_wires_m]
    script = ["clear", "new circuit.c", "set earthmodel=deri"]
    for name, wire in (("phase", tower.conductor), ("earth", tower.earth_wire or tower.conductor)):
        script.append(
            f"new wiredata.{name} rdc={wire.r_dc_ohm_per_km} runits=km radius={wire.radius_mm} radunits=mm "
            f"gmrac={wire.radius_mm * math.exp(-0.25)} gmrunits=mm"
        )
    script.append(f"new linegeometry.g nconds={len(wires)} nphases={live} reduce=no")
    script += [f"~ cond={k} wire={n} x={at.real} h={at.imag} units=m" for k, (n, at) in enumerate(wires, 1)]
    script += ["new line.l bus1=a bus2=b geometry=g", "solve"]
    dss.Commands("\n".join(script))
    dss.LineGeometries.Name("g")
    size, kilometres = len(wires), 3
    z = np.array(dss.LineGeometries.Zmatrix(frequency_hz, 1.0, kilometres)).view(complex).reshape(size, size)
    c = np.array(dss.LineGeometries.Cmatrix(frequency_hz, 1.0, kilometres)).reshape(size, size)
    joined = np.zeros((size, len(phases)))
    joined[np.arange(live), np.arange(live) // count] = 1
    sequence = np.exp(-2j * np.pi / 3 * np.arange(len(phases)))
    matrices = np.linalg.inv(joined.T @ np.linalg.inv(z) @ joined), joined.T @ c @ joined
    z_1, c_1 = (sequence.conj() @ matrix @ sequence / len(phases) for matrix in matrices)
    return z_1, c_1.real


@pytest.mark.parametrize("name", TOWERS)
@pytest.mark.parametrize("frequency_hz", [60.0, 300.0, 1500.0, 3000.0])
def test_agrees_with_opendss(name, frequency_hz):
    tower = Overhead.parse(TOWERS[name])
    z, c = opendss_constants(tower, frequency_hz)
    ours = tower.impedance_ohm_per_km(frequency_hz)
    assert ours.real == pytest.approx(z.real, rel=1e-3)
    # Below 1 kHz OpenDSS keeps the inductance inside a wire at its direct-current value.
    assert ours.imag == pytest.approx(z.imag, rel=1e-2 if frequency_hz == 300 else 1e-3)
    assert tower.capacitance_nf_per_km() == pytest.approx(c, rel=3e-4)


def test_low_frequency_is_the_textbook_line():
    tower = Overhead.parse(FLAT | {"bundle": 2, "bundle_spacing_mm": 400})
    gmd_m, gmr_m = (8 * 8 * 16) ** (1 / 3), (0.0117 * 0.4) ** 0.5
    z = tower.impedance_ohm_per_km(0.1)
    assert z.real == pytest.approx(0.031, rel=1e-6)
    assert z.imag == pytest.approx(1e3 * 0.1 * mu_0 * math.log(gmd_m / gmr_m), rel=1e-6)


@pytest.mark.parametrize("gmr_mm", [0.5, 10.7, 11.7, 13.5, 14.799])
def test_a_conductor_keeps_its_gmr(gmr_mm):
    z = Conductor.parse(RAIL | {"gmr_mm": gmr_mm}).internal_ohm_per_m(np.array(0.5))
    assert z.imag == pytest.approx(0.5 * mu_0 * math.log(14.8 / gmr_mm), rel=1e-4)


def test_capacitance_of_a_triangle_far_above_the_ground():
    tower = Overhead.parse(FLAT | {"phases_m": [[0, 1e4], [6, 1e4], [3, 1e4 + 27**0.5]]})
    assert tower.capacitance_nf_per_km() == pytest.approx(2e12 * math.pi * epsilon_0 / math.log(6 / 0.0148))


@pytest.mark.parametrize("frequency_hz", [60, 3000])
def test_earth_return_is_near_carsons_integral(frequency_hz):
    m_squared = 2j * math.pi * frequency_hz * mu_0 / 100

    def integrand(s):
        return 2 * math.exp(-40 * s) * math.cos(8 * s) / (s + np.sqrt(s * s + m_squared))

    earth = quad(integrand, 0, 1, complex_func=True, points=[1e-3, 1e-2], limit=200)[0]
    carson = 1e3j * frequency_hz * mu_0 * (math.log(math.hypot(40, 8) / 8) + earth)
    mutual = Overhead.parse(FLAT).phase_impedances_ohm_per_km(frequency_hz)[0, 1]
    assert abs(mutual / carson - 1) < 0.02


def test_a_twin_circuit_in_reverse_order_lowers_the_reactance():
    reverse = Overhead.parse(TOWERS["double circuit"])
    same = reverse.changed(second_circuit_m=reverse.second_circuit_m[::-1])
    alone, far = (reverse.changed(second_circuit_m=at) for at in (None, [[1e4, y] for y in (19, 26.5, 34)]))
    x = [tower.impedance_ohm_per_km(60).imag for tower in (reverse, alone, same, far)]
    assert x[0] < x[1] < x[2]
    assert x[3] == pytest.approx(x[1], rel=1e-3)


def test_sag_lowers_the_wires_by_two_thirds():
    sagging, low = Overhead.parse(FLAT | {"sag_m": 9}), FLAT | {"phases_m": [[-8, 14], [0, 14], [8, 14]]}
    assert sagging.capacitance_nf_per_km() == pytest.approx(Overhead.parse(low).capacitance_nf_per_km())


@given(st.floats(1, 15), st.floats(5, 60), st.floats(3, 25), st.floats(1, 1e4))
def test_waves_are_damped_and_slower_than_light(spacing_m, height_m, radius_mm, earth_ohm_m):
    tower = Overhead(
        conductor=Conductor(radius_mm=radius_mm, r_dc_ohm_per_km=12 / radius_mm**2),
        phases_m=[(k * spacing_m, height_m) for k in range(3)],
        earth_ohm_m=earth_ohm_m,
    )
    frequency_hz = np.geomspace(10, 1e6, 30)
    z = tower.impedance_ohm_per_km(frequency_hz)
    henry_per_m = z.imag / (2e3 * np.pi * frequency_hz)
    assert (np.diff(z.real) > 0).all() and (np.diff(henry_per_m) < 0).all()
    assert (henry_per_m * tower.capacitance_nf_per_km() * 1e-12 > mu_0 * epsilon_0).all()


def test_a_line_is_the_exact_pi_of_its_geometry_and_survives_pickling():
    line = Line.parse({"from": "a", "to": "b", "length_km": 120, "overhead": FLAT})
    network = Network([Bus(name="a", kv=230), Bus(name="b", kv=230)], [line], Settings(frequency_hz=50))
    orders = np.array([1, 5, 12.5])
    z = 120 * line.overhead.impedance_ohm_per_km(50 * orders) / 529
    y = 120 * 2j * np.pi * 50 * orders * line.overhead.capacitance_nf_per_km() * 1e-9 * 529
    port = pickle.loads(pickle.dumps(network.ports[0]))
    expected = 1 / (np.sqrt(z / y) * np.sinh(np.sqrt(z * y)))
    np.testing.assert_allclose(PiTable([port, port]).at(orders).series[1], expected, rtol=1e-10)
    assert port.pi(5.0).series == pytest.approx(expected[1])
    assert Line.parse(line.written()) == line


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bundle": 2}, "bundle_spacing_mm"),
        ({"bundle": 2, "bundle_spacing_mm": 0.457}, "above the conductor's diameter"),
        ({"bundle_spacing_mm": 457}, "Add bundle"),
        ({"phases_m": [[0, 20], [0, 20], [8, 20]]}, "wires that touch"),
        ({"phases_m": [[0, 20], [8, 20]]}, "too few values"),
        ({"sag_m": 20}, "touches the ground"),
        ({"earth_wires_m": [[0, 30]]}, "both earth_wire and"),
        ({"conductor": RAIL | {"gmr_mm": 15}}, "not below its radius_mm"),
    ],
)
def test_an_impossible_tower_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Line.parse({"from": 1, "to": 2, "length_km": 1, "overhead": FLAT | change})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "no length_km"),
        ({"length_km": 1, "x_ohm": 3}, "keep only one"),
        ({"length_km": 1, "c_nf_per_km": 3}, "Remove c_nf_per_km"),
        ({"length_km": 1, "resistance": {"a": 1}}, "Remove resistance"),
    ],
)
def test_a_geometry_stands_alone(keys, words):
    with pytest.raises(InputError, match=words):
        Line.parse({"from": 1, "to": 2, "overhead": FLAT} | keys)
