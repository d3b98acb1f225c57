"""Every cell's modes together, sorted into the classes of the metal's own symmetry."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.kinds.printed_plate import spectra
from risnet.kinds.printed_plate.cell import CellMesh, Modes
from risnet.kinds.printed_plate.sources import TOP, Family, Parity, Term, part_parity

_NO_CURRENT = 1e-7


class Array:
    """The unknowns of a class are ordered (mode, combination along x, combination along y).

    A class's parity is 0 along an axis about which the metal is not symmetric.
    """

    def __init__(self, mesh: CellMesh, modes: Modes, cells: Sequence[int]) -> None:
        self.mesh, self.modes, self.cells = mesh, modes, cells
        self.centres = [
            pitch * fourier.offsets(count) for pitch, count in zip(mesh.pitch, cells, strict=True)
        ]

    def class_of(self, parity: Parity) -> Parity:
        """The class that a class of the bare board couples to."""
        return parity[0] * int(self.mesh.symmetric[0]), parity[1] * int(self.mesh.symmetric[1])

    def sampled(self, points: Sequence[Tensor]) -> "Sampled":
        """The modes' spectra on a grid."""
        return Sampled(self, points)

    def combinations(self, own: Parity) -> list[list[Tensor]]:
        """For each mode and axis, orthonormal combinations of the cells, `(cells, count)`."""
        return [
            [
                _combinations(*pair)
                for pair in zip(self.cells, (a * own[0], b * own[1]), strict=True)
            ]
            for a, b in self.modes.parities
        ]

    def ports(self, own: Parity) -> tuple[Tensor, Tensor]:
        """The current that each unknown sends through each load, as a product of two matrices.

        The loads are ordered (ix, iy, load). The inner axis lists the combinations of loads that
        the class drives, which may be only a quarter as many.
        """
        through = self.modes.amplitudes.mT @ self.mesh.ports
        folds = dict(zip(self.modes.parities, self.combinations(own), strict=True))
        drives, spreads = [], []
        for parity, (x, y) in folds.items():
            cells = torch.kron(x.contiguous(), y.contiguous()).mT
            for load, currents in enumerate(through.mT):
                shares = currents * torch.tensor([one == parity for one in self.modes.parities])
                if shares.abs().max() > _NO_CURRENT * currents.abs().max():
                    blocks = (
                        share
                        * torch.eye(folds[one][0].shape[1] * folds[one][1].shape[1], len(cells))
                        for share, one in zip(shares, self.modes.parities, strict=True)
                    )
                    drives.append(torch.cat(list(blocks)))
                    spreads.append(
                        (cells[..., None] * torch.eye(through.shape[1])[load]).flatten(1)
                    )
        return torch.cat(drives, -1), torch.cat(spreads)

    def matrix(self, offsets: Tensor, own: Parity) -> Tensor:
        """Z/η of a class, from `Sampled.offsets`."""
        folds = self.combinations(own)
        ends = [0, *itertools.accumulate(x.shape[1] * y.shape[1] for x, y in folds)]
        matrix = offsets.new_empty(ends[-1], ends[-1])
        signs = [(a * own[0], b * own[1]) for a, b in self.modes.parities]
        pairs = [
            {(a, b): _by_offset(count, a, b) for a in kinds for b in kinds}
            for count, kinds in zip(self.cells, map(set, zip(*signs, strict=True)), strict=True)
        ]
        for m, n in itertools.combinations_with_replacement(range(len(folds)), 2):
            x, y = (pairs[axis][signs[m][axis], signs[n][axis]] for axis in (0, 1))
            block = spectra.pair_sums(x, offsets[m, n], y)
            rows, columns = slice(*ends[m : m + 2]), slice(*ends[n : n + 2])
            matrix[rows, columns], matrix[columns, rows] = block, block.mT
        return matrix

    @cached_property
    def near(self) -> Tensor:
        """What the window leaves out of `Sampled.offsets`."""
        amplitudes, (nx, ny) = self.modes.amplitudes, self.cells
        near = amplitudes.new_zeros(*2 * amplitudes.shape[1:], 2 * nx + 1, 2 * ny + 1)
        steps = torch.eye(3, dtype=torch.float64)
        for i, j in ((1, 1), (2, 0), (2, 1), (2, 2), (1, 2)):
            block = amplitudes.mT @ self.mesh.tail(steps[i], steps[j]) @ amplitudes
            near[..., nx - 1 + i, ny - 1 + j], near[..., nx + 1 - i, ny + 1 - j] = block, block.mT
        return near[..., 1:-1, 1:-1]


