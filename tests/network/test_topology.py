from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network.circuits import branch, element, network, two_port
from numpy.testing import assert_allclose

from harmmc.errors import InputError
from harmmc.network import Bus
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.network.topology import Graph

BUSES = "abcdef"
EDGES = st.lists(st.permutations(BUSES).map(lambda order: order[:2]), min_size=1, max_size=9)


def test_a_bus_is_dead_without_a_supply_or_without_a_path_to_ground():
    grid = network(
        element("grid", x_pu=0.1),
        branch("a", "b"),
        branch("b", "c", in_service=False),
        element("load", bus="c", mw=5),
        element("machine", bus="d"),
        element("machine", bus="e"),
        element("capacitor", bus="e", step_mvar=1),
        buses=BUSES,
        machine_model="none",
    )
    assert Graph(grid).dead().tolist() == [False, False, True, True, False, True]


def test_a_star_point_adds_no_distance():
    grid = network(branch("a", "b"), buses="abcd").adding(
        Bus(name="star", internal=True), branch("b", "star"), branch("star", "c")
    )
    assert Graph(grid).hops_from([0])[:4].tolist() == [0, 1, 2, np.inf]


@given(EDGES)
def test_cycle_labels_tell_which_outages_split_the_grid(edges):
    graph = Graph(network(*(branch(*edge) for edge in edges), buses=BUSES))
    labels = graph.cycle_labels(graph.on)
    for pair in combinations(range(len(edges)), 2):
        splits = graph.islands(~np.isin(np.arange(len(edges)), pair)).max() > graph.islands(graph.on).max()
        first, second = labels[list(pair)]
        assert splits == (0 in (first, second, first ^ second))


@given(EDGES, st.floats(1, 50))
def test_the_matrix_is_the_sum_of_its_elements(edges, order):
    kinds = [{"b_pu": 0.1, "r_pu": 0.01}, {"ratio": 1.05, "b_pu": 0.01}, {"x_pu": -0.1}]
    branches = [branch(*edge, **kinds[k % 3]) for k, edge in enumerate(edges)]
    grid = network(*branches, *(element("grid", bus=bus, x_pu=0.5) for bus in BUSES), buses=BUSES)
    expected = np.eye(6) / (0.5j * order)
    for part, edge in zip(branches, edges, strict=True):
        ends = [BUSES.index(bus) for bus in edge]
        expected[np.ix_(ends, ends)] += two_port(network(part, buses=BUSES), order)
    assert_allclose(AdmittanceMatrix(grid).at(order).toarray(), expected, atol=1e-12)


def test_angles_add_up_from_the_supply_in_either_direction():
    parts = branch("a", "b", vector_group="YNd1"), branch("b", "c", vector_group="Dyn5"), branch("c", "d")
    assert Graph(network(element("grid", bus="b", x_pu=1), *parts, buses="abcd")).lead_deg().tolist() == [
        30,
        0,
        210,
        210,
    ]


def test_vector_groups_must_close_their_loop():
    grid = network(branch("a", "b", vector_group="Dyn11"), branch("a", "b", ratio=1))
    with pytest.raises(InputError, match="closes a loop"):
        Graph(grid).lead_deg()
