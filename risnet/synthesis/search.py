"""Search the states of few-state cells on the full-wave model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from risnet.description.cells import DiscreteCell
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, cells_of, cells_reflecting
from risnet.evaluation.response import Response, demands, incident_waves, measure_band, respond
from risnet.models.model import Radiation, SurfaceModel, Updates
from risnet.models.wave_fit import feed_illumination

Merit = Callable[[Response], Tensor]

_NEIGHBOURS = 3
"""How many of the nearest other states a cell tries in one move."""
_SHORTLIST = 8
_TABU_MOVES = (3, 10)
_GROUP_SIZES = (1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class _Tuned:
    """The solved design at one frequency, with each load's impedance in each state there."""

    model: SurfaceModel
    updates: Updates
    impedances: Tensor

    def trials(self, cells: Tensor, states: Tensor) -> Radiation:
        return self.updates.trials(cells.squeeze(-1), self.chosen(cells, states).squeeze(-1))

    def chosen(self, cells: Tensor, states: Tensor) -> Tensor:
        """The impedances of the loads of controls, `(..., loads)`, in their states, `(...)`."""
        return self.impedances[cells, states[..., None]]


@dataclass(frozen=True)
class StateSearch:
    """Lowers `merit` for a design's goal, by changing the states of its controls' working loads."""

    model: SurfaceModel
    design: DesignValue
    cell: DiscreteCell
    merit: Merit

    @torch.no_grad()
    def run(self, start: Cells, moves: int, seed: int = 0) -> list[tuple[float, Cells]]:
        """A tabu search's successive best designs with their merits, the best last."""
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
        if self.design.panel.wiring and not self.design.panel.loaded:
            return []
        for model, cells in self.model.tunings(start):
            assert isinstance(cells, Cells)
            illumination = (
                feed_illumination(model.panel, goal.feed) if goal.feed else incident_waves(goal)
            )
            if not (updates := model.updates(cells, illumination)):
                return []
            tuned.append(_Tuned(model, updates, self._options(model.panel).impedance))
        return tuned

    def _tabu(
        self, tuned: list[_Tuned], found: list[tuple[float, Cells]], moves: int, seed: int
    ) -> None:
        """Take the best of all single changes, even uphill, and rest that control a while."""
        goal, start, own = self.design.goal, found[0][1], tuned[0]
        neighbours, members = self._neighbours(), self._members()

        def lowest(cells: Tensor, options: Tensor) -> Tensor:
            each = [demands(one.model, one.trials(cells, options), goal) for one in tuned]
            return torch.cat(each, -1).amin(-1)

        states = self.cell.states(start, self.design.panel).flatten()[members[:, 0]]
        controls = torch.arange(len(members)).repeat_interleave(neighbours.shape[-1])
        # The beam alone is cheap to measure and picks out the promising changes, unless there
        # are nulls or interferers.
        target = tangential(goal.target)[None]
        protected = self.design.nulls_deg or self.design.interferers_deg
        shortlist = len(controls) if protected else _SHORTLIST
        rests = torch.randint(*_TABU_MOVES, (moves,), generator=torch.Generator().manual_seed(seed))
        rested = torch.zeros_like(states)
        for move in range(moves):
            options = neighbours[members[:, 0], states].flatten()
            if self.design.further_goals() or self.model.panel.circular:
                gain = lowest(members[controls], options)
            else:
                gain = own.trials(members[controls], options).toward(target)[:, 0, 0]
            gain = torch.where(
                (rested[controls] <= move) & (options != states[controls]), gain, -1.0
            )
            short = gain.topk(min(shortlist, int((gain >= 0).sum()))).indices
            chosen, options = controls[short], options[short]
            merits = self.merit(
                measure_band([(t.model, t.trials(members[chosen], options)) for t in tuned], goal)
            )
            pick = merits.argmin()
            control, loads = chosen[pick], members[chosen[pick]]
            for one in tuned:
                one.updates.accept(loads.squeeze(-1), one.chosen(loads, options[pick]).squeeze(-1))
            states[control] = options[pick]
            rested[control] = move + 1 + min(int(rests[move]), len(members) // 2)
            if merits[pick] < found[-1][0] - 1e-9:
                impedance = own.updates.impedance.reshape(start.shape).clone()
                found.append((float(merits[pick]), replace(start, impedance=impedance)))

    def _follow_gradient(self, found: list[tuple[float, Cells]], solves: int) -> None:
        """Rank all single changes to first order, and solve for the best few, alone and together.

        This serves models in which a low-rank update would cost more than a solve.
        """
        goal, panel = self.design.goal, self.design.panel
        table, neighbours, working = self._options(panel), self._neighbours(), self._working()
        loads, failed = torch.arange(working.numel()).view(working.shape), torch.zeros_like(working)
        controls = panel.wiring.controls(self.design.sheet.shape)
        leading = torch.isin(loads, controls[working])
        for _ in range(math.ceil(solves / (len(_GROUP_SIZES) + 2))):
            best, current = found[-1]
            with torch.enable_grad():
                reflection = current.reflection.requires_grad_()
                merit = self.merit(respond(self.model, cells_reflecting(reflection, panel), goal))
                (slope,) = torch.autograd.grad(merit, reflection)
            options = neighbours[loads, self.cell.states(current, panel)]
            steps = table.reflection[loads[..., None], options] - current.reflection[..., None]
            gains = panel.wiring.mean((slope.conj()[..., None] * steps).real, working)
            gain, choice = gains.min(-1, keepdim=True)
            gain = torch.where(leading & ~failed, gain[..., 0], torch.inf)
            if gain.min() == torch.inf:
                break
            rank, able = (
                gain.flatten().argsort().argsort()[controls],
                gain.flatten()[controls].isfinite(),
            )
            groups = torch.stack([(rank < size) & able & working for size in _GROUP_SIZES])
            changed = table.impedance[loads, options.gather(-1, choice)[..., 0]]
            trials = cells_of(torch.where(groups, changed, current.impedance), panel)
            lowest = self.merit(respond(self.model, trials, goal)).min(0)
            if lowest.values < best:
                found.append((float(lowest.values), trials[lowest.indices]))
            else:
                failed |= rank == 0

    def _working(self) -> Tensor:
        return self.design.faults.working(self.design.sheet.shape, self.design.panel)

    def _members(self) -> Tensor:
        """The working loads of each control, `(controls, loads)`, filled up with the first."""
        controls = self.design.panel.wiring.controls(self.design.sheet.shape).flatten().tolist()
        found: dict[int, list[int]] = {}
        for load in self._working().flatten().nonzero()[:, 0].tolist():
            found.setdefault(controls[load], []).append(load)
        most = max(map(len, found.values()))
        return torch.tensor([loads + loads[:1] * (most - len(loads)) for loads in found.values()])

    def _options(self, panel: Panel) -> Cells:
        """Each load in each of its states, `(loads, states)`."""
        nx, columns = self.design.sheet.shape
        options = self.cell.options(panel, columns)
        return replace(options, impedance=options.impedance.repeat(nx, 1))

    def _neighbours(self) -> Tensor:
        """The other states nearest to each, `(loads, states, n)`. A state stands in for any that
        its load lacks."""
        panel, (nx, columns) = self.design.panel, self.design.sheet.shape
        counts, found = self.cell.counts(panel), []
        states = torch.arange(max(counts))
        for count, values in zip(
            counts, self.cell.options(panel, len(counts)).reflection, strict=True
        ):
            distance = (values[:, None] - values).abs().fill_diagonal_(torch.inf)
            distance[:, count:] = torch.inf
            nearest = distance.argsort(-1)[:, : min(_NEIGHBOURS, len(states) - 1)]
            found.append(
                torch.where(distance.gather(1, nearest).isfinite(), nearest, states[:, None])
            )
        return torch.stack(found).repeat(nx * columns // len(counts), 1, 1)
