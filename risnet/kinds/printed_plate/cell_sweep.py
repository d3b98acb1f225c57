"""The infinite array across a band, from solves at three frequencies. Wavenumbers are in rad/m.

The impedance matrix is smooth in the frequency even where the response resonates. It is projected
onto the currents of those solves and interpolated there (Newman, IEEE Trans. Antennas Propag. 36,
1988, interpolates the whole matrix).
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.unit_cell import PeriodicPorts
from risnet.graph import linear
from risnet.kinds.printed_plate.mesh import cell_mesh
from risnet.kinds.printed_plate.periodic import PeriodicCell, electrical_stack, ports_from

_WIDEST = 1.15
"""The ratio of the frequencies at the ends of one interpolation."""
_CLEARANCE = 0.35
"""The least gap in κ between the slowest guided wave and an evanescent Floquet order."""
_DEPENDENT = 1e-7


def lagrange(nodes: Sequence[float], place: float) -> list[float]:
    """The weights of the polynomial through some nodes."""
    return [
        math.prod((place - other) / (node - other) for other in nodes if other != node)
        for node in nodes
    ]


@lru_cache(maxsize=16)
def sweep_nodes(
    board: PlateBoard, wavenumbers: tuple[float, ...], own: float
) -> dict[float, tuple[float, ...]]:
    """The three nodes of each rising wavenumber that has any. They share its mesh."""

    def discretisation(wavenumber: float) -> tuple[object, ...]:
        mesh = cell_mesh(board, wavenumber)
        return mesh.size, mesh.density, electrical_stack(board, wavenumber)[1]

    found: dict[float, tuple[float, ...]] = {}
    for _, run in itertools.groupby(wavenumbers, discretisation):
        logs = np.log(alike := np.array(list(run)))
        count = max(1, math.ceil(np.ptp(logs) / math.log(_WIDEST)))
        ends = np.abs(logs - np.linspace(logs[0], logs[-1], count + 1)[:, None]).argmin(-1)
        for first, last in itertools.pairwise(ends):
            group = alike[first : last + 1].tolist()
            if len(group) > 3 and group[-1] < 1.05 * _WIDEST * group[0]:
                centre, half = (group[0] + group[-1]) / 2, (group[-1] - group[0]) / 2
                inner = min(
                    group[1:-1], key=lambda one: abs(one - centre) - half / 3 * (one == own)
                )
                found |= dict.fromkeys(group, (group[0], inner, group[-1]))
    return found


def is_smooth(board: PlateBoard, wavenumber: float, theta: float, phi: float) -> bool:
    """Whether every higher Floquet order stays clear of the guided waves up to a wavenumber."""
    steps = 2 * math.pi / (wavenumber * np.array(board.pitch_m))
    bloch = math.sin(theta) * np.abs([math.cos(phi), math.sin(phi)])
    nearest = np.linalg.norm(bloch - np.diag(steps), axis=-1).min()
    return bool(nearest > electrical_stack(board, wavenumber)[0].slowest + _CLEARANCE)


class CellSweep:
    """Cells on one mesh at some wavenumbers, under one plane wave from (θ, φ) in radians."""

    def __init__(self, cells: Sequence[PeriodicCell], theta: float, phi: float) -> None:
        self.board, self.theta = cells[0].board, theta
        self.nodes = [cell.wavenumber for cell in cells]
        systems = [cell.system(theta, phi) for cell in cells]
        currents = torch.cat([linear.solve_scaled(one[0], one[1]) for one in systems], -1)
        scale = systems[0][0].diagonal().abs().sqrt()[:, None]
        currents = torch.view_as_real(
            scale * currents / (scale * currents).norm(dim=0).clamp(1e-30)
        )
        vectors, sizes, _ = torch.linalg.svd(currents.flatten(1), full_matrices=False)
        basis = vectors[:, sizes > _DEPENDENT] / scale + 0j
        # The charges' part falls as 1/k, and so do the fields that leave.
        self.reduced = [
            [node * (basis.mT @ part) for part in (matrix @ basis, drives, leaving)]
            for node, (matrix, drives, leaving) in zip(self.nodes, systems, strict=True)
        ]

    def ports(self, wavenumber: float) -> PeriodicPorts:
        """The infinite array's ports at a wavenumber between the solved ones."""
        weights = torch.tensor(lagrange(self.nodes, wavenumber), dtype=torch.cdouble) / wavenumber
        parts: list[Tensor] = [
            torch.stack(each, -1) @ weights for each in zip(*self.reduced, strict=True)
        ]
        form = parts[2].mT @ linear.solve(parts[0], parts[1])
        return ports_from(form, electrical_stack(self.board, wavenumber)[0], self.theta)
