"""The directions that patterns are searched and integrated over."""

import math

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.goal import tangential
from risnet.em import fourier
from risnet.em.quadrature import gauss
from risnet.models.model import Radiation

_FEWEST_POINTS = 32
CHECK_SAMPLES = 16
"""The points per beamwidth with which a strip's pattern is verified."""

_LARGE_AREA = 100
"""The area in square wavelengths from which a plate counts as large."""
_OFF_NORMAL = 1e-9
"""An offset in radians. On the normal, (u, v) has no azimuth to define TM and TE by."""


def is_large(panel: Panel) -> bool:
    """Whether a plate is so large that its check must be less fine."""
    return math.prod(panel.wavelengths) > _LARGE_AREA


def pattern_samples(panel: Panel) -> int:
    """The points per beamwidth that a check searches a plate's pattern with."""
    return 4 if is_large(panel) else 8


def plate_grid(
    panel: Panel, samples: int, extent: tuple[float, float]
) -> tuple[Tensor, tuple[Tensor, Tensor], Tensor]:
    """A grid of (u, v), its quadrature, and the main-lobe boundary of a `SurfaceModel`.

    `extent` is the sources' width in wavelengths.

    The grid is even in the angles α and β, with u = sin α and v = cos α sin β.
    """
    sides = torch.tensor(panel.wavelengths, dtype=torch.float64)
    # α moves both u and v, so it must resolve the longer side.
    shape = [
        max(_FEWEST_POINTS, math.ceil(math.pi * samples * side))
        for side in (max(extent), extent[1])
    ]
    alpha, beta = torch.meshgrid(
        *(math.pi * fourier.centres(count, sides) for count in shape), indexing="ij"
    )
    grid = torch.stack([alpha.sin(), alpha.cos() * beta.sin()], -1)
    weights = alpha.cos() * sides.prod() * math.pi**2 / alpha.numel()
    points = 4 * samples**2
    turn = 2 * math.pi * torch.arange(points, dtype=torch.float64) / points
    boundary = torch.stack([turn.cos(), turn.sin()], -1) / sides
    return grid, (grid.flatten(0, 1), weights.flatten()), boundary


def plate_angles(directions: Tensor) -> Tensor:
    """(θ, φ) of (u, v), both `(..., 2)`. What lies beyond the horizon is put on it."""
    u, v = directions.unbind(-1)
    return torch.stack([u.hypot(v).clamp(max=1).asin(), v.atan2(u)], -1)


def strip_grid(
    panel: Panel, samples: int, extent: float
) -> tuple[Tensor, tuple[Tensor, Tensor], Tensor]:
    """A strip's far-field angles, their quadrature, and the main-lobe boundary.

    `extent` is the sources' width in wavelengths.
    """
    width = panel.wavelengths[0]
    nodes, weights = map(torch.from_numpy, gauss(math.ceil(5 * samples * extent) + 16))
    angles = math.pi * (nodes - 0.5)
    directions = torch.stack([angles.sin(), torch.zeros_like(angles)], -1)
    boundary = torch.tensor([[-1.0, 0.0], [1.0, 0.0]], dtype=torch.float64) / width
    return angles, (directions, math.pi * width * weights), boundary


def strip_angles(directions: Tensor) -> Tensor:
    """The signed θ of directions (u, v), `(..., 2)`."""
    return directions[..., 0].clamp(-1, 1).asin()


def signed_field(radiation: Radiation, panel: Panel, directions: Tensor) -> Tensor:
    """`Radiation.field` along the θ̂ and φ̂ of directions (θ, φ) in radians, where θ is signed."""
    theta, phi = directions.unbind(-1)
    theta = theta + torch.where(theta.abs() < _OFF_NORMAL, _OFF_NORMAL - theta, 0).detach()
    field = radiation.field(tangential(torch.stack([theta, phi], -1)))
    # A plate's model sees only (u, v), which for a negative θ lies at the opposite azimuth. A
    # strip's refers every wave to φ = 0. Half a turn negates both parts.
    return field * (theta if panel.sides == 2 else phi.cos()).sign()[..., None, None]


def polarized(field: Tensor, panel: Panel) -> Tensor:
    """`Radiation.field` from a strip's one component, `(..., P, K)`."""
    parts = [field, torch.zeros_like(field)]
    return torch.stack(parts if panel.polarization == "tm" else parts[::-1], -2)
