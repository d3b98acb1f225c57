"""What a policy needs to know of a kind of surface: the neural net that suits its shape."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import nn

from risnet.description.cells import Cell
from risnet.description.geometry import Panel, Surface
from risnet.policy.plate_net import PlateNet
from risnet.policy.strip_net import StripNet


@dataclass(frozen=True)
class Architecture:
    """A convolution from goals to cells.

    Attributes:
        build: the untrained net, from the surface, its cell, the channels and the dilations.
        block_weights: the weights of one residual block, over the channels squared.
        takes_null_input: whether it can take a null, and propose several candidates.
    """

    build: Callable[[Surface, Cell, int, tuple[int, ...]], nn.Module]
    block_weights: int
    takes_null_input: bool


def architecture_of(panel: Panel) -> Architecture:
    """The neural architecture for a strip or a plate, whatever its cells are made of."""
    if panel.is_strip:
        return Architecture(StripNet, block_weights=4, takes_null_input=True)
    return Architecture(PlateNet, block_weights=14, takes_null_input=False)
