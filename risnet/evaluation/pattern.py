"""A design's far field toward any directions, from the finer model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.goal import Angle, Direction, Goal, as_direction, require_in_reach
from risnet.errors import InputError
from risnet.evaluation.metrics import check_models, verify, warn_if_unconverged
from risnet.evaluation.response import radiate
from risnet.evaluation.robustness import retuned
from risnet.models.far_field_grid import signed_field
from risnet.models.model import squared

MOST_DIRECTIONS = 500_000
_CHUNK = 512


@dataclass(frozen=True, eq=False)
class PatternValue:
    """The scattered far field toward P directions; `risnet.Pattern` defines its fields."""

    theta_deg: Tensor
    phi_deg: Tensor
    density: Tensor
    field_theta: Tensor
    field_phi: Tensor
    frequency_hz: float
    incidence_deg: Direction
    converged: bool | None


@torch.no_grad()
def far_field(
    design: DesignValue,
    theta_deg: Any,
    phi_deg: Any = None,
    incidence_deg: Angle | None = None,
    frequency_hz: float | None = None,
) -> PatternValue:
    """The pattern at every θ for every φ. All arguments are checked before any solve.

    An incidence is a plane wave, in place of the design's own or of its feed.
    """
    degrees = _grid(theta_deg, design.target_deg[1] if phi_deg is None else phi_deg, design.panel)
    incidence = design.incidence_deg
    if incidence_deg is not None:
        incidence = as_direction(incidence_deg, "the incidence", design.panel)
    if frequency_hz is not None and frequency_hz != design.panel.frequency_hz:
        design = retuned(design, frequency_hz, "the pattern")
    metrics = verify(replace(design, band_hz=None))
    warn_if_unconverged(metrics, stacklevel=4)
    feed = design.feed if incidence_deg is None else None
    illuminated = replace(Goal.from_degrees(incidence, design.target_deg), feed=feed)
    field = _field(design, illuminated, degrees.deg2rad())
    return PatternValue(
        theta_deg=degrees[:, 0],
        phi_deg=degrees[:, 1],
        density=squared(field).sum(-1),
        field_theta=field[:, 0],
        field_phi=field[:, 1],
        frequency_hz=design.panel.frequency_hz,
        incidence_deg=incidence,
        converged=metrics.converged,
    )


def _field(design: DesignValue, goal: Goal, directions: Tensor) -> Tensor:
    """The far field's θ and φ parts, `(P, 2)`, toward (θ, φ) in radians, `(P, 2)`."""
    radiation = radiate(check_models(design)[1], design.sheet, goal)
    field = torch.empty(len(directions), 2, dtype=torch.complex128)
    for part, chunk in zip(field.split(_CHUNK), directions.split(_CHUNK), strict=True):
        part.copy_(signed_field(radiation, design.panel, chunk)[..., 0])
    # A strip's model refers the incident wave to φ = 0 as well.
    sign = goal.incidence[1].cos().sign() if design.panel.sides == 1 else 1
    return field * sign + 0.0  # The sum clears negative zeros, whose phase is 180°.


def _grid(theta_deg: Any, phi_deg: Any, panel: Panel) -> Tensor:
    """(θ, φ) in degrees, `(P, 2)`."""
    theta, phi = _angles(theta_deg, "θ"), _angles(phi_deg, "φ")
    if (count := len(theta) * len(phi)) > MOST_DIRECTIONS:
        raise InputError(
            f"{len(theta):,} θ by {len(phi):,} φ are {count:,} directions, more than the limit "
            f"of {MOST_DIRECTIONS:,}. Take larger steps"
        )
    if (steepest := theta[theta.abs().argmax()]).abs() > 90:
        raise InputError(
            f"a pattern's θ must lie from -90° to 90° off the normal, got {steepest:.10g}°"
        )
    for azimuth in phi.tolist():
        require_in_reach((0.0, azimuth), "the pattern", panel)
    return torch.cartesian_prod(phi, theta).flip(-1)


def _angles(degrees: Any, name: str) -> Tensor:
    given = degrees.detach().cpu() if isinstance(degrees, Tensor) else degrees
    try:
        values = np.atleast_1d(np.asarray(given))
    except (TypeError, ValueError):
        values = np.empty(0)
    numbers = values.dtype.kind in "iuf" and values.ndim == 1 and values.size
    if not (numbers and np.isfinite(values).all()):
        raise InputError(
            f"a pattern's {name} must be a finite angle in degrees or a flat list of them, "
            f"got {degrees!r:.60}"
        )
    return torch.from_numpy(values.astype(np.float64))
