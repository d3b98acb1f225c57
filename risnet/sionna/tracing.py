"""What is asked of Sionna RT: paths to and from a probe at the panel's centre, as tensors."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.channels.antennas import Rays
from risnet.errors import InputError, RisnetWarning
from risnet.scene.arguments import unit_vectors

PROBE = "risnet-panel"
MOST_PATHS = 2000
_NOTABLE = 0.01


def sionna_rt() -> Any:
    """The module `sionna.rt`."""
    try:
        return import_module("sionna.rt")
    except ImportError as error:
        raise InputError(
            f"Sionna RT cannot be imported ({error}). In the checkout, run: pip install "
            "'.[sionna]'. Without a GPU it also needs LLVM 19: on Debian, apt install libllvm19"
        ) from None


def tensor_of(array: Any) -> Tensor:
    """One of Sionna's arrays in double precision."""
    return torch.from_numpy(np.array(array.numpy(), dtype=np.float64))


def require_options(solver: Any, options: Mapping[str, Any], reserved: tuple[str, ...]) -> None:
    """Raise `InputError` for an option that the solver lacks, or that risnet must choose."""
    known = [name for name in signature(solver).parameters if name not in ("scene", *reserved)]
    for name in options:
        if name not in known:
            raise InputError(f"{name} is no option here. Choose from: {', '.join(known)}")


def state_of(scene: Any) -> dict[str, Any]:
    """What the paths to a panel depend on, by name, as values that can be compared."""

    def values(holder: Any, *names: str) -> list[Any]:
        return [tensor_of(getattr(holder, name)).flatten().tolist() for name in names]

    def devices(listed: dict[str, Any], array: Any) -> list[Any]:
        poses = [values(one, "position", "orientation") for one in listed.values()]
        return [poses, array.antenna_pattern, values(array, "normalized_positions")]

    material = "relative_permittivity", "conductivity", "thickness", "scattering_coefficient"
    return {
        "frequency": values(scene, "frequency"),
        "transmitters": devices(scene.transmitters, scene.tx_array),
        "receivers": devices(scene.receivers, scene.rx_array),
        "objects": {
            name: values(one, "position", "orientation", "scaling")
            + values(one.radio_material, *(n for n in material if hasattr(one.radio_material, n)))
            for name, one in scene.objects.items()
        },
    }


@contextmanager
def standing_in(scene: Any, device: Any, array: Any) -> Iterator[None]:
    """Let one device with its array replace all of the scene's that are of its sort."""
    sends = isinstance(device, sionna_rt().Transmitter)
    side = "tx_array" if sends else "rx_array"
    own, own_array = scene.transmitters if sends else scene.receivers, getattr(scene, side)
    scene.remove(list(own))
    try:
        scene.add(device)
        setattr(scene, side, array)
        yield
    finally:
        scene.remove(device.name)
        scene.add(list(own.values()))
        setattr(scene, side, own_array)


@dataclass(frozen=True)
class Traced:
    """Paths in Sionna's layout, with their gains at the carrier. Unused places have none.

    Attributes:
        gains: `(rx, rx_ant, tx, tx_ant, L)`.
        delays: in seconds, `(rx, tx, L)`, and −1 where unused.
        departure, arrival: (θ, φ) in radians, `(rx, tx, L, 2)`. Both point away from the device.
    """

    gains: Tensor
    delays: Tensor
    departure: Tensor
    arrival: Tensor


def trace(scene: Any, frequency_hz: float, options: Mapping[str, Any]) -> Traced:
    """The paths between the scene's devices."""
    paths = sionna_rt().PathSolver()(scene, synthetic_array=True, **options)
    gains, delays = torch.complex(*map(tensor_of, paths.a)), tensor_of(paths.tau)
    turn = torch.exp(-2j * torch.pi * frequency_hz * delays) * (delays >= 0)
    departure, arrival = (
        torch.stack([tensor_of(theta), tensor_of(phi)], -1)
        for theta, phi in ((paths.theta_t, paths.phi_t), (paths.theta_r, paths.phi_r))
    )
    return Traced(gains * turn[:, None, :, None], delays, departure, arrival)


def trace_panel(
    scene: Any,
    pose: tuple[Tensor, Tensor],
    frequency_hz: float,
    options: Mapping[str, Any],
    *,
    arriving: bool,
    strongest: int | None,
) -> tuple[Rays, Tensor]:
    """The transmitters' or else the receivers' paths to the front of a panel, with their delays.

    `pose` is the panel's centre and its normal. Each device keeps at most its `strongest` paths.
    """
    rt, (centre, normal) = sionna_rt(), pose
    probe = (rt.Receiver if arriving else rt.Transmitter)(PROBE, centre.tolist())
    array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    with standing_in(scene, probe, array):
        # Without the line of sight between the devices, each still sees the panel.
        found = trace(scene, frequency_hz, {**options, "los": True})
    if arriving:
        parts, delays, angles = found.gains[0].movedim(0, -1), found.delays[0], found.arrival[0]
    else:
        parts = found.gains[:, :, 0].movedim(-2, -1)
        delays, angles = found.delays[:, 0], found.departure[:, 0]
    if not delays.shape[-1]:
        parts = parts.new_zeros(*parts.shape[:2], 1, 2)
        delays, angles = delays.new_full((len(parts), 1), -1), angles.new_zeros(len(parts), 1, 2)
    # The probe's two antennas have their E along θ̂ and φ̂.
    vectors = unit_vectors(angles.rad2deg())
    directions, gains = vectors[..., 0, :], (parts[..., None] * vectors[:, None, :, 1:]).sum(-2)
    # Each arriving path is one more wave to solve for, so only those of use are kept.
    used = (delays >= 0) & (directions @ normal > 0)
    powers, count = gains.abs().square().sum((1, 3)) * used, max(1, int(used.sum(-1).max()))
    if strongest is None and count > MOST_PATHS:
        raise InputError(
            f"a device has {count:,} paths to the panel, as diffuse reflection gives, and at most "
            f"{MOST_PATHS:,} are joined. Keep some with strongest_paths=256, or trace fewer"
        )
    if count > (strongest or count):
        order = powers.argsort(dim=-1, descending=True)[:, :strongest]
        kept = (powers.gather(1, order).sum(-1) / powers.sum(-1)).nan_to_num(1).min()
        if kept < 1 - _NOTABLE:
            message = f"the {strongest} strongest paths carry {kept:.0%} of a device's power"
            warnings.warn(f"{message} to the panel", RisnetWarning, stacklevel=4)
    else:
        order = (~used).byte().argsort(dim=-1, stable=True)[:, :count]
    rays = Rays(
        directions.take_along_dim(order[..., None], 1),
        (gains * used[:, None, :, None]).take_along_dim(order[:, None, :, None], 2),
    )
    return rays, delays.where(used, -1).take_along_dim(order, 1)
