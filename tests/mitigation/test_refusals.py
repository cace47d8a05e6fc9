"""Bad [placement] and [design] sections."""

import pytest
from filter_studies import FILTER, distorted_sections

import harmmc
from harmmc.errors import InputError

PASSIVE = {"filter": FILTER}
LIMITED = {"filter": {"bus": 2}, "limits": "ieee519"}


@pytest.mark.parametrize(
    ("placement", "message"),
    [
        ({"count": 1}, "active_filter"),
        (PASSIVE | {"block": "source"}, "block"),
        ({"filter": FILTER | {"bus": 2}}, "candidates"),
        (PASSIVE | {"candidates": ["spurr"]}, r"candidates.*spur\b"),
        (PASSIVE | {"minimize": {"bus": 99}}, "minimize.*99"),
        (
            PASSIVE | {"minimize": {"quantity": "voltage", "harmonic": 13}},
            "no source has current at harmonic 13",
        ),
        (PASSIVE | {"minimize": {"quantity": "current", "element": "S0"}}, "is a source"),
        (PASSIVE | {"minimize": {"statistic": "exceedance"}}, "no limit to exceed"),
        (PASSIVE | {"minimize": {"quantile": 0.9}}, 'needs statistic = "quantile"'),
        ({"active_filter": {"harmonics": 13}}, "no source has current at harmonic 13"),
        ({"active_filter": {}, "minimize": {"quantity": "impedance", "harmonic": 5}}, "not on impedances"),
        ({"block": "C1"}, "names no source"),
        ({"block": "source", "count": 4}, "Lower count"),
    ],
)
def test_a_bad_placement_is_refused_and_leaves_nothing(placement, message, tmp_path):
    with pytest.raises(InputError, match=message):
        harmmc.place(distorted_sections(0, placement=placement), tmp_path / "out")
    assert not list(tmp_path.glob("out/*.csv"))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"filter": {"bus": 2}}, "no limit to meet"),
        (LIMITED | {"filter": {"bus": 99}}, "filter.*99"),
        (LIMITED | {"filter": {"bus": 2, "name": "c1"}}, "is taken"),
        (LIMITED | {"filter": {"bus": 2, "mvar": [9, 3]}}, "wrong way round"),
        (LIMITED | {"filter": {"bus": 2, "tuned_order": 1}}, "fundamental"),
        (LIMITED | {"filter": {"bus": 2, "harmonic": 13}}, "no source has current at harmonic 13"),
        (LIMITED | {"share": 95}, "share"),
        (LIMITED | {"cost": {"per_filter": 1}}, "grows with size"),
        (LIMITED | {"limit_amps": {"C7": 10}}, "limit_amps.*C7"),
        (LIMITED | {"method": "locus"}, "Remove limits"),
        ({"filter": {"bus": 2}, "method": "locus"}, r"\[connection\]"),
    ],
)
def test_a_bad_design_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        harmmc.design(distorted_sections(0, design=design))


@pytest.mark.parametrize(("command", "section"), [("place", "placement"), ("design", "design")])
def test_a_missing_section_or_source_is_named(command, section):
    with pytest.raises(InputError, match=rf"no \[{section}\] section"):
        getattr(harmmc, command)(distorted_sections(0))
    sections = distorted_sections(0, placement=PASSIVE, design=LIMITED) | {"source": []}
    with pytest.raises(InputError, match="no harmonic source"):
        getattr(harmmc, command)(sections)
