"""The default policy: a convolution over the cells that corrects the phase gradient."""

import math
from typing import Annotated, Literal

from pydantic import Field, PositiveInt
from torch import nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.policy.architecture import architecture_of
from risnet.settings import Settings
from risnet.synthesis.variables import CellVariables, Variables


class ConvolutionSettings(Settings):
    """One residual block of `channels` for each entry of `dilations`."""

    kind: Literal["convolution"] = "convolution"
    channels: PositiveInt = 64
    dilations: tuple[PositiveInt, ...] = (1, 2, 3, 4, 1, 2)

    def build(self, surface: Surface, cell: Cell) -> nn.Module:
        """The untrained network."""
        return architecture_of(surface).build(surface, cell, self.channels, self.dilations)

    def variables(self, surface: Surface, cell: Cell) -> Variables:
        """What a refinement of the network's answer may vary."""
        return CellVariables(cell, surface)

    def memory(self, surface: Surface, batch: int) -> float:
        """Roughly the bytes that training takes."""
        weights = architecture_of(surface).block_weights * self.channels**2
        per_block = 4 * weights + 12 * self.channels * batch * math.prod(surface.shape)
        return 4.0 * per_block * (len(self.dilations) + 1)


class ChoosingSettings(ConvolutionSettings):
    """A convolution that first chooses among `offsets` constants in the phase gradient."""

    kind: Literal["choosing"] = "choosing"  # type: ignore[assignment]
    offsets: Annotated[int, Field(ge=1, le=256)] = 8


class LocalSettings(ChoosingSettings):
    """A convolution on each cell's own rays, which suits feeds, foci and several beams."""

    kind: Literal["local"] = "local"  # type: ignore[assignment]
