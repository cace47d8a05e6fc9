"""Where to draw buses. Cases carry no coordinates, so distance on the page follows the count of branches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, shortest_path

from harmmc.network import Network

MOST_DRAWN_WHOLE = 150
_MOST_NEIGHBOURHOODS = 4
_NEIGHBOURHOOD_BUSES = 30
_ITERATIONS = 200
_NUDGES = 25
_LINK_CLEARANCE, _BUS_CLEARANCE = 0.25, 0.5
_GAP = 1.5
"""Between parts that no drawn branch joins, in branch lengths."""
_ASPECT = 1.5
_MOST_STRETCH = 1.3
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (0.8, -0.8), (-0.8, -0.8), (0.8, 0.8), (-0.8, 0.8)])


class Drawing(NamedTuple):
    buses: np.ndarray
    """Positions in the network of those drawn."""
    points: np.ndarray
    """Of the shape (bus, 2), from 0 up, in branch lengths."""
    links: np.ndarray
    """Of the shape (link, 2): positions in `buses`. Parallel branches make one link."""
    is_transformer: np.ndarray
    """For each link."""
    continues: np.ndarray
    """For each bus, whether it has branches to buses that are not drawn."""

    def scaled(
        self, width: float, most_height: float, margin: float, longest_link: float
    ) -> tuple[np.ndarray, tuple[float, float]]:
        """The points in the middle of a sheet, and its width and height. Either way may stretch a little."""
        extent = np.maximum(self.points.max(axis=0), 1e-9)
        factors = np.minimum(np.array([width - 2 * margin, most_height - margin]) / extent, longest_link)
        points = self.points * np.minimum(factors, _MOST_STRETCH * factors.min())
        used = points.max(axis=0)
        return points + np.array([width - used[0], margin]) / 2, (width, float(used[1] + margin))


def lay_out(network: Network, worst_first: np.ndarray) -> Drawing:
    """The whole network if it is small, else the neighbourhoods of the first few of `worst_first`."""
    position = {bus.name: k for k, bus in enumerate(network.buses)}
    branches = [each for each in network.elements if len(each.terminals) == 2 and each.steps_in_service]
    ends = np.array([[position[bus] for bus in each.terminals] for each in branches], int).reshape(-1, 2)
    adjacency = _adjacency(ends, len(position))
    whole = len(position) <= MOST_DRAWN_WHOLE
    buses = np.arange(len(position)) if whole else _neighbourhoods(adjacency, worst_first)
    local = np.full(len(position), -1)
    local[buses] = np.arange(len(buses))
    drawn = np.flatnonzero((local[ends] >= 0).all(axis=1))
    links, first = np.unique(np.sort(local[ends[drawn]], axis=1), axis=0, return_index=True)
    within = _adjacency(links, len(buses))
    return Drawing(
        buses,
        _packed(within),
        links,
        np.array(["transformer" in branches[k].kinds for k in drawn[first]], bool),
        np.diff(adjacency.indptr)[buses] > np.diff(within.indptr),
    )


def _adjacency(ends: np.ndarray, count: int) -> csr_array:
    both_ways = np.r_[ends, ends[:, ::-1]]
    return coo_array((np.ones(len(both_ways)), tuple(both_ways.T)), shape=(count, count)).tocsr()


def _neighbourhoods(adjacency: csr_array, worst_first: np.ndarray) -> np.ndarray:
    chosen: set[int] = set()
    found = 0
    for bus in worst_first.tolist():
        if bus not in chosen and found < _MOST_NEIGHBOURHOODS:
            nearest = breadth_first_order(adjacency, bus, return_predecessors=False)
            chosen.update(nearest[:_NEIGHBOURHOOD_BUSES].tolist())
            found += 1
    return np.array(sorted(chosen), int)


def _packed(adjacency: csr_array) -> np.ndarray:
    """Each connected part on its own, then the parts in rows, the tallest first."""
    count, part_of = connected_components(adjacency, directed=False)
    members = [np.flatnonzero(part_of == part) for part in range(count)]
    shapes = [_embedded(shortest_path(adjacency[each][:, each], unweighted=True)) for each in members]
    sizes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    row_width = max(sizes[:, 0].max(), 1.15 * np.sqrt(_ASPECT * sizes.prod(axis=1).sum()))
    points = np.zeros((len(part_of), 2))
    x = y = row_height = 0.0
    for part in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[part, 0] > row_width:
            x, y, row_height = 0.0, y + row_height, 0.0
        points[members[part]] = shapes[part] + (x, y)
        x, row_height = x + sizes[part, 0], max(row_height, sizes[part, 1])
    return points


def _embedded(hops: np.ndarray) -> np.ndarray:
    """Stress majorisation (Gansner, Koren and North, 2004) from a start by classical scaling."""
    count = len(hops)
    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    points = vectors[:, [-1, -2]] * np.sqrt(np.maximum(values[[-1, -2]], 0))
    points = _unmirrored(points) + np.random.default_rng(0).normal(0, 0.05, points.shape)  # parts twins
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(_ITERATIONS):
        x, y = points.T
        pull = weights * hops / np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2 + 1e-12)
        points = solve @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    points = _unmirrored(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])
    points = _cleared(points, np.argwhere(np.triu(hops == 1)))
    return points - points.min(axis=0)


def _cleared(points: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Buses nudged off each other and off links that only pass by, which would read as connections."""
    places, count = points @ np.array([1, 1j]), len(points)
    is_own_end = (np.arange(count)[:, None, None] == links).any(axis=2)
    for _ in range(_NUDGES):
        start, span = places[links[:, 0]], np.diff(places[links], axis=1)[:, 0]
        along = np.clip(((places[:, None] - start) / span).real, 0, 1)
        off_links = _push(places[:, None] - start - along * span, _LINK_CLEARANCE) * ~is_own_end
        moves = off_links.sum(axis=1) + _push(places[:, None] - places, _BUS_CLEARANCE).sum(axis=1)
        for end, share in enumerate((1 - along, along)):
            np.subtract.at(moves, links[:, end], (off_links * share).sum(axis=0))
        places = places + 0.3 * moves / np.maximum(1, np.abs(moves) / _LINK_CLEARANCE)
    return np.c_[places.real, places.imag]


