"""One cell's board keys, traced from a panel's Gerber and drill files. Lengths inside are in mm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from shapely import Geometry, affinity

from risnet.description.artwork import areas
from risnet.errors import InputError
from risnet.files.boards.gerber import read_copper, read_holes

_DIGITS = 3
_TOLERANCE = 1e-3
"""How far an outline may move by default, over the window's shorter side."""


@dataclass(frozen=True)
class LayerSource:
    """A dielectric's height in metres, and the Gerber file of the copper on its upper face."""

    height_m: float
    permittivity: float
    loss_tangent: float
    gerber: str | None


@dataclass(frozen=True)
class DrillSource:
    """A drill file, and the layers that its holes join. None is the ground."""

    path: str
    top: int = 0
    bottom: int | None = None


@dataclass
class Tracing:
    """Turns the files' coordinates into the cell's, and notes all that it changes.

    Attributes:
        window_m: one cell in the files' coordinates, as (x0, y0, x1, y1).
        mirrored: whether the cell is seen from the files' underside, with x reversed.
        dropped_m: rectangles whose copper and holes are left out, in the cell's coordinates.
    """

    window_m: Sequence[float]
    mirrored: bool = False
    dropped_m: Sequence[Sequence[float]] = ()
    tolerance_m: float | None = None
    notes: list[str] = field(default_factory=list)

    def board(self, layers: Sequence[LayerSource], drills: Sequence[DrillSource]) -> dict[str, Any]:
        """The keys of a board file, without loads."""
        copper = [self._copper(one.gerber) if one.gerber else shapely.Polygon() for one in layers]
        if all(one.is_empty for one in copper):
            raise InputError(
                "no layer has copper. Give each --layer's Gerber file as its last part"
            )
        listed = [
            {
                "height_m": layer.height_m,
                "permittivity": layer.permittivity,
                "loss_tangent": layer.loss_tangent,
                "metal_m": self._shapes(face, metal),
            }
            for face, (layer, metal) in enumerate(zip(layers, copper, strict=True))
        ]
        vias = [via for drill in drills for via in self._vias(drill, copper)]
        if any(via["to"] == "ground" for via in vias):
            self.notes.append(
                "Vias to the ground are solid. One that passes through a clearance in the ground "
                "needs a load or a part at it, as in {via: 0}."
            )
        self.notes.append(
            "The copper's thickness, the solder mask and all behind the ground are left out."
        )
        return {"pitch_m": _metres(2 * self._halves), "layers": listed, "vias": vias, "loads": []}

    @property
    def _window(self) -> Geometry:
        return shapely.box(*(1e3 * np.array(self.window_m)))

    @property
    def _halves(self) -> np.ndarray:
        return np.ptp(np.reshape(self._window.bounds, (2, 2)), 0) / 2

    @property
    def _tolerance(self) -> float:
        given = self.tolerance_m
        return 2 * _TOLERANCE * float(self._halves.min()) if given is None else 1e3 * given

    @property
    def _dropped(self) -> Geometry:
        return shapely.union_all([shapely.box(*1e3 * np.array(one)) for one in self.dropped_m])

    def _in_cell(self, geometry: Geometry) -> Geometry:
        centre, sign = self._window.centroid, -1 if self.mirrored else 1
        return affinity.affine_transform(geometry, [sign, 0, 0, 1, -sign * centre.x, -centre.y])

    def _copper(self, path: str) -> Geometry:
        copper, bounds = read_copper(path, self._window)
        if copper.is_empty:
            x0, y0, x1, y1 = bounds
            raise InputError(
                f"{path}: has no copper in the window. It draws from x = {x0:.6g} to {x1:.6g} mm "
                f"and y = {y0:.6g} to {y1:.6g} mm. Write the window with units, as in 0,0,20mm,20mm"
            )
        copper = self._in_cell(copper)
        if (area := (copper & self._dropped).area) > 0:
            self.notes.append(f"{area:.3g} mm² of the copper in {path} was dropped, as asked.")
        return areas(copper - self._dropped)

    def _shapes(self, face: int, copper: Geometry) -> list[Any]:
        tolerance, notes = self._tolerance, []
        # Rounding leaves hairlines between abutting objects, and along the window.
        step, style = min(tolerance / 2, 10.0**-_DIGITS), {"join_style": "mitre"}
        whole = copper.buffer(step, **style).buffer(-2 * step, **style).buffer(step, **style)
        pieces = list(shapely.get_parts(areas(whole)))
        kept = [piece for piece in pieces if not piece.buffer(-tolerance).is_empty]
        if specks := len(pieces) - len(kept):
            notes.append(f"dropped {specks} slivers narrower than {2 * tolerance:.3g} mm")
        simple = shapely.get_parts(shapely.MultiPolygon(kept).simplify(tolerance))
        shapes = [self._shape(*pair) for pair in zip(kept, simple, strict=True)]
        before, after = (int(shapely.get_num_coordinates(one).sum()) for one in (kept, simple))
        if after < before:
            notes.append(
                f"simplified {before:,} corners to {after:,}, moving no outline by more than "
                f"{tolerance:.3g} mm"
            )
        for axis, half in enumerate(self._halves):
            if self._unmatched(shapely.MultiPolygon(kept), axis, half) > 4 * tolerance:
                notes.append(
                    f"the copper at the two edges along {'xy'[axis]} differs, so lines may end "
                    "there. Check that the window is one period"
                )
        self.notes += [f"Layer {face}: {note}." for note in notes]
        return shapes

    def _unmatched(self, copper: Geometry, axis: int, half: float) -> float:
        """The length along which copper reaches only one of two opposite edges."""
        along, inward = (
            np.eye(2)[1 - axis] * self._halves,
            np.eye(2)[axis] * (half - 10.0**-_DIGITS),
        )
        line = shapely.LineString([-along, along])
        near, far = (affinity.translate(copper, *sign * inward) & line for sign in (1, -1))
        return float((near ^ far).length)

    def _shape(self, exact: Geometry, simple: Geometry) -> Any:
        bounds = np.reshape(exact.bounds, (2, 2))
        box, centre = shapely.box(*bounds.flat), exact.centroid
        radius = math.sqrt(exact.area / math.pi)
        if not exact.interiors and exact.hausdorff_distance(box) < self._tolerance:
            return _metres(self._clipped(bounds).ravel())
        if (
            not exact.interiors
            and exact.hausdorff_distance(centre.buffer(radius)) < self._tolerance
        ):
            return {"centre_m": _metres([centre.x, centre.y]), "radius_m": _metres(radius)}
        outline, *holes = (
            _metres(self._clipped(shapely.get_coordinates(ring)[:-1]))
            for ring in shapely.get_rings(simple)
        )
        return {"polygon_m": outline} | ({"holes_m": holes} if holes else {})

    def _clipped(self, points: np.ndarray) -> np.ndarray:
        """The points, with any that nearly reach the window's edge moved onto it."""
        near = np.abs(points) > self._halves - 2 * 10.0**-_DIGITS
        return np.where(near, np.sign(points) * self._halves, points)

    def _vias(self, drill: DrillSource, copper: Sequence[Geometry]) -> list[dict[str, Any]]:
        last = len(copper) - 1 if drill.bottom is None else drill.bottom
        if not drill.top <= last < len(copper) or drill.top == drill.bottom:
            raise InputError(
                f"{drill.path}: its holes must go down from a layer, 0 to {len(copper) - 1}"
            )
        holes, slots = read_holes(drill.path, self._window)
        vias, dropped = [], {"slots": slots}
        for hole in holes:
            centre = self._in_cell(shapely.Point(hole.centre))
            rim = centre.buffer(hole.diameter / 2)
            met = [face for face in range(drill.top, last + 1) if (rim & copper[face]).area > 0]
            causes = {
                "holes that are not plated": hole.plated is False,
                "holes, as asked": self._dropped.intersects(centre),
                "holes that join no copper of the cell": len(met) < 1 + (drill.bottom is not None),
                "holes on the window's edge": (
                    np.abs(rim.bounds).reshape(2, 2) * 1.001 > self._halves
                ).any(),
            }
            if cause := next((cause for cause, holds in causes.items() if holds), None):
                dropped[cause] = dropped.get(cause, 0) + 1
                continue
            ends = {"from": met[0], "to": "ground" if drill.bottom is None else met[-1]}
            vias.append(
                {"at_m": _metres([centre.x, centre.y]), "diameter_m": _metres(hole.diameter)} | ends
            )
        self.notes += [f"{drill.path}: dropped {n} {what}." for what, n in dropped.items() if n]
        return vias


def _metres(millimetres: Any) -> Any:
    return (np.round(np.divide(millimetres, 1e3), _DIGITS + 3) + 0.0).tolist()
