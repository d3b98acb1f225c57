"""A convolution along a strip's cells that corrects the phase gradient."""

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells
from risnet.em import fourier
from risnet.synthesis.phase_gradient import gradient_phase

_PHASE_HARMONICS = 3
_GOAL_FEATURES = 2 * _PHASE_HARMONICS + 8
_NULL_FEATURES = 10
_EDGE_CELLS = 2.0
_MARGIN = 0.02
"""How far inside its bounds a cell starts, so that the sigmoid has a slope there."""


class CellConvolution(nn.Module):
    """Residual blocks along the cells, which also see the goal. Untrained, the output is zero.

    Mirroring x negates every angle, so only goals that steer toward +x are ever seen. `side`,
    `(..., 1)`, is −1 for the goals that have to be mirrored.
    """

    def __init__(
        self, surface: Surface, inputs: int, outputs: int, channels: int, dilations: tuple[int, ...]
    ) -> None:
        super().__init__()
        self.surface = surface
        self.embed = nn.Linear(inputs + _GOAL_FEATURES, channels)
        self.blocks = nn.Sequential(*(_Block(channels, dilation) for dilation in dilations))
        self.head = nn.Linear(channels, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def frame(self, goal: Goal) -> tuple[Tensor, Tensor]:
        """The side of the specular direction that is steered to, and the phase gradient there."""
        shift = goal.shift
        side = torch.where(shift[..., :1] < 0, -1, 1)
        return side, gradient_phase(self.surface, side * shift)[..., 0]

    def convolve(self, *features: Tensor) -> Tensor:
        """The output for features `(..., cells, n)`."""
        joined = torch.cat(features, -1).to(self.embed.weight.dtype)
        return self.head(self.blocks(self.embed(joined)))

    def goal_features(self, goal: Goal, side: Tensor, phase: Tensor) -> Tensor:
        """The harmonics of the phase, the place on the strip and the two angles."""
        cells = phase.shape[-1]
        position = 2 * fourier.centres(cells, phase)
        return _columns(
            *(f(m * phase) for m in range(1, _PHASE_HARMONICS + 1) for f in (torch.sin, torch.cos)),
            position,
            *(torch.exp(-(1 + end * position) * cells / (2 * _EDGE_CELLS)) for end in (-1, 1)),
            *self.angle_features(goal, side),
        )

    def angle_features(self, goal: Goal, side: Tensor) -> list[Tensor]:
        """Five numbers, each `(..., 1)`, from the two angles."""
        incidence, target = (side * tangential(d)[..., :1] for d in (goal.incidence, goal.target))
        return [
            3 * incidence,
            2 * target,
            3 * (target - incidence) - 2,
            4 * goal.incidence[..., :1].cos() - 3,
            4 * goal.target[..., :1].cos() - 3,
        ]


class StripNet(CellConvolution):
    """Maps goals to a strip's cells. Untrained, it gives the phase gradient."""

    def __init__(
        self,
        surface: Surface,
        cell: Cell,
        channels: int,
        dilations: tuple[int, ...],
        *,
        null_input: bool = False,
    ) -> None:
        inputs = cell.controls + _NULL_FEATURES * null_input
        super().__init__(surface, inputs, cell.controls, channels, dilations)
        self.cell = cell
        self.null_input = null_input

    def forward(self, goal: Goal, offset: Tensor | float = 0.0) -> Cells:
        """The cells for a goal. `offset`, `(..., 1)`, is a constant added to the phase gradient."""
        side, phase = self.frame(goal)
        phase = phase + offset
        start = self.cell.follow(phase, self.surface)
        features = [4 * start - 2, self.goal_features(goal, side, phase)]
        if self.null_input:
            features.append(self._null_features(goal, side, phase))
        setting = (self.anchor(start) + self.convolve(*features)).sigmoid()
        setting = self.surface.wiring.mean(mirrored(setting, side)[..., None, :])
        return self.cell.sheet(setting, self.surface)

    def anchor(self, start: Tensor) -> Tensor:
        """The logits that the convolution corrects, from the phase gradient's settings."""
        return start.logit(_MARGIN)

    def _null_features(self, goal: Goal, side: Tensor, phase: Tensor) -> Tensor:
        """The ripple that would radiate toward the null, and how much there is to cancel."""
        null = side * tangential(goal.nulls[..., 0, :])
        offset = null - side * tangential(goal.target)
        ripple, gap = gradient_phase(self.surface, offset)[..., 0], offset[..., :1]
        lobe = 6 * fourier.sinc(gap * self.surface.wavelengths[0])
        waves = [f(ripple + m * phase) for m in (0, 1) for f in (torch.sin, torch.cos)]
        cancelling = [lobe * wave for wave in waves[:2]]
        return _columns(*waves, *cancelling, lobe, 2 * null[..., :1], gap, gap.abs())


def mirrored(values: Tensor, side: Tensor) -> Tensor:
    """Values `(..., cells, n)`, reversed along the cells where `side` is −1."""
    return torch.where(side[..., None] < 0, values.flip(-2), values)


def _columns(*columns: Tensor) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*columns), -1)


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
