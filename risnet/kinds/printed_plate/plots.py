"""The loads of a plate, and a drawing of its board."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from risnet.description.board import PlateBoard
from risnet.description.design import DesignValue
from risnet.kinds.plate import plots as plate_plots
from risnet.plots.board import draw_cells
from risnet.plots.canvas import SUBSTRATE
from risnet.plots.loads import load_settings
from risnet.plots.picture import Picture

_DRAWN_CELLS = 4, 2


def draw_loads(axes: Axes, design: DesignValue) -> None:
    """What each cell is set to. Several loads of a cell stand side by side, each with a map."""
    (values, label), (width, height) = load_settings(design), design.panel.size_m
    layers = values.double().unflatten(1, (-1, design.panel.loads_per_cell)).unbind(-1)
    gap = torch.full_like(layers[0][:1], torch.nan)
    joined = torch.cat([part for layer in layers for part in (gap, layer)][1:])
    right = width * (len(joined) / len(layers[0]) - 0.5)
    image = axes.imshow(
        joined.mT.numpy(),
        origin="lower",
        extent=(-width / 2, right, -height / 2, height / 2),
        aspect="equal" if 0.2 < width / height < 5 else "auto",
        interpolation="nearest",
    )
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(nbins=5)
    if len(layers) > 1:
        step = width * (1 + 1 / len(layers[0]))
        axes.set_xticks(
            [i * step for i in range(len(layers))], [f"load {i}" for i in range(len(layers))]
        )
        axes.set_xlabel("")
    ticks = (
        None if values.is_floating_point() or values.max() > 15 else range(int(values.max()) + 1)
    )
    axes.figure.colorbar(image, ax=axes, label=label, ticks=ticks)


def draw_board(axes: Axes, design: DesignValue) -> None:
    """The board's corner at −x and −y, seen from the front, in millimetres."""
    board, size = design.panel.board, design.panel.size_m
    assert isinstance(board, PlateBoard)
    counts = [min(pair) for pair in zip(board.cells_in(size), _DRAWN_CELLS, strict=True)]

    x, y = (side / 2 + board.rim_m for side in size)
    name = f"{1e3 * board.thickness_m:g} mm, " + (
        f"{len(board.stack)} layers" if board.stack[1:] else f"ε = {board.stack[0].permittivity:g}"
    )
    substrate = Rectangle((-1e3 * x, -1e3 * y), 2e3 * x, 2e3 * y, facecolor=SUBSTRATE, label=name)
    axes.add_patch(substrate)
    places = np.array(list(itertools.product(*map(range, counts))))
    legend = draw_cells(
        axes, board.artwork, list((places + 0.5) * board.pitch_m - np.array(size) / 2)
    )
    ends = [
        (-1e3 * (half + 0.1 * p), 1e3 * (n * p - s / 2))
        for half, n, p, s in zip((x, y), counts, board.pitch_m, size, strict=True)
    ]
    axes.set(xlim=ends[0], ylim=ends[1], aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    axes.legend(
        handles=[substrate, *legend],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        fontsize="small",
        frameon=False,
        columnspacing=1,
    )


def picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    shared = plate_plots.picture(design, baseline).views
    views: dict[str, Any] = {
        "pattern": shared["pattern"],
        "loads": partial(draw_loads, design=design),
        "cut": shared["cut"],
        "board": partial(draw_board, design=design),
    }
    return Picture(views, [["pattern", "loads"], ["cut", "board"]], (11.5, 8.4), (1, 1), (3, 2))
