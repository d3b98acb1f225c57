"""The pattern of a plate over the (u, v) disc, a cut through it, and the map of its cells."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from risnet.description.design import DesignValue
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, Harmonics
from risnet.em import fourier
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import measure, radiate
from risnet.kinds.elements.model import ElementModel
from risnet.kinds.plate.model import PlateModel
from risnet.models.model import Radiation
from risnet.models.prolate_waves import ProlateModel
from risnet.plots.canvas import FLOOR_DB, legend_above, over_ideal_db
from risnet.plots.picture import Picture

_MOST_MARKED_ORDERS = 12
_CUT_POINTS = 721
_SMOOTH_POINTS = 200
_DISC_FLOOR_DB = -40.0


@torch.no_grad()
def draw_pattern(axes: Axes, design: DesignValue) -> None:
    """The reflected pattern with the Floquet orders marked; 0 dB is an ideal aperture's beam."""
    model, goal = check_models(design)[1], design.goal
    assert isinstance(model, PlateModel | ProlateModel | ElementModel)
    levels = over_ideal_db(_radiation(design).far_grid(), goal).numpy().reshape(model.grid_shape)
    grid = model.grid_directions.mT.unflatten(1, model.grid_shape).numpy()
    scale = {"vmin": _DISC_FLOOR_DB, "vmax": max(0.0, levels.max())}
    image = axes.pcolormesh(*grid, levels, shading="gouraud", rasterized=True, **scale)
    for theta in (30, 60):
        radius = float(np.sin(np.deg2rad(theta)))
        axes.add_patch(Circle((0, 0), radius, fill=False, color="white", alpha=0.4, linewidth=0.6))
        axes.text(0, -radius, f"{theta}°", color="white", size=7, ha="center", va="bottom")
    ring: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markeredgewidth": 1.4}
    targets = tangential(goal.targets).mT.numpy()
    axes.plot(*targets, "o", color="red", ms=11, label="target", **ring)
    if len(goal.nulls):
        axes.plot(*tangential(goal.nulls).mT.numpy(), "s", color="magenta", label="null", **ring)
    orders = measure(model, _radiation(design), goal).orders
    directions, numbers = orders.directions[orders.counted], orders.number[orders.counted]
    if 0 < len(numbers) <= _MOST_MARKED_ORDERS and not (design.targets_deg or design.focus_m):
        axes.plot(*directions.mT.numpy(), "v", color="darkorange", label="Floquet order m", **ring)
        outline = [withStroke(linewidth=2, foreground="black")]
        for number, (u, v) in zip(numbers.tolist(), directions.tolist(), strict=True):
            axes.text(u + 0.04, v + 0.04, f"{number:.0f}", color="white", path_effects=outline)
    ticks = [-1, -0.5, 0, 0.5, 1]
    axes.set(xlim=(-1, 1), ylim=(-1, 1), xticks=ticks, yticks=ticks, aspect="equal")
    axes.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    legend_above(axes)
    axes.figure.colorbar(image, ax=axes, label="power density (dB over an ideal beam)")


@torch.no_grad()
def draw_cut(axes: Axes, design: DesignValue, baseline: DesignValue | None = None) -> None:
    """The pattern in the plane through the normal and the first target."""
    elevation, azimuth = design.target_deg
    theta = torch.linspace(-90, 90, _CUT_POINTS, dtype=torch.float64)
    sweep = tangential(torch.stack([theta, torch.full_like(theta, azimuth)], -1).deg2rad())
    for shown, colour, label in ((baseline, "0.65", "phase gradient"), (design, "C0", "design")):
        if shown:
            levels = over_ideal_db(_radiation(shown).toward(sweep), shown.goal).numpy()
            axes.plot(theta.numpy(), levels, color=colour, linewidth=1.2, label=label)
    axes.axvline(elevation, color="C2", linestyle="--", linewidth=1, label="target")
    axes.set(xlim=(-90, 90), ylim=(FLOOR_DB, max(0.0, levels.max()) + 3), xticks=range(-90, 91, 30))
    axes.set(xlabel=f"direction θ (°) at φ = {azimuth:g}°", ylabel="dB over an ideal beam")
    axes.grid(alpha=0.3)
    legend_above(axes)


def draw_cells(axes: Axes, design: DesignValue) -> None:
    """Each cell's reflection phase, or the electric susceptance of a smooth sheet."""
    sheet, (width, height) = design.sheet, design.panel.size_m
    if isinstance(sheet, Cells):
        values, limit = sheet.reflection.angle().rad2deg(), 180.0
        colours, label, ticks = "twilight", "reflection phase (°)", [-180, -90, 0, 90, 180]
    else:
        assert isinstance(sheet, Harmonics)
        along_y = fourier.sample_series(sheet.electric, _SMOOTH_POINTS)
        values = fourier.sample_series(along_y.mT, _SMOOTH_POINTS).mT.imag
        limit = float(values.abs().max()) or 1.0
        colours, label, ticks = "RdBu_r", r"imaginary part of $\eta Y_{JE}$", None
    image = axes.imshow(
        values.mT.numpy(),
        origin="lower",
        extent=(-width / 2, width / 2, -height / 2, height / 2),
        aspect="equal" if 0.2 < width / height < 5 else "auto",
        interpolation="nearest",
        cmap=colours,
        vmin=-limit,
        vmax=limit,
    )
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(nbins=5)
    axes.figure.colorbar(image, ax=axes, label=label, ticks=ticks)


@lru_cache(maxsize=2)
def _radiation(design: DesignValue) -> Radiation:
    """One solve serves all the views of a design."""
    return radiate(check_models(design)[1], design.sheet, design.goal)


def picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    views = {
        "pattern": partial(draw_pattern, design=design),
        "cell_phases": partial(draw_cells, design=design),
        "cut": partial(draw_cut, design=design, baseline=baseline),
    }
    mosaic = [["pattern", "cell_phases"], ["cut", "cut"]]
    return Picture(views, mosaic, (11.5, 7.6), (1, 1), (2, 1))
