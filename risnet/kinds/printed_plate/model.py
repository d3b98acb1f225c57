"""The models that a printed plate is designed and verified in, and their limits."""

import math
from functools import lru_cache, partial

from torch import Tensor

from risnet.description.geometry import Panel, Resolution
from risnet.description.unit_cell import UnitCell
from risnet.errors import InputError
from risnet.files.port_cache import cached
from risnet.graph.krylov import Convergence
from risnet.graph.lattice import LARGEST_DENSE
from risnet.kinds.printed_plate.array_model import ArrayModel
from risnet.kinds.printed_plate.board_sweep import swept_ports
from risnet.kinds.printed_plate.mesh import cell_mesh
from risnet.kinds.printed_plate.reflection import board_of, cell_problem, load_axes, unit_cell
from risnet.kinds.printed_plate.scanning import ScannedArray
from risnet.kinds.printed_plate.solver import PlateSolver
from risnet.memory import require_memory
from risnet.models.far_field_grid import pattern_samples
from risnet.models.kind import Shape
from risnet.models.model import Plan
from risnet.models.ports import SHARP, PortMatrices, port_plan, require_port_resolution
from risnet.models.prolate_waves import ProlateModel

MOST_CELLS = 128 * 128
MOST_WAVELENGTHS = 64

_DESIGN_SAMPLES = 2
_EDGE_ERROR, _CORNER_ERROR = 0.5, 2.3
"""Leaving out the edges costs up to the greater of these over L and over L² in efficiency, with L
the shorter side in wavelengths. They are fitted on the default board; see docs/accuracy.md."""
_DESIGN_RESIDUAL, _CHECK_RESIDUAL, _SLOW_RESIDUAL = 3e-3, 1e-4, 1e-2
_PERIODS, _LEAST_PERIOD = 2.5, 256
"""The array is scanned as if it repeated after this many boards, and at least this many cells."""
_BYTES_PER_LOAD = 4000


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """The model that designs are made in. Any `patches` samples its pattern as a check does."""
    samples = pattern_samples(panel) if resolution.patches else _DESIGN_SAMPLES
    return _plan(panel, resolution, 0, samples, _DESIGN_RESIDUAL)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """The verifying models: the design's own, a finer one, and a third if it fits."""
    levels = range(2 + (has_edges(panel) and _fits(panel, 2)))
    samples = pattern_samples(panel)
    return [_plan(panel, resolution, level, samples, _CHECK_RESIDUAL) for level in levels]


