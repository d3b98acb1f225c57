"""One cell's metal on a fine mesh: the endless board's reflection, and a few modes for an array.

A load's box counts as metal, along which its voltage drops evenly. Lengths are electrical.
"""

import cmath
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.graph import linear
from risnet.kinds.printed_plate import spectra
from risnet.kinds.printed_plate.spectra import Slab
from risnet.kinds.printed_plate.splines import graded, splines
from risnet.surface.board import PlateBoard
from risnet.surface.unit_cell import UnitCell

Pairs = Mapping[str, Tensor]
"""Products of two functions' spectra on one axis, `(functions, functions, points)`, by their
kinds: `n` for normal, `d` for its slope, and `t` for tangential."""

_FINEST, _REFINEMENT, _GROWTH = 0.06, 2.0, 6.0
"""The smallest interval over the narrowest stretch of the drawing, and its fall with each level."""
_LONGEST = 1.3
"""In radians of the substrate's own wave."""
_RESOLVED = 12.0
"""The largest κ times the smallest interval."""
_KINDS = ("nn", "tt", "dd", "dt", "td")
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


class _Axis:
    """The functions along one side of a cell."""

    def __init__(self, breaks: Array, pitch: float, finest: float, longest: float, top: float):
        edges = [breaks[:1]]
        for low, high in itertools.pairwise(breaks):
            half = graded((high - low) / 2, finest, _GROWTH, longest)
            # The middle needs no edge of its own, unless that would leave too long an interval.
            whole = half[:-1] if 2 * (half[-1] - half[-2]) < longest else half
            edges += [low + whole[1:], high - half[-2::-1]]
        self.edges, self.pitch, self.top = np.concatenate(edges), pitch, top
        self.normal, self.tangential = splines(self.edges, self.edges)

    def spectra(self, points: Tensor) -> dict[str, Tensor]:
        normal = self.normal.spectrum(points)
        return {"n": normal, "d": -1j * points * normal, "t": self.tangential.spectrum(points)}

    @cached_property
    def tail(self) -> tuple[Tensor, dict[str, Tensor]]:
        """Nodes in κ, and `Pairs` with a further first axis for sources −1, 0 and 1 cells away."""
        last = _RESOLVED / np.diff(self.edges).min()
        panels = spectra.tail_panels(3 * self.pitch, self.top, last)
        parts: dict[str, list[Tensor]] = {kinds: [] for kinds in _KINDS}
        for points, _, weights in panels:
            found = self.spectra(points)
            moved = torch.exp(1j * self.pitch * torch.arange(-1, 2)[:, None] * points)
            shares = moved[:, None, :] * weights.mT
            for kinds in _KINDS:
                left = found[kinds[0]].conj() * shares[:, :, None]
                parts[kinds].append((left @ found[kinds[1]].mT).real.permute(0, 2, 3, 1))
        nodes = torch.cat([nodes for _, nodes, _ in panels])
        return nodes, {kinds: torch.cat(part, -1) + 0j for kinds, part in parts.items()}

    def floquet(self, bloch: float) -> tuple[Tensor, Pairs]:
        """The harmonics under the window, for currents that vary as exp(−j · bloch · x)."""
        most = math.ceil(self.top * self.pitch / (2 * math.pi))
        points = bloch + 2 * math.pi / self.pitch * torch.arange(-most, most + 1).double()
        found, weights = self.spectra(points), spectra.window(points, self.top) / self.pitch
        return points, {k: found[k[0]].conj()[:, None] * found[k[1]] * weights for k in _KINDS}


