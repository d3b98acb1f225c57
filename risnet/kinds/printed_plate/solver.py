"""Solve a finite printed plate for its ports, by the method of moments.

The metal needs a fine mesh, and the board's edges need the whole board. So the dielectrics and the
ground answer the metal's currents in three terms:

    finite board, coarse  +  infinite board, exact  −  infinite board, coarse

The two coarse terms share one mesh, so its error cancels wherever the edges are far. What is left
of the last two is short in range. It can therefore be taken on a periodic board in air that damps
long waves, where it has no poles.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from risnet.description.board import PlateBoard
from risnet.em import spectral
from risnet.em.far_field.prolates import Prolates
from risnet.em.layered import Stack
from risnet.files.port_cache import cached
from risnet.graph import linear
from risnet.kinds.printed_plate.array import Array, Sampled
from risnet.kinds.printed_plate.bare import BareBoard
from risnet.kinds.printed_plate.macro_basis import MacroBasis, Parity, macro_basis
from risnet.kinds.printed_plate.periodic import electrical_stack
from risnet.kinds.printed_plate.reflection import VERSION, cell_problem, periodic_cell
from risnet.kinds.printed_plate.sources import CLASSES, Depths, Family, FarField, Space
from risnet.kinds.printed_plate.splines import graded
from risnet.models.ports import PortMatrices
from risnet.models.sky_waves import PARTS

SLAB_PARTS = 2
"""Over infinite layers the waves hold only the Jx and Jy that stand for the metal's currents."""

_MOST_BARE_UNKNOWNS, _MOST_METAL_UNKNOWNS = 6000, 8200
"""Those of one class, up to which a board is solved with its edges."""
_PER_FEATURE = 16
"""The macro basis functions that each load or via is reckoned to take, before any solve."""
_TOLERANCES = (0.3, 0.1, 0.03, 0.01)
"""Those of the macro basis functions by level, from the second on unless the board is too large."""
_STEPS = (0.95, 0.8, 0.65)
"""The coarse mesh's, by level, in radians of the slowest wave."""
_EDGE_STEP, _EDGE_GROWTH = 5.0, 3.0
"""The step at the board's edge times the largest κ, and its growth from there."""
_MARGIN = 1.1
"""Between the board and the end of the period, in radians of the slowest wave."""


