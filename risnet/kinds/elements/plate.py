"""The `Kind` of a plate of coupled elements."""

import math

import torch

from risnet.description.geometry import Panel, Resolution
from risnet.errors import InputError
from risnet.kinds.elements.model import FarFieldGrid
from risnet.kinds.elements.plans import Recipe, caveat_for, checks_of, design_recipe, lattice_of
from risnet.kinds.plate.kind import AnyPlate
from risnet.models.far_field_grid import pattern_samples, plate_angles, plate_grid
from risnet.models.kind import Shape
from risnet.models.model import Plan

MOST_CELLS = 128 * 128
MOST_CELLS_PER_SIDE = 512
MOST_WAVELENGTHS = 64

_DESIGN_SAMPLES = 2
_SHARP_RESIDUAL = 3e-3


class ElementPlate(AnyPlate):
    """A table holds for E along either axis, so each cell has two crossed ports with one Γ."""

    name = "plate of elements"

    def caveat(self, panel: Panel) -> str:
        return caveat_for("printed_plate")

    def design_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        return _recipe(panel, shape, resolution).plan()

    def check_plans(self, panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
        return checks_of(_recipe(panel, shape, resolution), pattern_samples(panel))

    def sharper(self, panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
        """Closer solves."""
        residual = min(resolution.residual, _SHARP_RESIDUAL)
        return resolution.model_copy(update={"residual": residual})

    search_resolution = sharper


def _recipe(panel: Panel, shape: Shape, resolution: Resolution) -> Recipe:
    width, height = panel.wavelengths
    if (
        math.prod(shape) > MOST_CELLS
        or max(shape) > MOST_CELLS_PER_SIDE
        or max(width, height) > MOST_WAVELENGTHS
    ):
        raise InputError(
            f"a plate of {shape[0]} × {shape[1]} elements and {width:.4g} × {height:.4g} "
            f"wavelengths is too large: at most {MOST_CELLS:,} cells are accepted, with "
            f"{MOST_CELLS_PER_SIDE} cells and {MOST_WAVELENGTHS} wavelengths to a side. Check the "
            "units, metres and hertz, or use surface.model=sheet"
        )
    lattice = lattice_of(panel, shape, (0, 1))
    return design_recipe(panel, lattice, _far_field_grid, _DESIGN_SAMPLES, resolution.residual)


def _far_field_grid(panel: Panel, samples: int) -> FarFieldGrid:
    grid, (_, weights), boundary = plate_grid(panel, samples, panel.wavelengths)
    return FarFieldGrid(grid, weights, boundary, plate_angles, torch.clone)


KIND = ElementPlate()
