"""The four metrics as differentiable tensors: the one definition that everything shares."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.surface.goal import Goal, tangential
from risnet.surface.model import Radiation, SurfaceModel
from risnet.surface.sheets import Sheet

SIDELOBE_BEAMWIDTHS = 1.0
FLOQUET_BEAMWIDTHS = 2.0
_SMALLEST_SHIFT = 1e-12


@dataclass(frozen=True)
class Orders:
    """Floquet orders m, `(..., O)`, with their directions (u, v), `(..., O, 2)`.

    `counted` marks those that propagate and lie at least two beamwidths from the target. The
    other entries are padding or belong to the main beam.
    """

    number: Tensor
    directions: Tensor
    counted: Tensor


@dataclass(frozen=True)
class Response:
    """How a batch of sheets serves its goals. Levels are power ratios, not decibels.

    Attributes:
        efficiency: the density toward the target over an ideal aperture's, `(...)`.
        power_ratio: the power scattered into z > 0 over the power intercepted, `(...)`.
        floquet: each order's level relative to the target, 0 where not counted, `(..., O)`.
        sidelobes: the pattern relative to the target, 0 within a beamwidth of it, `(..., S)`.
        nulls: the level toward each null, relative to the target, `(..., Q)`.
        interferers: what each interferer sends to the target, relative to an equally strong wave
            at the served incidence, `(..., I)`.
        nominal: the efficiency on the board whose figures are reported, `(...)`. It differs from
            `efficiency` only in a model that is a mean over several.
    """

    efficiency: Tensor
    power_ratio: Tensor
    floquet: Tensor
    sidelobes: Tensor
    nulls: Tensor
    interferers: Tensor
    orders: Orders
    nominal: Tensor


def floquet_orders(model: SurfaceModel, goal: Goal) -> Orders:
    """The orders κi + m (κr − κi), from one horizon to the other.

    Near the specular direction there are arbitrarily many. Once they lie closer together than
    the model samples its pattern, only every n-th is taken.
    """
    target, shift = tangential(goal.target), goal.shift
    step = shift.square().sum(-1, keepdim=True).sqrt()
    steered = step > _SMALLEST_SHIFT
    step = step.clamp(min=_SMALLEST_SHIFT)
    along = (target * shift).sum(-1, keepdim=True) / step
    horizon = -along - (along**2 + 1 - target.square().sum(-1, keepdim=True)).sqrt()
    count = math.ceil(2 * model.samples * max(model.panel.wavelengths))
    index = torch.arange(count + 1, dtype=step.dtype, device=step.device)
    beyond_target = (horizon / step).ceil() + index * (2 / count / step).ceil()
    offset = beyond_target[..., None] * shift[..., None, :]
    directions = target[..., None, :] + offset
    counted = steered & _visible(directions) & (model.beamwidths(offset) >= FLOQUET_BEAMWIDTHS)
    return Orders(beyond_target + 1, directions, counted)


def respond(model: SurfaceModel, sheet: Sheet, goal: Goal) -> Response:
    """Solve a batch of sheets, each at its own incidence, and measure them."""
    goal = goal.to(model.wavelengths)
    return measure(model, model(sheet, incident_waves(goal)), goal)


def efficiencies_over(model: SurfaceModel, sheet: Sheet, goal: Goal) -> Tensor:
    """The efficiency on each of the M boards that a model stands for, `(..., M)`."""
    goal = goal.to(model.wavelengths)
    incidence, target = goal.incidence[..., None, :], goal.target[..., None, :]
    density = model.each_toward(sheet, incidence, tangential(target))[..., 0, 0]
    return density / (incidence[..., 0].cos() * target[..., 0].cos())


def incident_waves(goal: Goal) -> Tensor:
    """The served incidence and then the interferers, `(..., 1 + I, 2)`."""
    return torch.cat([goal.incidence[..., None, :], goal.interferers], -2)


def measure(model: SurfaceModel, radiation: Radiation, goal: Goal) -> Response:
    """The response, from what the goal's `incident_waves` scatter."""
    target = tangential(goal.target)[..., None, :]
    orders = floquet_orders(model, goal)
    rim = target + model.rim
    probes = [target, rim, orders.directions, tangential(goal.nulls)]
    density, nominal = model.probed(radiation, torch.cat(probes, -2))
    main, on_rim, on_orders, on_nulls = density[..., 0].split([p.shape[-2] for p in probes], -1)
    sky = radiation.sky()[..., 0]
    outside = model.beamwidths(model.sky_directions - target) >= SIDELOBE_BEAMWIDTHS
    reference = main + torch.finfo(main.dtype).tiny ** 0.5
    intercepted = goal.incidence[..., 0].cos()
    return Response(
        efficiency=main[..., 0] / (intercepted * goal.target[..., 0].cos()),
        power_ratio=(sky * model.sky_weights).sum(-1) / intercepted,
        floquet=on_orders * orders.counted / reference,
        sidelobes=torch.cat([sky * outside, on_rim * _visible(rim)], -1) / reference,
        nulls=on_nulls / reference,
        interferers=density[..., 0, 1:] / reference,
        orders=orders,
        nominal=nominal / (intercepted * goal.target[..., 0].cos()),
    )


def _visible(directions: Tensor) -> Tensor:
    return directions.square().sum(-1) < 1
