"""The paper's Method 2: optimise one design from several starts."""

from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Literal

import torch
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from risnet.description.cells import DiscreteCell
from risnet.description.design import AnyDesign, DesignValue, Origin
from risnet.description.geometry import Resolution, Surface
from risnet.description.sheets import Cells, Harmonics
from risnet.errors import InputError
from risnet.evaluation.metrics import family_model, ranking_model
from risnet.evaluation.response import Response, respond
from risnet.models.band import working_plan
from risnet.models.kind import kind_of
from risnet.models.plans import sharper, surface_plan
from risnet.progress import steps
from risnet.settings import Settings
from risnet.synthesis.descent import descend, lowest
from risnet.synthesis.objective import POWER_SLACK, Objective
from risnet.synthesis.phase_gradient import textbook_phase
from risnet.synthesis.search import StateSearch
from risnet.synthesis.sinusoid import grating
from risnet.synthesis.variables import CellVariables, HarmonicVariables, Variables

_GOLDEN_ANGLE = torch.pi * (3 - 5**0.5)
_POLISH_RATE = 0.3
_SEARCH_CANDIDATES = 2
_FLOOR_PENALTY = 20.0
_LEAST_FAMILY_GAIN = 0.02
"""The least gain over the phase gradient on an unknown board, where lobes are uncertain."""


class OptimizeSettings(Settings):
    """`conf/config.yaml` explains each key."""

    variables: Literal["cells", "coefficients"] = "cells"
    lossless: bool = False
    starts: Annotated[int, Field(ge=1, le=1024)] = 6
    steps: PositiveInt = 200
    rate: PositiveFloat = 0.08
    finalists: PositiveInt = 2
    polish_steps: NonNegativeInt = 160
    moves: NonNegativeInt = 150
    least_gain: Annotated[float, Field(ge=0, le=1)] | None = None


class _Floored(Objective):
    """An objective that does not trade efficiency for lower lobes below some floor."""

    floor: float

    def cost(self, response: Response) -> Tensor:
        return super().cost(response) + _FLOOR_PENALTY * (1 - response.served / self.floor).relu()


def optimize(
    request: AnyDesign, surface: Surface, objective: Objective, settings: OptimizeSettings
) -> AnyDesign:
    """The best design for a request's goal, cell and faults, as the finer model ranks them.

    The starts are phase gradients that differ by a constant phase, and by one between beams.
    """
    assert request.cell is not None
    surface_plan(surface, settings.starts)
    offsets = 2 * torch.pi * torch.arange(settings.starts, dtype=torch.float64) / settings.starts
    if settings.variables == "coefficients":
        return _vary_coefficients(request, surface, objective, settings, offsets)
    least_gain = settings.least_gain
    if least_gain is None and family_model(request):
        least_gain = _LEAST_FAMILY_GAIN
    if least_gain is not None and not (request.nulls_deg or request.interferers_deg):
        start = respond(ranking_model(request), request.sheet, request.goal)
        if objective.violation(start.power_ratio) <= POWER_SLACK:
            floor = float(start.served) * (1 + least_gain) + 1e-9
            objective = _Floored(**objective.model_dump(), floor=floor)
    cell = request.cell
    beams = torch.arange(max(1, len(request.targets_deg)), dtype=torch.float64)
    turns = _GOLDEN_ANGLE * torch.arange(settings.starts)[:, None] * beams**2
    phase = textbook_phase(surface, request.goal, turns) + offsets[:, None, None]
    variables = CellVariables(cell, surface, request.faults)
    starts = cell.follow(surface.wiring.phases(phase), surface)
    if isinstance(cell, DiscreteCell):
        candidates = _search_states(request, surface, objective, settings, cell, starts)
    else:
        candidates = _descend(request, surface.resolution, objective, settings, variables, starts)
    return best_verified([*candidates, request], objective)


@torch.no_grad()
def best_verified(candidates: Iterable[AnyDesign], objective: Objective) -> AnyDesign:
    """The candidate with the lowest merit in the finer model, or over a family of boards."""

    def merit(design: DesignValue) -> float:
        return float(objective.merit(respond(ranking_model(design), design.sheet, design.goal)))

    return min(candidates, key=merit)


def _descend(
    request: AnyDesign,
    resolution: Resolution,
    objective: Objective,
    settings: OptimizeSettings,
    variables: Variables,
    starts: Tensor,
) -> list[AnyDesign]:
    """Explore from every start, then polish the finalists at a sharper resolution."""
    shape = variables.sheet(starts).shape
    stages = [(resolution, settings.steps, settings.rate)]
    if settings.polish_steps:
        sharp = sharper(request.panel, shape, resolution)
        stages.append((sharp, settings.polish_steps, _POLISH_RATE * settings.rate))
    for resolution, count, rate in stages:
        model = working_plan(request, shape, resolution).build().float()
        path = descend(model, variables, starts, request.goal, objective, steps=count, rate=rate)
        values, losses = lowest(islice(path, count // 2, None))
        starts = values[losses.argsort()[: settings.finalists]].double()
    origin = Origin(method="optimize", resolution=resolution)
    return [request.with_sheet(variables.sheet(values), origin) for values in starts]


def _vary_coefficients(
    request: AnyDesign,
    surface: Surface,
    objective: Objective,
    settings: OptimizeSettings,
    offsets: Tensor,
) -> AnyDesign:
    """Optimise the X_j as the paper does, with no finer model to rank the results."""
    if request.faults or request.cell is None or request.cell.kind != "continuous":
        raise InputError(
            "optimize.variables=coefficients has no cells, so it takes no cell model and no "
            "faults. Use optimize.variables=cells"
        )
    if further := request.further_goals():
        raise InputError(
            f"optimize.variables=coefficients takes no {' and no '.join(further)}. Use "
            "optimize.variables=cells"
        )
    variables = HarmonicVariables(settings.lossless)
    waves = [grating(surface, request.goal, float(offset)) for offset in offsets]
    starts = torch.stack([variables.values(Harmonics(wave, -wave)) for wave in waves])
    return _descend(request, surface.resolution, objective, settings, variables, starts)[0]


def _search_states(
    request: AnyDesign,
    surface: Surface,
    objective: Objective,
    settings: OptimizeSettings,
    cell: DiscreteCell,
    starts: Tensor,
) -> list[AnyDesign]:
    """Descend on mixtures of the states, round, and search on from there."""
    resolution = kind_of(surface).search_resolution(
        request.panel, surface.shape, surface.resolution
    )
    plan = working_plan(request, surface.shape, resolution)
    variables = CellVariables(cell, surface, request.faults)
    path = descend(
        plan.build().float(),
        variables,
        starts,
        request.goal,
        objective,
        steps=settings.steps,
        rate=settings.rate,
    )
    relaxed = variables.sheet(lowest(path)[0].double())
    search = StateSearch(plan.shared(), request, cell, objective.merit)
    found: list[tuple[float, Cells]] = []
    for index in steps(range(len(starts)), "searching the states"):
        found += search.run(relaxed[index], settings.moves, seed=index)[-_SEARCH_CANDIDATES:]
    found.sort(key=lambda entry: entry[0])
    origin = Origin(method="optimize", resolution=resolution)
    kept = found[: settings.finalists * _SEARCH_CANDIDATES]
    return [request.with_sheet(cells, origin) for _, cells in kept]
