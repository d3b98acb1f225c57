"""The infinite array at every scan angle, by the array scanning method. Lengths are electrical.

Each load is replaced by a termination that makes the cell nearly invisible, with a little loss. The
inverse Fourier transform of that array's admittance over the Brillouin zone is the mutual
admittance between any two cells (Munk and Burrell, IEEE Trans. Antennas Propag. 27, 1979).
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from numpy.polynomial import chebyshev
from torch import Tensor

from risnet.kinds.printed_plate.macro_basis import MacroBasis, nodes
from risnet.kinds.printed_plate.periodic import PeriodicCell
from risnet.kinds.printed_plate.short_range import Split
from risnet.progress import steps

GRID_POINTS = 65
"""The points along each side of the tables over (θ cos φ, θ sin φ), from −90° to 90°."""

_REACH = 5
"""The range in cells within which couplings are interpolated over the Brillouin zone."""
_ENTRIES = 2_000_000
_GRAZING = math.radians(89.9)
_ORDER_MARGIN = 2.3
"""A grating lobe counts if its κ can come within this of the specular direction's."""
_TERMINATIONS = 0.98 * torch.exp(1j * torch.arange(0.5, 360).double().deg2rad())
"""The candidates, as reflections against the one that matches the array at broadside."""


def grating_orders(pitch: np.ndarray) -> Tensor:
    """The shifts in (u, v) of the Floquet orders that can reach the upper hemisphere, `(O, 2)`."""
    counts = (_ORDER_MARGIN * pitch / math.tau).astype(int)
    axes = (
        torch.arange(-n, n + 1).double() * math.tau / p for n, p in zip(counts, pitch, strict=True)
    )
    return torch.cartesian_prod(*axes)


