"""One cell's metal on a fine mesh: the endless board's reflection, and a few modes for an array.

A load carries one uniform current over its box. Lengths are electrical.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.description.unit_cell import UnitCell
from risnet.graph import linear
from risnet.kinds.printed_plate import spectra
from risnet.kinds.printed_plate.axis import Axis, Pairs
from risnet.kinds.printed_plate.spectra import Slab
from risnet.kinds.printed_plate.splines import Functions

_FINEST, _REFINEMENT = 0.06, 2.0
"""The smallest interval over the narrowest stretch of the drawing, and its fall with each level."""
_LONGEST = 1.3
"""In radians of the substrate's own wave."""
_LEAST_LOSS = 3e-6


@dataclass(frozen=True)
class Modes:
    """Real currents on a cell, as amplitudes `(unknowns, modes)` of its functions.

    Attributes:
        parities: for each mode, that of Jx along x and that of Jy along y. It is 0 along an axis
            about which the metal is not symmetric.
    """

    amplitudes: Tensor
    parities: list[tuple[int, int]]


@dataclass(frozen=True)
class _Block:
    """Currents along one `axis`: each product of a row of `x` with a row of `y`.

    A row is a combination of the mesh's functions on that side.
    """

    axis: int
    x: Tensor
    y: Tensor


