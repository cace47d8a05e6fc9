import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from harmmc import Branch, Bus, Network
from harmmc.report.layout import lay_out, place_names


def network(count, ends):
    branches = [Branch.parse({"from": a, "to": b, "x_pu": 0.1}) for a, b in ends if a != b]
    return Network([Bus(name=str(k)) for k in range(count)], branches)


@given(st.integers(1, 25), st.lists(st.tuples(st.integers(0, 24), st.integers(0, 24)), max_size=40))
def test_any_graph_is_drawn_whole_the_same_each_time_with_no_bus_on_another(count, pairs):
    ends = [(a % count, b % count) for a, b in pairs]
    drawing, again = (lay_out(network(count, ends), np.arange(count)) for _ in range(2))
    assert np.array_equal(drawing.points, again.points)
    assert {frozenset(link) for link in drawing.links.tolist()} == {
        frozenset(e) for e in ends if e[0] != e[1]
    }
    assert pdist(drawing.points).min(initial=1) > 0.15
    points, size = drawing.scaled(1000, 700, margin=50, longest_link=100)
    assert ((points > 0) & (points < size)).all()
    assert size[1] <= 700 + 1e-9


def test_a_ring_becomes_a_circle():
    points = lay_out(network(12, [(k, (k + 1) % 12) for k in range(12)]), np.arange(12)).points
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert np.ptp(radii) < 0.01 * radii.mean()


def test_of_a_long_chain_only_the_surroundings_of_the_worst_are_drawn():
    drawing = lay_out(network(1000, [(k, k + 1) for k in range(999)]), np.array([500, 501, 0]))
    assert {*range(20), *range(490, 511)} <= set(drawing.buses.tolist())
    assert len(drawing.buses) == 60
    assert drawing.continues.sum() == 3


def test_names_avoid_links_and_give_way_to_the_first():
    points, links = np.array([[0.0, 0], [0, -100]]), np.array([[0, 1]])
    assert place_names(points, links, ["a", "b"], np.arange(2), 8, 10)[0][1] > 0
    crowd = np.random.default_rng(0).random((30, 2)) * 150
    placed = place_names(crowd, links, ["long name"] * 30, np.arange(30), 4, 10)
    assert 0 < len(placed) < 30
    centres = np.array(list(placed.values()))
    assert (pdist(centres / [54, 10], "chebyshev") >= 1).all()
