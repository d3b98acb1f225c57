"""What a strip does to every transmitter that it was not designed for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from risnet.description.design import DesignValue, stacked
from risnet.description.goal import in_plane, tangential
from risnet.em import fourier
from risnet.evaluation.metrics import peaks_db
from risnet.models.model import SurfaceModel

_SAMPLES_PER_BEAMWIDTH = 8


@dataclass(frozen=True)
class Interference:
    """A strip's response to all incidences at least λ/L in sine from the served one.

    Attributes:
        interference_db: the most that any of them sends to the target, relative to an equally
            strong wave at the served incidence.
        nonspecular_db: the power that they scatter into z > 0 at least λ/L from their own specular
            directions, over the power that they deliver, with equal waves from all angles.
    """

    interference_db: float | None
    nonspecular_db: float | None


@torch.no_grad()
def interference(model: SurfaceModel, designs: Sequence[DesignValue]) -> list[Interference]:
    """Solve designs of one shape for every incidence, with one factorisation each."""
    (sheets, goals), width = stacked(designs), model.panel.wavelengths[0]
    served = tangential(goals.incidence)[:, :1]
    grid = 2 * fourier.centres(math.ceil(2 * _SAMPLES_PER_BEAMWIDTH * width), served)
    others, boundary = (grid - served).abs() * width >= 1, served + model.boundary[:, 0]
    sines = torch.cat([served, boundary.clamp(-1, 1), grid.expand_as(others)], -1)
    radiation = model(sheets, in_plane(sines.asin()))
    at_target = radiation.toward(tangential(goals.target)[:, None])[:, 0]
    leaks = (
        at_target[:, 1:] * torch.cat([boundary.abs() < 1, others], -1) / (at_target[:, :1] + 1e-100)
    )

    stray = (model.grid_directions[:, :1] - grid).abs() * width >= 1
    # Equal steps in sine weight each incidence by cos θ, as equal waves from all angles do.
    weights = model.grid_weights[:, None] * stray / (1 - grid**2).sqrt()
    shares = (radiation.far_grid()[..., -len(grid) :] * weights).sum(-2) * others
    mean = shares.sum(-1, keepdim=True) / others.sum(-1, keepdim=True).clamp(min=1)
    return list(map(Interference, peaks_db(leaks), peaks_db(mean)))
