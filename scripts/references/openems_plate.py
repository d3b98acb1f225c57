"""Solve designs of a printed plate with openEMS, and keep the results in a JSON file.

It needs Debian's openems and python3-openems, which are not dependencies of risnet:

    /usr/bin/python3 scripts/references/openems_plate.py DESIGN.json ... [--ngsolve PYTHON]
    /usr/bin/python3 scripts/references/openems_plate.py --check

A board may have layers, rectangles, lines across the cells' edges, vias, and loads on boxes or at
vias. The loads must be capacitive. openems_loads.py says how they are matched to the mesh:
with `--ngsolve` to finite elements, and otherwise to the file's `reflection`.
"""

import argparse
import json
import os
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from openems_board import Board
from openems_drawing import Drawing, Layer, Load
from openems_loads import by_finite_elements, on_the_mesh
from openems_model import LIGHT, VERSION, PlaneWave, cpu_seconds, efficiency, pairs, unpair

OUTPUT = Path(__file__).parents[2] / "tests" / "data" / "openems_plates.json"
CUT_THETA = np.arange(-90, 91, 5)
CUT_PHI = np.array([0, 45, 90])
CONVENTION = (
    "A cut is r exp(jkr) E in metres, as [phi][theta], for 1 V/m at the origin, which is the "
    "centre of the top plane; time goes as exp(+jωt), and θ is signed. `settling` is how far the "
    "efficiency moves without the run's last fifth. `reflection_error` is the largest difference "
    "between a cell's Γ in openEMS and the Γ that it was `matched_to`."
)


def matched_loads(
    board: Board, design: dict, wave: PlaneWave, ngsolve: str | None
) -> tuple[np.ndarray, float]:
    """The admittances for openEMS as [ix, iy, load], and the largest miss in Γ."""
    drawing, load_ohm = board.drawing, np.atleast_3d(unpair(design["load_ohm"]))
    plain = [load.axis for load in drawing.loads] == [0] and all(map(drawing.symmetric, (0, 1)))
    if not (ngsolve or plain):
        raise ValueError("give --ngsolve, unless the cell is symmetric with one load along x")
    admittances, miss = np.zeros_like(load_ohm), 0.0
    for n, load in enumerate(drawing.loads):
        axis = load.axis if load.axis < 2 else int(np.abs(wave.field[:2]).argmax())
        if ngsolve:
            wanted = by_finite_elements(board, load, axis, ngsolve)(1 / load_ohm[..., n])
        else:
            wanted = np.atleast_3d(unpair(design["reflection"]))[..., n]
        reflection = on_the_mesh(board, load, axis)
        admittances[..., n] = reflection.admittances(wanted)
        miss = max(miss, np.abs(reflection(admittances[..., n]) - wanted).max())
    return admittances, float(miss)


