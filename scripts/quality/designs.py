"""Judge single designs with the tests' independent solver: `python -m scripts.quality.designs`."""

import argparse
import time

import numpy as np

import risnet
from tests.reference.spatial_strip import reference_metrics, solver_for

ANGLES = (22, 35, 50, 65)
STUCK = (4, 15, 26, 37)
NULLS = ((22, 12), (22, -22), (35, 45), (50, 40), (60, 70), (70, 60))
INTERFERERS = ((22, 10), (50, -10), (70, 10), (35, -30))


def continuous() -> None:
    print("| target | efficiency | floquet_db | power_ratio | seconds |\n" + "| --- " * 5 + "|")
    for polarization in ("tm", "te"):
        for target in (10, 22, 35, 50, 60, 70):
            start = time.perf_counter()
            design = risnet.design(
                "optimize", target, settings=[f"surface.polarization={polarization}"]
            )
            took, found = time.perf_counter() - start, reference_metrics(design)
            figures = "{efficiency:.3f} | {floquet_db:.1f} | {power_ratio:.3f}".format(**found)
            print(f"| {target}°, {polarization.upper()} | {figures} | {took:.1f} |", flush=True)


def protected() -> None:
    print("| target | kept quiet | efficiency | its level (dB) |\n" + "| --- " * 4 + "|")
    for kind, pairs in (("null", NULLS), ("interferer", INTERFERERS)):
        for target, angle in pairs:
            design = risnet.design("optimize", target, **{f"{kind}s_deg": [angle]})
            path = np.radians((0, angle) if kind == "null" else (angle, target))
            solver = solver_for(design)
            leak = solver.echo_width(path[0], path[1:]) / solver.echo_width(0, np.radians([target]))
            figures = (
                f"{reference_metrics(design)['efficiency']:.3f} | {10 * np.log10(leak[0]):.1f}"
            )
            print(f"| {target}° | {kind} at {angle}° | {figures} |", flush=True)


def cells(policies: dict[str, str]) -> None:
    print("| cell | method | " + "".join(f"{a}° | " for a in ANGLES) + "mean | largest error |")
    print("| --- " * 8 + "|")
    for cell, stuck in (
        ("one_bit", {}),
        ("two_bit", {}),
        ("varactor", {}),
        ("two_bit", dict.fromkeys(STUCK, 1)),
        ("varactor", dict.fromkeys(STUCK, 0.47e-12)),
        ("continuous", dict.fromkeys(STUCK, 180)),
    ):
        designs = {
            method: [
                risnet.design(
                    method, a, settings=[f"cell={cell}", "surface.model=sheet"], stuck=stuck
                )
                for a in ANGLES
            ]
            for method in ("phase-gradient", "optimize")
        }
        if cell in policies and not stuck:
            designs["policy"] = list(risnet.load_policy(policies[cell]).designs(ANGLES))
        for method, made in designs.items():
            truth = np.array([reference_metrics(design)["efficiency"] for design in made])
            error = np.abs(truth - [risnet.evaluate(design).efficiency for design in made]).max()
            figures = " | ".join(f"{value:.3f}" for value in (*truth, truth.mean(), error))
            print(f"| {cell}{', 4 stuck' if stuck else ''} | {method} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("continuous", "quiet", "cells"))
    parser.add_argument("policies", nargs="*", metavar="CELL=RUN", help="for the table of cells")
    options = parser.parse_args()
    if options.table == "cells":
        cells(dict(entry.split("=", 1) for entry in options.policies))
    else:
        {"continuous": continuous, "quiet": protected}[options.table]()


if __name__ == "__main__":
    main()
