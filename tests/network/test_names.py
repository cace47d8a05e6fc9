"""Finding buses and elements by name, and what the user reads when that fails."""

import pickle

import pytest
from network.circuits import branch, element, network

from harmmc.errors import InputError
from harmmc.network import Bus, Network

GRID = Network(
    [Bus(name=1, label="North"), Bus(name=2, label="South"), Bus(name=3, label="South", internal=True)],
    [
        branch(1, 2),
        branch(2, "north", ratio=1),
        branch(2, 3, x_pu=-0.1),
        element("reactor", bus=1, step_mvar=5, goes_out_with="2-1-1"),
        element("capacitor", bus=2, step_mvar=5),
        element("capacitor", bus=2, step_mvar=5),
    ],
    name="ring.toml",
)


def test_default_names_count_parallel_branches_either_way_round():
    names = [part.name for part in GRID.elements]
    assert names == ["1-2-1", "2-1-2", "2-3-1", "reactor-1", "capacitor-2", "capacitor-2-2"]


@pytest.mark.parametrize(
    ("patterns", "positions"),
    [
        (["1-2-2"], [1]),
        (["BRANCH"], [0, 1, 2]),
        (["transformer", "line"], [1, 0]),
        (["series-capacitor"], [2]),
        (["capacitor-2-2", "cap*"], [5, 4]),
        (["1-2-*"], [0, 1]),
    ],
)
def test_names_kinds_and_patterns_select_in_the_order_asked(patterns, positions):
    assert GRID.select(patterns) == positions


def test_buses_by_number_label_and_pattern():
    assert GRID.select_buses(["all"]) == [0, 1]
    assert GRID.select_buses([3, " NORTH ", "s*"]) == [2, 0, 1]


def test_a_line_takes_its_reactor_along():
    assert [part.name for part in GRID.without("1-2-1").elements if not part.in_service] == [
        "1-2-1",
        "reactor-1",
    ]


def test_the_digest_follows_the_data_and_survives_pickling():
    assert pickle.loads(pickle.dumps(GRID)).digest == GRID.digest
    assert len({GRID.digest, GRID.without("2-3-1").digest, GRID.with_settings(frequency_hz=50).digest}) == 3


def test_letter_case_and_decimal_commas_do_not_matter():
    assert element("load", MW="4,5", Model="CIGRE") == element("load", mw=4.5, model="cigre")


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: GRID.bus("Nort"), "bus Nort is not in ring.toml. Did you mean North?"),
        (lambda: GRID.bus("south"), "Use one of 2, 3."),
        (lambda: GRID.element("1-2"), "Did you mean 1-2-1?"),
        (lambda: GRID.select(["filter"]), "ring.toml"),
        (lambda: GRID.adding(element("load", name="L", bus=9, mw=1)), '[[load]] "L": bus 9 is not in'),
        (lambda: GRID.adding(branch(1, "north")), "both ends are at bus 1"),
        (lambda: GRID.adding(branch(1, 3, name="Reactor-1")), "more than one element"),
        (lambda: GRID.adding(element("grid", bus=1, x_ohm=1)).ports, "bus 1 has no nominal voltage"),
        (lambda: network(element("load", mw=1, goes_out_with="x")), 'is called "x"'),
        (lambda: element("load", mw=1, mvars=1), 'unknown key "mvars". Did you mean mvar?'),
        (lambda: element("load"), "mw is missing"),
        (lambda: element("load", mw="1,000"), "decimal or thousands"),
        (lambda: element("load", mw=True), "not true or false"),
        (lambda: element("load", mw=float("nan")), "finite number"),
        (lambda: element("load", mw=1, MW=2), "given twice"),
    ],
)
def test_errors_name_the_fault_and_the_fix(attempt, words):
    with pytest.raises(InputError) as raised:
        attempt()
    assert words in str(raised.value)


def test_names_that_look_alike_are_one():
    typed, exported = "São João", "Sa\u0303o\u00a0Joa\u0303o"
    grid = Network([Bus(name=exported)], [element("load", bus=typed, mw=1)])
    assert grid.select_buses([typed]) == grid.select_buses(["são *"]) == grid.select([f"load-{typed}"]) == [0]
    with pytest.raises(InputError, match="more than one bus"):
        Network([Bus(name=typed), Bus(name=exported)], [])
