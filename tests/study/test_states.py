"""What tolerances, events and several cases do to the network of a scenario."""

import numpy as np
import pytest
import tomli_w
from random_studies import random_sections

from harmmc import InputError, load_study, scan
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import ElementStates
from harmmc.study.dead_buses import DeadBuses

ONE_BUS = {
    "bus": [{"name": 1, "kv": 20}],
    "grid": [{"bus": 1, "x_pu": 0.1}],
    "capacitor": [{"name": "C", "bus": 1, "step_mvar": 10, "steps": 3, "steps_on": 1}],
    "load": [{"name": "A", "bus": 1, "mw": 40, "mvar": 10}, {"name": "B", "bus": 1, "mw": 20}],
}


def admittance(network, order=5):
    return AdmittanceMatrix(network).at(order).toarray()


def by_hand(steps=1, a=1.0, b=1.0, x_pu=0.1):
    return 1 / (5j * x_pu) + 0.5j * steps + a * (0.4 - 0.1j / 5) + b * 0.2


def test_tolerances_against_the_closed_form():
    tolerance = {"C": 0.05, "grid": 0.2, "load": 0.5, "B": 0}
    study = load_study(ONE_BUS | {"vary": {"tolerance": tolerance, "load_level": 0.5}})
    names = [(study.network.elements[each.element].name, each.quantity) for each in study.space.ranges]
    assert names == [("C", "capacitance"), ("A", "size"), ("grid-1", "inductance")]
    drawn = study.space.draw(range(1024)).drawn
    np.testing.assert_allclose([drawn.min(1), drawn.max(1)], [[0.95, 0.5, 0.8], [1.05, 1.5, 1.2]], atol=1e-3)
    for number in range(4):
        bank, load, grid = drawn[:, number]
        expected = by_hand(bank, 0.5 * load, 0.5, 0.1 * grid)
        assert admittance(study.network_of(number)).item() == pytest.approx(expected)


def test_detuning_moves_the_tuned_order_by_that_share():
    filters = [{"name": "F", "bus": 1, "mvar": 10, "tuned_order": 5, "quality": 1e4}]
    study = load_study(ONE_BUS | {"filter": filters, "vary": {"tolerance": {"F": {"detuning": 0.04}}}})
    result = scan(study.network_of(3), 1, orders="4:6:0.01")
    dip = result.resonance_order[result.resonance_kind == "series"].item()
    assert dip == pytest.approx(5 * study.space.draw([3]).drawn.item(), abs=1e-4)


@pytest.mark.parametrize(
    ("tolerance", "message"),
    [
        ({"C": {"detuning": 0.02}}, '"C" has no inductance. Remove detuning'),
        ({"grid": {"capacitance": 0.1}}, '"grid" has no capacitance'),
        ({"source": 0.1}, "scale_range"),
        ({"grid": {"size": 0.1}}, "size does not apply"),
        ({"C": 5}, "less than 1"),
    ],
)
def test_a_tolerance_that_means_nothing_is_refused(tolerance, message):
    with pytest.raises(InputError, match=message):
        load_study(ONE_BUS | {"source": [{"bus": 1, "pu": {5: 1}}], "vary": {"tolerance": tolerance}})


@pytest.mark.parametrize("seed", range(3))
def test_batched_admittances_equal_those_of_each_scenario_rebuilt(seed):
    spreads = {"resistance": 0.2, "inductance": 0.1, "capacitance": 0.1}
    vary = {
        "switch": ["capacitor", "R"],
        "load_model": ["series", "cigre", "motor", "none"],
        "load_level": {"uniform": [0.3, 1.1]},
        "outage": {"of": ["branch", "load"], "depth": 2},
        "tolerance": {
            "branch": spreads,
            "load": spreads | {"size": 0.2},
            "F": {"detuning": 0.03, "size": 0.1},
        },
    }
    study, orders = load_study(random_sections(seed) | {"vary": vary}), np.array([2.5, 11])
    batched = ElementStates(study.space, range(len(study.network.elements))).pi(
        study.space.draw(range(12)), orders
    )
    for number in range(12):
        alone = AdmittanceMatrix(study.network_of(number)).pi(orders)
        np.testing.assert_allclose(np.array(batched)[..., number], np.swapaxes(alone, 1, 2), atol=1e-10)


def test_a_random_source_is_fixed_in_its_scenario():
    source = {"bus": 1, "pu": {5: 0.1}, "angles_deg": {5: 30}, "scale_range": [0, 2], "angle_spread_deg": 20}
    study = load_study(ONE_BUS | {"source": [source]})
    (size, turn_deg), network = study.space.draw([9]).drawn[:, 0], study.network_of(9)
    fixed = network.element("source-1")
    expected = 0.1 * size * np.exp(1j * np.radians(30 + turn_deg))
    assert fixed.currents_pu(network.site(fixed)) == {5: pytest.approx(expected)}
    assert load_study({}, network).space.count == 1


