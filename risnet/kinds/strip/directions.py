"""A strip steers in the plane φ = 0, by a signed θ."""

from torch import Tensor

from risnet.description.angles import AngleRanges, Directions, Limits, direction_at
from risnet.description.goal import Direction, Goal, in_plane, signed_theta
from risnet.errors import InputError


class PlaneDirections(Directions):
    """The rows of a validation grid are incidences."""

    angle_shape = ()

    def require(self, direction: Direction, name: str) -> None:
        if direction[1] % 180:
            raise InputError(
                f"{name} has the azimuth φ = {direction[1]:g}°, but a strip steers only in the "
                "plane φ = 0. Give a signed θ alone, or use a plate"
            )

    def complete(self, angles: Tensor) -> Tensor:
        return in_plane(angles)

    def spread(self, ranges: AngleRanges, fractions: Tensor) -> Goal:
        return self.grid(ranges, *fractions)[0]

    def grid(self, ranges: AngleRanges, row: Tensor, column: Tensor) -> tuple[Goal, str, Tensor]:
        goals = Goal(
            direction_at(row, ranges.incidence_deg), direction_at(column, ranges.target_deg)
        )
        return goals, "incidence θ (°)", goals.incidence[:, 0]

    def nearest(self, direction: Direction, limits: Limits) -> Direction:
        return min(max(direction[0], limits[0]), limits[1]), 0.0

    def place(self, direction: Direction, limits: Limits) -> tuple[float, Limits]:
        return signed_theta(direction), limits
