import numpy as np
import pytest
from explained_studies import feeder_space, made_up, whole
from hypothesis import given
from hypothesis import strategies as st

from harmmc.assessment import rules
from harmmc.assessment.causes_sample import first_scenarios
from harmmc.assessment.rules import effect, find_rules
from harmmc.assessment.rules_elsewhere import worsened
from harmmc.assessment.rules_terms import Clause, Rule, any_out, conditions, restrictions

SPACE = feeder_space()
ALL = whole(SPACE)
C1, C2 = ALL.steps
A_OUT, B_OUT, LIGHT, NO_LOADS = (
    ALL.outage[0] == 0,
    ALL.outage[0] == 1,
    ALL.load_level == 0.5,
    ALL.load_model == 1,
)


@pytest.mark.parametrize(
    ("hit", "words", "forbids"),
    [
        (C2 == 1, "keep C2 off", 0.5),
        (C1 == 0, "keep C1 on", 0.4),
        (C1 == 2, "keep C1 away from 2 steps", 0.2),
        ((C1 >= 2) & A_OUT, "keep C1 below 2 steps while A is out", 0.03),
        ((C2 == 0) & (A_OUT | B_OUT), "keep C2 on while anything is out", 0.15),
        (
            (C1 == 3) & LIGHT & B_OUT,
            "keep C1 below 3 steps while the load is at most 50 % and B is out",
            0.005,
        ),
        ((C1 == 3) | (C2 == 1) & A_OUT, "keep C1 below 3 steps, and keep C2 off while A is out", 0.145),
        ((C2 == 1) & NO_LOADS, "keep C2 off", 0.5),
    ],
)
def test_a_planted_rule_is_found(hit, words, forbids):
    best = find_rules(SPACE, made_up(ALL, hit), 0.99)[-1]
    assert (best.rule.words, best.risk, best.worst) == (words, 0, 0)
    assert best.forbids == pytest.approx(forbids)


@pytest.mark.parametrize("hit", [NO_LOADS, A_OUT, LIGHT & B_OUT, C1 >= 0, C1 < 0])
def test_no_rule_helps_against_what_no_operator_controls(hit):
    assert find_rules(SPACE, made_up(ALL, hit), 0.8) == []


def test_a_rule_does_not_make_its_outage_rarer():
    restriction = next(each for each in restrictions(SPACE) if each.words == "C1 off")
    found = effect(Rule((Clause(restriction, (any_out(SPACE, [0]),)),)), made_up(ALL, A_OUT))
    assert (found.risk, found.removed, found.forbids) == pytest.approx((0.1, 0, 0.06))


def test_killing_the_bus_is_no_remedy():
    assert find_rules(SPACE, made_up(ALL, np.where(C2 == 0, np.nan, LIGHT)), 0.8) == []


@given(st.integers(0, 999))
def test_no_rule_of_one_clause_beats_those_found(seed):
    rng = np.random.default_rng(seed)
    score = sum(rng.normal(size=4)[states] for states in (C1, C2, ALL.outage[0], 1 * LIGHT, ALL.load_model))
    sample = made_up(ALL, score > np.quantile(score, 0.8))
    found = find_rules(SPACE, sample, 0.8)
    for each in found:
        assert ALL.weight @ each.rule.obeyed(ALL) == pytest.approx(1)
    seen = [(), *((each,) for each in conditions(SPACE)), *((any_out(SPACE, [k]),) for k in range(3))]
    clauses = [Clause(r, c) for r in restrictions(SPACE) for c in seen if not c or c[0].factor != r.switch]
    tried = [effect(Rule((clause,)), sample) for clause in clauses]
    most = max(each.removed for each in tried)
    assert (found[-1].removed if found else 0) >= min(0.8, most - rules.LEAST_GAIN)
    if enough := [each for each in tried if each.removed >= 0.8 and each.rule.length == 1]:
        assert found[0].forbids == min(each.forbids for each in enough)


def test_a_rule_on_a_continuous_load_level_from_a_thinned_sample(monkeypatch):
    monkeypatch.setattr(rules, "_MOST_ROWS", 500)
    space = feeder_space(load_level={"uniform": [0.4, 1.1]}, tolerance={"capacitor": 0.05})
    draw = first_scenarios(space, 8192)
    hit = (draw.steps[0] >= 2) & (draw.load_level < 0.6) & (draw.drawn[0] > 1)
    best = find_rules(space, made_up(draw, hit), 0.8)[-1]
    assert best.rule.words == "keep C1 below 2 steps while the load is at most 60 %"
    assert best.forbids == pytest.approx(0.3 * 2 / 7, abs=0.003)


def test_a_rise_elsewhere_must_stand_out_of_the_noise():
    random = np.random.default_rng(0)
    allowed = random.random(2048) < 0.5
    hits = 1.0 * (random.random((500, 2048)) < 0.3)
    hits[7] = random.random(2048) < np.where(allowed, 0.5, 0.1)
    hits[8] = np.nan
    before, after = worsened(hits, np.ones(2048), 2.0 * allowed, is_exact=False)
    assert np.flatnonzero(after > 0).tolist() == [7]
    assert (before[7], after[7]) == pytest.approx((hits[7].mean(), hits[7, allowed].mean()))
