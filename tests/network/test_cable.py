import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0
from scipy.integrate import quad
from scipy.special import bei, beip, ber, berp, kv

from harmmc.errors import InputError
from harmmc.network.cable import Cable
from harmmc.network.conductors import internal_impedance, tube

CABLE = Cable(
    core_radius_mm=25.23,
    insulation_radius_mm=44.73,
    sheath_radius_mm=45.23,
    jacket_radius_mm=50.35,
    core_ohm_m=1.68e-8,
    sheath_ohm_m=3.3e-8,
    permittivity=2.85,
    bonding="both-ends",
    spacing_m=0.3,
)
BONDINGS = ["both-ends", "one-point", "cross-bonded"]
CORE_OHM_PER_KM = 1.68e-5 / (math.pi * 0.02523**2)
SHEATH_OHM_PER_KM = 3.3e-5 / (math.pi * (0.04523**2 - 0.04473**2))


@pytest.mark.parametrize("frequency_hz", [1.0, 60.0, 3000.0])
def test_a_solid_wire_follows_kelvins_functions(frequency_hz):
    q = 0.02 * math.sqrt(2 * math.pi * frequency_hz * mu_0 / 1.7e-8)
    kelvin = 1.7e-8 / (math.pi * 0.02**2) * 0.5j * q * (ber(q) + 1j * bei(q)) / (berp(q) + 1j * beip(q))
    assert internal_impedance(np.array(frequency_hz), 0, 0.02, 1.7e-8) == pytest.approx(kelvin, rel=1e-8)
    assert internal_impedance(np.array(frequency_hz), 1e-7, 0.02, 1.7e-8) == pytest.approx(kelvin, rel=1e-8)


def test_a_tube_at_both_ends_of_the_spectrum():
    direct = 2e-8 / (math.pi * (0.03**2 - 0.02**2))
    np.testing.assert_allclose(tube(np.array(1e-4), 0.02, 0.03, 2e-8), direct, rtol=1e-5)
    # Unscaled Bessel functions overflow here.
    surface = (1 + 1j) * math.sqrt(math.pi * 1e8 * mu_0 * 2e-8) / (2 * math.pi)
    expected = [surface / 0.02, surface / 0.03, 0]
    np.testing.assert_allclose(tube(np.array(1e8), 0.02, 0.03, 2e-8), expected, rtol=2e-4)


@pytest.mark.parametrize("frequency_hz", [60.0, 1000.0])
def test_a_cable_matches_a_bundle_of_thin_coaxial_shells(frequency_hz):
    cable = CABLE.changed(core_inner_radius_mm=8, sheath_radius_mm=49)
    layers = [(np.linspace(0.008, 0.02523, 401), 1.68e-8), (np.linspace(0.04473, 0.049, 401), 3.3e-8)]
    radii = np.concatenate([(edges[1:] + edges[:-1]) / 2 for edges, _ in layers])
    resistances = np.concatenate([rho / (np.pi * np.diff(edges**2)) for edges, rho in layers])
    shells = np.diag(resistances) - 1j * frequency_hz * mu_0 * np.log(np.maximum.outer(radii, radii))
    joined = np.repeat(np.eye(2), 400, axis=0)
    expected = 1e3 * np.linalg.inv(joined.T @ np.linalg.solve(shells, joined))
    # Less the mutual term with the next cable, the earth drops out and leaves the field out to 0.3 m.
    matrix = cable.conductor_impedances_ohm_per_km(frequency_hz)
    ours = matrix[::3, ::3] - matrix[0, 1] - 1e3j * frequency_hz * mu_0 * math.log(0.3)
    np.testing.assert_allclose(ours, expected, rtol=3e-4)


@pytest.mark.parametrize("frequency_hz", [60, 3000])
def test_earth_return_is_near_pollaczeks_integral(frequency_hz):
    m = np.sqrt(2j * math.pi * frequency_hz * mu_0 / 100)

    def integrand(s):
        root = np.sqrt(s * s + m * m)
        return 2 * np.exp(-2 * root) * math.cos(0.3 * s) / (s + root)

    integral = quad(integrand, 0, 20, complex_func=True, points=[1e-3, 1e-2, 0.1, 1], limit=200)[0]
    pollaczek = 1e3j * frequency_hz * mu_0 * (kv(0, m * 0.3) - kv(0, m * math.hypot(2, 0.3)) + integral)
    assert CABLE.conductor_impedances_ohm_per_km(frequency_hz)[0, 1] == pytest.approx(pollaczek, rel=2e-3)


@pytest.mark.parametrize("bonding", ["one-point", "cross-bonded"])
def test_without_sheath_current_it_is_three_bare_wires(bonding):
    z = CABLE.changed(bonding=bonding).impedance_ohm_per_km(0.05)
    assert z.real == pytest.approx(CORE_OHM_PER_KM, rel=1e-4)
    assert z.imag == pytest.approx(50 * mu_0 * (math.log(0.3 * 2 ** (1 / 3) / 0.02523) + 0.25), rel=1e-4)


