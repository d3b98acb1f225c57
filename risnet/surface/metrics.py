"""The figures that are reported for a design, and the finer check that they come from."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from risnet.errors import SolveError
from risnet.memory import available_memory
from risnet.surface.design import DesignValue
from risnet.surface.geometry import Resolution
from risnet.surface.model import SurfaceModel
from risnet.surface.plans import check_plans, design_plan
from risnet.surface.response import Response, respond
from risnet.surface.sheets import NonLocal

LEVELS = ("floquet_db", "sidelobe_db", "null_db", "interferer_db")
LEVEL_TOLERANCE_DB = 0.5
"""A level has settled if it moves by this or, where it is deep, by the model's `tolerance`."""


@dataclass(frozen=True)
class Figures:
    """The four metrics, and the loudest of the goal's nulls and of its interferers.

    A level is None when there is no direction to take it in.
    """

    efficiency: float
    power_ratio: float
    floquet_db: float | None
    sidelobe_db: float | None
    null_db: float | None = None
    interferer_db: float | None = None

    @classmethod
    def of(cls, response: Response) -> "Figures":
        """The figures of a response without batch axes."""
        levels = response.floquet, response.sidelobes, response.nulls, response.interferers
        return cls(float(response.efficiency), float(response.power_ratio), *map(peak_db, levels))

    def minus(self, other: "Figures") -> "Figures":
        """The difference in each metric."""
        return Figures(
            self.efficiency - other.efficiency,
            self.power_ratio - other.power_ratio,
            *(_difference(getattr(self, name), getattr(other, name)) for name in LEVELS),
        )


@dataclass(frozen=True, kw_only=True)
class Metrics(Figures):
    """A design's figures in the finest model that was run, and how far to trust them.

    Attributes:
        refinement_change: these figures minus those of the model one refinement earlier.
        converged: whether that change is within the tolerances.
        design_model_change: these figures minus those of the model that made the design, or
            None if no model did.
        unknowns: the size of the finest model.
        passive: whether the surface can give no power to any field.
        reciprocal: whether it is reciprocal.
        interference_db: see the strip's `Interference`. None for a plate, and from `verify`.
        nonspecular_db: likewise.
    """

    refinement_change: Figures
    converged: bool
    design_model_change: Figures | None
    unknowns: int
    passive: bool
    reciprocal: bool
    interference_db: float | None = None
    nonspecular_db: float | None = None


def format_level(level: float | None, unit: str = "") -> str:
    """A level in decibels for a person to read."""
    return "none" if level is None else f"{level:.1f}{unit}"


def check_models(design: DesignValue) -> list[SurfaceModel]:
    """The two finer models that every check runs; the second serves for pictures."""
    plans = check_plans(design.panel, design.sheet.shape, _resolution(design) or Resolution())
    plans[1].require_memory()
    return [plan.shared() for plan in plans[:2]]


@torch.no_grad()
def verify(design: DesignValue) -> Metrics:
    """Measure a design in ever finer models, until its figures settle or the ladder ends."""
    resolution = _resolution(design)
    plans = check_plans(design.panel, design.sheet.shape, resolution or Resolution())

    def figures(model: SurfaceModel) -> Figures:
        return Figures.of(respond(model, design.sheet, design.goal))

    models = check_models(design)
    coarse, fine = map(figures, models)
    unknowns = plans[1].unknowns
    for plan in plans[2:]:
        if _settled(coarse, fine, models[1].tolerance) or plan.memory > available_memory():
            break
        try:
            coarse, fine, unknowns = fine, figures(plan.shared()), plan.unknowns
        except SolveError:
            break  # Two levels stand, and the result says that they have not settled.
    own = resolution and figures(design_plan(design.panel, design.sheet.shape, resolution).shared())
    return Metrics(
        **vars(fine),
        refinement_change=fine.minus(coarse),
        converged=_settled(coarse, fine, models[1].tolerance),
        design_model_change=fine.minus(own) if own else None,
        unknowns=unknowns,
        passive=design.sheet.is_passive(),
        reciprocal=not isinstance(design.sheet, NonLocal) or design.sheet.is_reciprocal(),
    )


def full_metrics(design: DesignValue) -> Metrics:
    """`verify`, with any interference metrics from the first of the finer models."""
    further: dict[str, Any] = design.panel.kind.interference(check_models(design)[0], design)
    return replace(verify(design), **further)


def _resolution(design: DesignValue) -> Resolution | None:
    return design.origin.resolution if design.origin else None


def _settled(coarse: Figures, fine: Figures, tolerance: float) -> bool:
    change = fine.minus(coarse)
    levels = [(getattr(coarse, name), getattr(fine, name)) for name in LEVELS]
    return max(abs(change.efficiency), abs(change.power_ratio)) <= tolerance and all(
        abs(a - b) <= LEVEL_TOLERANCE_DB or abs(10 ** (a / 20) - 10 ** (b / 20)) <= tolerance
        for a, b in levels
        if a is not None and b is not None
    )


def peak_db(levels: Tensor) -> float | None:
    """The largest of some power ratios in decibels, or None if none is above zero."""
    peak = float(levels.max()) if levels.numel() else 0.0
    return 10 * math.log10(peak) if peak > 0 else None


def _difference(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b
