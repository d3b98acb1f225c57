"""The infinite array of one cell, by the periodic method of moments. Lengths are electrical.

The mixed-potential integral equation (Michalski and Mosig, IEEE Trans. Antennas Propag. 45, 1997)
is tested with its own basis functions, and its kernels are summed over Floquet orders.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.unit_cell import PeriodicPorts
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.em.layered import Stack, surface_impedance
from risnet.em.quadrature import Array
from risnet.graph import linear
from risnet.kinds.printed_plate.basis import cell_basis
from risnet.kinds.printed_plate.mesh import CellMesh
from risnet.kinds.printed_plate.short_range import OFFSETS, Split, short_range
from risnet.memory import require_memory

_LEAST_LOSS = 3e-6
_VIA_STEP = 0.5
"""The longest stretch over which a via's current is linear, in radians of its layer's own wave."""
_LIVE_MATRICES = 9


def electrical_stack(board: PlateBoard, wavenumber: float) -> tuple[Stack, list[int]]:
    """The board's layers at a wavenumber in rad/m, and the stack's face at the top of each layer
    and at the ground. Thick layers are divided where vias pass through them."""
    heights, permittivities, faces = [], [], [0]
    for index, layer in enumerate(board.stack):
        height = wavenumber * layer.height_m
        pierced = any(index in via.faces(len(board.stack))[:-1] for via in board.vias)
        count = math.ceil(height * layer.permittivity**0.5 / _VIA_STEP) if pierced else 1
        heights += [height / count] * count
        permittivities += [
            layer.permittivity * (1 - 1j * max(layer.loss_tangent, _LEAST_LOSS))
        ] * count
        faces.append(len(heights))
    ground = surface_impedance(board.conductivity_s_per_m, wavenumber, IMPEDANCE)
    return Stack(tuple(heights), tuple(permittivities), ground), faces


def ports_from(form: Tensor, stack: Stack, theta: float) -> PeriodicPorts:
    """The array's ports, from the response of `PeriodicCell.system` with shorted loads."""
    structural = stack.plane_wave(torch.tensor(math.cos(theta), dtype=torch.float64))[0]
    impedance = linear.solve(form[2:, 2:], torch.eye(len(form) - 2, dtype=form.dtype))
    sent = form[:2, 2:] @ impedance
    opened = structural.diag() + form[:2, :2] - sent @ form[2:, :2]
    return PeriodicPorts(opened, sent, impedance @ form[2:, :2], impedance)


