"""A policy's efficiency over the two angles."""

from matplotlib.figure import Figure
from torch import Tensor

from risnet.plots.canvas import new_figure


def coverage_figure(
    rows: tuple[str, Tensor], columns: tuple[str, Tensor], efficiency: dict[str, Tensor]
) -> Figure:
    """One map for each named `(rows, columns)` array; an axis is its label and its degrees."""
    figure = new_figure(7.5, 2.4 * len(efficiency))
    panels = figure.subplots(len(efficiency), sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, efficiency.items(), strict=True):
        image = axes.imshow(values.numpy(), origin="lower", aspect="auto", vmin=0.5, vmax=1.05)
        for row, line in enumerate(values.tolist()):
            for column, value in enumerate(line):
                colour = "black" if value > 0.8 else "white"
                axes.text(
                    column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8
                )
        axes.set_yticks(range(len(rows[1])), [f"{angle:.0f}" for angle in rows[1]])
        axes.set(title=name, ylabel=rows[0])
    panels[-1].set_xticks(range(len(columns[1])), [f"{angle:.0f}" for angle in columns[1]])
    panels[-1].set_xlabel(columns[0])
    figure.colorbar(image, ax=panels, label="efficiency", extend="min")
    return figure
