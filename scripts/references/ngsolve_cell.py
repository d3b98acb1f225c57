"""The reflection of a board's infinite array by finite elements, in NGSolve.

NGSolve is not a dependency of risnet. Install `ngsolve` and `mkl` into an environment of their own:

    python scripts/references/ngsolve_cell.py BOARD.json 5.53e9 --incidence 45 90 --load-ohm 0-50j
    python scripts/references/ngsolve_cell.py --remake [NAME ...]

BOARD.json is a layered board with plain numbers in metres, and its metal is perfect and thin.
`--remake` solves the cells in tests/data/ngsolve_cells.json again, on two meshes. `--walls x`
solves the cell in a waveguide, with electric walls across x and magnetic ones across y.

The cell is a cavity of H(curl) elements with quasi-periodic walls and a magnetic lid. Every port
is an impressed current: a Floquet harmonic on the lid, or a load's uniform current over its box or
its via's wall. One factorisation gives their impedance matrix, and ending each harmonic in its wave
impedance opens the lid. Lengths are in millimetres inside.
"""

import argparse
import itertools
import json
import os
import time
from dataclasses import asdict, dataclass
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MKL_NUM_THREADS"] = "1"

import ngsolve as ng
import numpy as np
from netgen import occ

LIGHT = 299792458.0
ETA = 376.730313668
OUTPUT = Path(__file__).parents[2] / "tests" / "data" / "ngsolve_cells.json"
# The specular order comes first. The orders left out decay by exp(−4π AIR) on the way to the lid.
ORDERS = list(itertools.product((0, -1, 1), repeat=2))
AIR = 0.4
# A waveguide's lid takes its TEM mode alone, so it stands higher.
WALLED_AIR = 1.5
PARDISO = {"ordering": "metis", "refinement": 1}
CONVENTION = (
    "Time goes as exp(+jωt), and the wave as exp(−jk sinθ (x cosφ + y sinφ)). Γ is [real, imag] at "
    "the top of the board, for tangential E along (cosφ, sinφ) in TM and (−sinφ, cosφ) in TE. "
    "`cross` is the ratio of tangential fields times √(Y_out / Y_in). `moved` is the larger change "
    "of `co` and `cross` from the coarser of the two meshes."
)


@dataclass(frozen=True)
class Resolution:
    """Element sizes as shares of the pitch, and the geometric layers around the metal's edges."""

    bulk: float = 0.25
    edge: float = 0.125
    levels: int = 2
    order: int = 2


MESHES = Resolution(), Resolution(0.2, 0.1, 3)


def flat_shape(shape: list | dict, z: float) -> occ.TopoDS_Shape:
    """A rectangle, a polygon or a disc of a board file, as a face at the height z."""
    plane = occ.WorkPlane(occ.Axes((0, 0, z), n=occ.Z, h=occ.X))
    if isinstance(shape, list):
        x0, y0, x1, y1 = shape
        shape = {"polygon_m": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]}
    if "radius_m" in shape:
        return plane.Circle(*(1e3 * np.array([*shape["centre_m"], shape["radius_m"]]))).Face()
    points = 1e3 * np.array(shape["polygon_m"])
    x, y = points.T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):
        points = points[::-1]
    plane.MoveTo(*points[0])
    for point in points[1:]:
        plane.LineTo(*point)
    return plane.Close().Face()


