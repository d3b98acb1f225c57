"""Projected gradient descent on the objective, for a batch of starting points."""

import math
from collections.abc import Callable, Iterable, Iterator

import torch
from torch import Tensor

from risnet import progress
from risnet.description.goal import Goal
from risnet.evaluation.response import Response, respond
from risnet.models.model import SurfaceModel
from risnet.synthesis.objective import Lagrangian, Objective
from risnet.synthesis.variables import Variables

Penalty = Callable[[Response], Tensor]

_MULTIPLIER_RATE = 0.1
_BETAS = (0.9, 0.98)


def descend(
    model: SurfaceModel,
    variables: Variables,
    starts: Tensor,
    goal: Goal,
    objective: Objective,
    *,
    steps: int,
    rate: float,
    penalty: Penalty | None = None,
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield each step's values `(starts, ...)` with their losses `(starts,)`.

    Every start has a multiplier of its own. The step size falls from `rate` to zero.
    """
    values = model.cast(starts).detach().clone().requires_grad_()
    brisk = objective.model_copy(update={"multiplier_rate": _MULTIPLIER_RATE})
    lagrangian = Lagrangian(brisk, (len(starts),)).to(values.device)
    first, second = torch.zeros_like(values), torch.zeros_like(values)
    for step in progress.steps(range(steps), "optimising"):
        with torch.enable_grad():
            response = respond(model, variables.sheet(values), goal)
            loss = lagrangian(response) + (penalty(response) if penalty else 0)
            (gradient,) = torch.autograd.grad(loss.sum(), values)
        yield values.detach().clone(), loss.detach()
        with torch.no_grad():
            # Adam, written out: importing torch.optim's takes longer than a whole descent.
            first.lerp_(gradient, 1 - _BETAS[0])
            second.lerp_(gradient.square(), 1 - _BETAS[1])
            spread = (second / (1 - _BETAS[1] ** (step + 1))).sqrt() + 1e-9
            size = rate * (1 + math.cos(math.pi * step / steps)) / 2
            values.copy_(variables.project(values - size * first / spread))
        lagrangian.ascend(objective.violation(response.power_ratio))


def lowest(path: Iterable[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    """Each start's best values along a path, with their losses."""
    values, losses = map(torch.stack, zip(*path, strict=True))
    best = losses.min(0)
    return values[best.indices, torch.arange(values.shape[1])], best.values
