"""From numbers between 0 and 1, shaped as users see the cells, to the cells themselves."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.cells import Cell, DiscreteCell
from risnet.description.geometry import Surface
from risnet.description.sheets import Cells, cells_of, cells_reflecting, panel_axes
from risnet.errors import InputError
from risnet.graph.operators import ComplexModule


def real_tensor(values: Any, name: str) -> Tensor:
    """A tensor as it is, or other real numbers in double precision."""
    try:
        tensor = values if isinstance(values, Tensor) else torch.tensor(np.array(values))
    except (TypeError, ValueError, RuntimeError):
        tensor = None
    if tensor is None or tensor.is_complex() or not tensor.numel():
        raise InputError(f"{name} must be real numbers in rows of one length, got {values!r:.60}")
    return tensor


class Controls(ComplexModule):
    """The map from controls, which are places from 0 to 1 in each cell's range, to cells.

    The n states of a few-state cell take equal parts of the range, in their listed order. The
    cell is always exactly in a state, and gradients pass as if Γ ran in straight lines from the
    middle of one part to the next. Loads that share a control are set by the mean of their places.

    Attributes:
        shape: that of one design's controls.
    """

    loads: Tensor
    counts: Tensor

    def __init__(self, surface: Surface, cell: Cell) -> None:
        super().__init__()
        self.surface, self.cell = surface, cell
        self.shape = tuple(panel_axes(torch.empty(surface.shape), surface).shape)
        self.states = 0
        if isinstance(cell, DiscreteCell):
            counts = cell.counts(surface)
            options, self.states = cell.options(surface, len(counts)), max(counts)
            self.store("reflections", options.reflection)
            self.store("impedances", options.impedance)
            loads = torch.arange(surface.shape[1]) % len(counts)
            self.register_buffer("loads", loads, persistent=False)
            self.register_buffer("counts", torch.tensor(counts)[loads], persistent=False)
        elif cell.controls > 1:
            self.shape += (cell.controls,)

    def checked(self, controls: Any) -> Tensor:
        """A user's controls, `(..., *shape)`. Off the CPU, reading their values would stall."""
        values = real_tensor(controls, "the controls")
        if values.shape[-len(self.shape) :] != self.shape:
            raise InputError(
                f"the controls must end in this panel's shape, {list(self.shape)}, got "
                f"{list(values.shape)}"
            )
        if values.is_cpu and (outside := ~((values >= 0) & (values <= 1))).any():
            raise InputError(
                f"the controls must lie from 0 to 1, got {values[outside][0].item():.9g}. Pass "
                "them through a sigmoid, or clamp them after each step"
            )
        return values

    def forward(self, controls: Tensor) -> Cells:
        """The cells of checked controls in this module's precision, differentiably."""
        settings = self._settings(controls)
        if not self.states:
            return self.cell.sheet(settings, self.surface)
        state, reflections = self._state(settings), self.stored("reflections")
        place, loads = settings[..., 0] * self.counts, self.loads
        below = (place.detach() - 0.5).floor().long().clamp(min=0).minimum(self.counts - 2)
        slope = reflections[loads, below + 1] - reflections[loads, below]
        moving = reflections[loads, state] + slope * (place - place.detach())
        change = cells_reflecting(moving, self.surface).impedance
        exact = self.stored("impedances")[loads, state]
        return cells_of(exact + (change - change.detach()), self.surface)

    def exact(self, controls: Tensor) -> Cells:
        """The controls' cells on the CPU in double precision, whatever this module was cast to."""
        settings = self._settings(self.checked(controls.detach().cpu().double()))
        if isinstance(self.cell, DiscreteCell):
            return self.cell.in_states(self._state(settings), self.surface)
        return self.cell.sheet(settings, self.surface)

    def _settings(self, controls: Tensor) -> Tensor:
        settings = controls.reshape(*controls.shape[: -len(self.shape)], *self.surface.shape, -1)
        return self.surface.wiring.mean(settings)

    def _state(self, settings: Tensor) -> Tensor:
        counts = self.counts.to(settings.device)
        return (settings[..., 0].detach().double() * counts).long().clamp(min=0).minimum(counts - 1)
