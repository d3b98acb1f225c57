"""The directions that a policy is trained for."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import AfterValidator
from torch import Tensor

from risnet.settings import Settings
from risnet.surface.geometry import Panel
from risnet.surface.goal import Direction, Goal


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
    """The ranges of the signed angle θ, in degrees."""

    incidence_deg: Range = (-30.0, 30.0)
    target_deg: Range = (-70.0, 70.0)

    def at(self, incidence: Tensor, target: Tensor) -> Goal:
        """The goals in the plane φ = 0 at the given fractions, 0 to 1, of the two ranges."""

        def direction(fraction: Tensor, limits: tuple[float, float]) -> Tensor:
            theta = (limits[0] + (limits[1] - limits[0]) * fraction).deg2rad()
            return torch.stack([theta, torch.zeros_like(theta)], -1)

        return Goal(direction(incidence, self.incidence_deg), direction(target, self.target_deg))

    def draw(self, panel: Panel, count: int, generator: torch.Generator) -> Goal:
        """`count` goals, uniform over the ranges."""
        fractions = torch.rand(
            2, count, generator=generator, device=generator.device, dtype=torch.float64
        )
        return self.at(*fractions)

    def grid(self, panel: Panel, shape: tuple[int, int]) -> Grid:
        """The centres of a grid of incidences by targets."""
        axes = [(torch.arange(count, dtype=torch.float64) + 0.5) / count for count in shape]
        goals = self.at(*(part.flatten() for part in torch.meshgrid(*axes, indexing="ij")))
        incidence = goals.incidence[:: shape[1], 0].rad2deg()
        target = goals.target[: shape[1], 0].rad2deg()
        return Grid(goals, ("incidence θ (°)", incidence), ("target θ (°)", target))

    def showcase(self, panel: Panel) -> Goal:
        """The goals nearest to the paper's 0° to 22°, and to a steep 0° to 60°."""

        def nearest(angle: float, limits: tuple[float, float]) -> Direction:
            return min(max(angle, limits[0]), limits[1]), 0.0

        targets = list(dict.fromkeys(nearest(angle, self.target_deg) for angle in (22.0, 60.0)))
        return Goal.from_degrees([nearest(0.0, self.incidence_deg)] * len(targets), targets)

    def outside(self, panel: Panel, incidence: Direction, target: Direction) -> list[str]:
        """A sentence for each of the two directions that lies outside its range."""
        sentences = []
        for name, (theta, phi), (low, high) in (
            ("incidence", incidence, self.incidence_deg),
            ("target", target, self.target_deg),
        ):
            signed = -theta if phi % 360 else theta
            if not low <= signed <= high:
                sentences.append(
                    f"the {name} {signed:g}° is outside the trained range, {low:g}° to {high:g}°"
                )
        return sentences
