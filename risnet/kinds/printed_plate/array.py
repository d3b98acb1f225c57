"""Every cell's macro basis functions together, sorted into the classes of the metal's symmetry."""

import itertools
from collections.abc import Sequence
from functools import cache, cached_property

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.spectral import Rule
from risnet.kinds.printed_plate.macro_basis import Function, MacroBasis, Parity, nodes
from risnet.kinds.printed_plate.periodic import PeriodicCell
from risnet.kinds.printed_plate.sources import CLASSES, Depths, Family, Term, pair_sums, part_parity

_NO_CURRENT = 1e-7

Fold = tuple[int, int, int]
"""Combinations of the cells along one axis: their count, the combinations' parity, and 0 for a
function within a cell, or else the sign of a piece in the second of the two cells that it joins."""


class Array:
    """The unknowns of a class are ordered (function, combination along x, combination along y).

    A class's parity is 0 along an axis about which the metal is not symmetric.
    """

    def __init__(self, cell: PeriodicCell, basis: MacroBasis, cells: Sequence[int]) -> None:
        self.cell, self.basis, self.cells = cell, basis, cells
        self.centres = [
            pitch * fourier.offsets(count) for pitch, count in zip(cell.pitch, cells, strict=True)
        ]

    @property
    def unknowns(self) -> int:
        """The number of unknowns in one symmetry class."""
        return sum(self.count(one, self.class_of((1, 1))) for one in self.basis.functions)

    def class_of(self, parity: Parity) -> Parity:
        """The metal's symmetry class that a class of the substrate couples to."""
        return parity[0] * self.cell.symmetric[0], parity[1] * self.cell.symmetric[1]

    def parities_of(self, own: Parity) -> list[Parity]:
        """The substrate's symmetry classes that couple to a class of the metal."""
        return [parity for parity in CLASSES if self.class_of(parity) == own]

    def functions(self, own: Parity) -> list[Function]:
        """The macro basis functions that have unknowns in a symmetry class."""
        return [one for one in self.basis.functions if self.count(one, own)]

    def pieces(self, function: Function, own: Parity) -> list[tuple[int, Fold, Fold]]:
        """Each piece of a function, with the combinations of cells that carry it along x and y."""
        return [
            (
                function.piece + index,
                (self.cells[0], function.parity[0] * own[0], sign * (function.crossing == 0)),
                (self.cells[1], function.parity[1] * own[1], sign * (function.crossing == 1)),
            )
            for index, sign in enumerate((0,) if function.crossing is None else (1, -1))
        ]

    def count(self, function: Function, own: Parity) -> int:
        """A function's unknowns in a class."""
        _, x, y = self.pieces(function, own)[0]
        return _combinations(*x).shape[1] * _combinations(*y).shape[1]

    def ports(self, own: Parity) -> tuple[Tensor, Tensor]:
        """The current that each unknown sends through each load, as a product of two matrices.

        The loads are ordered (ix, iy, load). The inner axis lists the combinations of loads that
        the class drives, which may be only a quarter as many.
        """
        functions, through = self.functions(own), self.basis.ports
        ends = [0, *itertools.accumulate(self.count(one, own) for one in functions)]
        inner = {one.parity: one for one in functions if one.crossing is None}
        drives = [through.new_zeros(ends[-1], 0)]
        spreads = [through.new_zeros(0, self.cells[0] * self.cells[1] * through.shape[1])]
        for (parity, example), load in itertools.product(inner.items(), range(through.shape[1])):
            ((_, x, y),) = self.pieces(example, own)
            cells = torch.kron(_combinations(*x), _combinations(*y)).mT
            drive = through.new_zeros(ends[-1], len(cells))
            for one, start in zip(functions, ends, strict=False):
                if one.parity == parity and one.crossing is None:
                    drive[start:].diagonal().fill_(through[one.piece, load])
            if drive.abs().max() > _NO_CURRENT * through[:, load].abs().max():
                drives.append(drive)
                spreads.append((cells[..., None] * torch.eye(through.shape[1])[load]).flatten(1))
        return torch.cat(drives, -1), torch.cat(spreads)

    def matrix(self, offsets: Tensor, own: Parity) -> Tensor:
        """Z/η of a class, from `Sampled.offsets`."""
        functions = self.functions(own)
        ends = [0, *itertools.accumulate(self.count(one, own) for one in functions)]
        matrix = offsets.new_empty(ends[-1], ends[-1])
        by_offset = cache(lambda first, second: _by_offset(first, second).to(offsets))
        for m, n in itertools.combinations_with_replacement(range(len(functions)), 2):
            pairs = itertools.product(*(self.pieces(functions[i], own) for i in (m, n)))
            block, *others = (
                pair_sums(by_offset(x, u), offsets[a, b], by_offset(y, v))
                for (a, x, y), (b, u, v) in pairs
            )
            block = sum(others, block)
            rows, columns = slice(*ends[m : m + 2]), slice(*ends[n : n + 2])
            matrix[rows, columns], matrix[columns, rows] = block, block.mT
        return matrix

    @cached_property
    def near(self) -> Tensor:
        """The short-range part, laid out as `Sampled.offsets`."""
        nx, ny = self.cells
        return torch.nn.functional.pad(self.basis.near, (ny - 2, ny - 2, nx - 2, nx - 2))


