"""The figures that are reported for a design, and the finer check that they come from."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from risnet.description.design import AnyDesign, DesignValue, stacked
from risnet.description.geometry import Panel, Resolution
from risnet.description.sheets import NonLocal
from risnet.errors import RisnetWarning, SolveError
from risnet.evaluation.budget import budget
from risnet.evaluation.response import Response, demands, efficiencies_over, radiate, respond
from risnet.memory import available_memory
from risnet.models.band import CHECK_POINTS, band_panels, held, over_band
from risnet.models.kind import kind_of
from risnet.models.model import Plan, SurfaceModel
from risnet.models.plans import check_plans, design_plan

LEVELS = ("floquet_db", "sidelobe_db", "null_db", "interferer_db")
LEVEL_TOLERANCE_DB = 0.5
"""A level has settled if it moves by this or, where it is deep, by the model's `tolerance`."""
_FRINGE, _BEYOND = 0.2, 1.05
"""How much wider than its outline a panel acts, in wavelengths; and a factor of slack."""


@dataclass(frozen=True)
class Figures:
    """The four metrics, and the highest level among the goal's nulls and its interferers.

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
        return cls.each(response)[0]

    @classmethod
    def each(cls, response: Response) -> list["Figures"]:
        """The figures of each design of a batch."""
        levels = response.floquet, response.sidelobes, response.nulls, response.interferers
        shares = (share.flatten().tolist() for share in (response.efficiency, response.power_ratio))
        return list(map(cls, *shares, *map(peaks_db, levels)))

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

    Levels in dB are relative to the target. A figure that does not apply is None.

    Attributes:
        efficiency: the power density toward the target, over that of an ideal aperture.
        power_ratio: the power that is scattered to the front, over the intercepted power.
        floquet_db, sidelobe_db: the highest unwanted Floquet order, and the highest sidelobe.
        null_db: the level in the shallowest of the goal's nulls.
        interferer_db: the most that a listed interferer sends to the target, relative to an equally
            strong served wave.
        interference_db: on a strip, the same over all incidences at least λ/L in sine from the
            served one. It comes from the first verifying model.
        nonspecular_db: on a strip, the share of those incidences' power that is scattered to the
            front at least λ/L from their own specular directions.
        converged: whether the last refinement moved the figures within the tolerances.
        refinement_change: these figures minus those of the model one refinement earlier.
        design_model_change: these figures minus those of the model that made the design.
        unknowns: the size of the finest model.
        passive, reciprocal: whether the constitutive matrix D is.
        model_error: on a plate that is solved without its edges, what the efficiency of nine
            designs in ten is within.
        efficiency_range: the lowest and the highest efficiency over plausible boards, for cells
            that are known only by their reflection. It is an estimate and no bound.
        efficiencies: each beam's efficiency. `efficiency` is their sum.
        worst_efficiency, worst_frequency_hz: the lowest `efficiency` across the design's band. All
            other figures are at the panel's own frequency.
        spillover_efficiency: the share of a feed's power that the cells intercept.
        rcs_dbsm: from a plane wave, the radar cross-section toward the first target. A strip counts
            as a square.
        gain_dbi: from a feed, the gain of the feed and the panel together toward that target.
        field_gain_db: from a plane wave, the scattered |E|² at a focus over the incident one.
        path_gain_db, received_power_dbm: from a feed to an isotropic antenna at a focus.
        metal_plate: those levels by name, for a conductor in the place of the cells.
    """

    refinement_change: Figures
    converged: bool | None
    design_model_change: Figures | None
    unknowns: int
    passive: bool
    reciprocal: bool
    interference_db: float | None = None
    nonspecular_db: float | None = None
    model_error: float | None = None
    efficiency_range: tuple[float, float] | None = None
    efficiencies: tuple[float, ...] = ()
    worst_efficiency: float | None = None
    worst_frequency_hz: float | None = None
    spillover_efficiency: float | None = None
    rcs_dbsm: float | None = None
    gain_dbi: float | None = None
    field_gain_db: float | None = None
    path_gain_db: float | None = None
    received_power_dbm: float | None = None
    metal_plate: dict[str, float] | None = field(default=None, hash=False)


def format_level(level: float | None, unit: str = "") -> str:
    """A level in decibels for a person to read."""
    return "none" if level is None else f"{level:.1f}{unit}"


