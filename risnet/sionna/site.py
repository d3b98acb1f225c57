"""A Sionna scene that is traced once, with a panel whose paths are joined in PyTorch."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from risnet.channels.mount import LocalRays, Mount
from risnet.errors import InputError
from risnet.panel_module import PanelModule
from risnet.scene.arguments import Rotation, Values
from risnet.sionna.coverage import Coverage, cover
from risnet.sionna.tracing import require_options, sionna_rt, tensor_of, trace, trace_panel

_SAME_FREQUENCY = 1e-6
"""Sionna keeps its frequency in single precision."""


class Site(nn.Module):
    """From a panel's controls to the channel between a scene's devices, at the carrier.

    The scene is left as it was. Make a new site after you change it.

    Args:
        scene: a `sionna.rt.Scene` at the panel's frequency, with its devices and arrays.
        position_m, rotation_deg, height_m: as for a `Channel`.
        options: those of Sionna's `PathSolver`, such as `max_depth`, which holds for the direct
            paths and for each side of the panel. Arrays are always synthetic.
    """

    def __init__(
        self,
        scene: Any,
        panel: PanelModule,
        *,
        position_m: Values,
        rotation_deg: Rotation | None = None,
        height_m: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        rt = sionna_rt()
        self.panel, self._scene = panel, scene
        self._mount = mount = Mount(panel, position_m, rotation_deg, height_m)
        _require_ready(scene, panel.frequency_hz)
        require_options(rt.PathSolver(), options, ("synthetic_array",))
        self._positions = _positions(scene.transmitters), _positions(scene.receivers)
        self._paths = trace(scene, panel.frequency_hz, options)
        pose = mount.centre.detach(), mount.axes[:, 2].detach()
        waves: list[LocalRays] = []
        self._delays: list[Tensor] = []
        for name, positions in zip(("transmitter", "receiver"), self._positions, strict=True):
            mount.warn_of_near_field(positions, name)
            rays, delays = trace_panel(scene, pose, panel.frequency_hz, options, arriving=not waves)
            waves.append(mount.waves(rays, name))
            self._delays.append(delays)
        self._arriving, self._leaving = waves

    @property
    def direct(self) -> Tensor:
        """The channel without the panel, `(rx, rx_ant, tx, tx_ant)`."""
        return self.panel.physics.model.cast(self._paths.gains.sum(-1))

    def forward(self, controls: Any) -> Tensor:
        """The channel with the panel, `(..., rx, rx_ant, tx, tx_ant)`, differentiably."""
        return self.direct + self._mount.join(controls, self._arriving, self._leaving, summed=True)

    def cir(self, controls: Any) -> tuple[Tensor, Tensor]:
        """The impulse response as Sionna PHY takes it, differentiably.

        The gains are `(batch, rx, rx_ant, tx, tx_ant, paths, 1)`, for one time step, and the
        delays `(batch, rx, tx, paths)`, in seconds from sending. The direct paths come first, and
        an unused place has no gain and the delay −1. The controls' batch axes become one.
        """
        cast = self.panel.physics.model.cast
        joined = self._mount.join(controls, self._arriving, self._leaving, summed=False).flatten(-2)
        joined = joined.reshape(-1, *joined.shape[-5:])
        direct = cast(self._paths.gains).expand(len(joined), *self._paths.gains.shape)
        first, second = self._delays[0][None, :, None, :], self._delays[1][:, None, :, None]
        through = (first + second).where((first >= 0) & (second >= 0), -1).flatten(-2)
        delays = cast(torch.cat([self._paths.delays, through], -1))
        return torch.cat([direct, joined], -1)[..., None], delays.repeat(len(joined), 1, 1, 1)

    def coverage(self, controls: Any, **options: Any) -> Coverage:
        """The path gain over a plane, with and without the panel, for one set of controls.

        The options are those of Sionna's `RadioMapSolver`, such as `cell_size` and `max_depth`.
        Each transmitter feeds its antennas equally and in phase.
        """
        values = self.panel.physics.controls.checked(controls)
        if values.shape != self.panel.shape:
            raise InputError(
                f"a map takes one set of controls, {list(self.panel.shape)}, got the batch "
                f"{list(values.shape)}"
            )
        now = _positions(self._scene.transmitters)
        if not now.equal(self._positions[0]):
            raise InputError("the transmitters have changed since the tracing. Make a new Site")
        return cover(self._scene, self._mount, values, self._arriving, self._positions, options)


def _positions(devices: dict[str, Any]) -> Tensor:
    places = [tensor_of(device.position).flatten().tolist() for device in devices.values()]
    return torch.tensor(places, dtype=torch.float64)


def _require_ready(scene: Any, frequency_hz: float) -> None:
    if not isinstance(scene, sionna_rt().Scene):
        raise InputError(f"expected a scene from sionna.rt.load_scene, got {scene!r:.60}")
    for name in ("tx_array", "rx_array", "transmitters", "receivers"):
        if not getattr(scene, name):
            raise InputError(f"the scene has no {name}. Give it its arrays and devices first")
    own = tensor_of(scene.frequency).item()
    if not math.isclose(own, frequency_hz, rel_tol=_SAME_FREQUENCY):
        raise InputError(
            f"the scene is at {own / 1e9:.7g} GHz and the panel at {frequency_hz / 1e9:.7g} GHz. "
            "Set scene.frequency = panel.frequency_hz"
        )
