"""What a strip does to every transmitter that it was not designed for."""

import math
from dataclasses import dataclass

import torch

from risnet.em import fourier
from risnet.surface.design import DesignValue
from risnet.surface.goal import in_plane, tangential
from risnet.surface.metrics import peak_db
from risnet.surface.model import SurfaceModel

_SAMPLES_PER_BEAMWIDTH = 8


@dataclass(frozen=True)
class Interference:
    """Both figures cover all incidences at least λ/L in sine from the served one.

    Attributes:
        interference_db: the most that any of them sends to the target, relative to an equally
            strong wave at the served incidence.
        nonspecular_db: the power that they scatter into z > 0 at least λ/L from their own mirror
            directions, over the power that they deliver, with equal waves from all angles.
    """

    interference_db: float | None
    nonspecular_db: float | None


@torch.no_grad()
def interference(model: SurfaceModel, design: DesignValue) -> Interference:
    """Light a strip from every angle, with one factorisation."""
    goal, width = design.goal, design.panel.wavelengths[0]
    served = tangential(goal.incidence)[:1]
    grid = 2 * fourier.centres(math.ceil(2 * _SAMPLES_PER_BEAMWIDTH * width), served)
    others = grid[(grid - served).abs() * width >= 1]
    rim = served + model.rim[:, 0]
    sines = torch.cat([served, rim[rim.abs() < 1], others])
    radiation = model(design.sheet, in_plane(sines.asin()))
    at_target = radiation.toward(tangential(goal.target)[None])[0]

    stray = (model.sky_directions[:, :1] - others).abs() * width >= 1
    sky = radiation.sky()[:, len(sines) - len(others) :]
    # Equal steps in sine weight each incidence by cos θ, as equal waves from all angles do.
    shares = model.sky_weights @ (sky * stray) / (1 - others**2).sqrt()
    return Interference(
        peak_db(at_target[1:] / (at_target[0] + 1e-100)),
        peak_db(shares.mean() if len(others) else shares),
    )
