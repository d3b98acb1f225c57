"""A far-field pattern, as a few cuts or as a map."""

import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch import Tensor

from risnet.evaluation.pattern import PatternValue
from risnet.models.model import squared
from risnet.plots.canvas import FLOOR_DB, decibels, new_figure

_MOST_CUTS = 6
_MOST_MARKED = 30
_LEVEL = "density (dB)"


def pattern_figure(pattern: PatternValue, title: str) -> Figure:
    """Cuts along whichever angle has more values, or a map if both have many."""
    figure = new_figure(8.5, 4.8)
    axes = figure.subplots()
    theta, row = pattern.theta_deg.unique(return_inverse=True)
    phi, column = pattern.phi_deg.unique(return_inverse=True)
    levels = torch.empty(3, len(theta), len(phi), dtype=torch.float64)
    powers = pattern.density, squared(pattern.field_theta), squared(pattern.field_phi)
    levels[:, row, column] = decibels(torch.stack(powers))
    peak = float(levels.max())
    if min(len(theta), len(phi)) > _MOST_CUTS:
        grid = phi.numpy(), theta.numpy(), levels[0].numpy()
        image = axes.pcolormesh(*grid, vmin=peak + FLOOR_DB, rasterized=True)
        axes.set(xlabel="direction φ (°)", ylabel="direction θ (°)")
        figure.colorbar(image, ax=axes, label=_LEVEL)
    else:
        if len(theta) >= len(phi):
            _draw_cuts(axes, ("θ", theta), ("φ", phi), levels)
        else:
            _draw_cuts(axes, ("φ", phi), ("θ", theta), levels.mT)
        axes.set(ylim=(peak + FLOOR_DB, peak + 3))
    axes.locator_params(steps=[1, 1.5, 3, 6, 10], axis="x")
    figure.suptitle(title, fontsize="medium")
    return figure


def _draw_cuts(
    axes: Axes, along: tuple[str, Tensor], held: tuple[str, Tensor], levels: Tensor
) -> None:
    """`levels` are those of the density and of its two parts, `(3, along, held)`."""
    name, angles = along
    marker = "." if len(angles) <= _MOST_MARKED else ""
    for angle, level in zip(held[1].tolist(), levels[0].T, strict=True):
        axes.plot(angles, level, marker=marker, linewidth=1.5, label=f"{held[0]} = {angle:g}°")
    if len(held[1]) == 1 and levels[1:].amax((1, 2)).min() > levels.max() + FLOOR_DB:
        for level, label in zip(levels[1:], ("θ (TM) part", "φ (TE) part"), strict=True):
            axes.plot(angles, level, "--", marker=marker, linewidth=1, label=label)
    axes.set(xlabel=f"direction {name} (°)", ylabel=_LEVEL, xmargin=0.02 if marker else 0)
    axes.grid(alpha=0.3)
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, fontsize="small", frameon=False
    )