class Sampled:
    """An array's spectra at points κx and κy, with each piece split into even and odd parts.

    The channels are those of `Basis.channels`. One cell's own spectra are taken at `own_points`.
    """

    def __init__(
        self, array: Array, points: Sequence[Tensor], own_points: Sequence[Tensor]
    ) -> None:
        self.array, self.points, basis = array, points, array.cell.basis
        self._phases: dict[tuple[int, Fold, int], Tensor] = {}
        self.parts = "xy" * len(basis.faces) + "q" * len(basis.sources)
        sides = zip(array.basis.moments.shape[-2:], array.cell.pitch, own_points, strict=True)
        self._waves = [
            {sign: _wave(torch.from_numpy(nodes(*side))[:, None] * at, sign) for sign in (1, -1)}
            for *side, at in sides
        ]

    def parities(self, piece: int) -> list[Parity]:
        """The symmetry classes that a piece of a macro basis function has parts in."""
        x, y = ((sign,) if sign else (1, -1) for sign in self.array.basis.parities[piece])
        return list(itertools.product(x, y))

    def spectra(self, piece: int, parity: Parity) -> list[Tensor]:
        """The spectra of one class's part of a piece, `(κx, κy)` for each channel."""
        (x, y), signs = self._waves, (part_parity(part, parity) for part in self.parts)
        moments = self.array.basis.moments[piece]
        return [x[a].mT @ grid @ y[b] for grid, (a, b) in zip(moments, signs, strict=True)]

    def family(self, function: Function, parity: Parity, depths: Depths) -> Family:
        """One macro basis function's unknowns as a source for a class of the substrate."""
        terms, basis = [], self.array.cell.basis
        channels = depths.channels(basis.faces, basis.sources)
        for piece, *folds in self.array.pieces(function, self.array.class_of(parity)):
            for own in self.parities(piece):
                x, y = (self._phased(i, folds[i], own[i] * parity[i]) for i in (0, 1))
                spectra = self.spectra(piece, own)
                for part in "xyzq":
                    pairs = zip(channels, spectra, strict=True)
                    shapes = [(one[part], spectrum) for one, spectrum in pairs if part in one]
                    terms += [Term(part, x, y, shapes)] if shapes else []
        return terms

    def offsets(self, rules: Sequence[Rule], vector: Tensor, scalar: Tensor) -> Tensor:
        """Z/η between pieces, `(tested, source, 2nx − 1, 2ny − 1)` by the source's offset in cells.

        The kernels between faces and between sources, on the rules' nodes, carry the factor j and
        the charge's sign.
        """
        array, count, currents = self.array, len(self.array.basis.labels), 2 * len(vector)
        waves = [
            {
                sign: _wave(pitch * torch.arange(1 - n, n)[:, None] * rule.points, sign)
                @ rule.weights
                for sign in (1, -1)
            }
            for pitch, n, rule in zip(array.cell.pitch, array.cells, rules, strict=True)
        ]
        found = vector.new_zeros(count, count, len(waves[0][1]), len(waves[1][1]))
        parts = [(piece, parity) for piece in range(count) for parity in self.parities(piece)]
        spectra = [self.spectra(*part) for part in parts]
        for index, (m, first) in enumerate(parts):
            signs = (part_parity(part, first) for part in self.parts)
            own = torch.stack(
                [a * b * one for (a, b), one in zip(signs, spectra[index], strict=True)]
            )
            along = (vector[:, :, None] * own[:currents].unflatten(0, (-1, 2))).sum(1)
            tested = [*along.flatten(0, 1), *(scalar * own[currents:]).sum(1)]
            for (n, second), source in zip(parts[index:], spectra[index:], strict=True):
                product = tested[0] * source[0]
                for left, right in zip(tested[1:], source[1:], strict=True):
                    product.addcmul_(left, right)
                block = waves[0][first[0] * second[0]] @ product @ waves[1][first[1] * second[1]].mT
                found[m, n] += block
                if (m, first) != (n, second):
                    found[n, m] += block.flip(0, 1)
        return found

    def _phased(self, axis: int, fold: Fold, sign: int) -> Tensor:
        """The array factors of one axis's combinations. Equal ones are the same tensor."""
        if (key := (axis, fold, sign)) not in self._phases:
            phases = self.array.centres[axis][:, None] * self.points[axis]
            self._phases[key] = _combinations(*fold).mT @ _wave(phases, sign)
        return self._phases[key]


def _wave(phase: Tensor, parity: int) -> Tensor:
    """The even or the odd part of exp(j · phase)."""
    return phase.cos() + 0j if parity > 0 else 1j * phase.sin()


def _combinations(count: int, parity: int, second: int) -> Tensor:
    """The even or odd combinations of cells in a `Fold`, `(cells, combinations)`."""
    places = count - abs(second)
    found = torch.eye(places, dtype=torch.complex128)
    if parity:
        found = (found + parity * found.flip(0))[:, : (places + (parity > 0)) // 2]
        found = found / found.norm(dim=0)
    if second:
        nothing = found.new_zeros(1, found.shape[1])
        return torch.cat([found, nothing]) + second * torch.cat([nothing, found])
    return found.contiguous()


def _by_offset(first: Fold, second: Fold) -> Tensor:
    """How much two combinations have of each offset between cells, `(a, b, 2 · count − 1)`."""
    count = first[0]
    source = torch.nn.functional.pad(_combinations(*second), (0, 0, count - 1, count - 1))
    return torch.einsum("ia,dbi->abd", _combinations(*first), source.unfold(0, count, 1))
