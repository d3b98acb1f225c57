"""The directions that a policy is trained for."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import AfterValidator
from torch import Tensor

from risnet.settings import Settings
from risnet.surface.geometry import Panel
from risnet.surface.goal import Direction, Goal, signed_theta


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

    def at(self, incidence: Tensor, target: Tensor) -> Goal:
        """The goals in the plane φ = 0 at the given fractions, 0 to 1, of the two ranges."""
        return Goal(_direction(incidence, self.incidence_deg), _direction(target, self.target_deg))

    def draw(self, panel: Panel, count: int, generator: torch.Generator) -> Goal:
        """`count` goals, uniform over the ranges.

        A plate's targets are uniform over the disc of (θ, φ), so steep ones get their share.
        """
        shape = 2 if panel.is_strip else 4, count
        fractions = torch.rand(
            shape, generator=generator, device=generator.device, dtype=torch.float64
        )
        if panel.is_strip:
            return self.at(*fractions)
        incidence, target, *azimuths = fractions
        low, high = _unsigned(self.target_deg)
        theta = (low**2 + (high**2 - low**2) * target).sqrt().deg2rad()
        return Goal(
            _direction(incidence, _unsigned(self.incidence_deg), 2 * torch.pi * azimuths[0]),
            torch.stack([theta, 2 * torch.pi * azimuths[1]], -1),
        )

    def grid(self, panel: Panel, shape: tuple[int, int]) -> Grid:
        """The centres of a grid of incidences by targets.

        For a plate the rows are the target's azimuths from 0° to 90°, at the least incidence.
        """
        axes = [(torch.arange(count, dtype=torch.float64) + 0.5) / count for count in shape]
        row, column = (part.flatten() for part in torch.meshgrid(*axes, indexing="ij"))
        if panel.is_strip:
            goals = self.at(row, column)
            label, rows = "incidence θ (°)", goals.incidence[:, 0]
        else:
            goals = Goal(
                _direction(0 * row, _unsigned(self.incidence_deg)),
                _direction(column, _unsigned(self.target_deg), torch.pi / 2 * row),
            )
            label, rows = "target φ (°)", goals.target[:, 1]
        target = goals.target[: shape[1], 0].rad2deg()
        return Grid(goals, (label, rows[:: shape[1]].rad2deg()), ("target θ (°)", target))

    def showcase(self, panel: Panel) -> Goal:
        """The goals nearest to the paper's 0° to 22°, and to a steep 0° to 60°.

        On a plate the steep one has φ = 30°.
        """

        def nearest(theta: float, phi: float, limits: tuple[float, float]) -> Direction:
            low, high = limits if panel.is_strip else _unsigned(limits)
            return min(max(theta, low), high), 0.0 if panel.is_strip else phi

        wanted = (22.0, 0.0), (60.0, 30.0)
        targets = list(dict.fromkeys(nearest(*angle, self.target_deg) for angle in wanted))
        return Goal.from_degrees([nearest(0.0, 0.0, self.incidence_deg)] * len(targets), targets)

    def outside(self, panel: Panel, incidence: Direction, target: Direction) -> list[str]:
        """A sentence for each of the two directions that lies outside its range."""
        sentences = []
        for name, direction, (low, high) in (
            ("incidence", incidence, self.incidence_deg),
            ("target", target, self.target_deg),
        ):
            if panel.is_strip:
                angle = signed_theta(direction)
            else:
                angle, (low, high) = abs(direction[0]), _unsigned((low, high))
            if not low <= angle <= high:
                sentences.append(
                    f"the {name} {angle:g}° is outside the trained range, {low:g}° to {high:g}°"
                )
        return sentences


def _direction(fraction: Tensor, limits: tuple[float, float], phi: Tensor | None = None) -> Tensor:
    theta = (limits[0] + (limits[1] - limits[0]) * fraction).deg2rad()
    return torch.stack([theta, torch.zeros_like(theta) if phi is None else phi], -1)


def _unsigned(limits: tuple[float, float]) -> tuple[float, float]:
    """The range of |θ|. On a plate, −θ is θ at the opposite azimuth."""
    return max(limits[0], -limits[1], 0.0), max(-limits[0], limits[1])
