"""Calibrate the default plate to a built one, whose ports come from another solver.

python -m scripts.quality.calibrated_plate BUILT.npz [--count 1000] [--power-only]

BUILT.npz is a network of the plate's cells as built. It gets the diodes of the strips' bench.
"""

import argparse
import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.goal import tangential
from risnet.description.sheets import cells_of
from risnet.em.constants import IMPEDANCE
from risnet.models.plans import surface_plan
from tests.calibration import strip_bench as bench

RECEIVERS = np.array([(25, 30), (45, 150), (50, 270)])
GOALS = (((0, 0), (35, 0)), ((0, 0), (50, 100)), ((20, 0), (45, 220)), ((15, 180), (30, 60)))
DIODES = bench.Diodes(stuck=2)


class BuiltPlate:
    """A network with the built diodes on its ports."""

    def __init__(self, path: Path, seed: int) -> None:
        self.settings = ["surface=network", f"surface.network.path={path}"]
        self.surface, self.seed = compose(self.settings).surface, seed
        self.factors, self.stuck = DIODES.drawn(np.prod(self.surface.shape), seed)

    def loads(self, farads: np.ndarray):
        ohms = DIODES.impedances(farads, self.factors, self.stuck, self.surface.frequency_hz)
        shaped = torch.tensor(ohms / IMPEDANCE).unflatten(-1, self.surface.shape)
        return cells_of(shaped, self.surface.panel)

    @torch.no_grad()
    def measure(self, plan: Path) -> list:
        """The field along x, in Ludwig's third definition, at receivers that are 0.3° off."""
        model, random = surface_plan(self.surface).shared(), np.random.default_rng(self.seed)
        toward = torch.tensor(RECEIVERS + [0.3, 0] * random.choice([-1, 1], (3, 1))).deg2rad()
        along_x = torch.stack([toward[:, 1].cos(), -toward[:, 1].sin()], -1)
        fields = [
            model(self.loads(part), torch.zeros(1, 2)).field(tangential(toward))[..., 0]
            for part in np.array_split(bench.commands_in(plan, None), 50)
        ]
        signals = (torch.cat(fields) * along_x).sum(-1).numpy()
        names = "incidence_deg", "toward_deg", "toward_phi_deg"
        return [
            (dict(zip(names, (0, *angles), strict=True)), bench.received(signal, random))
            for angles, signal in zip(RECEIVERS, signals.T, strict=True)
        ]

    def designs(self, calibration: Path) -> str:
        """`optimize` as built: the mean efficiency, the median floquet_db, and the error."""
        rows = []
        for incidence, target in GOALS:
            settings = [f"calibration={calibration}"]
            design = risnet.design("optimize", target, incidence, settings=settings)
            sheet = self.loads(design.bias["capacitance_f"].flatten().numpy())
            built = replace(design, panel=self.surface.panel, sheet=sheet, origin=None, cell=None)
            found, reported = risnet.evaluate(built), risnet.evaluate(design)
            rows.append((found.efficiency, found.floquet_db, reported.efficiency))
        efficiency, floquet, reported = np.transpose(rows)
        error = np.abs(reported - efficiency).max()
        return f"{efficiency.mean():.3f} | {np.median(floquet):.1f} | {error:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--power-only", action="store_true")
    options = parser.parse_args()
    panel = BuiltPlate(options.network.resolve(), options.seed)
    drawn = ["surface=printed_plate", "surface.cells=[{},{}]".format(*panel.surface.cells)]
    with tempfile.TemporaryDirectory() as name:
        plan, built, known = (Path(name) / one for one in ("plan.csv", "built.json", "known.json"))
        risnet.plan(plan, options.count, settings=drawn, seed=options.seed)
        readings = Path(name) / "readings.csv"
        bench.write_readings(readings, panel.measure(plan), not options.power_only)
        start = time.process_time()
        found = risnet.calibrate(readings, plan, settings=drawn)
        report, seconds = found.report, time.process_time() - start
        named = {
            np.ravel_multi_index(one.cell, panel.surface.cells)
            for one in report.suspects
            if one.stuck
        }
        print(
            f"{seconds:.0f} s of CPU. Unexplained: {report.error_before_db:.0f} dB before, and "
            f"{report.error_after_db:.0f} dB after. The stuck cells are "
            f"{'right' if named == set(panel.stuck) else 'wrong'}.",
            *(
                f"{key}: {one.value:.4g} ± {one.uncertainty:.1g}"
                for key, one in report.fitted.items()
            ),
            sep="\n",
        )
        found.save(built)
        values = json.loads(built.read_text(encoding="utf-8"))
        truth = DIODES.known(values["cell"], panel.factors, panel.stuck, panel.surface.frequency_hz)
        surface = panel.surface.model_dump(mode="json") | {"calibration": truth}
        known.write_text(json.dumps(values | {"surface": surface}))
        print(
            "| designs | efficiency | floquet_db | error of the reported |\n" + "| --- " * 4 + "|"
        )
        for title, path in (("calibrated", built), ("true board known", known)):
            print(f"| {title} | {panel.designs(path)} |", flush=True)


if __name__ == "__main__":
    main()
