"""Copper and holes from Gerber and Excellon files, which gerbonara parses. Lengths are in mm."""

import importlib.util
import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely import Geometry, affinity

from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.files.text.decoding import read_text

MOST_BYTES = 16 * 2**20

_STEPS = 16
"""The number of straight segments in a quarter of a circle."""

Point = tuple[float, float]


@dataclass(frozen=True)
class Hole:
    """A drilled hole. `plated` is None if the file does not say."""

    centre: Point
    diameter: float
    plated: bool | None


def read_copper(path: PathLike, window: Geometry) -> tuple[Geometry, list[float]]:
    """The copper within a window, and the bounds of all that the file draws."""
    parsed = _parsed(path, "GerberFile", "Gerber")
    copper, shapes = shapely.Polygon(), []
    bounds: list[Any] = []
    for drawn in parsed.objects:
        shape = _object(drawn, window, bounds)
        if shape.intersects(window):
            shapes.append((drawn.polarity_dark, shape))
    # Later objects cover or clear earlier ones.
    for dark, run in itertools.groupby(shapes, lambda pair: pair[0]):
        together = shapely.union_all([shape for _, shape in run]) & window
        copper = copper | together if dark else copper - together
    return copper, [*np.min(bounds, 0)[:2], *np.max(bounds, 0)[2:]]


def read_holes(path: PathLike, window: Geometry) -> tuple[list[Hole], int]:
    """The holes whose centres lie within a window, and how many slots reach into it."""
    holes, slots = [], 0
    for drawn in _parsed(path, "ExcellonFile", "Excellon drill").objects:
        (primitive,) = drawn.to_primitives(_millimetre())
        if type(primitive).__name__ != "Circle":
            slots += _primitive(primitive).intersects(window)
        elif window.covers(shapely.Point(primitive.x, primitive.y)):
            holes.append(Hole((primitive.x, primitive.y), 2 * primitive.r, drawn.aperture.plated))
    return holes, slots


def _millimetre() -> Any:
    from gerbonara.utils import MM

    return MM


def _parsed(path: PathLike, reader: str, name: str) -> Any:
    if importlib.util.find_spec("gerbonara") is None:
        raise InputError(
            "Gerber files need an extra. In the checkout, run: pip install '.[gerber]'"
        )
    text = read_text(path, MOST_BYTES)
    # Its warnings are about the habits of CAD tools, which it follows. Includes stay switched off.
    with warnings.catch_warnings(action="ignore"):
        import gerbonara

        try:
            parsed = getattr(gerbonara, reader).from_string(text, filename="line")
        except (SyntaxError, ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: cannot be read as a {name} file: {error!s:.200}") from None
    if not parsed.objects:
        raise InputError(f"{path}: draws nothing. Is it a {name} file?")
    if reader == "GerberFile" and "M02" not in text[-200:]:
        raise InputError(f"{path}: does not end with M02, so it was cut short. Export it again")
    if "%IPNEG" in text or "FilePolarity,Negative" in text:
        raise InputError(f"{path}: is a negative image. Export the layer as a positive one")
    return parsed


def _object(drawn: Any, window: Geometry, bounds: list[Any]) -> Geometry:
    """One flash, stroke or region. A flash's own clear parts do not clear what lies under it."""
    shape = shapely.Polygon()
    for primitive in drawn.to_primitives(_millimetre()):
        part = _primitive(primitive)
        if type(drawn).__name__ == "Line" and type(drawn.aperture).__name__ == "RectangleAperture":
            ends = (primitive.x1, primitive.y1), (primitive.x2, primitive.y2)
            flashes = [next(iter(drawn.aperture.flash(*end, _millimetre()))) for end in ends]
            part = shapely.union_all([_primitive(one) for one in flashes]).convex_hull
        if not part.is_empty:
            bounds.append(part.bounds)
        if shapely.box(*part.bounds).intersects(window):
            part = shapely.make_valid(part, method="structure", keep_collapsed=False)
            shape = shape | part if primitive.polarity_dark == drawn.polarity_dark else shape - part
    return shape


def _primitive(one: Any) -> Geometry:
    match type(one).__name__:
        case "Circle":
            return shapely.Point(one.x, one.y).buffer(one.r, _STEPS)
        case "Rectangle":
            box = shapely.box(
                one.x - one.w / 2, one.y - one.h / 2, one.x + one.w / 2, one.y + one.h / 2
            )
            return affinity.rotate(box, one.rotation, use_radians=True)
        case "Line":
            return shapely.LineString([(one.x1, one.y1), (one.x2, one.y2)]).buffer(
                one.width / 2, _STEPS
            )
        case "Arc":
            end = one.x2, one.y2
            path = _arc((one.x1, one.y1), end, one.clockwise, (one.cx, one.cy))
            return shapely.LineString([*path, end]).buffer(one.width / 2, _STEPS)
    corners = [
        point
        for start, end, (clockwise, centre) in (one.segments if one.outline else ())
        for point in ([start] if clockwise is None else _arc(start, end, clockwise, centre))
    ]
    return shapely.Polygon(corners if len(corners) > 2 else None)


def _arc(start: Point, end: Point, clockwise: bool, centre: Point) -> Iterator[Point]:
    """Points from the start to just before the end. Equal ends make a whole circle."""
    first, last = (math.atan2(y - centre[1], x - centre[0]) for x, y in (start, end))
    sense, radius = -1 if clockwise else 1, math.dist(start, centre)
    sweep = math.tau if math.dist(start, end) < 1e-6 else (sense * (last - first)) % math.tau
    count = math.ceil(4 * _STEPS * sweep / math.tau)
    yield start
    for step in range(1, count):
        angle = first + sense * sweep * step / count
        yield centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)
