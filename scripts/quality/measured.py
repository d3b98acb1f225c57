"""Hold risnet's patterns against those of a measured one-bit panel.

python -m scripts.quality.measured DATA.json [--plot comparison.png] [--plate] [--drawing]

The measurements are those of the OpenRIS tile by J. Rains et al. (doi 10.5281/zenodo.7415741).
They are not part of risnet. docs/accuracy.md describes the file.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.sheets import Cells
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.em.quadrature import Array
from risnet.kinds.panels import ModelledPanel
from risnet.plots.canvas import new_figure, save_figure

BEAM_WINDOW, SPECULAR_WINDOW = 0.11, 0.06
"""How far from its direction a lobe's peak is looked for, in sine."""
FLOOR_DB = 30.0
DRAWN = 12
BOARD = Path(__file__).parents[2] / "examples" / "boards" / "openris.yaml"


@dataclass(frozen=True)
class Cut:
    """One configuration at one incidence and frequency. Levels are in decibels."""

    frequency_hz: float
    size_m: tuple[float, float]
    polarization: str
    states: list[int]
    reflection: np.ndarray
    incidence_deg: float
    target_deg: float
    theta_deg: Array
    measured: Array

    @property
    def uniform(self) -> bool:
        return len(set(self.reflection)) == 1

    def lobe(self, levels: Array, direction_deg: float, window: float) -> float:
        offset = np.sin(np.radians(self.theta_deg)) - np.sin(np.radians(direction_deg))
        return float(levels[np.abs(offset) <= window].max())


def cuts(data: dict, gigahertz: str) -> Iterator[Cut]:
    states = np.array([a * np.exp(1j * np.radians(b)) for a, b in data["reflection"][gigahertz]])
    width, height = (data["pitch_m"] * count for count in data["cells"])
    for group in data["sets"]:
        theta = np.array(group["theta_deg"])
        front = np.abs(theta) <= 90
        for one in group["configurations"]:
            yield Cut(
                1e9 * float(gigahertz),
                (width, height),
                group["polarization"],
                [int(digit) for digit in one["states"]],
                states[[int(digit) for digit in one["states"]]],
                group["incidence_deg"],
                one["target_deg"],
                theta[front],
                np.array(one["s21_db"][gigahertz])[front],
            )


def solved(cut: Cut, model: str, rows: int) -> Array:
    """The density on a strip, or on a plate with that many rows of cells."""
    size = cut.size_m if rows else cut.size_m[:1]
    panel = ModelledPanel(
        frequency_hz=cut.frequency_hz, size_m=size, polarization=cut.polarization, model=model
    )
    cells = Cells.reflecting(torch.tensor(cut.reflection)[:, None].repeat(1, rows or 1))
    design = risnet.Design(panel, cells, (cut.incidence_deg, 0.0), (cut.target_deg, 0.0))
    return risnet.pattern(design, cut.theta_deg).density.numpy()


def drawn_board(cut: Cut) -> Array:
    """The density of the example board, with both of a cell's varactors in its column's state."""
    wave = f"surface.frequency_hz={cut.frequency_hz}", f"surface.polarization={cut.polarization}"
    config = compose([f"surface.board={BOARD}", "cell=openris", *wave])
    states = torch.tensor(cut.states)[:, None].expand(config.surface.shape)
    cells, panel = config.cell.in_states(states, config.surface), config.surface.panel
    design = risnet.Design(panel, cells, (cut.incidence_deg, 0.0), (cut.target_deg, 0.0))
    return risnet.pattern(design, cut.theta_deg).density.numpy()


def array_factor(cut: Cut) -> Array:
    """Uncoupled cells that each have the power pattern cos θ, both ways."""
    count, theta, arrival = (
        len(cut.reflection),
        *map(np.radians, (cut.theta_deg, cut.incidence_deg)),
    )
    x = (np.arange(count) - (count - 1) / 2) * cut.size_m[0] / count
    turns = np.outer(np.sin(theta) - np.sin(arrival), x) * cut.frequency_hz / SPEED_OF_LIGHT
    return np.abs(np.exp(2j * np.pi * turns) @ cut.reflection / count) ** 2 * (
        np.cos(theta) * np.cos(arrival)
    )


