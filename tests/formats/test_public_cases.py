"""Public PSS/E and ANAREDE cases against their twins, their stored solutions and powerio."""

from functools import cache

import numpy as np
import pytest
from formats.case_samples import z_matrix
from formats.load_flow import (
    mismatch_mva,
    passive_y,
    pwf_solution,
    raw_solution,
    reactive_mismatch_over_rounding,
)
from scipy.sparse.linalg import spsolve

from harmmc.formats.reading import read_network
from harmmc.formats.text import read_text
from harmmc.network.matrix import AdmittanceMatrix

BRAZIL = "anarede/LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf"
ORDERS = (2, 5, 11, 23, 50)

opened = cache(read_network)


@pytest.fixture
def folder(shared):
    return shared / "networks"


def test_every_file_opens(folder):
    paths = [path for path in folder.glob("*/*") if path.suffix != ".md"]
    assert len(paths) >= 28
    for path in paths:
        assert np.isfinite(AdmittanceMatrix(opened(path)).at(5).data).all(), path


def scan_difference(first, second):
    """The greatest relative difference in any bus's impedance, with machines left out."""
    assert [bus.name for bus in first.buses] == [bus.name for bus in second.buses]
    both = [network.with_settings(machine_model="none") for network in (first, second)]
    scans = [np.array([z_matrix(network, order).diagonal() for order in ORDERS]) for network in both]
    return abs(scans[0] / scans[1] - 1).max()


@pytest.mark.parametrize(
    ("first", "second", "tolerance"),
    [
        ("anarede/3bus.pwf", "psse/3bus.raw", 1e-12),
        ("anarede/9bus.pwf", "psse/9bus.raw", 1e-12),
        ("psse/pm_frankenstein_00.m", "psse/pm_frankenstein_00.raw", 1e-12),
        # The .pwf file's columns hold four or five digits, and sharp resonances magnify the rounding.
        ("anarede/500bus.pwf", "psse/500bus.raw", 5e-3),
    ],
)
def test_twins_give_the_same_scan(folder, first, second, tolerance):
    difference = scan_difference(opened(folder / first), opened(folder / second))
    assert difference < tolerance


def test_the_300_bus_twins_differ_in_their_shunts_alone(folder):
    """The .raw file has eight transformers' charging as magnetising susceptance at the from bus, which the
    .pwf file has as a reactor, whatever its sign, at the to bus; and only it has bus conductances."""
    pwf, raw = opened(folder / "anarede/300bus.pwf"), opened(folder / "psse/300bus.raw")
    assert scan_difference(pwf, raw) > 0.1
    magnetising = [raw.elements[k] for k in raw.select(["magnetising-*"])]
    assert len(magnetising) == len(pwf.select(["line-shunt-*"])) == 8
    for shunt in magnetising:
        twin = pwf.element(f"line-shunt-{shunt.goes_out_with}-at-{shunt.goes_out_with.split('-')[1]}")
        assert twin.section == "reactor"
        assert twin.step_mvar == pytest.approx(shunt.step_mvar)
    lossless = {k: raw.elements[k].changed(step_mw=0) for k in raw.select(["shunt-*"])}
    difference = scan_difference(
        pwf.without("line-shunt-*"), raw.with_elements(lossless).without("magnetising-*")
    )
    assert difference < 5e-3


@pytest.mark.parametrize(
    ("name", "converters", "shifts_deg", "most_mva"),
    [
        ("500bus", (), {}, 0.01),
        ("powsybl_ieee14_v35", (), {}, 0.02),
        ("300bus", ("119", "120"), {"196-2040-1": -11.4}, 1),
    ],
)
def test_solved_psse_cases_balance(folder, name, converters, shifts_deg, most_mva):
    path = folder / f"psse/{name}.raw"
    solution = raw_solution(path, converters)
    solution.shifts_deg = shifts_deg
    network = opened(path)
    # 300bus was solved with half of each transformer's susceptance at either end, and then converted.
    for k in network.matching("magnetising-*"):
        solution.fixed |= set(network.element(network.elements[k].goes_out_with).terminals)
    worst = mismatch_mva(network, solution).max()
    assert worst < most_mva


@pytest.mark.parametrize("name", ["9bus", "500bus", "sistemaCTEEP"])
def test_solved_anarede_cases_balance(folder, name):
    path = folder / f"anarede/{name}.pwf"
    solution = pwf_solution(path)
    solution.set_points.clear()
    assert max(reactive_mismatch_over_rounding(opened(path), solution).values()) < 1


def test_the_brazilian_case_balances(folder):
    ratios = reactive_mismatch_over_rounding(opened(folder / BRAZIL), pwf_solution(folder / BRAZIL))
    assert len(ratios) == 2453
    assert sum(ratio > 1 for ratio in ratios.values()) <= 10
    # Lines with the status D and one end open hang from these buses, which balance only with their charging.
    assert max(ratios[bus] for bus in ("1098", "3990", "4725", "9090")) < 1


def test_the_brazilian_case_has_its_stars_and_a_plausible_fault_level(folder):
    network = opened(folder / BRAZIL)
    assert sum(bus.name.isdigit() for bus in network.buses) == 7282
    capacitors = [network.elements[k] for k in network.select(["series_capacitor"])]
    assert len(capacitors) == 38 + 68
    assert all(network.bus(end).kv in (230, 500, 765, None) for c in capacitors for end in c.terminals)
    # The operator ends a star point's name with 000; the reader finds all but a few without that.
    stars = [bus for bus in network.buses if bus.internal and bus.label]
    assert (len(stars), sum(bus.label.endswith("000") for bus in stars)) == (370, 369)
    at = network.bus_index(6091)
    injected = np.eye(1, len(network.buses), at)[0]
    z_pu = spsolve(AdmittanceMatrix(network).at(1), injected.astype(complex))[at]
    assert network.buses[at].kv == 230
    assert 3000 < 100 / abs(z_pu) < 8000
    assert 5 < z_pu.imag / z_pu.real < 15


def test_psse_admittances_agree_with_powerio(folder, tmp_path):
    """powerio turns Y by the shift angles, and puts a three-winding magnetising branch at the star."""
    powerio = pytest.importorskip("powerio")
    shifts_deg = {
        "300bus": {"196-2040-1": -11.4},
        "pm_two_winding_mag_test": {"2-1-1": -1},
        "pm_case4_3wtf_vnom0_cw2": {"1-2-81-T4-w3": -30},
        "pm_case4_3wtf_vnom0_cw3": {"1-2-81-T4-w3": -30},
    }
    for path in folder.glob("psse/*.raw"):
        network, clean = opened(path), tmp_path / path.name
        # It refuses Latin-1 and a frequency of 0.
        clean.write_text(read_text(path).replace("    0.00 / PSS", "60 / PSS"), "utf-8")
        expected = powerio.parse(clean).value.calc_admittance_matrix().toarray()
        for k in network.matching("magnetising-*-*-*-*"):
            if (shunt := network.elements[k]).goes_out_with.count("-") == 3:
                network = network.with_elements({k: shunt.changed(bus=f"star-{shunt.goes_out_with}")})
        if network.matching("*-FACTS"):
            network = network.without("*-FACTS")
        found = passive_y(network, shifts_deg.get(path.stem))[0].toarray()
        assert abs(found - expected).max() < 1e-14 * abs(expected).max(), path
