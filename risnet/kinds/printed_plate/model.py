"""The models that a printed plate is designed and verified in, and their limits."""

import math
from functools import lru_cache

import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.geometry import Panel, Resolution
from risnet.description.kind import Shape
from risnet.description.unit_cell import UnitCell
from risnet.errors import InputError
from risnet.files.port_cache import cached
from risnet.kinds.printed_plate.slab_model import SlabModel
from risnet.kinds.printed_plate.solver import VERSION, PlateSolver, cell_mesh
from risnet.memory import require_memory
from risnet.models.model import Plan
from risnet.models.ports import SHARP, PortMatrices, port_plan, require_port_resolution
from risnet.models.sky import pattern_samples
from risnet.models.sky_waves import SkyModel

MOST_LOADS = 64 * 64
MOST_WAVELENGTHS = 24
MOST_CELL_UNKNOWNS = 7000
"""On the second level's mesh."""

_MOST_BARE_UNKNOWNS = 6000
_MOST_METAL_UNKNOWNS = 8200
"""Those of one class, up to which a board is solved with its edges."""
_MODES_PER_LOAD = 16
_DESIGN_SAMPLES = 2
_SLAB_ERROR = 0.4
"""What leaving out the edges can cost in efficiency, times the shorter side in wavelengths."""


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """The model that designs are made in. Any `patches` samples its pattern as a check does."""
    samples = pattern_samples(panel) if resolution.patches else _DESIGN_SAMPLES
    return _plan(panel, resolution, 0, samples)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """The design's own solve of the board, a finer one, and a third unless that is too large."""
    third = has_edges(panel) and _fits(solver_of(panel, 2))
    return [_plan(panel, resolution, level, pattern_samples(panel)) for level in range(2 + third)]


