"""The printed strip as a `PortModel`, and the orders that it is designed and verified at."""

import math
from functools import lru_cache

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.errors import InputError
from risnet.files.port_cache import cached
from risnet.graph.operators import Dense
from risnet.kinds.printed_strip.solver import VERSION, StripSolver, wave_count
from risnet.kinds.strip.model import CHECK_SAMPLES, polarized, strip_angles, strip_sky
from risnet.surface.board import StripBoard
from risnet.surface.geometry import Panel, Resolution
from risnet.surface.goal import tangential
from risnet.surface.kind import Shape
from risnet.surface.model import Plan, squared
from risnet.surface.ports import PortMatrices, PortModel
from risnet.surface.unit_cell import UnitCell

MOST_CELLS = 1024
MOST_WAVELENGTHS = 200
THICKEST = 1.0
"""The substrate's height, in its own wavelengths."""
NARROWEST = 1e-5
"""The smallest length of a drawing, in wavelengths."""

_DESIGN_ORDER, _CELL_ORDER = 3, 4
_DESIGN_SAMPLES = 5
_LIVE_MATRICES = 8
_BATCH_BYTES = 2e7


class PrintedStripModel(PortModel):
    """The waves are the harmonics exp(jmα) of the direction α, all around the board."""

    def __init__(self, panel: Panel, order: int, samples: int) -> None:
        ports = _ports(panel, order)
        angles, sky, rim = strip_sky(panel, samples, _width(panel))
        super().__init__(panel, ports, samples, sky, rim)
        self.highest = len(ports.direct) // 2
        self.sky_probe = Dense(self.harmonics(angles) / panel.size_m[0])

    def harmonics(self, angles: Tensor) -> Tensor:
        """`(..., P, M)` for angles `(..., P)` off the normal; beyond ±π/2 is behind the board."""
        phase = angles[..., None] * fourier.orders(self.highest, angles)
        return torch.complex(phase.cos(), phase.sin())

    def arriving(self, incidence: Tensor) -> Tensor:
        return self.harmonics(-strip_angles(tangential(incidence))).mT

    def leaving(self, waves: Tensor, directions: Tensor) -> Tensor:
        field = self.harmonics(strip_angles(directions)) @ waves
        return polarized(field / self.panel.size_m[0], self.panel)

    def sky_density(self, waves: Tensor) -> Tensor:
        return squared(self.sky_probe(waves))


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """The model that designs are made in."""
    return _plan(panel, resolution, _DESIGN_ORDER, _DESIGN_SAMPLES)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """The design's own solve of the board, and two of higher order on finer meshes."""
    return [_plan(panel, resolution, _DESIGN_ORDER + step, CHECK_SAMPLES) for step in range(3)]


def unit_cells(panel: Panel, incidence: Tensor) -> list[UnitCell]:
    """The endless board under plane waves (θ, φ) in radians, `(K, 2)`."""
    return _solver(panel, _CELL_ORDER).unit_cells(strip_angles(tangential(incidence)))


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
    if (height := board.height_m * board.permittivity**0.5 / wavelength) > THICKEST:
        raise InputError(
            f"the board is too thick: height_m {board.height_m:g} is {height:.3g} wavelengths in "
            f"the substrate, and at most {THICKEST:g} is accepted. Check the units, or write "
            "them as in 1.524mm"
        )
    lengths = {
        "height_m": board.height_m,
        "feature_m": board.feature_m,
        "pitch_m less feature_m": board.pitch_m[0] - board.feature_m,
        "rim_m": board.rim_m or wavelength,
    }
    for name, length in lengths.items():
        if length < NARROWEST * wavelength:
            raise InputError(
                f"the board's {name} is {length / wavelength:.2g} wavelengths, and at least "
                f"{NARROWEST:g} is needed. Check the units, metres and hertz"
            )


def _board(panel: Panel) -> StripBoard:
    assert isinstance(panel.board, StripBoard)
    return panel.board


def _width(panel: Panel) -> float:
    """The whole board's, in wavelengths."""
    return (panel.size_m[0] + 2 * _board(panel).rim_m) / panel.wavelength_m


def _solver(panel: Panel, order: int) -> StripSolver:
    return StripSolver(_board(panel), panel.wavenumber, panel.polarization, order)


@lru_cache(maxsize=4)
def _ports(panel: Panel, order: int) -> PortMatrices:
    (cells,) = _board(panel).cells_in(panel.size_m)
    problem = panel.model_dump(mode="json") | {"order": order}
    return PortMatrices(
        **cached(problem, VERSION, lambda: vars(_solver(panel, order).ports(cells)))
    )


def _plan(panel: Panel, resolution: Resolution, order: int, samples: int) -> Plan:
    if resolution != Resolution():
        raise InputError("modes, patches and self_coupling are an ideal surface's settings")
    (cells,) = _board(panel).cells_in(panel.size_m)
    waves = wave_count(panel.wavenumber, _board(panel), cells)
    memory = _LIVE_MATRICES * 16 * (cells**2 + samples * _width(panel) * waves)
    batch = math.ceil(_BATCH_BYTES * _LIVE_MATRICES / memory)
    return Plan(PrintedStripModel, (panel, order, samples), cells, memory, batch)
