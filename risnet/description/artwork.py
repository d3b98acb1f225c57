"""A cell's drawing as plane geometry, and the checks that it can be built. Lengths are metres."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry, affinity

from risnet.description.drawing import Box, Disc, Layer, Load, Part, Polygon, Shape, Via

MOST_SHAPES, MOST_CORNERS_IN_ALL = 128, 2000
VIA_SIDES = 8

_PRECISION = 1e-7
"""Coordinates that differ by less than this share of the cell's shorter side are equal."""
_REACH = 1.5
"""How many pitches from the cell's centre a shape may reach."""
_TERMINAL = 0.03
"""The depth of a load's own terminals, over its shorter side."""


@dataclass(frozen=True)
class Artwork:
    """One cell of an infinite array. What leaves it on one side enters it on the other."""

    pitch: tuple[float, float]
    layers: tuple[Layer, ...]
    vias: tuple[Via, ...]
    loads: tuple[Load, ...]
    parts: tuple[Part, ...]

    @cached_property
    def grid(self) -> float:
        """The step that all coordinates are rounded to."""
        return 10.0 ** math.floor(math.log10(_PRECISION * min(self.pitch)) + 0.5)

    @cached_property
    def halves(self) -> np.ndarray:
        """Half the cell's sides."""
        return self.snapped(np.array(self.pitch) / 2)

    @property
    def lumped(self) -> dict[str, Load]:
        """The loads and then the fixed parts, by name."""
        groups = {"loads": self.loads, "parts": self.parts}
        return {f"{key}[{i}]": one for key, all in groups.items() for i, one in enumerate(all)}

    def snapped(self, points: np.ndarray | Sequence[float]) -> np.ndarray:
        """Coordinates on the grid."""
        return np.round(np.asarray(points) / self.grid) / round(1 / self.grid)

    def shapes(self, face: int) -> dict[str, Geometry]:
        """The shapes that are drawn on one layer, by name."""
        prefix = f"layers[{face}]." * (len(self.layers) > 1)
        drawn = enumerate(self.layers[face].metal_m)
        return {f"{prefix}metal_m[{index}]": self._outline(shape) for index, shape in drawn}

    def rim(self, via: Via) -> np.ndarray:
        """The corners of the prism that stands for a via, anticlockwise."""
        return self.snapped(_circle(via.at_m, via.diameter_m / 2, VIA_SIDES))

    def junctions(self, index: int) -> list[int]:
        """The faces on which a via has a cap: where it meets metal, and above its load."""
        via, last = self.vias[index], len(self.layers) - 1
        loaded = any(one.via == index for one in self.lumped.values())
        return [
            face
            for face in via.faces(len(self.layers))
            if face <= last and (self._meets(via, face) or (loaded and face == last))
        ]

    def ends(self, load: Load) -> np.ndarray:
        """The two sides of a load's box that its current crosses, `(2, 2, 2)`, upstream first."""
        assert load.box_m
        x0, y0, x1, y1 = self.snapped(load.box_m)
        corners = np.array([[[x0, y0], [x0, y1]], [[x1, y0], [x1, y1]]])
        return corners if load.axis == "x" else corners.swapaxes(0, 1)

    def centre(self, load: Load) -> np.ndarray:
        """Where a load lies."""
        return (
            self.ends(load).mean((0, 1))
            if load.box_m
            else self.snapped(self.vias[load.via or 0].at_m)
        )

    @cached_property
    def metal(self) -> list[Geometry]:
        """All that conducts on each face, within the cell: shapes, vias' caps and terminals."""
        pieces = [[drawn] for drawn in self._drawn]
        for index, via in enumerate(self.vias):
            for face in self.junctions(index):
                pieces[face].append(shapely.Polygon(self.rim(via)))
        for load in self.lumped.values():
            if load.box_m:
                pieces[load.layer or 0] += self._terminals(load)
        return [self._merged(each) for each in pieces]

    def tiled(self, geometry: Geometry) -> Geometry:
        """The union of a shape with its copies in the eight neighbouring cells."""
        steps = itertools.product(*(half * np.array([-2, 0, 2]) for half in self.halves))
        copies = [affinity.translate(geometry, *step) for step in steps]
        return shapely.union_all(copies, grid_size=self.grid)

    @cached_property
    def symmetric(self) -> tuple[bool, bool]:
        """Whether mirroring x, and y, leaves the drawing as it is. Loads may change places."""
        return self._mirrors(0), self._mirrors(1)

    def require_buildable(self) -> None:
        """Raise `ValueError`, naming the shape, for a drawing that cannot be meant."""
        self._require_few_shapes()
        for face in range(len(self.layers)):
            for name, outline in self.shapes(face).items():
                self._require_shape(name, outline)
        for index, via in enumerate(self.vias):
            self._require_via(f"vias[{index}], at {in_mm(via.at_m)},", via)
        for (i, a), (j, b) in itertools.combinations(enumerate(self.vias), 2):
            shared = set(a.faces(len(self.layers))[:-1]) & set(b.faces(len(self.layers))[:-1])
            if shared and math.dist(a.at_m, b.at_m) < 0.53 * (a.diameter_m + b.diameter_m):
                raise ValueError(f"vias[{i}] and vias[{j}] overlap, at {in_mm(a.at_m)}")
        for (first, one), (second, other) in itertools.combinations(self.lumped.items(), 2):
            if one.via is not None and one.via == other.via:
                raise ValueError(f"{first} and {second} are both at vias[{one.via}]")
            if one.box_m and other.box_m and (one.layer or 0) == (other.layer or 0):
                common = shapely.box(*one.box_m) & shapely.box(*other.box_m)
                if not common.buffer(-self.grid).is_empty:
                    boxes = f"{in_mm(one.box_m)} and {in_mm(other.box_m)}"
                    raise ValueError(f"{first} and {second} overlap: {boxes}")
        for name, load in self.lumped.items():
            if load.box_m:
                self._require_joined(f"{name}, {in_mm(load.box_m)},", load, load.box_m)
            elif load.via is None or load.via >= len(self.vias):
                raise ValueError(f"{name} joins nothing: there is no vias[{load.via}]")
            elif self.vias[load.via].to != "ground":
                raise ValueError(f"{name} joins nothing: vias[{load.via}] must go to the ground")

    @cached_property
    def _drawn(self) -> list[Geometry]:
        cell = shapely.box(*-self.halves, *self.halves)
        drawn = (self._merged(list(self.shapes(face).values())) for face in range(len(self.layers)))
        return [areas(self.tiled(one).intersection(cell, grid_size=self.grid)) for one in drawn]

    def _merged(self, pieces: list[Geometry]) -> Geometry:
        return areas(shapely.union_all(pieces, grid_size=self.grid).simplify(self.grid))

    def _outline(self, shape: Shape) -> Geometry:
        if isinstance(shape, Polygon):
            holes = [self.snapped(np.array(hole)) for hole in shape.holes_m]
            return shapely.Polygon(self.snapped(np.array(shape.polygon_m)), holes)
        if isinstance(shape, Disc):
            sides = 4 * min(12, max(2, round(16 * (shape.radius_m / min(self.pitch)) ** 0.5)))
            return shapely.Polygon(self.snapped(_circle(shape.centre_m, shape.radius_m, sides)))
        return shapely.box(*self.snapped(shape))

    def _meets(self, via: Via, face: int) -> bool:
        return shapely.Polygon(self.rim(via)).intersection(self._drawn[face]).area > 0

    def _terminals(self, load: Load) -> Iterator[Geometry]:
        """A uniform current needs metal across each end. It is added where a pad is narrower."""
        ends = self.ends(load)
        along, across = ends[1, 0] - ends[0, 0], ends[0, 1] - ends[0, 0]
        step = along * _TERMINAL * min(1, np.linalg.norm(across) / np.linalg.norm(along))
        drawn = self._drawn[load.layer or 0].buffer(2 * self.grid)
        for end, outward in zip(ends, (-step, step), strict=True):
            if not drawn.covers(shapely.LineString(end)):
                beyond = self.snapped(np.clip(end[::-1] + outward, -self.halves, self.halves))
                yield shapely.Polygon([*end, *beyond])

    def _mirrors(self, axis: int) -> bool:
        signs = np.where(np.arange(2) == axis, -1.0, 1.0)

        def listed(signs: np.ndarray) -> set[tuple[object, ...]]:
            def place(points: Sequence[float]) -> tuple[float, ...]:
                return tuple(np.sort(self.snapped(points).reshape(-1, 2) * signs, 0).flat)

            vias = [(place(via.at_m), via.diameter_m, via.top, via.to) for via in self.vias]
            return set(vias) | {
                (
                    place(one.box_m) if one.box_m else vias[one.via or 0],
                    one.axis,
                    one.layer or 0,
                    isinstance(one, Part) and one.values,
                )
                for one in self.lumped.values()
            }

        return listed(signs) == listed(np.ones(2)) and all(
            (one ^ affinity.scale(one, *signs, origin=(0, 0))).buffer(-self.grid).is_empty
            for one in self.metal
        )

    def _require_few_shapes(self) -> None:
        shapes = corners = 0
        for face in range(len(self.layers)):
            for shape in self.layers[face].metal_m[: MOST_SHAPES + 1]:
                rings = (shape.polygon_m, *shape.holes_m) if isinstance(shape, Polygon) else ()
                shapes, corners = shapes + 1, corners + sum(map(len, rings))
                if shapes > MOST_SHAPES or corners > MOST_CORNERS_IN_ALL:
                    index = shapes - 1 - sum(len(one.metal_m) for one in self.layers[:face])
                    raise ValueError(
                        f"layers[{face}].metal_m[{index}] is past the limit of a cell: "
                        f"{MOST_SHAPES} shapes, whose polygons have {MOST_CORNERS_IN_ALL:,} corners"
                    )

    def _require_shape(self, name: str, outline: Geometry) -> None:
        if (np.abs(outline.bounds).reshape(2, 2) > _REACH * np.array(self.pitch) + self.grid).any():
            raise ValueError(
                f"{name}, {in_mm(outline.bounds)}, reaches beyond the next cell. Coordinates are "
                "from the cell's centre. Check the units, or write them as in 1.5mm"
            )
        if outline.convex_hull.area == 0:
            raise ValueError(f"{name}, {in_mm(outline.bounds)}, has no area. Check the units")
        if not outline.is_valid:
            cause, _, place = shapely.is_valid_reason(outline).rstrip("]").partition("[")
            fault = "crosses itself" if "ntersection" in cause else f"is invalid ({cause.lower()})"
            raise ValueError(f"{name} {fault} near {in_mm([float(at) for at in place.split()])}")

    def _require_via(self, name: str, via: Via) -> None:
        count, faces = len(self.layers), via.faces(len(self.layers))
        if any(end != "ground" and end >= count for end in (via.top, via.to)) or len(faces) < 2:
            raise ValueError(
                f"{name} goes from {via.top} to {via.to}. It must join two of the layers 0 to "
                f"{count - 1}, or one of them and the ground"
            )
        self._require_within(name, np.abs(self.rim(via)).max(0) < self.halves)
        for face in (faces[0], faces[-1]):
            if face < count and not self._meets(via, face):
                raise ValueError(f"{name} meets no metal on layer {face}. Draw its pad there")

    def _require_within(self, name: str, within: np.ndarray) -> None:
        if not within.all():
            x, y = 1e3 * self.halves
            raise ValueError(
                f"{name} leaves its cell or touches its edge. Only metal may cross it, so shift "
                f"the drawing until loads and vias lie within ±{x:g} mm and ±{y:g} mm of the centre"
            )

    def _require_joined(self, name: str, load: Load, box: Box) -> None:
        face, ends, along = load.layer or 0, self.ends(load), int(load.axis == "y")
        if face >= len(self.layers):
            raise ValueError(f"{name} is on layer {face}, and the last is {len(self.layers) - 1}")
        self._require_within(
            name, np.abs(ends).max((0, 1)) < self.halves + self.grid * (np.arange(2) != along)
        )
        if (np.ptp(ends, (0, 1)) < 20 * self.grid).any():
            raise ValueError(f"{name} has no area. Check the units")
        inset = np.where(np.arange(2) == along, 2, -2) * self.grid
        body = shapely.box(*ends[0, 0] + inset, *ends[1, 1] - inset)
        conductors = self.shapes(face) | {
            f"vias[{index}]": shapely.Polygon(self.rim(via))
            for index, via in enumerate(self.vias)
            if face in via.faces(len(self.layers))
        }
        for other, outline in conductors.items():
            if self.tiled(outline).intersects(body):
                raise ValueError(
                    f"{name} lies on or along {other}, which would short it. Metal may meet a load "
                    f"only at its two ends along {load.axis}"
                )
        metal = self._drawn[face].buffer(2 * self.grid)
        lengths = [metal.intersection(shapely.LineString(end)).length for end in ends]
        if loose := [s for s, length in zip("-+", lengths, strict=True) if length < 10 * self.grid]:
            raise ValueError(
                f"{name} joins nothing: no metal meets its end toward "
                f"{' or '.join(f'{sign}{load.axis}' for sign in loose)}. Check its axis and its box"
            )


def areas(geometry: Geometry) -> Geometry:
    """The polygons of any geometry, with outlines anticlockwise and holes clockwise."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.orient_polygons(shapely.MultiPolygon([one for one in parts if one.area > 0]))


def in_mm(lengths: Sequence[float]) -> str:
    """Coordinates for a message."""
    return f"[{', '.join(f'{1e3 * end:g}' for end in lengths)}] mm"


def _circle(centre: Sequence[float], radius: float, sides: int) -> np.ndarray:
    """A regular polygon of the circle's area, with flat sides toward ±x and ±y."""
    step = 2 * math.pi / sides
    turns = step * (np.arange(sides) + 0.5)
    corners = np.stack([np.cos(turns), np.sin(turns)], -1)
    return np.array(centre) + radius * math.sqrt(step / math.sin(step)) * corners
