"""A policy's figures over many goals, beside the phase gradient's."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from risnet.description.design import DesignValue, Origin
from risnet.description.goal import Direction, Goal
from risnet.description.sheets import Cells, Sheet
from risnet.evaluation.metrics import Figures, verified
from risnet.policy.spec import PolicySpec
from risnet.synthesis.phase_gradient import phase_gradient


@dataclass(frozen=True)
class Statistic:
    """One number from one metric of many designs."""

    metric: str
    name: str
    reduce: Callable[[list[float]], np.floating]

    def of(self, figures: Sequence[Figures]) -> float | None:
        """The value over the designs that have this metric, or None if none has."""
        values = [v for one in figures if (v := getattr(one, self.metric)) is not None]
        return float(self.reduce(values)) if values else None


STATISTICS = (
    Statistic("efficiency", "mean", np.mean),
    Statistic("efficiency", "10th percentile", lambda values: np.quantile(values, 0.1)),
    Statistic("floquet_db", "median", np.median),
    Statistic("floquet_db", "90th percentile", lambda values: np.quantile(values, 0.9)),
    Statistic("sidelobe_db", "median", np.median),
    Statistic("power_ratio", "maximum", np.max),
    Statistic("null_db", "median", np.median),
)


@torch.no_grad()
def policy_designs(spec: PolicySpec, net: nn.Module, goals: Goal) -> list[DesignValue]:
    """The network's design for each goal."""
    sheets = spec.run(net, goals.to(next(net.parameters()).device))
    return _designs(
        spec, sheets, goals, Origin(method="policy", resolution=spec.surface.resolution)
    )


def baseline_designs(spec: PolicySpec, goals: Goal) -> list[DesignValue]:
    """The phase gradient on the same cells, for each goal."""
    return _designs(spec, phase_gradient(spec.surface, spec.cell, goals), goals, None)


def unseen_goals(spec: PolicySpec, count: int, seed: int = 0) -> Goal:
    """Goals drawn uniformly from the ranges, by a stream that no training step uses."""
    state = np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1)
    return spec.draw(count, torch.Generator().manual_seed(int(state[0])))


def summarize(designs: Iterable[DesignValue]) -> dict[str, float | None]:
    """The `STATISTICS` of verified designs, and how far the verification can be trusted."""
    metrics = [found for _, found in verified(designs)]
    gaps = [abs(m.design_model_change.efficiency) for m in metrics if m.design_model_change]
    values = {f"{s.metric}, {s.name}": s.of(metrics) for s in STATISTICS}
    if ranges := [m.efficiency_range for m in metrics if m.efficiency_range]:
        low, high = np.mean(ranges, 0).tolist()
        values |= {"efficiency_range, mean low end": low, "efficiency_range, mean high end": high}
    if beams := [m.efficiencies for m in metrics if len(m.efficiencies) > 1]:
        weakest, strongest = np.min(beams, 1), np.max(beams, 1)
        values["weakest beam's efficiency, mean"] = float(weakest.mean())
        values["imbalance_db, median"] = float(np.median(10 * np.log10(strongest / weakest)))
    for name in ("gain_dbi", "field_gain_db", "path_gain_db"):
        if (mean := Statistic(name, "mean", np.mean).of(metrics)) is not None:
            values[f"{name}, mean"] = mean
    return values | {
        "efficiency off the design model's, maximum": max(gaps, default=None),
        "share still moving under refinement": sum(m.converged is False for m in metrics)
        / len(metrics),
    }


def format_summary(columns: dict[str, dict[str, float | None]]) -> str:
    """Named summaries side by side, as a Markdown table that also reads well as text."""

    def cell(label: str, value: float | None) -> str:
        return "-" if value is None else f"{value:.1f}" if "_db" in label else f"{value:.3f}"

    labels = list(next(iter(columns.values())))
    labels = [label for label in labels if any(c[label] is not None for c in columns.values())]
    rows = [["", *columns]]
    rows += [[label, *(cell(label, c[label]) for c in columns.values())] for label in labels]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in rows
    )


def _designs(
    spec: PolicySpec, sheets: Sheet, goals: Goal, origin: Origin | None
) -> list[DesignValue]:
    sheets, panel = sheets.detached(), spec.surface.panel
    cell = spec.cell if isinstance(sheets, Cells) else None

    def degrees(directions: Tensor) -> tuple[Direction, ...]:
        return tuple((a, b) for a, b in directions.rad2deg().round(decimals=10).tolist())

    def design(index: int) -> DesignValue:
        goal = goals[index]
        targets, several = degrees(goal.targets), bool(len(goal.beams))
        return DesignValue(
            panel,
            sheets[index],
            degrees(goal.incidence[None])[0],
            targets[0],
            origin,
            nulls_deg=degrees(goal.nulls),
            cell=cell,
            targets_deg=targets * several,
            weights=(1.0, *goal.weights.tolist()) * several,
            feed=goal.feed,
            focus_m=tuple(goal.focus[0].tolist()) if goal.focused else None,
        )

    return [design(index) for index in range(len(goals))]
