"""Search the states of few-state cells on the full-wave model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from risnet.description.cells import DiscreteCell
from risnet.description.design import DesignValue
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, cells_of, cells_reflecting
from risnet.evaluation.response import Response, demands, incident_waves, measure_band, respond
from risnet.models.model import Radiation, SurfaceModel, Updates
from risnet.models.wave_fit import feed_light

Merit = Callable[[Response], Tensor]

_NEIGHBOURS = 3
"""How many of the nearest other states a cell tries in one move."""
_SHORTLIST = 8
_TABU_MOVES = (3, 10)
_GROUP_SIZES = (1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class _Tuned:
    """The solved design at one frequency, with the impedance of each state there."""

    model: SurfaceModel
    updates: Updates
    impedances: Tensor

    def trials(self, cells: Tensor, states: Tensor) -> Radiation:
        return self.updates.trials(cells, self.impedances[states])


@dataclass(frozen=True)
class StateSearch:
    """Lowers `merit` for a design's goal, by changing its working cells' states."""

    model: SurfaceModel
    design: DesignValue
    cell: DiscreteCell
    merit: Merit

    @torch.no_grad()
    def run(self, start: Cells, moves: int, seed: int = 0) -> list[tuple[float, Cells]]:
        """The designs that each improved on all before them, with their merits; the best last."""
        start = self.design.faults.apply(
            self.cell.snap(start, self.design.panel), self.cell, self.design.panel
        )
        found = [(float(self.merit(respond(self.model, start, self.design.goal))), start)]
        if self._working().any():
            if tuned := self._tuned(start):
                self._tabu(tuned, found, moves, seed)
            else:
                self._follow_gradient(found, moves)
        return found

    def _tuned(self, start: Cells) -> list[_Tuned]:
        """One for each of the model's frequencies, or none if it has no low-rank updates."""
        goal, tuned = self.design.goal, []
        every_state = torch.arange(len(self.cell.reflections(self.design.panel)))
        for model, cells in self.model.tunings(start):
            assert isinstance(cells, Cells)
            light = feed_light(model.panel, goal.feed) if goal.feed else incident_waves(goal)
            if not (updates := model.updates(cells, light)):
                return []
            states = self.cell.in_states(every_state, model.panel)
            tuned.append(_Tuned(model, updates, states.impedance))
        return tuned

    def _tabu(
        self, tuned: list[_Tuned], found: list[tuple[float, Cells]], moves: int, seed: int
    ) -> None:
        """Take the best of all single changes, even uphill, and leave that cell alone a while."""
        goal, start, own = self.design.goal, found[0][1], tuned[0]
        neighbours = self._states()[1]

        def lowest(cells: Tensor, options: Tensor) -> Tensor:
            each = [demands(one.model, one.trials(cells, options), goal) for one in tuned]
            return torch.cat(each, -1).amin(-1)

        states = self.cell.states(start, self.design.panel).flatten()
        free = self._working().flatten().nonzero()[:, 0]
        every_cell = free.repeat_interleave(neighbours.shape[1])
        # The beam alone is cheap to measure and picks out the promising changes, unless there
        # are directions to keep quiet.
        target = tangential(goal.target)[None]
        quiet = self.design.nulls_deg or self.design.interferers_deg
        shortlist = len(every_cell) if quiet else _SHORTLIST
        rests = torch.randint(*_TABU_MOVES, (moves,), generator=torch.Generator().manual_seed(seed))
        rested = torch.zeros_like(states)
        for move in range(moves):
            options = neighbours[states[free]].flatten()
            if self.design.further_goals() or self.model.panel.circular:
                gain = lowest(every_cell, options)
            else:
                gain = own.trials(every_cell, options).toward(target)[:, 0, 0]
            gain = torch.where(rested[every_cell] <= move, gain, -1.0)
            short = gain.topk(min(shortlist, int((gain >= 0).sum()))).indices
            cells, options = every_cell[short], options[short]
            merits = self.merit(
                measure_band([(t.model, t.trials(cells, options)) for t in tuned], goal)
            )
            pick = merits.argmin()
            for one in tuned:
                one.updates.accept(cells[pick], one.impedances[options[pick]])
            states[cells[pick]] = options[pick]
            rested[cells[pick]] = move + 1 + min(int(rests[move]), len(free) // 2)
            if merits[pick] < found[-1][0] - 1e-9:
                impedance = own.updates.impedance.reshape(start.shape).clone()
                found.append((float(merits[pick]), replace(start, impedance=impedance)))

    def _follow_gradient(self, found: list[tuple[float, Cells]], solves: int) -> None:
        """Rank all single changes to first order, and solve for the best few, alone and together.

        This serves models in which a low-rank update would cost more than a solve.
        """
        goal, panel = self.design.goal, self.design.panel
        impedances, neighbours = self._states()
        reflections, failed = (
            cells_of(impedances, panel).reflection,
            torch.zeros_like(self._working()),
        )
        for _ in range(math.ceil(solves / (len(_GROUP_SIZES) + 2))):
            best, current = found[-1]
            with torch.enable_grad():
                reflection = current.reflection.requires_grad_()
                merit = self.merit(respond(self.model, cells_reflecting(reflection, panel), goal))
                (slope,) = torch.autograd.grad(merit, reflection)
            options = neighbours[self.cell.states(current, panel)]
            steps = reflections[options] - current.reflection[..., None]
            gain, choice = (slope.conj()[..., None] * steps).real.min(-1, keepdim=True)
            gain = torch.where(self._working() & ~failed, gain[..., 0], torch.inf)
            if gain.min() == torch.inf:
                break
            rank = gain.flatten().argsort().argsort().reshape(gain.shape)
            groups = torch.stack([(rank < size) & gain.isfinite() for size in _GROUP_SIZES])
            changed = impedances[options.gather(-1, choice)[..., 0]]
            trials = cells_of(torch.where(groups, changed, current.impedance), panel)
            lowest = self.merit(respond(self.model, trials, goal)).min(0)
            if lowest.values < best:
                found.append((float(lowest.values), trials[lowest.indices]))
            else:
                failed |= rank == 0

    def _working(self) -> Tensor:
        return self.design.faults.working(self.design.sheet.shape, self.design.panel)

    def _states(self) -> tuple[Tensor, Tensor]:
        """Zs/η of each state, and for each the other states that lie nearest to it."""
        count = len(self.cell.reflections(self.design.panel))
        states = self.cell.in_states(torch.arange(count), self.design.panel)
        distance = (states.reflection[:, None] - states.reflection).abs().fill_diagonal_(torch.inf)
        return states.impedance, distance.argsort(-1)[:, : min(_NEIGHBOURS, count - 1)]
