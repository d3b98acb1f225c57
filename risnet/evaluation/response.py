"""The four metrics as differentiable tensors: the one definition that everything shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import torch
from torch import Tensor

from risnet.description.feed import Feed
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Sheet
from risnet.models.model import Radiation, SurfaceModel, squared
from risnet.models.wave_fit import feed_illumination, focus_illumination

SIDELOBE_BEAMWIDTHS = 1.0
FLOQUET_BEAMWIDTHS = 2.0
_RIVAL_DB = -6.0
"""No skirt of a beam is this high, so an order that is counts from one beamwidth on."""
_SMALLEST_SHIFT = _TINY = 1e-12
_WORST_CASE_POWER = 24
_widening = lru_cache(maxsize=32)(Feed.widening)


@dataclass(frozen=True)
class Orders:
    """Floquet orders m, `(..., O)`, with their directions (u, v), `(..., O, 2)`.

    `counted` marks those that propagate and lie at least two beamwidths from the target. The
    `near` ones lie between one and two. The others are padding or belong to the main beam.
    """

    number: Tensor
    directions: Tensor
    counted: Tensor
    near: Tensor


@dataclass(frozen=True)
class Response:
    """How a batch of sheets serves its goals. Levels are power ratios, not decibels.

    With several beams, the efficiency is their sum and levels are relative to the weakest.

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
        efficiencies: each beam's, `(..., 1 + B)`.
        demands: each beam's efficiency over its share, at each frequency of a band, `(..., D)`.
    """

    efficiency: Tensor
    power_ratio: Tensor
    floquet: Tensor
    sidelobes: Tensor
    nulls: Tensor
    interferers: Tensor
    orders: Orders
    nominal: Tensor
    efficiencies: Tensor
    demands: Tensor

    @property
    def served(self) -> Tensor:
        """The efficiency or, with several demands, a smooth form of the lowest, `(...)`."""
        if self.demands.shape[-1] == 1:
            return self.efficiency
        logs = -_WORST_CASE_POWER * (self.demands + _TINY).log()
        return ((math.log(logs.shape[-1]) - logs.logsumexp(-1)) / _WORST_CASE_POWER).exp()


def floquet_orders(model: SurfaceModel, goal: Goal) -> Orders:
    """The orders κi + m (κr − κi) of each beam, and those that two beams mix to."""
    ends = goal.incidence, *goal.targets.unbind(-2)
    lines = [_line(model, Goal(*pair)) for pair in combinations(ends, 2)]
    numbers, directions, visible = zip(*lines, strict=True)
    distance = _from_beams(model, goal, torch.cat(directions, -2))
    apart = torch.cat(visible, -1) & (distance >= SIDELOBE_BEAMWIDTHS)
    far = distance >= FLOQUET_BEAMWIDTHS
    return Orders(torch.cat(numbers, -1), torch.cat(directions, -2), apart & far, apart & ~far)


def _line(model: SurfaceModel, goal: Goal) -> tuple[Tensor, Tensor, Tensor]:
    """One beam's orders from horizon to horizon: their m, their (u, v), and which propagate.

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
    directions = target[..., None, :] + beyond_target[..., None] * shift[..., None, :]
    return beyond_target + 1, directions, steered & _visible(directions)


def respond(model: SurfaceModel, sheet: Sheet, goal: Goal) -> Response:
    """Solve a batch of sheets, each under its own goal, and measure them."""
    goal = goal.to(model.wavelengths)
    solved = [(one, radiate(one, tuned, goal)) for one, tuned in model.tunings(sheet)]
    return measure_band(solved, goal)


def measure_band(solved: Sequence[tuple[SurfaceModel, Radiation]], goal: Goal) -> Response:
    """The response at the first frequency, with the demands of all."""
    response = measure(*solved[0], goal)
    further = [demands(model, radiation, goal) for model, radiation in solved[1:]]
    return replace(response, demands=torch.cat([response.demands, *further], -1))


def radiate(model: SurfaceModel, sheet: Sheet, goal: Goal) -> Radiation:
    """What the sheets scatter under the goal's feed, or else under its `incident_waves`."""
    if goal.feed:
        return model.under(sheet, feed_illumination(model.panel, goal.feed))
    return model(sheet, incident_waves(goal))


def efficiencies_over(model: SurfaceModel, sheet: Sheet, goal: Goal) -> Tensor:
    """The efficiency on each of the M boards that a model stands for, `(..., M)`."""
    goal = goal.to(model.wavelengths)
    each = _delivered(model, radiate(model, sheet, goal), goal)[..., 0]
    return (each / _ideal(goal)[..., None, :]).sum(-1)


def demands(model: SurfaceModel, radiation: Radiation, goal: Goal) -> Tensor:
    """`Response.demands` at one frequency, for far less than `measure` costs."""
    return _pooled(_delivered(model, radiation, goal)[..., 0]) / (_ideal(goal) * goal.shares)


