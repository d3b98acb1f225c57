"""Remake tests/data/palace_cell.json: Γ of the default plate's infinite board, by Palace.

Palace is not a dependency of risnet, so give it an environment of its own:

    python -m venv references && references/bin/pip install palace-solver numpy
    references/bin/python scripts/references/palace_cell.py

The mesh is of second-order bricks, graded toward every metal edge. The error that an edge's
singular field leaves is proportional to the smallest brick, so Γ is extrapolated to size zero.
A finer mesh and third-order bricks check that at normal incidence. The load is a sheet of
uniform impedance over its box.
Lengths are in millimetres, and time goes as exp(+jωt).
"""

import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

OUTPUT = Path(__file__).parents[2] / "tests" / "data" / "palace_cell.json"
LIGHT = 299792458.0
ETA = 376.730313668
PITCH, HEIGHT, PERMITTIVITY, LOSS_TANGENT = 20.0, 3.048, 3.55, 0.0027
INNER, OUTER, SIDE, LOAD_SIDE = 1.0, 9.0, 7.0, 1.0
RESISTANCE, INDUCTANCE, CAPACITANCE = 1.0, 0.45e-9, 1.1e-12
AIR = (6.0, 13.0, 21.0, 30.0)
# The distances of mesh lines from a metal edge. Each mesh adds a layer a quarter as thick.
COARSE, FINE, FINEST = (0.4, 2.0), (0.1, 0.4, 2.0), (0.025, 0.1, 0.4, 2.0)
GIGAHERTZ = {0: (3.35, 3.5, 3.65), 45: (3.45, 3.6, 3.75)}
SUBSTRATE, VACUUM, METAL, LOAD, PORT, LEFT, RIGHT = range(1, 8)


def graded(start: float, stop: float, layers: tuple, ends: str) -> list[float]:
    """Lines from start to stop, at the distances `layers` from the ends marked by < and >."""
    reach = (stop - start) / len(ends)
    near = [distance for distance in layers if distance < 0.7 * reach]
    lines = [start + distance for distance in near if "<" in ends]
    return [start, stop, *lines, *(stop - distance for distance in near if ">" in ends)]


def mesh_lines(layers: tuple, periodic: bool) -> list[np.ndarray]:
    """Half a cell, or a quarter at normal incidence."""
    x = graded(0, INNER, layers, ">") + graded(INNER, OUTER, layers, "<>")
    x += graded(OUTER, PITCH / 2, layers, "<")
    x += [-line for line in x] if periodic else []
    y = graded(0, LOAD_SIDE, layers, ">") + graded(LOAD_SIDE, SIDE, layers, "<>")
    y += graded(SIDE, PITCH / 2, layers, "<")
    z = graded(-HEIGHT, 0, layers, ">") + graded(0, AIR[0], layers, "<") + list(AIR)
    return [np.unique(np.round(axis, 9)) for axis in (x, y, z)]


def face_kind(axis: int, x: float, y: float, z: float, periodic: bool) -> int | None:
    """A face's attribute from its centre. The walls along y have none, and so are magnetic."""
    if axis == 0 and periodic:
        return {-PITCH / 2: LEFT, PITCH / 2: RIGHT}.get(x)
    if axis == 0:
        return METAL if x in (0, PITCH / 2) else None
    if axis == 2 and z == 0:
        if abs(x) < INNER:
            return LOAD if y < LOAD_SIDE else None
        return METAL if abs(x) < OUTER and y < SIDE else None
    return {-HEIGHT: METAL, AIR[-1]: PORT}.get(z) if axis == 2 else None


