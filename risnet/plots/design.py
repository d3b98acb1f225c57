"""A design's pictures, one by one for TensorBoard and together for `--plot`."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from risnet.plots import strip
from risnet.plots.canvas import new_figure
from risnet.surface.design import DesignValue
from risnet.surface.metrics import Figures, format_level


def design_views(
    design: DesignValue, baseline: DesignValue | None = None
) -> dict[str, Callable[[Axes], None]]:
    """The functions that each draw one view of a design, by name, the pattern first."""
    return {
        "pattern": partial(strip.draw_pattern, design=design, baseline=baseline),
        "reactance": partial(strip.draw_profile, design=design, baseline=baseline),
        "transfer_map": partial(strip.draw_transfer_map, design=design),
    }


def design_figure(
    design: DesignValue, figures: Figures, baseline: DesignValue | None = None
) -> Figure:
    """All the views, under a title with the metrics."""
    figure = new_figure(11.5, 6.2)
    views = design_views(design, baseline)
    first, second, third = views
    panels = figure.subplot_mosaic(
        [[first, third], [second, third]], width_ratios=(3, 2.2), height_ratios=(3, 2)
    )
    for name, draw in views.items():
        draw(panels[name])
    figure.suptitle(
        f"{design.describe()}:  efficiency {figures.efficiency:.3f},  "
        f"Floquet {format_level(figures.floquet_db, ' dB')},  "
        f"sidelobe {format_level(figures.sidelobe_db, ' dB')},  "
        f"power ratio {figures.power_ratio:.3f}"
    )
    return figure
