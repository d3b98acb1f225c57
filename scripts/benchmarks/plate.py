"""The plate's speed, scaling and limits: `python -m scripts.benchmarks.plate [PART ...]`.

Times are CPU seconds of this process, so run it with OMP_NUM_THREADS=1.
"""

import argparse
import math
import resource
import statistics
import sys
import time

import torch
from torch import Tensor

import risnet
from risnet.description.cells import ContinuousCell
from risnet.description.geometry import Resolution, Surface
from risnet.description.goal import Goal
from risnet.description.sheets import Cells
from risnet.evaluation.response import respond
from risnet.kinds.panels import ModelledSurface
from risnet.models.model import SurfaceModel
from risnet.models.plans import check_plans, design_plan
from risnet.synthesis.phase_gradient import phase_gradient

CELL = ContinuousCell(magnitude=0.95, reactance=(-1000, 1000))
GOAL = Goal.from_degrees((0, 0), (60, 30))


def surface_of(*cells: int, polarization: str = "tm") -> Surface:
    """A strip or a plate of quarter-wavelength cells."""
    size = [0.025 * count for count in cells]
    return ModelledSurface(
        frequency_hz=2.99792458e9, size_m=size, cells=cells, polarization=polarization
    )


def model_of(surface: Surface, **resolution: float) -> SurfaceModel:
    return design_plan(surface.panel, surface.shape, Resolution(**resolution)).build()


def timed_gradient(model: SurfaceModel, cells: Cells) -> tuple[float, Tensor, Tensor]:
    """The seconds that the efficiency and its gradient take, and those two."""
    impedance, start = cells.impedance.clone().requires_grad_(), time.process_time()
    efficiency = respond(model, Cells(impedance), GOAL).efficiency
    (gradient,) = torch.autograd.grad(efficiency, impedance)
    return time.process_time() - start, efficiency.detach(), gradient


def strip_gap(polarization: str, columns: int, rows: int, patches: int) -> float:
    """The largest difference in |F| between a plate's long plane and the strip, over the peak."""
    strip = surface_of(columns, polarization=polarization)
    plate = surface_of(columns, rows, polarization=polarization)
    goal = Goal.from_degrees((0, 0), (35, 0))
    cells = phase_gradient(surface_of(columns), CELL, goal)
    sines = torch.linspace(-0.99, 0.99, 397, dtype=torch.float64)
    plane = torch.stack([sines, torch.zeros_like(sines)], -1)
    limit, finite = (
        model(sheet, goal.incidence[None]).toward(plane).sqrt()
        for model, sheet in (
            (check_plans(strip.panel, strip.shape, Resolution())[1].build(), cells),
            (model_of(plate, patches=patches), Cells(cells.impedance.expand(-1, rows))),
        )
    )
    return float((finite - limit).abs().max() / limit.max())


def scaling() -> None:
    print(
        "| cells | unknowns | solve and gradient (s) | exponent from 16 × 16 | peak memory (GB) |"
    )
    seconds = {}
    for side, repeats in ((16, 7), (32, 3), (64, 1), (100, 1)):
        surface = surface_of(side, side)
        model, cells = model_of(surface, residual=1e-3).float(), phase_gradient(surface, CELL, GOAL)
        seconds[side] = statistics.median(timed_gradient(model, cells)[0] for _ in range(repeats))
        growth = math.log(seconds[side] / seconds[16])
        exponent = f"{growth / math.log(side**2 / 16**2):.2f}" if side > 16 else ""
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1e-9 if sys.platform == "darwin" else 1024e-9
        figures = f"{seconds[side]:.2f} | {exponent} | {peak:.2f}"
        print(f"| {side} × {side} | {model.unknowns} | {figures} |")


def dense() -> None:
    surface = surface_of(32, 32)
    model, cells = model_of(surface, residual=1e-7), phase_gradient(surface, CELL, GOAL)
    fast, *results = timed_gradient(model, cells)
    model.plate.coupling.largest_dense = model.unknowns
    slow, *expected = timed_gradient(model, cells)
    errors = [float((a - b).norm() / b.norm()) for a, b in zip(results, expected, strict=True)]
    print(f"32 × 32 cells: iterative {fast:.2f} s, dense {slow:.1f} s, ratio {slow / fast:.0f}")
    print(f"relative difference: efficiency {errors[0]:.1e}, gradient {errors[1]:.1e}")


def resized() -> None:
    print("| cells | incidence to target | policy | phase gradient |")
    for side in (32, 64):
        policy = risnet.load_policy("plate").resized((side, side))
        surface = policy.spec.surface
        model = check_plans(surface.panel, surface.shape, surface.resolution)[1].build()
        for incidence, target in (((0, 0), (35, 70)), ((0, 0), (60, 30)), ((20, 100), (45, 200))):
            design = policy.design(target, incidence)
            sheets = design.sheet, phase_gradient(surface, policy.spec.cell, design.goal)
            ours, theirs = (float(respond(model, one, design.goal).efficiency) for one in sheets)
            print(f"| {side} × {side} | {design.describe()} | {ours:.3f} | {theirs:.3f} |")


def strip() -> None:
    print("| width (λ) | TM | TE |")
    for rows in (2, 4, 8, 16, 32):
        gaps = (strip_gap(polarization, 40, rows, 4) for polarization in ("tm", "te"))
        print(f"| {rows / 4:g} | {' | '.join(f'{gap:.3f}' for gap in gaps)} |")


def main() -> None:
    parts = {part.__name__: part for part in (scaling, dense, resized, strip)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    wanted = parser.parse_args().parts or list(parts)
    if unknown := set(wanted) - set(parts):
        parser.error(f"unknown part {', '.join(sorted(unknown))}")
    # In this order, since the peak of memory only ever rises.
    for name, part in parts.items():
        if name in wanted:
            print(f"\n{name}")
            part()


if __name__ == "__main__":
    main()
