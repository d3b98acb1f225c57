"""The loads of a printed strip, and a drawing of its board."""

from functools import partial
from typing import Any

import torch
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from risnet.description.board import StripBoard
from risnet.description.design import DesignValue
from risnet.kinds.strip import plots as strip_plots
from risnet.plots.canvas import METAL, SUBSTRATE, legend_above
from risnet.plots.loads import load_settings
from risnet.plots.picture import Picture

_DRAWN_CELLS = 3


def draw_loads(axes: Axes, design: DesignValue, baseline: DesignValue | None = None) -> None:
    """What is set along the board."""
    length = design.panel.size_m[0]
    edges = torch.linspace(-length / 2, length / 2, design.sheet.shape[0] + 1)
    for shown, colour, label in ((baseline, "0.65", "phase gradient"), (design, "C0", "design")):
        if shown:
            values, name = load_settings(shown)
            axes.stairs(values[:, 0], edges, baseline=None, color=colour, label=label)
    axes.set(xlim=(-length / 2, length / 2), xlabel="position x (m)", ylabel=name)
    if not values.is_floating_point():
        axes.locator_params(axis="y", integer=True)
    axes.grid(alpha=0.3)
    legend_above(axes)


def draw_board(axes: Axes, design: DesignValue) -> None:
    """A cut through the board's end at −x, in millimetres."""
    board, count = design.panel.board, design.sheet.shape[0]
    assert isinstance(board, StripBoard)
    pitch, height, feature, rim = (
        1e3 * length for length in (board.pitch_m[0], board.height_m, board.feature_m, board.rim_m)
    )
    start, cells = -pitch * count / 2, min(count, _DRAWN_CELLS)
    left, right = start - rim, start + cells * pitch + rim * (cells == count)
    name = f"substrate, ε = {board.permittivity:g}"
    axes.add_patch(Rectangle((left, -height), right - left, height, color=SUBSTRATE, label=name))
    metal: dict[str, Any] = {"color": METAL, "linewidth": 3.5, "solid_capstyle": "butt"}
    axes.plot([left, right], [-height] * 2, label="metal", **metal)
    centres = [start + (index + 0.5) * pitch for index in range(cells)]
    for centre in centres:
        inner = [centre - feature / 2, centre + feature / 2]
        sides = [[centre - pitch / 2, inner[0]], [inner[1], centre + pitch / 2]]
        for span in sides if design.panel.polarization == "tm" else [inner]:
            axes.plot(span, [0, 0], **metal)
    every = f"load, every {1e3 * board.pitch_m[1]:g} mm along y"
    axes.plot(centres, [0] * cells, "D", color="C0", markersize=5, label=every)
    axes.set(
        xlim=(left - 0.15 * pitch, right + 0.15 * pitch * (cells == count)),
        ylim=(-1.5 * height, 1.5 * height),
        xlabel=f"x (mm): the first {cells} of {count} cells",
        ylabel="z (mm)",
    )
    axes.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)


def picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    shared = strip_plots.picture(design, baseline).views
    views: dict[str, Any] = {
        "pattern": shared["pattern"],
        "loads": partial(draw_loads, design=design, baseline=baseline),
        "transfer_map": shared["transfer_map"],
        "board": partial(draw_board, design=design),
    }
    mosaic = [["pattern", "transfer_map"], ["loads", "board"]]
    return Picture(views, mosaic, (11.5, 6.8), (3, 2.2), (3, 2))
