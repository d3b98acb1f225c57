"""How a strip and a plate cover ranges of directions."""

from typing import Protocol

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.goal import Direction, Goal, signed_theta

Limits = tuple[float, float]


class Ranges(Protocol):
    """The lowest and the highest θ, in degrees."""

    @property
    def incidence_deg(self) -> Limits: ...

    @property
    def target_deg(self) -> Limits: ...


class Directions:
    """The directions that one shape of surface steers among."""

    def spread(self, ranges: Ranges, fractions: Tensor) -> Goal:
        """Goals that cover the ranges evenly, from uniform numbers `(2 · sides, count)`."""
        raise NotImplementedError

    def grid(self, ranges: Ranges, row: Tensor, column: Tensor) -> tuple[Goal, str, Tensor]:
        """The goals at fractions of a validation grid, with the rows' label and angles."""
        raise NotImplementedError

    def nearest(self, direction: Direction, limits: Limits) -> Direction:
        """The servable direction within a range that is most like the given one."""
        raise NotImplementedError

    def place(self, direction: Direction, limits: Limits) -> tuple[float, Limits]:
        """A direction's θ and a range, in terms in which they compare."""
        raise NotImplementedError


def direction_at(fraction: Tensor, limits: Limits, phi: Tensor | None = None) -> Tensor:
    """(θ, φ) in radians, with θ at a fraction, 0 to 1, of a range in degrees."""
    theta = (limits[0] + (limits[1] - limits[0]) * fraction).deg2rad()
    return torch.stack([theta, torch.zeros_like(theta) if phi is None else phi], -1)


class PlaneDirections(Directions):
    """A strip steers in the plane φ = 0, by a signed θ.

    The rows of a validation grid are incidences.
    """

    def spread(self, ranges: Ranges, fractions: Tensor) -> Goal:
        return self.grid(ranges, *fractions)[0]

    def grid(self, ranges: Ranges, row: Tensor, column: Tensor) -> tuple[Goal, str, Tensor]:
        goals = Goal(
            direction_at(row, ranges.incidence_deg), direction_at(column, ranges.target_deg)
        )
        return goals, "incidence θ (°)", goals.incidence[:, 0]

    def nearest(self, direction: Direction, limits: Limits) -> Direction:
        return min(max(direction[0], limits[0]), limits[1]), 0.0

    def place(self, direction: Direction, limits: Limits) -> tuple[float, Limits]:
        return signed_theta(direction), limits


class HemisphereDirections(Directions):
    """A plate steers over the upper hemisphere, and takes a range of θ at every azimuth.

    The rows of a validation grid are the target's azimuths from 0° to 90°.
    """

    def spread(self, ranges: Ranges, fractions: Tensor) -> Goal:
        """The targets are uniform over the disc of (θ, φ), so steep ones get their share."""
        incidence, target, *azimuths = fractions
        low, high = _unsigned(ranges.target_deg)
        theta = (low**2 + (high**2 - low**2) * target).sqrt().deg2rad()
        return Goal(
            direction_at(incidence, _unsigned(ranges.incidence_deg), 2 * torch.pi * azimuths[0]),
            torch.stack([theta, 2 * torch.pi * azimuths[1]], -1),
        )

    def grid(self, ranges: Ranges, row: Tensor, column: Tensor) -> tuple[Goal, str, Tensor]:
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


def directions_of(panel: Panel) -> Directions:
    """The directions that a strip or a plate can serve, whatever its cells are made of."""
    return PlaneDirections() if panel.is_strip else HemisphereDirections()