class ScannedArray:
    """One cell's macro basis functions, repeated with any Bloch wave vector."""

    def __init__(self, cell: PeriodicCell, basis: MacroBasis) -> None:
        self.cell, self.basis, self.pitch = cell, basis, torch.from_numpy(cell.pitch)
        self.outer = Split(_REACH * cell.pitch.min(), cell.stack.slowest)

    def tables(self, periods: tuple[int, int]) -> dict[str, Tensor]:
        """What a board of cells needs, for offsets that are well below `periods` cells.

        Returns:
            termination: each load's Z/η, `(L,)`.
            mutual: the current through a load for a unit voltage in another, `(L, L, *periods)`.
            elements: the current on the top face that such a voltage radiates as, `(L, 2, n, n)`.
            structural: that which a unit field along x and y drives, `(O, 2, 2, n, n)`.
        """
        zone = torch.cartesian_prod(*(torch.fft.fftfreq(n).double() for n in periods))
        side = torch.linspace(-1, 1, GRID_POINTS).double() * math.pi / 2
        angles = torch.cartesian_prod(side, side)
        theta = angles.norm(dim=-1, keepdim=True).clamp(min=1e-9)
        sines = angles / theta * theta.clamp(max=_GRAZING).sin()
        size, orders = (
            _ENTRIES // len(self.basis.labels) ** 2 // 4 + 1,
            grating_orders(self.cell.pitch),
        )
        parts = (math.tau * zone / self.pitch).split(size)
        mutual = torch.cat([self._admittance(part) for part in steps(parts, "scanning the array")])
        each = [self._radiating(part, orders) for part in sines.split(size)]
        elements, structural = (
            torch.cat(part).movedim(0, -1).unflatten(-1, (GRID_POINTS, -1))
            for part in zip(*each, strict=True)
        )
        return {
            "termination": self.termination,
            "mutual": torch.fft.fft2(mutual.movedim(0, -1).unflatten(-1, periods), norm="forward"),
            "elements": elements,
            "structural": structural,
        }

    @cached_property
    def termination(self) -> Tensor:
        """Each load's Z/η with which the array reflects most nearly as it does without metal."""
        normal = torch.full((1, 2), 1e-3).double()
        (matrix,), (fold,) = self._matrix(normal)
        drives = fold.mH @ torch.cat([self._fields(normal)[0], self.basis.ports], -1)
        form = drives.mT @ torch.linalg.solve(matrix, drives)
        impedance = torch.linalg.inv(form[2:, 2:])
        sent, own = form[:2, 2:] @ impedance, impedance.diagonal()
        ratios = ((1 + _TERMINATIONS) / (1 - _TERMINATIONS))[:, None]
        options = own.real.clamp(min=own.real.max() / 4) * ratios - 1j * own.imag
        found = options[0]
        for load in 3 * list(range(len(own))):
            trials = torch.where(torch.arange(len(own)) == load, options, found)
            loaded = sent @ torch.linalg.inv(impedance + trials.diag_embed()) @ sent.mT
            sheet = form[:2, :2] - sent @ form[2:, :2] + loaded
            found = trials[sheet.flatten(1).norm(dim=-1).argmin()]
        return found

    def _admittance(self, bloch: Tensor) -> Tensor:
        loads = self.basis.ports.expand(len(bloch), -1, -1)
        return loads.mT @ self._currents(bloch, loads)

    def _radiating(self, bloch: Tensor, orders: Tensor) -> tuple[Tensor, Tensor]:
        loads = self.basis.ports.expand(len(bloch), -1, -1)
        currents = self._currents(bloch, torch.cat([loads, self._fields(-bloch)], -1))
        sent = torch.stack([self._fields(bloch + order).mT @ currents for order in orders], 1)
        return sent[:, len(orders) // 2, :, :-2].mT, sent[..., -2:]

    def _currents(self, bloch: Tensor, drives: Tensor) -> Tensor:
        """The pieces' amplitudes `(K, M, n)` under drives, with the loads terminated."""
        matrix, fold = self._matrix(bloch)
        loads = fold.mH @ self.basis.ports
        matrix += loads * self.termination @ loads.mH
        return fold @ torch.linalg.solve(matrix, fold.mH @ drives)

    def _matrix(self, bloch: Tensor) -> tuple[Tensor, Tensor]:
        """Z/η between the functions, `(K, F, F)`, and their pieces' amplitudes, `(K, M, F)`."""
        offsets, smooth = self._smooth
        phases = torch.exp(-1j * (bloch @ offsets.mT))
        matrix = (phases @ smooth.flatten(1)).view(-1, *smooth.shape[1:])
        matrix += self._orders(bloch, self.outer.window, self.outer.top)
        functions = self.basis.functions
        fold = matrix.new_zeros(*matrix.shape[:2], len(functions))
        for index, one in enumerate(functions):
            if one.crossing is None:
                fold[:, one.piece, index] = 1
            else:
                before = torch.exp(1j * (bloch * self.pitch)[:, one.crossing])
                fold[:, one.piece, index], fold[:, one.piece + 1, index] = 1 + before, 1 - before
        return fold.mH @ matrix @ fold, fold

    @cached_property
    def _smooth(self) -> tuple[Tensor, Tensor]:
        """The sources' offsets `(D, 2)`, and the part of Z/η that ends within them, `(D, M, M)`."""
        side = torch.arange(-_REACH - 1, _REACH + 2).double()
        grid, inner = torch.cartesian_prod(side, side), self.cell.split

        def between(squares: Tensor) -> Tensor:
            return inner.window(squares) - self.outer.window(squares)

        blochs = math.tau * grid / len(side) / self.pitch
        values = torch.cat(
            [self._orders(row, between, inner.top) for row in blochs.split(len(side))]
        )
        phases = torch.exp(1j * (grid * self.pitch @ blochs.mT)) / len(grid)
        smooth = (phases @ values.flatten(1)).view(len(side), len(side), *values.shape[1:])
        smooth[_REACH : _REACH + 3, _REACH : _REACH + 3] += self.basis.near.permute(2, 3, 0, 1)
        return grid * self.pitch, smooth.flatten(0, 1)

    def _orders(self, bloch: Tensor, window: Callable[[Tensor], Tensor], top: float) -> Tensor:
        """The Floquet series of Z/η between the pieces, under a window that ends at κ = `top`."""
        stack, basis = self.cell.stack, self.cell.basis
        counts = (top * self.pitch / math.tau + 1.5).int().tolist()
        shifts = torch.cartesian_prod(*(torch.arange(-n, n + 1).double() for n in counts))
        waves = bloch[:, None] + math.tau * shifts / self.pitch
        lengths, nearest = waves.norm(dim=-1).sort(-1)
        nearest = nearest[:, : int((lengths < top).sum(-1).max())]
        waves = waves.gather(1, nearest[..., None].expand(-1, -1, 2))
        squares = waves.square().sum(-1) + 0j
        weights = 1j * window(squares) / self.pitch.prod()
        vector, scalar = (
            (weights * one).movedim((0, 1), (-2, -1))
            for one in stack.kernels(squares, basis.faces, basis.sources)
        )
        spectra, count = self._spectra(waves, top), 2 * len(basis.faces)
        felt = torch.empty_like(spectra)
        felt[..., count:, :] = -scalar @ spectra[..., count:, :]
        for axis in (0, 1):
            felt[..., axis:count:2, :] = vector @ spectra[..., axis:count:2, :]
        return spectra.flatten(1, 2).mH @ felt.flatten(1, 2)

    def _spectra(self, waves: Tensor, top: float) -> Tensor:
        """The spectra of the basis functions, `(..., C, M)`, at wave vectors `(..., 2)`."""
        moments, factors = self.basis.moments, []
        for axis, pitch in enumerate(self.cell.pitch):
            given, count = moments.shape[-2], int(8 + top * pitch / 2)
            series = np.linalg.inv(chebyshev.chebvander(nodes(count, 2), count - 1))
            shares = chebyshev.chebvander(nodes(given, 2), count - 1) @ series
            moments = moments.mT @ torch.from_numpy(shares + 0j)
            factors.append(
                torch.exp(1j * waves[..., axis, None] * torch.tensor(nodes(count, pitch)))
            )
        phases = (factors[0][..., None] * factors[1][..., None, :]).flatten(-2)
        found = phases @ moments.transpose(0, 1).flatten(0, 1).flatten(1).mT
        return found.unflatten(-1, (-1, len(moments)))

    def _fields(self, waves: Tensor) -> Tensor:
        """`PeriodicCell.fields` of the pieces, `(K, M, 2)`."""
        basis, squares = self.cell.basis, waves.square().sum(-1) + 0j
        on_faces, of_sources = self.cell.stack.fields(squares, basis.faces, basis.sources)
        spectra = self._spectra(waves, float(waves.abs().max()))
        currents, strengths = spectra.split([2 * len(on_faces), len(of_sources)], -2)
        along = torch.einsum("fk,kfam->kma", on_faces, currents.unflatten(-2, (-1, 2)))
        return along + torch.einsum("sk,ksm,ka->kma", of_sources, strengths, 1j * waves)
