"""Radio maps, in which the illuminated panel is one more transmitter with its own pattern."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from risnet.channels.mount import LocalRays, Mount
from risnet.files.disk import PathLike
from risnet.plots.canvas import decibels, new_figure, picture_format, save_figure
from risnet.scene.arguments import unit_vectors
from risnet.sionna.tracing import PROBE, require_options, sionna_rt, standing_in, tensor_of

_SAMPLES_PER_BEAMWIDTH = 8
_FEWEST_STEPS = 90
_CHUNK, _PAIRS = 2048, 100_000
_RANGE_DB, _RISE_DB = 60, 15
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
        """Draw both maps from above, and what the panel adds.

        Each cell takes its best transmitter, and one that no path reaches is white. The
        difference counts only what rises above the bottom of the scale.
        """
        picture_format(path)
        figure = new_figure(13.0, 5.0)
        row = figure.subplots(1, 3, sharex=True, sharey=True)
        before, after = (decibels(gains.amax(0)) for gains in (self.without_panel, self.with_panel))
        top = after.max().item()
        floor = top - _RANGE_DB
        gain = {"vmin": floor, "vmax": top}
        rise = {"vmin": 0, "vmax": _RISE_DB, "cmap": "cividis"}
        maps: dict[str, tuple[Tensor, Tensor, dict[str, Any]]] = {
            "without the panel": (before, self.without_panel, gain),
            "with the panel": (after, self.with_panel, gain),
            "the difference": (after - before.clamp(min=floor), self.with_panel, rise),
        }
        marks = (
            ("transmitter", self.transmitters_m, "^", "red"),
            ("receiver", self.receivers_m, "o", "white"),
            ("panel", self.panel_m, "s", "orange"),
        )
        x, y = self.centres_m[..., 0].numpy(), self.centres_m[..., 1].numpy()
        for axes, (title, (levels, reached, scale)) in zip(row, maps.items(), strict=True):
            shown = levels.where(reached.any(0), torch.nan).numpy()
            image = axes.pcolormesh(x, y, shown, shading="nearest", **scale)
            for name, places, marker, colour in marks:
                axes.plot(*places[:, :2].T.numpy(), marker, mfc=colour, mec="black", label=name)
            axes.set(title=title, xlabel="x (m)", aspect="equal")
            label, extend = ("path gain (dB)", "min") if scale is gain else ("dB", "max")
            figure.colorbar(image, ax=axes, label=label, extend=extend, location="bottom")
        row[0].set_ylabel("y (m)")
        row[2].legend(loc="best", fontsize="small")
        save_figure(figure, path)


@torch.no_grad()
def cover(
    scene: Any,
    panels: Sequence[tuple[Mount, Tensor, LocalRays]],
    devices: tuple[Tensor, Tensor],
    options: Mapping[str, Any],
) -> Coverage:
    """The scene's own map, and one more from each panel for each transmitter that reaches it.

    A panel comes with its controls and with the paths that arrive at it.
    """
    rt = sionna_rt()
    solver = rt.RadioMapSolver()
    require_options(solver, options, _RESERVED)
    own = solver(scene, **options)
    direct, centres = tensor_of(own.path_gain), [panel[0].centre.detach() for panel in panels]
    total = direct.clone()
    for panel, centre in zip(panels, centres, strict=True):
        for gain, table in zip(total, _patterns(*panel), strict=True):
            if table.any():
                pattern = rt.AntennaPattern()
                pattern.patterns = [_interpolated(table)]
                array = rt.AntennaArray(pattern, [0.0, 0.0, 0.0])
                with standing_in(scene, rt.Transmitter(PROBE, centre.tolist()), array):
                    gain += tensor_of(solver(scene, **{**options, "los": True}).path_gain)[0]
    return Coverage(direct, total, tensor_of(own.cell_centers), *devices, torch.stack(centres))


def _patterns(mount: Mount, controls: Tensor, arriving: LocalRays) -> Tensor:
    """The parts along the world's θ̂ and φ̂, `(tx, 2, θ, φ)`, from 0° to 180° and −180° to 180°."""
    beamwidth = mount.wavelength / math.hypot(*mount.sides)
    steps = max(_FEWEST_STEPS, math.ceil(math.pi * _SAMPLES_PER_BEAMWIDTH / beamwidth))
    theta = torch.linspace(0, 180, steps + 1, dtype=torch.float64)
    phi = torch.linspace(-180, 180, 2 * steps + 1, dtype=torch.float64)
    vectors = unit_vectors(torch.cartesian_prod(theta, phi))
    leaving, (senders, antennas) = mount.illuminated(controls, arriving), arriving.gains.shape[:2]
    table = torch.zeros(len(vectors), 2, senders, dtype=torch.complex128)
    size = max(1, min(_CHUNK, _PAIRS // arriving.rise.numel()))
    for chunk in (vectors[:, 0] @ mount.axes[:, 2] > 0).nonzero()[:, 0].split(size):
        angles, basis, rise = mount.frame(vectors[chunk, 0])
        parts = leaving(angles, rise).sum((-2, -1)).to("cpu", table.dtype) / math.sqrt(antennas)
        table[chunk] = (vectors[chunk, 1:] @ basis.mT + 0j) @ parts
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
