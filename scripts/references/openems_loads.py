"""The loads that openEMS is given, which cancel its mesh's shift of the cell's resonance.

Each is chosen so that openEMS's unit cell, on the finite board's mesh, has a known Γ. That cell
stands between walls, so it is a mirrored array. Its true Γ comes from finite elements on the same
walled cell, which owes nothing to risnet. For a symmetric cell with one load, the design file's
own `reflection` can serve; the run then tests the coupling and the board's edges, not the cell.
"""

import json
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from openems_board import Board
from openems_drawing import Load

TRIAL_OHM = np.array([1 - 250j, 1 - 60j, 1 - 15j])
# The admittances that a capacitor in the mesh can have: above the mesh's own, below a short.
SUSCEPTANCE_RANGE = (2e-3, 1e2)


class Reflection:
    """A cell's Γ = (aY + b) / (cY + 1) for a load's admittance Y, from Γ at the trial loads."""

    def __init__(self, trials: np.ndarray):
        rows = np.column_stack([1 / TRIAL_OHM, np.ones(3), -np.array(trials) / TRIAL_OHM])
        self.a, self.b, self.c = np.linalg.solve(rows, trials)

    def __call__(self, admittance: np.ndarray) -> np.ndarray:
        return (self.a * admittance + self.b) / (self.c * admittance + 1)

    def admittances(self, wanted: np.ndarray) -> np.ndarray:
        """The passive, capacitive loads that come nearest to these Γ."""
        exact = (self.a - self.c * wanted) / (wanted - self.b)
        limits = -1 / np.array(SUSCEPTANCE_RANGE)
        reactances = np.broadcast_arrays(np.clip(exact.imag, *limits), *limits)
        choices = 1 / (np.maximum(exact.real, 0) + 1j * np.array(reactances))
        return np.choose(np.abs(self(choices) - wanted).argmin(0), choices)


@cache
def on_the_mesh(board: Board, load: Load, axis: int) -> Reflection:
    return Reflection([board.reflection(load, axis, 1 / trial) for trial in TRIAL_OHM])


@cache
def by_finite_elements(board: Board, load: Load, axis: int, python: str) -> Reflection:
    """Γ of the same walled cell from ngsolve_cell.py, run by an interpreter that has NGSolve."""
    drawing = board.drawing.cut_out(board.window(load, axis), load)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.json"
        path.write_text(json.dumps(drawing), encoding="utf-8")
        command = [python, Path(__file__).with_name("ngsolve_cell.py"), path, str(board.frequency)]
        command += ["--fine", "--walls", "xy"[axis], *(f"--load-ohm={z}" for z in TRIAL_OHM)]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"NGSolve did not finish:\n{done.stderr}")
    return Reflection([complex(state["co"]) for state in map(json.loads, done.stdout.splitlines())])
