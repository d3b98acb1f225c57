"""The mesh of one cell's metal: convex elements, graded toward its corners and free edges.

Charge and current are singular on a free edge, so the elements that touch one are cut into thin
bands along it. The mesh is periodic, and has the drawing's mirror symmetries. Lengths are metres.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from risnet.description.artwork import Artwork, areas
from risnet.description.board import PlateBoard
from risnet.em.quadrature import Array
from risnet.errors import InputError
from risnet.kinds.printed_plate.triangulation import Sizes, cross, feet, segments, triangulate

MOST_UNKNOWNS = 7000
_USUAL_UNKNOWNS = 3000
_CHECK_UNKNOWNS = 1500
_LEAST_DIVISIONS, _PER_WAVELENGTH = 9, 16
"""The elements along the cell's shorter side, and along a wavelength in its densest layer."""
_SHADOW = 0.4
"""Faces that are nearer than this many elements share their edges."""
_BAND = 0.25
"""The share of an element that its bands take."""


@dataclass(frozen=True)
class Density:
    """How fine a mesh is.

    Attributes:
        scale: of all sizes.
        corner: the size at a corner, over the usual one.
        growth: how fast the size grows with the distance from a corner.
        bands: how many lie along a free edge.
    """

    scale: float
    corner: float
    growth: float
    bands: int


DENSITIES = (
    Density(0.55, 0.17, 0.38, 3),
    Density(0.75, 0.2, 0.5, 3),
    Density(0.9, 0.28, 0.7, 2),
    Density(1.3, 0.6, 1.3, 2),
    Density(1.3, 0.6, 1.3, 1),
    Density(1.6, 1.0, 3.0, 1),
    Density(2.0, 1.0, 6.0, 0),
)
"""Mesh densities from the finest down. The second is usual; intricate cells take later."""


@dataclass(frozen=True, eq=False)
class CellMesh:
    """Each face's elements, as their corners anticlockwise.

    Attributes:
        size: that of the largest elements.
        density: its place in `DENSITIES`.
    """

    artwork: Artwork
    elements: list[list[Array]]
    size: float
    density: int

    @property
    def unknowns(self) -> int:
        """Roughly how many currents it carries: one across each side that two elements share."""
        return round(0.46 * sum(len(element) for face in self.elements for element in face))


def cell_mesh(board: PlateBoard, wavenumber: float) -> CellMesh:
    """The usual mesh at a wavenumber in rad/m, or a coarser one for an intricate drawing."""
    for density in range(1, len(DENSITIES)):
        mesh = mesh_at(board, wavenumber, density)
        if mesh.unknowns <= (MOST_UNKNOWNS if DENSITIES[density].bands < 2 else _USUAL_UNKNOWNS):
            return mesh
    artwork = board.artwork
    counts = {
        name: int(shapely.contains_xy(outline, *np.transpose([e.mean(0) for e in elements])).sum())
        for face, elements in enumerate(mesh.elements)
        for name, outline in artwork.shapes(face).items()
    }
    raise InputError(
        f"the cell is too intricate: its coarsest mesh has {mesh.unknowns:,} unknowns, and at most "
        f"{MOST_UNKNOWNS:,} are accepted. {max(counts, key=counts.__getitem__)} takes the most. "
        "Simplify the shapes, or bring the panel as surface=network"
    )


def other_mesh(board: PlateBoard, wavenumber: float) -> CellMesh:
    """The mesh that checks `cell_mesh`: the next finer one, or a coarser if that is large."""
    density = cell_mesh(board, wavenumber).density
    finer = mesh_at(board, wavenumber, density - 1)
    if finer.unknowns <= _CHECK_UNKNOWNS or density + 1 == len(DENSITIES):
        return finer
    return mesh_at(board, wavenumber, density + 1)


def mesh_at(board: PlateBoard, wavenumber: float, density: int) -> CellMesh:
    """The mesh of one of the `DENSITIES`. It changes with the frequency only in a few steps."""
    index = max(layer.permittivity for layer in board.stack) ** 0.5
    waves = min(board.pitch_m) * index * wavenumber / (2 * math.pi)
    steps = max(0, math.ceil(3 * math.log2(_PER_WAVELENGTH * waves / _LEAST_DIVISIONS)))
    return _mesh(board.artwork, min(board.pitch_m) / _LEAST_DIVISIONS / 2 ** (steps / 3), density)