def test_events_carry_their_state_forward():
    events = [
        {"label": "dawn", "load_level": 0.5},
        {"steps": {"C": 3}, "load_scale": {"B": 2}},
        {"load_level": 1.2},
        {"steps": {"C": 0}},
    ]
    study = load_study(ONE_BUS | {"event": events})
    expected = [
        by_hand(),
        by_hand(1, 0.5, 0.5),
        by_hand(3, 0.5, 1),
        by_hand(3, 1.2, 2.4),
        by_hand(0, 1.2, 2.4),
    ]
    assert [admittance(study.network_of(k)).item() for k in range(study.space.count)] == pytest.approx(
        expected
    )
    assert study.describe(1) == "after dawn, light load (50 %)"
    with pytest.raises(InputError, match=r"also set by an \[\[event\]\]"):
        load_study(ONE_BUS | {"event": events, "vary": {"switch": "C"}})
    with pytest.raises(InputError, match=r'\[\[event\]\] number 1: "C" has 3 steps'):
        load_study(ONE_BUS | {"event": [{"steps": {"C": 4}}]})


EARLY = ONE_BUS | {
    "bus": [{"name": 1, "kv": 20}, {"name": 2, "kv": 20}],
    "branch": [{"from": 1, "to": 2, "x_pu": 0.1, "ratio": 1.05}],
}
LATE = ONE_BUS | {
    "bus": [{"name": k, "kv": 20} for k in (3, 2, 1)],
    "branch": [{"from": 2, "to": 3, "x_pu": 0.3}, {"from": 2, "to": 1, "x_pu": 0.2, "ratio": 0.9}],
    "capacitor": [
        {"name": "c", "bus": 2, "step_mvar": 8, "steps": 2},
        {"name": "D", "bus": 3, "step_mvar": 5},
    ],
}


def two_years(folder, late=LATE, **vary):
    for year, sections in (("2030", EARLY), ("2035", late)):
        (folder / year).mkdir()
        (folder / year / "peak.toml").write_text(tomli_w.dumps(sections))
    cases = {"values": ["2030/peak.toml", "2035/peak.toml"], "weights": [1, 3]}
    (folder / "years.toml").write_text(tomli_w.dumps({"vary": {"case": cases, **vary}}))
    return load_study(folder / "years.toml")


def test_each_case_keeps_its_own_network(tmp_path):
    study = two_years(tmp_path)
    draw = study.space.draw([0, 1])
    assert draw.weight.tolist() == [0.25, 0.75]
    assert [study.describe(k) for k in (0, 1)] == ["2030/peak.toml", "2035/peak.toml"]
    assert [e.name for e in study.network.elements if e.section == "branch"] == ["1-2-1", "2-3-1"]
    assert DeadBuses(study.space).of(draw).tolist() == [[False, False], [False, False], [True, False]]
    for number, sections in enumerate((EARLY, LATE)):
        found, alone = (scan(each, 2, 1, "5,7") for each in (study.network_of(number), load_study(sections)))
        np.testing.assert_allclose(found.impedance, alone.impedance, rtol=1e-12)


def test_a_switch_never_adds_what_a_case_lacks(tmp_path):
    study = two_years(tmp_path, switch=["capacitor"])
    draw = study.space.draw(range(study.space.count))
    steps = ElementStates(study.space, study.network.select(["C", "D"])).steps(draw)
    assert [steps[:, draw.case == case].max(axis=1).tolist() for case in (0, 1)] == [[3, 0], [2, 1]]
    assert [study.describe(k) for k in (7, 15)] == [
        "2030/peak.toml, C at 3 steps",
        "2035/peak.toml, C at 2 steps, D on",
    ]
    text = " ".join(study.assumptions())
    assert "that a case lacks" in text and "fewer steps in one case" in text
    with pytest.raises(InputError, match="case files are read when"):
        study.changed(vary={"case": ["other.toml"]})


def test_a_bus_whose_voltage_differs_between_cases_is_named(tmp_path):
    study = two_years(tmp_path, LATE | {"bus": [{"name": k, "kv": 20 * k} for k in (1, 2, 3)]})
    assert any("differ in the nominal voltage of bus 2;" in line for line in study.assumptions())


def test_a_kind_selects_what_is_of_that_kind_in_any_case(tmp_path):
    late = LATE | {"capacitor": [], "reactor": [{"name": "C", "bus": 1, "step_mvar": 5}]}
    study = two_years(tmp_path, late, switch=["reactor"])
    assert [study.network.elements[k].name for k in study.space.switches] == ["C"]


@pytest.mark.parametrize(
    ("late", "message"),
    [
        (LATE | {"network": {"base_mva": 10}}, "differ in base_mva"),
        (LATE | {"network": {"frequency_hz": 50}}, "differ in frequency_hz"),
        (LATE | {"grid": [{"bus": 1, "x_pu": 0.1, "background_pct": {"5": 1}}]}, "in its background_pct"),
        (LATE | {"load": [], "resistor": [{"name": "A", "bus": 1, "step_mw": 3}]}, '"A" in 2035.* its kind'),
    ],
)
def test_cases_that_cannot_be_compared_are_refused(tmp_path, late, message):
    with pytest.raises(InputError, match=message):
        two_years(tmp_path, late)
