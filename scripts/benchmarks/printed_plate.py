"""Time the printed plate: `python -m scripts.benchmarks.printed_plate PART`.

`step` times a training step. The other parts time a first verified design with an empty cache,
unless RISNET_CACHE is set: `ports` and `large` on the default cell, and the rest on an example.
"""

import argparse
import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import torch

import risnet
from risnet.config.composition import compose
from risnet.description.sheets import cells_of
from risnet.evaluation.response import respond
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Lagrangian
from risnet.synthesis.phase_gradient import phase_gradient
from scripts.benchmarks.timing import Row, seconds

REFERENCES = Path(__file__).parents[2] / "tests" / "data" / "openems_plates.json"
BOARDS = Path(__file__).parents[2] / "examples" / "boards"
PANELS = {
    "ports": ["surface=printed_plate"],
    "large": ["surface=printed_plate", "surface.cells=[48,48]"],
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


def first_design(part: str) -> None:
    start, work = time.perf_counter(), time.process_time()
    found = risnet.evaluate(risnet.design("phase-gradient", (35, 45), settings=PANELS[part]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    print(
        f"{part}: the first verified design takes "
        f"{time.perf_counter() - start:.0f} s ({time.process_time() - work:.0f} s of CPU) "
        f"and {peak:.2f} GB. Its efficiency is "
        f"{found.efficiency:.3f}, and the last refinement moved it by "
        f"{found.refinement_change.efficiency:+.3f}."
    )


def step_rows(batch: int) -> list[Row]:
    config = compose(["surface=printed_plate"])
    model, loss = surface_plan(config.surface).build().float(), Lagrangian(config.objective)
    goals = config.draw(batch, torch.Generator().manual_seed(0)).to(torch.float32)
    loads = phase_gradient(config.surface, config.cell, goals).impedance
    matrices = loads.flatten(-2).diag_embed() - model.coupling("ports", "ports")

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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("step", *PANELS))
    parser.add_argument("--batch", type=int, default=16)
    options = parser.parse_args()
    if options.part == "step":
        print(*(row.markdown() for row in step_rows(options.batch)), sep="\n")
        return
    with tempfile.TemporaryDirectory() as cache:
        os.environ.setdefault("RISNET_CACHE", cache)
        first_design(options.part)


if __name__ == "__main__":
    main()
