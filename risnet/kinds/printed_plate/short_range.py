"""The short-range part of the impedance matrix, integrated in space. Lengths are electrical.

As in Ewald's method, a smooth `Split` divides each kernel in κ. The part of long waves is summed in
the spectrum, where the poles and the periodicity are. The rest fades within one cell, and is
tabulated against the distance by a fast Hankel transform.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
import torch
from scipy.fft import fht
from scipy.interpolate import CubicSpline
from torch import Tensor

from risnet.em.layered import Stack
from risnet.em.quadrature import Array
from risnet.kinds.printed_plate.basis import POINTS, Basis
from risnet.kinds.printed_plate.near_pairs import SPAN, RadialTable, near_kernels
from risnet.progress import steps

Offset = tuple[int, int]
OFFSETS: tuple[Offset, ...] = ((0, 0), (1, 0), (0, 1), (1, 1), (1, -1))
"""Where a source's cell lies from the tested one. The opposite offsets are the transposes."""

_ENTRIES, _MOMENTS = 2**16, 2**13
_ROWS = 64
_NEAR = 0.9
"""Triangles whose points are nearer than this many of their sizes are integrated closely."""


@dataclass(frozen=True)
class Split:
    """A radial window in κ. What it leaves out acts over at most `reach`."""

    reach: float
    slowest: float

    @property
    def top(self) -> float:
        """The κ from which the window is 0."""
        return self.slowest + 6.9 * self._width

    def window(self, squares: Tensor) -> Tensor:
        """The share of the kernel that is summed in the spectrum, by κ²."""
        return torch.erfc((squares.real.abs().sqrt() - self.slowest) / self._width - 3.7) / 2

    @property
    def _width(self) -> float:
        return 6.6 / self.reach


def short_range(basis: Basis, stack: Stack, split: Split, pitch: Array) -> list[Tensor]:
    """Z/η for each of the `OFFSETS`, `(U, U)`."""
    tables, centres, blocks = _tables(basis, stack, split), basis.corners.mean(1), []
    depths = np.cumsum([0, *stack.heights])[basis.faces]
    tested = _Triangles(basis, np.zeros(2))
    for offset in steps(OFFSETS, "filling the cell's impedance matrix"):
        block = np.zeros((len(basis), len(basis)), complex)
        sources, done = _Triangles(basis, offset * pitch), np.zeros(len(centres), bool)
        for rows in _patches(basis):
            moved, own = centres + offset * pitch, basis.kinds[rows[0]]
            outside = moved - moved.clip(centres[rows].min(0), centres[rows].max(0))
            near = (np.linalg.norm(outside, axis=-1) < split.reach) & ~done
            for kind in np.unique(basis.kinds[near]):
                (columns,) = np.nonzero(near & (basis.kinds == kind))
                table = tables[min(own, kind), max(own, kind)]
                apart = abs(depths[own] - depths[kind]) if table.vector else 0.0
                # Within the cell each pair is taken in one order, and the transpose is added.
                twice = np.isin(columns, rows) & (not any(offset))
                shares = np.where(twice, (1 + np.sign(columns - rows[:, None])) / 2, 1)
                kernels = _kernels(tested, rows, sources, columns, shares, apart, table)
                _add(block, tested, rows, columns, *kernels)
            done[rows] = not any(offset)
        found = torch.from_numpy(block)
        blocks.append(found if any(offset) else found + found.mT)
    return blocks


class _Triangles:
    """The triangles of a cell that lies `shift` from the first."""

    def __init__(self, basis: Basis, shift: Array) -> None:
        self.corners = basis.corners + shift
        self.points = torch.from_numpy(POINTS @ self.corners).float().permute(2, 1, 0)
        self.outlines = shapely.polygons(self.corners)
        self.sizes = np.linalg.norm(self.corners - np.roll(self.corners, 1, 1), axis=-1).max(-1)
        self.strengths = basis.strengths
        self.currents = [part.astype(np.float32) for part in basis.currents]


