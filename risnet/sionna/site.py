"""A Sionna scene that is traced once, with a panel whose paths are joined in PyTorch."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from risnet.channels.mount import LocalRays, Mount
from risnet.errors import InputError
from risnet.panel_module import PanelModule
from risnet.scene.arguments import Rotation, Values
from risnet.sionna.coverage import Coverage, cover
from risnet.sionna.tracing import (
    MOST_PATHS,
    require_options,
    sionna_rt,
    state_of,
    tensor_of,
    trace,
    trace_panel,
)

_SAME_FREQUENCY = 1e-6
"""Sionna keeps its frequency in single precision."""


@dataclass(frozen=True)
class _Placed:
    """One panel with its paths. `delays` are those of the arriving and of the leaving ones."""

    mount: Mount
    arriving: LocalRays
    leaving: LocalRays
    delays: tuple[Tensor, Tensor]

    def join(self, controls: Any, *, summed: bool) -> Tensor:
        return self.mount.join(controls, self.arriving, self.leaving, summed=summed)

    def pair_delays(self) -> Tensor:
        first, second = self.delays[0][None, :, None, :], self.delays[1][:, None, :, None]
        return (first + second).where((first >= 0) & (second >= 0), -1).flatten(-2)


class Site(nn.Module):
    """From panels' controls to the channel between a Sionna scene's devices, at the carrier.

    The scene is traced once and left as it was. Make a new site after you change it.

    Args:
        scene: a `sionna.rt.Scene` at the panel's frequency, with its devices and arrays.
        panel: the first panel, from `risnet.panel`. `add_panel` places others.
        position_m: the panel's centre, `(3,)`.
        rotation_deg: its turns about the axes, in order. Unturned, it faces +z.
        height_m: a strip's length along its y axis. It is square by default.
        strongest_paths: how many of each device's paths to a panel to keep. The default is all,
            and more than 2,000 are refused.
        **options: those of Sionna's `PathSolver`, such as `max_depth`, which holds for the direct
            paths and for each side of a panel. `los` is for the direct paths alone. Arrays are
            always synthetic.
    """

    def __init__(
        self,
        scene: Any,
        panel: PanelModule,
        *,
        position_m: Values,
        rotation_deg: Rotation | None = None,
        height_m: float | None = None,
        strongest_paths: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        require_options(sionna_rt().PathSolver(), options, ("synthetic_array",))
        if strongest_paths is not None and strongest_paths not in range(1, MOST_PATHS + 1):
            raise InputError(f"strongest_paths must be 1 to {MOST_PATHS:,}, got {strongest_paths}")
        self.panel, self.further_panels = panel, nn.ModuleList()
        self._scene, self._options, self._strongest = scene, options, strongest_paths
        self._placed = [self._place(Mount(panel, position_m, rotation_deg, height_m))]
        self._paths, self._state = trace(scene, panel.frequency_hz, options), state_of(scene)

    def add_panel(
        self,
        panel: PanelModule,
        *,
        position_m: Values,
        rotation_deg: Rotation | None = None,
        height_m: float | None = None,
    ) -> None:
        """Place one more panel. A path meets one panel at most.

        The arguments are those of the first. The site's methods then take one set of controls for
        each panel, in the order in which they were placed.
        """
        self._require_unchanged()
        self._placed.append(self._place(Mount(panel, position_m, rotation_deg, height_m)))
        self.further_panels.append(panel)

    @property
    def direct(self) -> Tensor:
        """The channel without the panels, `(rx, rx_ant, tx, tx_ant)`."""
        return self.panel.physics.model.cast(self._paths.gains.sum(-1))

    def forward(self, controls: Any, *more: Any) -> Tensor:
        """The channel with the panels, `(..., rx, rx_ant, tx, tx_ant)`, differentiably."""
        pairs = self._paired(controls, *more)
        return sum((one.join(own, summed=True) for one, own in pairs), self.direct)

    def cir(self, controls: Any, *more: Any) -> tuple[Tensor, Tensor]:
        """The impulse response as Sionna PHY takes it, differentiably.

        Returns:
            The gains `(batch, rx, rx_ant, tx, tx_ant, paths, 1)`, for one time step, and the delays
            `(batch, rx, tx, paths)`, in seconds from sending. The direct paths come first, and an
            unused place has no gain and the delay −1. The controls' batch axes become one.
        """
        cast, pairs = self.panel.physics.model.cast, self._paired(controls, *more)
        parts = [
            cast(self._paths.gains),
            *(one.join(c, summed=False).flatten(-2) for one, c in pairs),
        ]
        leading = torch.broadcast_shapes(*(part.shape[:-1] for part in parts))
        gains = torch.cat([part.expand(*leading, -1) for part in parts], -1)
        gains = gains.reshape(-1, *gains.shape[-5:], 1)
        delays = torch.cat([self._paths.delays, *(one.pair_delays() for one in self._placed)], -1)
        return gains, cast(delays).repeat(len(gains), 1, 1, 1)

    def coverage(self, controls: Any, *more: Any, **options: Any) -> Coverage:
        """The path gain over a plane, with and without the panels, for one set of controls each.

        The options are those of Sionna's `RadioMapSolver`, such as `cell_size` and `max_depth`.
        Each transmitter feeds its antennas equally and in phase.
        """
        panels = []
        for one, own in self._paired(controls, *more):
            values, shape = one.mount.physics.controls.checked(own), one.mount.panel.shape
            if values.shape != shape:
                raise InputError(
                    f"a map takes one set of controls, {list(shape)}, got the batch "
                    f"{list(values.shape)}"
                )
            panels.append((one.mount, values, one.arriving))
        self._require_unchanged("receivers")
        devices = _positions(self._scene.transmitters), _positions(self._scene.receivers)
        return cover(self._scene, panels, devices, options)

    def _paired(self, *controls: Any) -> list[tuple[_Placed, Any]]:
        if len(controls) != len(self._placed):
            raise InputError(
                f"expected controls for each of {len(self._placed)} panels, got {len(controls)}"
            )
        return list(zip(self._placed, controls, strict=True))

    def _place(self, mount: Mount) -> _Placed:
        scene, frequency_hz = self._scene, mount.panel.frequency_hz
        _require_ready(scene, frequency_hz)
        pose, waves, delays = (mount.centre.detach(), mount.axes[:, 2].detach()), [], []
        for name, devices in (("transmitter", scene.transmitters), ("receiver", scene.receivers)):
            mount.warn_of_near_field(_positions(devices), name)
            rays, own = trace_panel(
                scene,
                pose,
                frequency_hz,
                self._options,
                arriving=name == "transmitter",
                strongest=self._strongest,
            )
            waves.append(mount.waves(rays, name))
            delays.append(own)
        return _Placed(mount, waves[0], waves[1], (delays[0], delays[1]))

    def _require_unchanged(self, *free: str) -> None:
        for name, now in state_of(self._scene).items():
            if name not in free and now != self._state[name]:
                raise InputError(f"the scene's {name} changed since the tracing. Make a new Site")


def _positions(devices: dict[str, Any]) -> Tensor:
    places = [tensor_of(device.position).flatten().tolist() for device in devices.values()]
    return torch.tensor(places, dtype=torch.float64).view(-1, 3)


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
