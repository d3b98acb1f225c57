"""The strip as a `SurfaceModel`, and the resolutions that it is designed and verified at."""

import math
from dataclasses import dataclass
from functools import partial

from torch import Tensor

from risnet.description.geometry import Panel, Resolution
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, NonLocal, Sheet
from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive
from risnet.graph.feedback import Solution
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import solve_waves
from risnet.kinds.strip.currents import Strip
from risnet.kinds.strip.harmonics import HarmonicStrip, LargeStrip
from risnet.kinds.strip.rooftops import RooftopStrip
from risnet.kinds.strip.skeleton import Skeleton, most_angles, skeleton_for
from risnet.kinds.strip.updates import CellUpdates
from risnet.models.far_field_grid import CHECK_SAMPLES, polarized, strip_angles, strip_grid
from risnet.models.model import IncidentField, Plan, Radiation, SurfaceModel, squared

_MODES_PER_WAVELENGTH = 12
_MODES_PER_CELL = 3
_SEGMENTS_PER_WAVELENGTH = 32
_SEARCH_SEGMENTS_PER_WAVELENGTH = 20
_FEWEST_SEGMENTS = 64
_MOST_OPTIONAL_SEGMENTS = 3000
_DESIGN_SAMPLES = 3
_LIVE_MATRICES = 6
_MOST_BATCHED, _BATCH_BYTES = 8, 4e8

_Basis = type[HarmonicStrip | RooftopStrip]


class StripModel(SurfaceModel):
    """A strip in either basis, with a fixed far-field grid."""

    def __init__(self, panel: Panel, strip: Strip, unknowns: int, samples: int) -> None:
        angles, far_grid, boundary = strip_grid(panel, samples, panel.wavelengths[0])
        super().__init__(panel, unknowns, samples, far_grid, boundary)
        self.strip = strip
        self.grid_probe = strip.probe_coupling(angles)

    def constitutive(self, sheet: Sheet) -> Constitutive:
        if isinstance(sheet, Cells):
            return self.strip.opaque(self.cast(sheet.impedance[..., 0]))
        if isinstance(sheet, NonLocal):
            return self.strip.non_local(self.cast(sheet.matrix))
        series = {ELECTRIC: sheet.electric, MAGNETIC: sheet.magnetic}
        return self.strip.sheet({name: self.cast(part[..., 0]) for name, part in series.items()})

    def forward(self, sheet: Sheet, incidence: Tensor) -> Radiation:
        angles, node = strip_angles(tangential(self.cast(incidence))), self.constitutive(sheet)
        reach = math.pi * self.panel.wavelengths[0]
        if angles.shape[-1] <= most_angles(reach) or not linear.checking(angles):
            return StripRadiation(self, self.strip.solve(node, angles))
        skeleton = skeleton_for(reach)
        between = self.strip(node, skeleton.angles, skeleton.angles) / self.strip.length
        return _SweptRadiation(self, skeleton, skeleton.shares(angles)(between.mT).mT)

    def under(self, sheet: Sheet, illumination: IncidentField) -> "StripRadiation":
        node, source = self.constitutive(sheet), self.drive(illumination)
        solution = solve_waves(self.strip.graph, "strip", node, source)
        return StripRadiation(self, solution)

    def summed(self, illumination: IncidentField) -> BlockMatrix:
        each = self.strip.source_coupling(
            strip_angles(tangential(self.cast(illumination.incidence)))
        )
        amplitudes = self.cast(illumination.part(self.panel.polarization))
        return BlockMatrix({key: block.dense() @ amplitudes for key, block in each.items()})

    def updates(self, cells: Cells, incidence: Tensor | IncidentField) -> CellUpdates | None:
        if not isinstance(self.strip, RooftopStrip):
            return None
        if isinstance(incidence, IncidentField):
            source = self.drive(incidence)
        else:
            source = self.strip.source_coupling(strip_angles(tangential(incidence)))
        return CellUpdates(self.strip, cells.impedance[:, 0], source, partial(StripRadiation, self))


