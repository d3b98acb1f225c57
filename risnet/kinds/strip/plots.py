"""The pattern, the transfer map and the profile of a strip."""

from functools import partial
from typing import Any

import torch
from matplotlib.axes import Axes

from risnet.description.design import DesignValue
from risnet.description.goal import in_plane, tangential
from risnet.description.sheets import Cells, NonLocal
from risnet.em import fourier
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import measure, radiate
from risnet.models.model import SurfaceModel
from risnet.plots.canvas import FLOOR_DB, decibels, legend_above, over_ideal_db
from risnet.plots.picture import Picture

_MOST_MARKED_ORDERS = 16
_PATTERN_POINTS = 1441
_MAP_POINTS = 200


@torch.no_grad()
def draw_level(axes: Axes, design: DesignValue, model: SurfaceModel, **style: Any) -> float:
    """One curve of the reflected pattern, in a given model. Returns its peak in decibels."""
    theta = torch.linspace(-90, 90, _PATTERN_POINTS, dtype=torch.float64)
    radiation = radiate(model, design.sheet, design.goal)
    levels = over_ideal_db(radiation.toward(tangential(in_plane(theta.deg2rad()))), design.goal)
    axes.plot(theta, levels, linewidth=style.pop("linewidth", 1), **style)
    return float(levels.max())


@torch.no_grad()
def draw_pattern(
    axes: Axes, design: DesignValue, baseline: DesignValue | None = None, label: str = "design"
) -> None:
    """The reflected pattern with the Floquet orders marked; 0 dB is an ideal aperture's beam."""
    model = check_models(design)[1]
    if baseline:
        draw_level(axes, baseline, check_models(baseline)[1], color="0.65", label="phase gradient")
    peak = draw_level(axes, design, model, color="C0", linewidth=1.5, label=label)
    for index, target in enumerate(tangential(design.goal.targets)[:, 0].asin().rad2deg().tolist()):
        label = "_" * index + "target"
        axes.axvline(target, ymax=0.88, color="C2", linestyle="--", linewidth=1, label=label)
    for index, null in enumerate(tangential(design.goal.nulls)[:, 0].asin().rad2deg().tolist()):
        axes.axvline(
            null, ymax=0.88, color="C4", linestyle="--", linewidth=1, label="_" * index + "null"
        )
    radiation = radiate(model, design.sheet, design.goal)
    orders = measure(model, radiation, design.goal).orders
    directions, numbers = orders.directions[orders.counted], orders.number[orders.counted]
    if 0 < len(numbers) <= _MOST_MARKED_ORDERS and not (design.targets_deg or design.focus_m):
        angles = directions[:, 0].asin().rad2deg()
        marks = over_ideal_db(radiation.toward(directions), design.goal).clamp(min=FLOOR_DB + 1)
        axes.plot(angles, marks, "v", color="C3", label="Floquet order m")
        axes.vlines(angles, marks, -4, color="C3", linestyle=":", linewidth=0.8)
        for number, angle in zip(numbers, angles.tolist(), strict=True):
            axes.text(angle, -3.5, f"{int(number)}", ha="center", color="C3")
    axes.set(
        xlim=(-90, 90),
        ylim=(FLOOR_DB, max(0.0, peak) + 9),
        xticks=range(-90, 91, 30),
        xlabel="direction θ (°)",
        ylabel="power density (dB over an ideal beam)",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", ncols=5, fontsize="small", frameon=False, columnspacing=1)


@torch.no_grad()
def draw_transfer_map(axes: Axes, design: DesignValue, model: SurfaceModel | None = None) -> None:
    """|H(κ, κ̄)| between all the propagating waves; 0 dB is a mirror at normal incidence."""
    sines = 2 * fourier.centres(_MAP_POINTS, design.goal.target)
    waves = in_plane(sines.asin())
    model = check_models(design)[1] if model is None else model
    density = model(design.sheet, waves).toward(tangential(waves))
    levels = decibels(density).numpy()
    image = axes.imshow(
        levels,
        origin="lower",
        extent=(-1, 1, -1, 1),
        vmin=-40,
        vmax=max(0.0, levels.max()),
        cmap="viridis",
    )
    for target in tangential(design.goal.targets)[:, 0].tolist():
        served = float(tangential(design.goal.incidence)[0]), target
        axes.plot(*served, "o", markersize=11, markerfacecolor="none", markeredgecolor="red")
    axes.set_xticks([-1, -0.5, 0, 0.5, 1])
    axes.set(xlabel=r"incident $\bar\kappa_x/k$", ylabel=r"scattered $\kappa_x/k$")
    axes.figure.colorbar(image, ax=axes, label=r"$|H(\kappa_x, \bar\kappa_x)|$ (dB)", shrink=0.7)


def draw_profile(axes: Axes, design: DesignValue, baseline: DesignValue | None = None) -> None:
    """The cells' reactance, or the two susceptances of a smooth sheet, along the strip.

    A non-local sheet has no profile, so the size of its matrix's entries is shown.
    """
    if isinstance(design.sheet, NonLocal):
        _draw_matrix(axes, design.sheet)
        return
    length = design.panel.size_m[0]
    if isinstance(design.sheet, Cells):
        for shown, colour, label in (
            (baseline, "0.65", "phase gradient"),
            (design, "C0", "design"),
        ):
            if shown and isinstance(shown.sheet, Cells):
                reactance = shown.sheet.impedance[:, 0].imag
                edges = torch.linspace(-length / 2, length / 2, len(reactance) + 1)
                axes.stairs(reactance, edges, baseline=None, color=colour, label=label)
        axes.set_ylabel("cell reactance X/η")
    else:
        position = length * fourier.centres(600, design.goal.target)
        sheet = design.sheet
        for series, label in (
            (sheet.electric, r"$\eta Y_{JE}$"),
            (sheet.magnetic, r"$Y_{MH}/\eta$"),
        ):
            axes.plot(position, fourier.sample_series(series[:, 0], 600).imag, label=label)
        axes.set_ylabel("imaginary part")
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(-length / 2, length / 2), xlabel="position x (m)")
    axes.grid(alpha=0.3)
    legend_above(axes)


def _draw_matrix(axes: Axes, sheet: NonLocal) -> None:
    count, levels = sheet.shape[0], decibels(sheet.matrix.abs().square())
    top = float(levels.max())
    image = axes.imshow(levels.numpy(), aspect="auto", vmin=top - 50, vmax=top)
    middles = count // 2, count + count // 2
    axes.set_xticks(middles, ["harmonics of E", "harmonics of ηH"])
    axes.set_yticks(middles, ["ηJ", "M"])
    for line in (axes.axhline, axes.axvline):
        line(count - 0.5, color="white", linewidth=0.8)
    axes.figure.colorbar(image, ax=axes, label="|D| (dB)")


def picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    views = {
        "pattern": partial(draw_pattern, design=design, baseline=baseline),
        "reactance": partial(draw_profile, design=design, baseline=baseline),
        "transfer_map": partial(draw_transfer_map, design=design),
    }
    mosaic = [["pattern", "transfer_map"], ["reactance", "transfer_map"]]
    return Picture(views, mosaic, (11.5, 6.2), (3, 2.2), (3, 2))
