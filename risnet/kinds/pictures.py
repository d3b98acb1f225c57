"""A design's views together, for `--plot`."""

from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from risnet.description.design import DesignValue
from risnet.evaluation.metrics import Figures, format_level
from risnet.kinds.network import plots as network
from risnet.kinds.plate import plots as plate
from risnet.kinds.printed_plate import plots as printed_plate
from risnet.kinds.printed_strip import plots as printed_strip
from risnet.kinds.strip import plots as strip
from risnet.plots.canvas import new_figure
from risnet.plots.focus import draw_focus
from risnet.plots.picture import Picture

_PICTURES = {
    (1, "sheet"): strip.picture,
    (2, "sheet"): plate.picture,
    (1, "elements"): strip.picture,
    (2, "elements"): plate.picture,
    (1, "printed"): printed_strip.picture,
    (2, "printed"): printed_plate.picture,
    (1, "network"): network.strip_picture,
    (2, "network"): network.plate_picture,
}


def picture_of(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The kind's picture. A focus shows the field around it in place of the far-field pattern."""
    picture = _PICTURES[design.panel.sides, design.panel.construction](design, baseline)
    if not design.focus_m:
        return picture
    views: dict[str, Any] = {**picture.views, "pattern": partial(draw_focus, design=design)}
    return replace(picture, views=views, widths=(1, 1))


def design_figure(
    design: DesignValue, figures: Figures, baseline: DesignValue | None = None
) -> Figure:
    """A figure with all of a design's views, under a title with its metrics."""
    picture = picture_of(design, baseline)
    figure = new_figure(*picture.inches)
    panels = figure.subplot_mosaic(
        picture.mosaic, width_ratios=picture.widths, height_ratios=picture.heights
    )
    for name, draw in picture.views.items():
        draw(panels[name])
    gap = "\n" if design.further_goals() else "  "
    figure.suptitle(
        f"{design.describe()}:{gap}efficiency {figures.efficiency:.3f},  "
        f"Floquet {format_level(figures.floquet_db, ' dB')},  "
        f"sidelobe {format_level(figures.sidelobe_db, ' dB')},  "
        f"power ratio {figures.power_ratio:.3f}"
    )
    return figure