class Cell:
    """The mesh of one cell, from the ground to a lid in the air. The board's top is z = 0."""

    def __init__(self, board: dict, resolution: Resolution, walls: str | None = None):
        self.board, self.resolution, self.walls = board, resolution, walls
        self.pitch = 1e3 * np.array(board["pitch_m"])
        self.lid = (WALLED_AIR if walls else AIR) * self.pitch.max()
        self.depths = -1e3 * np.cumsum([0, *(layer["height_m"] for layer in board["layers"])])
        shape = occ.Glue([*self._solids(), *self._sheets()])
        for axis, name in enumerate("xy"):
            shift = self.pitch[axis] * np.eye(3)[axis]
            low, high = (
                occ.ListOfShapes([f for f in shape.faces if self._on_wall(f, axis, side)])
                for side in (-1, 1)
            )
            if name == walls:
                low.name = high.name = "metal"
            if walls:
                continue
            move = occ.gp_Trsf.Translation(occ.Vec(*shift))
            matched = low.Identify(high, name, occ.IdentificationType.PERIODIC, move)
            if not matched == len(low) == len(high):
                raise ValueError(f"the drawing differs on the two walls in {name}")
        size = resolution.bulk * self.pitch.min()
        self.mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size, grading=0.7))
        if resolution.levels:
            self.mesh.RefineHP(resolution.levels, 0.25)
        self.mesh.Curve(resolution.order)

    def _on_wall(self, shape: occ.TopoDS_Shape, axis: int, side: int) -> bool:
        return abs(shape.center[axis] - side * self.pitch[axis] / 2) < 1e-6

    def _span(self, via: dict) -> tuple[int, int]:
        """The indices into `depths` of a via's two ends, the upper first."""
        ends = via.get("from", 0), via.get("to", "ground")
        return tuple(sorted(len(self.depths) - 1 if end == "ground" else end for end in ends))

    def _solids(self) -> list:
        """The air and the layers. A via is a hole, but for the part that carries a load."""
        x, y = self.pitch / 2
        air = occ.Box((-x, -y, 0), (x, y, self.lid)).mat("air")
        air.faces.Max(occ.Z).name = "lid"
        solids = [air]
        loaded = {load["via"]: n for n, load in enumerate(self.board["loads"]) if "via" in load}
        for layer, (top, bottom) in enumerate(itertools.pairwise(self.depths)):
            parts = [occ.Box((-x, -y, bottom), (x, y, top))]
            lowest = bottom == self.depths[-1]
            if lowest:
                parts[0].faces.Min(occ.Z).name = "metal"
            for index, via in enumerate(self.board.get("vias", [])):
                if layer not in range(*self._span(via)):
                    continue
                foot = (*(1e3 * np.array(via["at_m"])), bottom)
                post = occ.Cylinder(foot, occ.Z, r=500 * via["diameter_m"], h=top - bottom)
                post.faces.name = "metal"
                if lowest and index in loaded:
                    max(post.faces, key=lambda face: len(face.edges)).name = f"load{loaded[index]}"
                    parts.append(post)
                parts[0] = parts[0] - post
            solids += [part.mat(f"layer{layer}") for part in parts]
        return solids

    def _sheets(self) -> list:
        """The metal and the loads' boxes, with their free edges marked for refinement."""
        sheets = []
        window = (np.array([-self.pitch, self.pitch]).ravel() / 2e3).tolist()
        for index, (layer, z) in enumerate(zip(self.board["layers"], self.depths, strict=False)):
            shapes = [flat_shape(shape, z) for shape in layer.get("metal_m", [])]
            if not shapes:
                continue
            orders = ORDERS[:1] if self.walls else ORDERS
            images = [s.Move((*(self.pitch * order), 0)) for s in shapes for order in orders]
            inside = [image * flat_shape(window, z) for image in images]
            metal = occ.Fuse([part for part in inside if len(part.faces)]).UnifySameDomain()
            metal.faces.name = "metal"
            for edge in metal.edges:
                if not any(self._on_wall(edge, axis, s) for axis in (0, 1) for s in (-1, 1)):
                    edge.maxh = self.resolution.edge * self.pitch.min()
                    edge.hpref = 1
            sheets.append(metal)
            for number, load in enumerate(self.board["loads"]):
                if "box_m" in load and load.get("layer", 0) == index:
                    gap = flat_shape(load["box_m"], z) - metal
                    gap.faces.name = f"load{number}"
                    sheets.append(gap)
        return sheets

    def load_currents(self) -> list[tuple[str, ng.CoefficientFunction]]:
        """Each load's boundary, and the surface current on it for one ampere."""
        currents = []
        for number, load in enumerate(self.board["loads"]):
            if "via" in load:
                axis, width = 2, 1e3 * np.pi * self.board["vias"][load["via"]]["diameter_m"]
            else:
                axis = "xy".index(load["axis"])
                width = 1e3 * (load["box_m"][3 - axis] - load["box_m"][1 - axis])
            currents.append((f"load{number}", ng.CF(tuple(np.eye(3)[axis] / width))))
        return currents