@lru_cache(maxsize=16)
def _mesh(artwork: Artwork, size: float, index: int) -> CellMesh:
    density = DENSITIES[index]
    size *= density.scale
    if (count := sum(metal.area for metal in artwork.metal) / size**2) > MOST_UNKNOWNS:
        raise InputError(
            f"the cell is too large for its frequency, or too elongated: its metal takes about "
            f"{2 * count:.3g} elements. Check the units, metres and hertz"
        )
    outlines = [artwork.tiled(metal) for metal in artwork.metal]
    edges = [_free_edges(artwork, outline, size) for outline in outlines]
    faces = [list(_face(artwork, face, edges, size, density)) for face in range(len(edges))]
    for axis in np.flatnonzero(artwork.symmetric):
        signs = np.where(np.arange(2) == axis, -1.0, 1.0)
        faces = [[*face, *(np.roll(signs * one[::-1], 1, 0) for one in face)] for face in faces]
    return CellMesh(artwork, faces, size, index)


def _free_edges(artwork: Artwork, outline: Geometry, size: float) -> Array:
    """The edges of the infinite array's metal in and near the cell, with metal on the left."""
    if outline.is_empty:
        return np.zeros((0, 2, 2))
    lines = segments(areas(outline.simplify(artwork.grid)).boundary)
    reach = artwork.halves + np.minimum(2 * size, 1.5 * artwork.halves)
    return lines[((lines.min(1) < reach) & (lines.max(1) > -reach)).all(-1)]


def _face(
    artwork: Artwork, face: int, edges: list[Array], size: float, density: Density
) -> Iterator[Array]:
    """The elements of the part of one face from which mirror images give the rest."""
    grid, halves = artwork.grid, artwork.halves
    part = shapely.box(*np.where(artwork.symmetric, 0, -halves), *halves)
    region = areas(artwork.metal[face].intersection(part, grid_size=grid))
    if region.is_empty:
        return
    depths = np.cumsum([0, *(layer.height_m for layer in artwork.layers)])
    apart = np.abs(np.delete(depths, face) - depths[face])
    rims = [artwork.rim(via) for i, via in enumerate(artwork.vias) if face in artwork.junctions(i)]
    # Metal across a thin layer casts a sharp shadow of charge, so its edges are this mesh's too.
    shadows = [
        one for i, one in enumerate(edges) if 0 < abs(depths[i] - depths[face]) < _SHADOW * size
    ]
    inner = np.concatenate(
        [edges[face][:0], *shadows, *(np.stack([rim, np.roll(rim, 1, 0)], 1) for rim in rims)]
    )
    clipped = shapely.intersection(shapely.linestrings(inner), region, grid_size=grid)
    lines = segments(shapely.union_all([region.boundary, *clipped], grid_size=grid))
    loads = [one for one in artwork.lumped.values() if one.box_m and (one.layer or 0) == face]
    terminals = np.concatenate([edges[face][:0], *(artwork.ends(load) for load in loads)])
    ends = lines.reshape(-1, 2)
    opposite = [
        ends[np.abs(ends[:, axis]) > halves[axis] - grid] * np.where(np.arange(2) == axis, -1, 1)
        for axis in (0, 1)
    ]
    breaks = np.concatenate([*terminals.swapaxes(0, 1), *opposite])
    sizes = _sizes(artwork, edges[face], terminals, rims, size, density)
    elements = triangulate(region, lines, breaks, sizes, 2 * grid)
    bands = _Bands(edges[face], density.bands, 2 * apart.min(), 3 * grid)
    yield from map(_from_best_corner, bands.cut(elements))


def _sizes(
    artwork: Artwork,
    edges: Array,
    terminals: Array,
    rims: list[Array],
    size: float,
    density: Density,
) -> Sizes:
    """Small at corners, the more so where another edge is near, and at loads and vias."""
    along = edges[:, 1] - edges[:, 0]
    along /= np.linalg.norm(along, axis=-1, keepdims=True)
    before, after = np.nonzero((edges[:, None, 1] == edges[:, 0]).all(-1))
    corners = edges[after[(along[before] * along[after]).sum(-1) < 0.65], 0]
    corners = corners[(np.abs(corners) < artwork.halves + artwork.grid).all(-1)]
    distances = np.linalg.norm(feet(corners, edges)[0], axis=-1)
    nearest = np.where(distances > 3 * artwork.grid, distances, np.inf).min(-1, initial=np.inf)
    widths = np.linalg.norm(terminals[:, 1] - terminals[:, 0], axis=-1)
    features = np.concatenate([corners, *terminals.swapaxes(0, 1), *rims])
    sizes = np.concatenate(
        [
            np.minimum(density.corner * size, 3 * density.corner * nearest),
            np.tile(np.minimum(density.corner * size, 1.5 * density.corner * widths), 2),
            *(np.full(len(rim), density.scale * math.dist(*rim[:2])) for rim in rims),
        ]
    ).clip(min=density.corner * size / 5)
    steps = np.array(list(itertools.product((-2, 0, 2), repeat=2))) * artwork.halves
    features, sizes = (steps[:, None] + features).reshape(-1, 2), np.tile(sizes, len(steps))
    near = (np.abs(features) < artwork.halves + size / density.growth).all(-1)
    return Sizes(features[near], sizes[near], density.growth, size)