def incident_waves(goal: Goal) -> Tensor:
    """The served incidence and then the interferers, `(..., 1 + I, 2)`."""
    return torch.cat([goal.incidence[..., None, :], goal.interferers], -2)


def measure(model: SurfaceModel, radiation: Radiation, goal: Goal) -> Response:
    """The response, from what `radiate` gives."""
    targets, orders = tangential(goal.targets), floquet_orders(model, goal)
    boundary = (targets[..., None, :] + _beamwidth(model, goal) * model.boundary).flatten(-3, -2)
    probes = [targets[..., :1, :], boundary, orders.directions, tangential(goal.nulls)]
    density, first = model.probed(radiation, torch.cat(probes, -2))
    main, on_boundary, on_orders, on_nulls = density[..., 0].split(
        [p.shape[-2] for p in probes], -1
    )
    nominal, others = first[..., None], density[..., 0, 1:]
    if goal.focused or goal.beams.shape[-2] or model.panel.circular:
        each = _delivered(model, radiation, goal)
        main, nominal = _pooled(each[..., 0]), each[..., 0, :, 0]
        others = each[..., 1:].mean(-3).amax(-2)
    far_grid, ideal = radiation.far_grid()[..., 0], _ideal(goal)
    outside = _from_beams(model, goal, model.grid_directions) >= SIDELOBE_BEAMWIDTHS
    free = _visible(boundary) & (_from_beams(model, goal, boundary) > 0.999 * SIDELOBE_BEAMWIDTHS)
    reference = main.amin(-1, keepdim=True) + torch.finfo(main.dtype).tiny ** 0.5
    beamed, floquet = _forms_a_beam(model, goal), on_orders / reference
    rivals = orders.near & (floquet > 10 ** (_RIVAL_DB / 10))
    orders = replace(orders, counted=(orders.counted | rivals) & beamed)
    return Response(
        efficiency=(main / ideal).sum(-1),
        power_ratio=(far_grid * model.grid_weights).sum(-1) / goal.incidence[..., 0].cos(),
        floquet=floquet * orders.counted,
        sidelobes=torch.cat([far_grid * outside, on_boundary * free], -1) * (beamed / reference),
        nulls=on_nulls / reference,
        interferers=others / reference,
        orders=orders,
        nominal=(nominal / ideal).sum(-1),
        efficiencies=main / ideal,
        demands=main / (ideal * goal.shares),
    )


def focused(model: SurfaceModel, radiation: Radiation, points_m: Tensor) -> Tensor:
    """|E|² at `(..., 3)` on each board, `(..., M, K)`, on the scale of a density toward there."""
    illumination = focus_illumination(model.panel, points_m)
    fields = model.each_field(radiation, -tangential(model.cast(illumination.incidence)))
    weights = model.cast(illumination.amplitudes).flatten(-3, -2).mT[..., None, :, :]
    return squared(weights @ fields.flatten(-3, -2)).sum(-2)


def _delivered(model: SurfaceModel, radiation: Radiation, goal: Goal) -> Tensor:
    """The wanted density at each target or at the focus, on each board, `(..., M, 1 + B, K)`."""
    panel = model.panel
    if goal.focused:
        return focused(model, radiation, goal.focus[..., 0, :])[..., None, :]
    fields = model.each_field(radiation, tangential(goal.targets))
    if panel.circular:
        return squared((fields * fields.new_tensor(panel.jones).conj()[:, None]).sum(-2))
    return squared(fields).sum(-2)


def _pooled(each: Tensor) -> Tensor:
    """The harmonic mean over boards `(..., M, B)`, in which the worst count most."""
    return each[..., 0, :] if each.shape[-2] == 1 else 1 / (1 / (each + _TINY)).mean(-2)


def _ideal(goal: Goal) -> Tensor:
    """An ideal aperture's density toward each target, `(..., 1 + B)`."""
    return goal.incidence[..., :1].cos() * goal.targets[..., 0].cos()


def _beamwidth(model: SurfaceModel, goal: Goal) -> float:
    """The main lobe's width in units of λ/L."""
    return _widening(goal.feed, model.panel) if goal.feed else 1.0


def _from_beams(model: SurfaceModel, goal: Goal, directions: Tensor) -> Tensor:
    """The beamwidths from (u, v), `(..., P, 2)`, to the nearest target, `(..., P)`."""
    offsets = directions[..., None, :, :] - tangential(goal.targets)[..., None, :]
    return model.beamwidths(offsets).amin(-2) / _beamwidth(model, goal)


def _forms_a_beam(model: SurfaceModel, goal: Goal) -> Tensor:
    """False, `(..., 1)`, for a focus within 2D²/λ, whose far field has no lobes to speak of."""
    if not goal.focused:
        return torch.ones_like(goal.target[..., :1], dtype=torch.bool)
    return (
        goal.focus.norm(dim=-1) >= 2 * model.wavelengths.square().sum() * model.panel.wavelength_m
    )


def _visible(directions: Tensor) -> Tensor:
    return directions.square().sum(-1) < 1