class Array:
    """The infinite array of a cell under one plane wave, solved for any loads."""

    def __init__(self, cell: Cell, frequency: float, incidence_deg: tuple[float, float]):
        self.cell, self.k = cell, 2e-3 * np.pi * frequency / LIGHT
        theta, phi = np.radians(incidence_deg)
        along = np.array([np.cos(phi), np.sin(phi)])
        self.tangential = self.k * np.sin(theta) * along
        self.delay = np.exp(-1j * self.k * np.cos(theta) * cell.lid)
        currents, self.wave_ohm = [], []
        for order in ORDERS[:1] if cell.walls else ORDERS:
            kappa = self.tangential + 2 * np.pi * np.array(order) / cell.pitch
            x, y = kappa / np.linalg.norm(kappa) if any(order) else along
            cosine = -1j * np.sqrt(kappa @ kappa / self.k**2 - 1 + 0j)
            cosine = abs(cosine) if abs(cosine.real) > abs(cosine.imag) else cosine
            wave = ng.exp(-1j * (kappa[0] * ng.x + kappa[1] * ng.y)) / np.sqrt(cell.pitch.prod())
            currents += [("lid", wave * ng.CF(unit)) for unit in ((x, y, 0), (-y, x, 0))]
            self.wave_ohm += [ETA * cosine, ETA / cosine]
        if cell.walls:
            currents, self.wave_ohm = currents[:1], self.wave_ohm[:1]
        self.impedance = self._impedance(currents + cell.load_currents())

    def _impedance(self, currents: list) -> np.ndarray:
        """Z[m, n] = −∫ J_m* · E_n, where ∇ × ∇ × E_n − k² ε E_n = −jkη J_n."""
        mesh, oblique = self.cell.mesh, bool(self.tangential.any())
        space = ng.HCurl(mesh, order=self.cell.resolution.order, complex=True, dirichlet="metal")
        phases = np.exp(-1j * self.tangential * self.cell.pitch).tolist()
        if not self.cell.walls:
            space = ng.Periodic(space, phase=phases if oblique else None)
        permittivity = {
            f"layer{n}": layer["permittivity"] * (1 - 1j * layer.get("loss_tangent", 0))
            for n, layer in enumerate(self.cell.board["layers"])
        }
        u, v = space.TnT()
        mass = self.k**2 * mesh.MaterialCF(permittivity, default=1) * u * v
        form = ng.BilinearForm((ng.curl(u) * ng.curl(v) - mass) * ng.dx, symmetric=not oblique)
        form.Assemble()
        self.unknowns = space.FreeDofs().NumSet()
        inverse = form.mat.Inverse(space.FreeDofs(), "pardiso", PARDISO)
        sources = [
            ng.LinearForm(current * v.Trace() * ng.ds(name, bonus_intorder=4)).Assemble().vec
            for name, current in currents
        ]
        tests = np.array([source.FV().NumPy() for source in sources]).conj()
        fields = ((inverse * source).Evaluate().FV().NumPy().copy() for source in sources)
        return 1j * self.k * ETA * np.column_stack([tests @ field for field in fields])

    def reflection(self, load_ohm: list[complex]) -> np.ndarray:
        """Γ[out, in] at the top of the board, normalised by power, in the order TM, TE."""
        admittance = np.linalg.inv(self.impedance + np.diag([*self.wave_ohm, *load_ohm]))
        root = np.sqrt(self.wave_ohm[:2])
        specular = admittance[: len(root), : len(root)]
        return (np.eye(len(root)) - 2 * np.outer(root, root) * specular) / self.delay**2


