"""A policy that first chooses the phase gradient's constant, and then corrects the cells.

A real cell covers only part of the circle and loses most at its resonance, so that constant is
worth several percent. The best one jumps from goal to goal, which gradients cannot follow. So a
small network learns what each of a few constants costs, from the designs that training tries.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal
from risnet.description.sheets import Cells
from risnet.description.wiring import Wiring
from risnet.policy.plate_net import PlateConvolution
from risnet.policy.strip_net import StripNet

_WIDTH = 128
_RIPPLES, _FASTEST_RIPPLE = 12, 2.0
_SPREAD = 0.2
"""How much the costs of one goal's offsets differ, against those of different goals."""
_TEMPERATURES, _COOLING = (0.05, 0.005), 0.6
"""A worse offset is tried less and less, over this part of a run."""
_ANCHOR = 2.0
_LESSON_WEIGHT = 0.3
_SATURATED, _STRAIN_PENALTY = 4.0, 0.01
"""Loads at an end of their range would drive their logits on until no gradient came back."""


@dataclass(frozen=True)
class Draw:
    """The part of the run that is done, and a uniform number for each goal."""

    done: float
    lots: Tensor


@dataclass(frozen=True)
class Trial:
    """Cells from offsets that were drawn, with the costs that were expected of them.

    `strain` is any further loss that keeps the network in its working range.
    """

    cells: Cells
    expected: Tensor
    strain: Tensor | float = 0.0

    def lesson(self, cost: Tensor) -> Tensor:
        """The loss beside the objective."""
        return _LESSON_WEIGHT * (self.expected - cost.detach()).abs().mean() + self.strain


class Chooser(nn.Sequential):
    """A small neural net from a goal's features to the costs of `offsets` phase constants."""

    def __init__(self, features: int, offsets: int) -> None:
        last = nn.Linear(_WIDTH, 1 + offsets)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        super().__init__(
            nn.Linear(features, _WIDTH), nn.GELU(), nn.Linear(_WIDTH, _WIDTH), nn.GELU(), last
        )
        self.offsets = offsets

    def choose(self, features: Tensor, draw: Draw | None) -> tuple[Tensor, Tensor]:
        """The cheapest constant in radians, or a drawn one, and its cost; both `(..., 1)`."""
        output = self(features.to(next(self.parameters()).dtype))
        costs = output[..., :1] + _SPREAD * output[..., 1:]
        if draw is None:
            index = costs.argmin(-1, keepdim=True)
        else:
            temperature = max(_TEMPERATURES[0] * (1 - draw.done / _COOLING), _TEMPERATURES[1])
            chances = (-costs.detach() / temperature).softmax(-1).cumsum(-1)
            index = (chances[..., :-1] < draw.lots[..., None]).sum(-1, keepdim=True)
        return 2 * torch.pi / self.offsets * index.to(features.dtype), costs.gather(-1, index)


def anchor(start: Tensor) -> Tensor:
    """Logits near the phase gradient's settings, with room to leave an end of the range."""
    return _ANCHOR * (2 * start - 1)


def ripples(end: Tensor, count: int) -> Tensor:
    """Waves in the phase at a panel's end, `(..., sides)`, with which the costs ripple."""
    angles = (
        end[..., None] * torch.arange(1, count + 1, device=end.device) * (_FASTEST_RIPPLE / count)
    )
    return torch.cat([angles.sin(), angles.cos()], -1).flatten(-2) / 2


class ChoosingConvolution(PlateConvolution):
    """What the networks that choose share on a grid of cells, each with one or more loads."""

    def __init__(
        self,
        surface: Surface,
        cell: Cell,
        features: tuple[int, int],
        channels: int,
        dilations: tuple[int, ...],
        offsets: int,
    ) -> None:
        """`features` counts those of a goal and those of a cell."""
        super().__init__()
        self.surface, self.cell = surface, cell
        self.chooser = Chooser(features[0], offsets)
        inputs, outputs = (
            features[1] + cell.start_count * cell.controls,
            surface.loads_per_cell * cell.controls,
        )
        self.add_layers(features[0] + 2, inputs, outputs, channels, dilations)

    def attempt(self, goal: Goal, draw: Draw | None = None) -> Trial:
        """The cells for the best offsets, or for drawn ones."""
        raise NotImplementedError

    def corrected(
        self, goal: Tensor, offset: Tensor, phase: Tensor, cells: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The settings `(goals, nx, ny, loads, controls)` near a phase, and `Trial.strain`."""
        wiring = Wiring(self.surface.control, (0,))
        start = self.cell.starts(wiring.phases(phase), self.surface)
        correction = self.convolve(
            torch.cat([goal, offset.cos(), offset.sin()], -1), start.flatten(-2), cells
        )
        logits = anchor(start) + correction.unflatten(-1, (-1, start.shape[-1]))
        logits = self.surface.wiring.mean(logits.flatten(-3, -2)).view_as(logits)
        return logits.sigmoid(), _STRAIN_PENALTY * (
            logits.abs() - _SATURATED
        ).relu().square().mean()


class ChoosingNet(StripNet):
    """The choosing policy of a strip."""

    def __init__(
        self,
        surface: Surface,
        cell: Cell,
        channels: int,
        dilations: tuple[int, ...],
        offsets: int,
        *,
        null_input: bool = False,
    ) -> None:
        super().__init__(surface, cell, channels, dilations, null_input=null_input)
        self.chooser = Chooser(5 + 2 * _RIPPLES, offsets)

    def forward(self, goal: Goal, offset: Tensor | float = 0.0) -> Cells:
        return self.attempt(goal).cells

    def attempt(self, goal: Goal, draw: Draw | None = None) -> Trial:
        """The cells for the best offsets, or for drawn ones."""
        side, _ = self.frame(goal)
        end = torch.pi * self.surface.wavelengths[0] * goal.shift[..., :1].abs()
        features = torch.cat([*self.angle_features(goal, side), ripples(end, _RIPPLES)], -1)
        offset, cost = self.chooser.choose(features, draw)
        return Trial(super().forward(goal, offset), cost[..., 0])

    def anchor(self, start: Tensor) -> Tensor:
        return anchor(start)
