"""The free-space Green function g = exp(−jR)/4πR and the fields that follow from it.

With R from the source to the observer,

    E  = (α + β R Rᵀ) ηJ − γ R × M
    ηH = (α + β R Rᵀ) M  + γ R × ηJ
"""

import math

import numpy as np
import torch
from scipy import special
from torch import Tensor

from risnet.em.quadrature import graded_gauss


def green(distance: Tensor) -> Tensor:
    """g."""
    size = 1 / (4 * math.pi * distance)
    return torch.complex(size * distance.cos(), -size * distance.sin())


def dyadic(distance: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """α, β and γ."""
    g, inverse = green(distance), 1 / distance
    square = inverse.square()
    return (
        g * torch.complex(-inverse, square - 1),
        g * torch.complex(3 * inverse * square, (1 - 3 * square) * square),
        g * torch.complex(-square, -inverse),
    )


def radiating_dyadic(distance: Tensor) -> tuple[Tensor, Tensor]:
    """The real parts of α and β, which carry the radiated power and are finite at R = 0."""
    radius = distance.detach().numpy().clip(min=1e-20)
    zeroth, second = (special.spherical_jn(order, radius) for order in (0, 2))
    return (
        torch.from_numpy((second - 2 * zeroth) / (12 * math.pi) + 0j),
        torch.from_numpy(-second / (4 * math.pi * radius**2) + 0j),
    )


def tube_green(distance: Tensor, radius: float) -> Tensor:
    """g along a thin wire: a tube stores the energy, and its axis radiates.

    Other objects see the axis too, so power balances exactly.
    """
    angles, weights = graded_gauss()
    chords = torch.from_numpy(2 * radius * np.sin(np.pi * angles / 2))
    stored = green(torch.hypot(distance[..., None], chords)).real @ torch.from_numpy(weights)
    return torch.complex(stored, green(distance).imag)
