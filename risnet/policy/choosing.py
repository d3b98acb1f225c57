"""A policy that first chooses the constant in the gradient's phase, and then corrects the cells.

A real cell covers only part of the circle and loses most at its resonance, so that constant is
worth several percent. The best one jumps from goal to goal, which gradients cannot follow. So a
small network learns what each of a few constants costs, from the designs that training tries.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from risnet.policy.strip_network import StripNetwork
from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.surface.goal import Goal
from risnet.surface.sheets import Cells

_WIDTH = 128
_RIPPLES, _FASTEST_RIPPLE = 12, 2.0
"""The cost ripples with the phase at the strip's ends, up to this harmonic of it."""
_SPREAD = 0.2
"""How much the costs of one goal's offsets differ, against those of different goals."""
_TEMPERATURES, _COOLING = (0.05, 0.005), 0.6
"""A worse offset is tried less and less, over this part of a run."""
_ANCHOR = 2.0
_LESSON_WEIGHT = 0.3


@dataclass(frozen=True)
class Trial:
    """Cells from offsets that were drawn, with the costs that were expected of them."""

    cells: Cells
    expected: Tensor

    def lesson(self, cost: Tensor) -> Tensor:
        """The loss that teaches the chooser."""
        return _LESSON_WEIGHT * (self.expected - cost.detach()).abs().mean()


class ChoosingNetwork(StripNetwork):
    """Chooses among `offsets` equally spaced constants."""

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
        self.offsets = offsets
        last = nn.Linear(_WIDTH, 1 + offsets)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        self.chooser = nn.Sequential(
            nn.Linear(5 + 2 * _RIPPLES, _WIDTH),
            nn.GELU(),
            nn.Linear(_WIDTH, _WIDTH),
            nn.GELU(),
            last,
        )

    def forward(self, goal: Goal, offset: Tensor | float = 0.0) -> Cells:
        return self._at(goal, self._costs(goal).argmin(-1, keepdim=True), offset)

    def attempt(self, goal: Goal, done: float, lots: Tensor) -> Trial:
        """Draw each goal's offset by its lot, from 0 to 1, with a part `done` of the run over."""
        costs = self._costs(goal)
        temperature = max(_TEMPERATURES[0] * (1 - done / _COOLING), _TEMPERATURES[1])
        chances = (-costs.detach() / temperature).softmax(-1).cumsum(-1)
        index = (chances[..., :-1] < lots[..., None]).sum(-1, keepdim=True)
        return Trial(self._at(goal, index), costs.gather(-1, index)[..., 0])

    def anchor(self, start: Tensor) -> Tensor:
        """Many cells start at an end of their range, and must be free to leave it."""
        return _ANCHOR * (2 * start - 1)

    def _at(self, goal: Goal, index: Tensor, offset: Tensor | float = 0.0) -> Cells:
        turn = 2 * torch.pi / self.offsets * index.to(goal.target.dtype)
        return super().forward(goal, offset + turn)

    def _costs(self, goal: Goal) -> Tensor:
        side, _ = self.frame(goal)
        end = torch.pi * self.surface.wavelengths[0] * goal.shift[..., :1].abs()
        ripples = (
            end * torch.arange(1, _RIPPLES + 1, device=end.device) * (_FASTEST_RIPPLE / _RIPPLES)
        )
        parts = [*self.angle_features(goal, side), ripples.sin() / 2, ripples.cos() / 2]
        output = self.chooser(torch.cat(parts, -1).to(self.head.weight.dtype))
        return output[..., :1] + _SPREAD * output[..., 1:]
