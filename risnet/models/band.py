"""One set of cells at several frequencies, as one model."""

from collections.abc import Callable, Iterator

from torch import Tensor, nn

from risnet.description.cells import Cell, DiscreteCell, Faults
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution
from risnet.description.sheets import Cells, Sheet, cells_of, cells_reflecting
from risnet.models.model import Plan, Radiation, SurfaceModel
from risnet.models.plans import design_plan

DESIGN_POINTS, CHECK_POINTS = 5, 9
"""A check also looks halfway between the frequencies that a design was made for."""


def held(sheet: Sheet, cell: Cell | None, faults: Faults, panel: Panel, other: Panel) -> Sheet:
    """A sheet at another frequency, with each cell's state or bias held.

    A sheet without cells keeps its admittances.
    """
    if not isinstance(sheet, Cells):
        return sheet
    if cell is None:
        return cells_of(sheet.impedance, other)
    cells = cell.retuned(sheet, panel, other)
    if isinstance(cell, DiscreteCell) and sheet.impedance.requires_grad:
        # A mixture of states keeps its distance from the nearest one, which carries the gradient.
        apart = sheet.reflection - cell.snap(sheet, panel).reflection.detach()
        cells = cells_reflecting(cells.reflection + apart, other)
    return faults.apply(cells, cell, other)


class BandModel(SurfaceModel):
    """The first of its models is at the design's own frequency."""

    def __init__(self, plans: tuple[Plan, ...], cell: Cell | None, faults: Faults) -> None:
        own, *others = (plan.build() for plan in plans)
        far_grid = own.grid_directions, own.grid_weights
        super().__init__(own.panel, own.unknowns, own.samples, far_grid, own.boundary)
        self.own, self.others = own, nn.ModuleList(others)
        self.cell, self.faults = cell, faults

    def forward(self, sheet: Sheet, incidence: Tensor) -> Radiation:
        return self.own(sheet, incidence)

    def tunings(self, sheet: Sheet) -> Iterator[tuple[SurfaceModel, Sheet]]:
        yield self.own, sheet
        for model in self.others:
            assert isinstance(model, SurfaceModel)
            yield model, held(sheet, self.cell, self.faults, self.panel, model.panel)


def band_panels(design: DesignValue, count: int) -> list[Panel]:
    """The design's panel at about `count` frequencies across its band, ends included."""
    assert design.band_hz is not None
    panel = design.panel
    wanted, checked = (panel.frequencies_in(*design.band_hz, n) for n in (count, CHECK_POINTS))
    return panel.swept([*wanted, *checked], "the band")[: len(wanted)]


def over_band(design: DesignValue, plan_for: Callable[[Panel], Plan], count: int) -> Plan:
    """A plan for the design's panel that also covers its band, if it has one."""
    own = plan_for(design.panel)
    if design.band_hz is None:
        return own
    others = [panel for panel in band_panels(design, count) if panel != design.panel]
    plans = own, *map(plan_for, others)
    memory = sum(plan.memory for plan in plans)
    return Plan(BandModel, (plans, design.cell, design.faults), own.unknowns, memory)


def working_plan(design: DesignValue, shape: tuple[int, int], resolution: Resolution) -> Plan:
    """The model that a design is optimised in, for a sheet of the given shape."""
    return over_band(
        design,
        lambda panel: design_plan(panel, shape, resolution).given(design.cell),
        DESIGN_POINTS,
    )
