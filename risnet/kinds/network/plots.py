"""The loads of ports that lie anywhere."""

from matplotlib.axes import Axes

from risnet.description.design import DesignValue
from risnet.plots.loads import load_settings

_MOST_NUMBERED = 64


def draw_ports(axes: Axes, design: DesignValue) -> None:
    """What each port is set to, at its place, with its number if there are few."""
    values, label = load_settings(design)
    ports = design.panel.kind.ports(design.panel)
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
