"""The basis functions of one cell's currents. Lengths are electrical.

Each is a unit current across one side of the mesh, with a uniform charge on the two elements beside
it (Rao, Wilton and Glisson, IEEE Trans. Antennas Propag. 30, 1982). A via is a prism whose walls
carry vertical currents, linear in z between faces. A load carries one uniform current.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from scipy import sparse
from scipy.spatial import KDTree

from risnet.description.drawing import Load
from risnet.em.layered import Source, Stack
from risnet.em.quadrature import Array
from risnet.kinds.printed_plate.mesh import CellMesh
from risnet.kinds.printed_plate.triangulation import cross, feet

POINTS = (np.eye(3) + 1 / 3) / 2
"""The barycentric coordinates of the three points that stand for a triangle."""

_WALL = 0.01
"""Half a wall's thickness over its width. It lets a wall be integrated as two thin triangles."""


@dataclass(frozen=True, eq=False)
class Basis:
    """U functions on T triangles.

    Attributes:
        faces: the stack's faces that carry currents. The first `sources` are their charges.
        corners: `(T, 3, 2)`, anticlockwise.
        kinds: each triangle's place in `sources`.
        strengths: ∫ s dS over each triangle, `(T, U)`.
        currents: ∫ Jx dS and ∫ Jy dS over the third of a triangle around each point, `(3T, U)`.
        ports: the current through each load and then each fixed part, `(U, P)`.
        ohmic: ∫ f·g dS over the metal, `(U, U)`.
        crossing: for x and y, the functions on the cell's near side, and their halves on the far.
        places, directions: where each function lies and which way it flows, `(U, 3)`.
    """

    faces: list[int]
    sources: list[Source]
    corners: Array
    kinds: np.ndarray
    strengths: sparse.csr_array
    currents: list[sparse.csr_array]
    ports: Array
    ohmic: sparse.csr_array
    crossing: list[tuple[np.ndarray, np.ndarray]]
    places: Array
    directions: Array

    def __len__(self) -> int:
        return len(self.ports)

    @cached_property
    def areas(self) -> Array:
        """The triangles' areas."""
        return _areas(self.corners)

    @cached_property
    def channels(self) -> list[tuple[Array, sparse.csr_array]]:
        """Jx and Jy on each face in turn, and then each source, as weights `(points, U)`."""
        points, kinds = (POINTS @ self.corners).reshape(-1, 2), self.kinds.repeat(3)
        strengths = self.strengths[np.arange(len(self.corners)).repeat(3)] / 3
        listed = [(part, kind) for kind in range(len(self.faces)) for part in self.currents]
        listed += [(strengths, kind) for kind in range(len(self.sources))]
        return [(points[kinds == kind], part[kinds == kind]) for part, kind in listed]

    def spectra(self, wave_vectors: Array) -> list[np.ndarray]:
        """∫ f exp(jκ·r) dS of each channel, `(U, K)`, at κ `(K, 2)`."""
        waves: dict[bytes, np.ndarray] = {}
        for points, _ in self.channels:
            if points.tobytes() not in waves:
                phases = torch.from_numpy(points @ wave_vectors.T)
                waves[points.tobytes()] = (
                    torch.stack([phases.cos(), phases.sin()], -1).flatten(1).numpy()
                )
        return [(part.T @ waves[at.tobytes()]).view(complex) for at, part in self.channels]

    def mirror(self, axis: int) -> sparse.csr_array:
        """The mirror image, with the sign that keeps a uniform current along `axis` as it is."""
        signs = np.where(np.arange(3) == axis, -1, 1)
        images = KDTree(self.places).query(signs * self.places)[1]
        turned = np.sign((-signs * self.directions * self.directions[images]).sum(-1))
        return sparse.csr_array((turned, (images, np.arange(len(self)))))


def cell_basis(mesh: CellMesh, stack: Stack, faces: Sequence[int], wavenumber: float) -> Basis:
    """The functions on a mesh. `faces` are the stack's at the top of each layer and the ground."""
    builder = _Builder(mesh, stack, faces)
    crossing = builder.add_sides()
    lumped = list(mesh.artwork.lumped.values())
    ports = {port: builder.add_load(one) for port, one in enumerate(lumped) if one.box_m}
    for index in range(len(mesh.artwork.vias)):
        port = next((port for port, one in enumerate(lumped) if one.via == index), None)
        function = builder.add_via(index, loaded=port is not None)
        ports |= {} if port is None else {port: function}
    return builder.basis([ports[port] for port in range(len(lumped))], crossing, wavenumber)


