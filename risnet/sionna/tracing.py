"""What is asked of Sionna RT: paths to and from a probe at the panel's centre, as tensors."""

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
from risnet.errors import InputError
from risnet.scene.arguments import unit_vectors

PROBE = "risnet-panel"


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
) -> tuple[Rays, Tensor]:
    """The transmitters' or else the receivers' paths to the front of a panel, with their delays.

    `pose` is the panel's centre and its normal.
    """
    rt, (centre, normal) = sionna_rt(), pose
    probe = (rt.Receiver if arriving else rt.Transmitter)(PROBE, centre.tolist())
    array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    with standing_in(scene, probe, array):
        found = trace(scene, frequency_hz, options)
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
    order = (~used).byte().argsort(dim=-1, stable=True)[:, : max(1, int(used.sum(-1).max()))]
    rays = Rays(
        directions.take_along_dim(order[..., None], 1),
        (gains * used[:, None, :, None]).take_along_dim(order[:, None, :, None], 2),
    )
    return rays, delays.where(used, -1).take_along_dim(order, 1)