def write_mesh(path: Path, lines: list[np.ndarray], periodic: bool) -> None:
    """In Gmsh's format 2.2."""
    shape = np.array([len(axis) for axis in lines])
    numbers = np.arange(1, shape.prod() + 1).reshape(shape)
    nodes = [f"{n} {x} {y} {z}" for n, (x, y, z) in enumerate(itertools.product(*lines), 1)]
    square = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
    shapes = [np.roll(square, axis + 1, axis=1) for axis in range(3)]
    shapes.append(np.concatenate([square, square + np.array([0, 0, 1])]))
    elements = []
    for axis, offsets in enumerate(shapes):
        for first in np.ndindex(*(shape - offsets.max(0))):
            corners = (first + offsets).T
            centre = [(lines[n][c.min()] + lines[n][c.max()]) / 2 for n, c in enumerate(corners)]
            if axis == 3:
                code, kind = 5, SUBSTRATE if centre[2] < 0 else VACUUM
            else:
                code, kind = 3, face_kind(axis, *centre, periodic)
            if kind:
                listed = " ".join(map(str, numbers[tuple(corners)]))
                elements.append(f"{len(elements) + 1} {code} 2 {kind} {kind} {listed}")
    text = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    text += ["$Elements", len(elements), *elements, "$EndElements", ""]
    path.write_text("\n".join(map(str, text)), encoding="utf-8")


def settings(theta_deg: float, gigahertz: tuple, order: int) -> dict:
    """Palace solves for a Floquet field's periodic factor, which is uniform in a plane wave.

    So a uniform port with the TM wave's impedance launches that wave and absorbs its reflection.
    """
    theta = np.radians(theta_deg)
    squares = 2 if theta_deg else 1
    port = {"Index": 1, "Attributes": [PORT], "Direction": "+X", "Excitation": True}
    series = np.array([INDUCTANCE * CAPACITANCE, RESISTANCE * CAPACITANCE, 1])
    sheet = {"Numerator": list(series * LOAD_SIDE / INNER), "Denominator": [CAPACITANCE, 0]}
    boundaries = {
        "PEC": {"Attributes": [METAL]},
        "RationalImpedance": [{"Attributes": [LOAD]} | sheet],
        "LumpedPort": [port | {"R": ETA * np.cos(theta) * squares}],
    }
    if theta_deg:
        pair = {"DonorAttributes": [LEFT], "ReceiverAttributes": [RIGHT]}
        boundaries["Periodic"] = {
            "FloquetWaveVector": [2e6 * np.pi / LIGHT * np.sin(theta), 0, 0],
            "FloquetReferenceFrequency": 1.0,
            "BoundaryPairs": [pair | {"Translation": [PITCH, 0, 0]}],
        }
    slab = {"Attributes": [SUBSTRATE], "Permittivity": PERMITTIVITY, "LossTan": LOSS_TANGENT}
    return {
        "Problem": {"Type": "Driven", "Output": "out", "OutputFormats": {"Paraview": False}},
        "Model": {"Mesh": "cell.msh", "L0": 1e-3, "CrackInternalBoundaryElements": False},
        "Domains": {"Materials": [slab, {"Attributes": [VACUUM], "Permittivity": 1.0}]},
        "Boundaries": boundaries,
        "Solver": {
            "Order": order,
            "Driven": {"Samples": [{"Type": "Point", "Freq": list(gigahertz)}]},
            "Linear": {
                "Type": "SuperLU",
                "KSPType": "GMRES",
                "Tol": 1e-5,
                "MaxIts": 200,
                "MGMaxLevels": 2,
                "ComplexCoarseSolve": True,
                "EstimatorMaxIts": 1,
            },
        },
    }


