"""A printed cell's drawing, in millimetres."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch, Rectangle
from matplotlib.path import Path

from risnet.description.artwork import Artwork
from risnet.description.drawing import Load, Part
from risnet.em.quadrature import Array
from risnet.plots.canvas import METAL, SUBSTRATE, new_figure

_LOADS, _PART, _VIA, _BURIED = ("C0", "C4", "C3", "C9"), "C8", "0.15", "#d9b38c"
_DIELECTRICS = (SUBSTRATE, "#b7d3d0", "#e3dfb0", "#d5cbe3")
_ACROSS = 3


def draw_cell(axes: Axes, artwork: Artwork, face: int, centre: Array, colour: str = METAL) -> None:
    """Draw one face of the cell at `centre`, in metres, with its vias and loads."""
    rings = shapely.get_rings(shapely.get_parts(artwork.metal[face]))
    paths = [Path(1e3 * (centre + shapely.get_coordinates(one)), closed=True) for one in rings]
    if paths:
        axes.add_patch(PathPatch(Path.make_compound_path(*paths), facecolor=colour, linewidth=0))
    loaded = {one.via: _colour(artwork, one) for one in artwork.lumped.values()}
    for index, via in enumerate(artwork.vias):
        if face in via.faces(len(artwork.layers)):
            x, y = 1e3 * (centre + via.at_m)
            style = {"facecolor": loaded.get(index, _VIA), "edgecolor": _VIA, "linewidth": 0.5}
            axes.add_patch(Circle((x, y), 500 * via.diameter_m, zorder=3, **style))
    for load in artwork.lumped.values():
        if load.box_m and (load.layer or 0) == face:
            (x, y), (u, v) = 1e3 * (centre + np.reshape(load.box_m, (2, 2)))
            axes.add_patch(Rectangle((x, y), u - x, v - y, color=_colour(artwork, load), zorder=3))


def draw_cells(axes: Axes, artwork: Artwork, centres: Sequence[Array]) -> list[Patch]:
    """Draw all faces of some cells as seen from the front, and return their legend."""
    drawn = [face for face, metal in enumerate(artwork.metal) if not metal.is_empty]
    for face, centre in itertools.product(reversed(drawn), centres):
        draw_cell(axes, artwork, face, centre, METAL if face == drawn[0] else _BURIED)
    return [Patch(color=_BURIED, label="lower metal")] * (len(drawn) > 1) + _legend(artwork)


def board_figure(artwork: Artwork, elements: Sequence[Sequence[Array]], title: str) -> Figure:
    """A figure of each face that has metal, with its mesh, and of the stack."""
    faces = [face for face, metal in enumerate(artwork.metal) if not metal.is_empty]
    columns = min(_ACROSS, len(faces) + 1)
    rows = -(-(len(faces) + 1) // columns)
    figure = new_figure(5.6 * columns, 5.4 * rows + 0.8)
    panes = list(figure.subplots(rows, columns, squeeze=False).flat)
    x, y = 1e3 * artwork.halves
    for face, axes in zip(faces, panes, strict=False):
        axes.add_patch(Rectangle((-x, -y), 2 * x, 2 * y, facecolor=SUBSTRATE, edgecolor="0.4"))
        draw_cell(axes, artwork, face, np.zeros(2))
        mesh = [1e3 * element for element in elements[face]]
        axes.add_collection(
            PolyCollection(mesh, facecolor="none", edgecolor="#3d2008", linewidth=0.25)
        )
        axes.set(xlim=(-1.03 * x, 1.03 * x), ylim=(-1.03 * y, 1.03 * y), aspect="equal")
        axes.set(xlabel="x (mm)", ylabel="y (mm)", title=f"layer {face}, from the front")
    _draw_stack(panes[len(faces)], artwork)
    for axes in panes[len(faces) + 1 :]:
        axes.remove()
    figure.legend(handles=_legend(artwork), loc="outside lower center", ncols=7, frameon=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_stack(axes: Axes, artwork: Artwork) -> None:
    x, layers = 1e3 * artwork.halves[0], artwork.layers
    depths = -1e3 * np.cumsum([0, *(layer.height_m for layer in layers)])
    for face, layer in enumerate(layers):
        colour = "white" if layer.permittivity == 1 else _DIELECTRICS[face % len(_DIELECTRICS)]
        axes.axhspan(depths[face + 1], depths[face], color=colour, linewidth=0)
        for piece in shapely.get_parts(artwork.metal[face]):
            axes.plot(
                1e3 * np.array(piece.bounds[::2]),
                [depths[face]] * 2,
                color=METAL,
                linewidth=3,
                solid_capstyle="butt",
            )
    loaded = {one.via: _colour(artwork, one) for one in artwork.lumped.values()}
    for index, via in enumerate(artwork.vias):
        span, sides = (
            via.faces(len(layers)),
            1e3 * via.at_m[0] + 500 * via.diameter_m * np.array([-1, 1]),
        )
        axes.fill_between(sides, depths[span[0]], depths[span[-1]], color=_VIA)
        if index in loaded:
            axes.fill_between(sides, depths[-2], depths[-1], color=loaded[index])
    for load in artwork.lumped.values():
        if load.box_m:
            sides, depth = 1e3 * np.array(load.box_m[::2]), depths[load.layer or 0]
            axes.plot(
                sides, [depth] * 2, color=_colour(artwork, load), linewidth=6, solid_capstyle="butt"
            )
    axes.axhline(depths[-1], color=METAL, linewidth=4)
    axes.set(xlim=(-x, x), ylim=(1.15 * depths[-1], -0.15 * depths[-1]), box_aspect=0.7)
    axes.set(xlabel="x (mm)", ylabel="z (mm)", title="the stack, from the side, not to scale")
    names = [
        f"{face}: {1e3 * layer.height_m:g} mm, ε = {layer.permittivity:g}"
        for face, layer in enumerate(layers)
    ]
    axes.secondary_yaxis("right").set_yticks(
        (depths[1:] + depths[:-1]) / 2, names, fontsize="small"
    )


def _colour(artwork: Artwork, load: Load) -> str:
    return _PART if isinstance(load, Part) else _LOADS[artwork.loads.index(load)]


def _legend(artwork: Artwork) -> list[Patch]:
    entries = [Patch(color=METAL, label="metal")]
    for index, load in enumerate(artwork.loads):
        name = f"load {index}" if len(artwork.loads) > 1 else "load"
        place = f"along {load.axis}" if load.axis else f"at via {load.via}"
        entries.append(Patch(color=_colour(artwork, load), label=f"{name} {place}"))
    entries += [Patch(color=_PART, label="fixed part")] * bool(artwork.parts)
    solid = len(artwork.vias) > sum(one.via is not None for one in artwork.lumped.values())
    return entries + [Patch(color=_VIA, label="via")] * solid