class CellMesh:
    """The currents on one cell's metal. A vector lists its `blocks` in turn, the loads last."""

    def __init__(self, board: PlateBoard, wavenumber: float, level: int) -> None:
        loss = max(board.loss_tangent, _LEAST_LOSS)
        self.slab = Slab(wavenumber * board.height_m, board.permittivity * (1 - 1j * loss))
        self.pitch = wavenumber * board.pitch_m[0], wavenumber * board.pitch_m[1]
        self.top = max(90 / min(self.pitch), 25 * self.slab.slowest)
        self.load_axes = ["xy".index(load.axis) for load in board.loads]
        self.boxes = wavenumber * np.array([load.box_m for load in board.loads])
        metal = np.concatenate([wavenumber * np.array(board.metal_m), self.boxes]).round(11)
        breaks = [np.unique(metal[:, axis::2]) for axis in (0, 1)]
        # A sliver between two nearly aligned edges should not set the whole mesh.
        gaps = [*(metal[:, 2:] - metal[:, :2]).ravel(), 2 * self.slab.height]
        gaps += [pitch - np.ptp(ends) for pitch, ends in zip(self.pitch, breaks, strict=True)]
        finest = min(gaps) * _FINEST / _REFINEMENT**level
        longest = _LONGEST / board.permittivity**0.5 / (1 + level / 4)
        self.x, self.y = (
            Axis(ends, pitch, finest, longest, self.top)
            for ends, pitch in zip(breaks, self.pitch, strict=True)
        )
        x, y = ((axis.edges[1:] + axis.edges[:-1]) / 2 for axis in (self.x, self.y))
        covered = [np.outer((a < x) & (x < c), (b < y) & (y < d)) for a, b, c, d in metal]
        on_metal, on_loads = np.any(covered[: len(board.metal_m)], 0), covered[len(board.metal_m) :]
        self.blocks = [block for axis in (0, 1) for block in self._on_metal(axis, on_metal)]
        drawing = 1 * on_metal
        for axis, box in zip(self.load_axes, on_loads, strict=True):
            supports = zip(self._functions(axis), (box.any(1), box.any(0)), strict=True)
            rows = (torch.from_numpy(f.support @ on + 0j)[None] for f, on in supports)
            self.blocks.append(_Block(axis, *rows))
            drawing += (2 + axis) * box
        self.symmetric = [
            np.allclose(side.edges, -side.edges[::-1], 0, 1e-9)
            and np.array_equal(drawing, np.flip(drawing, axis))
            for axis, side in enumerate((self.x, self.y))
        ]

    @property
    def unknowns(self) -> int:
        """The length of a vector."""
        return sum(len(block.x) * len(block.y) for block in self.blocks)

    def join(self, *grids: Tensor) -> Tensor:
        """Test the currents, `(unknowns, K)`, from tests of all the products along x and along y.

        Those are `(functions of x, functions of y, K)`.
        """
        parts = (b.x @ grids[b.axis].movedim(-1, 0) @ b.y.mT for b in self.blocks)
        return torch.cat([part.flatten(1) for part in parts], -1).mT

    def spread(self, vectors: Tensor) -> list[Tensor]:
        """The transpose of `join`: the amplitudes of all the products."""
        parts = vectors.mT.split([len(b.x) * len(b.y) for b in self.blocks], -1)
        terms = [
            (b.axis, b.x.mT @ part.unflatten(-1, (len(b.x), -1)) @ b.y)
            for b, part in zip(self.blocks, parts, strict=True)
        ]
        return [
            torch.stack([term for axis, term in terms if axis == own]).sum(0).movedim(0, -1)
            for own in (0, 1)
        ]

    @cached_property
    def ports(self) -> Tensor:
        """The current that each unknown sends through each load, `(unknowns, loads)`."""
        sides = self.boxes[:, 2:] - self.boxes[:, :2]
        widths = [side[1 - axis] for side, axis in zip(sides, self.load_axes, strict=True)]
        through = torch.tensor(widths, dtype=torch.complex128).diag()
        return torch.nn.functional.pad(through, (0, 0, self.unknowns - len(widths), 0))

    def uniform_fields(self, u: float, v: float) -> Tensor:
        """∫ f·E for E = exp(−j(ux + vy)) along x and along y, `(unknowns, 2)`."""
        x, y = (
            self.x.spectra(torch.tensor([-u]).double()),
            self.y.spectra(torch.tensor([-v]).double()),
        )
        axes = torch.eye(2)
        return self.join(
            (x["n"] * y["t"].mT)[..., None] * axes[0], (x["t"] * y["n"].mT)[..., None] * axes[1]
        )

    def tail(self, along_x: Tensor, along_y: Tensor) -> Tensor:
        """The short-range coupling from the 3 × 3 cells around, which have the given weights."""
        return self._form(self._tail(along_x, along_y))

    def _tail(self, along_x: Tensor, along_y: Tensor) -> tuple[Pairs, Pairs, Tensor, Tensor]:
        (x_nodes, x_pairs), (y_nodes, y_pairs) = self.x.tail, self.y.tail
        rest = 1 - spectra.window(x_nodes, self.top)[:, None] * spectra.window(y_nodes, self.top)
        # The window takes all of a pole that a node might hit.
        squares = spectra.squares_of(x_nodes, y_nodes).clamp(min=4 * self.slab.slowest**2)
        vector, scalar = self.slab.kernels(squares)
        x, y = (
            {kinds: torch.tensordot(weights + 0j, pair, 1) for kinds, pair in pairs.items()}
            for weights, pairs in ((along_x, x_pairs), (along_y, y_pairs))
        )
        return x, y, rest * vector, rest * scalar

    def periodic(self, u: float, v: float) -> Tensor:
        """Z/η between the functions, when all cells carry them with the phase exp(−j(ux + vy))."""
        (x_points, x), (y_points, y) = self.x.floquet(u), self.y.floquet(v)
        offsets = torch.arange(-1, 2, dtype=torch.float64)
        phases = (torch.exp(-1j * s * p * offsets) for s, p in zip((u, v), self.pitch, strict=True))
        kernels = self.slab.kernels(spectra.squares_of(x_points, y_points))
        return self._form((x, y, *kernels), self._tail(*phases))

    def unit_cell(self, theta: float, phi: float, te: bool, axis: int) -> UnitCell:
        """The co-polar reflection against the loads along an axis. Any others are shorted."""
        u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
        turn = cmath.exp(1j * (phi + te * math.pi / 2))
        field = self.uniform_fields(u, v) @ torch.tensor(
            [turn.real, turn.imag], dtype=torch.cdouble
        )
        tied = [index for index, along in enumerate(self.load_axes) if along == axis]
        drives = torch.stack([field, self.ports[:, tied].sum(-1)], -1)
        (wave, sent), (caught, own) = (
            drives.mH @ linear.solve_scaled(self.periodic(u, v), drives)
        ).tolist()
        bare = complex(
            self.slab.reflections(torch.tensor(math.cos(theta), dtype=torch.float64))[int(te)]
        )
        scale = -((1 + bare) ** 2) * math.cos(theta) ** (1 - 2 * te) / (2 * math.prod(self.pitch))
        return UnitCell(
            open_circuit=bare + scale * (wave - sent * caught / own),
            strength=scale * len(tied) * sent * caught / own**2,
            impedance=len(tied) / own,
            squares=self.pitch[axis] / self.pitch[1 - axis] * len(tied),
        )

    def modes(self, tolerance: float) -> Modes:
        """The fewest currents that hold, to a tolerance, those of endless arrays of this cell."""
        root = self._root
        kept, parities = [], []
        for signs in itertools.product(*((1, -1) if same else (0,) for same in self.symmetric)):
            part = self._snapshots
            for axis, sign in enumerate(signs):
                part = (part + sign * self._mirrored(part + 0j, axis).real) / 2 if sign else part
            vectors, sizes, _ = torch.linalg.svd(root * part, full_matrices=False)
            kept.append(vectors[:, sizes > tolerance] / root)
            parities += [(signs[0], signs[1])] * kept[-1].shape[-1]
        return Modes(torch.cat(kept, -1) + 0j, parities)

    @cached_property
    def _root(self) -> Tensor:
        """The square root of each unknown's area, which weighs it in a norm."""
        return self.uniform_fields(0.0, 0.0).real.sum(-1, keepdim=True).sqrt()

    @cached_property
    def _snapshots(self) -> Tensor:
        """Real currents of arrays that are phased across the Brillouin zone, and driven by their
        loads and by waves."""
        edge = [math.pi / pitch for pitch in self.pitch]
        found = []
        for a, b in ((0.0, 0.0), (0.25, 0.2), (0.5, -0.7), (1.0, 0.0), (0.0, 1.0), (0.9, 0.6)):
            u, v = a * edge[0], b * edge[1]
            drives = torch.cat([self.ports, self.uniform_fields(u, v)], -1)
            currents = linear.solve_scaled(self.periodic(u, v), drives)
            # An open load gives other currents than a shorted one, which may be far weaker.
            count = self.ports.shape[-1]
            through = self.ports.mT @ currents
            opened = currents[:, count:] - currents[:, :count] @ linear.solve_scaled(
                through[:, :count], through[:, count:]
            )
            found += [currents[:, :count], opened]
        snapshots = torch.cat(found, -1)
        root = self._root
        snapshots = root * snapshots / (root * snapshots).norm(dim=0)
        return torch.cat([snapshots.real, snapshots.imag], -1) / root

    def _functions(self, axis: int) -> tuple[Functions, Functions]:
        """Those of x and of y that carry a current along an axis."""
        return (self.x.tangential, self.y.normal) if axis else (self.x.normal, self.y.tangential)

    def _on_metal(self, axis: int, metal: np.ndarray) -> Iterator[_Block]:
        """The products that lie wholly on the metal, in blocks that leave none out."""
        x, y = self._functions(axis)
        inside = x.support @ (1.0 - metal) @ y.support.T == 0
        np.moveaxis(inside, axis, 0)[[0, -1]] = False
        for column in np.unique(inside[:, inside.any(0)], axis=1).T:
            chosen = column, (column == inside.T).all(1)
            yield _Block(axis, *(torch.from_numpy(np.eye(len(c))[c] + 0j) for c in chosen))

    def _mirrored(self, vectors: Tensor, axis: int) -> Tensor:
        """The mirror image, with the sign that keeps a uniform current along `axis` as it is."""
        grids = [
            g.flip(axis) * (1 if i == axis else -1) for i, g in enumerate(self.spread(vectors))
        ]
        return self.join(*grids) / self.join(*(torch.ones_like(g[..., :1]) for g in grids))

    def _form(self, *terms: tuple[Pairs, Pairs, Tensor, Tensor]) -> Tensor:
        """Z/η from sums over grids of κ, each with its pairs along x and y, and A and Φ."""
        kinds = {
            (0, 0): [("nn", "tt", 0), ("dd", "tt", 1)],
            (0, 1): [("dt", "td", 1)],
            (1, 0): [("td", "dt", 1)],
            (1, 1): [("tt", "nn", 0), ("tt", "dd", 1)],
        }
        sums = {}
        for axes, parts in kinds.items():
            listed = [
                (x[a] @ ((1j, -1j)[i] * k[i]), y[b]) for x, y, *k in terms for a, b, i in parts
            ]
            sums[axes] = [torch.cat(side, -1).movedim(-1, 0) for side in zip(*listed, strict=True)]
        ends = [0, *itertools.accumulate(len(block.x) * len(block.y) for block in self.blocks)]
        matrix = torch.empty(ends[-1], ends[-1], dtype=torch.complex128)
        for (i, row), (j, column) in itertools.product(enumerate(self.blocks), repeat=2):
            x, y = sums[row.axis, column.axis]
            block = torch.einsum("pac,pbd->abcd", row.x @ x @ column.x.mT, row.y @ y @ column.y.mT)
            matrix[ends[i] : ends[i + 1], ends[j] : ends[j + 1]].view(block.shape).copy_(block)
        return matrix
