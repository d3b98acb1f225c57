"""The plate as a `SurfaceModel`, and the meshes that it is designed and verified on."""

import math
from dataclasses import dataclass

from torch import Tensor

from risnet.description.geometry import Panel, Resolution
from risnet.description.sheets import Cells, Harmonics, Sheet
from risnet.errors import InputError
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive
from risnet.graph.feedback import Solution
from risnet.graph.krylov import Convergence
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import solve_waves
from risnet.kinds.plate.coupling import Mesh
from risnet.kinds.plate.currents import Plate
from risnet.models.far_field_grid import is_large, pattern_samples, plate_angles, plate_grid
from risnet.models.model import IncidentField, Plan, SurfaceModel, squared

Counts = tuple[int, int]

MOST_PATCHES = 800 * 800
MOST_PATCHES_PER_SIDE = 2048
"""The largest mesh that a check may need."""

_PATCHES_PER_WAVELENGTH = 8
_FEWEST_PER_CELL = 2
_FEWEST_PER_SIDE = 8
_MOST_OPTIONAL_PATCHES = 200 * 200
_SHARP_RESIDUAL = 1e-2
_SLOW_RESIDUAL = 3e-3
_MOST_UPDATES = 2e9
"""Unknowns times iterations: the work after which a solve gives up."""
_DESIGN_SAMPLES = 2
_CHECK_RESIDUAL, _LARGE_CHECK_RESIDUAL = 1e-4, 1e-3
_BYTES_PER_UNKNOWN = 2500


class PlateModel(SurfaceModel):
    """A plate on one mesh, with a fixed far-field grid of `grid_shape`."""

    tolerance = 0.02

    def __init__(self, panel: Panel, patches: Counts, samples: int, convergence: Convergence):
        grid, far_grid, boundary = plate_grid(panel, samples, panel.wavelengths)
        mesh = Mesh((panel.size_m[0], panel.size_m[1]), patches)
        super().__init__(panel, mesh.unknowns, samples, far_grid, boundary)
        self.grid_shape = grid.shape[0], grid.shape[1]
        self.plate = Plate(panel.wavenumber, mesh, panel.polarization, convergence)
        self.grid_probe = self.plate.probe_coupling(plate_angles(grid))

    def constitutive(self, sheet: Sheet) -> Constitutive:
        if isinstance(sheet, Cells):
            return self.plate.opaque(self.cast(sheet.impedance))
        if not isinstance(sheet, Harmonics):
            raise InputError(
                "a plate takes cells or smooth admittances; non-local sheets are strips"
            )
        series = {ELECTRIC: sheet.electric, MAGNETIC: sheet.magnetic}
        return self.plate.sheet({name: self.cast(part) for name, part in series.items()})

    def forward(self, sheet: Sheet, incidence: Tensor) -> "PlateRadiation":
        solution = self.plate.solve(self.constitutive(sheet), self.cast(incidence))
        return PlateRadiation(self, solution)

    def under(self, sheet: Sheet, illumination: IncidentField) -> "PlateRadiation":
        node, source = self.constitutive(sheet), self.drive(illumination)
        solution = solve_waves(self.plate.graph, "plate", node, source)
        return PlateRadiation(self, solution)

    def summed(self, illumination: IncidentField) -> BlockMatrix:
        return self.plate.summed_coupling(
            self.cast(illumination.incidence), self.cast(illumination.amplitudes)
        )


@dataclass(frozen=True)
class PlateRadiation:
    """See `Radiation`. Both polarisations count."""

    model: PlateModel
    solution: Solution

    def field(self, directions: Tensor) -> Tensor:
        angles = plate_angles(self.model.cast(directions))
        return self._field(self.model.plate.probe_coupling(angles[..., None, :]))

    def toward(self, directions: Tensor) -> Tensor:
        return squared(self.field(directions)).sum(-2)

    def far_grid(self) -> Tensor:
        return squared(self._field(self.model.grid_probe)).sum(-2)

    def _field(self, probe: BlockMatrix) -> Tensor:
        return self.model.plate.far_field(self.solution, probe) / math.prod(self.model.panel.size_m)


