"""A few macro basis functions that stand for a cell's mesh in a finite array.

They are the leading singular vectors of the currents in infinite arrays, phased across the
Brillouin zone (Craeye et al., IEEE Antennas Propag. Mag. 56, 2014, review such methods). A current
that crosses the cell's edge has a function of its own, which spans the two cells that it joins. So
currents stay continuous, and a finite array's lines end with its cells. Lengths are electrical.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.kinds.printed_plate.basis import Basis
from risnet.kinds.printed_plate.periodic import PeriodicCell
from risnet.kinds.printed_plate.short_range import OFFSETS
from risnet.progress import steps

Parity = tuple[int, int]
"""A symmetry class: the parity of Jx along x and of Jy along y, or 0 without a mirror."""

_PHASES = ((0.0, 0.0), (0.25, 0.2), (0.5, -0.7), (1.0, 0.0), (0.0, 1.0), (0.9, 0.6))
"""The arrays' Bloch wave vectors, as shares of the Brillouin zone."""
_ENDED_PHASES = ((0.1, 0.15), (0.35, -0.4))
_LINE_WEIGHT = 0.3
"""The weight of currents that a line carries in from other cells, against the loads'."""
_CHARGE_LENGTH = 0.4
"""The share of the pitch over which a charge counts as much as the current that brings it."""


@dataclass(frozen=True)
class Function:
    """One macro basis function.

    Attributes:
        piece: the first of its pieces, each of which lies within one cell.
        crossing: None, or the axis along which it joins two cells. It then has two pieces, and is
            their sum in the first cell and their difference in the second.
    """

    piece: int
    parity: Parity
    crossing: int | None


@dataclass(frozen=True)
class MacroBasis:
    """The functions' M pieces. They no longer need the mesh.

    Attributes:
        labels: for each piece, its parity, the axis that its function crosses or else −1, and its
            function's singular value, `(M, 4)`.
        moments: point sources on the `nodes` with the pieces' spectra, `(M, channels, nx, ny)`.
        near: the short-range Z/η, by the source's offset from −1 to 1, `(M, M, 3, 3)`.
        ports: the current through each load, `(M, loads)`.
    """

    labels: Tensor
    moments: Tensor
    near: Tensor
    ports: Tensor

    @classmethod
    def of(cls, arrays: Mapping[str, Tensor], tolerance: float) -> Self:
        """The functions of `macro_basis` that suffice to hold the currents to a tolerance."""
        labels, moments, near, ports = (arrays[name] for name in cls.__dataclass_fields__)
        kept = labels[:, 3].real > tolerance
        return cls(labels[kept].real, moments[kept], near[kept][:, kept], ports[kept])

    @property
    def parities(self) -> list[Parity]:
        """The symmetry class of each piece."""
        return [(round(x), round(y)) for x, y in self.labels[:, :2].tolist()]

    @property
    def functions(self) -> list[Function]:
        """The macro basis functions, in the order of their pieces."""
        found, piece = [], 0
        while piece < len(self.labels):
            axis = round(float(self.labels[piece, 2]))
            found.append(Function(piece, self.parities[piece], None if axis < 0 else axis))
            piece += 1 + (axis >= 0)
        return found


def nodes(count: int, pitch: float) -> Array:
    """Where the `moments` lie along one side of the cell."""
    return chebyshev.chebpts1(count) * pitch / 2


def macro_basis(cell: PeriodicCell, tolerance: float, top: float) -> dict[str, Tensor]:
    """The arrays of a `MacroBasis` whose spectra hold up to κ = `top`."""
    basis, norm = cell.basis, _norm(cell.basis, _CHARGE_LENGTH * cell.pitch.min())
    mirrors = [basis.mirror(axis) if same else None for axis, same in enumerate(cell.symmetric)]
    currents = np.concatenate(list(_snapshots(cell, norm)), -1)
    currents = np.concatenate([currents.real, currents.imag], -1)
    extension = _Extension(basis, norm)
    pieces, labels = [], []
    for axis, (near, far) in enumerate(basis.crossing):
        if len(far):
            traces = extension(far, np.concatenate([currents[near], currents[far]], -1))
            across = [None if i == axis else mirror for i, mirror in enumerate(mirrors)]
            for parity, size, leaving in _leading(traces, across, norm, tolerance):
                entering = extension(near, leaving[far, None])[:, 0]
                for sign in (1, -1):
                    parity[axis] = sign * cell.symmetric[axis]
                    pieces.append((leaving + sign * entering) / 2)
                    labels.append([*parity, axis, size])
    inner = currents - extension(extension.edge, currents[extension.edge])
    for parity, size, function in _leading(inner, mirrors, norm, tolerance):
        pieces.append(function)
        labels.append([*parity, -1, size])
    amplitudes = np.stack(pieces, -1)
    columns = torch.from_numpy(amplitudes + 0j)
    near_blocks = columns.new_zeros(len(pieces), len(pieces), 3, 3)
    for (x, y), block in zip(OFFSETS, cell.blocks, strict=True):
        near_blocks[..., 1 + x, 1 + y] = reduced = columns.mT @ block @ columns
        near_blocks[..., 1 - x, 1 - y] = reduced.mT
    return {
        "labels": torch.tensor(labels, dtype=torch.complex128),
        "moments": torch.from_numpy(_moments(cell, amplitudes, top) + 0j),
        "near": near_blocks,
        "ports": columns.mT @ cell.loads,
    }


