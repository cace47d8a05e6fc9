import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_studies import random_sections
from scipy.sparse import diags_array

from harmmc import load_study
from harmmc.assessment.modes import dominant_mode, impedance_sensitivities
from harmmc.network.circuit import Scales
from harmmc.network.matrix import AdmittanceMatrix


def dense_mode(matrix, bus):
    values, right = np.linalg.eig(matrix.toarray())
    factors = right * np.linalg.inv(right).T
    k = np.abs(factors[bus] / values).argmax()
    return 1 / values[k], factors[:, k]


@given(st.integers(0, 999), st.integers(0, 7), st.floats(2, 30))
def test_the_mode_is_that_of_a_dense_decomposition(seed, bus, order):
    matrix = AdmittanceMatrix(load_study(random_sections(seed)).network).at(order)
    mode, (impedance, factors) = dominant_mode(matrix, bus), dense_mode(matrix, bus)
    assert mode.impedance_pu == pytest.approx(impedance, rel=1e-7)
    assert mode.shape**2 == pytest.approx(factors, abs=1e-6)


def test_a_bus_sees_its_own_mode_among_more_than_the_iteration_holds():
    matrix = AdmittanceMatrix(load_study(random_sections(1, buses=300)).network).at(17)
    values, right = np.linalg.eig(matrix.toarray())
    parts = right * np.linalg.inv(right).T / values
    strongest = {bus: np.abs(parts[bus]).argmax() for bus in (3, 100, 200, 299)}
    assert set(strongest.values()) - {np.abs(values).argmin()}
    for bus, k in strongest.items():
        assert dominant_mode(matrix, bus).seen_at(bus) == pytest.approx(parts[bus, k], rel=1e-6)


def test_a_standing_wave_on_a_ladder_of_9000_buses():
    count, wave, series = 9000, 40, -1j / 0.01
    shunt = -series * (2 - 2 * np.cos(wave * np.pi / (count + 1))) + 1e-6
    matrix = diags_array(
        [-series, 2 * series + shunt, -series], offsets=[-1, 0, 1], shape=(count, count), dtype=complex
    )
    mode = dominant_mode(matrix.tocsc(), 100)
    assert mode.impedance_pu == pytest.approx(1e6, rel=1e-6)
    expected = np.sin(wave * np.pi * np.arange(1, count + 1) / (count + 1)) ** 2
    assert mode.participation == pytest.approx(expected / expected.sum(), abs=1e-9)


def test_identical_feeders_swing_against_the_one_observed():
    feeders = range(1, 4)
    sections = {
        "bus": [{"name": k} for k in range(4)],
        "grid": [{"bus": 0, "x_pu": 0.1}],
        "branch": [{"from": 0, "to": k, "r_pu": 0.001, "x_pu": 0.2} for k in feeders],
        "capacitor": [{"bus": k, "step_mvar": 20} for k in feeders],
    }
    mode = dominant_mode(AdmittanceMatrix(load_study(sections).network).at(5), 2)
    assert mode.participation == pytest.approx([0, 1 / 6, 2 / 3, 1 / 6], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_equal_differences_of_whole_solutions(seed):
    network = load_study(random_sections(seed)).network.without("C0")

    def impedance(k, quantity, factor):
        scaled = network.with_elements({k: network.elements[k].changed(**{f"{quantity}_scale": factor})})
        return np.linalg.inv(AdmittanceMatrix(scaled).at(6.3).toarray())[2, 2]

    expected = [
        [
            np.log(impedance(k, q, 1 + 1e-5) / impedance(k, q, 1 - 1e-5)) / 2e-5
            for k in range(len(network.elements))
        ]
        for q in Scales._fields
    ]
    slopes = impedance_sensitivities(network, 6.3, 2)
    assert slopes == pytest.approx(np.array(expected), abs=1e-6)
    # Scaling every impedance scales Z alike.
    assert slopes.sum(axis=1) @ [1, 1, -1] == pytest.approx(1, abs=1e-7)
