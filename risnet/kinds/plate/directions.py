"""A plate steers over the whole sky, and takes a range of θ at every azimuth."""

import torch
from torch import Tensor

from risnet.description.angles import AngleRanges, Directions, Limits, direction_at
from risnet.description.goal import Direction, Goal


class SkyDirections(Directions):
    """The rows of a validation grid are the target's azimuths from 0° to 90°."""

    angle_shape = (2,)

    def complete(self, angles: Tensor) -> Tensor:
        return angles

    def spread(self, ranges: AngleRanges, fractions: Tensor) -> Goal:
        """The targets are uniform over the disc of (θ, φ), so steep ones get their share."""
        incidence, target, *azimuths = fractions
        low, high = _unsigned(ranges.target_deg)
        theta = (low**2 + (high**2 - low**2) * target).sqrt().deg2rad()
        return Goal(
            direction_at(incidence, _unsigned(ranges.incidence_deg), 2 * torch.pi * azimuths[0]),
            torch.stack([theta, 2 * torch.pi * azimuths[1]], -1),
        )

    def grid(self, ranges: AngleRanges, row: Tensor, column: Tensor) -> tuple[Goal, str, Tensor]:
        goals = Goal(
            direction_at(0 * row, _unsigned(ranges.incidence_deg)),
            direction_at(column, _unsigned(ranges.target_deg), torch.pi / 2 * row),
        )
        return goals, "target φ (°)", goals.target[:, 1]

    def nearest(self, direction: Direction, limits: Limits) -> Direction:
        low, high = _unsigned(limits)
        return min(max(direction[0], low), high), direction[1]

    def place(self, direction: Direction, limits: Limits) -> tuple[float, Limits]:
        return abs(direction[0]), _unsigned(limits)


def _unsigned(limits: Limits) -> Limits:
    """The range of |θ|, since −θ is θ at the opposite azimuth."""
    return max(limits[0], -limits[1], 0.0), max(-limits[0], limits[1])
