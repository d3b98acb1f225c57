"""The paper's parametrisation as a policy: band-limited X_j, with no cells behind them."""

import itertools
from typing import Literal

import torch
from pydantic import PositiveInt
from torch import nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Harmonics
from risnet.em import fourier
from risnet.settings import Settings
from risnet.synthesis.variables import HarmonicVariables, Variables

_GRATING_HARMONICS = 3


class HarmonicSettings(Settings):
    """Outputs the orders up to ±`highest_order`; `lossless` keeps both admittances reactive."""

    kind: Literal["harmonic"] = "harmonic"
    highest_order: PositiveInt = 12
    channels: PositiveInt = 64
    layers: PositiveInt = 3
    lossless: bool = True

    def build(self, surface: Surface, cell: Cell) -> nn.Module:
        """The untrained network. A smooth sheet has no cells, so `cell` plays no part."""
        return HarmonicNet(self, surface)

    def variables(self, surface: Surface, cell: Cell) -> Variables:
        """What a refinement of the network's answer may vary."""
        return HarmonicVariables(self.lossless)

    def memory(self, surface: Surface, batch: int) -> float:
        """Roughly the bytes that training takes."""
        per_layer = 4 * self.channels**2 + 8 * self.channels * batch * self.highest_order
        return 4.0 * per_layer * self.layers


class HarmonicNet(nn.Module):
    """Maps goals to a strip's coefficients, with one perceptron shared by all the orders.

    An order sees both angles, and how much it overlaps each harmonic of the grating that
    links them.
    """

    def __init__(self, settings: HarmonicSettings, surface: Surface) -> None:
        super().__init__()
        self.settings = settings
        self.surface = surface
        self.variables = HarmonicVariables(settings.lossless)
        widths = [2 * _GRATING_HARMONICS + 6] + [settings.channels] * settings.layers
        layers: list[nn.Module] = []
        for inputs, outputs in itertools.pairwise(widths):
            layers += [nn.Linear(inputs, outputs), nn.GELU()]
        self.body = nn.Sequential(*layers)
        self.head = nn.Linear(settings.channels, 4 * (2 * _GRATING_HARMONICS + 2))

    def forward(self, goal: Goal) -> Harmonics:
        shift = goal.shift[..., :1]
        order = fourier.orders(self.settings.highest_order, shift)
        grating = shift * self.surface.wavelengths[0] * fourier.orders(_GRATING_HARMONICS, shift)
        overlaps = fourier.sinc(order[:, None] - grating[..., None, :])
        columns = [order / self.settings.highest_order]
        for direction in (goal.incidence, goal.target):
            columns += [2 * tangential(direction)[..., :1], 4 * direction[..., :1].cos() - 3]
        features = torch.cat([overlaps, torch.stack(torch.broadcast_tensors(*columns), -1)], -1)
        weights = self.head(self.body(features.to(self.head.weight.dtype))).unflatten(-1, (4, -1))
        shapes = nn.functional.pad(overlaps, (0, 1), value=0.1)
        values = 4 * (weights * shapes[..., None, :]).sum(-1)
        return self.variables.sheet(values[..., None, :])