class PeriodicCell:
    """One board at one wavenumber, in rad/m, on one mesh."""

    def __init__(self, board: PlateBoard, wavenumber: float, mesh: CellMesh) -> None:
        self.board, self.wavenumber = board, wavenumber
        self.stack, faces = electrical_stack(board, wavenumber)
        self.basis = cell_basis(mesh, self.stack, faces, wavenumber)
        self.symmetric = mesh.artwork.symmetric
        self.pitch = 2 * wavenumber * mesh.artwork.halves
        self.split = Split(self.pitch.min(), self.stack.slowest)
        self.loads = torch.from_numpy(self.basis.ports[:, : len(board.loads)] + 0j)

    @cached_property
    def blocks(self) -> list[Tensor]:
        """`short_range`, with the metal's loss and the fixed parts."""
        count, board = len(self.basis), self.board
        require_memory(
            16 * _LIVE_MATRICES * count**2, f"a cell of {count:,} unknowns", "Simplify its shapes."
        )
        blocks = short_range(self.basis, self.stack, self.split, self.pitch)
        ohmic = self.basis.ohmic.tocoo()
        blocks[0][ohmic.row, ohmic.col] += self.stack.ground * torch.from_numpy(ohmic.data)
        frequency = self.wavenumber * SPEED_OF_LIGHT / (2 * math.pi)
        for part, function in zip(
            board.parts, self.basis.ports.argmax(0)[len(board.loads) :], strict=True
        ):
            blocks[0][function, function] += part.impedance_ohm(frequency) / IMPEDANCE
        return blocks

    def currents(
        self, bloch: Array, drives: Tensor, joined: Sequence[bool] = (True, True)
    ) -> Tensor:
        """The currents `(U, K)` under drives, when both vary as exp(−j bloch·r) from cell to cell.

        Along an axis that is not `joined`, every other cell is left out, so that lines end.
        """
        matrix, folded = self._folded(bloch, joined), self._fold(drives, -bloch, joined)
        found = linear.solve_scaled(matrix, folded)
        for (near, far), turn in zip(self.basis.crossing, bloch * self.pitch, strict=True):
            found[near] = cmath.exp(1j * turn) * found[far]
        return found

    def fields(self, wave_vector: Array) -> Tensor:
        """∫ f·E, `(U, 2)`, in the `Stack.fields` that vary as exp(jκ·r), along x and along y."""
        basis, square = self.basis, torch.tensor(wave_vector @ wave_vector + 0j)
        on_faces, of_sources = self.stack.fields(square, basis.faces, basis.sources)
        spectra = torch.from_numpy(np.concatenate(basis.spectra(wave_vector[None]), -1))
        currents, strengths = spectra.split([2 * len(on_faces), len(of_sources)], -1)
        along = on_faces @ currents.unflatten(-1, (-1, 2))
        return along + (strengths @ of_sources)[:, None] * torch.from_numpy(1j * wave_vector)

    def ports(self, theta: float, phi: float) -> PeriodicPorts:
        """The array under a plane wave from (θ, φ), in radians."""
        matrix, drives, leaving = self.system(theta, phi)
        return ports_from(leaving.mT @ linear.solve_scaled(matrix, drives), self.stack, theta)

    def system(self, theta: float, phi: float) -> tuple[Tensor, Tensor, Tensor]:
        """Z/η for a wave from (θ, φ), the drives of TM, TE and each load, and their probes."""
        cos, sin, cosine = math.cos(phi), math.sin(phi), math.cos(theta)
        bloch, joined = math.sin(theta) * np.array([cos, sin]), (True, True)
        factors = self.stack.plane_wave(torch.tensor(cosine, dtype=torch.float64))[1]
        factors = factors * torch.tensor([cosine, 1 / cosine], dtype=torch.float64).sqrt()
        units = factors * factors.new_tensor([[cos, -sin], [sin, cos]])
        drives = torch.cat([self.fields(-bloch) @ units, self.loads], -1)
        leaving = torch.cat([-self.fields(bloch) @ units / (2 * self.pitch.prod()), self.loads], -1)
        matrix = self._folded(bloch, joined)
        return matrix, self._fold(drives, -bloch, joined), self._fold(leaving, bloch, joined)

    def _fold(self, rows: Tensor, bloch: Array, joined: Sequence[bool]) -> Tensor:
        """Join the halves of each function that crosses the cell's edge, in the far one's row."""
        rows = rows.clone()
        turns = bloch * self.pitch
        for (near, far), join, turn in zip(self.basis.crossing, joined, turns, strict=True):
            rows[far] = join * (rows[far] + cmath.exp(1j * turn) * rows[near])
            rows[near] = 0
        return rows

    def _folded(self, bloch: Array, joined: Sequence[bool]) -> Tensor:
        matrix = self._matrix(bloch, joined)
        if any(len(far) for _, far in self.basis.crossing):
            matrix = self._fold(self._fold(matrix.mT, bloch, joined).mT, -bloch, joined)
            matrix.diagonal()[matrix.diagonal() == 0] = 1
        return matrix

    def _matrix(self, bloch: Array, joined: Sequence[bool]) -> Tensor:
        matrix, opposite = self.blocks[0].clone(), torch.zeros_like(self.blocks[0])
        for offset, block in zip(OFFSETS[1:], self.blocks[1:], strict=True):
            if all(join or not step for join, step in zip(joined, offset, strict=True)):
                phase = complex(np.exp(-1j * bloch @ (offset * self.pitch)))
                matrix.add_(block, alpha=phase)
                opposite.add_(block, alpha=1 / phase)
        matrix += opposite.mT.contiguous()
        periods = self.pitch * np.where(joined, 1, 2)
        x, y = 1 + (self.split.top * periods / (2 * math.pi)).astype(int)
        orders = bloch + 2 * math.pi / periods * np.mgrid[-x : x + 1, -y : y + 1].reshape(2, -1).T
        orders = orders[np.linalg.norm(orders, axis=-1) < self.split.top]
        squares = torch.from_numpy((orders**2).sum(-1) + 0j)
        vector, scalar = self.stack.kernels(squares, self.basis.faces, self.basis.sources)
        weights = 1j * self.split.window(squares) / periods.prod()
        spectra, count = list(map(torch.from_numpy, self.basis.spectra(orders))), 2 * len(vector)
        groups = (
            (spectra[:count:2], vector),
            (spectra[1:count:2], vector),
            (spectra[count:], -scalar),
        )
        for group, kernels in groups:
            for tested, row in zip(group, weights * kernels, strict=True):
                felt, *others = (kernel * source for kernel, source in zip(row, group, strict=True))
                felt = sum(others, felt)
                (rows,) = torch.nonzero(tested[:, :4].any(-1), as_tuple=True)
                if 2 * len(rows) > len(matrix):
                    matrix.addmm_(tested.conj(), felt.mT)
                else:
                    matrix.index_add_(0, rows, tested[rows].conj() @ felt.mT)
        return matrix
