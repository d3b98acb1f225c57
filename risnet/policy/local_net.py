"""A convolution for any goal: each cell sees the rays that arrive at it and should leave it."""

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells
from risnet.models.kind import kind_of
from risnet.policy.choosing import ChoosingConvolution, Draw, Trial, ripples
from risnet.synthesis.phase_gradient import path_lengths, textbook_phase

_HARMONICS = 3
_RIPPLES = 6
_EDGE_WAVELENGTHS = 0.4


class LocalNet(ChoosingConvolution):
    """Chooses the constant in the textbook phases, and then corrects the cells.

    A feed breaks the panel's symmetries, so it uses none. Untrained, it is near those phases.
    """

    def __init__(
        self,
        surface: Surface,
        cell: Cell,
        channels: int,
        dilations: tuple[int, ...],
        offsets: int,
        beams: int,
    ) -> None:
        kind_of(surface).mirrors(surface)  # It refuses cells that are not on a grid.
        per_goal = 4 + beams * (3 + 4 * _RIPPLES)
        per_cell = 2 * _HARMONICS + 8 + beams * (4 + 4 * _HARMONICS)
        super().__init__(surface, cell, (per_goal, per_cell), channels, dilations, offsets)

    def forward(self, goal: Goal) -> Cells:
        batch = goal.target.shape[:-1]
        # A mask turns any batch axes into one, and adds one to a single goal.
        cells = self.attempt(goal[torch.ones(batch, dtype=torch.bool)]).cells
        return cells[torch.arange(batch.numel()).reshape(batch)]

    def attempt(self, goal: Goal, draw: Draw | None = None) -> Trial:
        """The goals have one batch axis."""
        surface = self.surface
        order = tangential(goal.targets)[..., 0].argsort(-1)
        features = self._goal_features(goal, order)
        offset, cost = self.chooser.choose(features, draw)
        phase = textbook_phase(surface, goal)[..., :: surface.loads_per_cell]
        seen = self._cell_features(goal, order, phase, offset)
        setting, strain = self.corrected(features, offset, phase + offset[..., None], seen)
        return Trial(self.cell.sheet(setting.flatten(2, 3), surface), cost[:, 0], strain)

    def _goal_features(self, goal: Goal, order: Tensor) -> Tensor:
        sides = goal.target.new_tensor(self.surface.wavelengths)
        incidence = tangential(goal.incidence)
        targets = goal.targets.take_along_dim(order[..., None], 1)
        nearness = (1 / goal.focus.norm(dim=-1)).sum(-1, keepdim=True) * max(self.surface.size_m)
        ends = torch.pi * sides * (tangential(targets) - incidence[:, None])
        each = [2 * tangential(targets), 4 * targets[..., :1].cos() - 3, ripples(ends, _RIPPLES)]
        shared = [3 * incidence, 4 * goal.incidence[:, :1].cos() - 3, 2 * nearness]
        return torch.cat([*shared, torch.cat(each, -1).flatten(1)], -1)

    def _cell_features(self, goal: Goal, order: Tensor, phase: Tensor, offset: Tensor) -> Tensor:
        """`(goals, nx, ny, n)`: ψ's harmonics, the cell's place, and its rays with their phases."""
        surface, loads = self.surface, self.surface.loads_per_cell
        centres = surface.cell_centres(goal.target)[:, ::loads]

        def toward(position_m: Tensor) -> Tensor:
            place = position_m[..., None, None, :] / surface.wavelength_m
            rays = place - nn.functional.pad(centres, (0, 1))
            return (rays / rays.norm(dim=-1, keepdim=True))[..., :2]

        arriving = tangential(goal.incidence)[:, None, None]
        if goal.feed:
            arriving = -toward(centres.new_tensor(goal.feed.position_m))
        leaving = toward(goal.focus) if goal.focused else tangential(goal.targets)[:, :, None, None]
        from_source, to_targets = (path[..., ::loads] for path in path_lengths(surface, goal))
        turns = 2 * torch.pi * (from_source[..., None, :, :] + to_targets) - phase[:, None]
        angles = torch.stack(
            [m * (phase + offset[..., None]) for m in range(1, _HARMONICS + 1)], -1
        )
        waves = torch.cat([angles.sin(), angles.cos()], -1)
        half = centres.new_tensor(surface.wavelengths).clamp(min=1e-9) / 2
        edges = [2 * ((end * centres - half) / _EDGE_WAVELENGTHS).exp() for end in (-1, 1)]
        columns = [waves, centres / half, *edges, 2 * arriving]
        for index in order.unbind(-1):
            rows = torch.arange(len(index), device=index.device)
            ray, turn = leaving[rows, index], turns[rows, index, ..., None]
            steered = (waves[..., None] * (ray - arriving)[..., None, :]).flatten(-2)
            columns += [2 * ray, turn.sin(), turn.cos(), steered]
        return torch.cat([column.expand(*phase.shape, -1) for column in columns], -1)
