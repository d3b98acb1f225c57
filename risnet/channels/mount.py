"""A panel at its place in the world, where it joins arriving paths to leaving ones.

A wave E at the panel's centre scatters as j A F E exp(−jkr) / λr. Two paths with the gains a₁ and
a₂ therefore join as (4πj A / λ²) a₂ᵀ F a₁, whose square is the bistatic radar equation.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from risnet.channels.antennas import Rays
from risnet.errors import InputError, RisnetWarning
from risnet.memory import require_memory
from risnet.panel_module import PanelModule, require_batches
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values
from risnet.scene.neighbours import STEEPEST_DEG

_BYTES_PER_WAVE, _BYTES_PER_PAIR = 200_000, 4000
_ON_AXIS = 1e-9
_NOTABLE = 0.1
"""The share of an end's power from which such paths are worth a warning."""


@dataclass(frozen=True)
class LocalRays:
    """`Rays` as the panel sees them. Those behind it have no gain.

    Attributes:
        angles: (θ, φ) in radians of the direction away from the panel, `(..., G, L, 2)`.
        gains: the TM and the TE part, `(..., G, A, L, 2)`.
        rise: the direction's part along the panel's y axis, `(..., G, L)`.
    """

    angles: Tensor
    gains: Tensor
    rise: Tensor


