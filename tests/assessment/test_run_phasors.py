"""Sources with angles, random sources and background distortion, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import harmmc


def two_bridges(**observe):
    """Equal six-pulse bridges behind a star-star and a star-delta transformer."""
    groups = {"star": "YNyn0", "delta": "YNd1"}
    return {
        "bus": [{"name": "supply", "kv": 138}, *({"name": name, "kv": 13.8} for name in groups)],
        "grid": [{"bus": "supply", "x_pu": 0.05}],
        "transformer": [
            {"from": "supply", "to": name, "mva": 20, "x_pct": 8, "vector_group": group}
            for name, group in groups.items()
        ],
        "source": [{"name": name, "bus": name, "spectrum": "six-pulse", "mva": 10} for name in groups],
        "observe": {"buses": ["supply"], "orders": "5,7,11,13,17,19,23,25"} | observe,
    }


def test_two_six_pulse_bridges_30_degrees_apart_make_a_twelve_pulse_one():
    supply = harmmc.run(two_bridges(summation="phasor")).sel(bus="supply")
    # Each injects 0.1/h pu into 0.05·h pu, which is 0.5 %.
    assert_allclose(supply.voltage_max, [0, 0, 1, 1, 0, 0, 1, 1], atol=1e-12)
    assert_allclose(supply.voltage_alone, 0.5)
    assert_allclose(supply.thd_share, 50)
    assert supply.voltage_share.sel(harmonic=5).isnull().all()
    assert any("understated. Sources also inject at order 29" in line for line in supply.findings)
    assert not any("cancel nothing" in line for line in supply.assumptions)


def test_without_angles_nothing_cancels_and_the_user_is_told():
    result = harmmc.run(two_bridges(shares=False))
    assert_allclose(result.voltage_max[0], 0.5 * 2 ** (1 / np.array([1.4, 1.4, 2, 2, 2, 2, 2, 2])))
    assert any("cancel nothing" in line for line in result.assumptions)


def test_a_bank_magnifies_the_background_and_a_source_may_oppose_it():
    result = harmmc.run(
        {
            "bus": [{"name": "plant", "kv": 13.8}],
            "grid": [
                {"name": "utility", "bus": "plant", "x_pu": 0.2}
                | {"background_pct": {"5": 2.0, "7": 1.0}, "background_deg": {"5": 0}}
            ],
            "capacitor": [{"bus": "plant", "step_mvar": 10}],
            "source": [{"name": "drive", "bus": "plant", "pu": {"5": 0.005}, "angles_deg": {"5": 90}}],
            "observe": {"orders": "5,7", "currents": ["utility"], "duty": []},
        }
    ).squeeze()
    # The source takes 0.005·5·0.2 = 0.5 % off the 5th, and the bank divides by 1 − h²·X·B.
    voltage_pct = np.array([1.5, 1]) / (1 - np.array([25, 49]) * 0.02)
    assert_allclose(result.voltage_max, voltage_pct)
    assert_allclose(result.current_max, (voltage_pct - [2, 1]) / 100 / (0.2 * np.array([5, 7])))
    assert_allclose(result.voltage_share.sel(harmonic=5, source=["utility", "drive"]), [400 / 3, -100 / 3])


@pytest.fixture(scope="module")
def random_sources():
    """Three islands, in each of which one source alone gives 1 % at the 5th."""
    one = {"pu": {"5": 0.01}, "angles_deg": {"5": 0}}
    return harmmc.run(
        {
            "bus": [{"name": name} for name in ("size", "angle", "spread")],
            "grid": [{"bus": name, "x_pu": 0.2} for name in ("size", "angle", "spread")],
            "source": [
                {"name": "a", "bus": "size", "scale_range": [0.5, 2.5], **one},
                {"name": "b", "bus": "angle", "angle_spread_deg": 180, **one},
                {"name": "c", "bus": "angle", **one},
                {"name": "d", "bus": "spread", "angle_spread_deg": 60, **one},
                {"name": "e", "bus": "spread", **one},
            ],
            "sampling": {"count": 4096},
            "observe": {"orders": "5", "limits": {"individual_pct": 1.9}, "quantiles": [0.25]},
        }
    ).sel(harmonic=5)


@pytest.mark.parametrize(
    ("bus", "quantile", "over_limit", "average"),
    [
        ("size", lambda q: 0.5 + 2 * q, 0.3, 1.5),
        ("angle", lambda q: 2 * np.sin(np.pi * q / 2), np.arccos(0.95) * 2 / np.pi, 4 / np.pi),
        ("spread", lambda q: 2 * np.cos(np.pi * (1 - q) / 6), np.arccos(0.95) * 6 / np.pi, 6 / np.pi),
    ],
)
def test_random_sizes_and_angles_give_their_distributions(random_sources, bus, quantile, over_limit, average):
    found = random_sources.sel(bus=bus)
    assert_allclose(found.thd_quantile, quantile(np.array([0.05, 0.25, 0.5, 0.95, 0.99])), 0.011)
    assert_allclose(found.thd_mean, average, 1e-4)
    assert_allclose(found.exceedance, over_limit, atol=1e-3)
    assert found.exceedance_low < over_limit < found.exceedance_high < found.exceedance_low + 0.032
