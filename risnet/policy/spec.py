"""Everything about a policy but its weights."""

from typing import Annotated

from pydantic import Field
from torch import nn

from risnet.policy.angles import AngleRanges
from risnet.policy.convolution import ConvolutionSettings
from risnet.policy.harmonic import HarmonicSettings
from risnet.settings import Settings
from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.synthesis.objective import Objective

NetworkSettings = Annotated[ConvolutionSettings | HarmonicSettings, Field(discriminator="kind")]


class PolicySpec(Settings):
    """The surface that a policy drives, what it was trained for, and its network's shape."""

    surface: Surface
    cell: Cell
    angles: AngleRanges
    objective: Objective
    policy: NetworkSettings

    def build(self) -> nn.Module:
        """The untrained network, from a `Goal` to a `Sheet`."""
        return self.policy.build(self.surface, self.cell)
