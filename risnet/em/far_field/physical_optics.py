"""The far field of a rectangular mirror in physical optics."""

import torch
from torch import Tensor


def mirror_field(
    wavelengths: tuple[float, float], incidence: Tensor, angles: Tensor, part: int = 0
) -> Tensor:
    """The field along θ and φ of a rectangle with Γ = 1, `(..., P, 2, K)`.

    It is the mean of the electric and the magnetic form, which makes it reciprocal. A normally
    incident wave gives 1 in the specular direction.

    Args:
        wavelengths: (Lx/λ, Ly/λ). A strip's second entry is 0.
        incidence: (θ, φ) of each incident wave's specular direction in radians, `(..., K, 2)`.
        angles: the directions of observation, likewise, `(..., P, 2)`.
        part: 0 for TM incidence and 1 for TE.
    """
    theta, phi = angles[..., None, :].unbind(-1)
    incident, plane = incidence[..., None, :, :].unbind(-1)
    u = theta.sin() * phi.cos() - incident.sin() * plane.cos()
    v = theta.sin() * phi.sin() - incident.sin() * plane.sin()
    width, height = wavelengths
    lobe = (width * u).sinc() * (height * v).sinc() / 2
    like = lobe * (theta.cos() + incident.cos()) * (phi - plane).cos()
    crossed = lobe * (1 + theta.cos() * incident.cos()) * (phi - plane).sin()
    return torch.stack([crossed, like] if part else [like, -crossed], -2)
