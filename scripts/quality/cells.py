"""Hold the printed plate's infinite array against finite elements, and time it.

python -m scripts.quality.cells [BOARD ...]

Without arguments it takes the cells in tests/data/ngsolve_cells.json. A BOARD file NAME.json needs
NAME_reflection.jsonl beside it, whose lines each have frequency_hz, incidence_deg, polarization,
load_ohm, magnitude and phase_deg. Nothing is cached.
"""

import argparse
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from risnet.description.board import PlateBoard
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.files.boards.file import read_board
from risnet.kinds.printed_plate.mesh import cell_mesh
from risnet.kinds.printed_plate.periodic import PeriodicCell

STORED = Path(__file__).parents[2] / "tests" / "data" / "ngsolve_cells.json"
TOLERANCE, MOST_SHIFT = 0.05, 0.005


def stored_cells() -> Iterator[tuple[str, PlateBoard, list[dict]]]:
    """Each row's `expected` lists the co-polar and the cross-polar Γ."""
    for name, cell in json.loads(STORED.read_text(encoding="utf-8"))["cells"].items():
        rows = [
            row
            | {"frequency_hz": cell["frequency_hz"]}
            | {"expected": [complex(*row[key]) for key in ("co", "cross")]}
            for row in cell["states"]
        ]
        yield name, PlateBoard(**cell["board"]), rows


def given_cell(path: Path) -> tuple[str, PlateBoard, list[dict]]:
    lines = path.with_name(f"{path.stem}_reflection.jsonl").read_text(encoding="utf-8").splitlines()
    rows = [json.loads(line) for line in lines if line.strip()]
    for row in rows:
        row["expected"] = [row["magnitude"] * np.exp(1j * np.radians(row["phase_deg"]))]
    return path.stem, read_board(path), rows


def solved(board: PlateBoard, rows: list[dict], shift: float = 0.0) -> tuple[np.ndarray, float]:
    """Γ as the rows list it, and the CPU seconds of the first frequency and incidence."""
    cells, ports, found, seconds = {}, {}, [], []
    for row in rows:
        frequency, angles = row["frequency_hz"], tuple(np.radians(row["incidence_deg"]))
        start = time.process_time()
        if frequency not in cells:
            wavenumber = 2 * math.pi * frequency / SPEED_OF_LIGHT
            mesh = cell_mesh(board, wavenumber)
            cells = {frequency: PeriodicCell(board, wavenumber * (1 + shift), mesh)}
        if (frequency, angles) not in ports:
            ports[frequency, angles] = cells[frequency].ports(*angles)
        seconds.append(time.process_time() - start)
        loads = torch.tensor(list(map(complex, row["load_ohm"])), dtype=torch.complex128)
        wave = int(row["polarization"] == "te")
        matrix = ports[frequency, angles].reflection(loads / IMPEDANCE)
        found += matrix[[wave, 1 - wave], wave].tolist()[: len(row["expected"])]
    return np.array(found), seconds[0]


def best_shift(
    board: PlateBoard, rows: list[dict], found: np.ndarray, expected: np.ndarray
) -> tuple[float, float]:
    """The largest error after the one shift in frequency that suits all rows, and that shift."""
    slope = (solved(board, rows, 1e-3)[0] - found) / 1e-3
    shifts = np.linspace(-MOST_SHIFT, MOST_SHIFT, 101)
    best = shifts[abs(found + slope * shifts[:, None] - expected).max(-1).argmin()]
    return abs(solved(board, rows, best)[0] - expected).max(), best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boards", nargs="*", type=Path)
    paths = parser.parse_args().boards
    print(
        "| cell | values | largest error in Γ | with one shift in frequency | CPU s a frequency |"
    )
    print("| --- " * 5 + "|")
    for name, board, rows in map(given_cell, paths) if paths else stored_cells():
        expected = np.concatenate([row["expected"] for row in rows])
        (found, seconds), shifted = solved(board, rows), ""
        if (error := abs(found - expected).max()) > TOLERANCE:
            shifted = "{:.3f} at {:+.2%}".format(*best_shift(board, rows, found, expected))
        print(f"| {name} | {len(found)} | {error:.3f} | {shifted} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