@dataclass(frozen=True)
class PlateSolver:
    """One board at one wavenumber, in rad/m. Each `level` from 0 to 2 is finer."""

    board: PlateBoard
    wavenumber: float
    cells: tuple[int, ...]
    level: int

    @cached_property
    def stack(self) -> Stack:
        """The board's layers."""
        return electrical_stack(self.board, self.wavenumber)[0]

    @cached_property
    def halves(self) -> list[float]:
        """Half the board's electrical size along x and y, with the rim."""
        sizes = self.board.size_of(self.cells)
        return [self.wavenumber * (size / 2 + self.board.rim_m) for size in sizes]

    @cached_property
    def bases(self) -> tuple[Prolates, Prolates]:
        """The prolate bases of the far field, along x and y."""
        x, y = (Prolates(half + self.wavenumber * self.board.thickness_m) for half in self.halves)
        return x, y

    def bare_board(self, *, infinite: bool) -> BareBoard:
        """The ground and the dielectrics, on the coarse mesh."""
        stack, first = self.stack, _EDGE_STEP / self._top
        step = _STEPS[self.level] / stack.slowest
        halves = [half - graded(half, first, _EDGE_GROWTH, step)[::-1] for half in self.halves]
        if infinite:
            width = max(
                _MARGIN / stack.slowest, self._pitch / 2 - self.wavenumber * self.board.rim_m
            )
            margin = graded(width, first, _EDGE_GROWTH + 1, 2 * step)[1:]
            halves = [np.concatenate([edges, edges[-1] + margin]) for edges in halves]
        turn = np.sqrt(np.real(stack.permittivities)) @ stack.heights
        faces = electrical_stack(self.board, self.wavenumber)[1]
        drawn = [face for face, one in zip(faces, self.board.stack, strict=False) if one.metal_m]
        powers = 1 + (self.level > 0) + int(turn)
        return BareBoard(self._depths, drawn, halves, self.halves, powers, infinite)

    @cached_property
    def array(self) -> Array:
        """The metal's unknowns."""
        return self._array(self.level + (self._array(2).unknowns <= _MOST_METAL_UNKNOWNS))

    @property
    def fits(self) -> bool:
        """Whether the board is small enough to be solved with its edges."""
        board = self.board
        features = len(board.vias) + sum(load.via is None for load in board.loads)
        expected = (
            _PER_FEATURE * features * math.prod(self.cells) / 2 ** sum(board.artwork.symmetric)
        )
        return (
            self.bare_board(infinite=True).unknowns <= _MOST_BARE_UNKNOWNS
            and expected <= _MOST_METAL_UNKNOWNS
            and self._array(self.level + 1).unknowns <= _MOST_METAL_UNKNOWNS
        )

    def ports(self, *, finite: bool, area: float) -> PortMatrices:
        """The ports in the order (ix, iy, load), with patterns per `area`, in square metres.

        Without `finite`, the dielectrics and the ground are infinite, and their own scattering and
        the factors of `Stack.plane_wave` are left to the caller.
        """
        parts, count = (
            PARTS if finite else SLAB_PARTS,
            math.prod(self.cells) * len(self.board.loads),
        )
        far, array = FarField(self.bases, self._depths), self.array
        total = math.prod(far.counts) * parts
        form = torch.zeros(total + count, total + count, dtype=torch.complex128)
        radiating, basis = Sampled(array, far.points), array.cell.basis
        squares = spectral.squares_of(*far.points)
        fields = () if finite else self.stack.fields(squares, basis.faces, basis.sources)
        offsets, respond = self._on_finite_board(array, far) if finite else self._on_layers(array)
        for own in dict.fromkeys(map(array.class_of, CLASSES)):
            matrix, drives, places = array.matrix(offsets, own), [], []
            for parity in (parity for parity in CLASSES if array.class_of(parity) == own):
                place = far.of_class(parity, parts)
                families = self._families(radiating, parity, fields)
                sent = (far.amplitudes(family, parity, parts).mT for family in families)
                drive = torch.cat([form.new_zeros(0, len(place)), *sent])
                if respond:
                    answer, size = respond(parity), len(matrix)
                    matrix -= answer[:size, :size]
                    drive -= answer[:size, size:]
                    form[place[:, None], place] += answer[size:, size:]
                    del answer
                drives.append(drive)
                places.append(place)
            loads, spread = array.ports(own)
            if len(matrix):
                found, place = _between(matrix, torch.cat([*drives, loads], -1)), torch.cat(places)
                leaving, among = (
                    part[:, len(place) :] @ spread
                    for part in found.split([len(place), len(spread)])
                )
                form[place[:, None], place] += found[: len(place), : len(place)]
                form[place, total:] += leaving
                form[total:, total:].addmm_(spread.mT, among)
        # So far the ports are shorted.
        impedance = linear.solve(form[total:, total:], torch.eye(count, dtype=form.dtype))
        patterns = form[:total, total:] @ impedance
        direct = form[:total, :total].addmm_(patterns, form[:total, total:].mT, alpha=-1)
        scale = -0.5 / (self.wavenumber**2 * area)
        return PortMatrices(impedance, (scale + 0j) ** 0.5 * patterns, scale * direct)

    @property
    def _pitch(self) -> float:
        return self.wavenumber * min(self.board.pitch_m)

    @property
    def _top(self) -> float:
        """The largest κ of the coarse terms."""
        return max(90 / self._pitch, 25 * self.stack.slowest)

    @cached_property
    def _depths(self) -> Depths:
        return Depths(self.stack, self._top)

    def _array(self, tolerance: int) -> Array:
        arrays = _macro_basis(self.board, self.wavenumber, self._top)
        basis = MacroBasis.of(arrays, _TOLERANCES[tolerance])
        return Array(periodic_cell(self.board, self.wavenumber, False), basis, self.cells)

    def _open_rules(self, top: float) -> list[spectral.Rule]:
        slowest, reach = self.stack.slowest, max(6.0, self._pitch)
        return [spectral.contour(2 * half, slowest, top, reach) for half in self.halves]

    def _families(
        self, sampled: Sampled, parity: Parity, fields: Sequence[Tensor] = ()
    ) -> list[Family]:
        functions = sampled.array.functions(sampled.array.class_of(parity))
        return [sampled.family(one, parity, self._depths, fields) for one in functions]

    def _on_layers(self, array: Array) -> tuple[Tensor, None]:
        return self._exact(array, self._open_rules(array.cell.split.top), damped=False), None

    def _exact(self, array: Array, rules: Sequence[spectral.Rule], *, damped: bool) -> Tensor:
        """The metal's couplings over the infinite layers."""
        (x, y), cell = rules, array.cell
        squares = spectral.squares_of(x.points, y.points)
        air = self.stack.damped_air(squares) if damped else 1.0
        vector, scalar = self.stack.kernels(squares, cell.basis.faces, cell.basis.sources, air)
        weights = 1j * x.weights.outer(y.weights) * cell.split.window(squares)
        sampled = Sampled(array, [x.points, y.points])
        return array.near + sampled.offsets(weights * vector, -weights * scalar)

    def _on_finite_board(
        self, array: Array, far: FarField
    ) -> tuple[Tensor, Callable[[Parity], Tensor]]:
        """The metal's couplings without the coarse terms, and a function that gives those.

        It returns the form between a class's unknowns and, after them, its waves.
        """
        finite, infinite = (self.bare_board(infinite=flag) for flag in (False, True))
        periodic, exact = (
            [spectral.lattice(2 * half[-1], top) for half in infinite.halves]
            for top in (self._top, array.cell.split.top)
        )
        air = self.stack.damped_air(spectral.squares_of(periodic[0].points, periodic[1].points))
        spaces = (
            Space(self._open_rules(self._top), self._depths),
            Space(periodic, self._depths, air),
        )
        sampled = [Sampled(array, [rule.points for rule in space.rules]) for space in spaces]
        alone = [
            metal.offsets(*space.kernels(array.cell.basis.faces, array.cell.basis.sources))
            for metal, space in zip(sampled, spaces, strict=True)
        ]
        offsets = alone[0] - alone[1] + self._exact(array, exact, damped=True)

        def answer(board: BareBoard, space: Space, metal: Sampled, parity: Parity) -> Tensor:
            own, drives = board.families(parity, metal.points), []
            for function in array.functions(array.class_of(parity)):
                source = metal.family(function, parity, self._depths)
                drives.append(torch.cat([space.coupling(tested, source, parity) for tested in own]))
            if not board.infinite:
                families = board.families(parity, far.points)
                drives.append(
                    torch.cat([far.amplitudes(f, parity, PARTS) for f in families], -1).mT
                )
            if not drives:
                return offsets.new_zeros(0, 0)
            drives = [torch.cat(drives, -1)]
            return _between(board.matrix(space, own, parity), drives[0])

        def respond(parity: Parity) -> Tensor:
            form = answer(finite, spaces[0], sampled[0], parity)
            coarse = answer(infinite, spaces[1], sampled[1], parity)
            form[: len(coarse), : len(coarse)] -= coarse
            return form

        return offsets, respond


@lru_cache(maxsize=4)
def _macro_basis(board: PlateBoard, wavenumber: float, top: float) -> dict[str, Tensor]:
    """It serves every size and level of a board."""
    problem = cell_problem(board, wavenumber) | {"macro": top}
    return cached(
        problem,
        VERSION,
        lambda: macro_basis(periodic_cell(board, wavenumber, False), _TOLERANCES[-1], top),
    )


def _between(matrix: Tensor, drives: Tensor) -> Tensor:
    """drivesᵀ matrix⁻¹ drives. It scales both in place."""
    scale = matrix.diagonal().abs().rsqrt()[:, None]
    matrix.mul_(scale).mul_(scale.mT)
    drives.mul_(scale)
    return drives.mT @ linear.solve_probed(matrix, drives)
