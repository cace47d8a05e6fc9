import re

import numpy as np
import pytest
from plant_studies import CURRENTS_PU, plant_sections

from harmmc import InputError, load_study
from harmmc.assessment.connection import connection_study
from harmmc.assessment.plant import describe_state, plant_norton
from harmmc.assessment.plant_split import split_study
from harmmc.network.spectra import SPECTRA_PCT

FILTER = {"name": "own filter", "bus": 2, "mvar": 5, "tuned_order": 4.8, "quality": 30}


def sides_of(connection=None, **sections):
    return split_study(load_study(plant_sections(connection, **sections)))


def names(study, positions=None):
    elements = study.network.elements
    return {elements[k].name for k in (range(len(elements)) if positions is None else positions)}


def test_the_norton_pair_has_its_closed_form_in_every_state_and_load_model():
    sides = sides_of(
        {"plant_elements": ["own filter", "drive"]},
        filter=[FILTER],
        source=[{"name": "drive", "bus": 2, "pu": {5: 4e-3}}],
        load=[{"bus": "collector", "mw": 3}],
        vary={"switch": ["cables"], "step_weights": {"cables": [1, 0, 3]}},
    )
    norton = plant_norton(sides)
    h = np.array([5, 7, 11])[:, None, None]
    link = 0.02 + 0.15j * h
    collector = 1j * h * np.array([0, 0.04]) + np.array([[0.03], [0]])
    x_c = 20 / (1 - 1 / 4.8**2)
    tuned = x_c / 4.8 / 30 + 1j * (h * x_c / 4.8**2 - x_c / h)
    unit = np.array(list(CURRENTS_PU.values()))[:, None, None] / np.abs(1 + link * collector)
    power = np.where(h <= 10, 1.4, 2)
    assert norton.admittance_pu == pytest.approx(collector / (1 + link * collector) + 1 / tuned, rel=1e-9)
    assert norton.current_pu == pytest.approx((6 * unit**power + (4e-3 * (h == 5)) ** power) ** (1 / power))
    assert norton.states.weight == pytest.approx([0.25, 0.75])
    assert describe_state(sides, norton, 1) == "cables at 2 steps"


def test_the_plant_is_in_neither_the_outages_nor_their_weights():
    outage = {"of": ["branch", "capacitor"], "probability": 0.2, "weights": {"capacitor": 3, "link": 100}}
    sides = sides_of(vary={"outage": outage, "switch": [], "load_model": "series"})
    space = sides.grid.space
    assert not names(sides.grid) & {"link", "cables", "units"}
    branches = len(space.outage_elements) - 2
    expected = np.r_[0.8, 0.2 * np.r_[np.ones(branches), 3, 3] / (branches + 6)]
    assert space.draw(range(space.count)).weight == pytest.approx(expected)
    assert "not taken out here: link, cables" in " ".join(sides.assumptions)


def test_patterns_and_kinds_are_shared_out_between_the_sides():
    sides = sides_of(
        vary={"switch": ["capacitor"], "tolerance": {"cab*": 0.05}, "outage": ["link", "1-0-1"]},
        network={"resistance": {"link": {"a": 1}}},
    )
    grid, plant = sides.grid, sides.plant
    assert names(grid, grid.space.switches) == {"C0", "C1"}
    assert names(plant, plant.space.switches) == {"cables"}
    assert names(grid, grid.space.outage_elements) == {"1-0-1"}
    assert names(plant, plant.space.outage_elements) == {"link"}
    assert (grid.space.method, len(grid.space.ranges), len(plant.space.ranges)) == ("exhaustive", 0, 1)
    assert (list(grid.network.settings.resistance), list(plant.network.settings.resistance)) == ([], ["link"])


def test_a_source_on_the_grids_side_is_named_and_does_not_make_the_grid_random():
    sides = sides_of(source=[{"name": "mill", "bus": 2, "pu": {5: 1}, "scale_range": [0, 1]}])
    assert sides.foreign_sources == ["mill"]
    assert "mill" not in names(sides.plant)
    assert not sides.grid.space.is_sampled


def test_a_star_point_joins_the_plant():
    legs = [{"from": "star", "to": end, "x_pu": 0.1} for end in (2, "collector")]
    sides = sides_of(bus=[{"name": "star", "internal": True}], branch=legs)
    assert {"star-2-1", "star-collector-1"} <= names(sides.plant)


@pytest.mark.parametrize(
    ("connection", "sections", "message"),
    [
        ({"bus": 99}, {}, "[connection] bus: bus 99 is not in"),
        ({"plant": ["colector"]}, {}, "Did you mean collector?"),
        ({"plant": []}, {}, "names no plant"),
        ({"plant": ["collector", 2]}, {}, "includes the connection bus 2"),
        ({}, {"branch": [{"from": 4, "to": "collector", "x_pu": 1}]}, "joins the plant to bus 4"),
        ({"plant": ["collector", "far"]}, {"bus": [{"name": "far"}]}, "no branch leads from bus far"),
        ({"plant_elements": "1-0-1"}, {}, "is no shunt or source on the connection bus 2"),
        ({}, {"grid": [{"bus": "collector", "x_pu": 1}]}, "is inside the plant"),
        ({}, {"reactor": [{"bus": 2, "step_mvar": 1, "goes_out_with": "link"}]}, "only one of them is"),
        ({}, {"event": [{"steps": {"cables": 0}}]}, 'an [[event]] changes "cables"'),
        ({"orders": "2:4"}, {}, "no source with current at the orders studied"),
        ({}, {"change": [{"name": ["grid", "machine"], "set": {"in_service": False}}]}, "bus 2 is dead"),
        ({}, {"change": [{"name": "link", "set": {"in_service": False}}]}, "none of the plant's current"),
        ({"bands": ["5:9", "9:11"]}, {}, "order 9 in two bands"),
        ({"bands": "5:9:0.5"}, {}, "Write a band as whole orders"),
        ({"locus": "sector", "max_vertices": 6}, {}, "a sector does not take"),
        ({"max_vertices": 3}, {}, "max_vertices should be greater than or equal to 4"),
    ],
)
def test_bad_input_is_refused_with_its_fix(connection, sections, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        connection_study(load_study(plant_sections(connection, **sections)))
    assert str(caught.value).startswith("study.toml, [connection]")


def test_a_study_without_the_section_is_refused():
    sections = plant_sections()
    del sections["connection"]
    with pytest.raises(InputError, match=r"there is no \[connection\]"):
        connection_study(load_study(sections))


def test_the_built_in_turbine_is_the_published_one(shared):
    rows = re.findall(r"^\| [1-5]?0 \|(.*\.\d.*)$", (shared / "cases/ieee30-wind.md").read_text(), re.M)
    thousandths = [float(cell) for row in rows[:6] for cell in row.split("|") if cell.strip()]
    built_in = SPECTRA_PCT["wind-turbine"]
    assert list(built_in) == list(range(2, 51))
    assert [pct / 100 * 2.1 / 100 * 1e3 for pct in built_in.values()] == pytest.approx(thousandths, rel=1e-12)
