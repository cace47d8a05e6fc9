"""Verdicts against the roots of a transfer function that knows nothing of harmmc's own linear analysis."""

import numpy as np
import pytest
from active_filter_spice import BASE_OHM, OMEGA, STEP_MVAR
from filtered_studies import STATES, across_states, load_pu, supply_pu
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal


def growth_per_s(gain_pu, integral_per_s, detection_hz, steps, model, level):
    """Of Y_grid + Y_filter = 0 for space vectors, in continuous time, with no DC link or PLL."""
    s, corner = Polynomial([0, 1 + 0j]), detection_hz / 60
    first, fifth = s - 1j, s + 5j
    current_loop = 2000 / 60
    drawn = gain_pu * (fifth + integral_per_s / OMEGA) * corner * first * current_loop
    per_volt = fifth * (first * fifth + corner * (first + fifth)) * (current_loop + fifth)
    load, per_load = load_pu(s, model, level)
    ripple_b, leakage_x = 1e-7 * OMEGA * BASE_OHM, 0.05 / 0.25
    per_ripple = 1 + s * (ripple_b * leakage_x) ** 0.5 / 3
    load, per_load = load * per_ripple + s * ripple_b * per_load, per_load * per_ripple
    grid = per_load + supply_pu(s) * (load + per_load * s * steps * STEP_MVAR / 100)
    return OMEGA * (grid * per_volt + drawn * per_load * supply_pu(s)).trim().roots().real.max()


@pytest.mark.parametrize("gains", [(10, 400, 30), (4, 1000, 30), (8, 500, 60), (4, 110, 30)])
def test_the_unstable_scenarios_are_those_with_a_growing_root(gains):
    keys = dict(zip(("gain_pu", "integral_per_s", "detection_hz"), gains, strict=True))
    result = across_states(keys | {"rating_mva": 25, "ripple_uf": 0.1}, {"duration_s": 2})
    growth = np.array([growth_per_s(*gains, *state) for state in STATES])
    assert (0 < (growth > 0).sum() < 24) == (gains[1] > 110)
    assert_array_equal(result["stable"], growth < 0)
    assert_array_equal(result["linearly_stable"], growth < 0)
    assert_allclose(result["growth_per_s"][growth > 0], growth[growth > 0], atol=2.5)
    assert np.isnan(result["settling_s"][growth > 0]).all()


@pytest.mark.parametrize("gain_pu", [100, 300, 1e9])
def test_a_proportional_gain_far_too_high_is_reported_as_the_eigenvalues_predict(gain_pu):
    result = across_states({"gain_pu": gain_pu, "rating_mva": 25})
    assert_array_equal(result["stable"], result["linearly_stable"])
    assert result.findings[0].startswith(f"UNSTABLE in {(~result['stable']).sum().item()} of 24")
    assert "Lower the gains" in result.findings[1]


def test_a_diverging_scenario_harms_no_other():
    keys = {"gain_pu": 100, "rating_mva": 25}
    mixed = across_states(keys)
    stable = mixed["scenario"].values[mixed["stable"].values]
    alone = across_states(keys, {"scenarios": stable[:1].tolist()})
    assert 0 < len(stable) < 24
    assert_allclose(alone["envelope"][0], mixed["envelope"][stable[0]], rtol=1e-6)
