"""Polish a design, and keep the result only if the finer check prefers it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from risnet.description.cells import DiscreteCell
from risnet.description.design import AnyDesign, Origin
from risnet.description.geometry import Resolution
from risnet.description.sheets import Cells
from risnet.evaluation.metrics import Figures, Metrics, family_model, verify
from risnet.evaluation.response import Response, respond
from risnet.models.band import working_plan
from risnet.models.kind import kind_of
from risnet.models.plans import sharper
from risnet.synthesis.descent import descend, lowest
from risnet.synthesis.objective import POWER_SLACK, Objective
from risnet.synthesis.optimize import best_verified
from risnet.synthesis.search import StateSearch
from risnet.synthesis.variables import Variables


@dataclass(frozen=True)
class _Effort:
    """Descent steps and their size, state changes, and the penalty for any worse figure."""

    steps: int
    rate: float
    moves: int
    guard: float


_POLISH = _Effort(steps=120, rate=0.01, moves=200, guard=10.0)
_REDESIGN = _Effort(steps=400, rate=0.06, moves=300, guard=0.0)
_EFFICIENCY_MARGIN = 0.002
_SIDELOBE_SLACK_DB = 1.0


def refine(design: AnyDesign, variables: Variables, objective: Objective) -> AnyDesign:
    """A better design, or `design` itself if none is found.

    Better means that `no_worse` accepts it. Nulls, interferers, further beams and a band cost
    efficiency, so a design that has any is ranked by the objective instead. On an unknown board
    the figures that are compared are the means over its family, and the reported efficiency may
    not fall either.
    """
    if design.nulls_deg or design.interferers_deg or design.targets_deg or design.band_hz:
        return best_verified(
            [design, *_candidates(design, variables, objective, _REDESIGN)], objective
        )
    reported, before = _verified(design)

    def better(new: AnyDesign) -> bool:
        efficiency, after = _verified(new)
        return efficiency >= reported and no_worse(after, before, objective)

    candidates = _candidates(design, variables, objective, _POLISH)
    return next((new for new in candidates if better(new)), design)


def no_worse(new: Metrics, old: Metrics, objective: Objective) -> bool:
    """Whether `new` is no worse than `old` in efficiency, lobes, convergence and power."""
    new_excess, old_excess = objective.violation(torch.tensor([new.power_ratio, old.power_ratio]))
    return (
        new.efficiency >= old.efficiency
        and _at_most(new.floquet_db, old.floquet_db)
        and (
            _at_most(new.sidelobe_db, old.sidelobe_db)
            or _at_most(new.sidelobe_db, objective.sidelobe_db + _SIDELOBE_SLACK_DB)
        )
        and float(new_excess) <= max(float(old_excess), POWER_SLACK)
        and (new.converged is not False or old.converged is False)
    )


@torch.no_grad()
def _verified(design: AnyDesign) -> tuple[float, Metrics]:
    """The reported efficiency, and the metrics with any family's means as their figures."""
    metrics, family = verify(design), family_model(design)
    means = vars(Figures.of(respond(family, design.sheet, design.goal))) if family else {}
    return metrics.efficiency, replace(metrics, **means)


def _candidates(
    design: AnyDesign, variables: Variables, objective: Objective, effort: _Effort
) -> Iterator[AnyDesign]:
    """The end of the search and then earlier points, which lean less on the design model."""
    origin, shape = design.origin or Origin(method="given"), design.sheet.shape
    discrete = design.cell if isinstance(design.cell, DiscreteCell) else None
    resolution = origin.resolution or Resolution()
    resolution = (
        kind_of(design.panel).search_resolution(design.panel, shape, resolution)
        if discrete
        else sharper(design.panel, shape, resolution)
    )
    refined = Origin(method=f"{origin.method}, refined", resolution=resolution)
    model = working_plan(design, shape, resolution).shared()
    with torch.no_grad():
        start = respond(model, design.sheet, design.goal)
    ceiling = start.sidelobes.amax().clamp(
        min=10 ** ((objective.sidelobe_db + _SIDELOBE_SLACK_DB / 2) / 10)
    )

    def guard(response: Response) -> Tensor:
        lost = _EFFICIENCY_MARGIN + torch.maximum(
            start.efficiency - response.efficiency, start.nominal - response.nominal
        )
        leaked = (response.floquet.amax(-1) + 1e-12).sqrt() - start.floquet.amax().sqrt()
        split = response.sidelobes.amax(-1) - ceiling
        return effort.guard * (lost.relu() + leaked.relu() + split.relu())

    if discrete and isinstance(design.sheet, Cells):
        search = StateSearch(model, design, discrete, lambda r: objective.merit(r) + guard(r))
        for _, cells in search.run(design.sheet, effort.moves)[:0:-1][:6]:
            yield design.with_sheet(cells, refined)
        return
    starts = variables.values(design.sheet)[None]
    path = list(
        descend(
            model,
            variables,
            starts,
            design.goal,
            objective,
            steps=effort.steps,
            rate=effort.rate,
            penalty=guard,
        )
    )
    for end in (effort.steps, effort.steps // 2, effort.steps // 6):
        yield design.with_sheet(variables.sheet(lowest(path[end // 2 : end])[0][0]), refined)


def _at_most(level: float | None, limit: float | None) -> bool:
    return level is None or limit is None or level <= limit
