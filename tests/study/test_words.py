import pytest

from harmmc import load_study


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (0b00000, "all switches off, light load (50 %)"),
        (0b11111, "all switches on, light load (50 %)"),
        (0b11110, "E off, the other switches on, light load (50 %)"),
        (0b11100, "A, B and C on; D and E off; light load (50 %)"),
        (0b00010, "D on, the other switches off, light load (50 %)"),
    ],
)
def test_a_scenario_in_words(scenario, words):
    sections = {
        "bus": [{"name": 1}],
        "grid": [{"bus": 1, "x_pu": 0.1}],
        "capacitor": [{"name": name, "bus": 1, "step_mvar": 5} for name in "ABCDE"],
        "vary": {"switch": "capacitor", "load_level": 0.5},
    }
    assert load_study(sections).describe(scenario) == words