def remake(entry: dict) -> dict:
    """A stored cell with its `states` solved again, for both polarisations at each incidence."""
    incidences = list(dict.fromkeys(tuple(row["incidence_deg"]) for row in entry["states"]))
    loads = list(dict.fromkeys(tuple(row["load_ohm"]) for row in entry["states"]))
    cells = [Cell(entry["board"], resolution) for resolution in MESHES]
    states, runs = [], []
    for incidence in incidences:
        arrays = []
        for cell in cells:
            start = time.process_time()
            arrays.append(Array(cell, entry["frequency_hz"], incidence))
            cost = {"unknowns": arrays[-1].unknowns, "cpu_s": round(time.process_time() - start)}
            runs.append({"incidence_deg": incidence, **asdict(cell.resolution), **cost})
            print(runs[-1], flush=True)
        for (index, name), load_ohm in itertools.product(enumerate(("tm", "te")), loads):
            coarse, fine = (a.reflection(list(map(complex, load_ohm)))[:, index] for a in arrays)
            co, cross = ([round(g.real, 4), round(g.imag, 4)] for g in np.roll(fine, index))
            wave = {"incidence_deg": incidence, "polarization": name, "load_ohm": load_ohm}
            moved = round(np.abs(fine - coarse).max(), 4)
            states.append(wave | {"co": co, "cross": cross, "moved": moved})
    return entry | {"runs": runs, "states": states}


def store(path: Path, cells: dict) -> None:
    """Write the cells, with a line for each run and each state."""

    def text(value: object) -> str:
        if isinstance(value, list):
            return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n   ]"
        return json.dumps(value)

    head = {
        "recipe": "scripts/references/ngsolve_cell.py",
        "versions": {"NGSolve": ng.__version__},
        "convention": CONVENTION,
    }
    fields = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    body = ",\n".join(
        f'  "{name}": {{\n' + ",\n".join(f'   "{k}": {text(v)}' for k, v in cell.items()) + "\n  }"
        for name, cell in cells.items()
    )
    path.write_text(f'{{\n{fields} "cells": {{\n{body}\n }}\n}}\n', encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("board", type=Path, nargs="?")
    parser.add_argument("frequency", type=float, nargs="?", help="in hertz")
    parser.add_argument("--incidence", type=float, nargs=2, default=(0, 0), help="θ and φ")
    parser.add_argument("--load-ohm", action="append", default=[], help="one state, as Z1,Z2")
    parser.add_argument("--walls", choices=("x", "y"), help="the axis of E, in a waveguide")
    parser.add_argument("--fine", action="store_true", help="use the finer of the two meshes")
    parser.add_argument("--mesh", type=float, nargs=3, metavar=("BULK", "EDGE", "LEVELS"))
    parser.add_argument("--remake", nargs="*", metavar="NAME", help="stored cells, or all of them")
    options = parser.parse_args()
    ng.SetNumThreads(1)
    if options.remake is not None:
        cells = json.loads(OUTPUT.read_text(encoding="utf-8"))["cells"]
        for name in options.remake or list(cells):
            cells[name] = remake(cells[name])
            store(OUTPUT, cells)
        return
    if options.frequency is None or not options.load_ohm:
        parser.error("give a board, a frequency and --load-ohm, or --remake")
    board = json.loads(options.board.read_text(encoding="utf-8"))
    incidence = (0, 90 * "xy".index(options.walls)) if options.walls else options.incidence
    mesh, start = MESHES[options.fine], time.process_time()
    if options.mesh:
        mesh = Resolution(*options.mesh[:2], int(options.mesh[2]))
    array = Array(Cell(board, mesh, options.walls), options.frequency, incidence)
    cost = {"unknowns": array.unknowns, "cpu_s": round(time.process_time() - start, 1)}
    for state in options.load_ohm:
        gamma = array.reflection(list(map(complex, state.split(","))))
        for index, name in enumerate(("tm", "te")[: len(gamma)]):
            values = (f"{value:.7f}" for value in np.roll(gamma[:, index], index))
            row = dict(zip(("co", "cross"), values, strict=False))
            print(json.dumps({"load_ohm": state, "polarization": name} | row | cost))


if __name__ == "__main__":
    main()
