"""A horn: one mode at a point, whose spherical wave has a cos^q pattern of power.

The mode is scaled as a dipole's is, so it radiates the same power for the same amplitude. Its wave
is a ray field, which holds in the horn's own far field.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from risnet.em.space import kernels
from risnet.em.space.bodies import KINDS, Body, apply_along, channel
from risnet.em.space.integrals import Coupling

RESISTANCE = 1 / (6 * math.pi)
"""What the mode of a point radiates onto itself."""

_DIPOLE_GAIN = 1.5
_TINY = 1e-24
_DEGREE = 16
_MOST_PANELS = 40


def unit_across(polarization: Tensor, directions: Tensor) -> Tensor:
    """The part of a polarisation across each of the unit vectors `(..., 3)`, at unit length."""
    across = polarization - (polarization * directions).sum(-1, keepdim=True) * directions
    return across * (torch.view_as_real(across).square().sum((-2, -1))[..., None] + _TINY).rsqrt()


def horn_pattern(polarization: Tensor, facing: Tensor, gain: float, directions: Tensor) -> Tensor:
    """√G times `unit_across`, where G is `gain` · cos^q in front and `gain` is 2(q + 1)."""
    cosine = (facing * directions).sum(-1, keepdim=True)
    shape = cosine.clamp(min=_TINY) ** (gain / 4 - 0.5) * (cosine > 0)
    return math.sqrt(gain) * shape * unit_across(polarization, directions)


@dataclass(frozen=True, eq=False)
class HornBody(Body):
    """A horn that faces its local x. `polarization` is a unit vector in the scene's axes."""

    gain: float
    polarization: Tensor

    def matches(self, other: Body) -> bool:
        return (
            isinstance(other, HornBody)
            and super().matches(other)
            and self.gain == other.gain
            and not (self.polarization.requires_grad or other.polarization.requires_grad)
            and torch.equal(self.polarization, other.polarization)
        )

    def pattern(self, directions: Tensor) -> Tensor:
        """The dipole `(P, 3)` that sends the same wave along each of the unit vectors `(P, 3)`."""
        sent = horn_pattern(self.polarization, self.frame[:, 0], self.gain, directions)
        return sent / math.sqrt(_DIPOLE_GAIN)

    def fields(self, points: Tensor) -> Tensor:
        """E and H `(P, 2, 3)` of a unit amplitude at points `(P, 3)`."""
        offsets = points - self.position
        distance = offsets.norm(dim=-1, keepdim=True)
        electric = -1j * kernels.green(distance) * self.pattern(offsets / distance)
        return torch.stack([electric, torch.linalg.cross(offsets / distance + 0j, electric)], 1)

    def radiate(self, currents: Tensor, wave_vectors: Tensor) -> Tensor:
        electric = self._spectrum(wave_vectors)[..., None] * currents[0, 0, 0, 0]
        return torch.stack([electric, torch.zeros_like(electric)], 1)

    def receive(self, fields: Tensor, wave_vectors: Tensor) -> dict[str, Tensor]:
        felt = (fields * self._spectrum(-wave_vectors)[:, None]).sum(-1)
        return {channel(kind, 0): felt[None, :, place] for place, kind in enumerate(KINDS)}

    def _spectrum(self, wave_vectors: Tensor) -> Tensor:
        """`pattern` with the phase of the position; zero for evanescent waves."""
        travelling = ~wave_vectors.imag.any(-1, keepdim=True)
        directions = wave_vectors.real.where(travelling, -self.frame[:, 0])
        return self.pattern(directions) * torch.exp(1j * (directions @ self.position[:, None]))


def horn_coupling(receiver: Body, horn: HornBody) -> Coupling:
    """G from a horn to any other body."""
    if isinstance(receiver, HornBody):
        offset = (horn.position - receiver.position)[None]
        electric = horn.fields(receiver.position[None])[:, 0]
        felt = electric * receiver.pattern(offset / offset.norm())
        return Coupling({(0, 0): felt.sum(-1, keepdim=True)}, {})
    # Each panel of the rule is narrower than the beam is where it meets the body.
    width = float(receiver.distances(horn.position[None])[0]) / math.sqrt(1 + horn.gain / 16)
    nodes, weights = [], []
    for line in receiver.basis.lines:
        panels = min(math.ceil(line.length / width), _MOST_PANELS)
        cuts = np.linspace(-line.length / 2, line.length / 2, panels + 1)
        places, shares = line.quadrature(_DEGREE, 1.0, cuts)
        nodes.append(torch.from_numpy(places))
        weights.append(torch.from_numpy(line.values(places).T * shares + 0j))
    points = receiver.position + torch.cartesian_prod(*nodes) @ receiver.frame[:, :2].T
    local = horn.fields(points) @ (receiver.frame + 0j)
    grid = local.movedim(0, -1).unflatten(-1, (len(nodes[0]), -1, 1))
    channels = receiver.basis.project(apply_along(grid, *weights))
    rows = range(len(receiver.basis.components))
    return Coupling(*({(row, 0): channels[channel(kind, row)] for row in rows} for kind in KINDS))
