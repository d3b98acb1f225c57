"""Make and save figures."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor

from risnet.description.goal import Goal
from risnet.errors import InputError
from risnet.files.disk import PathLike, as_path, require_writable, write_bytes

FLOOR_DB = -45.0
METAL, SUBSTRATE = "#b8651b", "#cfe3c4"
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def new_figure(width: float = 7.0, height: float = 4.2) -> Figure:
    """An empty figure; sizes in inches."""
    figure = Figure((width, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def decibels(power: Tensor) -> Tensor:
    """10 log₁₀, finite at zero."""
    return 10 * power.clamp(min=1e-20).log10()


def over_ideal_db(density: Tensor, goal: Goal) -> Tensor:
    """The served wave's density `(P, K)` over an ideal aperture's toward the target."""
    return decibels(density[:, 0] / (goal.incidence[0].cos() * goal.target[0].cos()))


def picture_format(path: PathLike) -> str:
    """The format that a picture's name asks for, once it is clear that it can be written."""
    extension = as_path(path).suffix.lower().lstrip(".") or "png"
    if extension not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(_FORMATS)}")
    require_writable(path)
    return extension


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically."""
    output = io.BytesIO()
    figure.savefig(output, format=picture_format(path))
    write_bytes(path, output.getvalue())


def legend_above(axes: Axes) -> None:
    """A legend in one row over the axes' right corner, where it hides nothing."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize="small", frameon=False)
