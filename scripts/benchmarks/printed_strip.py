"""Time the printed strip beside the ideal one: `python -m scripts.benchmarks.printed_strip`.

Each command runs in a process of its own with an empty cache, so the board's solve is counted.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import risnet
from risnet.config.composition import compose
from scripts.benchmarks.timing import Row
from tests.calibration import strip_bench as bench


def command(*words: object) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "risnet", *map(str, words)],
            env=os.environ | {"RISNET_CACHE": cache},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start


def per_design(folder: Path, policy: str, rows: int) -> float:
    table = folder / f"{policy}.csv"
    angles = np.random.default_rng(0).uniform((-70, -30), (70, 30), (rows, 2))
    np.savetxt(table, angles, "%.3f", ",", header="target_deg,incidence_deg", comments="")
    return command("infer", "--policy", policy, "--angles", table, "--out", folder / policy) / rows


def warm_start(folder: Path) -> None:
    """A fresh run on a calibrated strip, against a quarter of its steps from the shipped policy."""
    steps = compose(["surface=printed_strip"]).trainer.max_steps
    panel, plan = bench.BuiltStrip(["surface=printed_strip"], bench.ORDINARY), folder / "plan.csv"
    risnet.plan(plan, 300, settings=panel.settings)
    readings = bench.write_readings(folder / "readings.csv", panel.measure(plan))
    built = folder / "built.json"
    took = command("calibrate", readings, "--configurations", plan, *panel.settings, "--out", built)
    print(f"calibration: {took:.0f} s")
    warm = "--from", "printed_strip", f"trainer.max_steps={steps // 4}"
    for name, words in (("fresh", ()), ("warm", warm)):
        took = command("train", "--calibration", built, "--out", folder / name, *words)
        print(f"{name}: {took:.0f} s", (folder / name / "report.md").read_text("utf-8"), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["train", "infer"], help="train, infer, from")
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--ideal-rows", type=int, default=300)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "train" in options.parts:
            runs = [
                command("train", f"surface={surface}", "--out", folder / f"run_{surface}")
                for surface in ("printed_strip", "strip")
            ]
            print(Row("the printed strip's default run", "the ideal strip's", *runs).markdown())
        if "from" in options.parts:
            warm_start(folder)
        if "infer" in options.parts:
            ours = per_design(folder, "printed_strip", options.rows)
            theirs = per_design(folder, "strip", options.ideal_rows)
            measure = f"a verified design among {options.rows:,} of `infer --angles`, printed"
            print(Row(measure, f"ideal, among {options.ideal_rows:,}", ours, theirs).markdown())


if __name__ == "__main__":
    main()
