"""A policy that proposes several designs and picks the one that it expects to be best.

With few states, a strip's efficiency jumps as a constant is added to the phase gradient, and
autograd cannot see across such jumps. So a critic network learns to predict the efficiency, and
chooses the constant. Stored weights name that network `judge`.
"""

from dataclasses import replace

import torch
from torch import Tensor, nn

from risnet.description.goal import Goal
from risnet.description.sheets import Cells
from risnet.policy.strip_net import CellConvolution, StripNet, mirrored

_SMALLEST_EFFICIENCY = 0.02


class SelectingNet(nn.Module):
    """Runs `proposer` at `candidates` equally spaced shifts."""

    def __init__(
        self, proposer: StripNet, channels: int, dilations: tuple[int, ...], candidates: int
    ) -> None:
        super().__init__()
        self.proposer = proposer
        self.judge = CellConvolution(proposer.surface, 4, 2, channels, dilations)
        self.candidates = candidates

    def forward(self, goal: Goal) -> Cells:
        proposer, goal = self.proposer, goal[None]
        turns = torch.arange(self.candidates).to(goal.target) / self.candidates
        turns = turns.reshape(-1, *[1] * (goal.target.ndim - 1))
        cells = proposer.cell.snap(proposer(goal, 2 * torch.pi * turns), proposer.surface)
        chosen = turns[..., 0] == turns.flatten()[self.predict(goal, cells).argmax(0)]
        pairs = torch.view_as_real(cells.impedance) * chosen[..., None, None, None]
        return replace(cells, impedance=torch.view_as_complex(pairs.sum(0)))

    def predict(self, goal: Goal, cells: Cells) -> Tensor:
        """The expected efficiency: an array factor of reflections that their neighbours alter."""
        side, phase = self.judge.frame(goal)
        own = mirrored(cells.reflection_pairs.detach()[..., 0, :], side).to(phase.dtype)
        # The phase gradient's constant is arbitrary, so the design's own is the reference.
        along, across = _turned_back(own, phase).mean(-2, keepdim=True).unbind(-1)
        phase = phase + torch.atan2(across, along)
        error = _turned_back(own, phase)
        features = self.judge.goal_features(goal, side, phase)
        parts = error + self.judge.convolve(2 * own, 2 * error, features)
        return parts.mean(-2).square().sum(-1)

    def critic_loss(self, goal: Goal, cells: Cells, efficiency: Tensor) -> Tensor:
        """How far the predictions are from the solved efficiencies."""
        predicted, solved = self.predict(goal, cells), efficiency.detach()
        return (
            ((predicted + _SMALLEST_EFFICIENCY) / (solved + _SMALLEST_EFFICIENCY))
            .log()
            .abs()
            .mean()
        )


def _turned_back(pairs: Tensor, phase: Tensor) -> Tensor:
    """Complex numbers as real pairs, times exp(−j · phase)."""
    (real, imag), cos, sin = pairs.unbind(-1), phase.cos(), phase.sin()
    return torch.stack([real * cos + imag * sin, imag * cos - real * sin], -1)
