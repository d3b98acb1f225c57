"""Solve a printed plate for its ports.

The metal needs a fine mesh, and the board's edges need the whole board. So the substrate and the
ground answer the metal's currents in three terms:

    finite board, coarse  +  endless board, exact  −  endless board, coarse

The two coarse terms share one mesh, so its error cancels wherever the edges are far. What is left
of the last two is short in range. It can therefore be taken on a periodic board in air that damps
long waves, where it has no poles.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.em.far_field.prolates import Prolates
from risnet.graph import linear
from risnet.kinds.printed_plate import spectra
from risnet.kinds.printed_plate.array import Array, Sampled
from risnet.kinds.printed_plate.bare import BareBoard
from risnet.kinds.printed_plate.cell import CellMesh
from risnet.kinds.printed_plate.sources import CLASSES, TOP, Family, Parity, Space, Waves
from risnet.kinds.printed_plate.splines import graded
from risnet.models.ports import PortMatrices
from risnet.models.sky_waves import PARTS

VERSION = 2
"""Raise this whenever the ports change, so that cached ones are made anew."""
SLAB_PARTS = 2
"""Over an endless slab the waves hold only the metal's Jx and Jy."""

_MODE_TOLERANCES = (0.3, 0.1, 0.03, 0.01)
"""By level, from the second on a finite board."""
_STEPS = (0.95, 0.8, 0.65)
"""The coarse mesh's, by level, in radians of the slowest wave."""
_EDGE_STEP, _EDGE_GROWTH = 5.0, 3.0
"""The step at the board's edge times the window's top, and its growth from there."""
_MARGIN = 1.1
"""Between the board and the end of the period, in radians of the slowest wave."""


@lru_cache(maxsize=4)
def cell_mesh(board: PlateBoard, wavenumber: float, level: int) -> CellMesh:
    """The fine mesh of one cell."""
    return CellMesh(board, wavenumber, level)