def warn_if_unconverged(metrics: Metrics, stacklevel: int) -> None:
    """Name the figures that the last refinement still moved, for a caller that many frames up."""
    if metrics.converged is False:
        changes = vars(metrics.refinement_change).items()
        moves = ", ".join(f"{name} by {value:+.3g}" for name, value in changes if value is not None)
        warnings.warn(
            f"this design's figures have not converged: the last refinement, to {metrics.unknowns} "
            f"unknowns, still moved {moves}. Treat its results as estimates",
            RisnetWarning,
            stacklevel=stacklevel + 1,
        )


def verdict(passive: bool, reciprocal: bool) -> str:
    """A surface's properties in words, such as `reciprocal but NOT passive`."""
    if passive != reciprocal:
        return "passive but NOT reciprocal" if passive else "reciprocal but NOT passive"
    return "passive and reciprocal" if passive else "NOT passive and NOT reciprocal"


def check_models(design: DesignValue) -> list[SurfaceModel]:
    """The two finer models that every check runs; the second serves for pictures."""
    plans = _check_plans(design)
    plans[1].require_memory()
    return [plan.shared() for plan in plans[:2]]


def family_model(design: DesignValue) -> SurfaceModel | None:
    """The mean over plausible boards, as finely as a check, if the design's board is not known."""
    plan = _check_plans(design)[0].family()
    return plan.shared() if plan else None


def ranking_model(design: DesignValue) -> SurfaceModel:
    """The model that chooses among finished designs."""

    def plan_for(panel: Panel) -> Plan:
        plans = _check_plans(design, panel)
        return plans[0].family() or plans[1]

    return over_band(design, plan_for, CHECK_POINTS).shared()


def _check_plans(design: DesignValue, panel: Panel | None = None) -> list[Plan]:
    resolution = design.resolution or Resolution()
    plans = check_plans(panel or design.panel, design.sheet.shape, resolution)
    return [plan.given(design.cell) for plan in plans]


def verify(design: DesignValue) -> Metrics:
    """Measure a design in ever finer models, until its figures settle or the ladder ends."""
    return _verify([design])[0]


def full_metrics(design: DesignValue) -> Metrics:
    """`verify`, with any interference metrics."""
    return next(verified([design], full=True))[1]


def verified(
    designs: Iterable[AnyDesign], *, full: bool = False
) -> Iterator[tuple[AnyDesign, Metrics]]:
    """Each design with its metrics from `verify` or `full_metrics`, found in batches."""

    def likeness(one: DesignValue) -> tuple[object, ...]:
        protected = len(one.nulls_deg), len(one.interferers_deg)
        further = len(one.targets_deg), one.feed, bool(one.focus_m)
        return (
            one.panel,
            one.sheet.shape,
            one.resolution or Resolution(),
            type(one.sheet),
            bool(one.resolution),
            protected,
            further,
            one.cell,
        )

    for key, group in itertools.groupby(designs, likeness):
        size = check_plans(*key[:3])[1].batch  # type: ignore[arg-type]
        while batch := list(itertools.islice(group, size)):
            metrics = _verify(batch)
            # Those compare plane waves toward one target.
            if full and not (batch[0].feed or batch[0].focus_m):
                further: list[Any] = kind_of(batch[0].panel).interference(batch)
                metrics = [replace(one, **more) for one, more in zip(metrics, further, strict=True)]
            yield from zip(batch, metrics, strict=True)


