"""The `Kind` of a strip of coupled elements."""

from collections.abc import Sequence

from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution
from risnet.description.goal import in_plane, tangential
from risnet.em.constants import FIELD_PARTS
from risnet.errors import InputError
from risnet.evaluation.metrics import check_models
from risnet.kinds.elements.model import FarFieldGrid
from risnet.kinds.elements.plans import Recipe, caveat_for, checks_of, design_recipe, lattice_of
from risnet.kinds.strip.interference import interference
from risnet.kinds.strip.kind import AnyStrip
from risnet.models.far_field_grid import CHECK_SAMPLES, strip_angles, strip_grid
from risnet.models.kind import Shape
from risnet.models.model import Plan

MOST_CELLS = 1024
MOST_WAVELENGTHS = 512

_DESIGN_SAMPLES = 3


class ElementStrip(AnyStrip):
    """One port in each cell."""

    name = "strip of elements"

    def caveat(self, panel: Panel) -> str:
        return caveat_for("printed_strip")

    def design_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        return _recipe(panel, shape, resolution).plan()

    def check_plans(self, panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
        return checks_of(_recipe(panel, shape, resolution), CHECK_SAMPLES)

    def interference(self, designs: Sequence[DesignValue]) -> list[dict[str, float | None]]:
        """The interference figures on the nominal board, which depends on the designs' cell."""
        model = check_models(designs[0])[0]
        return [vars(interference(model, [design])[0]) for design in designs]


def _recipe(panel: Panel, shape: Shape, resolution: Resolution) -> Recipe:
    if shape[0] > MOST_CELLS or panel.wavelengths[0] > MOST_WAVELENGTHS:
        raise InputError(
            f"a strip of {shape[0]} elements and {panel.wavelengths[0]:.4g} wavelengths is too "
            f"large: at most {MOST_CELLS} cells and {MOST_WAVELENGTHS} wavelengths are accepted. "
            "Check the units, metres and hertz, or use surface.model=sheet"
        )
    lattice = lattice_of(panel, shape, (FIELD_PARTS.index(panel.polarization),))
    return design_recipe(panel, lattice, _far_field_grid, _DESIGN_SAMPLES, resolution.residual)


def _far_field_grid(panel: Panel, samples: int) -> FarFieldGrid:
    _, (directions, weights), boundary = strip_grid(panel, samples, panel.wavelengths[0])
    return FarFieldGrid(directions[:, None], weights, boundary, _leaving, _arriving)


def _leaving(directions: Tensor) -> Tensor:
    return in_plane(strip_angles(directions))


def _arriving(incidence: Tensor) -> Tensor:
    return _leaving(tangential(incidence))


KIND = ElementStrip()
