"""A convolution over a plate's cells that corrects the phase gradient."""

import math

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells
from risnet.em import fourier
from risnet.synthesis.phase_gradient import gradient_phase

_PHASE_HARMONICS = 4
GOAL_FEATURES = 15
CELL_FEATURES = 6 * _PHASE_HARMONICS + 4
_EDGE_CELLS = 1.5
_MARGIN = 0.005
"""How far inside its bounds a cell starts, so that the sigmoid has a slope there."""


class PlateConvolution(nn.Module):
    """Residual blocks over a plate's cells, which the goal modulates. Untrained, they give zero."""

    def add_layers(
        self, goal_inputs: int, inputs: int, outputs: int, channels: int, dilations: tuple[int, ...]
    ) -> None:
        """A checkpoint counts the weights in the order in which they were added."""
        self.context = nn.Sequential(
            nn.Linear(goal_inputs, 2 * channels),
            nn.GELU(),
            nn.Linear(2 * channels, 2 * channels),
            nn.GELU(),
        )
        self.embed = nn.Linear(inputs, channels)
        self.blocks = nn.ModuleList(_Block(channels, dilation) for dilation in dilations)
        self.head = nn.Linear(channels, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def convolve(self, goal: Tensor, start: Tensor, cells: Tensor) -> Tensor:
        """The output from features `(goals, n)`, and settings and features `(goals, nx, ny, n)`."""
        dtype = self.head.weight.dtype
        context = self.context(goal.to(dtype))
        hidden = self.embed(torch.cat([4 * start - 2, cells], -1).to(dtype))
        for block in self.blocks:
            hidden = block(hidden, context)
        return self.head(hidden)


class PlateNet(PlateConvolution):
    """Maps goals to a plate's cells. Untrained, it gives the phase gradient.

    Mirroring x or y, or exchanging them if the cells are square, maps one problem onto another.
    So the network sees only goals that steer toward 0° ≤ φ ≤ 45°, or 90° for oblong cells, and
    the others get the mirrored answer. A cell knows how near the edges are but not where it
    lies, which lets the same weights serve a panel of any size.
    """

    def __init__(
        self, surface: Surface, cell: Cell, channels: int, dilations: tuple[int, ...]
    ) -> None:
        super().__init__()
        self.surface = surface
        self.cell = cell
        inputs = CELL_FEATURES + cell.controls
        self.add_layers(GOAL_FEATURES, inputs, 1 + cell.controls, channels, dilations)

    def forward(self, goal: Goal) -> Cells:
        incidence, target = torch.broadcast_tensors(goal.incidence, goal.target)
        azimuth = incidence[..., 1]
        plane = torch.stack([azimuth.cos(), azimuth.sin()], -1)
        signs = torch.where(goal.shift < 0, -1, 1)
        vectors = signs * torch.stack([tangential(incidence), tangential(target), plane])
        setting = self._quadrant(vectors.reshape(3, -1, 2))
        setting = setting.reshape(*signs.shape[:-1], *setting.shape[1:])
        for axis, sign in zip((-3, -2), signs.unbind(-1), strict=True):
            setting = torch.where(sign[..., None, None, None] < 0, setting.flip(axis), setting)
        return self.cell.sheet(self.surface.wiring.mean(setting), self.surface)

    def _quadrant(self, vectors: Tensor) -> Tensor:
        """The settings for goals that steer toward +x and +y."""
        surface = self.surface
        (width, height), (nx, ny) = surface.size_m, surface.shape
        if not math.isclose(width / nx, height / ny, rel_tol=1e-6):
            return self._settings(surface, vectors)
        along_x, along_y = (vectors[1] - vectors[0]).unbind(-1)
        steep = along_y > along_x
        vectors = torch.where(steep[:, None], vectors.flip(-1), vectors)
        setting = turned = self._settings(surface, vectors)
        if nx != ny:
            upright = surface.model_copy(update={"size_m": (height, width), "cells": (ny, nx)})
            turned = self._settings(upright, vectors)
        return torch.where(steep[:, None, None, None], turned.transpose(1, 2), setting)

    def _settings(self, surface: Surface, vectors: Tensor) -> Tensor:
        """`(goals, nx, ny, controls)` from (u, v) of both directions and the incident plane."""
        shift = vectors[1] - vectors[0]
        phase = gradient_phase(surface, shift)
        start = self.cell.follow(phase, surface)
        seen = cell_features(surface, phase, shift)
        correction = self.convolve(goal_features(*vectors), start, seen)
        # A turn of the phase can pass from one end of the cell's range to the other. The second
        # correction reaches the settings that no phase leads to.
        turned = self.cell.follow(phase + correction[..., 0], surface)
        return (turned.logit(_MARGIN) + correction[..., 1:]).sigmoid()


def goal_features(incidence: Tensor, target: Tensor, plane: Tensor) -> Tensor:
    """`(goals, GOAL_FEATURES)`. Planes enter by their doubled angle, as φ + 180° is the same."""
    shift = target - incidence
    turns = [_doubled(*plane.unbind(-1))]
    for vector in (target, shift):
        across = plane[..., 0] * vector[..., 1] - plane[..., 1] * vector[..., 0]
        turns.append(2 * _doubled((plane * vector).sum(-1), across))
    squares = torch.stack([v.square().sum(-1) for v in (incidence, target)], -1)
    return torch.cat(
        [
            4 * incidence,
            2 * target,
            4 * shift - 1.5,
            4 * shift.square().sum(-1, keepdim=True).add(1e-9).sqrt() - 3,
            6 * (1 - squares).clamp(min=1e-9).sqrt() - 5,
            *turns,
        ],
        -1,
    )


def _doubled(x: Tensor, y: Tensor) -> Tensor:
    """The real and imaginary parts of (x + jy)²."""
    return torch.stack([x * x - y * y, 2 * x * y], -1)


def cell_features(surface: Surface, phase: Tensor, shift: Tensor) -> Tensor:
    """The harmonics of ψ, plain and scaled by the steering, and the nearness of each edge."""
    angles = torch.stack([m * phase for m in range(1, _PHASE_HARMONICS + 1)], -1)
    waves = torch.cat([angles.sin(), angles.cos()], -1)
    scaled = (waves[..., None] * shift[:, None, None, None]).flatten(-2)
    nx, ny = surface.cells
    edges = [
        torch.exp((end * fourier.centres(count, phase) - 0.5) * count / _EDGE_CELLS).view(shape)
        for count, shape in ((nx, (nx, 1)), (ny, (ny,)))
        for end in (-1, 1)
    ]
    nearness = torch.stack([2 * edge.expand_as(phase) for edge in edges], -1)
    return torch.cat([waves, scaled, nearness], -1)


class _Block(nn.Module):
    """A 3 × 3 dilated convolution that the goal modulates, then a pointwise layer.

    It acts on `(goals, nx, ny, channels)`.
    """

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(channels)
        self.taps = nn.Linear(9 * channels, channels)
        self.modulation = nn.Linear(2 * channels, 2 * channels)
        self.mix = nn.Linear(channels, channels)

    def forward(self, hidden: Tensor, context: Tensor) -> Tensor:
        kernel = self.taps.weight.unflatten(1, (3, 3, -1)).movedim(-1, 1)
        image = self.norm(hidden).movedim(-1, 1)
        image = nn.functional.conv2d(image, kernel, self.taps.bias, 1, self.dilation, self.dilation)
        gain, offset = self.modulation(context)[:, None, None].chunk(2, -1)
        return hidden + self.mix(nn.functional.gelu(offset.addcmul(1 + gain, image.movedim(1, -1))))