def design_plan(panel: Panel, shape: Counts, resolution: Resolution) -> Plan:
    """The model that designs are made in.

    An optimiser hides sidelobes between sparse samples of the pattern, so a mesh that is finer
    than the automatic one samples it as the check does.
    """
    _ladder(panel, shape, resolution)
    per_cell = _design_patches(panel, shape, resolution)
    finer = math.prod(per_cell) > math.prod(_design_patches(panel, shape, Resolution()))
    samples = pattern_samples(panel) if finer else _DESIGN_SAMPLES
    return _plan(panel, shape, per_cell, samples, resolution.residual)


def check_plans(panel: Panel, shape: Counts, resolution: Resolution) -> list[Plan]:
    """Two or three models on ever finer meshes."""
    ladder = _ladder(panel, shape, resolution)
    residual = _LARGE_CHECK_RESIDUAL if is_large(panel) else _CHECK_RESIDUAL
    return [_plan(panel, shape, per_cell, pattern_samples(panel), residual) for per_cell in ladder]


def sharper(panel: Panel, shape: Counts, resolution: Resolution) -> Resolution:
    """Closer solves and, unless the panel is large, half as many patches again as is automatic."""
    automatic = max(_design_patches(panel, shape, Resolution()))
    patches = math.ceil(1.5 * automatic)
    small = math.prod(shape) * (2 * patches) ** 2 <= _MOST_OPTIONAL_PATCHES
    changes = {"patches": max(patches, resolution.patches or 0)} if small else {}
    residual = min(resolution.residual, _SHARP_RESIDUAL)
    return resolution.model_copy(update=changes | {"residual": residual})


def _design_patches(panel: Panel, shape: Counts, resolution: Resolution) -> Counts:
    """The patches along the two sides of a cell."""

    def count(side: float, cells: int) -> int:
        if resolution.patches:
            return max(resolution.patches, math.ceil(2 / cells))
        # A cell that is a rounded quarter of a wavelength should not cost a third patch.
        wanted = max(0.95 * _PATCHES_PER_WAVELENGTH * side, _FEWEST_PER_SIDE)
        return max(math.ceil(wanted / cells), _FEWEST_PER_CELL)

    x, y = map(count, panel.wavelengths, shape)
    return x, y


def _ladder(panel: Panel, shape: Counts, resolution: Resolution) -> list[Counts]:
    """The check's patches per cell: 3, 4 and 6 for cells of λ/4, unless the design had over 3."""
    if resolution.modes or resolution.self_coupling != "exact":
        raise InputError("modes and self_coupling are a strip's settings; a plate has patches")

    def rungs(automatic: int, design: int) -> list[int]:
        counts = [math.ceil(1.5 * automatic), 2 * automatic]
        while len(counts) < 3 or counts[-3] < design:
            counts.append(2 * counts[-2])
        return counts[-3:]

    patches = (_design_patches(panel, shape, one) for one in (Resolution(), resolution))
    ladder = list(zip(*map(rungs, *patches), strict=True))
    _, finest, optional = ((x * shape[0], y * shape[1]) for x, y in ladder)
    if math.prod(finest) > MOST_PATCHES or max(finest) > MOST_PATCHES_PER_SIDE:
        width, height = panel.wavelengths
        raise InputError(
            f"a plate of {shape[0]} × {shape[1]} cells and {width:.4g} × {height:.4g} wavelengths "
            f"is too large: its check needs {finest[0]} × {finest[1]} patches, and at most "
            f"{MOST_PATCHES:,} are accepted, {MOST_PATCHES_PER_SIDE} to a side. That is 200 × 200 "
            "cells of λ/4 or 100 × 100 of λ/2. Lower the size, the frequency, the cell count or "
            "surface.patches"
        )
    return ladder if math.prod(optional) <= _MOST_OPTIONAL_PATCHES else ladder[:2]


def _plan(panel: Panel, shape: Counts, per_cell: Counts, samples: int, residual: float) -> Plan:
    patches = shape[0] * per_cell[0], shape[1] * per_cell[1]
    unknowns = Mesh((panel.size_m[0], panel.size_m[1]), patches).unknowns
    most = min(Convergence.most_iterations, int(_MOST_UPDATES / unknowns))
    convergence = Convergence(residual, _SLOW_RESIDUAL, most_iterations=most)
    arguments = panel, patches, samples, convergence
    return Plan(PlateModel, arguments, unknowns, _BYTES_PER_UNKNOWN * unknowns)
