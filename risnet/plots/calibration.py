"""Measured against predicted readings, and a map of the cells."""

import numpy as np
from matplotlib.figure import Figure

from risnet.calibration.report import CalibrationValue, Comparison
from risnet.plots.canvas import new_figure


def calibration_figure(calibration: CalibrationValue, comparison: Comparison) -> Figure:
    """The readings are those that the fit had not seen."""
    report, surface = calibration.report, calibration.surface
    figure = new_figure(11.5, 5)
    left, right = figure.subplots(1, 2)
    for found, name, error, colour in (
        (comparison.before, "the drawing", report.error_before_db, "0.6"),
        (comparison.after, "calibrated", report.error_after_db, "C0"),
    ):
        label = f"{name}: {error:.0f} dB unexplained"
        left.plot(found, comparison.measured, ".", color=colour, markersize=4, label=label)
    ends = np.quantile(comparison.measured, [0.01, 0.99]) + np.array([-2, 2])
    left.plot(ends, ends, "k", linewidth=0.6)
    left.set(
        xlim=ends, ylim=ends, aspect="equal", title="held-out readings, about each link's median"
    )
    left.set(xlabel="predicted |S21| (dB)", ylabel="measured |S21| (dB)")
    left.legend(loc="upper left", fontsize="small")

    assert surface.calibration
    count = int(np.prod(surface.shape))
    percent = 100 * (np.array(surface.calibration.factors or np.ones(count)) - 1)
    x, y = np.unravel_index(
        np.array([load for load, _ in surface.calibration.stuck_ohm], int), surface.shape
    )
    name = "capacitance" if any(surface.calibration.diodes) else "impedance"
    label = f"each load's {name} against the typical one (%)"
    if surface.is_strip:
        right.bar(range(count), percent)
        right.set(xlabel="cell, from −x", ylabel=label)
    else:
        most = max(np.abs(percent).max(), 1)
        image = right.imshow(
            percent.reshape(surface.shape).T, "RdBu_r", vmin=-most, vmax=most, origin="lower"
        )
        figure.colorbar(image, label=label)
        right.set(xlabel="ix", ylabel="iy" + " × loads + load" * (surface.loads_per_cell > 1))
    if len(x):
        right.plot(x, y, "x", color="k", markersize=9, markeredgewidth=2, label="stuck")
        right.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    right.set_title("the cells")
    return figure
