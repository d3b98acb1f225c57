"""A convolution over a plate's loads that first chooses the constant in the gradient's phase."""

import torch
from torch import Tensor, nn

from risnet.policy.choosing import Chooser, Draw, Trial, anchor, ripples
from risnet.policy.plate_network import (
    CELL_FEATURES,
    GOAL_FEATURES,
    Block,
    cell_features,
    goal_features,
)
from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.surface.goal import Goal, tangential
from risnet.surface.sheets import Cells
from risnet.synthesis.phase_gradient import gradient_phase

_RIPPLES = 4
_FEATURES = GOAL_FEATURES + 4 + 4 * _RIPPLES
_SATURATED, _STRAIN_PRICE = 4.0, 0.01
"""Loads at an end of their range would drive their logits on until no gradient came back."""
_SMALL_SIDE = 6
"""In cells. The network sees a side's length only while it is a few times this."""


class BoardNetwork(nn.Module):
    """Maps goals to a plate's loads.

    It sees only goals that steer toward +x and +y, and the others get the mirrored answer. It is
    told of a mirroring that the board's own drawing does not share.
    """

    def __init__(
        self, surface: Surface, cell: Cell, channels: int, dilations: tuple[int, ...], offsets: int
    ) -> None:
        super().__init__()
        self.surface, self.cell = surface, cell
        self.mirrors = surface.kind.mirrors(surface)
        self.chooser = Chooser(_FEATURES, offsets)
        self.context = nn.Sequential(
            nn.Linear(_FEATURES + 2, 2 * channels),
            nn.GELU(),
            nn.Linear(2 * channels, 2 * channels),
            nn.GELU(),
        )
        self.embed = nn.Linear(CELL_FEATURES + cell.controls, channels)
        self.blocks = nn.ModuleList(Block(channels, dilation) for dilation in dilations)
        self.head = nn.Linear(channels, surface.loads_per_cell * cell.controls)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, goal: Goal) -> Cells:
        return self.attempt(goal).cells

    def attempt(self, goal: Goal, draw: Draw | None = None) -> Trial:
        """The cells for the best offsets, or for drawn ones."""
        surface, dtype = self.surface, self.head.weight.dtype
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
        start = self.cell.follow(phase, surface)
        context = self.context(torch.cat([features, offset.cos(), offset.sin()], -1).to(dtype))
        hidden = self.embed(
            torch.cat([4 * start - 2, cell_features(surface, phase, shift)], -1).to(dtype)
        )
        for block in self.blocks:
            hidden = block(hidden, context)
        correction = self.head(hidden).unflatten(-1, (surface.loads_per_cell, -1))
        logits = anchor(start)[..., None, :] + correction
        setting, strain = logits.sigmoid(), (logits.abs() - _SATURATED).relu().square().mean()
        for axis, sign in zip((1, 2), signs.unbind(-1), strict=True):
            setting = torch.where(sign[:, None, None, None, None] < 0, setting.flip(axis), setting)
        setting = setting.reshape(*batch, *surface.shape, self.cell.controls)
        return Trial(self.cell.sheet(setting, surface), cost.reshape(batch), _STRAIN_PRICE * strain)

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
