"""The two ends of a link: antennas in free space, or their paths to the panel.

Both are reciprocal, so one description serves for sending and for receiving.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.em.space.horns import horn_pattern, unit_across
from risnet.errors import InputError
from risnet.scene import arguments
from risnet.scene.arguments import Values
from risnet.scene.horn import axial_gain

_PATTERNS = ("isotropic", "dipole", "half_wave_dipole", "horn")
_HALF_WAVE_GAIN = 1.640922
_VECTORS = [(*[None] * axes, 3) for axes in range(5)]


@dataclass(frozen=True)
class Rays:
    """G groups of A antennas, where a group shares L paths to the panel's centre.

    Attributes:
        directions: unit vectors along which the paths leave the panel, `(..., G, L, 3)`.
        gains: as those of `Paths`, `(..., G, A, L, 3)`.
    """

    directions: Tensor
    gains: Tensor


class Antennas:
    """N matched antennas that do not couple to each other.

    Args:
        positions_m: `(3,)` or `(..., N, 3)`, where leading axes are batches.
        pattern: `isotropic`, `dipole` (a short one), `half_wave_dipole`, or `horn`, whose power
            goes as cos^q in front of it.
        polarization: the direction of E, which is a dipole's axis; one for all or one for each.
            Each ray takes the part across it. A complex one, such as `[1, 1j, 0]`, is elliptical.
        gain_dbi, facing: a horn's gain, 2(q + 1), and the direction that it points in.
    """

    def __init__(
        self,
        positions_m: Values,
        pattern: str = "isotropic",
        polarization: Values = (0.0, 0.0, 1.0),
        *,
        gain_dbi: float | None = None,
        facing: Values | None = None,
    ) -> None:
        arguments.one_of(pattern, "pattern", _PATTERNS)
        if any((value is None) == (pattern == "horn") for value in (gain_dbi, facing)):
            raise InputError("a horn needs both gain_dbi and facing, and other patterns take none")
        self.pattern = pattern
        self.positions_m = torch.atleast_2d(
            arguments.reals(positions_m, "positions_m", *_VECTORS[:4])
        )
        self._polarization = self._one_each(
            arguments.numbers(polarization, "polarization", *_VECTORS[:4]), "polarization"
        )
        if pattern == "horn":
            self._gain = axial_gain(gain_dbi)
            self._facing = self._one_each(
                arguments.reals(facing, "facing", *_VECTORS[:4]), "facing"
            )

    def _one_each(self, vectors: Tensor, name: str) -> Tensor:
        try:
            return _unit(vectors, name).expand(self.positions_m.shape)
        except RuntimeError:
            raise InputError(
                f"{name} must be one vector, or one for each of the positions, "
                f"{list(self.positions_m.shape)}, got the shape {list(vectors.shape)}"
            ) from None

    def _fields(self, toward: Tensor) -> Tensor:
        """√G times the unit polarisation, along each antenna's directions `(..., N, M, 3)`."""
        axis = self._polarization[..., None, :]
        if self.pattern == "horn":
            return horn_pattern(axis, self._facing[..., None, :], self._gain, toward)
        if self.pattern == "isotropic":
            return unit_across(axis, toward)
        along = (axis * toward).sum(-1, keepdim=True)
        across = axis - along * toward
        if self.pattern == "dipole":
            return math.sqrt(1.5) * across
        # cos(π/2 cos θ) / sin² θ, in a form that is finite on the axis.
        shape = math.pi / 2 * ((1 - along.abs()) / 2).sinc() / (1 + along.abs())
        return math.sqrt(_HALF_WAVE_GAIN) * shape * across


class Paths:
    """L paths between each of N antennas and the panel's centre. Pad short lists with zero gains.

    Args:
        directions: vectors in the world's frame that point from the panel along each path, even
            for a wave that arrives. `(L, 3)` if the antennas share them, else `(..., N, L, 3)`.
        gains: `(L, 3)` for one antenna, else `(..., N, L, 3)`. Each is the complex vector a such
            that a · e is the path's channel to an isotropic antenna with the polarisation e at
            the panel's centre. In free space it is λ/4πd · exp(−jkd) · √G times the polarisation.
    """

    def __init__(self, directions: Values, gains: Values) -> None:
        self.directions = _unit(
            arguments.reals(directions, "directions", *_VECTORS[1:]), "a path's direction"
        )
        self.gains = arguments.numbers(gains, "gains", *_VECTORS[1:])
        shapes = self.directions.shape, self.gains.shape
        pairs = zip(*map(reversed, shapes), strict=False)
        if shapes[0][-2] != shapes[1][-2] or any(a != b and 1 not in (a, b) for a, b in pairs):
            raise InputError(
                "each path needs a direction and a gain, but their shapes are "
                f"{list(shapes[0])} and {list(shapes[1])}"
            )


def rays_of(end: Antennas | Paths, centre: Tensor, wavelength: float) -> Rays:
    """An end's paths to a panel at `centre`. Each of `Antennas` has its line of sight."""
    if isinstance(end, Antennas):
        offsets = (end.positions_m - centre)[..., None, :]
        directions, spreading = _sight(offsets, wavelength, "an antenna is at the panel's centre")
        return Rays(directions, (spreading * end._fields(-directions))[..., None, :, :])
    if end.directions.ndim == 2:
        gains = end.gains if end.gains.ndim > 2 else end.gains[None]
        return Rays(end.directions[None], gains[..., None, :, :, :])
    directions, gains = torch.broadcast_tensors(end.directions, end.gains)
    return Rays(directions, gains[..., None, :, :])


def line_of_sight(transmitters: Antennas, receivers: Antennas, wavelength: float) -> Tensor:
    """Friis's channel between each pair, `(..., R, T)`."""
    offsets = receivers.positions_m[..., None, :] - transmitters.positions_m[..., None, :, :]
    clash = "a receiver is at a transmitter's position. Move it, or pass direct=False"
    directions, spreading = _sight(offsets, wavelength, clash)
    sent = transmitters._fields(directions.transpose(-3, -2)).transpose(-3, -2)
    return (spreading * sent * receivers._fields(-directions)).sum(-1)


def _sight(offsets: Tensor, wavelength: float, clash: str) -> tuple[Tensor, Tensor]:
    """The unit vectors, and λ/4πd · exp(−jkd)."""
    distance = offsets.norm(dim=-1, keepdim=True)
    if not distance.all():
        raise InputError(clash)
    radians = 2 * math.pi * distance / wavelength
    return offsets / distance, torch.exp(-1j * radians) / (2 * radians)


def _unit(vectors: Tensor, name: str) -> Tensor:
    lengths = torch.linalg.vector_norm(vectors, dim=-1, keepdim=True)
    if not lengths.all():
        raise InputError(f"{name} must not be zero. Give a vector such as [0, 0, 1]")
    return vectors / lengths