def sharper(panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
    """An optimiser would hide sidelobes between the design model's sparse samples."""
    return SHARP


def has_edges(panel: Panel) -> bool:
    """Whether the board is small enough for the ends of its ground and layers to be solved."""
    return _fits(panel, 1)


def model_error(panel: Panel) -> float | None:
    """See `Kind.model_error`."""
    return None if has_edges(panel) else array_error(panel)


def array_error(panel: Panel) -> float:
    """What the efficiency of nine designs in ten is within, if the edges are left out."""
    side = min(panel.wavelengths)
    return round(max(_EDGE_ERROR / side, _CORNER_ERROR / side**2), 3)


def principal_axis(panel: Panel, phi: float = 0.0) -> int:
    """Of the axes that have loads, the one nearest the field of a wave in the plane φ."""
    turn = phi + math.pi / 2 * (panel.polarization == "te")
    axes = sorted(set(load_axes(panel)))
    return min(axes, key=lambda axis: round(abs(math.sin(turn - axis * math.pi / 2)), 9))


def unit_cells(panel: Panel, incidence: Tensor) -> list[UnitCell]:
    """The infinite array under plane waves (θ, φ) in radians, `(K, 2)`. Slant ones count as TM."""
    return [
        unit_cell(panel, theta, phi, panel.polarization == "te", principal_axis(panel, phi))
        for theta, phi in incidence.tolist()
    ]


def require_solvable(panel: Panel) -> None:
    """Raise `InputError` for a board beyond the solver's limits."""
    board, wavelength = board_of(panel), panel.wavelength_m
    cells = math.prod(board.cells_in(panel.size_m))
    width = (max(panel.size_m) + 2 * board.rim_m) / wavelength
    if cells > MOST_CELLS or width > MOST_WAVELENGTHS:
        raise InputError(
            f"a printed plate of {cells:,} cells and {width:.4g} wavelengths, with its rim, is too "
            f"large: at most {MOST_CELLS:,} cells and {MOST_WAVELENGTHS} wavelengths are accepted. "
            "Check the units, metres and hertz"
        )
    boxes = {name: one.box_m for name, one in board.artwork.lumped.items() if one.box_m}
    for face in range(len(board.stack)):
        boxes |= {name: shape.bounds for name, shape in board.artwork.shapes(face).items()}
    widths = {name: min(box[2] - box[0], box[3] - box[1]) for name, box in boxes.items()}
    widths |= {f"vias[{index}]": via.diameter_m for index, via in enumerate(board.vias)}
    board.require_proportioned(wavelength, widths)
    cell_mesh(board, panel.wavenumber)


def solver_of(panel: Panel, level: int) -> PlateSolver:
    """The solver of one level."""
    board = board_of(panel)
    return PlateSolver(board, panel.wavenumber, board.cells_in(panel.size_m), level)


def array_model(panel: Panel, level: int, samples: int, residual: float) -> ArrayModel:
    """The model without edges, whatever the board's size."""
    solver = solver_of(panel, level)
    x, y = (max(_LEAST_PERIOD, 2 ** math.ceil(math.log2(_PERIODS * n))) for n in solver.cells)
    problem = cell_problem(solver.board, solver.wavenumber) | {"level": level, "periods": [x, y]}
    tables = cached(problem, lambda: ScannedArray(*solver.macro_cell(level + 1)).tables((x, y)))
    return ArrayModel(panel, solver, tables, samples, Convergence(residual, _SLOW_RESIDUAL))


@lru_cache(maxsize=64)
def _fits(panel: Panel, level: int) -> bool:
    """Whether a board can be solved with its edges. A sweep follows its own frequency."""
    if panel.sweep:
        return _fits(panel.at(panel.sweep.own_hz, "the sweep"), level)
    return solver_of(panel, level).fits


@lru_cache(maxsize=2)
def _ports(solver: PlateSolver) -> PortMatrices:
    problem = cell_problem(solver.board, solver.wavenumber) | {"rim_m": solver.board.rim_m}
    problem |= {"cells": solver.cells, "level": solver.level}

    def solve() -> dict[str, Tensor]:
        require_memory(
            solver.memory,
            f"the solve of a board of {' × '.join(map(str, solver.cells))} cells",
            "Use fewer cells, or a cell that is symmetric about x and y.",
        )
        return vars(solver.ports(lambda own, part: cached(problem | {"class": own}, part)))

    return PortMatrices(**cached(problem, solve))


def _with_edges(panel: Panel, level: int, samples: int) -> ProlateModel:
    solver = solver_of(panel, level)
    ports = _swept(panel, solver) if panel.sweep else _ports(solver)
    return ProlateModel(panel, ports, samples, solver.bases)


_swept = lru_cache(maxsize=2)(partial(swept_ports, solved=_ports))


def _plan(panel: Panel, resolution: Resolution, level: int, samples: int, residual: float) -> Plan:
    require_port_resolution(resolution, sharp=True)
    loads = math.prod(board_of(panel).cells_in(panel.size_m)) * panel.loads_per_cell
    if has_edges(panel):
        return port_plan(_with_edges, (panel, level, samples), loads)
    if loads <= LARGEST_DENSE:
        return port_plan(array_model, (panel, level, samples, residual), loads)
    return Plan(array_model, (panel, level, samples, residual), loads, _BYTES_PER_LOAD * loads)
