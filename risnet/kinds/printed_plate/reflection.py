"""How a board's infinite array reflects. Wavenumbers are in rad/m, and results are cached."""

from functools import lru_cache
from typing import Any

from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.unit_cell import PeriodicPorts, UnitCell
from risnet.files.port_cache import cached
from risnet.kinds.printed_plate.mesh import cell_mesh, other_mesh
from risnet.kinds.printed_plate.periodic import PeriodicCell

VERSION = 3
"""Raise this whenever a result changes, so that cached ones are made anew."""


def cell_problem(board: PlateBoard, wavenumber: float) -> dict[str, Any]:
    """What a cell's fields depend on, as a key of the cache."""
    unused: Any = {"rim_m": True, "loads": {"__all__": {"bias"}}}
    return {"board": board.model_dump(mode="json", exclude=unused), "wavenumber": wavenumber}


@lru_cache(maxsize=2)
def periodic_cell(board: PlateBoard, wavenumber: float, check: bool = False) -> PeriodicCell:
    """The cell on its usual mesh, or on the one that checks it."""
    return PeriodicCell(board, wavenumber, (other_mesh if check else cell_mesh)(board, wavenumber))


@lru_cache(maxsize=1024)
def periodic_ports(
    board: PlateBoard, wavenumber: float, theta: float, phi: float, check: bool = False
) -> PeriodicPorts:
    """The array under a plane wave from (θ, φ) in radians; see `periodic_cell` for `check`."""
    if phi and not theta:
        return periodic_ports(board, wavenumber, 0.0, 0.0, check).turned(phi)

    def solve() -> dict[str, Tensor]:
        return vars(periodic_cell(board, wavenumber, check).ports(theta, phi))

    problem = cell_problem(board, wavenumber) | {"check": check}
    return PeriodicPorts(**cached(problem | {"incidence": [theta, phi]}, VERSION, solve))


def load_axes(board: PlateBoard, wavenumber: float) -> list[int]:
    """The axis that each load acts on. At a via, it is that of the field that drives it most."""

    def at_via(index: int) -> int:
        x, y = periodic_ports(board, wavenumber, 0.0, 0.0, False).received[index].abs().tolist()
        return int(y > 1.001 * x + 1e-6)

    return [
        "xy".index(load.axis) if load.axis else at_via(index)
        for index, load in enumerate(board.loads)
    ]


@lru_cache(maxsize=1024)
def unit_cell(
    board: PlateBoard, wavenumber: float, theta: float, phi: float, te: bool, axis: int
) -> UnitCell:
    """The co-polar reflection against the loads along an axis. Any others are shorted."""
    tied = [index for index, own in enumerate(load_axes(board, wavenumber)) if own == axis]
    squares = board.pitch_m[axis] / board.pitch_m[1 - axis]
    return periodic_ports(board, wavenumber, theta, phi, False).unit_cell(int(te), tied, squares)


def normal_cell(board: PlateBoard, wavenumber: float, axis: int) -> UnitCell:
    """`unit_cell` at normal incidence, with E along the axis."""
    return unit_cell(board, wavenumber, 0.0, 0.0, bool(axis), axis)
