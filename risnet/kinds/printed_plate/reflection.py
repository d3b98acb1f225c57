"""How a board's infinite array reflects. Wavenumbers are in rad/m, and results are cached."""

import math
from functools import lru_cache
from typing import Any

from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.geometry import Panel
from risnet.description.unit_cell import PeriodicPorts, UnitCell
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.files.port_cache import cached
from risnet.kinds.printed_plate.cell_sweep import CellSweep, is_smooth, sweep_nodes
from risnet.kinds.printed_plate.mesh import cell_mesh, other_mesh
from risnet.kinds.printed_plate.periodic import PeriodicCell


def board_of(panel: Panel) -> PlateBoard:
    """The panel's drawing."""
    assert isinstance(panel.board, PlateBoard)
    return panel.board


def wavenumbers(frequencies_hz: tuple[float, ...]) -> tuple[float, ...]:
    """The wavenumbers of some frequencies, rounded as `Panel.wavenumber` is."""
    return tuple(2 * math.pi / (SPEED_OF_LIGHT / one) for one in frequencies_hz)


def cell_problem(board: PlateBoard, wavenumber: float) -> dict[str, Any]:
    """What a cell's fields depend on, as a key of the cache."""
    unused: Any = {"rim_m": True, "loads": {"__all__": {"bias"}}}
    return {"board": board.model_dump(mode="json", exclude=unused), "wavenumber": wavenumber}


@lru_cache(maxsize=3)
def periodic_cell(board: PlateBoard, wavenumber: float, check: bool, /) -> PeriodicCell:
    """The cell on its usual mesh, or on the one that checks it."""
    return PeriodicCell(board, wavenumber, (other_mesh if check else cell_mesh)(board, wavenumber))


def periodic_ports(panel: Panel, theta: float, phi: float, check: bool = False) -> PeriodicPorts:
    """The array under a plane wave from (θ, φ) in radians; see `periodic_cell` for `check`."""
    if phi and not theta:
        return periodic_ports(panel, 0.0, 0.0, check).turned(phi)
    board = board_of(panel)
    nodes: tuple[float, ...] = ()
    if panel.sweep and not check:
        swept, own = wavenumbers(panel.sweep.frequencies_hz), wavenumbers((panel.sweep.own_hz,))
        nodes = sweep_nodes(board, swept, *own).get(panel.wavenumber, ())
    if nodes and not is_smooth(board, nodes[-1], theta, phi):
        nodes = ()
    return _periodic_ports(board, panel.wavenumber, theta, phi, check, nodes)


@lru_cache(maxsize=1024)
def _periodic_ports(
    board: PlateBoard,
    wavenumber: float,
    theta: float,
    phi: float,
    check: bool,
    nodes: tuple[float, ...],
) -> PeriodicPorts:
    def solve() -> dict[str, Tensor]:
        if nodes:
            return vars(_cell_sweep(board, nodes, theta, phi).ports(wavenumber))
        return vars(periodic_cell(board, wavenumber, check).ports(theta, phi))

    problem = cell_problem(board, wavenumber) | {"check": check, "nodes": nodes}
    return PeriodicPorts(**cached(problem | {"incidence": [theta, phi]}, solve))


@lru_cache(maxsize=256)
def _cell_sweep(board: PlateBoard, nodes: tuple[float, ...], theta: float, phi: float) -> CellSweep:
    return CellSweep([periodic_cell(board, node, False) for node in nodes], theta, phi)


def load_axes(panel: Panel) -> list[int]:
    """The axis that each load acts on. At a via, it is that of the field that drives it most."""

    def at_via(index: int) -> int:
        x, y = periodic_ports(panel, 0.0, 0.0).received[index].abs().tolist()
        return int(y > 1.001 * x + 1e-6)

    loads = enumerate(board_of(panel).loads)
    return ["xy".index(load.axis) if load.axis else at_via(index) for index, load in loads]


def unit_cell(panel: Panel, theta: float, phi: float, te: bool, axis: int) -> UnitCell:
    """The co-polar reflection against the loads along an axis. Any others are shorted."""
    tied = tuple(index for index, own in enumerate(load_axes(panel)) if own == axis)
    pitch = board_of(panel).pitch_m
    ports = periodic_ports(panel, theta, phi)
    return _unit_cell(ports, int(te), tied, pitch[axis] / pitch[1 - axis])


@lru_cache(maxsize=1024)
def _unit_cell(ports: PeriodicPorts, wave: int, tied: tuple[int, ...], squares: float) -> UnitCell:
    return ports.unit_cell(wave, list(tied), squares)