def solve(theta_deg: float, gigahertz: tuple, layers: tuple, order: int = 2) -> dict:
    """Γ of the tangential E at the top plane."""
    start = resource.getrusage(resource.RUSAGE_CHILDREN)
    lines = mesh_lines(layers, bool(theta_deg))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_mesh(folder / "cell.msh", lines, bool(theta_deg))
        text = json.dumps(settings(theta_deg, gigahertz, order))
        (folder / "cell.json").write_text(text, encoding="utf-8")
        done = subprocess.run(
            [Path(sys.executable).with_name("palace"), "--serial", "cell.json"],
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        if done.returncode or done.stdout.count("GMRES solver converged") < len(gigahertz):
            raise RuntimeError(f"Palace failed:\n{done.stdout}{done.stderr}")
        table = np.loadtxt(folder / "out" / "port-S.csv", delimiter=",", skiprows=1, ndmin=2)
    delay = 4e6 * np.pi * table[:, 0] / LIGHT * np.cos(np.radians(theta_deg)) * AIR[-1]
    gamma = 10 ** (table[:, 1] / 20) * np.exp(1j * (np.radians(table[:, 2]) + delay))
    stop = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {
        "layers_mm": layers,
        "order": order,
        "bricks": [len(axis) - 1 for axis in lines],
        "frequency_hz": [round(1e9 * value) for value in gigahertz],
        "reflection": {"real": gamma.real.round(6).tolist(), "imag": gamma.imag.round(6).tolist()},
        "cpu_seconds": round(stop.ru_utime + stop.ru_stime - start.ru_utime - start.ru_stime, 1),
    }


def admittance(run: dict) -> np.ndarray:
    """The surface's, over the wave's. It is nearly linear in frequency and in the mesh's error."""
    gamma = np.array(run["reflection"]["real"]) + 1j * np.array(run["reflection"]["imag"])
    return (1 - gamma) / (1 + gamma)


def curve(frequency: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The Möbius function of frequency through three admittances."""
    scaled, wanted = (np.divide(f, frequency[1]) - 1 for f in (frequency, wanted))
    a, b, c = np.linalg.solve(np.column_stack([scaled, np.ones(3), -scaled * values]), values)
    return (a * wanted + b) / (c * wanted + 1)


def resonance(frequency: np.ndarray, values: np.ndarray) -> float:
    """Where the phase of Γ passes 0."""
    dense = np.linspace(frequency[0], frequency[-1], 1001)
    return round(np.interp(0, curve(frequency, values, dense).imag, dense, np.nan, np.nan), -5)


def extrapolate(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    return fine + (fine - coarse) / 3


def sweep(theta_deg: float) -> dict:
    runs = [solve(theta_deg, GIGAHERTZ[theta_deg], layers) for layers in (COARSE, FINE)]
    frequency = np.array(runs[0]["frequency_hz"])
    coarse, fine = map(admittance, runs)
    limit = extrapolate(coarse, fine)
    wanted = np.linspace(frequency[0], frequency[-1], 13)
    values = curve(frequency, limit, wanted)
    gamma = (1 - values) / (1 + values)
    resonances = {"coarse": resonance(frequency, coarse), "fine": resonance(frequency, fine)}
    if theta_deg == 0:
        # These are solved at the middle frequency alone, and their change shifts the whole curve.
        middle = GIGAHERTZ[theta_deg][1:2]
        runs += [solve(theta_deg, middle, FINEST), solve(theta_deg, middle, COARSE, order=3)]
        finest = fine + admittance(runs[2]) - fine[1]
        third = coarse + admittance(runs[3]) - coarse[1]
        resonances |= {
            "finest": resonance(frequency, finest),
            "extrapolated_from_finest": resonance(frequency, extrapolate(fine, finest)),
            "coarse_third_order": resonance(frequency, third),
        }
    return {
        "incidence_deg": [theta_deg, 0],
        "polarization": "tm",
        "resonance_hz": resonance(frequency, limit),
        "frequency_hz": wanted.tolist(),
        "reflection": {"real": gamma.real.round(5).tolist(), "imag": gamma.imag.round(5).tolist()},
        "resonance_by_mesh_hz": resonances,
        "runs": runs,
    }


def main() -> None:
    metal = [[-OUTER, -SIDE, -INNER, SIDE], [INNER, -SIDE, OUTER, SIDE]]
    load = np.divide([-INNER, -LOAD_SIDE, INNER, LOAD_SIDE], 1e3)
    document = {
        "recipe": "scripts/references/palace_cell.py",
        "versions": {"palace-solver": version("palace-solver")},
        "convention": (
            "Γ is that of the tangential E at the top plane, with time as exp(+jωt). A sweep's Γ "
            "and resonance are extrapolated from its coarse and fine runs, and interpolated "
            "between their three frequencies."
        ),
        "board": {
            "pitch_m": [PITCH / 1e3] * 2,
            "height_m": HEIGHT / 1e3,
            "permittivity": PERMITTIVITY,
            "loss_tangent": LOSS_TANGENT,
            "metal_m": np.divide(metal, 1e3).tolist(),
            "loads": [{"box_m": load.tolist(), "axis": "x"}],
        },
        "load": {
            "resistance_ohm": RESISTANCE,
            "inductance_h": INDUCTANCE,
            "capacitance_f": CAPACITANCE,
        },
        "sweeps": [sweep(theta_deg) for theta_deg in GIGAHERTZ],
    }
    OUTPUT.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
