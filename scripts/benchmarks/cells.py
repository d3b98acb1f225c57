"""Time a cell against second-order finite elements of equal accuracy.

python -m scripts.benchmarks.cells PYTHON BOARD.json ...

PYTHON is that of an environment with NGSolve. Each BOARD has its table beside it, as for
scripts.quality.cells, and is solved at the table's first frequency and incidence. The finite
elements are refined until their largest error is at most risnet's.
"""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np

from scripts.quality.cells import given_cell, solved

SCRIPT = Path(__file__).parents[1] / "references" / "ngsolve_cell.py"
MESHES = ((0.4, 0.25, 0), (0.4, 0.25, 1), (0.4, 0.25, 2), (0.25, 0.125, 2))


def finite_elements(python: str, path: Path, rows: list[dict], mesh: tuple) -> tuple[list, float]:
    words = [path, rows[0]["frequency_hz"], "--incidence", *rows[0]["incidence_deg"]]
    words += ["--mesh", *mesh, *(f"--load-ohm={','.join(row['load_ohm'])}" for row in rows)]
    text = subprocess.check_output([python, SCRIPT, *map(str, words)], text=True)
    lines = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    found = [one for one in lines if one["polarization"] == rows[0]["polarization"]]
    return [complex(one["co"]) for one in found], found[0]["cpu_s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("boards", nargs="+", type=Path)
    options = parser.parse_args()
    print("| cell | risnet: error, CPU s | finite elements | ratio |\n" + "| --- " * 4 + "|")
    for path in options.boards:
        name, board, rows = given_cell(path)
        wave = ("frequency_hz", "incidence_deg", "polarization")
        rows = [row for row in rows if all(row[key] == rows[0][key] for key in wave)]
        expected = np.concatenate([row["expected"] for row in rows])
        found, ours = solved(board, rows)
        for mesh in MESHES:
            other, theirs = finite_elements(options.python, path, rows, mesh)
            errors = [np.abs(one - expected).max() for one in (found, other)]
            if errors[1] <= errors[0]:
                break
        print(
            f"| {name} | {errors[0]:.3f}, {ours:.1f} | {errors[1]:.3f}, {theirs:.1f} | "
            f"{theirs / ours:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