@dataclass(frozen=True)
class _Bands:
    """Cuts the elements along free `edges`.

    Attributes:
        fringe: the distance over which a conductor on another face makes the edge's field fade.
    """

    edges: Array
    count: int
    fringe: float
    tolerance: float

    def cut(self, elements: list[Array]) -> Iterator[Array]:
        """The bands, and what is left of each element."""
        if not (self.count and len(self.edges)):
            yield from elements
            return
        starts = np.concatenate(elements)
        ends = np.concatenate([np.roll(element, -1, 0) for element in elements])
        touching = self._distances(starts) < self.tolerance
        along = touching & (self._distances((starts + ends) / 2) < self.tolerance)
        along &= self._distances(ends) < self.tolerance
        ahead, back = self._steps(starts, ends), self._steps(ends, starts)
        first = 0
        for element in elements:
            own = np.arange(first, first := first + len(element))
            yield from self._pieces(
                element,
                touching[own],
                along[own],
                along[np.roll(own, 1)],
                ahead[own],
                back[np.roll(own, 1)],
            )

    @staticmethod
    def _pieces(corners: Array, *each: np.ndarray) -> Iterator[Array]:
        """An element's bands. A corner on a free edge moves inward along an inner side."""
        rails, rest = [], []
        for corner, touching, leaves, arrives, ahead, back in zip(corners, *each, strict=True):
            if not touching:
                steps = [0 * ahead]
            elif leaves or arrives:
                steps = [ahead * arrives + back * leaves]
            else:
                steps = [back, ahead]
            rails.append([np.concatenate([corner[None], corner + step]) for step in steps])
            rest += [rail[-1] for rail in rails[-1]]
        yield np.array(rest)
        for own, following, leaves in zip(rails, [*rails[1:], rails[0]], each[1], strict=True):
            if len(own) == 2:
                yield np.array([own[0][0], own[1][1], own[0][1]])
                yield from _between(own[0][1:], own[1][1:])
            if leaves:
                yield from _between(own[0], following[0])

    def _distances(self, points: Array) -> Array:
        tree = shapely.STRtree(shapely.linestrings(self.edges))
        return tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[
            1
        ]

    def _steps(self, starts: Array, ends: Array) -> Array:
        """The steps from each side's start to its cuts, `(sides, count, 2)`.

        A narrow gap takes thinner bands.
        """
        offsets = feet(starts, self.edges)[0]
        distances, along = np.linalg.norm(offsets, axis=-1), self.edges[:, 1] - self.edges[:, 0]
        facing = cross(along, offsets) > 0.5 * np.linalg.norm(along, axis=-1) * distances
        gaps = np.where(facing & (distances > self.tolerance), distances, self.fringe).min(-1)
        depths = self._distances(starts + _BAND * (ends - starts)) / _BAND
        shares = (np.minimum(gaps, self.fringe) / depths.clip(min=self.tolerance)).clip(0.15, 1)
        shares = shares[:, None] ** np.linspace(1, 0.4, self.count)
        shares *= _BAND * 0.2 ** np.arange(self.count - 0.7, 0, -1)
        return shares[..., None] * (ends - starts)[:, None]


def _between(left: Array, right: Array) -> Iterator[Array]:
    for index in range(len(left) - 1):
        yield np.array([left[index], right[index], right[index + 1], left[index + 1]])


def _from_best_corner(element: Array) -> Array:
    """Begin at the corner whose diagonals are shortest, since they divide it into triangles."""
    if len(element) == 3:
        return element
    corners = element.tolist()
    reach = [
        sum(math.dist(corner, corners[i - step]) for step in range(2, len(corners) - 1))
        for i, corner in enumerate(corners)
    ]
    return np.roll(element, -int(np.argmin(reach)), 0)