@dataclass(frozen=True)
class _Radiation:
    """See `Radiation`. A strip scatters one polarisation."""

    model: StripModel

    def field(self, directions: Tensor) -> Tensor:
        return polarized(self._at(strip_angles(self.model.cast(directions))), self.model.panel)

    def toward(self, directions: Tensor) -> Tensor:
        return squared(self._at(strip_angles(self.model.cast(directions))))

    def far_grid(self) -> Tensor:
        return self.toward(self.model.grid_directions)

    def _at(self, angles: Tensor) -> Tensor:
        raise NotImplementedError


@dataclass(frozen=True)
class StripRadiation(_Radiation):
    """The radiation of a strip's solved currents."""

    solution: Solution

    def far_grid(self) -> Tensor:
        strip = self.model.strip
        return squared(strip.far_field(self.solution, self.model.grid_probe)) / strip.length**2

    def _at(self, angles: Tensor) -> Tensor:
        strip = self.model.strip
        return strip.far_field(self.solution, strip.probe_coupling(angles)) / strip.length


@dataclass(frozen=True)
class _SweptRadiation(_Radiation):
    """The radiation under many incidences, from `fields` at a skeleton's angles."""

    skeleton: Skeleton
    fields: Tensor

    def _at(self, angles: Tensor) -> Tensor:
        return self.skeleton.shares(angles)(self.fields)


def design_plan(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Plan:
    """The model that designs are made in: harmonics, unless `patches` asks for rooftops."""
    basis: _Basis = LargeStrip if resolution.self_coupling == "diagonal" else HarmonicStrip
    if resolution.patches:
        basis = RooftopStrip
    return _plan(panel, basis, _unknowns(panel, shape, resolution), _DESIGN_SAMPLES)


def check_plans(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> list[Plan]:
    """Rooftop models that each halve the segments of the one before; at least two."""
    wanted = max(
        _SEGMENTS_PER_WAVELENGTH * panel.wavelengths[0],
        1.5 * _unknowns(panel, shape, resolution),
        _FEWEST_SEGMENTS,
    )
    first = shape[0] * math.ceil(wanted / shape[0])
    ladder = [first * 2**level for level in range(4)]
    ladder = ladder[:2] + [count for count in ladder[2:] if count <= _MOST_OPTIONAL_SEGMENTS]
    return [_plan(panel, RooftopStrip, segments, CHECK_SAMPLES) for segments in ladder]


def sharper(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Resolution:
    """A resolution with at least half as many harmonics again as the automatic choice."""
    if resolution.patches or resolution.self_coupling == "diagonal":
        return resolution
    modes = max(_unknowns(panel, shape, Resolution()) * 3 // 2 | 1, resolution.modes or 0)
    return resolution.model_copy(update={"modes": modes})


def search_resolution(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Resolution:
    """Rooftops, in which changing a cell is a low-rank update."""
    if resolution.self_coupling != "exact":
        return resolution
    per_cell = _SEARCH_SEGMENTS_PER_WAVELENGTH * panel.wavelengths[0] / shape[0]
    return Resolution(patches=max(3, math.ceil(per_cell), resolution.patches or 0))


def _unknowns(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> int:
    if resolution.patches:
        return max(2, resolution.patches) * shape[0]
    wanted = max(_MODES_PER_WAVELENGTH * panel.wavelengths[0], _MODES_PER_CELL * shape[0])
    return resolution.modes or math.ceil(wanted) | 1


def _plan(panel: Panel, basis: _Basis, unknowns: int, samples: int) -> Plan:
    size = max(unknowns, 5 * samples * panel.wavelengths[0] / _LIVE_MATRICES)
    memory = _LIVE_MATRICES * 16 * min(size, 1e100) ** 2
    batch = math.ceil(min(_MOST_BATCHED, _BATCH_BYTES / memory))
    return Plan(_build, (panel, basis, unknowns, samples), unknowns, memory, batch)


def _build(panel: Panel, basis: _Basis, unknowns: int, samples: int) -> StripModel:
    strip = basis(panel.wavenumber, panel.size_m[0], panel.polarization, unknowns)
    return StripModel(panel, strip, unknowns, samples)
