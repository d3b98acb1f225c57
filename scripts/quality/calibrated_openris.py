"""Calibrate OpenRIS on every other one of its measured patterns, and predict the rest.

python -m scripts.quality.calibrated_openris DATA.json [--source table drawing] [SETTING ...]

The file is that of scripts.quality.measured. Both halves take a turn.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from scripts.quality.measured import BOARD, Cut, cuts, errors, levels

WAVE = ["surface.frequency_hz=3.5GHz", "surface.polarization=te"]


def settings_of(source: str, data: dict, folder: Path) -> list[str]:
    if source == "drawing":
        return [f"surface.board={BOARD}", "cell=openris", "surface.control=column", *WAVE]
    rows = (
        f"{state},{gigahertz},{magnitude},{phase}"
        for gigahertz, states in data["reflection"].items()
        for state, (magnitude, phase) in enumerate(states)
    )
    (table := folder / "table.csv").write_text(
        "\n".join(["state,freq_ghz,magnitude,phase_deg", *rows])
    )
    size = [f"surface.size_m={data['cells'][0] * data['pitch_m']}", "surface.cells=16"]
    return ["cell=table", f"cell.path={table}", *size, *WAVE]


def calibrated(bands: list[list[Cut]], settings: list[str], folder: Path) -> risnet.Calibration:
    plan, readings = folder / "plan.csv", folder / "readings.csv"
    header = ",".join(["beam", *(f"state_{ix}" for ix in range(len(bands[0][0].states)))])
    rows = (",".join(map(str, [beam, *cut.states])) for beam, cut in enumerate(bands[0]))
    plan.write_text("\n".join([header, *rows]))
    rows = (
        f"{beam},{cut.frequency_hz},{cut.incidence_deg},{theta},{level}"
        for band in bands
        for beam, cut in enumerate(band)
        for theta, level in zip(cut.theta_deg, cut.measured, strict=True)
        if abs(theta) < 90
    )
    readings.write_text("\n".join(["beam,frequency_hz,incidence_deg,toward_deg,s21_db", *rows]))
    return risnet.calibrate(readings, plan, settings=settings)


def misses(band: list[Cut], settings: list[str]) -> np.ndarray:
    """Each pattern's error in the beam and in the specular lobe."""
    config = compose([*settings, f"surface.frequency_hz={band[0].frequency_hz}"])

    def density(cut: Cut) -> np.ndarray:
        states = torch.tensor(cut.states)[:, None].expand(config.surface.shape)
        ends = (cut.incidence_deg, 0.0), (cut.target_deg, 0.0)
        cells = config.cell.in_states(states, config.surface)
        design = risnet.Design(config.surface.panel, cells, *ends, cell=config.cell)
        return risnet.pattern(design, cut.theta_deg).density.numpy()

    return errors(band, levels(band, density))


def row(source: str, name: str, missed: np.ndarray) -> None:
    """`missed` is `(before and after, frequencies, patterns, lobes)`."""
    rms = np.sqrt(np.square(missed).mean(2)).swapaxes(0, 1)
    cells = (" → ".join("{:.2f} / {:.1f}".format(*pair) for pair in one) for one in rms)
    print(f"| {source} | {name} |", *(f"{cell} |" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("--source", nargs="+", default=["table", "drawing"])
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "this design's figures have not converged")
    data = json.loads(options.data.read_text(encoding="utf-8"))
    bands = [list(cuts(data, name)) for name in data["reflection"]]
    print("rms error in dB on the other patterns, beam / specular lobe, before → after\n")
    print("| from | predicted |", *(f"{name} GHz |" for name in data["reflection"]))
    print("| --- " * (len(bands) + 2) + "|")
    for source in options.source:
        with tempfile.TemporaryDirectory() as name:
            drawn, built = settings_of(source, data, Path(name)), Path(name) / "built.json"
            before = [misses(band, drawn) for band in bands]
            after, start = np.zeros_like(before), time.process_time()
            for half in (0, 1):
                fitted = [band[half::2] for band in bands]
                calibrated(fitted, [*drawn, *options.settings], Path(name)).save(built)
                found = np.array([misses(band, [f"calibration={built}"]) for band in bands])
                after[:, 1 - half :: 2] = found[:, 1 - half :: 2]
                row(source, ("odd", "even")[half], np.array([before, after])[:, :, 1 - half :: 2])
            row(source, "all", np.array([before, after]))
            print(f"({(time.process_time() - start) / 2:.0f} s of CPU for each half)")


if __name__ == "__main__":
    main()