@pytest.mark.parametrize("frequency_hz", [50, 250, 2500])
def test_circulating_currents_in_trefoil_follow_the_closed_form(frequency_hz):
    solid = CABLE.changed(formation="trefoil")
    x_mutual = 1e3 * frequency_hz * mu_0 * math.log(300 / 44.98)
    open_ohm = solid.changed(bonding="one-point").impedance_ohm_per_km(frequency_hz)
    # A thin tube of thickness t links less of its own flux than of its core's, by t/6r.
    x_sheath = x_mutual - 1e3 * frequency_hz * mu_0 * 0.5 / (6 * 44.98)
    expected = open_ohm + x_mutual**2 / (SHEATH_OHM_PER_KM + 1j * x_sheath)
    assert solid.impedance_ohm_per_km(frequency_hz) == pytest.approx(expected, rel=3e-4)


def test_cross_bonding_lets_zero_sequence_return_in_the_sheaths():
    zero = {b: CABLE.changed(bonding=b).phase_impedances_ohm_per_km(60).sum() / 3 for b in BONDINGS}
    assert zero["cross-bonded"] == pytest.approx(zero["both-ends"], rel=0.01)
    assert abs(zero["one-point"]) > 5 * abs(zero["both-ends"])


def test_resistances_stand_in_for_resistivities():
    listed = CABLE.changed(
        core_ohm_m=None,
        core_r_dc_ohm_per_km=CORE_OHM_PER_KM,
        sheath_ohm_m=None,
        sheath_r_dc_ohm_per_km=SHEATH_OHM_PER_KM,
    )
    assert listed.impedance_ohm_per_km(300) == pytest.approx(CABLE.impedance_ohm_per_km(300))


def test_capacitance_is_that_of_the_insulation_between_its_screens():
    screened = CABLE.changed(core_screen_mm=1.77, insulation_screen_mm=1.73)
    assert screened.capacitance_nf_per_km() == pytest.approx(2850 / (17.975 * math.log(43 / 27)), rel=1e-4)


@pytest.mark.parametrize("frequency_hz", [60.0, 300.0, 900.0])
def test_agrees_with_opendss_tape_shielded_cables(frequency_hz):
    dss = pytest.importorskip("opendssdirect")
    cable = Cable(
        core_radius_mm=4.7,
        insulation_radius_mm=11.05,
        sheath_radius_mm=11.177,
        jacket_radius_mm=13.5,
        core_r_dc_ohm_per_km=0.6,
        sheath_ohm_m=2.3715e-8,
        permittivity=2.3,
        bonding="both-ends",
        spacing_m=0.2,
    )
    wires = [f"~ cond={k + 1} tscable=t x={0.2 * k} h=-1 units=m" for k in range(3)]
    script = [
        "clear",
        "new circuit.c",
        "set earthmodel=deri",
        f"new tsdata.t rdc=0.6 runits=km radius=4.7 radunits=mm gmrac={4.7 * math.exp(-0.25)} gmrunits=mm",
        "~ epsr=2.3 inslayer=6.35 diains=22.1 diacable=27 diashield=22.354 tapelayer=0.127 tapelap=50",
        "new linegeometry.g nconds=3 nphases=3",
        *wires,
        "new line.l bus1=a bus2=b geometry=g",
        "solve",
    ]
    dss.Commands("\n".join(script))
    dss.LineGeometries.Name("g")
    z = np.array(dss.LineGeometries.Zmatrix(frequency_hz, 1.0, 3)).view(complex).reshape(3, 3)
    expected, ours = (3 * z.trace() - z.sum()) / 6, cable.impedance_ohm_per_km(frequency_hz)
    c_nf = dss.LineGeometries.Cmatrix(frequency_hz, 1.0, 3)[0]
    assert (ours.real, ours.imag) == pytest.approx((expected.real, expected.imag), rel=2e-3)
    assert cable.capacitance_nf_per_km() == pytest.approx(c_nf, rel=1e-4)


@given(st.floats(5, 30), st.floats(0.1, 5), st.floats(0.11, 1), st.sampled_from(BONDINGS))
def test_resistance_rises_and_inductance_falls(core_mm, sheath_mm, spacing_m, bonding):
    cable = CABLE.changed(
        core_radius_mm=core_mm, sheath_radius_mm=44.73 + sheath_mm, spacing_m=spacing_m, bonding=bonding
    )
    frequency_hz = np.geomspace(10, 1e5, 30)
    z = cable.impedance_ohm_per_km(frequency_hz)
    assert z.real[0] > 0 and (np.diff(z.real) > 0).all()
    assert z.imag[-1] > 0 and (np.diff(z.imag / frequency_hz) < 0).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sheath_radius_mm": 0.5}, "not thicknesses"),
        ({"core_r_dc_ohm_per_km": 0.01}, "keep only one"),
        ({"sheath_ohm_m": None}, "needs one of sheath_ohm_m"),
        ({"core_screen_mm": 27}, "no room for insulation"),
        ({"spacing_m": 0.1}, "Raise spacing_m to 0.1007"),
        ({"depth_m": 0.01}, "not under the ground"),
        ({"bonding": None}, "bonding is missing"),
        ({"bonding": "crossbonded"}, "Did you mean cross-bonded"),
    ],
)
def test_an_impossible_cable_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        CABLE.changed(**change)


def test_cables_may_touch():
    assert CABLE.changed(spacing_m=0.1007, formation="Trefoil").impedance_ohm_per_km(50).imag > 0
