"""A cell's reflection against its load, the frequency and the incidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from risnet.models.reflection import Drives, Reflections
from risnet.plots.canvas import new_figure

_MOST_LOADS = 8
_MOST_ANGLES = 4
_MOST_MARKED = 25
_ANGLE_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "v"))


def cell_figure(
    by_load: Reflections, by_frequency: Reflections | None, by_angle: Reflections | None, title: str
) -> Figure:
    """Magnitude over phase, in a column for each sweep.

    `by_load` and `by_angle` have one frequency. `by_frequency` is drawn at its first incidence.
    """
    count = 1 + bool(by_frequency) + bool(by_angle)
    figure = new_figure(1.5 + 3.7 * max(count, 1.5), 6.4)
    columns = figure.subplots(2, count, sharex="col", sharey="row", squeeze=False).T
    at = "" if by_load.frequency_hz is None else f"at {by_load.frequency_hz[0] / 1e9:.6g} GHz"
    _draw_against_load(columns[0], by_load)
    several = len(by_load.incidence_deg) > 1
    angle = "" if several else f"θ = {by_load.incidence_deg[0][0]:g}°"
    columns[0][0].set_title(", ".join(filter(None, (at, angle))), fontsize="medium")
    if by_frequency and by_frequency.frequency_hz is not None:
        gigahertz = by_frequency.frequency_hz / 1e9
        _draw_loads(columns[1], gigahertz, by_frequency.reflection[:, 0], by_frequency.drives)
        columns[1][0].set_title(f"at θ = {by_frequency.incidence_deg[0][0]:g}°", fontsize="medium")
        columns[1][1].set(xlabel="frequency (GHz)")
    if by_angle:
        theta = np.array(by_angle.incidence_deg)[:, 0]
        _draw_loads(columns[-1], theta, by_angle.reflection[0], by_angle.drives)
        model = "as a surface impedance" if by_angle.load_ohm is None else ""
        columns[-1][0].set_title(", ".join(filter(None, (at, model))), fontsize="medium")
        columns[-1][1].set(xlabel="incidence θ (°)")
    low, high = columns[0][0].get_ylim()
    columns[0][0].set(ylabel="magnitude |Γ|", ylim=(min(low, 0.95), max(high, 1.005)))
    columns[0][1].set(ylabel="phase (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))
    for axes in columns.flat:
        axes.grid(alpha=0.3)
    loads = columns[-1][0].lines if count > 1 else ()
    if entries := [*(columns[0][0].lines if several else ()), *loads]:
        figure.legend(handles=entries, loc="outside right center", fontsize="small", frameon=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_against_load(pair: Sequence[Axes], found: Reflections) -> None:
    name, values = next(iter(found.drives.items()))
    labels = {"capacitance_f": "capacitance (pF)", "set_phase_deg": "phase that is set (°)"}
    shown = _spread(len(found.incidence_deg), _MOST_ANGLES)
    for index, (line, marker) in zip(shown, _ANGLE_STYLES, strict=False):
        style = {"linestyle": line}
        if name == "state":
            style = {"linestyle": "none", "marker": marker, "fillstyle": "none"}
        x = 1e12 * values if name == "capacitance_f" else values
        label = f"θ = {found.incidence_deg[index][0]:g}°"
        _draw_curve(pair, x, found.reflection[0, index], color="0.15", label=label, **style)
    if name == "capacitance_f" and values.max() > 3 * values.min():
        pair[1].set_xscale("log")
        pair[1].xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        pair[1].xaxis.set_major_formatter("{x:g}")
    elif name == "state":
        pair[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    pair[1].set(xlabel=labels.get(name, name))


def _draw_loads(
    pair: Sequence[Axes], x: np.ndarray, reflection: np.ndarray, drives: Drives
) -> None:
    """A curve for each of a few loads, from Γ `(len(x), N)`."""
    shown, order = _spread(reflection.shape[1], _MOST_LOADS), x.argsort()
    colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(shown)))
    for index, colour in zip(shown, colours, strict=True):
        known = order[~np.isnan(reflection[order, index])]
        style = {"color": colour, "marker": "." if len(known) <= _MOST_MARKED else ""}
        _draw_curve(pair, x[known], reflection[known, index], label=_name(drives, index), **style)


def _draw_curve(pair: Sequence[Axes], x: np.ndarray, reflection: np.ndarray, **style: Any) -> None:
    """Draw |Γ| and its phase. A phase that wraps leaves at one edge and returns at the other."""
    pair[0].plot(x, abs(reflection), **style)
    phase = np.angle(reflection, deg=True)
    if style.get("linestyle") != "none":
        phase = np.unwrap(phase, period=360)
    for turn in np.unique(np.round(phase / 360)):
        pair[1].plot(x, phase - 360 * turn, **style)


def _name(drives: Drives, index: int) -> str:
    if "state_name" in drives:
        name, values = list(drives.items())[-1]
        text = f"{values[index]:.24}" if name == "state_name" else f"{name} = {values[index]:g}"
        return f"state {index}, {text}".replace("$", r"\$")
    forms = {
        "state": ("state {:g}", 1),
        "setting": ("setting {:.2f}", 1),
        "capacitance_f": ("{:.4g} pF", 1e12),
        "voltage_v": ("{:.3g} V", 1),
        "set_phase_deg": ("{:z.0f}°", 1),
    }
    return ", ".join(
        form.format(scale * drives[name][index])
        for name, (form, scale) in forms.items()
        if name in drives
    )


def _spread(count: int, most: int) -> list[int]:
    """At most `most` of `count` indices, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