def levels(patterns: list[Cut], density: Callable[[Cut], Array]) -> list[Array]:
    """A model's patterns, with the one offset that the uniform configurations' peaks give."""
    found = [10 * np.log10(density(cut) + 1e-30) for cut in patterns]
    pairs = list(zip(patterns, found, strict=True))
    offset = np.mean([cut.measured.max() - own.max() for cut, own in pairs if cut.uniform])
    return [np.maximum(own + offset, cut.measured.max() - FLOOR_DB) for cut, own in pairs]


def errors(patterns: list[Cut], found: list[Array]) -> Array:
    """Each pattern's error in the beam and in the specular lobe, `(patterns, 2)`."""
    return np.array(
        [
            [
                cut.lobe(own, *lobe) - cut.lobe(cut.measured, *lobe)
                for lobe in ((cut.target_deg, BEAM_WINDOW), (cut.incidence_deg, SPECULAR_WINDOW))
            ]
            for cut, own in zip(patterns, found, strict=True)
        ]
    )


def draw(patterns: list[Cut], models: dict[str, list[Array]], path: Path) -> None:
    """Patterns taken evenly from the list, whatever their errors."""
    figure = new_figure()
    figure.set_size_inches(13, 8)
    chosen = np.linspace(0, len(patterns) - 1, DRAWN).round().astype(int)
    for axes, index in zip(figure.subplots(3, 4, sharex=True).flat, chosen, strict=True):
        cut = patterns[index]
        axes.plot(cut.theta_deg, cut.measured, "k.", markersize=4, label="measured")
        for name, found in models.items():
            axes.plot(cut.theta_deg, found[index], linewidth=1, label=name)
        axes.axvline(cut.target_deg, color="0.6", linestyle="--", linewidth=1)
        top = cut.measured.max()
        title = f"{cut.frequency_hz / 1e9:g} GHz, {cut.incidence_deg:.0f}° to {cut.target_deg:.0f}°"
        axes.set(title=title, xlim=(-90, 90), ylim=(top - FLOOR_DB, top + 6))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("direction θ (°)")
    figure.supylabel("S21 (dB)")
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--plate", action="store_true", help="solve the elements as a plate too")
    parser.add_argument("--drawing", action="store_true", help="solve the board as it is drawn too")
    options = parser.parse_args()
    data = json.loads(options.data.read_text(encoding="utf-8"))
    models = {"elements": partial(solved, model="elements", rows=0)}
    if options.plate:
        models["elements, as a plate"] = partial(solved, model="elements", rows=data["cells"][1])
    if options.drawing:
        models["drawing"] = drawn_board
    models |= {"array factor": array_factor, "sheet": partial(solved, model="sheet", rows=0)}
    bands = {name: list(cuts(data, name)) for name in data["reflection"]}
    print("rms error in dB, beam / specular lobe, and the beam's largest\n")
    print("| model | " + " | ".join(f"{name} GHz" for name in bands) + " |")
    print("| --- " * (len(bands) + 1) + "|")
    drawn: dict[str, list[Array]] = {}
    for name, density in models.items():
        cells = []
        for patterns in bands.values():
            found = levels(patterns, density)
            missed = errors(patterns, found)
            beam, specular = np.sqrt(np.square(missed).mean(0))
            cells.append(f"{beam:.1f} / {specular:.1f}, {np.abs(missed[:, 0]).max():.1f}")
            drawn.setdefault(name, []).extend(found)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
    if options.plot:
        draw([cut for patterns in bands.values() for cut in patterns], drawn, options.plot)


if __name__ == "__main__":
    main()
