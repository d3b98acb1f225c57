"""The null direction that a policy can take as a further input."""

from dataclasses import replace

import torch
from pydantic import PositiveFloat
from torch import Tensor

from risnet.description.angles import Range
from risnet.description.goal import Direction, Goal, in_plane, signed_theta
from risnet.settings import Settings


class ProtectedUser(Settings):
    """One null on a strip, within `range_deg` and at least `separation_deg` from the target."""

    range_deg: Range = (-70.0, 70.0)
    separation_deg: PositiveFloat = 10.0

    def place(self, goal: Goal, fraction: Tensor) -> Goal:
        """The goals with a null at a fraction, 0 to 1, of the angles that are left to it."""
        low, high = self.range_deg
        target = goal.target[..., 0].rad2deg()
        start = (target - self.separation_deg).clamp(low, high)
        gap = (target + self.separation_deg).clamp(low, high) - start
        angle = low + fraction * (high - low - gap)
        theta = torch.where(angle < start, angle, angle + gap).deg2rad()
        return replace(goal, nulls=in_plane(theta)[..., None, :])

    def outside(self, null_deg: Direction, target_deg: Direction) -> list[str]:
        """A sentence if a null lies where none was trained."""
        null, target = signed_theta(null_deg), signed_theta(target_deg)
        low, high = self.range_deg
        if low <= null <= high and abs(null - target) >= self.separation_deg - 1e-9:
            return []
        return [
            f"the null {null:g}° is outside the trained range, {low:g}° to {high:g}° and at least "
            f"{self.separation_deg:g}° from the target"
        ]
