"""Calibrate a printed strip without hardware: `python examples/simulated_bench.py [FOLDER]`.

A board that differs from its drawing stands in for the built panel. The script plays a plan on it,
writes the readings as a bench would, calibrates, and compares two designs on that board.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np

import risnet

DRAWN = ["surface=printed_strip"]
BUILT = {"permittivity": 3.78, "loss_tangent": 0.006, "height_m": 1.555e-3, "feature_m": 3.1e-3}
RECEIVERS_DEG = [-50, 20, 45]
STUCK_CELL, STUCK_F = 17, 0.4e-12


class BuiltPanel:
    """The board as built, with lossier diodes that have 10 % more capacitance and a 4 % spread."""

    def __init__(self, folder: Path) -> None:
        self.path, self.random = folder / "as_built.json", np.random.default_rng(0)
        risnet.design("phase-gradient", 35, settings=DRAWN).save(self.path)
        drawn = json.loads(self.path.read_text(encoding="utf-8"))
        kept = ["format", "version", "frequency_hz", "size_m", "polarization"]
        kept += ["incidence_deg", "target_deg"]
        self.file = {key: drawn[key] for key in kept} | {"board": drawn["board"] | BUILT}
        spread = self.random.standard_normal(len(drawn["load_ohm"]["real"]))
        self.factors = 1.1 * (1 + 0.04 * spread)

    def set_to(self, commanded_f: np.ndarray) -> risnet.Design:
        """What the panel really is when its controller commands these capacitances."""
        farads, omega = commanded_f * self.factors, 2 * np.pi * self.file["frequency_hz"]
        farads[STUCK_CELL] = STUCK_F
        reactance = omega * 0.6e-9 - 1 / (omega * farads)
        loads = {"real": [2.0] * len(farads), "imag": reactance.tolist()}
        self.path.write_text(json.dumps(self.file | {"load_ohm": loads}), encoding="utf-8")
        return risnet.load_design(self.path)

    def measure(self, plan: Path, readings: Path) -> None:
        """Each link has an unknown gain, a background of twice the signal, and noise at −30 dB."""
        commands = np.loadtxt(plan, delimiter=",", skiprows=1, encoding="utf-8-sig")[:, 1:]
        patterns = (risnet.pattern(self.set_to(one), RECEIVERS_DEG) for one in commands)
        signals = np.array([pattern.field_theta.numpy() for pattern in patterns])
        gain, background = np.exp(2j * np.pi * self.random.random((2, len(RECEIVERS_DEG))))
        noise = 0.022 * self.random.standard_normal((*signals.shape, 2)) @ [1, 1j]
        s21 = 1e-3 * gain * (signals / signals.std(0) + 2 * background + noise)
        with readings.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file)
            table.writerow(["beam", "incidence_deg", "toward_deg", "s21_db", "s21_phase_deg"])
            for (beam, link), value in np.ndenumerate(s21):
                level, phase = 20 * np.log10(abs(value)), np.angle(value, deg=True)
                table.writerow([beam, 0, RECEIVERS_DEG[link], f"{level:.3f}", f"{phase:.2f}"])


def main(name: str = "outputs/bench") -> None:
    folder = Path(name)
    plan, readings, built = (folder / one for one in ("plan.csv", "readings.csv", "built.json"))
    risnet.plan(plan, 200, settings=DRAWN)
    panel = BuiltPanel(folder)
    panel.measure(plan, readings)

    calibration = risnet.calibrate(readings, plan, settings=DRAWN)
    calibration.save(built)
    report = calibration.report
    print(f"unexplained: {report.error_before_db:.0f} dB, then {report.error_after_db:.0f} dB")
    print("stuck cells:", [one.cell[0] for one in report.suspects if one.stuck])

    for title, settings in (("the drawing", DRAWN), ("the calibration", [f"calibration={built}"])):
        design = risnet.design("optimize", 35, settings=settings)
        found = risnet.evaluate(panel.set_to(design.bias["capacitance_f"].numpy()))
        print(
            f"designed for {title}: efficiency {found.efficiency:.2f} as built, with the highest "
            f"Floquet order at {found.floquet_db:.0f} dB"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
