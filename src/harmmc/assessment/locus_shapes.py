"""Polygons and annular sectors around points of the complex plane."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

_FLAT = 1e-10
"""Lengths below this share of a locus's distance from the origin are rounding."""
_ARC_STEP_RAD = np.radians(2)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Positive when `second` points to the left of `first`."""
    return first.real * second.imag - first.imag * second.real


def axes_of(points: np.ndarray) -> tuple[complex, float]:
    """The points' length, as a vector, and their width across it. Both may be 0."""
    shifted = points - points[np.abs(points - points[0]).argmax()]
    length = complex(shifted[np.abs(shifted).argmax()])
    return length, float(np.ptp((shifted / (length or 1)).imag)) * abs(length)


def hull(points: np.ndarray) -> np.ndarray:
    """The vertices of the convex hull, clockwise: none, one point, the ends of a line, or a polygon."""
    if len(points) < 2:
        return points
    length, width = axes_of(points)
    turned = (points - points[0]) / (length or 1)
    if width <= 1e-3 * _FLAT * np.abs(points).max():
        return np.unique(points[[turned.real.argmin(), turned.real.argmax()]])
    # Stretched to a square, since Qhull takes a thin cloud for a line.
    return points[ConvexHull(np.c_[turned.real, turned.imag * (abs(length) / width)]).vertices[::-1]]


def _distance_to_segments(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    edges, offsets = ends - starts, points - starts
    along = (offsets * edges.conj()).real / np.where(edges == 0, 1, np.abs(edges) ** 2)
    return np.abs(offsets - np.clip(along, 0, 1) * edges)


def _without_rounding(vertices: np.ndarray) -> np.ndarray:
    """Without the vertices that only rounding sets apart from the line between their neighbours."""
    while len(vertices) > 1:
        gaps = _distance_to_segments(vertices, np.roll(vertices, 1), np.roll(vertices, -1))
        if gaps.min() > _FLAT * np.abs(vertices).max():
            break
        vertices = np.delete(vertices, gaps.argmin())
    return vertices


def _capped(vertices: np.ndarray, most: int) -> np.ndarray:
    """Drop the edge whose neighbours, drawn on until they meet, add the least area; and again."""
    while len(vertices) > most:
        edges = np.roll(vertices, -1) - vertices
        before, after = np.roll(edges, 1), np.roll(edges, -1)
        turn = cross(before, after)
        meet = turn < 0
        reach = before * cross(edges, after) / np.where(meet, turn, 1)
        edge = int(np.where(meet, np.abs(cross(reach, edges)), np.inf).argmin())
        moved = np.where(np.arange(len(vertices)) == edge, vertices + reach, vertices)
        vertices = np.delete(moved, (edge + 1) % len(vertices))
    return vertices


@dataclass(frozen=True)
class Polygon:
    vertices: np.ndarray
    """Clockwise, from the one furthest to the left."""

    @classmethod
    def around(cls, points: np.ndarray, max_vertices: int | None = None) -> "Polygon":
        vertices = _capped(_without_rounding(hull(points)), max_vertices or len(points))
        leftmost = vertices.real <= vertices.real.min() + _FLAT * np.abs(vertices).max()
        return cls(np.roll(vertices, -int(np.where(leftmost, vertices.imag, np.inf).argmin())))

    def outline(self) -> np.ndarray:
        return np.r_[self.vertices, self.vertices[:1]]

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The nearest point of the polygon to each point: that point itself if it is inside."""
        edges = np.roll(self.vertices, -1) - self.vertices
        offsets = points[..., None] - self.vertices
        along = (offsets * edges.conj()).real / np.where(edges == 0, 1, np.abs(edges) ** 2)
        inside = (cross(edges, offsets) <= 0).all(axis=-1) & (len(edges) > 2)
        return np.where(inside, points, _closest(points, self.vertices + np.clip(along, 0, 1) * edges))


def _closest(points: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    best = np.abs(candidates - points[..., None]).argmin(axis=-1)
    return np.take_along_axis(candidates, best[..., None], axis=-1)[..., 0]


@dataclass(frozen=True)
class Sector:
    """Between two magnitudes, and anticlockwise from `first_rad` to `last_rad`, which may pass π."""

    least: float
    greatest: float
    first_rad: float
    last_rad: float

    @classmethod
    def around(cls, least: float, greatest: float, arcs_rad: np.ndarray) -> "Sector":
        """The narrowest that covers the (arc, 2) ranges of angle, which are apart and rise from −π to π."""
        starts, ends = arcs_rad.T
        widest_gap = int((np.r_[starts[0] + 2 * np.pi, starts[1:]] - np.roll(ends, 1)).argmax())
        last = ends[widest_gap - 1] + 2 * np.pi * (widest_gap > 0)
        return cls(float(least), float(greatest), float(starts[widest_gap]), float(last))

    def inverted(self) -> "Sector":
        """The same points as reciprocals."""
        first = (np.pi - self.last_rad) % (2 * np.pi) - np.pi
        return Sector(1 / self.greatest, 1 / self.least, first, first + self.last_rad - self.first_rad)

    @property
    def vertices(self) -> np.ndarray:
        """The corners, clockwise, from the least magnitude at the last angle."""
        sizes = np.array([self.least, self.greatest, self.greatest, self.least])
        return sizes * np.exp(1j * np.repeat([self.last_rad, self.first_rad], 2))

    def outline(self) -> np.ndarray:
        count = 2 + int((self.last_rad - self.first_rad) / _ARC_STEP_RAD)
        arc = np.exp(1j * np.linspace(self.last_rad, self.first_rad, count))
        return np.r_[self.greatest * arc, self.least * arc[::-1], self.greatest * arc[0]]

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The nearest point of the sector to each point: that point itself if it is inside."""
        sides = np.exp(1j * np.array([self.first_rad, self.last_rad]))
        on_sides = np.clip((points[..., None] / sides).real, self.least, self.greatest) * sides
        radial = np.clip(np.abs(points), self.least, self.greatest) * np.exp(1j * np.angle(points))
        between = (np.angle(points) - self.first_rad) % (2 * np.pi) <= self.last_rad - self.first_rad
        return np.where(between, radial, _closest(points, on_sides))


Locus = Polygon | Sector


def distance(locus: Locus, points: np.ndarray) -> np.ndarray:
    """From each point to the locus; exactly 0 inside it or on its edge."""
    gaps = np.abs(locus.nearest(points) - points)
    return np.where(gaps <= _FLAT * np.abs(points), 0.0, gaps)
