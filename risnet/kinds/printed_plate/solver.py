"""Solve a finite printed plate for its ports, by the method of moments.

The metal needs a fine mesh, and the board's edges need the whole board. So the dielectrics and the
ground answer the metal's currents in three terms:

    finite board, coarse  +  infinite board, exact  −  infinite board, coarse

The two coarse terms share one mesh, so its error cancels wherever the edges are far. What is left
of the last two is short in range. It can therefore be taken on a periodic board in air that damps
long waves, where it has no poles.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial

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
from risnet.kinds.printed_plate.macro_basis import MacroBasis, Parity, macro_basis
from risnet.kinds.printed_plate.periodic import PeriodicCell, electrical_stack
from risnet.kinds.printed_plate.reflection import cell_problem, periodic_cell
from risnet.kinds.printed_plate.sources import CLASSES, Depths, FarField, Space
from risnet.kinds.printed_plate.splines import graded
from risnet.kinds.printed_plate.substrate import FiniteSubstrate
from risnet.models.ports import PortMatrices
from risnet.models.prolate_waves import PARTS
from risnet.progress import task

_MOST_SUBSTRATE_UNKNOWNS, _MOST_METAL_UNKNOWNS = 7500, 10_500
"""The most unknowns in one symmetry class with which a board is solved with its edges."""
_MOST_IN_DOUBLE = 1000
_PER_FEATURE = 8
"""The macro basis functions that each load or via is reckoned to take, before any solve."""
_TOLERANCES = (0.3, 0.1, 0.03, 0.01)
"""The macro basis functions' tolerances. Level 0 takes the second if the board fits."""
_STEPS = (0.95, 0.8, 0.65)
"""The coarse mesh's step at each level, in radians of the slowest guided wave."""
_EDGE_STEP, _EDGE_GROWTH = 5.0, 3.0
"""The step at the board's edge times the largest κ, and its growth from there."""
_MARGIN = 1.1
"""The gap from the board to the end of the period, in radians of the slowest guided wave."""