@dataclass
class _Builder:
    """Collects each function as currents out of the elements' sides, and up the walls."""

    mesh: CellMesh
    stack: Stack
    faces: Sequence[int]
    loads: list[tuple[int, Array]] = field(default_factory=list)
    outflows: list[tuple[int, int, float]] = field(default_factory=list)
    walls: list[tuple[int, Array, Array, float]] = field(default_factory=list)
    anchors: list[list[float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.metal = [(layer, one) for layer, all in enumerate(self.mesh.elements) for one in all]
        self.sides = np.concatenate([np.stack([e, np.roll(e, -1, 0)], 1) for _, e in self.metal])
        self.layers = np.concatenate([[layer] * len(one) for layer, one in self.metal])
        self.tolerance = 5 * self.mesh.artwork.grid

    def add_sides(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The functions within the cell, and the halves of those that cross its edges."""
        middles = np.column_stack([self.sides.mean(1), self.layers])
        tree, reach = KDTree(middles), 1e-3 * self.tolerance
        normals = (self.sides[:, 1] - self.sides[:, 0])[:, ::-1] * [1, -1]

        def add(sign: int, side: int, *others: int) -> int:
            function = self._new(middles[side, :2], self.layers[side], [*sign * normals[side], 0])
            self.outflows += [(side, function, sign), *((one, function, -1) for one in others)]
            return function

        for first, second in tree.query_pairs(reach, output_type="ndarray"):
            add(1, first, second)
        crossing = []
        for step in 2 * np.eye(3)[:2] * self.mesh.artwork.halves[:, None]:
            distances, far = tree.query(middles + step, distance_upper_bound=reach)
            pairs = [
                (add(-1, i), add(1, far[i]))
                for i in np.flatnonzero(np.isfinite(distances)).tolist()
            ]
            near, far = np.array(pairs, dtype=int).reshape(-1, 2).T
            crossing.append((near, far))
        return crossing

    def add_load(self, load: Load) -> int:
        """A uniform current over its box, which the metal at both ends takes up."""
        ends, layer = self.mesh.artwork.ends(load), load.layer or 0
        low, high, axis = ends[0, 0], ends[1, 1], int(load.axis == "y")
        function = self._new((low + high) / 2, layer + 0.25, np.eye(3)[axis])
        self._drain(layer, ends[0, :: 1 - 2 * axis], function, 1)
        self._drain(layer, ends[1, :: 2 * axis - 1], function, -1)
        x, y = (
            np.linspace(a, b, 1 + math.ceil((b - a) / self.mesh.size - 1e-6))
            for a, b in zip(low, high, strict=True)
        )
        share = 1 / (len((y, x)[axis]) - 1)
        for (a, c), (b, d) in itertools.product(*map(itertools.pairwise, (x, y))):
            first = len(self.sides) + 4 * len(self.loads)
            self.outflows += [
                (first + 1 + axis, function, share),
                (first + 3 - 3 * axis, function, -share),
            ]
            self.loads.append((layer, np.array([[a, b], [c, b], [c, d], [a, d]])))
        return function

    def add_via(self, index: int, *, loaded: bool) -> int:
        """Add the basis functions of a via's walls. The last is its load's, if it has one."""
        artwork, faces = self.mesh.artwork, self.faces
        via, caps = artwork.vias[index], {faces[i]: i for i in artwork.junctions(index)}
        span, rim = via.faces(len(artwork.layers)), artwork.rim(via)
        top, bottom = faces[span[0]], faces[span[-1] - loaded]
        walls = np.stack([rim, np.roll(rim, -1, 0)], 1)

        def add(
            function: int, wall: Array, ends: slice, face: int, outflow: int, share: float
        ) -> None:
            profile = np.zeros(2 * len(self.stack.heights))
            profile[ends] = 1
            self.walls.append((function, wall, profile.reshape(-1, 2), share))
            if face in caps:
                self._drain(caps[face], wall, function, outflow * share)

        for wall, face in itertools.product(walls, range(top, bottom + 1)):
            # A current has two halves, above and below the face. A cap parts them.
            above, below = (2 * face - 1, 2 * face), (2 * face, 2 * face + 1)
            halves = [(above, 1)] * (face > top) + [(below, -1)] * (face < bottom)
            if len(halves) == 2 and face not in caps:
                halves = [((above[0], below[1]), 0)]
            for ends, outflow in halves:
                function = self._new(wall.mean(0), -1 - sum(ends), [0, 0, 1])
                add(function, wall, slice(*ends), face, outflow, 1.0)
        if loaded:
            function = self._new(rim.mean(0), 0.5 - 4 * len(self.stack.heights), [0, 0, 1])
            for wall in walls:
                add(function, wall, slice(2 * bottom, None), bottom, -1, 1 / len(walls))
        return len(self.anchors) - 1

    def basis(
        self, ports: list[int], crossing: list[tuple[np.ndarray, np.ndarray]], wavenumber: float
    ) -> Basis:
        """The basis of all the functions that were added, in electrical lengths."""
        count, elements = len(self.anchors), [*self.metal, *self.loads]
        used = sorted({layer for layer, _ in elements})
        fans = [[e[[0, i, i + 1]] for i in range(1, len(e) - 1)] for _, e in elements]
        flat = wavenumber * np.concatenate(fans)
        kinds = np.repeat([used.index(layer) for layer, _ in elements], list(map(len, fans)))
        spread = _through_fans(_areas(flat), list(map(len, fans)))
        flows = spread @ _matrix(self.outflows, (spread.shape[1], count))
        arms = (POINTS @ flat)[:, :, None] - flat[:, None]
        currents = [_diagonal(arms[..., axis] / 6) @ flows for axis in (0, 1)]
        on_metal = np.arange(len(flat)) < len(flat) - 2 * len(self.loads)
        weights = sparse.diags_array((3 * on_metal / _areas(flat)).repeat(3))
        ohmic = sum(part.T @ weights @ part for part in currents) + self._walls_ohmic(wavenumber)

        profiles = list(dict.fromkeys(_source(profile) for _, _, profile, _ in self.walls))
        slivers = [wavenumber * _slivers(wall) for _, wall, _, _ in self.walls]
        rising = [
            (2 * row + half, function, share / 2)
            for row, (function, _, _, share) in enumerate(self.walls)
            for half in (0, 1)
        ]
        wall_kinds = [len(used) + profiles.index(_source(wall[2])) for wall in self.walls]
        charges = _diagonal(np.ones((len(flat), 1, 3))) @ flows
        nothing, anchors = sparse.csr_array((3 * len(rising), count)), np.array(self.anchors)
        faces = [self.faces[layer] for layer in used]
        return Basis(
            faces=faces,
            sources=[*map(self.stack.sheet, faces), *profiles],
            corners=np.concatenate([flat, *slivers]),
            kinds=np.concatenate([kinds, np.repeat(wall_kinds, 2)]).astype(int),
            strengths=sparse.vstack([charges, _matrix(rising, (len(rising), count))], "csr"),
            currents=[sparse.vstack([part, nothing], "csr") for part in currents],
            ports=1.0 * (np.arange(count)[:, None] == ports),
            ohmic=sparse.csr_array(ohmic),
            crossing=crossing,
            places=anchors[:, :3],
            directions=anchors[:, 3:],
        )

    def _new(self, place: Array, level: float, direction: Sequence[float] | Array) -> int:
        self.anchors.append([*place, level, *direction])
        return len(self.anchors) - 1

    def _drain(self, layer: int, line: Array, function: int, current: float) -> None:
        """Let a current leave the metal on the left of a line, evenly along it."""
        distances = np.linalg.norm(feet(self.sides.reshape(-1, 2), line[None])[0], axis=-1)
        lengths = (self.sides[:, 1] - self.sides[:, 0]) @ (line[1] - line[0])
        on_line = (distances.reshape(-1, 2) < self.tolerance).all(-1) & (lengths > 0)
        (sides,) = np.nonzero(on_line & (self.layers == layer))
        shares = lengths[sides] / lengths[sides].sum()
        assert len(sides), "the mesh has no side under a load's end or a via's wall"
        self.outflows += [
            (i, function, current * one) for i, one in zip(sides.tolist(), shares, strict=True)
        ]

    def _walls_ohmic(self, wavenumber: float) -> sparse.csr_array:
        count = len(self.anchors)
        mass = np.kron(np.diag(self.stack.heights), np.array([[2, 1], [1, 2]]) / 6)
        entries = [
            (f, g, a * b * float(p.ravel() @ mass @ q.ravel()) / (wavenumber * math.dist(*wall)))
            for (f, wall, p, a), (g, other, q, b) in itertools.product(self.walls, repeat=2)
            if wall[0, 0] == other[0, 0] and wall[0, 1] == other[0, 1]
        ]
        return _matrix(entries, (count, count))


def _areas(corners: Array) -> Array:
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _matrix(entries: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)


def _diagonal(blocks: Array) -> sparse.csr_array:
    index = np.arange(len(blocks) + 1)
    return sparse.csr_array(sparse.bsr_array((blocks, index[:-1], index)))


def _through_fans(areas: Array, counts: list[int]) -> sparse.csr_array:
    """The map from the currents out of the elements' sides to those out of the triangles'.

    A triangle's are ordered by the opposite corner. The currents across an element's diagonals are
    those that leave its charge uniform.
    """

    def blocks() -> Iterator[Array]:
        for own in np.split(areas, np.cumsum(counts)[:-1]):
            sides = np.eye(len(own) + 2)
            onward = np.concatenate([[0], own.cumsum()])[:, None] / own.sum() - sides.cumsum(0)[:-1]
            yield np.stack([sides[1:-1], onward[1:], -onward[:-1]], 1).reshape(-1, len(sides))

    joined = sparse.csr_array(sparse.block_diag(list(blocks())))
    joined.data[np.abs(joined.data) < 1e-14] = 0
    joined.eliminate_zeros()
    return joined


def _source(profile: Array) -> Source:
    """A current that reaches the ground has its charge there."""
    sheets = (0.0,) * len(profile) + (float(profile[-1, 1]),)
    return Source(sheets, tuple((top, bottom) for top, bottom in profile.tolist()))


def _slivers(wall: Array) -> Array:
    outward = _WALL * (wall[1] - wall[0])[::-1] * [1, -1]
    corners = np.concatenate([wall + outward, wall[::-1] - outward])
    return corners[[[0, 1, 2], [0, 2, 3]]]
