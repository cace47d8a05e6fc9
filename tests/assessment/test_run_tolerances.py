"""Currents and duty where every scenario has elements of its own, against each solved as a network alone."""

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose
from random_studies import random_sections

import harmmc
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import network_of

ORDERS, COUNT = np.array([5.0, 11.0]), 48


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two cases, the later with a larger bank and no filter, and a converter of four Norton units."""
    folder, now, later = tmp_path_factory.mktemp("cases"), random_sections(3), random_sections(3)
    later["capacitor"][0]["step_mvar"] = 25
    del later["filter"]
    for name, sections in {"now": now, "later": later}.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(sections))
    converter = {"name": "converter", "bus": 5, "amps": {"5": 9, "11": 4}, "angles_deg": {"5": 30}}
    converter |= {"units": 4, "scale_range": [0.5, 1.5]}
    converter["impedance"] = {"order": [5, 11], "r_ohm": [300, 500], "x_ohm": [900, -400]}
    sections = {
        "source": [converter],
        "vary": {
            "case": ["now.toml", "later.toml"],
            "switch": ["C1"],
            "load_model": ["series", "none"],
            "load_level": {"uniform": [0.5, 1]},
            "outage": {"of": ["branch"]},
            "tolerance": {"capacitor": 0.1, "branch": 0.05, "load": 0.2, "F": {"detuning": 0.03}},
        },
        "sampling": {"count": COUNT},
        "observe": {"orders": "5,11", "currents": ["*"], "fundamental_pu": 1.05, "keep_scenarios": True},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(sections))
    return harmmc.load_study(folder / "study.toml")


@pytest.fixture(scope="module")
def result(study):
    return harmmc.run(study)


def solved_alone(network):
    """Voltages (bus, order), and the currents into each element by terminal name."""
    matrix, converter = AdmittanceMatrix(network), network.element("converter")
    injected = 4 * np.array([converter.currents_pu(network.site(converter))[h] for h in ORDERS])
    columns = np.array([np.linalg.inv(matrix.at(h).toarray())[:, 5] for h in ORDERS]).T
    voltage = np.where(matrix.dead[:, None], np.nan, columns * injected * ~matrix.dead[5])
    currents, pi = {}, matrix.pi(ORDERS)
    for k, element in enumerate(network.elements):
        ends = voltage[[network.bus_index(bus) for bus in element.terminals]]
        for bus, own, other, ground in zip(element.terminals, ends, ends[::-1], pi[1:], strict=False):
            current = ground[k] * own + pi.series[k] * (own - other) - injected * (element is converter)
            currents[f"{element.name} at {bus}"] = current * (1 if element.steps_in_service else np.nan)
    return voltage, currents


def test_every_current_is_that_of_the_scenario_solved_alone(study, result):
    assert len(set(result.case.values)) == 2
    for number in range(COUNT):
        voltage, currents = solved_alone(network_of(study.space, number))
        assert_allclose(result.voltage.values[number], 100 * abs(voltage), 1e-8)
        expected = np.abs([currents[name] for name in result.terminal.values])
        assert_allclose(result.current.values[number], expected, 1e-7, 1e-13)
    assert any("share its random size" in line for line in result.assumptions)


def test_a_banks_rating_follows_its_case_and_not_its_tolerance(study, result):
    found = result.duty.sel(bank="C0", rating="rms current").values
    for number in range(COUNT):
        network = network_of(study.space, number)
        bank = network.element("C0")
        harmonics = abs(solved_alone(network)[0][network.bus_index(bank.bus)]) * ORDERS
        expected = 100 * bank.capacitance_scale * np.linalg.norm([1.05, *harmonics])
        assert_allclose(found[number], expected, 1e-9)
