"""Judge designs of a printed plate with openEMS, and keep the results in a JSON file.

It needs Debian's openems and python3-openems, which are not dependencies of risnet:

    /usr/bin/python3 scripts/references/openems_plate.py DESIGN.json ...
    /usr/bin/python3 scripts/references/openems_plate.py --check

The cell is two mirrored patches with a load between them, lit along the normal with E along x.
Each load is chosen so that openEMS's unit cell, on the same mesh, has the file's `reflection`.
That cancels the mesh's shift of the resonance, and leaves the coupling and the edges to judge.
"""

import argparse
import json
import os
from functools import cache
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from openems_board import Board
from openems_model import LIGHT, VERSION, cpu_seconds, efficiency, pairs, unpair

OUTPUT = Path(__file__).parents[2] / "tests" / "data" / "openems_plates.json"
CUT_THETA = np.arange(-90, 91, 5)
CUT_PHI = np.array([0, 45, 90])
TRIAL_SIEMENS = 1 / np.array([1 - 80j, 1 - 35j, 1 - 15j])
# The admittances that a capacitor in the mesh can have: above the mesh's own, below a short.
SUSCEPTANCE_RANGE = (2e-3, 1e2)
CONVENTION = (
    "A cut is r exp(jkr) E in metres, as [phi][theta], for 1 V/m along x at the origin, which is "
    "the centre of the top plane; time goes as exp(+jωt), and θ is signed. `settling` is how far "
    "the efficiency moves without the run's last fifth. `reflection_error` is the largest "
    "difference between a cell's Γ in openEMS and `reflection`."
)


def read_board(design: dict, mesh: dict) -> Board:
    board = design["board"]
    metal = 1e3 * np.array(sorted(board["metal_m"]))
    inner, _, outer, side = metal[-1]
    split = [[-outer, -side, -inner, side], [inner, -side, outer, side]]
    if metal.shape != (2, 4) or inner <= 0 or not np.allclose(metal, split):
        raise ValueError("the cell's metal must be two patches, mirrored in x and centred in y")
    if [load["axis"] for load in board["loads"]] != ["x"]:
        raise ValueError("the cell must have one load, along x")
    x0, y0, x1, y1 = 1e3 * np.array(board["loads"][0]["box_m"])
    if not np.allclose([x0 + x1, y0 + y1], 0):
        raise ValueError("the load must lie in the cell's centre")
    theta, phi = design.get("incidence_deg", (0, 0))
    along_x = {"tm": 0, "te": 90}.get(design.get("polarization", "tm"))
    if theta != 0 or phi % 180 != along_x:
        raise ValueError("the incidence must be normal, with E along x")
    pitch = tuple(1e3 * np.array(board["pitch_m"]))
    slab = 1e3 * board["height_m"], board["permittivity"], board["loss_tangent"]
    return Board(design["frequency_hz"], pitch, *slab, inner, outer, side, **mesh)


@cache
def calibrate(board: Board) -> tuple[np.ndarray, complex]:
    """(a, b, c) in the unit cell's Γ = (aY + b) / (cY + 1), and the incident field."""
    gamma = np.array([board.reflection(admittance) for admittance in TRIAL_SIEMENS])
    rows = np.column_stack([TRIAL_SIEMENS, np.ones(3), -gamma * TRIAL_SIEMENS])
    return np.linalg.solve(rows, gamma), board.incident


def admittances(board: Board, reflection: np.ndarray) -> tuple[np.ndarray, float]:
    """The passive, capacitive loads that give these Γ, and the largest miss in Γ."""
    (a, b, c), _ = calibrate(board)
    impedance = (a - c * reflection) / (reflection - b)
    reactance = np.clip(impedance.imag, *(-1 / np.array(SUSCEPTANCE_RANGE)))
    loads = 1 / (np.maximum(impedance.real, 0) + 1j * reactance)
    return loads, float(np.abs((a * loads + b) / (c * loads + 1) - reflection).max())


def mirror_walls(reflection: np.ndarray) -> tuple[bool, bool]:
    return tuple(
        bool(count % 2 == 0 and np.abs(reflection - np.flip(reflection, axis)).max() < 2e-3)
        for axis, count in enumerate(reflection.shape)
    )


def radiated(enclosure, currents: list) -> float:
    """∫ |far field|² dΩ over z > 0."""
    size = np.hypot(*(2 * axis[-1] for axis in enclosure.model.lines[:2]))
    order = int(enclosure.model.k * size / 2) + 4
    cosines, weights = np.polynomial.legendre.leggauss(order)
    phi = np.arange(2 * order) * 180 / order
    rings = (
        np.sum(np.abs(enclosure.far_field(currents, theta, phi)) ** 2)
        for theta in np.degrees(np.arccos((cosines + 1) / 2))
    )
    return float(weights @ list(rings) * np.pi / (2 * order))