@dataclass(frozen=True)
class PlateSolver:
    """One board at one wavenumber, in rad/m. Each `level` from 0 to 2 is finer."""

    board: PlateBoard
    wavenumber: float
    cells: tuple[int, ...]
    level: int

    @property
    def mesh(self) -> CellMesh:
        """The metal's. The second level's has converged, so the third only takes more modes."""
        return cell_mesh(self.board, self.wavenumber, min(self.level, 1))

    @cached_property
    def halves(self) -> list[float]:
        """Half the board's electrical size along x and y, with the rim."""
        sizes = self.board.size_of(self.cells)
        return [self.wavenumber * (size / 2 + self.board.rim_m) for size in sizes]

    @cached_property
    def bases(self) -> tuple[Prolates, Prolates]:
        """Those of the waves."""
        x, y = (Prolates(half + self.wavenumber * self.board.height_m) for half in self.halves)
        return x, y

    def bare_board(self, *, endless: bool) -> BareBoard:
        """The ground and the substrate, on the coarse mesh."""
        slab, first = self.mesh.slab, _EDGE_STEP / self.mesh.top
        step = _STEPS[self.level] / slab.slowest
        halves = [half - graded(half, first, _EDGE_GROWTH, step)[::-1] for half in self.halves]
        if endless:
            margin = graded(_MARGIN / slab.slowest, first, _EDGE_GROWTH + 1, 2 * step)[1:]
            halves = [np.concatenate([edges, edges[-1] + margin]) for edges in halves]
        profiles = 1 + (self.level > 0) + int(slab.height * slab.permittivity.real**0.5)
        return BareBoard(slab, halves, self.halves, profiles, endless)

    def ports(self, *, finite: bool, area: float) -> PortMatrices:
        """The ports in the order (ix, iy, load), with patterns per `area`, in square metres.

        Without `finite`, the substrate and the ground are endless, and their own scattering and
        their effect on the waves are left to the caller.
        """
        parts, count = (
            PARTS if finite else SLAB_PARTS,
            math.prod(self.cells) * len(self.board.loads),
        )
        waves = Waves(self.bases, self.mesh.slab.height)
        total = math.prod(waves.counts) * parts
        form = torch.zeros(total + count, total + count, dtype=torch.complex128)
        array = Array(self.mesh, self.mesh.modes(_MODE_TOLERANCES[self.level + finite]), self.cells)
        radiating = array.sampled(waves.points)
        offsets, respond = self._on_finite_board(array, waves) if finite else self._on_slab(array)
        for own in dict.fromkeys(map(array.class_of, CLASSES)):
            matrix, drives, places = array.matrix(offsets, own), [], []
            for parity in (parity for parity in CLASSES if array.class_of(parity) == own):
                families = _families(radiating, parity)
                drive = torch.cat([waves.amplitudes(f, parity, parts) for f in families], -1).mT
                place = waves.of_class(parity, parts)
                if respond:
                    answer, size = respond(parity), len(matrix)
                    matrix -= answer[:size, :size]
                    drive = drive - answer[:size, size:]
                    form[place[:, None], place] += answer[size:, size:]
                drives.append(drive)
                places.append(place)
            loads, spread = array.ports(own)
            if len(matrix):
                found, place = _between(matrix, torch.cat([*drives, loads], -1)), torch.cat(places)
                sent, among = (
                    part[:, len(place) :] @ spread
                    for part in found.split([len(place), len(spread)])
                )
                form[place[:, None], place] += found[: len(place), : len(place)]
                form[place, total:] += sent
                form[total:, total:].addmm_(spread.mT, among)
        # So far the ports are shorted.
        impedance = linear.solve(form[total:, total:], torch.eye(count, dtype=form.dtype))
        patterns = form[:total, total:] @ impedance
        direct = form[:total, :total].addmm_(patterns, form[:total, total:].mT, alpha=-1)
        scale = -0.5 / (self.wavenumber**2 * area)
        return PortMatrices(impedance, (scale + 0j) ** 0.5 * patterns, scale * direct)

    @cached_property
    def _open_rules(self) -> list[spectra.Rule]:
        mesh = self.mesh
        return [spectra.contour(2 * half, mesh.slab.slowest, mesh.top) for half in self.halves]

    def _on_slab(self, array: Array) -> tuple[Tensor, None]:
        rules = self._open_rules
        sampled = array.sampled([rule.points for rule in rules])
        return array.near + sampled.offsets(*self._slab_kernels(rules, 1.0)), None

    def _on_finite_board(
        self, array: Array, waves: Waves
    ) -> tuple[Tensor, Callable[[Parity], Tensor]]:
        """The metal's couplings without the coarse terms, and a function that gives those.

        It returns the form between a class's unknowns and, after them, its waves.
        """
        slab, top = self.mesh.slab, self.mesh.top
        finite, endless = (self.bare_board(endless=flag) for flag in (False, True))
        periodic = [spectra.lattice(2 * half[-1], top) for half in endless.halves]
        air = slab.damped_air(spectra.squares_of(periodic[0].points, periodic[1].points))
        spaces = Space(self._open_rules, slab.height), Space(periodic, slab.height, air)
        sampled = [array.sampled([rule.points for rule in space.rules]) for space in spaces]
        alone = [
            [space.kernel(TOP, TOP, charge=flag) for flag in (False, True)] for space in spaces
        ]
        exact = [a - b for a, b in zip(self._slab_kernels(periodic, air), alone[1], strict=True)]
        offsets = array.near + sampled[0].offsets(*alone[0]) + sampled[1].offsets(*exact)

        def answer(board: BareBoard, space: Space, metal: Sampled, parity: Parity) -> Tensor:
            own = board.families(parity, metal.points)
            drives = [
                torch.cat([space.coupling(tested, source, parity) for tested in own])
                for source in _families(metal, parity)
            ]
            if not board.endless:
                lit = board.families(parity, waves.points)
                drives.append(torch.cat([waves.amplitudes(f, parity, PARTS) for f in lit], -1).mT)
            return _between(board.matrix(space, own, parity), torch.cat(drives, -1))

        def respond(parity: Parity) -> Tensor:
            form = answer(finite, spaces[0], sampled[0], parity)
            coarse = answer(endless, spaces[1], sampled[1], parity)
            form[: len(coarse), : len(coarse)] -= coarse
            return form

        return offsets, respond

    def _slab_kernels(self, rules: Sequence[spectra.Rule], air: Tensor | float) -> list[Tensor]:
        x, y = rules
        vector, scalar = self.mesh.slab.kernels(spectra.squares_of(x.points, y.points), air)
        weights = 1j * x.weights.outer(y.weights)
        return [weights * vector, -weights * scalar]


def _families(sampled: Sampled, parity: Parity) -> Iterator[Family]:
    return (sampled.family(mode, parity) for mode in range(len(sampled.array.modes.parities)))


def _between(matrix: Tensor, drives: Tensor) -> Tensor:
    """drivesᵀ matrix⁻¹ drives. It scales both in place."""
    scale = matrix.diagonal().abs().rsqrt()[:, None]
    matrix.mul_(scale).mul_(scale.mT)
    drives.mul_(scale)
    return drives.mT @ linear.solve_probed(matrix, drives)
