"""Time the printed plate: `python -m scripts.benchmarks.printed_plate PART`.

step            a training step
scaling         a solve with its gradient, on 32 × 32 and 100 × 100 cells without their edges
policy CELLS    the shipped policy's first verified design
cell            `risnet cell` at 21 frequencies over 12 %, against one
sweep, band     `--sweep` and `--band` over 8 % on 16 × 16 cells, against one frequency
any other       the phase gradient's first verified design: `ports` is the default plate

Each command runs in a process of its own, with an empty cache.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.sheets import cells_of
from risnet.evaluation.metrics import verify
from risnet.evaluation.response import respond
from risnet.evaluation.robustness import retuned
from risnet.kinds.printed_plate.model import array_model
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Lagrangian
from risnet.synthesis.phase_gradient import phase_gradient
from scripts.benchmarks.timing import Row, seconds

REFERENCES = Path(__file__).parents[2] / "tests" / "data" / "openems_plates.json"
BOARDS = Path(__file__).parents[2] / "examples" / "boards"
PANELS = {
    "ports": ["surface=printed_plate"],
    "32": ["surface=printed_plate", "surface.cells=[32,32]"],
    "openris": [f"surface.board={BOARDS / 'openris.yaml'}", "cell=openris"],
    "open_source_ris": [
        f"surface.board={BOARDS / 'open_source_ris.yaml'}",
        "cell=open_source_ris",
        "surface.frequency_hz=5.53GHz",
        "surface.polarization=te",
    ],
}


def gradient(cells: int) -> risnet.Design:
    settings = ["surface=printed_plate", f"surface.cells=[{cells},{cells}]"]
    return risnet.design("phase-gradient", (35, 45), settings=settings)


def timed(*commands: list[str]) -> tuple[float, dict]:
    """The CPU seconds of some commands that share an empty cache, and the last one's result."""
    start = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        for words in commands:
            words = [word.replace("FOLDER", folder) for word in words]
            done = subprocess.run(
                [sys.executable, "-m", "risnet", *words, "--json"],
                env=os.environ | {"RISNET_CACHE": folder},
                stdout=subprocess.PIPE,
                check=True,
            )
    end = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(end[:2]) - sum(start[:2]), json.loads(done.stdout)


def first_design(words: list[str]) -> None:
    work, found = timed([*words, "--target", "35,45"])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak /= 1e9 if sys.platform == "darwin" else 1e6
    print(f"{work:.0f} s of CPU and {peak:.2f} GB, for an efficiency of {found['efficiency']:.3f}")


def cell_sweep(settings: list[str], centre: float) -> None:
    def run(first: float, last: float) -> tuple[float, np.ndarray]:
        span = f"{first * centre:.0f}:{last * centre:.0f}:{0.006 * centre:.0f}"
        work, found = timed(["cell", *settings, "--frequency", span])
        values = found["magnitude"] * np.exp(1j * np.radians(found["phase_deg"]))
        return work, values.reshape(len(set(found["frequency_hz"])), -1)

    (swept, values), direct = run(0.94, 1.06), [run(share, share) for share in (0.964, 1.036)]
    error = max(abs(values[i] - one[1][0]).max() for i, one in zip((4, 16), direct, strict=True))
    print(f"{swept:.0f} s against {direct[0][0]:.0f} s; Γ is within {error:.4f} at two frequencies")


def board_sweep() -> None:
    infer = ["infer", "--policy", "printed_plate", "--target", "35,45", "--out", "FOLDER/d.json"]
    swept, found = timed(infer, ["evaluate", "FOLDER/d.json", "--sweep", "3.36GHz:3.64GHz:14MHz"])
    design, points = risnet.load_policy("printed_plate").design((35, 45)), found["sweep"][2::5]
    error = max(
        abs(verify(retuned(design, one["frequency_hz"], "")).efficiency - one["efficiency"])
        for one in points
    )
    print(f"{swept:.0f} s against {timed(infer)[0]:.0f} s; within {error:.4f} at four frequencies")


def band() -> None:
    design = ["design", "--method", "optimize", "--target", "35,45", *PANELS["ports"]]
    over = timed([*design, "--band", "3.36GHz:3.64GHz"])[0]
    print(f"{over:.0f} s against {timed(design)[0]:.0f} s")


def scaling() -> None:
    def solve(cells: int) -> float:
        design = risnet.load_policy("printed_plate").resized((cells, cells)).design((35, 45))
        model = array_model(design.panel, 0, 2, 3e-3).float()

        def step() -> None:
            loads = cells_of(design.sheet.impedance.clone().requires_grad_(), design.panel)
            respond(model, loads, design.goal).efficiency.backward()

        return seconds(step)

    small, large = solve(32), solve(100)
    print(f"{1e3 * small:.0f} ms and {1e3 * large:.0f} ms: {large / small:.1f} times")


def step_rows(batch: int) -> list[Row]:
    config = compose(["surface=printed_plate"])
    model, loss = surface_plan(config.surface).build().float(), Lagrangian(config.objective)
    goals = config.draw(batch, torch.Generator().manual_seed(0)).to(torch.float32)
    loads = phase_gradient(config.surface, config.cell, goals).impedance
    matrices = loads.flatten(-2).diag_embed() + model.matrices().impedance

    def step() -> None:
        cells = cells_of(loads.clone().requires_grad_(), config.surface)
        loss(respond(model, cells, goals)).sum().backward()

    bare = seconds(lambda: [torch.linalg.lu_factor_ex(matrix) for matrix in matrices])
    rows = [Row(f"a step's physics, 16 × 16, batch of {batch}", "its bare LU", seconds(step), bare)]
    stored = json.loads(REFERENCES.read_text())["designs"].values()
    theirs = min(
        one["cpu_seconds"]
        for one in stored
        if one["size_m"] == [0.24, 0.24] and not any(one["mesh"]["mirrors"])
    )
    design = gradient(12)
    ours = seconds(lambda: risnet.evaluate(design))
    return [*rows, Row("a verified design, 12 × 12", "openEMS's stored time", ours, theirs)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    plain = {"scaling": scaling, "sweep": board_sweep, "band": band}
    parser.add_argument("part", choices=("step", "policy", "cell", *plain, *PANELS))
    parser.add_argument("cells", nargs="?", default="16")
    parser.add_argument("--batch", type=int, default=16)
    options = parser.parse_args()
    if options.part == "step":
        print(*(row.markdown() for row in step_rows(options.batch)), sep="\n")
    elif options.part == "policy":
        size = f"{options.cells}x{options.cells}"
        first_design(["infer", "--policy", "printed_plate", "--cells", size])
    elif options.part == "cell":
        for name, centre in (("ports", 3.5e9), ("openris", 3.5e9)):
            cell_sweep(PANELS[name], centre)
    elif options.part in plain:
        plain[options.part]()
    else:
        first_design(["design", "--method", "phase-gradient", *PANELS[options.part]])


if __name__ == "__main__":
    main()
