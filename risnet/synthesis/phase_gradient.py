"""The practitioners' baseline: each cell reflects with the phase −(κr − κi)·r."""

import torch
from torch import Tensor

from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.surface.goal import Goal
from risnet.surface.sheets import Cells


def gradient_phase(surface: Surface, shift: Tensor) -> Tensor:
    """ψ at the cell centres in radians, `(..., nx, ny)`, for (κr − κi)/k of shape `(..., 2)`."""
    return -2 * torch.pi * (shift[..., None, None, :] * surface.cell_centres(shift)).sum(-1)


def phase_gradient(surface: Surface, cell: Cell, goal: Goal) -> Cells:
    """The cells that follow ψ as far as their bounds or their states allow."""
    setting = cell.follow(gradient_phase(surface, goal.shift), surface)
    return cell.snap(cell.sheet(setting, surface), surface)
