"""A scene's geometry, and its field on a plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from risnet.em.quadrature import Array
from risnet.plots.canvas import decibels, new_figure
from risnet.scene.designs import TRUSTED
from risnet.scene.layout import Layout
from risnet.scene.solution import Solution
from risnet.scene.sources import HarmonicCurrent, PlaneWave
from risnet.scene.wave_node import WaveNode

_PIXELS_PER_WAVELENGTH = 8
_FEWEST_PIXELS, _MOST_PIXELS = 80, 160
_RANGE_DB = 40
_TOLERANCE = 3e-3
_HALO = [withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True)
class _Plane:
    """A grid over two of the axes x, y and z, at `offset` along the third; in metres."""

    axes: tuple[int, int]
    normal: int
    offset: float
    grids: tuple[Array, Array]

    def points(self) -> Array:
        points = np.full((len(self.grids[1]), len(self.grids[0]), 3), self.offset)
        points[..., self.axes] = np.stack(np.meshgrid(*self.grids), -1)
        return points


def scene_figure(
    layout: Layout,
    solution: Solution,
    points_m: Sequence[Sequence[float]],
    plane: str | None = None,
    offset_m: float | None = None,
) -> Figure:
    """The objects in 3-D, and the total and the scattered |E| on a plane such as `xz`."""
    corners = {name: body.corners() / layout.wavenumber for name, body in layout.bodies.items()}
    marks = np.array(points_m, dtype=float).reshape(-1, 3)
    cut = _choose_plane(layout, list(corners.values()), marks, plane, offset_m)
    maps = _field_maps(layout, solution, cut)
    figure = new_figure(4.6 * (1 + len(maps)), 5.2)
    space = figure.add_subplot(1, 1 + len(maps), 1, projection="3d")
    _draw_space(space, layout, corners, marks, cut)
    finite = np.concatenate([levels[np.isfinite(levels)] for levels in maps.values()] + [[-400.0]])
    top = 5 * math.ceil(np.percentile(finite, 99.5) / 5)
    panels = []
    for index, (title, levels) in enumerate(maps.items()):
        axes = figure.add_subplot(1, 1 + len(maps), index + 2, facecolor="0.8")
        image = axes.pcolormesh(
            *cut.grids, levels, vmin=top - _RANGE_DB, vmax=top, cmap="magma", rasterized=True
        )
        _draw_outlines(axes, corners, marks, cut)
        axes.set_title(f"{title} field at {'xyz'[cut.normal]} = {cut.offset:z.3g} m")
        panels.append(axes)
    figure.colorbar(image, ax=panels, label="|E| (dB V/m)", shrink=0.8)
    return figure


def _choose_plane(
    layout: Layout, corners: list[Array], marks: Array, plane: str | None, offset: float | None
) -> _Plane:
    wavelength = 2 * math.pi / layout.wavenumber
    centres = np.array([points.mean(0) for points in corners] or [np.zeros(3)])
    everything = np.concatenate([*corners, marks, centres])
    if plane is None:
        # A cut across the surfaces shows more than one along them, and y wins a tie.
        facing = sum(
            (
                np.abs(b.frame.detach().numpy()[:, 2])
                for b in layout.bodies.values()
                if b.basis.dimension == 2
            ),
            np.zeros(3),
        )
        spread = np.ptp(centres, axis=0) / wavelength + facing + [1e-6, 0, 2e-6]
        normal = int(spread.argmin())
    else:
        normal = next(axis for axis in range(3) if "xyz"[axis] not in plane)
    first, second = (axis for axis in range(3) if axis != normal)
    low, high = everything.min(0)[[first, second]], everything.max(0)[[first, second]]
    longest = (high - low).max()
    margin = np.maximum(max(0.15 * longest, 1.5 * wavelength), (0.9 * longest - (high - low)) / 2)
    low, high = low - margin, high + margin
    span = (high - low).max()
    pixels = np.clip(_PIXELS_PER_WAVELENGTH * span / wavelength, _FEWEST_PIXELS, _MOST_PIXELS)
    x, y = (
        np.linspace(a, b, round(pixels * (b - a) / span)) for a, b in zip(low, high, strict=True)
    )
    offset = float(np.median(centres[:, normal])) if offset is None else offset
    return _Plane((first, second), normal, offset, (x, y))


def _field_maps(layout: Layout, solution: Solution, cut: _Plane) -> dict[str, Array]:
    """|E| in dB by title, with NaN in the pixels that hold an object or are too near one."""
    points = torch.from_numpy(cut.points())
    places = layout.wavenumber * points.reshape(-1, 3)
    reach = min(layout.wavenumber * (cut.grids[0][1] - cut.grids[0][0]) / 2, 1.0)
    clear = np.ones(len(places), dtype=bool)
    for name, body in layout.bodies.items():
        unknown = TRUSTED if isinstance(layout.nodes.get(name), WaveNode) else 0.0
        clear &= body.distances(places) > max(reach + body.basis.radius, unknown)
    for wave in layout.waves.values():
        if isinstance(wave, HarmonicCurrent):
            clear &= (places[:, 2] - layout.wavenumber * wave.z_m).abs().numpy() > reach
    fields = torch.full((2, len(places), 3), torch.nan, dtype=torch.complex128)
    if clear.any():
        with torch.no_grad():
            for index, part in enumerate(("incident", "scattered")):
                chosen = points.reshape(-1, 3)[clear]
                fields[index, clear] = solution.fields(chosen, part, tolerance=_TOLERANCE).E  # type: ignore[arg-type]
    maps = {"Total": fields.sum(0)}
    if all(part[clear].any() for part in fields):
        maps["Scattered"] = fields[1]
    return {
        title: decibels(values.abs().square().sum(1)).reshape(points.shape[:2]).numpy()
        for title, values in maps.items()
    }


def _label(name: str) -> str:
    return " " + name.replace("$", r"\$")


def _draw_space(
    axes: Any, layout: Layout, corners: dict[str, Array], marks: Array, cut: _Plane
) -> None:
    frame = cut.points()[[0, 0, -1, -1, 0], [0, -1, -1, 0, 0]]
    axes.plot(*frame.T, color="0.5", linestyle=":", linewidth=1)
    everything = np.concatenate([*corners.values(), marks, frame])
    centre, span = (everything.min(0) + everything.max(0)) / 2, np.ptp(everything, axis=0).max()
    for index, (name, thing) in enumerate(layout.objects.items()):
        colour = f"C{index % 10}"
        if isinstance(thing, PlaneWave):
            travel = thing.wave()[1][0].real.detach().numpy()
            place = centre - 0.5 * span * travel
            axes.quiver(*place, *(0.25 * span * travel), color=colour)
        elif isinstance(thing, HarmonicCurrent):
            square = span / 2 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
            sheet = square + np.array([*centre[:2], thing.z_m])
            axes.add_collection3d(Poly3DCollection([sheet], facecolor=colour, alpha=0.15))
            place = sheet[0]
        else:
            place = corners[name].mean(0)
            _draw_body(axes, layout, name, corners[name], colour, span)
        axes.text(*place, _label(name), color=colour, path_effects=_HALO, zorder=10)
    axes.plot(*marks.T, "x", color="black")
    for name, middle in zip("xyz", centre, strict=True):
        axes.set(
            **{f"{name}lim": (middle - span / 2, middle + span / 2), f"{name}label": f"{name} (m)"}
        )
    axes.locator_params(nbins=4)
    axes.set_box_aspect((1, 1, 1), zoom=0.85)
    axes.view_init(20, -65)
    axes.set_title("Objects, points (×) and the cut")


def _draw_body(
    axes: Any, layout: Layout, name: str, corners: Array, colour: str, span: float
) -> None:
    body = layout.bodies[name]
    if body.basis.dimension == 2:
        axes.add_collection3d(
            Poly3DCollection([corners], facecolor=colour, edgecolor=colour, alpha=0.45)
        )
        return
    axes.plot(*corners[:2].T, color=colour, linewidth=2.5)
    axes.plot(*corners.mean(0)[:, None], "o", color=colour, markersize=4)
    if body.basis.dimension == 0 and len(body.basis.directions) == 1:
        arrow = 0.12 * span * body.frame.detach().numpy()[:, 0]
        axes.quiver(*corners[0], *arrow, color=colour, pivot="middle")


def _draw_outlines(axes: Axes, corners: dict[str, Array], marks: Array, cut: _Plane) -> None:
    """The objects and points as seen along the plane's normal."""
    for name, points in corners.items():
        outline = points[[0, 1, 2, 3, 0]][:, cut.axes]
        dot = np.ptp(outline, axis=0).max() < cut.grids[0][1] - cut.grids[0][0]
        axes.plot(*outline.T, color="cyan", linewidth=1.8, marker="o" if dot else "", markersize=4)
        axes.annotate(
            _label(name), outline[2], (2, 3), textcoords="offset points", path_effects=_HALO
        )
    axes.plot(*marks[:, cut.axes].T, "x", color="lime")
    x, y = (f"{'xyz'[axis]} (m)" for axis in cut.axes)
    axes.set(xlabel=x, ylabel=y, aspect="equal")
