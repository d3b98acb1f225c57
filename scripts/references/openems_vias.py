"""Characterise a small panel with vias in openEMS, and judge loads on it by a direct run.

It needs Debian's openems and python3-openems, which are not dependencies of risnet:

    /usr/bin/python3 scripts/references/openems_vias.py ports FOLDER
    /usr/bin/python3 scripts/references/openems_vias.py judge LOADS.json --target 30 0

The panel has 4 × 4 patches. Each has a via to the ground, off its centre toward the panel's nearer
edge in x, with a port at its foot. `ports` writes the conventions into FOLDER/README.md.
LOADS.json holds {"real": [...], "imag": [...]}, a capacitive impedance in ohms for each port.
"""

import argparse
import json
import os
from dataclasses import replace
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from openems_board import ALONG_X, Board
from openems_drawing import Drawing, Layer
from openems_model import EPSILON, ETA, LIGHT, VERSION, cpu_seconds, efficiency, pairs, unpair

LAYER = Layer(3.048, 3.55, 0.0027, metal=((-9.0, -7.0, 9.0, 7.0),))
BOARD = Board(Drawing((20.0, 20.0), (LAYER,)), 3.5e9, step=2.6, periods=40)
CELLS, RIM, OFFSET = (4, 4), 10.0, 6.0
AREA_M2 = 1e-6 * np.prod(CELLS) * np.prod(BOARD.drawing.pitch)
REFERENCE_OHM = 50.0
THETA, PHI = np.arange(0, 91, 5), np.arange(0, 360, 5)
PORTS = np.arange(np.prod(CELLS)).reshape(CELLS)
README = """\
# A panel with vias, from openEMS

Made by `scripts/references/openems_vias.py ports`, at 3.5 GHz alone. 4 × 4 patches of 18 × 14 mm
at a pitch of 20 mm lie in z = 0, on 3.048 mm of permittivity 3.55 and loss tangent 0.0027.
Substrate and ground have a rim of 10 mm. The area in an efficiency is (80 mm)².

Time goes as exp(+jωt), and phasors are peak values. Port 4 ix + iy, counted from 0 and from −x, −y,
is at the foot of its cell's via. V is the via's potential over the ground's, and I flows up the
via. With R = 50 Ω, a = (V + R I) / 2√R and b = (V − R I) / 2√R, so |a|²/2 is the incident power.

A far field is r exp(jkr) [E_θ, E_φ] in volts, with r from the centre of the top plane, which is the
origin: not from the port. θ is measured from +z, and φ from +x toward +y.

`panel.s16p` is S in Touchstone 1. `panel.npz` holds:

| key | shape | value |
| --- | --- | --- |
| `frequency_hz`, `reference_ohm`, `area_m2` | | |
| `s` | 16, 16 | b = S a |
| `positions_m` | 16, 3 | each port's centre |
| `theta_deg`, `phi_deg` | 19; 72 | 0 to 90 and 0 to 355 |
| `patterns` | 16, 2, 19, 72 | the far field for a = 1 √W at one port, the others matched |
| `scattering_matched` | 2, 19, 72 | the scattered far field with all ports matched |
| `received` | 16 | b with all ports matched |
| `scattering_open` | 2, 19, 72 | the scattered far field with all ports open |
| `open_voltage` | 16 | V with all ports open |

The last four are for a wave toward −z with E = 1 V/m along x at the origin. The scattered field is
the total less that wave, so it includes the board's specular lobe. The realised gain of a port is
4π |pattern|² / η. With loads Z and Γ = diag((Z − R) / (Z + R)):

    a = (1 − Γ S)⁻¹ Γ received
    F = scattering_matched + Σ a[n] patterns[n]
    efficiency = |F|² λ² / (area² cos θ)

By reciprocity, `received` for E₀ arriving from a direction is −j λ / η times E₀ · pattern there.
"""


def places() -> np.ndarray:
    """Each via's x and y, on the mesh line nearest to the offset."""
    lines = BOARD.cell_lines[0]
    offset = lines[np.abs(lines - OFFSET).argmin()]
    xs, ys = BOARD.centres(CELLS)
    return np.array([(x + np.sign(x) * offset, y) for x in xs for y in ys])