def _push(offsets: np.ndarray, clearance: float) -> np.ndarray:
    distances = np.abs(offsets)
    return offsets * (np.maximum(clearance - distances, 0) / np.maximum(distances, 1e-9))


def _unmirrored(points: np.ndarray) -> np.ndarray:
    """The sign of an eigenvector is the library's choice; take the one that puts the first bus low left."""
    return points * np.where(points[0] > 0, -1, 1)


def place_names(
    points: np.ndarray,
    links: np.ndarray,
    names: Sequence[str],
    first: np.ndarray,
    radius: float,
    font_size: float,
) -> dict[int, np.ndarray]:
    """The centre of each name, placed in the order of `first` where it covers no bus and no other name."""
    centres, halves = list(points), [np.full(2, radius - 1.0)] * len(points)
    along = np.linspace(0, 1, 16)[:, None, None]
    on_links = (along * points[links[:, 0]] + (1 - along) * points[links[:, 1]]).reshape(-1, 2)
    placed = {}
    for k in first.tolist():
        half = np.array([0.3 * len(names[k]) + 0.1, 0.55]) * font_size
        tried = points[k] + _SIDES * radius + np.sign(_SIDES) * half
        apart = np.abs(tried[:, None] - np.array(centres)) >= half + np.array(halves)
        apart[:, k] = True
        free = apart.any(axis=2).all(axis=1)
        if free.any():
            crossed = (np.abs(tried[:, None] - on_links) < half + 1).all(axis=2).sum(axis=1)
            placed[k] = tried[np.where(free, crossed, np.inf).argmin()]
            centres.append(placed[k])
            halves.append(half)
    return placed
