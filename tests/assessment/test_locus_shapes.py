import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harmmc.assessment.locus_hulls import RunningHulls, merge_hulls
from harmmc.assessment.locus_shapes import Polygon, Sector, cross, distance, hull

seeds = st.integers(0, 2**32 - 1)


def cloud(seed, count=200):
    """Round or very thin, at any angle, near the origin or far from it."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=count) + 1j * rng.normal(size=count) * 10 ** rng.uniform(-6, 0)
    return (points + rng.uniform(0, 30)) * np.exp(2j * np.pi * rng.random()) * 10 ** rng.uniform(-3, 3)


def clockwise_area(vertices):
    return -cross(vertices - vertices[0], np.roll(vertices, -1) - vertices[0]).sum() / 2


@given(seeds)
def test_a_polygon_is_clockwise_on_its_points_and_encloses_them(seed):
    points = cloud(seed)
    polygon = Polygon.around(points)
    assert np.isin(polygon.vertices, points).all()
    assert clockwise_area(polygon.vertices) > 0
    assert polygon.vertices[0].real == pytest.approx(points.real.min())
    assert distance(polygon, points).max() <= 1e-9 * np.abs(points).max()


@given(seeds, st.integers(4, 8))
def test_a_capped_polygon_still_encloses_every_point(seed, most):
    points = cloud(seed)
    capped = Polygon.around(points, most)
    assert len(capped.vertices) <= most
    assert distance(capped, points).max() <= 1e-9 * np.abs(points).max()
    assert clockwise_area(capped.vertices) < 2 * clockwise_area(hull(points))


def test_capping_cuts_nothing_from_a_square_with_a_clipped_corner():
    vertices = Polygon.around(np.array([0, 4j, 3.9 + 4j, 4 + 3.9j, 4]), 4).vertices
    assert vertices == pytest.approx([0, 4j, 4 + 4j, 4])


@pytest.mark.parametrize(
    ("points", "vertices", "gap"),
    [
        ([3 + 4j], [3 + 4j], 5),
        ([3 + 4j] * 5, [3 + 4j], 5),
        ([3 + 4j, 3 + 4j + 1e-15, 3 + 4j + 1e-15j], [3 + 4j], 5),
        ([2 + 1j, 2 - 3j, 2, 2 + 5j], [2 - 3j, 2 + 5j], 2),
        ([-1j, 2j, 3j], [-1j, 3j], 0),
        ([1 + 1j, 2 + 2j, 3 + 3j], [1 + 1j, 3 + 3j], 2**0.5),
    ],
)
def test_loci_of_one_point_or_a_line(points, vertices, gap):
    polygon = Polygon.around(np.array(points), 4)
    assert polygon.vertices == pytest.approx(vertices)
    assert distance(polygon, np.array([0j])) == pytest.approx([gap])


@given(seeds)
def test_distances_agree_with_a_dense_outline(seed):
    rng = np.random.default_rng(seed)
    first = rng.uniform(-np.pi, np.pi)
    sector = Sector(1, 3, first, first + rng.uniform(0, 6))
    targets = 3 * (rng.normal(size=30) + 1j * rng.normal(size=30))
    for locus in (sector, Polygon.around(rng.normal(size=20) + 1j * rng.normal(size=20))):
        outline = locus.outline()
        edge = np.linspace(outline[:-1], outline[1:], 2000 if locus is not sector else 400).ravel()
        offsets = outline[:, None] - targets
        winding = np.angle(offsets[1:] / offsets[:-1]).sum(axis=0)
        expected = np.where(np.abs(winding) > 1, 0, np.abs(edge[:, None] - targets).min(axis=0))
        assert distance(locus, targets) == pytest.approx(expected, abs=5e-3)


def test_a_sector_takes_the_short_way_across_180_degrees():
    sector = Sector.around(1, 2, np.radians([[-175, -170], [160, 178]]))
    assert np.degrees([sector.first_rad, sector.last_rad]) == pytest.approx([160, 190])
    assert distance(sector, np.array([-1.5 + 0j, -3, 0])) == pytest.approx([0, 1, 1])
    assert clockwise_area(sector.vertices) > 0
    assert distance(sector.inverted(), 1 / sector.outline()).max() < 1e-12


@given(seeds)
def test_the_screen_drops_most_points_and_no_vertex(seed):
    points = cloud(seed, 20_000)
    hulls = RunningHulls(np.array([[0]]), np.array([[[0.0]], [[np.inf]]]))
    chunk = points[None], np.zeros(len(points), int)
    with jax.enable_x64(True):
        hulls.add(*chunk, 1.0 * (np.arange(len(points)) < 2000))
        passed = hulls.candidates(*chunk, np.ones(len(points)))[1, 0, 0]
    assert passed.mean() < 0.02
    kept = np.r_[points[passed], hull(points[:2000])]
    assert Polygon.around(kept).vertices == pytest.approx(Polygon.around(points).vertices)


def test_running_hulls_match_those_of_all_the_points_at_once():
    rng = np.random.default_rng(1)
    impedance = 4 + rng.normal(size=(3, 6000)) + 1j * rng.normal(size=(3, 6000))
    impedance[:, 17] = np.nan
    group, weight = rng.integers(2, size=6000), (rng.random(6000) > 0.1) * 1.0
    windows, everything = np.array([[0, 1], [1, 2]]), np.add.outer([0, np.inf], np.zeros((2, 2)))
    halves = [RunningHulls(windows, everything) for _ in range(2)]
    with jax.enable_x64(True):
        for k, part in enumerate(np.split(np.arange(6000), 6)):
            halves[k % 2].add(impedance[:, part], group[part], weight[part])
    merged = merge_hulls(*(half.table() for half in halves))
    for plane, window, own in np.ndindex(2, 2, 2):
        points = impedance[windows[window]][:, (group == own) & (weight > 0)].ravel()
        expected = hull(points[~np.isnan(points)] ** (2 * plane - 1))
        found = merged[plane, window, own]
        assert np.sort(found[~np.isnan(found)]) == pytest.approx(np.sort(expected))