@torch.no_grad()
def _verify(designs: Sequence[DesignValue]) -> list[Metrics]:
    first, (sheets, goals) = designs[0], stacked(designs)
    plans = _check_plans(first)

    beams: dict[int, list[float]] = {}

    def figures(model: SurfaceModel, which: Any = slice(None)) -> list[Figures]:
        response = respond(model, sheets[which], goals[which])
        numbers = torch.arange(len(designs))[which].tolist()
        beams.update(zip(numbers, response.efficiencies.tolist(), strict=True))
        return Figures.each(response)

    # Each model replaces the beams of the one before, so the finest must come last.
    own = first.resolution and figures(
        design_plan(first.panel, first.sheet.shape, first.resolution).given(first.cell).shared()
    )
    models = check_models(first)
    coarse, fine = map(figures, models)
    unknowns, tolerance = [plans[1].unknowns] * len(designs), models[1].tolerance
    for plan in plans[2:]:
        moving = [i for i in range(len(designs)) if not _settled(coarse[i], fine[i], tolerance)]
        if not moving or plan.memory > available_memory():
            break
        try:
            finer = figures(plan.shared(), moving)
        except SolveError:
            break  # Two levels stand, and the result says that they have not settled.
        for i, found in zip(moving, finer, strict=True):
            coarse[i], fine[i], unknowns[i] = fine[i], found, plan.unknowns
    family = family_model(first)
    members = efficiencies_over(family, sheets, goals).tolist() if family else []
    found_metrics = [
        Metrics(
            **vars(fine[i]),
            refinement_change=fine[i].minus(coarse[i]),
            converged=_settled(coarse[i], fine[i], tolerance),
            design_model_change=fine[i].minus(own[i]) if own else None,
            unknowns=unknowns[i],
            model_error=kind_of(first.panel).model_error(first.panel),
            efficiency_range=_spread([fine[i].efficiency, *members[i]], family) if family else None,
            passive=design.sheet.is_passive(),
            reciprocal=not isinstance(design.sheet, NonLocal) or design.sheet.is_reciprocal(),
            efficiencies=tuple(beams[i]),
            **budget(design, beams[i][0]),
            **_worst(design, fine[i].efficiency),
        )
        for i, design in enumerate(designs)
    ]
    for design, metrics in zip(designs, found_metrics, strict=True):
        _warn_beyond_aperture(design, metrics)
    verdicts: dict[str, Any] = kind_of(first.panel).verdicts(first.panel)
    return [replace(metrics, **verdicts) for metrics in found_metrics]


def _warn_beyond_aperture(design: DesignValue, metrics: Metrics) -> None:
    """A passive panel can gather and send no more than its whole outline does, with its fringe."""
    panel = design.panel
    rim = 2 * kind_of(panel).arrangement.rim_m(panel) / panel.wavelength_m + _FRINGE
    sides = panel.wavelengths[: panel.sides]

    def allowed(theta_deg: float) -> float:
        slant = _FRINGE * abs(math.tan(math.radians(theta_deg))) / min(sides)
        return math.prod(1 + rim / side for side in sides) * (1 + slant)

    gathered = allowed(design.incidence_deg[0])
    sent = allowed(max(abs(theta) for theta, _ in design.targets_deg or [design.target_deg]))
    limits = {"power_ratio": gathered, "efficiency": gathered * sent}
    for name, limit in limits.items() if metrics.passive and not design.focus_m else ():
        if (value := getattr(metrics, name)) > _BEYOND * limit:
            warnings.warn(
                f"the {name} of {value:.2f} is more than the {limit:.2f} that this panel's "
                "aperture allows. Do not trust it: check the panel's size, its rim and its data",
                RisnetWarning,
                stacklevel=2,
            )
            return


def _worst(design: DesignValue, own: float) -> dict[str, Any]:
    """The lowest efficiency over a design's band, given the one at its own frequency."""
    if design.band_hz is None:
        return {}
    goal, found = design.goal, [(own, design.panel.frequency_hz)]
    for panel in band_panels(design, CHECK_POINTS):
        if panel != design.panel:
            model = _check_plans(design, panel)[1].shared()
            sheet = held(design.sheet, design.cell, design.faults, design.panel, panel)
            each = demands(model, radiate(model, sheet, goal), goal) * goal.shares
            found.append((float(each.sum()), panel.frequency_hz))
    return dict(zip(("worst_efficiency", "worst_frequency_hz"), min(found), strict=True))


def _spread(efficiencies: list[float], family: SurfaceModel) -> tuple[float, float]:
    loss, gain = family.edge_allowance
    return min(efficiencies) * (1 - loss), max(efficiencies) * (1 + gain)


def _settled(coarse: Figures, fine: Figures, tolerance: float) -> bool:
    change = fine.minus(coarse)
    levels = [(getattr(coarse, name), getattr(fine, name)) for name in LEVELS]
    return max(abs(change.efficiency), abs(change.power_ratio)) <= tolerance and all(
        abs(a - b) <= LEVEL_TOLERANCE_DB or abs(10 ** (a / 20) - 10 ** (b / 20)) <= tolerance
        for a, b in levels
        if a is not None and b is not None
    )


def peaks_db(levels: Tensor) -> list[float | None]:
    """The largest of each design's power ratios `(..., n)` in decibels; None if none is above 0."""
    peaks = torch.nn.functional.pad(levels, (0, 1)).amax(-1).flatten().tolist()
    return [10 * math.log10(peak) if peak > 0 else None for peak in peaks]


def _difference(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b
