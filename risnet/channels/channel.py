"""The MIMO channel matrix through a panel."""

from typing import Any

import torch
from torch import Tensor, nn

from risnet.channels.antennas import Antennas, Paths, line_of_sight, rays_of
from risnet.channels.mount import Mount
from risnet.errors import InputError
from risnet.panel_module import PanelModule, require_batches
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values


class Channel(nn.Module):
    """From a panel's controls to H, `(..., R, T)`, whose |H|² is received over sent power.

    Args:
        transmitters, receivers: `Antennas` in free space, or any `Paths`.
        position_m: the panel's centre.
        rotation_deg: as in a scene. Unturned, the panel lies along x and y and faces +z.
        height_m: a strip's length along its y axis. It is square by default.
        direct: the channel that bypasses the panel: True for the line of sight between
            `Antennas`, False for none, or your own matrix, `(..., R, T)`.
    """

    def __init__(
        self,
        panel: PanelModule,
        transmitters: Antennas | Paths,
        receivers: Antennas | Paths,
        *,
        position_m: Values = (0.0, 0.0, 0.0),
        rotation_deg: Rotation | None = None,
        height_m: float | None = None,
        direct: bool | Values = True,
    ) -> None:
        super().__init__()
        self.panel = panel
        self._mount = mount = Mount(panel, position_m, rotation_deg, height_m)
        waves = []
        for name, end in (("transmitter", transmitters), ("receiver", receivers)):
            if not isinstance(end, Antennas | Paths):
                raise InputError(f"the {name}s must be Antennas or Paths, got {end!r:.60}")
            waves.append(mount.waves(rays_of(end, mount.centre, mount.wavelength), name))
            if isinstance(end, Antennas):
                mount.warn_of_near_field(end.positions_m, name)
        self._arriving, self._leaving = waves
        sending, receiving = (one.gains.flatten(-4, -3)[..., 0] for one in waves)
        require_batches(transmitters=sending, receivers=receiving)
        shape = receiving.shape[-2], sending.shape[-2]
        if direct is False:
            self._direct = torch.zeros(shape, dtype=torch.complex128)
        elif direct is not True:
            shapes = ((*[None] * axes, *shape) for axes in range(3))
            self._direct = arguments.numbers(direct, "direct", *shapes)
        elif isinstance(transmitters, Antennas) and isinstance(receivers, Antennas):
            self._direct = line_of_sight(transmitters, receivers, mount.wavelength)
        else:
            raise InputError(
                "Paths do not say where the antennas are, so there is no line of sight. Pass "
                f"direct=False, or the {shape[0]} × {shape[1]} matrix that bypasses the panel"
            )

    @property
    def direct(self) -> Tensor:
        """H without the panel."""
        return self.panel.physics.model.cast(self._direct)

    def forward(self, controls: Any) -> Tensor:
        """H with the panel, differentiably. The controls' batch broadcasts with the antennas'."""
        joined = self._mount.join(controls, self._arriving, self._leaving, summed=True)
        scattered = joined.flatten(-4, -3).flatten(-2)
        require_batches(channel=scattered, direct=self._direct)
        return self.direct + scattered
