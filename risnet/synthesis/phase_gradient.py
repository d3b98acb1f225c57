"""The practitioners' baseline: each cell reflects with the phase −(κr − κi)·r."""

from dataclasses import replace

import torch
from torch import Tensor

from risnet.description.cells import Cell
from risnet.description.design import DesignValue
from risnet.description.geometry import Surface
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells


def gradient_phase(surface: Surface, shift: Tensor) -> Tensor:
    """ψ at the cell centres in radians, `(..., nx, ny)`, for (κr − κi)/k of shape `(..., 2)`."""
    return -2 * torch.pi * (shift[..., None, None, :] * surface.cell_centres(shift)).sum(-1)


def path_lengths(surface: Surface, goal: Goal) -> tuple[Tensor, Tensor]:
    """How much longer than the centre's each cell's paths are, in wavelengths.

    The first is from the source, `(..., nx, ny)`, and the second to each target,
    `(..., 1 + B, nx, ny)`.
    """
    centres = surface.cell_centres(goal.target)

    def to_point(position_m: Tensor) -> Tensor:
        place = position_m[..., None, None, :] / surface.wavelength_m
        distance = place.norm(dim=-1)
        # The difference of the squares loses nothing when the point is far away.
        squares = (centres * (centres - 2 * place[..., :2])).sum(-1)
        return squares / ((distance**2 + squares).sqrt() + distance)

    def along(direction: Tensor) -> Tensor:
        return (tangential(direction)[..., None, None, :] * centres).sum(-1)

    feed = goal.feed
    arriving = to_point(centres.new_tensor(feed.position_m)) if feed else along(goal.incidence)
    return arriving, to_point(goal.focus) if goal.focused else -along(goal.targets)


def textbook_phase(surface: Surface, goal: Goal, turns: Tensor | None = None) -> Tensor:
    """ψ for any goal, `(..., nx, ny)`: it makes all paths from the source to the target agree.

    For several beams it is the phase of their sum, each turned by `turns`, `(..., 1 + B)`.
    """
    if not (goal.feed or goal.focused or goal.beams.shape[-2]):
        return gradient_phase(surface, goal.shift)
    arriving, leaving = path_lengths(surface, goal)
    phases = 2 * torch.pi * (arriving[..., None, :, :] + leaving)
    if not goal.beams.shape[-2]:
        return phases[..., 0, :, :]
    phases = phases if turns is None else phases + turns[..., None, None]
    sizes = (goal.shares / goal.targets[..., 0].cos()).sqrt()[..., None, None]
    return (sizes * phases.sin()).sum(-3).atan2((sizes * phases.cos()).sum(-3))


def phase_gradient(surface: Surface, cell: Cell, goal: Goal) -> Cells:
    """The cells that follow ψ as far as their bounds, their states and their controls allow."""
    return cell.following(surface.wiring.phases(textbook_phase(surface, goal)), surface)


def gradient_for(design: DesignValue, surface: Surface, cell: Cell) -> DesignValue:
    """The phase gradient for a design's goal, with that design's faulty cells."""
    sheet = design.faults.apply(phase_gradient(surface, cell, design.goal), cell, design.panel)
    return replace(design.with_sheet(sheet, None), cell=cell)