class Mount:
    """The pose of a panel. Its geometry stays in double precision, whatever the panel's is."""

    def __init__(
        self,
        panel: PanelModule,
        position_m: Values,
        rotation_deg: Rotation | None,
        height_m: float | None,
    ) -> None:
        if not isinstance(panel, PanelModule):
            raise InputError(f"expected a panel, such as risnet.panel returns, got {panel!r:.60}")
        self.panel = panel
        self.physics, surface = panel.physics, panel.physics.surface
        self.wavelength = surface.wavelength_m
        self.centre = arguments.reals(position_m, "position_m", (3,))
        self.axes = arguments.rotation_matrix(rotation_deg)
        # A strip's model is infinite along y, so the mount cuts it to a height.
        self.height = 0.0
        if surface.sides == 1:
            given = surface.size_m[0] if height_m is None else height_m
            (self.height,) = arguments.positive(given, "height_m")
        elif height_m is not None:
            raise InputError("height_m is for a strip, and this panel has its own. Remove it")
        self.sides = (*surface.size_m, self.height)[:2]

    def warn_of_near_field(self, positions: Tensor, name: str) -> None:
        """Warn if any of the antennas `(..., 3)` is closer than 2D²/λ."""
        limit = 2 * math.hypot(*self.sides) ** 2 / self.wavelength
        nearest = (positions - self.centre).norm(dim=-1).min().item()
        if nearest < limit:
            warnings.warn(
                f"a {name} is {nearest:.3g} m from the panel, in its near field, which ends at "
                f"{limit:.3g} m. This channel takes the waves as plane across the panel; "
                "risnet.scene does not",
                RisnetWarning,
                stacklevel=3,
            )

    def waves(self, rays: Rays, name: str) -> LocalRays:
        """The paths of the ends called `name`, with a warning if the panel cannot serve them."""
        angles, basis, rise = self.frame(rays.directions)
        gains = (basis[..., None, :, :, :] * rays.gains[..., None, :]).sum(-1)
        power = gains.detach().abs().square().sum((-3, -1))
        steep = rise.abs() > math.sin(math.radians(STEEPEST_DEG))
        if not power.any():
            message = (
                f"no {name} has a path to the panel's front, so the panel adds nothing. It faces "
                f"{[round(part, 3) + 0 for part in self.axes[:, 2].tolist()]}: check rotation_deg, "
                "the positions and the polarisations"
            )
            warnings.warn(message, RisnetWarning, stacklevel=3)
        elif self.height and ((power * steep).sum(-1) > _NOTABLE * power.sum(-1)).any():
            message = (
                f"a {name}'s paths lie more than {STEEPEST_DEG:g}° off the plane that this strip "
                "steers in, where its model is only an estimate. Turn the strip, or use a plate"
            )
            warnings.warn(message, RisnetWarning, stacklevel=3)
        return LocalRays(angles, gains, rise)

    def frame(self, directions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """How the panel sees unit vectors `(..., 3)`.

        The results are `LocalRays.angles`; the TM and the TE vector in the world's frame, `(..., 2,
        3)`, which are zero behind the panel; and `LocalRays.rise`.
        """
        local = directions @ self.axes
        front = local[..., 2:] > _ON_AXIS
        local = local.where(front, local.new_tensor([0, 0, 1]))
        x, y, z = local.unbind(-1)
        if self.height:
            theta, phi = x.clamp(-1, 1).asin(), torch.zeros_like(x)
            te = torch.stack([-x * y, x**2 + z**2, -z * y], -1) / x.hypot(z)[..., None]
        else:
            x = x + _ON_AXIS * (x.hypot(y) < _ON_AXIS / 2)
            theta, phi = x.hypot(y).atan2(z), y.atan2(x)
            te = torch.stack([-phi.sin(), phi.cos(), torch.zeros_like(phi)], -1)
        basis = torch.stack([torch.linalg.cross(te, local), te], -2) @ self.axes.T
        return torch.stack([theta, phi], -1), basis * front[..., None], y

    def illuminated(self, controls: Any, arriving: LocalRays) -> Callable[[Tensor, Tensor], Tensor]:
        """Solve the panel under all arriving paths.

        The result maps the angles `(..., P, 2)` and the rises `(..., P)` of leaving waves to
        their TM and TE gains from each antenna along each path, `(..., P, 2, G, A, L)`.
        """
        cast, cells = self.physics.model.cast, self.physics.cells(controls)
        theta, phi = cast(arriving.angles).flatten(-3, -2).unbind(-1)
        incidence = torch.stack([-theta, phi], -1)
        require_batches(controls=cells.impedance, transmitters=incidence)
        batch = math.prod(torch.broadcast_shapes(cells.impedance.shape[:-2], theta.shape[:-1]))

        def require_room(leaving: int) -> None:
            require_memory(
                batch * theta.shape[-1] * (_BYTES_PER_WAVE + _BYTES_PER_PAIR * leaving),
                f"a channel of {theta.shape[-1]:,} arriving and {leaving:,} leaving paths",
                "Use fewer paths: in a Site, set strongest_paths, or lower samples_per_src.",
            )

        require_room(1)
        scattering = self.physics.illuminated(cells, incidence)
        scale = 4j * math.pi * math.prod(self.sides) / self.wavelength**2

        def leaving(angles: Tensor, rise: Tensor) -> Tensor:
            require_batches(controls=cells.impedance, transmitters=incidence, receivers=angles)
            require_room(angles.shape[-2])
            matrices = scattering(cast(angles))
            if self.height:
                turn = cast(rise)[..., None] + cast(arriving.rise).flatten(-2)[..., None, :]
                matrices = matrices * (turn * self.height / self.wavelength).sinc()[..., None, None]
            matrices = matrices.unflatten(-3, arriving.rise.shape[-2:])
            return scale * torch.einsum(
                "...pglij,...galj->...pigal", matrices, cast(arriving.gains)
            )

        return leaving

    def join(
        self, controls: Any, arriving: LocalRays, leaving: LocalRays, *, summed: bool
    ) -> Tensor:
        """The channel `(..., G₂, A₂, G₁, A₁)` or, unless `summed`, `(..., L₂, L₁)` for each."""
        sent = self.illuminated(controls, arriving)(
            leaving.angles.flatten(-3, -2), leaving.rise.flatten(-2)
        )
        sent = sent.unflatten(-5, leaving.rise.shape[-2:])
        axes = "hbga" if summed else "hbgaml"
        gains = self.physics.model.cast(leaving.gains)
        return torch.einsum(f"...hbmi,...hmigal->...{axes}", gains, sent)
