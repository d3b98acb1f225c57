"""The directions that a surface can serve, and the ranges that a policy is trained for."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import torch
from pydantic import AfterValidator
from torch import Tensor

from risnet.description.directions import directions_of
from risnet.description.geometry import Panel
from risnet.description.goal import Direction, Goal, steering_axis, tangential
from risnet.settings import Settings


def _valid_range(limits: tuple[float, float]) -> tuple[float, float]:
    if not -90 < limits[0] <= limits[1] < 90:
        raise ValueError(
            f"expected [lowest, highest] strictly between -90° and 90°, got {list(limits)}"
        )
    return limits


Range = Annotated[tuple[float, float], AfterValidator(_valid_range)]


@dataclass(frozen=True)
class Grid:
    """Goals on a grid, row by row. Each axis is a label with its angles in degrees."""

    goals: Goal
    rows: tuple[str, Tensor]
    columns: tuple[str, Tensor]


class AngleRanges(Settings):
    """The ranges of the signed angle θ, in degrees. A plate takes them at every azimuth."""

    incidence_deg: Range = (-30.0, 30.0)
    target_deg: Range = (-70.0, 70.0)

    def draw(self, panel: Panel, count: int, generator: torch.Generator) -> Goal:
        """`count` goals, uniform over the ranges."""
        shape = 2 * panel.sides, count
        fractions = torch.rand(
            shape, generator=generator, device=generator.device, dtype=torch.float64
        )
        return _served(directions_of(panel).spread(self, fractions), panel)

    def grid(self, panel: Panel, shape: tuple[int, int]) -> Grid:
        """The centres of a grid whose columns are the targets' θ."""
        axes = [(torch.arange(count, dtype=torch.float64) + 0.5) / count for count in shape]
        row, column = (part.flatten() for part in torch.meshgrid(*axes, indexing="ij"))
        goals, label, rows = directions_of(panel).grid(self, row, column)
        target = goals.target[: shape[1], 0].rad2deg()
        return Grid(
            _served(goals, panel), (label, rows[:: shape[1]].rad2deg()), ("target θ (°)", target)
        )

    def showcase(self, panel: Panel) -> Goal:
        """The goals nearest to the paper's 0° to 22°, and to a steep 0° to 60° at φ = 30°."""
        nearest = directions_of(panel).nearest
        wanted = (22.0, 0.0), (60.0, 30.0)
        targets = list(dict.fromkeys(nearest(angle, self.target_deg) for angle in wanted))
        incidences = [nearest((0.0, 0.0), self.incidence_deg)] * len(targets)
        return _served(Goal.from_degrees(incidences, targets), panel)

    def outside(self, panel: Panel, incidence: Direction | None, target: Direction) -> list[str]:
        """A sentence for each of the two directions that lies outside its range."""
        sentences = []
        for name, direction, limits in (
            ("incidence", incidence, self.incidence_deg),
            ("target", target, self.target_deg),
        ):
            if direction is None:
                continue
            angle, (low, high) = directions_of(panel).place(direction, limits)
            if not low <= angle <= high:
                sentences.append(
                    f"the {name} {angle:g}° is outside the trained range, {low:g}° to {high:g}°"
                )
        plane = _plane(panel)
        if (
            incidence
            and plane is not None
            and abs(math.sin(math.radians(incidence[1]) - plane)) > 1e-6
        ):
            sentences.append(
                f"the incidence's φ = {incidence[1]:g}° is outside the trained plane, "
                f"φ = {math.degrees(plane):g}°"
            )
        return sentences


def _served(goals: Goal, panel: Panel) -> Goal:
    """The goals, with each incidence turned into the one plane that the panel may serve, and each
    target moved to where its columns or rows can steer."""
    if (plane := _plane(panel)) is None:
        return goals
    theta, phi = goals.incidence.unbind(-1)
    turned = plane + torch.pi * ((phi - plane) / torch.pi + 1e-9).round()
    goals = replace(goals, incidence=torch.stack([theta, turned], -1))
    if (axis := steering_axis(panel)) is None:
        return goals
    (theta, phi), fixed = goals.target.unbind(-1), tangential(goals.incidence)[..., 1 - axis]
    side = torch.where((phi - axis * torch.pi / 2).cos() < 0, -1, 1)
    along = side * theta.sin() * (1 - fixed**2).sqrt()
    u, v = (fixed, along) if axis else (along, fixed)
    return replace(goals, target=torch.stack([u.hypot(v).asin(), v.atan2(u)], -1))


def _plane(panel: Panel) -> float | None:
    """φ of the incidences that a policy is trained for, if they lie in one plane."""
    plane, axis = panel.served_plane, steering_axis(panel)
    return axis * math.pi / 2 if plane is None and axis is not None else plane
