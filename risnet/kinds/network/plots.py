"""The loads of ports that lie anywhere."""

from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from risnet.description.design import DesignValue
from risnet.kinds.plate import plots as plate_plots
from risnet.kinds.printed_plate import plots as printed_plate_plots
from risnet.kinds.printed_strip import plots as printed_strip_plots
from risnet.kinds.strip import plots as strip_plots
from risnet.models.kind import kind_of
from risnet.plots.loads import load_settings
from risnet.plots.picture import Picture

_MOST_NUMBERED = 64


def draw_ports(axes: Axes, design: DesignValue) -> None:
    """What each port is set to, at its place, with its number if there are few."""
    values, label = load_settings(design)
    ports = kind_of(design.panel).arrangement.ports(design.panel)
    numbers, x, y = (ports[key].ravel() for key in ("port", "x_m", "y_m"))
    dots = axes.scatter(x, y, c=values.flatten().numpy(), s=min(200, 2e4 / len(x)))
    if len(x) <= _MOST_NUMBERED:
        for number, *place in zip(numbers, x, y, strict=True):
            axes.annotate(str(number), tuple(place), (7, 5), textcoords="offset points", size=7)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    axes.figure.colorbar(dots, ax=axes, label=label)


def plate_picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    shared = plate_plots.picture(design, baseline)
    loads = partial(
        printed_plate_plots.draw_loads
        if kind_of(design.panel).arrangement.regular(design.panel)
        else draw_ports,
        design=design,
    )
    views = {name: shared.views[name] for name in ("pattern", "cut")}
    views["loads"] = loads
    return replace(shared, views=views, mosaic=[["pattern", "loads"], ["cut", "cut"]])


def strip_picture(design: DesignValue, baseline: DesignValue | None) -> Picture:
    """The views of a design, beside a baseline if there is one."""
    shared = strip_plots.picture(design, baseline)
    views = {name: shared.views[name] for name in ("pattern", "transfer_map")}
    views["loads"] = partial(printed_strip_plots.draw_loads, design=design, baseline=baseline)
    mosaic = [["pattern", "transfer_map"], ["loads", "transfer_map"]]
    return replace(shared, views=views, mosaic=mosaic)