def run(impedances: np.ndarray, driven: int | None = None, periods: int = BOARD.periods) -> tuple:
    """The ports' V and I and a function for the far field; a plane wave if no port is driven."""
    board = replace(BOARD, periods=periods)
    model, enclosure = board.finite(CELLS, RIM, (False, False), ALONG_X if driven is None else None)
    BOARD.build(model, CELLS, RIM)
    ground, foot = -LAYER.height, BOARD.dz - LAYER.height
    # A lumped element replaces its edge's capacitance, which belongs to the board: put it back.
    dx, dy = (np.diff(axis)[len(axis) // 2] for axis in BOARD.cell_lines)
    own = 1j * model.susceptance(1e-3 * EPSILON * LAYER.permittivity * dx * dy / BOARD.dz)
    for port, (x, y) in enumerate(places()):
        edge = [(x, y, ground), (x, y, foot)]
        model.metal([[(x, y, foot), (x, y, 0)]])
        model.load(edge, 2, 1 / impedances[port] + own)
        if port == driven:
            model.add("Excitation", [edge], 5, Type=0, Excite="0,0,1")
        level = (ground + foot) / 2
        # openEMS widens the loop to the next dual lines.
        loop = [(x - dx / 4, y - dy / 4, level), (x + dx / 4, y + dy / 4, level)]
        model.add("ProbeBox", [edge], Name=f"v{port}", Type=0, Weight=-1)
        model.add("ProbeBox", [loop], Name=f"i{port}", Type=1, Weight=1, NormDir=2)
    with model.run() as folder:
        currents = enclosure.currents(folder)
        probes = (
            np.array([np.loadtxt(folder / f"{kind}{port}", comments="%") for port in PORTS.flat])
            for kind in "vi"
        )
        voltage, current = (model.steady(table[0, :, 0], table[:, :, 1].T) for table in probes)
    scale = BOARD.incident(model) if driven is None else 1
    return (
        voltage / scale,
        (current + own * voltage) / scale,
        lambda theta, phi: enclosure.far_field(currents, theta, phi) / scale,
    )


def matched_run(driven: int | None) -> tuple:
    """The waves a and b at the ports, and the far field over the hemisphere."""
    voltage, current, far_field = run(np.full(PORTS.size, REFERENCE_OHM + 0j), driven)
    a, b = ((voltage + s * REFERENCE_OHM * current) / (2 * REFERENCE_OHM**0.5) for s in (1, -1))
    return a, b, far_field(THETA[:, None], PHI)


def characterise() -> dict:
    s = np.zeros((PORTS.size, PORTS.size), complex)
    patterns = np.zeros((PORTS.size, 2, THETA.size, PHI.size), complex)
    for port in PORTS[: CELLS[0] // 2, : CELLS[1] // 2].flat:
        a, b, field = matched_run(port)
        for sx, sy in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            image = PORTS[::sx, ::sy].ravel()
            s[image, image[port]] = b / a[port]
            turned = (sy * (PHI if sx > 0 else 180 - PHI)) % 360
            seen = field[..., np.searchsorted(PHI, turned)]
            patterns[image[port]] = np.array([seen[0], sx * sy * seen[1]]) / a[port]
    _, received, matched = matched_run(None)
    returned = np.linalg.solve(np.eye(PORTS.size) - s, received)
    depth = np.full(PORTS.size, BOARD.dz / 2 - LAYER.height)
    return {
        "frequency_hz": BOARD.frequency,
        "reference_ohm": REFERENCE_OHM,
        "area_m2": AREA_M2,
        "s": s,
        "positions_m": 1e-3 * np.column_stack([places(), depth]),
        "theta_deg": THETA,
        "phi_deg": PHI,
        "patterns": patterns,
        "scattering_matched": matched,
        "received": received,
        "scattering_open": matched + np.tensordot(returned, patterns, 1),
        "open_voltage": 2 * REFERENCE_OHM**0.5 * returned,
    }


def touchstone(s: np.ndarray) -> str:
    lines = [f"! A panel with vias, by openEMS {VERSION}", f"# Hz S RI R {REFERENCE_OHM:g}"]
    rows = [" ".join(f"{v.real:.7e} {v.imag:.7e}" for v in four) for four in s.reshape(-1, 4)]
    return "\n".join(lines) + f"\n{BOARD.frequency:.0f} " + "\n ".join(rows) + "\n"


def write_ports(folder: Path) -> dict:
    folder.mkdir(parents=True, exist_ok=True)
    panel = characterise()
    np.savez_compressed(folder / "panel.npz", **panel)
    (folder / f"panel.s{PORTS.size}p").write_text(touchstone(panel["s"]), encoding="utf-8")
    (folder / "README.md").write_text(README, encoding="utf-8")
    reciprocal = -1j * LIGHT / BOARD.frequency / ETA * panel["patterns"][:, 0, 0, 0]
    return {
        "largest_singular_value": np.linalg.norm(panel["s"], 2),
        "asymmetry": np.abs(panel["s"] - panel["s"].T).max(),
        "reciprocity_of_patterns": np.abs(reciprocal / panel["received"] - 1).max(),
    }


def judge(impedances: np.ndarray, theta: float, phi: float, periods: int) -> dict:
    if impedances.size != PORTS.size:
        raise SystemExit(f"Give {PORTS.size} loads, not {impedances.size}.")
    if not np.all((impedances.real >= 0) & (impedances.imag <= 0) & (impedances != 0)):
        raise SystemExit("openEMS takes R and C alone: loads must be passive, capacitive, not 0.")
    field = run(impedances, periods=periods)[2](theta, phi)
    return {
        "recipe": "scripts/references/openems_vias.py",
        "versions": {"openEMS": VERSION},
        "periods": periods,
        "load_ohm": pairs(impedances),
        "target_deg": [theta, phi],
        "efficiency": round(efficiency(field, AREA_M2, BOARD.frequency, theta), 4),
        "far_field": pairs(field),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    modes = parser.add_subparsers(dest="mode", required=True)
    modes.add_parser("ports", help="write S and the patterns").add_argument("folder", type=Path)
    direct = modes.add_parser("judge", help="light the loaded panel with a plane wave")
    direct.add_argument("loads", type=Path)
    direct.add_argument("--target", type=float, nargs=2, metavar=("THETA", "PHI"), required=True)
    # Reactive loads ring for far longer than matched ones.
    direct.add_argument("--periods", type=int, default=100, help="the run's length, at least 20")
    options = parser.parse_args()
    if options.mode == "ports":
        result = write_ports(options.folder)
    else:
        loads = unpair(json.loads(options.loads.read_text(encoding="utf-8")))
        result = judge(loads.ravel(), *options.target, max(options.periods, 20))
    print(json.dumps(result | {"cpu_seconds": round(cpu_seconds(), 1)}))


if __name__ == "__main__":
    main()