def sharper(panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
    """An optimiser would hide sidelobes between the design model's sparse samples."""
    return SHARP


@lru_cache(maxsize=64)
def has_edges(panel: Panel) -> bool:
    """Whether the board is small enough for its ground's and substrate's ends to be solved."""
    return _fits(solver_of(panel, 1))


def model_error(panel: Panel) -> float | None:
    """See `Kind.model_error`."""
    return None if has_edges(panel) else round(_SLAB_ERROR / min(panel.wavelengths), 3)


def principal_axis(panel: Panel, phi: float = 0.0) -> int:
    """Of the axes that have loads, the one nearest the field of a wave in the plane φ."""
    turn = phi + math.pi / 2 * (panel.polarization == "te")
    axes = sorted({"xy".index(load.axis) for load in board_of(panel).loads})
    return min(axes, key=lambda axis: round(abs(math.sin(turn - axis * math.pi / 2)), 9))


def unit_cells(panel: Panel, incidence: Tensor) -> list[UnitCell]:
    """The endless board under plane waves (θ, φ) in radians, `(K, 2)`; slant ones count as TM."""
    mesh, te = solver_of(panel, 1).mesh, panel.polarization == "te"
    units = []
    for theta, phi in incidence.tolist():
        axis = principal_axis(panel, phi)
        if not theta and abs(math.sin(phi + math.pi / 2 * (te - axis))) < 1e-12:
            units.append(normal_cell(board_of(panel), panel.wavenumber, axis))
        else:
            units.append(mesh.unit_cell(theta, phi, te, axis))
    return units


@lru_cache(maxsize=256)
def normal_cell(board: PlateBoard, wavenumber: float, axis: int) -> UnitCell:
    """The endless board at normal incidence, with E and the loads along an axis."""

    def solve() -> dict[str, Tensor]:
        unit = cell_mesh(board, wavenumber, 1).unit_cell(0.0, axis * math.pi / 2, False, axis)
        return {"unit": torch.tensor(list(vars(unit).values()), dtype=torch.complex128)}

    problem = {"board": board.model_dump(mode="json"), "wavenumber": wavenumber, "axis": axis}
    *values, squares = cached(problem, VERSION, solve)["unit"].tolist()
    return UnitCell(*values, squares=squares.real)  # type: ignore[misc]


def require_solvable(panel: Panel) -> None:
    """Raise `InputError` for a board beyond the solver's limits."""
    board, wavelength = board_of(panel), panel.wavelength_m
    cells = board.cells_in(panel.size_m)
    loads, width = (
        math.prod(cells) * len(board.loads),
        (max(panel.size_m) + 2 * board.rim_m) / wavelength,
    )
    if loads > MOST_LOADS or width > MOST_WAVELENGTHS:
        raise InputError(
            f"a printed plate of {loads:,} loads and {width:.4g} wavelengths, with its rim, is too "
            f"large: at most {MOST_LOADS:,} loads and {MOST_WAVELENGTHS} wavelengths are accepted. "
            "Check the units, metres and hertz"
        )
    boxes = [*board.metal_m, *(load.box_m for load in board.loads)]
    narrowest = min(min(box[2] - box[0], box[3] - box[1]) for box in boxes)
    board.require_proportioned(wavelength, {"narrowest rectangle": narrowest})
    if (unknowns := cell_mesh(board, panel.wavenumber, 1).unknowns) > MOST_CELL_UNKNOWNS:
        raise InputError(
            f"the cell is too intricate: its mesh has {unknowns:,} unknowns, and at most "
            f"{MOST_CELL_UNKNOWNS:,} are accepted. Use fewer rectangles, align their edges, or "
            "bring the panel as surface=network"
        )


def board_of(panel: Panel) -> PlateBoard:
    """The panel's drawing."""
    assert isinstance(panel.board, PlateBoard)
    return panel.board


def solver_of(panel: Panel, level: int) -> PlateSolver:
    """The solver of one level."""
    board = board_of(panel)
    return PlateSolver(board, panel.wavenumber, board.cells_in(panel.size_m), level)


def _metal_unknowns(solver: PlateSolver) -> float:
    loads = math.prod(solver.cells) * len(solver.board.loads)
    return _MODES_PER_LOAD * loads / 2 ** sum(solver.mesh.symmetric)


def _fits(solver: PlateSolver) -> bool:
    return (
        solver.bare_board(endless=True).unknowns <= _MOST_BARE_UNKNOWNS
        and _metal_unknowns(solver) <= _MOST_METAL_UNKNOWNS
    )


@lru_cache(maxsize=2)
def _ports(solver: PlateSolver, finite: bool) -> PortMatrices:
    def solve() -> dict[str, Tensor]:
        size = _metal_unknowns(solver) * (1 if finite else 0.75)
        require_memory(
            16 * (5 if finite else 2.5) * size**2,
            f"the solve of a board of {' × '.join(map(str, solver.cells))} cells",
            "Use fewer cells, or a cell that is symmetric about x and y.",
        )
        area = math.prod(solver.board.size_of(solver.cells))
        return vars(solver.ports(finite=finite, area=area))

    problem = vars(solver) | {"board": solver.board.model_dump(mode="json"), "finite": finite}
    kept = ("board", "wavenumber", "cells", "level", "finite")
    return PortMatrices(**cached({key: problem[key] for key in kept}, VERSION, solve))


def _build(panel: Panel, level: int, samples: int) -> SkyModel:
    solver, finite = solver_of(panel, level), has_edges(panel)
    arguments = panel, _ports(solver, finite), samples, solver.bases
    return (
        SkyModel(*arguments) if finite else SlabModel(*arguments, (solver.mesh.slab, solver.halves))
    )


def _plan(panel: Panel, resolution: Resolution, level: int, samples: int) -> Plan:
    require_port_resolution(resolution, sharp=True)
    loads = math.prod(board_of(panel).cells_in(panel.size_m)) * panel.loads_per_cell
    return port_plan(_build, (panel, level, samples), loads)
