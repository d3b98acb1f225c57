"""The scattered field in front of a panel, around its focus."""

import math
import warnings

import torch
from matplotlib.axes import Axes

from risnet.description.design import DesignValue
from risnet.description.feed import NEAREST_WAVELENGTHS, intercepted
from risnet.errors import RisnetWarning
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import focused, radiate
from risnet.plots.canvas import decibels, legend_above

_ACROSS, _OUTWARD = 49, 25
_RANGE_DB = 25


@torch.no_grad()
def draw_focus(axes: Axes, design: DesignValue) -> None:
    """|E|² in the plane through the normal and the focus; 0 dB is an ideal aperture's focus."""
    assert design.focus_m is not None
    panel, goal, model = design.panel, design.goal, check_models(design)[1]
    (x, y, z), azimuth = design.focus_m, math.radians(design.target_deg[1])
    place = x * math.cos(azimuth) + y * math.sin(azimuth)
    margin = max(max(panel.size_m) / 2, 2 * z / max(panel.wavelengths))
    ends = min(place, 0) - margin, max(place, 0) + margin
    across = torch.linspace(*ends, _ACROSS, dtype=torch.float64)
    nearest = NEAREST_WAVELENGTHS * panel.wavelength_m
    heights = torch.linspace(nearest, 1.7 * z, _OUTWARD, dtype=torch.float64)
    radiation, rows = radiate(model, design.sheet, goal), []
    with warnings.catch_warnings(action="ignore", category=RisnetWarning):
        for height in heights:
            parts = across * math.cos(azimuth), across * math.sin(azimuth), height.expand(_ACROSS)
            points = torch.stack(parts, -1)
            solid = intercepted(panel, points / panel.wavelength_m)
            rows.append(focused(model, radiation, points)[:, 0, 0] * solid / _rise(points))
    ideal = intercepted(panel, goal.focus[0] / panel.wavelength_m) * goal.incidence[0].cos()
    levels = decibels(torch.stack(rows) / ideal).numpy()
    top = max(0.0, float(levels.max()))
    image = axes.pcolormesh(
        across.numpy(),
        heights.numpy(),
        levels,
        shading="gouraud",
        vmin=top - _RANGE_DB,
        vmax=top,
        rasterized=True,
    )
    axes.plot(place, z, "o", color="red", ms=11, markerfacecolor="none", label="focus")
    axes.set(xlabel=f"position at φ = {design.target_deg[1]:.4g}° (m)", ylabel="z (m)")
    legend_above(axes)
    axes.figure.colorbar(image, ax=axes, label="|E|² (dB over an ideal focus)")


def _rise(points: torch.Tensor) -> torch.Tensor:
    return points[:, 2] / points.norm(dim=-1)
