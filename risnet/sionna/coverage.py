"""Radio maps, in which the lit panel is one more transmitter with its own pattern."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from risnet.channels.mount import Mount, Waves
from risnet.files.disk import PathLike
from risnet.plots.canvas import decibels, new_figure, picture_format, save_figure
from risnet.scene.arguments import unit_vectors
from risnet.sionna.tracing import PROBE, require_options, sionna_rt, standing_in, tensor_of

_SAMPLES_PER_BEAMWIDTH = 8
_FEWEST_STEPS = 90
_CHUNK = 2048
_RANGE_DB = 60
_RESERVED = ("precoding_vec", "measurement_surface", "modified_scene")


@dataclass(frozen=True, eq=False)
class Coverage:
    """Path gains as power ratios, `(tx, rows, columns)`. `Site.coverage` makes one.

    As in any of Sionna's maps, the paths to a cell add in power and both polarisations count.

    Attributes:
        centres_m: those of the map's cells, `(rows, columns, 3)`.
        transmitters_m, receivers_m, panel_m: where those are, each `(N, 3)`.
    """

    without_panel: Tensor
    with_panel: Tensor
    centres_m: Tensor
    transmitters_m: Tensor
    receivers_m: Tensor
    panel_m: Tensor

    def plot(self, path: PathLike) -> None:
        """Draw both maps from above, each cell with its best transmitter. White has no path."""
        picture_format(path)
        figure = new_figure(11.5, 4.8)
        pair = figure.subplots(1, 2, sharex=True, sharey=True)
        top = decibels(self.with_panel.max()).item()
        maps = {"without the panel": self.without_panel, "with the panel": self.with_panel}
        marks = (
            ("transmitter", self.transmitters_m, "^", "red"),
            ("receiver", self.receivers_m, "o", "white"),
            ("panel", self.panel_m, "s", "orange"),
        )
        x, y = self.centres_m[..., 0].numpy(), self.centres_m[..., 1].numpy()
        for axes, (title, gains) in zip(pair, maps.items(), strict=True):
            best = gains.amax(0)
            levels = decibels(best).where(best > 0, torch.nan).numpy()
            image = axes.pcolormesh(x, y, levels, vmin=top - _RANGE_DB, vmax=top, shading="nearest")
            for name, places, marker, colour in marks:
                axes.plot(*places[:, :2].T.numpy(), marker, mfc=colour, mec="black", label=name)
            axes.set(title=title, xlabel="x (m)", aspect="equal")
        pair[0].set_ylabel("y (m)")
        pair[0].legend(loc="best", fontsize="small")
        figure.colorbar(image, ax=pair, label="path gain (dB)", extend="min")
        save_figure(figure, path)


@torch.no_grad()
def cover(
    scene: Any,
    mount: Mount,
    controls: Tensor,
    arriving: Waves,
    devices: tuple[Tensor, Tensor],
    options: Mapping[str, Any],
) -> Coverage:
    """The scene's own map, and one more from the panel for each transmitter that lights it."""
    rt = sionna_rt()
    solver = rt.RadioMapSolver()
    require_options(solver, options, _RESERVED)
    own = solver(scene, **options)
    direct, centre = tensor_of(own.path_gain), mount.centre.detach()
    total = direct.clone()
    for gain, table in zip(total, _patterns(mount, controls, arriving), strict=True):
        if table.any():
            pattern = rt.AntennaPattern()
            pattern.patterns = [_interpolated(table)]
            array = rt.AntennaArray(pattern, [0.0, 0.0, 0.0])
            with standing_in(scene, rt.Transmitter(PROBE, centre.tolist()), array):
                gain += tensor_of(solver(scene, **options).path_gain)[0]
    return Coverage(direct, total, tensor_of(own.cell_centers), *devices, centre[None])


def _patterns(mount: Mount, controls: Tensor, arriving: Waves) -> Tensor:
    """The parts along the world's θ̂ and φ̂, `(tx, 2, θ, φ)`, from 0° to 180° and −180° to 180°."""
    beamwidth = mount.wavelength / math.hypot(*mount.sides)
    steps = max(_FEWEST_STEPS, math.ceil(math.pi * _SAMPLES_PER_BEAMWIDTH / beamwidth))
    theta = torch.linspace(0, 180, steps + 1, dtype=torch.float64)
    phi = torch.linspace(-180, 180, 2 * steps + 1, dtype=torch.float64)
    vectors = unit_vectors(torch.cartesian_prod(theta, phi))
    leaving, (senders, antennas) = mount.lit(controls, arriving), arriving.gains.shape[:2]
    table = torch.zeros(len(vectors), 2, senders, dtype=torch.complex128)
    for chunk in (vectors[:, 0] @ mount.axes[:, 2] > 0).nonzero()[:, 0].split(_CHUNK):
        angles, basis, rise = mount.frame(vectors[chunk, 0])
        parts = leaving(angles, rise).sum((-2, -1)).cpu().cdouble() / math.sqrt(antennas)
        table[chunk] = (vectors[chunk, 1:] @ basis.mT).cdouble() @ parts
    return table.permute(2, 1, 0).unflatten(-1, (len(theta), len(phi)))


def _interpolated(table: Tensor) -> Callable[[Any, Any], tuple[Any, ...]]:
    """One of `_patterns` as Sionna takes an antenna's: a function of θ and φ in radians."""
    dr, mi = import_module("drjit"), import_module("mitsuba")
    rows, columns = table.shape[-2:]
    step = math.pi / (rows - 1)
    reals = torch.view_as_real(table.contiguous()).movedim(-1, 1).reshape(4, -1)
    planes = [mi.Float(plane.float().contiguous().numpy()) for plane in reals]

    def pattern(theta: Any, phi: Any) -> tuple[Any, ...]:
        down, around = theta / step, (phi + math.pi) / step
        row, column = (
            dr.clip(dr.floor(down), 0, rows - 2),
            dr.clip(dr.floor(around), 0, columns - 2),
        )
        corner = mi.UInt(row) * columns + mi.UInt(column)

        def along(plane: Any, first: Any) -> Any:
            ends = (dr.gather(mi.Float, plane, first + offset) for offset in (0, 1))
            return dr.lerp(*ends, around - column)

        values = [dr.lerp(along(p, corner), along(p, corner + columns), down - row) for p in planes]
        return mi.Complex2f(*values[:2]), mi.Complex2f(*values[2:])

    return pattern
