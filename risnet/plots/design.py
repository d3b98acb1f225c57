"""A design's pictures, one by one for TensorBoard and together for `--plot`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from risnet.plots import plate, strip
from risnet.plots.canvas import new_figure
from risnet.surface.design import DesignValue
from risnet.surface.metrics import Figures, format_level


def design_views(
    design: DesignValue, baseline: DesignValue | None = None
) -> dict[str, Callable[[Axes], None]]:
    """The functions that each draw one view of a design, by name, the pattern first."""
    if not design.panel.is_strip:
        return {
            "pattern": partial(plate.draw_pattern, design=design),
            "cell_phases": partial(plate.draw_cells, design=design),
            "cut": partial(plate.draw_cut, design=design, baseline=baseline),
        }
    return {
        "pattern": partial(strip.draw_pattern, design=design, baseline=baseline),
        "reactance": partial(strip.draw_profile, design=design, baseline=baseline),
        "transfer_map": partial(strip.draw_transfer_map, design=design),
    }


def design_figure(
    design: DesignValue, figures: Figures, baseline: DesignValue | None = None
) -> Figure:
    """All the views, under a title with the metrics."""
    views = design_views(design, baseline)
    first, second, third = views
    layout: list[Any]
    if design.panel.is_strip:
        figure = new_figure(11.5, 6.2)
        layout, widths, heights = [[first, third], [second, third]], (3, 2.2), (3, 2)
    else:
        figure = new_figure(11.5, 7.6)
        layout, widths, heights = [[first, second], [third, third]], (1, 1), (2, 1)
    panels = figure.subplot_mosaic(layout, width_ratios=widths, height_ratios=heights)
    for name, draw in views.items():
        draw(panels[name])
    figure.suptitle(
        f"{design.describe()}:  efficiency {figures.efficiency:.3f},  "
        f"Floquet {format_level(figures.floquet_db, ' dB')},  "
        f"sidelobe {format_level(figures.sidelobe_db, ' dB')},  "
        f"power ratio {figures.power_ratio:.3f}"
    )
    return figure
