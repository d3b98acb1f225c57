"""A frequency sweep, and the spread under phase errors."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from risnet.description.design import DesignValue
from risnet.evaluation.metrics import Metrics
from risnet.evaluation.robustness import SweepPoint
from risnet.plots.canvas import new_figure


def robustness_figure(
    design: DesignValue, nominal: Metrics, points: Sequence[SweepPoint], trials: Sequence[Metrics]
) -> Figure:
    """One row for the sweep and one for the trials, whichever there are."""
    rows = bool(points) + bool(trials)
    figure = new_figure(11.5, 3.6 * rows)
    panels = figure.subplots(rows, 3, squeeze=False)
    if points:
        efficiency, levels, squint = panels[0]
        gigahertz = [point.frequency_hz / 1e9 for point in points]
        efficiency.plot(gigahertz, [point.metrics.efficiency for point in points], ".-")
        for name in ("floquet_db", "sidelobe_db"):
            levels.plot(gigahertz, [getattr(p.metrics, name) for p in points], ".-", label=name)
        levels.legend(fontsize="small")
        squint.plot(gigahertz, [point.beam_deg[0] for point in points], ".-")
        squint.axhline(design.target_deg[0], color="C2", linestyle="--", linewidth=1)
        labels = (
            "efficiency toward the target",
            "level (dB over the target)",
            "beam direction θ (°)",
        )
        for axes, label in zip(panels[0], labels, strict=True):
            axes.axvline(design.panel.frequency_hz / 1e9, color="0.6", linewidth=1)
            axes.set(xlabel="frequency (GHz)", ylabel=label)
            axes.grid(alpha=0.3)
    if trials:
        for axes, name in zip(panels[-1], ("efficiency", "floquet_db", "sidelobe_db"), strict=True):
            if getattr(nominal, name) is not None:
                axes.hist([getattr(trial, name) for trial in trials], bins=15)
                axes.axvline(getattr(nominal, name), color="C3", label="without errors")
                axes.legend(fontsize="small")
            axes.set(xlabel=name, ylabel="trials")
    figure.suptitle(design.describe())
    return figure
