"""A convolution over a plate's loads that first chooses the phase gradient's constant."""

import torch
from torch import Tensor

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells
from risnet.models.kind import kind_of
from risnet.policy.choosing import ChoosingConvolution, Draw, Trial, ripples
from risnet.policy.plate_net import (
    CELL_FEATURES,
    GOAL_FEATURES,
    cell_features,
    goal_features,
)
from risnet.synthesis.phase_gradient import gradient_phase

_RIPPLES = 4
_FEATURES = GOAL_FEATURES + 4 + 4 * _RIPPLES
_SMALL_SIDE = 6
"""A length in cells. The neural net sees a side only while it is a few times this."""


class BoardNet(ChoosingConvolution):
    """Maps goals to a plate's loads.

    It sees only goals that steer toward +x and +y, and the others get the mirrored answer. It is
    told of a mirroring that the board's own drawing does not share.
    """

    def __init__(
        self, surface: Surface, cell: Cell, channels: int, dilations: tuple[int, ...], offsets: int
    ) -> None:
        super().__init__(surface, cell, (_FEATURES, CELL_FEATURES), channels, dilations, offsets)
        self.mirrors = kind_of(surface).mirrors(surface)

    def forward(self, goal: Goal) -> Cells:
        return self.attempt(goal).cells

    def attempt(self, goal: Goal, draw: Draw | None = None) -> Trial:
        surface = self.surface
        incidence, target = torch.broadcast_tensors(goal.incidence, goal.target)
        batch = target.shape[:-1]
        incidence, target = incidence.reshape(-1, 2), target.reshape(-1, 2)
        signs = torch.where(tangential(target) < tangential(incidence), -1, 1)
        plane = torch.stack([incidence[:, 1].cos(), incidence[:, 1].sin()], -1)
        vectors = signs * torch.stack([tangential(incidence), tangential(target), plane])
        shift = vectors[1] - vectors[0]
        features = torch.cat([goal_features(*vectors), *self._panel_features(shift, signs)], -1)
        offset, cost = self.chooser.choose(features, draw)
        phase = gradient_phase(surface, shift)[..., :: surface.loads_per_cell] + offset[..., None]
        seen = cell_features(surface, phase, shift)
        setting, strain = self.corrected(features, offset, phase, seen)
        for axis, sign in zip((1, 2), signs.unbind(-1), strict=True):
            setting = torch.where(sign[:, None, None, None, None] < 0, setting.flip(axis), setting)
        setting = setting.reshape(*batch, *surface.shape, self.cell.controls)
        return Trial(self.cell.sheet(setting, surface), cost.reshape(batch), strain)

    def _panel_features(self, shift: Tensor, signs: Tensor) -> list[Tensor]:
        columns = []
        for axis, count in enumerate(self.surface.cells):
            along = shift[:, axis : axis + 1]
            columns += [
                torch.full_like(along, -count / _SMALL_SIDE).exp() * 6 - 0.5,
                signs[:, axis : axis + 1] * (0 * along + (not self.mirrors[axis])),
                ripples(torch.pi * self.surface.wavelengths[axis] * along, _RIPPLES),
            ]
        return columns
