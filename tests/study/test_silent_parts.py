"""Parts of a study that count for nothing must be named in the output."""

import pytest

import harmmc
from harmmc.study.dead_buses import stranded_sources

UNJOINED = {
    "bus": [{"name": "grid", "kv": 11}, {"name": "plant", "kv": 11}],
    "grid": [{"bus": "grid", "fault_mva": 200}],
    "branch": [{"name": "link", "from": "grid", "to": "plant", "x_pu": 0.1, "in_service": False}],
    "source": [{"name": "drive", "bus": "plant", "amps": {5: 500}}],
    "observe": {"buses": ["grid"], "orders": [5], "limits": "ieee519"},
    "placement": {"filter": {"mvar": 1, "tuned_order": 4.8}},
    "design": {"filter": {"bus": "grid"}},
}


def test_a_clean_verdict_names_a_source_that_is_not_joined_to_the_grid():
    result = harmmc.run(UNJOINED)
    assert "This leaves out 1 source on a dead bus" in result.findings[0]
    assert any(line.startswith("Warning: nothing is injected by drive") for line in result.findings)
    assert "On a dead bus in every scenario, and so injecting nothing: drive." in result.assumptions


@pytest.mark.parametrize("command", ["place", "design"])
def test_no_filter_is_sought_when_every_source_is_dead(command):
    with pytest.raises(harmmc.InputError, match=r"every source is on a dead bus \(drive\)"):
        getattr(harmmc, command)(UNJOINED)


@pytest.mark.parametrize("closing", [{"vary": {"switch": "link"}}, {"event": [{"steps": {"link": 1}}]}])
def test_a_source_that_switching_joins_is_not_stranded(closing):
    assert not stranded_sources(harmmc.load_study(UNJOINED | closing).space)


@pytest.mark.parametrize(
    ("vary", "stated"),
    [
        ({"load_level": {"values": [0.5, 1], "weights": [0, 1]}}, True),
        ({"outage": {"of": "source", "probability": 0}}, True),
        ({"outage": {"of": "source", "weights": {"drive": 0}}}, True),
        ({"outage": {"of": "source", "probability": 0.1, "depth": 2}, "load_level": [0.5, 1]}, False),
    ],
)
def test_choices_of_no_weight_are_stated(vary, stated):
    lines = harmmc.load_study(UNJOINED | {"vary": vary}).assumptions()
    assert any("weight 0" in line for line in lines) == stated