def _tables(basis: Basis, stack: Stack, split: Split) -> dict[tuple[int, int], RadialTable]:
    step, nearest = 0.01, 2 * split.reach / SPAN
    kappa = 0.1 / split.reach * np.exp(step * np.arange(4096))
    squares = torch.from_numpy(kappa**2 + 0j)
    # The kernels are taken a little off the plane, which makes their spectra fade.
    weights = np.exp(-0.01 * nearest * kappa) * (1 - split.window(squares).numpy())
    live = (weights > 1e-16) & (kappa > 1.5 * split.slowest)
    vector, scalar = stack.kernels(squares[live], basis.faces, basis.sources)
    fine, coarse = (np.geomspace(nearest, SPAN * nearest, n)[:, None] for n in (_ENTRIES, _MOMENTS))
    known, tables = 1 / kappa[::-1, None], {}
    for a, b in itertools.combinations_with_replacement(range(len(scalar)), 2):
        kernels = [-1j * scalar[a, b], *([1j * vector[a, b]] if b < len(vector) else [])]
        spectra = np.zeros((len(kernels), len(kappa)), complex)
        spectra[:, live] = torch.stack(kernels).numpy()
        real, imag = (fht(kappa * weights * part, step, 0) for part in (spectra.real, spectra.imag))
        scaled = [
            CubicSpline(np.log(known[:, 0]), (real + 1j * imag).T * known**power / (2 * math.pi))
            for power in range(3)
        ]
        first, second = (
            scaled[power].antiderivative()(np.log(coarse[:, 0])) / coarse**power for power in (1, 2)
        )
        moments = np.concatenate([first, second[:, 1:]], -1)
        moments = np.concatenate([moments, np.diff(moments, axis=0, append=moments[-1:])], -1)
        values = torch.from_numpy(scaled[0](np.log(fine[:, 0])) / fine).to(torch.complex64)
        pairs = torch.view_as_real(torch.from_numpy(moments).to(torch.complex64)).flatten(1)
        tables[a, b] = RadialTable(nearest, list(values.mT.contiguous()), pairs)
    return tables


def _patches(basis: Basis) -> Iterator[np.ndarray]:
    """Groups of like triangles that lie close together."""
    centres = basis.corners.mean(1)
    waiting = [np.flatnonzero(basis.kinds == kind) for kind in np.unique(basis.kinds)]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= _ROWS:
            yield rows
        else:
            rows = rows[centres[rows, np.ptp(centres[rows], 0).argmax()].argsort()]
            waiting += np.array_split(rows, 2)


def _kernels(
    tested: _Triangles,
    rows: np.ndarray,
    sources: _Triangles,
    columns: np.ndarray,
    shares: Array,
    apart: float,
    table: RadialTable,
) -> list[Tensor]:
    """The scalar kernel's means `(rows, columns)`, and any vector one `(3, 3, rows, columns)`."""
    (x, y), (u, v) = tested.points[:, :, None, rows, None], sources.points[:, :, None, columns]
    distances = (x - u).square_().add_((y - v).square_()).sqrt_()
    nearest = distances.flatten(0, 1).amin(0).numpy()
    index = table.place(distances, _ENTRIES).add_(0.5).int().flatten()
    found = [values.index_select(0, index).view(distances.shape) for values in table.values]
    found[0] = torch.view_as_complex(torch.view_as_real(found[0]).flatten(0, 1).mean(0))
    sizes = np.maximum.outer(tested.sizes[rows], sources.sizes[columns])
    i, j = np.nonzero((nearest**2 + apart**2 < (_NEAR * sizes) ** 2) & (shares > 0))
    if len(i):
        gaps = shapely.distance(tested.outlines[rows[i]], sources.outlines[columns[j]])
        corners = tested.corners[rows[i]], sources.corners[columns[j]]
        for kernel, near in zip(
            found, near_kernels(*corners, np.hypot(gaps, apart), table), strict=False
        ):
            kernel[..., i, j] = near.movedim(0, -1)
    (own,) = np.nonzero((shares < 1).any(0))
    for kernel in found:
        kernel[..., own] *= torch.from_numpy(shares[:, own]).float()
    return found


def _add(
    block: np.ndarray,
    triangles: _Triangles,
    rows: np.ndarray,
    columns: np.ndarray,
    scalar: Tensor,
    vector: Tensor | None = None,
) -> None:
    """Add the share of some pairs of triangles to the matrix between the basis functions."""
    terms = [
        (triangles.strengths[rows], scalar.numpy().astype(complex), triangles.strengths[columns])
    ]
    if vector is not None:
        rows, columns = ((3 * one + np.arange(3)[:, None]).ravel() for one in (rows, columns))
        kernel = vector.transpose(1, 2).reshape(len(rows), -1).numpy()
        terms += [(part[rows], kernel, part[columns]) for part in triangles.currents]
    touched = np.unique(np.concatenate([left.indices for left, _, _ in terms]))
    reached = np.unique(np.concatenate([right.indices for _, _, right in terms]))
    total = np.zeros((len(reached), 2 * len(touched)))
    for left, kernel, right in terms:
        half = (left[:, touched].T @ kernel.view(left.dtype)).view(kernel.dtype)
        total += right[:, reached].T @ np.ascontiguousarray(half.T).view(left.dtype)
    block[np.ix_(touched, reached)] += total.view(complex).T
