"""A feed and a focus: points in front of a panel, and the true fields of sources there.

Lengths are in wavelengths unless a name says otherwise. On a strip a point stands for a line
along y, whose waves are cylindrical.
"""

import math
from typing import Annotated, Any, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.em.quadrature import gauss
from risnet.errors import InputError
from risnet.settings import Settings
from risnet.units import Metres

Point = tuple[float, float, float]
"""(x, y, z) in metres, from the middle of the panel's face."""

NEAREST_WAVELENGTHS = 1.0
"""Nearer than this, waves that do not propagate matter."""
_FARTHEST_WAVELENGTHS = 1e9
_SMALLEST_SPOT = 1.0
"""The least half-power width of a feed's spot on the panel, in wavelengths."""
_DEFAULT_EXPONENT = 4.0
_FEWEST_NODES = 48
_TINY = 1e-300


class _Place(Settings):
    position_m: tuple[Metres, Metres, Metres]


class Feed(_Place):
    """A horn that faces the panel's centre. Its gain is 2(q + 1) cos^q, and it does not scatter.

    Attributes:
        position_m: (x, y, z) in metres from the panel's centre, at least a wavelength in front.
        gain_dbi, exponent: the gain on its axis, or q. Without either it has 10 dBi, or q = 4.
        power_dbm: what it sends, for the power that arrives at a focus.
    """

    gain_dbi: Annotated[float, Field(ge=3.02, le=60)] | None = None
    exponent: Annotated[float, Field(ge=0, le=5e5)] | None = None
    power_dbm: Annotated[float, Field(ge=-300, le=300)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_point(cls, values: Any) -> Any:
        values = values.tolist() if hasattr(values, "tolist") else values
        return {"position_m": values} if isinstance(values, list | tuple) else values

    @model_validator(mode="after")
    def _one_width(self) -> Self:
        if self.gain_dbi is not None and self.exponent is not None:
            raise ValueError("the gain and the exponent both set a horn's pattern. Give one")
        return self

    @property
    def q(self) -> float:
        """The exponent, however it was given."""
        if self.gain_dbi is not None:
            return 10 ** (self.gain_dbi / 10) / 2 - 1
        return _DEFAULT_EXPONENT if self.exponent is None else self.exponent

    def require_valid(self, panel: Panel, name: str) -> None:
        """Raise `InputError` if the feed is too near, or its spot is too small for a real horn."""
        distance = math.hypot(*as_point(self.position_m, name, panel)) / panel.wavelength_m
        spot = 2 * distance * math.tan(math.acos(0.5 ** (1 / max(self.q, 1.0))))
        if spot < _SMALLEST_SPOT:
            raise InputError(
                f"{name} would make a spot {spot:.2g} wavelengths wide, and at least "
                f"{_SMALLEST_SPOT:g} is needed. Lower its gain, or move it away"
            )

    def place(self, panel: Panel) -> Tensor:
        """The feed's position in wavelengths, `(3,)`."""
        return torch.tensor(self.position_m, dtype=torch.float64) / panel.wavelength_m

    def spillover(self, panel: Panel) -> float:
        """The share of its power that the cells intercept."""
        q = self.q
        circle = math.sqrt(math.pi) * math.exp(math.lgamma((q + 1) / 2) - math.lgamma(q / 2 + 1))
        whole = circle, 2 * math.pi / (q + 1)
        return float(intercepted(panel, self.place(panel), q)) / whole[panel.sides - 1]

    def widening(self, panel: Panel) -> float:
        """How much wider than a uniform aperture's its taper makes a beam."""
        points, weights = aperture(panel)
        power = weights * _rays(panel, self.place(panel), points, self.q)[2]
        spread = (points[:, : panel.sides] / points.amax(0)[: panel.sides]).square().sum(-1)
        ratio = (weights @ spread / weights.sum()) / (power @ spread / power.sum())
        return max(1.0, float(ratio.sqrt()))


def as_point(position: Any, name: str, panel: Panel) -> Point:
    """Check a position that a user gave for `name`."""
    given = position.tolist() if hasattr(position, "tolist") else position
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise InputError(f"{name} must be (x, y, z) in metres, got {position!r:.60}")
    x, y, z = _Place.parse({"position_m": given}, name).position_m
    nearest = NEAREST_WAVELENGTHS * panel.wavelength_m
    if z < nearest:
        raise InputError(
            f"{name} must lie at least a wavelength in front of the panel, at z ≥ {nearest:.4g} m, "
            f"got z = {z:g} m. `risnet simulate` takes sources and points that are nearer"
        )
    if max(abs(x), abs(y), z) > _FARTHEST_WAVELENGTHS * panel.wavelength_m:
        raise InputError(f"{name} is over 10⁹ wavelengths away. Give its direction instead")
    if y and panel.sides == 1:
        raise InputError(
            f"{name} has y = {y:g} m, but on a strip it is a line along y. Give y = 0, or use a "
            "plate"
        )
    return x, y, z


def direction_of(points: Tensor) -> Tensor:
    """(θ, φ) in radians of the rays from the origin to `(..., 3)`, with −90° < φ ≤ 90°."""
    x, y, z = points.unbind(-1)
    sign = torch.where((x < 0) | ((x == 0) & (y < 0)), -1, 1)
    return torch.stack([sign * x.hypot(y).atan2(z), (sign * y).atan2(x.abs())], -1) + 0.0


def incidence_from(points: Tensor) -> Tensor:
    """The incidence (θ, φ) of the rays from some points to the origin."""
    return direction_of(points * points.new_tensor([-1, -1, 1]))


def polarizations(directions: Tensor, *, arriving: bool) -> Tensor:
    """The TM and the TE vector, `(..., 2, 3)`, of waves that arrive or leave along (θ, φ)."""
    theta, phi = directions.unbind(-1)
    rise = theta.sin() if arriving else -theta.sin()
    tm = torch.stack([theta.cos() * phi.cos(), theta.cos() * phi.sin(), rise], -1)
    return torch.stack([tm, torch.stack([-phi.sin(), phi.cos(), 0 * phi], -1)], -2)


def aperture(panel: Panel) -> tuple[Tensor, Tensor]:
    """A quadrature over the cells: points `(P, 3)`, and weights that add up to their area."""
    axes = []
    for side in panel.wavelengths[: panel.sides]:
        nodes, weights = map(torch.tensor, gauss(max(_FEWEST_NODES, math.ceil(5 * side))))
        axes.append((side * (nodes - 0.5), side * weights))
    flat = torch.zeros(1, dtype=torch.float64)
    (x, along_x), (y, along_y) = (*axes, (flat, flat + 1))[:2]
    return torch.cartesian_prod(x, y, flat), along_x.outer(along_y).flatten()


def intercepted(panel: Panel, place: Tensor, exponent: float = 0.0) -> Tensor:
    """The solid angle of the cells from places `(..., 3)`, weighted by cos^q, `(...)`."""
    points, weights = aperture(panel)
    rays, _, amplitude = _rays(panel, place, points, exponent)
    return (amplitude**2 * -rays[..., 2]) @ weights


def horn_fields(panel: Panel, feed: Feed, points: Tensor) -> Tensor:
    """Ex, Ey, ηHx and ηHy at `(P, 3)`, as `(P, 4, 1)`.

    Its central ray has the panel's polarisation, and the cells intercept as much as they would of
    a plane wave of 1 V/m along that ray.
    """
    place = feed.place(panel)
    rays, distance, amplitude = _rays(panel, place, points, feed.q)
    basis = polarizations(incidence_from(place), arriving=True) + 0j
    axis = basis.new_tensor(panel.jones) @ basis
    across = axis - (rays * axis).sum(-1, keepdim=True) * rays
    electric = across / (torch.linalg.vector_norm(across, dim=-1, keepdim=True) + _TINY)
    fields = _tangential(electric, torch.linalg.cross(rays + 0j, electric))[..., None]
    return fields * _wave(panel, place, distance, amplitude, feed.q)[..., None, None]


def probe_fields(panel: Panel, place: Tensor, points: Tensor) -> Tensor:
    """The tangential E and H of small dipoles at `(..., 3)`, as `(..., P, 4, W)`.

    The dipoles lie along x, y and z. For circular polarisation there is one probe, of the wanted
    handedness.
    """
    rays, distance, amplitude = _rays(panel, place, points, 0.0)
    axes = torch.eye(3, dtype=torch.complex128)
    if panel.circular:
        basis = polarizations(direction_of(place), arriving=False) + 0j
        axes = (axes.new_tensor(panel.jones).conj() @ basis)[..., None, None, :]
    rays, axes = torch.broadcast_tensors(rays[..., None, :] + 0j, axes)
    along = (rays * axes).sum(-1, keepdim=True) * rays
    # A line's near terms are smaller, and are left out.
    near = (panel.sides - 1) / (2 * math.pi * distance[..., None, None])
    electric = axes - along + (3 * along - axes) * (near**2 + 1j * near)
    fields = _tangential(electric, torch.linalg.cross(rays, axes) * (1 - 1j * near)).mT
    return fields * _wave(panel, place, distance, amplitude, 0.0)[..., None, None]


def _rays(
    panel: Panel, place: Tensor, points: Tensor, exponent: float
) -> tuple[Tensor, Tensor, Tensor]:
    """The unit vector, the distance and the field's amplitude from a source to each point."""
    offsets = points - place[..., None, :]
    distance = offsets.norm(dim=-1)
    rays = offsets / distance[..., None]
    cosine = -(rays * place[..., None, :]).sum(-1) / place.norm(dim=-1, keepdim=True)
    pattern = cosine.clamp(0, 1) ** (exponent / 2)
    return rays, distance, pattern / distance ** (panel.sides / 2)


def _wave(panel: Panel, place: Tensor, distance: Tensor, size: Tensor, exponent: float) -> Tensor:
    central = place.norm(dim=-1)
    area = math.prod(panel.wavelengths[: panel.sides])
    scale = (area * place[..., 2] / central / intercepted(panel, place, exponent)).sqrt()
    return scale[..., None] * size * torch.exp(-2j * math.pi * (distance - central[..., None]))


def _tangential(electric: Tensor, magnetic: Tensor) -> Tensor:
    return torch.cat([electric[..., :2], magnetic[..., :2]], -1)