def mirror_walls(drawing: Drawing, loads: np.ndarray, wave: PlaneWave) -> tuple[bool, bool]:
    """Whether an electric wall may stand in x = 0, and a magnetic one in y = 0."""
    suits = abs(wave.field[0]) == 1, wave.field[1] == 0
    return tuple(
        bool(
            suits[axis]
            and wave.direction[axis] == 0
            and drawing.symmetric(axis)
            and loads.shape[axis] % 2 == 0
            and np.abs(np.flip(loads, axis) / loads - 1).max() < 1e-3
        )
        for axis in range(2)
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


def solve(design: dict, mesh: dict, ngsolve: str | None = None, use_mirrors: bool = True) -> dict:
    start = cpu_seconds()
    drawing = Drawing.read(design["board"])
    board = Board(drawing, design["frequency_hz"], **mesh)
    wave = PlaneWave(*design.get("incidence_deg", (0, 0)), design.get("polarization", "tm"))
    loads, miss = matched_loads(board, design, wave, ngsolve)
    cells, rim = loads.shape[:2], 1e3 * design["board"]["rim_m"]
    mirrors = mirror_walls(drawing, loads, wave) if use_mirrors else (False, False)
    model, enclosure = board.finite(cells, rim, mirrors, wave)
    board.build(model, cells, rim)
    xs, ys = board.centres(cells)
    for (ix, iy, n), admittance in np.ndenumerate(loads):
        if not (mirrors[0] and xs[ix] < 0) and not (mirrors[1] and ys[iy] < 0):
            board.connect(model, drawing.loads[n], (xs[ix], ys[iy]), admittance)
    with model.run() as folder:
        currents, earlier = (enclosure.currents(folder, share) for share in (1.0, 0.8))
    incident = board.incident(model)
    area = 1e-6 * np.prod(cells) * np.prod(drawing.pitch)
    theta, phi = design["target_deg"]
    fields = (enclosure.far_field(found, theta, phi) / incident for found in (currents, earlier))
    final, early = (efficiency(f, area, board.frequency, theta, wave.theta) for f in fields)
    intercepted = abs(incident) ** 2 * area * -wave.direction[2]
    cuts = enclosure.far_field(currents, CUT_THETA, CUT_PHI[:, None]) / incident
    return {
        **{key: design[key] for key in ("frequency_hz", "size_m", "board", "target_deg")},
        "incidence_deg": [wave.theta, wave.phi],
        "polarization": wave.polarization,
        "load_ohm": pairs(unpair(design["load_ohm"])),
        "matched_to": "ngsolve" if ngsolve else "reflection",
        **({} if ngsolve else {"reflection": pairs(unpair(design["reflection"]))}),
        "efficiency": round(final, 4),
        "power_ratio": round(radiated(enclosure, currents) / intercepted, 4),
        "settling": round(abs(final - early), 4),
        "reflection_error": round(miss, 4),
        "cuts": {
            "theta_deg": CUT_THETA.tolist(),
            "phi_deg": CUT_PHI.tolist(),
            "e_theta": pairs(np.round(cuts[0], 5)),
            "e_phi": pairs(np.round(cuts[1], 5)),
        },
        "mesh": board.describe(model) | {"mirrors": mirrors},
        "cpu_seconds": round(cpu_seconds() - start, 1),
    }


def check(mesh: dict) -> None:
    """Print what is known beforehand: a fourth load's Γ, empty space, and a conducting plate."""
    load = Load((-1, -1, 1, 1), 0, 0)
    layer = Layer(3.048, 3.55, 0.0027, ((-9, -7, -1, 7), (1, -7, 9, 7)))
    board = Board(Drawing((20, 20), (layer,), (), (load,)), 3.5e9, **mesh)
    fourth = 1 / (1 - 45j)
    miss = abs(board.reflection(load, 0, fourth) - on_the_mesh(board, load, 0)(fourth))
    print(f"a fourth load misses the Möbius function by {miss:.1e}")
    cells, half = (8, 8), 90
    for theta in (0, 30):
        area = (2e-3 * half) ** 2 * np.cos(np.radians(theta))
        optics = -1j * area * board.frequency / LIGHT
        for name in ("empty space", "a conducting plate"):
            model, enclosure = board.finite(cells, 10, (theta == 0, True), PlaneWave(theta))
            if name != "empty space":
                model.metal([[(-half, -half, 0), (half, half, 0)]])
            with model.run() as folder:
                currents = enclosure.currents(folder)
            incident = board.incident(model)
            field = enclosure.far_field(currents, theta, 0)[0] / incident / optics
            print(
                f"at {theta}°, {name} returns {abs(field):.4f} ∠ {np.angle(field, deg=True):.1f}° "
                f"of physical optics for a square of {2 * half} mm"
            )
        # A flat conductor scatters alike to both sides, so the optical theorem gives its power.
        ratio = radiated(enclosure, currents) / abs(incident) ** 2 / area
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
    parser.add_argument("--ngsolve", metavar="PYTHON", help="an interpreter that has NGSolve")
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
            result = solve(design, mesh, options.ngsolve, not options.no_mirrors)
        except KeyError as error:
            raise SystemExit(f"{path}: the key {error} is missing") from error
        except (OSError, ValueError) as error:
            raise SystemExit(f"{path}: {error}") from error
        store(options.out, path.stem, result)
        shown = ("efficiency", "power_ratio", "settling", "reflection_error", "cpu_seconds")
        print(path.stem, *(f"{key}={result[key]}" for key in shown), flush=True)


if __name__ == "__main__":
    main()
