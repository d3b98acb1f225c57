"""Calibrate strips that an independent solver builds and measures, and check the designs there.

python -m scripts.quality.calibrated_strips [--seeds 3] [CASE ...]

Each row gives the mean efficiency and the median floquet_db of six goals, as built.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

import risnet
from tests.calibration import strip_bench as bench
from tests.kinds.printed_strip.boards import BOARDS

DEFAULT, TE = BOARDS["default"], BOARDS["trace, TE"]
TE_BUILT = {"permittivity": 3.1, "loss_tangent": 0.004, "height_m": 5.1e-3, "feature_m": 1.9e-3}
CASES = {
    "ordinary": (DEFAULT, bench.ORDINARY, bench.Diodes()),
    "far_off": (DEFAULT, bench.FAR_OFF, bench.Diodes()),
    "te": (TE, TE_BUILT, bench.Diodes()),
    "one_bit": ([*DEFAULT, "cell=one_bit"], bench.ORDINARY, bench.Diodes()),
    "as_drawn": (DEFAULT, {}, bench.AS_MODELLED),
}


def summary(figures: np.ndarray) -> str:
    return f"{figures[0].mean():.3f}, {np.median(figures[1]):.1f}"


def rows(name: str, seed: int, folder: Path) -> None:
    settings, changes, diodes = CASES[name]
    panel, plan = bench.BuiltStrip(settings, changes, diodes, seed), folder / "plan.csv"
    risnet.plan(plan, 300, settings=settings, seed=seed)
    links, built, known = panel.measure(plan), folder / "built.json", None
    for phase in (True, False):
        readings = bench.write_readings(folder / "readings.csv", links, phase)
        start = time.process_time()
        found = risnet.calibrate(readings, plan, settings=settings)
        seconds = time.process_time() - start
        found.save(built)
        if known is None:
            truth = folder / "known.json"
            truth.write_text(json.dumps(panel.known(json.loads(built.read_text()))))
            known = panel.designs([f"calibration={truth}"])
        own = panel.designs([f"calibration={built}"])
        named = {one.cell[0] for one in found.report.suspects if one.stuck}
        print(
            f"| {name} | {seed} | {'complex' if phase else 'power'} | {summary(own)} | "
            f"{summary(known)} | {own[0].mean() / known[0].mean():.3f} | "
            f"{np.abs(own[2] - own[0]).max():.3f} | {found.report.error_after_db:.0f} | "
            f"{'right' if named == set(panel.stuck) else 'wrong'} | {seconds:.0f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print(
        "| board | seed | readings | calibrated | true board known | ratio | largest error of the "
        "reported efficiency | unexplained dB | stuck cells | CPU s |\n" + "| --- " * 10 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.seeds):
            for name in options.cases or CASES:
                rows(name, seed, Path(folder))


if __name__ == "__main__":
    main()