def judge(design: dict, mesh: dict, use_mirrors: bool = True) -> dict:
    start = cpu_seconds()
    board = read_board(design, mesh)
    reflection = unpair(design["reflection"])
    cells, rim = reflection.shape, 1e3 * design["board"]["rim_m"]
    loads, miss = admittances(board, reflection)
    mirrors = mirror_walls(reflection) if use_mirrors else (False, False)
    model, enclosure = board.finite(cells, rim, mirrors)
    board.build(model, cells, rim)
    xs, ys = board.centres(cells)
    for (ix, iy), admittance in np.ndenumerate(loads):
        if not (mirrors[0] and xs[ix] < 0) and not (mirrors[1] and ys[iy] < 0):
            model.load(board.gap(xs[ix], ys[iy]), 0, admittance)
    with model.run() as folder:
        currents, earlier = (enclosure.currents(folder, share) for share in (1.0, 0.8))
    _, incident = calibrate(board)
    area = 1e-6 * np.prod(cells) * np.prod(board.pitch)
    theta, phi = design["target_deg"]
    final, early = (
        efficiency(enclosure.far_field(found, theta, phi) / incident, area, board.frequency, theta)
        for found in (currents, earlier)
    )
    cuts = enclosure.far_field(currents, CUT_THETA, CUT_PHI[:, None]) / incident
    return {
        "frequency_hz": board.frequency,
        "size_m": design["size_m"],
        "board": design["board"],
        "target_deg": design["target_deg"],
        "load_ohm": pairs(unpair(design["load_ohm"])),
        "reflection": pairs(reflection),
        "efficiency": round(final, 4),
        "power_ratio": round(radiated(enclosure, currents) / abs(incident) ** 2 / area, 4),
        "settling": round(abs(final - early), 4),
        "reflection_error": round(miss, 4),
        "cuts": {
            "theta_deg": CUT_THETA.tolist(),
            "phi_deg": CUT_PHI.tolist(),
            "e_theta": pairs(np.round(cuts[0], 5)),
            "e_phi": pairs(np.round(cuts[1], 5)),
        },
        "mesh": board.describe() | {"lines": list(map(len, model.lines)), "mirrors": mirrors},
        "cpu_seconds": round(cpu_seconds() - start, 1),
    }


def check(mesh: dict) -> None:
    """Print what is known beforehand: a fourth load's Γ, empty space, and a conducting plate."""
    board = Board(3.5e9, (20, 20), 3.048, 3.55, 0.0027, 1, 9, 7, **mesh)
    (a, b, c), incident = calibrate(board)
    load = 1 / (1 - 45j)
    miss = abs(board.reflection(load) - (a * load + b) / (c * load + 1))
    print(f"a fourth load misses the Möbius function by {miss:.1e}")
    cells, half = (8, 8), 90
    optics = -1j * (2e-3 * half) ** 2 * board.frequency / LIGHT
    for name in ("empty space", "a conducting plate"):
        model, enclosure = board.finite(cells, 10, (True, True))
        if name != "empty space":
            model.metal([[(-half, -half, 0), (half, half, 0)]])
        with model.run() as folder:
            currents = enclosure.currents(folder)
        field = enclosure.far_field(currents, 0, 0)[0] / incident / optics
        print(
            f"{name} returns {abs(field):.4f} ∠ {np.angle(field, deg=True):.1f}° "
            f"of physical optics for a square of {2 * half} mm"
        )
    # A flat conductor scatters alike to both sides, so the optical theorem gives its power ratio.
    ratio = radiated(enclosure, currents) / abs(incident * 2e-3 * half) ** 2
    print(f"its power ratio is {ratio:.4f}, and {field.real:.4f} by the optical theorem")


def store(path: Path, name: str, result: dict) -> None:
    """Add a result, or replace that of the same name. Each takes one line."""
    designs = json.loads(path.read_text(encoding="utf-8"))["designs"] if path.exists() else {}
    head = {
        "recipe": "scripts/references/openems_plate.py",
        "versions": {"openEMS": VERSION},
        "convention": CONVENTION,
    }
    fields = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    rows = ",\n".join(
        f"  {json.dumps(key)}: {json.dumps(value)}"
        for key, value in sorted((designs | {name: result}).items())
    )
    path.write_text(f'{{\n{fields} "designs": {{\n{rows}\n }}\n}}\n', encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", type=Path, help="stored under their file's stem")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    parser.add_argument("--step", type=float, default=2.6, help="the largest on the board, in mm")
    parser.add_argument("--periods", type=int, default=40, help="the length of a run")
    parser.add_argument("--air", type=int, default=6, help="steps from the board to the absorber")
    parser.add_argument("--no-mirrors", action="store_true", help="ignore a design's symmetry")
    parser.add_argument("--check", action="store_true", help="solve cases with known answers")
    options = parser.parse_args()
    if options.periods < 20 or options.air < 6 or options.step <= 0:
        parser.error("a run needs 20 periods, 6 steps of air and a positive step")
    if not options.designs and not options.check:
        parser.error("give design files or --check")
    mesh = {key: getattr(options, key) for key in ("step", "periods", "air")}
    if options.check:
        check(mesh)
    for path in options.designs:
        try:
            design = json.loads(path.read_text(encoding="utf-8"))
            result = judge(design, mesh, not options.no_mirrors)
        except KeyError as error:
            raise SystemExit(f"{path}: the key {error} is missing") from error
        except (OSError, ValueError) as error:
            raise SystemExit(f"{path}: {error}") from error
        store(options.out, path.stem, result)
        shown = ("efficiency", "power_ratio", "settling", "reflection_error", "cpu_seconds")
        print(path.stem, *(f"{key}={result[key]}" for key in shown), flush=True)


if __name__ == "__main__":
    main()