class CellMesh:
    """The currents on one cell's metal. A vector lists those along x and then those along y."""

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
            _Axis(ends, pitch, finest, longest, self.top)
            for ends, pitch in zip(breaks, self.pitch, strict=True)
        )
        x, y = ((axis.edges[1:] + axis.edges[:-1]) / 2 for axis in (self.x, self.y))
        covered = [np.outer((a < x) & (x < c), (b < y) & (y < d)) for a, b, c, d in metal]
        bare = 1.0 - np.any(covered, 0)
        along_x = self.x.normal.support @ bare @ self.y.tangential.support.T == 0
        along_y = self.x.tangential.support @ bare @ self.y.normal.support.T == 0
        along_x[[0, -1]] = along_y[:, [0, -1]] = False
        self.masks = torch.from_numpy(along_x), torch.from_numpy(along_y)
        self.symmetric = [
            bool(
                np.allclose(axis.edges, -axis.edges[::-1], 0, 1e-9)
                and (bare == np.flip(bare, i)).all()
            )
            for i, axis in enumerate((self.x, self.y))
        ]

    @property
    def unknowns(self) -> int:
        """The functions that lie on the metal."""
        return int(sum(mask.sum() for mask in self.masks))

    def join(self, along_x: Tensor, along_y: Tensor) -> Tensor:
        """`(unknowns, ...)` from values for all products of functions, `(of x, of y, ...)`."""
        return torch.cat([along_x[self.masks[0]], along_y[self.masks[1]]])

    def spread(self, vectors: Tensor) -> list[Tensor]:
        """Undo `join`, with zeros off the metal."""
        parts = vectors.split([int(mask.sum()) for mask in self.masks])
        grids = [vectors.new_zeros(*mask.shape, *vectors.shape[1:]) for mask in self.masks]
        return [g.index_put((m,), p) for g, m, p in zip(grids, self.masks, parts, strict=True)]

    @cached_property
    def ports(self) -> Tensor:
        """The current that each function sends through each load, `(unknowns, loads)`."""
        grids = [np.zeros((*mask.shape, len(self.boxes))) for mask in self.masks]
        for index, (axis, box) in enumerate(zip(self.load_axes, self.boxes, strict=True)):
            x = (self.x.normal, self.x.tangential)[axis].integrals(*box[0::2])
            y = (self.y.tangential, self.y.normal)[axis].integrals(*box[1::2])
            grids[axis][..., index] = np.outer(x, y) / (box[axis + 2] - box[axis])
        return self.join(*map(torch.from_numpy, grids)) + 0j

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
        (x_nodes, x_pairs), (y_nodes, y_pairs) = self.x.tail, self.y.tail
        rest = 1 - spectra.window(x_nodes, self.top)[:, None] * spectra.window(y_nodes, self.top)
        # The window takes all of a pole that a node might hit.
        squares = spectra.squares_of(x_nodes, y_nodes).clamp(min=4 * self.slab.slowest**2)
        vector, scalar = self.slab.kernels(squares)
        x, y = (
            {kinds: torch.tensordot(weights + 0j, pair, 1) for kinds, pair in pairs.items()}
            for weights, pairs in ((along_x, x_pairs), (along_y, y_pairs))
        )
        return self._form(x, y, rest * vector, rest * scalar)

    def periodic(self, u: float, v: float) -> Tensor:
        """Z/η between the functions, when all cells carry them with the phase exp(−j(ux + vy))."""
        (x_points, x), (y_points, y) = self.x.floquet(u), self.y.floquet(v)
        offsets = torch.arange(-1, 2, dtype=torch.float64)
        phases = (torch.exp(-1j * s * p * offsets) for s, p in zip((u, v), self.pitch, strict=True))
        kernels = self.slab.kernels(spectra.squares_of(x_points, y_points))
        return self._form(x, y, *kernels) + self.tail(*phases)

    def unit_cell(self, theta: float, phi: float, te: bool, axis: int) -> UnitCell:
        """The co-polar reflection against the loads along an axis. Any others are shorted."""
        u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
        turn = cmath.exp(1j * (phi + te * math.pi / 2))
        field = self.uniform_fields(u, v) @ torch.tensor(
            [turn.real, turn.imag], dtype=torch.cdouble
        )
        tied = [index for index, along in enumerate(self.load_axes) if along == axis]
        drives = torch.stack([field, self.ports[:, tied].sum(-1)], -1)
        (wave, sent), (caught, own) = (drives.mH @ solve(self.periodic(u, v), drives)).tolist()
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
        """The fewest currents that hold, to a tolerance, those of endless arrays of this cell.

        The arrays are phased across the Brillouin zone, and driven by their loads and by waves.
        """
        edge = [math.pi / pitch for pitch in self.pitch]
        found = []
        for a, b in ((0.0, 0.0), (0.25, 0.2), (0.5, -0.7), (1.0, 0.0), (0.0, 1.0), (0.9, 0.6)):
            u, v = a * edge[0], b * edge[1]
            drives = torch.cat([self.ports, self.uniform_fields(u, v)], -1)
            currents = solve(self.periodic(u, v), drives)
            # An open load gives other currents than a shorted one, which may be far weaker.
            count = self.ports.shape[-1]
            through = self.ports.mT @ currents
            opened = currents[:, count:] - currents[:, :count] @ solve(
                through[:, :count], through[:, count:]
            )
            found += [currents[:, :count], opened]
        snapshots = torch.cat(found, -1)
        root = self._areas().sqrt()[:, None]
        snapshots = root * snapshots / (root * snapshots).norm(dim=0)
        snapshots = torch.cat([snapshots.real, snapshots.imag], -1)
        kept, parities = [], []
        for signs in itertools.product(*((1, -1) if same else (0,) for same in self.symmetric)):
            part = snapshots
            for axis, sign in enumerate(signs):
                part = (part + sign * self._mirrored(part, axis)) / 2 if sign else part
            vectors, sizes, _ = torch.linalg.svd(part, full_matrices=False)
            kept.append(vectors[:, sizes > tolerance] / root)
            parities += [(signs[0], signs[1])] * kept[-1].shape[-1]
        return Modes(torch.cat(kept, -1) + 0j, parities)

    def _areas(self) -> Tensor:
        x, y = (
            [
                torch.from_numpy(f.integrals(-math.inf, math.inf))
                for f in (axis.normal, axis.tangential)
            ]
            for axis in (self.x, self.y)
        )
        return self.join(x[0].outer(y[1]), x[1].outer(y[0]))

    def _mirrored(self, vectors: Tensor, axis: int) -> Tensor:
        """The mirror image, with the sign that keeps a uniform current along `axis` as it is."""
        grids = self.spread(vectors)
        return self.join(*(g.flip(axis) * (1 if i == axis else -1) for i, g in enumerate(grids)))

    def _form(self, x: Pairs, y: Pairs, vector: Tensor, scalar: Tensor) -> Tensor:
        sums = spectra.pair_sums
        blocks = [
            [
                sums(x["nn"], vector, y["tt"]) - sums(x["dd"], scalar, y["tt"]),
                -sums(x["dt"], scalar, y["td"]),
            ],
            [
                -sums(x["td"], scalar, y["dt"]),
                sums(x["tt"], vector, y["nn"]) - sums(x["tt"], scalar, y["dd"]),
            ],
        ]
        kept = [mask.flatten() for mask in self.masks]
        rows = [
            torch.cat([block[kept[i]][:, kept[j]] for j, block in enumerate(row)], -1)
            for i, row in enumerate(blocks)
        ]
        return 1j * torch.cat(rows)


def solve(matrix: Tensor, right: Tensor) -> Tensor:
    """A solve whose unknowns differ widely in size."""
    scale = matrix.diagonal().abs().rsqrt()[:, None]
    return scale * linear.solve(matrix * (scale * scale.mT), scale * right)
