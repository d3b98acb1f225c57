"""What a surface is asked to do: directions as people type them and as tensors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.feed import Feed
from risnet.description.geometry import Panel
from risnet.errors import InputError

Direction = tuple[float, float]
"""(θ, φ) in degrees. It names the wave's tangential wave vector, k sin θ (cos φ, sin φ)."""
Angle = float | Sequence[float]
"""θ or (θ, φ) in degrees."""

_NONE = torch.empty(0)
_TENSORS = "incidence", "target", "nulls", "interferers", "beams", "weights", "focus"
_MOST_NULL_DIRECTIONS = 64


def as_direction(angle: Angle, name: str, panel: Panel) -> Direction:
    """Check an angle that a user gave for `name`, and complete it with φ = 0."""
    try:
        values = np.asarray(angle, dtype=float).reshape(-1).tolist()
    except (TypeError, ValueError, OverflowError):
        values = []
    if len(values) not in (1, 2):
        raise InputError(f"{name} must be θ or (θ, φ) in degrees, got {angle!r:.60}")
    theta, phi = (*values, 0.0)[:2]
    if not (math.isfinite(theta) and math.isfinite(phi)):
        raise InputError(f"{name} must be a finite angle in degrees, got {theta:g}, {phi:g}")
    if abs(theta) >= 90:
        raise InputError(
            f"{name} must lie strictly between -90° and 90° from the normal, got {theta:g}°"
        )
    require_in_reach((theta, phi), name, panel)
    return theta, phi


def require_in_reach(direction: Direction, name: str, panel: Panel) -> None:
    """Raise `InputError` for a direction outside the one plane that a strip steers in."""
    if panel.is_strip and direction[1] % 180:
        raise InputError(
            f"{name} has the azimuth φ = {direction[1]:g}°, but a strip steers only in the "
            "plane φ = 0. Give a signed θ alone, or use a plate"
        )


def angle_shape(panel: Panel) -> tuple[int, ...]:
    """The shape of one direction as users give it: `()` for a strip, `(2,)` for (θ, φ)."""
    return () if panel.is_strip else (2,)


def with_azimuth(angles: Tensor, panel: Panel) -> Tensor:
    """(θ, φ), `(..., 2)`, from angles `(..., *angle_shape(panel))`."""
    return in_plane(angles) if panel.is_strip else angles


def null_directions(
    angles: Sequence[Angle], name: str, served: Direction, panel: Panel
) -> tuple[Direction, ...]:
    """Check nulls against the target, or interferers against the incidence, that is `served`."""
    if isinstance(angles, str) or not hasattr(angles, "__len__"):
        raise InputError(f"expected a list of {name} directions, got {angles!r:.60}")
    if len(angles) > _MOST_NULL_DIRECTIONS:
        raise InputError(f"at most {_MOST_NULL_DIRECTIONS} {name}s are accepted, got {len(angles)}")
    directions = tuple(as_direction(angle, f"the {name}", panel) for angle in angles)
    for direction in directions:
        offset = Goal.from_degrees(served, direction).shift * torch.tensor(panel.wavelengths)
        if offset.norm() < 0.25:
            raise InputError(
                f"the {name} at {direction[0]:g}° lies inside the beam at {served[0]:g}°, so this "
                "surface cannot tell them apart. Move it by at least λ/4L in sine"
            )
    return directions


def signed_theta(direction: Direction) -> float:
    """θ of a strip's direction in the plane φ = 0, where φ = 180° negates it."""
    theta, phi = direction
    return -theta if phi % 360 else theta


def in_plane(theta: Tensor) -> Tensor:
    """The directions (θ, 0), `(..., 2)`."""
    return torch.stack([theta, torch.zeros_like(theta)], -1)


def tangential(direction: Tensor) -> Tensor:
    """(u, v) = sin θ (cos φ, sin φ) of directions (θ, φ) in radians, both `(..., 2)`."""
    theta, phi = direction.unbind(-1)
    return theta.sin()[..., None] * torch.stack([phi.cos(), phi.sin()], -1)


@dataclass(frozen=True)
class Goal:
    """A batch of requests to send a wave toward a target. Directions are (θ, φ) in radians.

    Attributes:
        incidence: `(..., 2)`.
        target: `(..., 2)`.
        nulls: directions that the incident wave must not reach, `(..., Q, 2)`.
        interferers: other incidences that must not reach the target, `(..., I, 2)`.
        beams: further targets, `(..., B, 2)`.
        weights: the efficiency that each of those should have over the first's, `(..., B)`.
        focus: none or one point in metres, `(..., F, 3)`. The target is then its direction.
        feed: a horn that the whole batch shares. The incidence is then its central ray.
    """

    incidence: Tensor
    target: Tensor
    nulls: Tensor = _NONE
    interferers: Tensor = _NONE
    beams: Tensor = _NONE
    weights: Tensor = _NONE
    focus: Tensor = _NONE
    feed: Feed | None = None

    def __post_init__(self) -> None:
        none = self.target[..., None, :][..., :0, :]
        for name in _TENSORS[2:]:
            if getattr(self, name) is _NONE:
                object.__setattr__(self, name, none[..., 0] if name == "weights" else none)

    @classmethod
    def from_degrees(
        cls, incidence: Any, target: Any, nulls: Any = (), interferers: Any = (), **more: Any
    ) -> "Goal":
        """Goals from (θ, φ) pairs in degrees, or nested lists of them, in double precision.

        The other fields are given by name, as nested lists too.
        """
        given = dict(zip(_TENSORS, (incidence, target, nulls, interferers), strict=False)) | more
        for name in given.keys() & _TENSORS:
            tensor = torch.tensor(given[name], dtype=torch.float64)
            tensor = tensor if name in ("weights", "focus") else tensor.deg2rad()
            given[name] = tensor if tensor.numel() else _NONE
        return cls(**given)

    @classmethod
    def from_tensors(cls, panel: Panel, *degrees: Tensor) -> "Goal":
        """Goals from incidences, targets and perhaps nulls: θ for a strip, else (θ, φ)."""
        parts = [
            with_azimuth(angle.deg2rad(), panel) for angle in torch.broadcast_tensors(*degrees)
        ]
        return cls(parts[0], parts[1], parts[2][..., None, :] if parts[2:] else _NONE)

    @property
    def shift(self) -> Tensor:
        """(κr − κi) / k, `(..., 2)`."""
        return tangential(self.target) - tangential(self.incidence)

    @property
    def targets(self) -> Tensor:
        """The target and then the further beams, `(..., 1 + B, 2)`."""
        return torch.cat([self.target[..., None, :], self.beams], -2)

    @property
    def shares(self) -> Tensor:
        """The part of the whole efficiency that each of those should have, `(..., 1 + B)`."""
        weights = torch.nn.functional.pad(self.weights, (1, 0), value=1.0)
        return weights / weights.sum(-1, keepdim=True)

    @property
    def focused(self) -> bool:
        """Whether the target is a point."""
        return self.focus.shape[-2] > 0

    def to(self, *args: Any, **kwargs: Any) -> "Goal":
        """Move or cast every tensor, as `Tensor.to` does."""
        return replace(self, **{name: getattr(self, name).to(*args, **kwargs) for name in _TENSORS})

    def __len__(self) -> int:
        return len(self.target)

    def __getitem__(self, index: Any) -> "Goal":
        return replace(self, **{name: getattr(self, name)[index] for name in _TENSORS})


def steering_axis(panel: Panel) -> int | None:
    """The one axis along which a plate can steer, if whole columns or rows share a control."""
    return {"column": 0, "row": 1}.get(panel.control) if panel.sides == 2 else None
