"""The printed strip as a `PortModel`, and the orders that it is designed and verified at."""

import math
from functools import lru_cache

import torch
from torch import Tensor

from risnet.description.board import StripBoard
from risnet.description.geometry import Panel, Resolution
from risnet.description.goal import tangential
from risnet.description.unit_cell import UnitCell
from risnet.errors import InputError
from risnet.files.port_cache import cached
from risnet.kinds.printed_strip.solver import StripSolver, wave_count
from risnet.models.circle_waves import CircleModel
from risnet.models.far_field_grid import CHECK_SAMPLES, strip_angles
from risnet.models.kind import Shape
from risnet.models.model import Plan
from risnet.models.ports import PortMatrices, require_port_resolution

MOST_CELLS = 1024
MOST_WAVELENGTHS = 200

_DESIGN_ORDER, _CELL_ORDER = 3, 4
_DESIGN_SAMPLES = 5
_LIVE_MATRICES = 8
_BATCH_BYTES = 2e7


def _build(panel: Panel, order: int, samples: int) -> CircleModel:
    return CircleModel(panel, _ports(panel, order), samples, _width(panel))


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """The model that designs are made in."""
    return _plan(panel, resolution, _DESIGN_ORDER, _DESIGN_SAMPLES)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """The design's own solve of the board, and two of higher order on finer meshes."""
    return [_plan(panel, resolution, _DESIGN_ORDER + step, CHECK_SAMPLES) for step in range(3)]


def unit_cells(panel: Panel, incidence: Tensor) -> list[UnitCell]:
    """The infinite array under plane waves (θ, φ) in radians, `(K, 2)`."""
    return _solver(panel, _CELL_ORDER).unit_cells(strip_angles(tangential(incidence)))


def unit_cell(panel: Panel) -> UnitCell:
    """The infinite array at normal incidence, solved once."""
    return _normal_cell(_solver(panel, _CELL_ORDER))


@lru_cache(maxsize=256)
@torch.inference_mode()
def _normal_cell(solver: StripSolver) -> UnitCell:
    return solver.unit_cells(torch.zeros(1, dtype=torch.float64))[0]


def require_solvable(panel: Panel) -> None:
    """Raise `InputError` for a board beyond the solver's limits."""
    board, wavelength = _board(panel), panel.wavelength_m
    (cells,), width = board.cells_in(panel.size_m), _width(panel)
    if cells > MOST_CELLS or width > MOST_WAVELENGTHS:
        raise InputError(
            f"a printed strip of {cells} cells and {width:.4g} wavelengths, with its rim, is too "
            f"large: at most {MOST_CELLS} cells and {MOST_WAVELENGTHS} wavelengths are accepted. "
            "Check the units, metres and hertz"
        )
    lengths = {
        "feature_m": board.feature_m,
        "pitch_m less feature_m": board.pitch_m[0] - board.feature_m,
    }
    board.require_proportioned(wavelength, lengths)


def _board(panel: Panel) -> StripBoard:
    assert isinstance(panel.board, StripBoard)
    return panel.board


def _width(panel: Panel) -> float:
    """The whole board's width in wavelengths."""
    return (panel.size_m[0] + 2 * _board(panel).rim_m) / panel.wavelength_m


def _solver(panel: Panel, order: int) -> StripSolver:
    return StripSolver(_board(panel), panel.wavenumber, panel.polarization, order)


@lru_cache(maxsize=4)
def _ports(panel: Panel, order: int) -> PortMatrices:
    (cells,) = _board(panel).cells_in(panel.size_m)
    problem = panel.model_dump(mode="json", exclude={"calibration"}) | {"order": order}
    return PortMatrices(**cached(problem, lambda: vars(_solver(panel, order).ports(cells))))


def _plan(panel: Panel, resolution: Resolution, order: int, samples: int) -> Plan:
    require_port_resolution(resolution, sharp=False)
    (cells,) = _board(panel).cells_in(panel.size_m)
    waves = wave_count(panel.wavenumber, _board(panel), cells)
    memory = _LIVE_MATRICES * 16 * (cells**2 + samples * _width(panel) * waves)
    batch = math.ceil(_BATCH_BYTES * _LIVE_MATRICES / memory)
    return Plan(_build, (panel, order, samples), cells, memory, batch)
