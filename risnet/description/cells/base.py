"""What every cell model offers."""

from dataclasses import replace
from typing import ClassVar

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of
from risnet.errors import InputError
from risnet.settings import Settings


class CellModel(Settings):
    """The impedances that a cell can take.

    A cell's setting is a point of the unit box, `(..., controls)`. Policies and optimisers move
    within that box, and `snap` turns what they reach into something that the cell can do.

    Attributes:
        on_board: True for a board's load, False for an ideal patch, and None if it can be either.
    """

    on_board: ClassVar[bool | None] = False

    @property
    def dispersive(self) -> bool:
        """Whether the model follows the frequency."""
        return False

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

    def following(self, phase: Tensor, panel: Panel) -> Cells:
        """The cells that can be built and follow `phase` best."""
        return self.snap(self.sheet(self.follow(phase, panel), panel), panel)

    def starts(self, phase: Tensor, panel: Panel) -> Tensor:
        """`follow` for one phase to a cell, `(..., nx, ny, start_count, controls)`."""
        return self.follow(phase, panel)[..., None, :]

    @property
    def start_count(self) -> int:
        """How many of a cell's loads follow a phase differently."""
        return 1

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
        """The cells at another panel's frequency. An ideal cell has no dispersion."""
        return cells_of(cells.impedance, other)

    def scattered(self, cells: Cells, panel: Panel, factors: Tensor) -> Cells:
        """A board's loads, each off its nominal value by a factor near 1."""
        return replace(cells, impedance=cells.impedance * factors)

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        """The quantities that drive the cells, by name, each `(..., nx, ny)`."""
        return {}

    def require_valid(self, panel: Panel) -> None:
        """Raise `InputError` if the model does not suit the panel or cover its frequency."""
        if self.on_board and not panel.loaded:
            raise InputError("this cell is a board's load. Use it with surface=printed_strip")
        if self.on_board is False and panel.loaded:
            raise InputError(
                "this cell is an ideal patch, and a board needs a load. Use cell=varactor, "
                "one_bit, two_bit, pin, impedances or table"
            )
