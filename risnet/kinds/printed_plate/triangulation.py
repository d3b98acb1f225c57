"""Divide plane regions into triangles and rectangles of a given size.

It is a constrained Delaunay triangulation. Outlines are divided by size alone, so that long, narrow
lines get long, narrow elements.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from shapely import Geometry

from risnet.em.quadrature import Array

_SMOOTHING = 3
_CLEARANCE = 0.45
"""The least distance from an inner point to an outline, in element sizes."""
_RIGHT_ANGLE = 0.45
"""The largest cosine that still counts as that of a rectangle's corner."""


@dataclass(frozen=True)
class Sizes:
    """The elements' size: `sizes` at the `features`, `(F, 2)`, growing from there to `largest`."""

    features: Array
    sizes: Array
    growth: float
    largest: float

    def at(self, points: Array) -> Array:
        """The size at each of `(P, 2)`."""
        parts = np.array_split(points, 1 + len(points) * len(self.sizes) // 2_000_000)
        grown = (self.sizes + self.growth * cdist(part, self.features) for part in parts)
        return np.concatenate([part.min(-1, initial=self.largest) for part in grown])


def segments(geometry: Geometry) -> Array:
    """The straight pieces of lines, `(S, 2, 2)`."""
    points, line = shapely.get_coordinates(shapely.get_parts(geometry), return_index=True)
    return np.stack([points[:-1], points[1:]], 1)[line[:-1] == line[1:]]


def feet(points: Array, lines: Array) -> tuple[Array, Array]:
    """The vector from each point to each segment, `(P, S, 2)`, and how far along it ends."""
    along, offsets = lines[:, 1] - lines[:, 0], points[:, None] - lines[:, 0]
    shares = ((offsets * along).sum(-1) / (along**2).sum(-1)).clip(0, 1)
    return shares[..., None] * along - offsets, shares


def cross(first: Array, second: Array) -> Array:
    """The z part of the cross product of plane vectors."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def triangulate(
    region: Geometry, lines: Array, breaks: Array, sizes: Sizes, tolerance: float
) -> list[Array]:
    """Elements that fill a region, each as its corners anticlockwise.

    Args:
        lines: the region's outline and any other edges that the mesh must have, `(S, 2, 2)`. They
            meet only at their ends.
        breaks: points that become corners if they lie on a line, `(B, 2)`.
    """
    pieces = _split(lines, breaks, tolerance)
    fixed = np.concatenate([_divided(piece, sizes) for piece in pieces])
    outlines = shapely.linestrings(fixed)
    tree = shapely.STRtree(outlines)
    inner = _lattice(region, sizes)
    inner = inner[shapely.contains_xy(region, *inner.T)]
    crowded = tree.query(shapely.points(inner), "dwithin", _CLEARANCE * sizes.at(inner))[0]
    inner = np.delete(inner, crowded, 0)
    points = np.concatenate([inner, np.unique(fixed.reshape(-1, 2), axis=0)])
    for _ in range(_SMOOTHING):
        pairs = _delaunay_edges(points, region)
        sums, counts = np.zeros_like(points), np.bincount(pairs.ravel(), minlength=len(points))
        np.add.at(sums, pairs, points[pairs[:, ::-1]])
        moved = ((points + sums) / (1 + counts[:, None]))[: len(inner)]
        free = shapely.contains_xy(region, *moved.T)
        free[tree.query(shapely.points(moved), "dwithin", _CLEARANCE * sizes.at(moved) / 2)[0]] = 0
        points[: len(inner)][free] = moved[free]
    edges = shapely.linestrings(points[_delaunay_edges(points, region)])
    near, line = tree.query(edges, "intersects")
    clashing = near[shapely.relate_pattern(edges[near], outlines[line], "T********")]
    faces = shapely.get_parts(shapely.polygonize([*np.delete(edges, clashing), *outlines]))
    faces = faces[shapely.contains(region, shapely.point_on_surface(faces))]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(faces))
    found = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
    return list(_paired(found, {frozenset(map(tuple, pair)) for pair in fixed.tolist()}))


def _delaunay_edges(points: Array, region: Geometry) -> np.ndarray:
    """The Delaunay edges within a region, as pairs of indices."""
    # Far corners keep the hull, where Qhull joins points that are nearly in line, off the outline.
    frame = 4 * np.abs(points).max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    corners = Delaunay(np.concatenate([points, frame])).simplices
    pairs = np.sort(np.stack([corners, np.roll(corners, 1, 1)], -1).reshape(-1, 2))
    pairs = np.unique(pairs[pairs[:, 1] < len(points)], axis=0)
    return pairs[shapely.contains_xy(region, *points[pairs].mean(1).T)]


def _split(lines: Array, breaks: Array, tolerance: float) -> Iterator[Array]:
    offsets, shares = feet(breaks, lines)
    for line, near, share in zip(
        lines, tolerance > np.linalg.norm(offsets, axis=-1).T, shares.T, strict=True
    ):
        points = [line[0]]
        for point in breaks[near][share[near].argsort()]:
            if min(np.linalg.norm(point - end) for end in (points[-1], line[1])) > tolerance:
                points.append(point)
        yield from map(np.array, itertools.pairwise([*points, line[1]]))


def _divided(line: Array, sizes: Sizes) -> Array:
    length = np.linalg.norm(line[1] - line[0])
    shares = np.linspace(0, 1, 9 + int(24.37 * length / sizes.largest))
    density = length / sizes.at(line[0] + shares[:, None] * (line[1] - line[0]))
    counts = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 * shares[1])])
    # An uneven allowance keeps round dimensions off the step, where opposite sides could differ.
    steps = np.linspace(0, counts[-1], 1 + max(1, int(np.ceil(counts[-1] - 0.2137))))
    inner = line[0] + np.interp(steps[1:-1], counts, shares)[:, None] * (line[1] - line[0])
    points = np.concatenate([line[:1], inner, line[1:]])
    return np.stack([points[:-1], points[1:]], 1)


def _lattice(region: Geometry, sizes: Sizes) -> Array:
    """The corners of equilateral triangles, which are halved wherever they are too large."""
    bounds, side = np.reshape(region.bounds, (2, 2)), sizes.largest
    axes = np.array([[1, 0], [0.5, 0.75**0.5]])
    reach = 1 + int(np.ptp(bounds, 0).sum() / side)
    starts = np.mgrid[-reach:reach, -reach:reach].reshape(2, -1).T[:, None]
    triangles = np.concatenate([starts + np.array([[a, a], [1, 0], [0, 1]]) for a in (0, 1)]) * 1.0
    found = []
    while len(triangles):
        centres = triangles.mean(1) @ axes * sizes.largest + bounds.mean(0)
        near = shapely.dwithin(region, shapely.points(centres), 0.6 * side)
        triangles, centres = triangles[near], centres[near]
        found.append(triangles.reshape(-1, 2))
        large = triangles[side > 1.3 * sizes.at(centres)]
        middles, side = (large + np.roll(large, 1, 1)) / 2, side / 2
        tips = np.stack([large, middles, np.roll(middles, -1, 1)], 2)
        triangles = np.concatenate([middles, tips.reshape(-1, 3, 2)])
    return np.unique(np.concatenate(found), axis=0) @ axes * sizes.largest + bounds.mean(0)


def _paired(triangles: Array, fixed: set[frozenset[tuple[float, ...]]]) -> Iterator[Array]:
    """Two nearly right triangles on one hypotenuse become a quadrilateral."""
    waiting: dict[frozenset[tuple[float, ...]], Array] = {}
    for corners in triangles:
        opposite = np.linalg.norm(np.roll(corners, 1, 0) - np.roll(corners, -1, 0), axis=-1)
        corners = np.roll(corners, -opposite.argmax(), 0)
        a, b = corners[1:] - corners[0]
        key = frozenset(map(tuple, corners[1:].tolist()))
        if key in fixed or abs(a @ b) > _RIGHT_ANGLE * np.linalg.norm(a) * np.linalg.norm(b):
            yield corners
        elif (other := waiting.pop(key, None)) is None:
            waiting[key] = corners
        else:
            yield np.array([corners[0], corners[1], other[0], corners[2]])
    yield from waiting.values()
