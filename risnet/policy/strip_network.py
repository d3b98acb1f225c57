"""A convolution along a strip's cells that corrects the phase gradient."""

import torch
from torch import Tensor, nn

from risnet.em import fourier
from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.surface.goal import Goal, tangential
from risnet.surface.sheets import Cells
from risnet.synthesis.phase_gradient import gradient_phase

_PHASE_HARMONICS = 3
_NULL_FEATURES = 10
_EDGE_CELLS = 2.0
_MARGIN = 0.02
"""How far inside its bounds a cell starts, so that the sigmoid has a slope there."""


class StripNetwork(nn.Module):
    """Maps goals to a strip's cells. Untrained, it gives the phase gradient.

    Mirroring x negates both angles, so the network sees only goals that steer toward +x and
    the others get the mirrored answer.
    """

    def __init__(
        self,
        surface: Surface,
        cell: Cell,
        channels: int,
        dilations: tuple[int, ...],
        *,
        null_input: bool = False,
    ) -> None:
        super().__init__()
        self.surface = surface
        self.cell = cell
        self.null_input = null_input
        features = 2 * _PHASE_HARMONICS + cell.controls + 8 + _NULL_FEATURES * null_input
        self.embed = nn.Linear(features, channels)
        self.blocks = nn.Sequential(*(_Block(channels, d) for d in dilations))
        self.head = nn.Linear(channels, cell.controls)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, goal: Goal) -> Cells:
        mirrored = goal.shift[..., :1] < 0
        side = torch.where(mirrored, -1, 1)
        phase = gradient_phase(self.surface, side * goal.shift)[..., 0]
        start = self.cell.follow(phase, self.surface)
        features = torch.cat([4 * start - 2, self._features(goal, side, phase)], -1)
        hidden = self.blocks(self.embed(features.to(self.embed.weight.dtype)))
        setting = (start.logit(_MARGIN) + self.head(hidden)).sigmoid()
        setting = torch.where(mirrored[..., None], setting.flip(-2), setting)
        return self.cell.sheet(setting[..., None, :], self.surface)

    def _features(self, goal: Goal, side: Tensor, phase: Tensor) -> Tensor:
        cells = phase.shape[-1]
        position = 2 * fourier.centres(cells, phase)
        incidence, target = (side * tangential(d)[..., :1] for d in (goal.incidence, goal.target))
        columns = [
            *(f(m * phase) for m in range(1, _PHASE_HARMONICS + 1) for f in (torch.sin, torch.cos)),
            position,
            *(torch.exp(-(1 + end * position) * cells / (2 * _EDGE_CELLS)) for end in (-1, 1)),
            3 * incidence,
            2 * target,
            3 * (target - incidence) - 2,
            4 * goal.incidence[..., :1].cos() - 3,
            4 * goal.target[..., :1].cos() - 3,
        ]
        if self.null_input:
            columns += self._null_features(goal, side, phase)
        return torch.stack(torch.broadcast_tensors(*columns), -1)

    def _null_features(self, goal: Goal, side: Tensor, phase: Tensor) -> list[Tensor]:
        """The ripple that would radiate toward the null, and how much there is to cancel."""
        null = side * tangential(goal.nulls[..., 0, :])
        offset = null - side * tangential(goal.target)
        ripple = gradient_phase(self.surface, offset)[..., 0]
        lobe = 6 * fourier.sinc(offset[..., :1] * self.surface.wavelengths[0])
        waves = [f(ripple + m * phase) for m in (0, 1) for f in (torch.sin, torch.cos)]
        return [
            *waves,
            *(lobe * wave for wave in waves[:2]),
            lobe,
            2 * null[..., :1],
            offset[..., :1],
            offset[..., :1].abs(),
        ]


class _Block(nn.Module):
    """A three-tap dilated convolution and a pointwise layer, on `(..., cells, channels)`."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(channels)
        self.taps = nn.Linear(3 * channels, channels)
        self.mix = nn.Linear(channels, channels)

    def forward(self, hidden: Tensor) -> Tensor:
        cells, gap = hidden.shape[-2], self.dilation
        padded = nn.functional.pad(self.norm(hidden), (0, 0, gap, gap))
        taps = torch.cat([padded[..., tap * gap : tap * gap + cells, :] for tap in range(3)], -1)
        return hidden + self.mix(nn.functional.gelu(self.taps(taps)))
