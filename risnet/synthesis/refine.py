"""Polish a design by gradient steps, and keep the result only if the finer check prefers it."""

from dataclasses import replace
from typing import TypeVar

import torch
from torch import Tensor

from risnet.surface.design import DesignValue, Origin
from risnet.surface.geometry import Resolution
from risnet.surface.metrics import Metrics, verify
from risnet.surface.plans import design_plan, sharper
from risnet.surface.response import Response, respond
from risnet.synthesis.descent import descend
from risnet.synthesis.objective import Objective
from risnet.synthesis.variables import Variables

AnyDesign = TypeVar("AnyDesign", bound=DesignValue)

_STEPS = 120
_RATE = 0.01
_GUARD_WEIGHT = 10.0
_EFFICIENCY_MARGIN = 0.002
_POWER_SLACK = 0.01
_SIDELOBE_SLACK_DB = 1.0


def refine(design: AnyDesign, variables: Variables, objective: Objective) -> AnyDesign:
    """A design that `no_worse` accepts, or `design` itself if descent finds none."""
    origin = design.origin or Origin(method="given")
    resolution = sharper(design.panel, design.sheet.shape, origin.resolution or Resolution())
    model = design_plan(design.panel, design.sheet.shape, resolution).shared()
    with torch.no_grad():
        start = respond(model, design.sheet, design.goal)

    def guard(response: Response) -> Tensor:
        lost = start.efficiency + _EFFICIENCY_MARGIN - response.efficiency
        leaked = (response.floquet.amax(-1) + 1e-12).sqrt() - start.floquet.amax().sqrt()
        return _GUARD_WEIGHT * (lost.relu() + leaked.relu())

    starts = variables.values(design.sheet)[None]
    path = list(
        descend(
            model,
            variables,
            starts,
            design.goal,
            objective,
            steps=_STEPS,
            rate=_RATE,
            penalty=guard,
        )
    )
    before = verify(design)
    refined = Origin(method=f"{origin.method}, refined", resolution=resolution)
    # Later steps gain more but lean harder on the design model, so fall back along the path.
    for end in (_STEPS, _STEPS // 2, _STEPS // 6):
        values, _ = min(path[end // 2 : end], key=lambda point: float(point[1]))
        candidate = replace(design, sheet=variables.sheet(values[0]).detached(), origin=refined)
        if no_worse(verify(candidate), before, objective):
            return candidate
    return design


def no_worse(new: Metrics, old: Metrics, objective: Objective) -> bool:
    """Whether `new` is as efficient, as quiet and as trustworthy as `old`, within the budget."""
    new_excess, old_excess = objective.violation(torch.tensor([new.power_ratio, old.power_ratio]))
    return (
        new.efficiency >= old.efficiency
        and _at_most(new.floquet_db, old.floquet_db)
        and (
            _at_most(new.sidelobe_db, old.sidelobe_db)
            or _at_most(new.sidelobe_db, objective.sidelobe_db + _SIDELOBE_SLACK_DB)
        )
        and float(new_excess) <= max(float(old_excess), _POWER_SLACK)
        and (new.converged or not old.converged)
    )


def _at_most(level: float | None, limit: float | None) -> bool:
    return level is None or limit is None or level <= limit