Keep = Callable[[Parity, Callable[[], dict[str, Tensor]]], dict[str, Tensor]]
"""A cache for one symmetry class: it returns the stored result, or solves and stores it."""
_Couplings = tuple[Tensor, Callable[[Parity], Tensor]]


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

    def substrate(self, *, infinite: bool) -> FiniteSubstrate:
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
        powers = 1 + int(turn + self.level / 2)
        return FiniteSubstrate(self._depths, drawn, halves, self.halves, powers, infinite)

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
            self.substrate(infinite=True).unknowns <= _MOST_SUBSTRATE_UNKNOWNS
            and expected <= _MOST_METAL_UNKNOWNS
            and self._array(self.level + 1).unknowns <= _MOST_METAL_UNKNOWNS
        )

    @property
    def memory(self) -> float:
        """Roughly the bytes that `ports` takes."""
        return 32.0 * (self.array.unknowns + self.substrate(infinite=True).unknowns) ** 2

    def macro_cell(self, tolerance: int) -> tuple[PeriodicCell, MacroBasis]:
        """The cell, with its macro basis functions for one of the `_TOLERANCES`."""
        arrays = _macro_basis(self.board, self.wavenumber, self._top)
        cell = periodic_cell(self.board, self.wavenumber, False)
        return cell, MacroBasis.of(arrays, _TOLERANCES[tolerance])

    def ports(self, keep: Keep = lambda _, solve: solve()) -> PortMatrices:
        """The ports in the order (ix, iy, load), with patterns per area of the cells."""
        far, array = FarField(self.bases, self._depths), self.array
        count, total = math.prod(self.cells) * len(self.board.loads), math.prod(far.counts) * PARTS
        form = torch.zeros(total + count, total + count, dtype=torch.complex128)
        classes = list(dict.fromkeys(map(array.class_of, CLASSES)))
        size = " × ".join(map(str, self.cells))
        name = f"solving {size} cells with their edges, on mesh {self.level + 1}"
        with task(name, 2 * len(CLASSES) + len(classes)) as advance:
            couplings = cache(lambda: self._on_finite_board(array, far, advance))
            for own in classes:
                loads, spread = array.ports(own)
                place = torch.cat([far.of_class(one, PARTS) for one in array.parities_of(own)])
                found = keep(own, partial(self._class_form, own, far, loads, couplings))["form"]
                leaving, among = (
                    part[:, len(place) :] @ spread
                    for part in found.split([len(place), len(spread)])
                )
                form[place[:, None], place] += found[: len(place), : len(place)]
                form[place, total:] += leaving
                form[total:, total:].addmm_(spread.mT, among)
                advance()
        # So far the ports are shorted.
        impedance = linear.solve(form[total:, total:], torch.eye(count, dtype=form.dtype))
        patterns = form[:total, total:] @ impedance
        structural = form[:total, :total].addmm_(patterns, form[:total, total:].mT, alpha=-1)
        scale = -0.5 / (self.wavenumber**2 * math.prod(self.board.size_of(self.cells)))
        return PortMatrices(impedance, (scale + 0j) ** 0.5 * patterns, scale * structural)

    def _class_form(
        self, own: Parity, far: FarField, loads: Tensor, couplings: Callable[[], _Couplings]
    ) -> dict[str, Tensor]:
        """The bilinear form between one symmetry class's waves and then its shorted loads."""
        (offsets, respond), array = couplings(), self.array
        matrix = array.matrix(
            offsets.to(torch.cfloat) if len(loads) > _MOST_IN_DOUBLE else offsets, own
        )
        radiating, size = Sampled(array, far.points, far.points), len(matrix)
        drives, structural = [], []
        for parity in array.parities_of(own):
            families = (radiating.family(one, parity, self._depths) for one in array.functions(own))
            sent = [far.amplitudes(family, parity, PARTS).mT for family in families]
            answer = respond(parity)
            matrix -= answer[:size, :size]
            drives.append(torch.cat(sent or [answer[:0, size:]]) - answer[:size, size:])
            structural.append(answer[size:, size:].clone())
            del answer
        form = linear.symmetric_form(matrix, torch.cat([*drives, loads], -1).to(matrix)).to(
            torch.cdouble
        )
        waves = len(form) - loads.shape[-1]
        form[:waves, :waves] += torch.block_diag(*structural)
        return {"form": form}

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
        return Array(*self.macro_cell(tolerance), self.cells)

    def _thinned(self, rules: Iterable[spectral.Rule]) -> list[spectral.Rule]:
        widths = (self.wavenumber * pitch for pitch in self.board.pitch_m)
        return [rule.thinned(self.stack.slowest, w) for rule, w in zip(rules, widths, strict=True)]

    def _exact(self, array: Array, rules: Sequence[spectral.Rule]) -> Tensor:
        """The metal's couplings over the infinite layers, in damped air."""
        cell, squares = array.cell, spectral.squares_of(rules[0].nodes, rules[1].nodes)
        air = self.stack.damped_air(squares)
        vector, scalar = self.stack.kernels(squares, cell.basis.faces, cell.basis.sources, air)
        weights = 1j * cell.split.window(squares)
        return array.near + _sampled(array, rules).offsets(
            rules, weights * vector, -weights * scalar
        )

    def _on_finite_board(
        self, array: Array, far: FarField, advance: Callable[[], None]
    ) -> _Couplings:
        """The metal's couplings without the coarse terms, and a function that gives those.

        It returns the form between a class's unknowns and, after them, its waves.
        """
        finite, infinite = (self.substrate(infinite=flag) for flag in (False, True))
        slowest, reach, basis = self.stack.slowest, max(6.0, self._pitch), array.cell.basis
        opened = (spectral.contour(2 * half, slowest, self._top, reach) for half in self.halves)
        periodic, exact = (
            self._thinned(spectral.lattice(2 * half[-1], top) for half in infinite.halves)
            for top in (self._top, array.cell.split.top)
        )
        spaces = [
            Space([rule.tapered() for rule in rules], self._depths, damped=rules is periodic)
            for rules in (self._thinned(opened), periodic)
        ]
        sampled = [_sampled(array, space.rules) for space in spaces]
        alone = [
            metal.offsets(space.rules, *space.kernels(basis.faces, basis.sources))
            for metal, space in zip(sampled, spaces, strict=True)
        ]
        offsets = alone[0] - alone[1] + self._exact(array, exact)

        def answer(board: FiniteSubstrate, space: Space, metal: Sampled, parity: Parity) -> Tensor:
            own, drives = board.families(parity, metal.points), []
            for function in array.functions(array.class_of(parity)):
                source = metal.family(function, parity, self._depths)
                drives.append(torch.cat([space.coupling(tested, source, parity) for tested in own]))
            if not board.infinite:
                families = board.families(parity, far.points)
                drives.append(
                    torch.cat([far.amplitudes(f, parity, PARTS) for f in families], -1).mT.to(
                        torch.cfloat
                    )
                )
            if not drives:
                return torch.zeros(0, 0, dtype=torch.cfloat)
            # Eliminating the dielectrics before the ground keeps the rounding errors small.
            drives = [torch.cat(drives, -1).flip(0)]
            matrix = board.matrix(space, own, parity).flip(0, 1)
            space.forget()
            return linear.symmetric_form(matrix, drives[0])

        def respond(parity: Parity) -> Tensor:
            form = answer(finite, spaces[0], sampled[0], parity)
            advance()
            coarse = answer(infinite, spaces[1], sampled[1], parity)
            advance()
            form[: len(coarse), : len(coarse)] -= coarse
            return form

        return offsets, respond


@lru_cache(maxsize=4)
def _macro_basis(board: PlateBoard, wavenumber: float, top: float) -> dict[str, Tensor]:
    """A cell's macro basis functions, cached for every size and level of its board."""
    problem = cell_problem(board, wavenumber) | {"macro": top}
    return cached(
        problem,
        lambda: macro_basis(periodic_cell(board, wavenumber, False), _TOLERANCES[-1], top),
    )


def _sampled(array: Array, rules: Sequence[spectral.Rule]) -> Sampled:
    return Sampled(array, [rule.points for rule in rules], [rule.nodes for rule in rules])
