"""The models that a printed plate is designed and verified in, and their limits."""

import math
from functools import lru_cache

from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.geometry import Panel, Resolution
from risnet.description.unit_cell import UnitCell
from risnet.errors import InputError
from risnet.files.port_cache import cached
from risnet.kinds.printed_plate.mesh import cell_mesh
from risnet.kinds.printed_plate.reflection import VERSION, cell_problem, load_axes, unit_cell
from risnet.kinds.printed_plate.slab_model import SlabModel
from risnet.kinds.printed_plate.solver import PlateSolver
from risnet.memory import require_memory
from risnet.models.kind import Shape
from risnet.models.model import Plan
from risnet.models.ports import SHARP, PortMatrices, port_plan, require_port_resolution
from risnet.models.sky import pattern_samples
from risnet.models.sky_waves import SkyModel

MOST_LOADS = 64 * 64
MOST_WAVELENGTHS = 24

_DESIGN_SAMPLES = 2
_SLAB_ERROR = 0.4
"""What leaving out the edges can cost in efficiency, times the shorter side in wavelengths."""


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """The model that designs are made in. Any `patches` samples its pattern as a check does."""
    samples = pattern_samples(panel) if resolution.patches else _DESIGN_SAMPLES
    return _plan(panel, resolution, 0, samples)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """The design's own solve of the board, a finer one, and a third unless that is too large."""
    third = has_edges(panel) and solver_of(panel, 2).fits
    return [_plan(panel, resolution, level, pattern_samples(panel)) for level in range(2 + third)]


def sharper(panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
    """An optimiser would hide sidelobes between the design model's sparse samples."""
    return SHARP


@lru_cache(maxsize=64)
def has_edges(panel: Panel) -> bool:
    """Whether the board is small enough for its ground's and substrate's ends to be solved."""
    return solver_of(panel, 1).fits


def model_error(panel: Panel) -> float | None:
    """See `Kind.model_error`."""
    return None if has_edges(panel) else round(_SLAB_ERROR / min(panel.wavelengths), 3)


def principal_axis(panel: Panel, phi: float = 0.0) -> int:
    """Of the axes that have loads, the one nearest the field of a wave in the plane φ."""
    turn = phi + math.pi / 2 * (panel.polarization == "te")
    axes = sorted(set(load_axes(board_of(panel), panel.wavenumber)))
    return min(axes, key=lambda axis: round(abs(math.sin(turn - axis * math.pi / 2)), 9))


def unit_cells(panel: Panel, incidence: Tensor) -> list[UnitCell]:
    """The infinite array under plane waves (θ, φ) in radians, `(K, 2)`. Slant ones count as TM."""
    board, te = board_of(panel), panel.polarization == "te"
    return [
        unit_cell(board, panel.wavenumber, theta, phi, te, principal_axis(panel, phi))
        for theta, phi in incidence.tolist()
    ]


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
    boxes = {name: one.box_m for name, one in board.artwork.lumped.items() if one.box_m}
    for face in range(len(board.stack)):
        boxes |= {name: shape.bounds for name, shape in board.artwork.shapes(face).items()}
    widths = {name: min(box[2] - box[0], box[3] - box[1]) for name, box in boxes.items()}
    widths |= {f"vias[{index}]": via.diameter_m for index, via in enumerate(board.vias)}
    board.require_proportioned(wavelength, widths)
    cell_mesh(board, panel.wavenumber)


def board_of(panel: Panel) -> PlateBoard:
    """The panel's drawing."""
    assert isinstance(panel.board, PlateBoard)
    return panel.board


def solver_of(panel: Panel, level: int) -> PlateSolver:
    """The solver of one level."""
    board = board_of(panel)
    return PlateSolver(board, panel.wavenumber, board.cells_in(panel.size_m), level)


@lru_cache(maxsize=2)
def _ports(solver: PlateSolver, finite: bool) -> PortMatrices:
    def solve() -> dict[str, Tensor]:
        size = solver.array.unknowns
        require_memory(
            16 * (5 if finite else 2.5) * size**2,
            f"the solve of a board of {' × '.join(map(str, solver.cells))} cells",
            "Use fewer cells, or a cell that is symmetric about x and y.",
        )
        area = math.prod(solver.board.size_of(solver.cells))
        return vars(solver.ports(finite=finite, area=area))

    problem = cell_problem(solver.board, solver.wavenumber) | {"rim_m": solver.board.rim_m}
    problem |= {"cells": solver.cells, "level": solver.level, "finite": finite}
    return PortMatrices(**cached(problem, VERSION, solve))


def _build(panel: Panel, level: int, samples: int) -> SkyModel:
    solver, finite = solver_of(panel, level), has_edges(panel)
    arguments = panel, _ports(solver, finite), samples, solver.bases
    return SkyModel(*arguments) if finite else SlabModel(*arguments, (solver.stack, solver.halves))


def _plan(panel: Panel, resolution: Resolution, level: int, samples: int) -> Plan:
    require_port_resolution(resolution, sharp=True)
    loads = math.prod(board_of(panel).cells_in(panel.size_m)) * panel.loads_per_cell
    return port_plan(_build, (panel, level, samples), loads)
