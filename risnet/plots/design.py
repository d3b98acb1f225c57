"""A design's views together, for `--plot`."""

from matplotlib.figure import Figure

from risnet.plots.canvas import new_figure
from risnet.surface.design import DesignValue
from risnet.surface.metrics import Figures, format_level


def design_figure(
    design: DesignValue, figures: Figures, baseline: DesignValue | None = None
) -> Figure:
    """All the views, under a title with the metrics."""
    picture = design.panel.kind.picture(design, baseline)
    figure = new_figure(*picture.inches)
    panels = figure.subplot_mosaic(
        picture.mosaic, width_ratios=picture.widths, height_ratios=picture.heights
    )
    for name, draw in picture.views.items():
        draw(panels[name])
    figure.suptitle(
        f"{design.describe()}:  efficiency {figures.efficiency:.3f},  "
        f"Floquet {format_level(figures.floquet_db, ' dB')},  "
        f"sidelobe {format_level(figures.sidelobe_db, ' dB')},  "
        f"power ratio {figures.power_ratio:.3f}"
    )
    return figure
