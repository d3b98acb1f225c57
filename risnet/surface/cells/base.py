"""What every cell model offers."""

import torch
from torch import Tensor

from risnet.settings import Settings
from risnet.surface.geometry import Panel
from risnet.surface.sheets import Cells


class CellModel(Settings):
    """The impedances that a cell can take.

    A cell's setting is a point of the unit box, `(..., controls)`. Policies and optimisers move
    within that box, and `snap` turns what they reach into something that the cell can do.
    """

    @property
    def controls(self) -> int:
        """The numbers that set one cell."""
        return 1

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        """The cells at the settings `(..., nx, ny, controls)`, differentiably."""
        raise NotImplementedError

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        """The settings that `sheet` turns into `cells`, or as near to them as it can."""
        raise NotImplementedError

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        """The settings whose reflection follows `phase` (radians), up to a common constant."""
        raise NotImplementedError

    def snap(self, cells: Cells, panel: Panel) -> Cells:
        """The nearest cells that can be built."""
        return cells

    def roughen(
        self, cells: Cells, panel: Panel, hardness: float, generator: torch.Generator
    ) -> Cells:
        """A random, differentiable stand-in for `snap`; at a hardness of 0 it changes nothing."""
        return cells

    def held_at(self, value: float, panel: Panel) -> complex:
        """Zs/η of a cell that is stuck at a value of the quantity that drives it."""
        raise NotImplementedError

    def retuned(self, cells: Cells, panel: Panel, other: Panel) -> Cells:
        """The same cells at another panel's frequency. An ideal cell has no dispersion."""
        return cells

    def require_valid(self, panel: Panel) -> None:
        """Raise `InputError` if the model does not cover the panel's frequency."""