class Sampled:
    """An array's spectra at points κx and κy, with each mode split into its even and odd parts."""

    def __init__(self, array: Array, points: Sequence[Tensor]) -> None:
        self.array, self.points = array, points
        mesh = array.mesh
        ahead, back = (
            [axis.spectra(sign * at) for axis, at in zip((mesh.x, mesh.y), points, strict=True)]
            for sign in (1, -1)
        )
        self._functions = [
            {(kind, sign): (one[kind] + sign * other[kind]) / 2 for kind in one for sign in (1, -1)}
            for one, other in zip(ahead, back, strict=True)
        ]
        self._grids = [grid.movedim(-1, 0) for grid in mesh.spread(array.modes.amplitudes)]

    def pieces(self, mode: int) -> list[Parity]:
        """The parities that a mode has parts of."""
        x, y = ((sign,) if sign else (1, -1) for sign in self.array.modes.parities[mode])
        return list(itertools.product(x, y))

    def shape(self, mode: int, part: str, piece: Parity) -> Tensor:
        """The spectrum of `x`, `y` or `q` of one part of a mode, `(κx, κy)`."""
        (x, y), (a, b) = self._functions, part_parity(part, piece)
        kinds = {"x": [(0, "n", "t")], "y": [(1, "t", "n")], "q": [(0, "d", "t"), (1, "t", "d")]}
        left = torch.cat([x[first, a].mT @ self._grids[i][mode] for i, first, _ in kinds[part]], -1)
        return left @ torch.cat([y[second, b] for _, _, second in kinds[part]])

    def family(self, mode: int, parity: Parity) -> Family:
        """What a class of the bare board sees of one mode's unknowns."""
        folds = self.array.combinations(self.array.class_of(parity))[mode]
        terms = []
        for piece in self.pieces(mode):
            phases = [
                fold.mT @ _wave(centres[:, None] * at, sign * wanted)
                for fold, centres, at, sign, wanted in zip(
                    folds, self.array.centres, self.points, piece, parity, strict=True
                )
            ]
            terms += [
                Term(part, TOP, phases[0], phases[1], self.shape(mode, part, piece))
                for part in "xyq"
            ]
        return terms

    def offsets(self, vector: Tensor, scalar: Tensor) -> Tensor:
        """Z/η between modes, `(tested, source, 2nx − 1, 2ny − 1)` by the source's offset in cells.

        The kernels, on half axes, carry the rules' weights, the factor j and the charge's sign.
        """
        array, count = self.array, len(self.array.modes.parities)
        waves = [
            {sign: _wave(pitch * torch.arange(1 - n, n)[:, None] * at, sign) for sign in (1, -1)}
            for pitch, n, at in zip(array.mesh.pitch, array.cells, self.points, strict=True)
        ]
        found = vector.new_zeros(count, count, len(waves[0][1]), len(waves[1][1]))
        pieces = [(mode, piece) for mode in range(count) for piece in self.pieces(mode)]
        shapes = {key: [self.shape(key[0], part, key[1]) for part in "xyq"] for key in pieces}
        for index, (m, first) in enumerate(pieces):
            tested = [
                a * b * kernel * shape
                for (a, b), kernel, shape in zip(
                    (part_parity(part, first) for part in "xyq"),
                    (vector, vector, scalar),
                    shapes[m, first],
                    strict=True,
                )
            ]
            for n, second in pieces[index:]:
                x, y, q = shapes[n, second]
                product = (tested[0] * x).addcmul_(tested[1], y).addcmul_(tested[2], q)
                block = waves[0][first[0] * second[0]] @ product @ waves[1][first[1] * second[1]].mT
                found[m, n] += block
                if (m, first) != (n, second):
                    found[n, m] += block.flip(0, 1)
        return found


def _wave(phase: Tensor, parity: int) -> Tensor:
    """The even or the odd part of exp(j · phase)."""
    return phase.cos() if parity > 0 else 1j * phase.sin()


def _combinations(count: int, parity: int) -> Tensor:
    identity = torch.eye(count, dtype=torch.complex128)
    if not parity:
        return identity
    mirrored = (identity + parity * identity.flip(0))[:, : (count + (parity > 0)) // 2]
    return mirrored / mirrored.norm(dim=0)


def _by_offset(count: int, first: int, second: int) -> Tensor:
    """How much two combinations have of each offset between cells, `(a, b, 2 · count − 1)`."""
    source = torch.nn.functional.pad(_combinations(count, second), (0, 0, count - 1, count - 1))
    return torch.einsum("ia,dbi->abd", _combinations(count, first), source.unfold(0, count, 1))