def _norm(basis: Basis, length: float) -> sparse.csr_array:
    """∫ (|J|² + length² |div J|²) dS, with the loads' own currents."""
    weights = sparse.diags_array(length**2 * (basis.kinds < len(basis.faces)) / basis.areas)
    density = sparse.diags_array((3 / basis.areas).repeat(3))
    ports = sparse.diags_array(basis.ports.sum(-1))
    loads = sum(ports @ part.T @ density @ part @ ports for part in basis.currents)
    return sparse.csr_array(basis.ohmic + loads + basis.strengths.T @ weights @ basis.strengths)


def _snapshots(cell: PeriodicCell, norm: sparse.csr_array) -> Iterator[np.ndarray]:
    """Currents of unit norm, driven by the loads, by waves, and along each line that crosses."""
    count, edge = cell.loads.shape[-1], math.pi / cell.pitch
    ended = itertools.product(
        *((True, False)[: 1 + bool(len(far))] for _, far in cell.basis.crossing)
    )
    lines = torch.from_numpy(_line_drives(cell.basis) + 0j)
    arrays = [(one, shares) for one in ended for shares in (_ENDED_PHASES, _PHASES)[all(one)]]
    for joined, shares in steps(arrays, "finding the cell's macro basis functions"):
        bloch = shares * edge
        drives = torch.cat([cell.loads, cell.fields(-bloch), lines], -1)
        currents = cell.currents(bloch, drives, joined).numpy()
        # An open load gives other currents than a shorted one, which may be far weaker.
        through = cell.loads.numpy().T @ currents
        currents[:, count:] -= currents[:, :count] @ np.linalg.solve(
            through[:, :count], through[:, count:]
        )
        sizes = np.sqrt((currents.conj() * (norm @ currents)).real.sum(0))
        sizes[count + 2 :] /= _LINE_WEIGHT
        yield currents[:, sizes > 0] / sizes[sizes > 0]


def _line_drives(basis: Basis) -> Array:
    """For each piece of metal that crosses an edge, a voltage along the edge, `(U, lines)`."""
    touching = abs(basis.strengths)
    pieces = connected_components(touching.T @ touching, directed=False)[1]
    drives: list[np.ndarray] = [np.zeros((len(basis), 0))]
    for _, far in basis.crossing:
        for piece in np.unique(pieces[far]):
            drives.append(np.isin(np.arange(len(basis)), far[pieces[far] == piece])[:, None] * 1.0)
    return np.concatenate(drives, -1)


class _Extension:
    """Continues currents across the cell's edges as smoothly as it can, past the loads."""

    def __init__(self, basis: Basis, norm: sparse.csr_array) -> None:
        self.edge = np.concatenate([half for halves in basis.crossing for half in halves])
        self.inner = np.setdiff1d(np.flatnonzero(~basis.ports.any(-1)), self.edge)
        self.rows = norm[self.inner]
        self.factors = splu(sparse.csc_array(self.rows[:, self.inner]))

    def __call__(self, functions: np.ndarray, amplitudes: Array) -> Array:
        found = np.zeros((self.rows.shape[-1], amplitudes.shape[-1]))
        found[functions] = amplitudes
        found[self.inner] = -self.factors.solve(self.rows @ found)
        return found


def _leading(
    currents: Array,
    mirrors: list[sparse.csr_array | None],
    norm: sparse.csr_array,
    tolerance: float,
) -> Iterator[tuple[list[int], float, Array]]:
    """The singular vectors of each parity, with their singular values."""
    for parity in itertools.product(*((0,) if mirror is None else (1, -1) for mirror in mirrors)):
        part = currents
        for mirror, sign in zip(mirrors, parity, strict=True):
            part = part if mirror is None else (part + sign * (mirror @ part)) / 2
        squares, vectors = np.linalg.eigh(part.T @ (norm @ part))
        for square, vector in zip(squares[::-1], vectors.T[::-1], strict=True):
            if square > tolerance**2:
                yield list(parity), square**0.5, part @ vector / square**0.5


def _moments(cell: PeriodicCell, amplitudes: Array, top: float) -> Array:
    """The sources as moments on a grid of nodes, by polynomial interpolation."""
    counts = (8 + top * cell.pitch / 2).astype(int)
    channels = []
    for points, weights in cell.basis.channels:
        x, y = (
            chebyshev.chebvander(2 * at / pitch, count - 1)
            @ np.linalg.inv(chebyshev.chebvander(nodes(count, 2), count - 1))
            for at, pitch, count in zip(points.T, cell.pitch, counts, strict=True)
        )
        channels.append([(x.T * piece) @ y for piece in (weights @ amplitudes).T])
    return np.stack(channels, 1)
