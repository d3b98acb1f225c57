"""What the ideal plate answers, and what every plate shares."""

from functools import partial

from torch import nn

from risnet.description.cells import Cell
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Surface
from risnet.description.kind import Kind, Picture, Shape
from risnet.kinds.plate import model
from risnet.kinds.plate.directions import SkyDirections
from risnet.policy.plate_net import PlateNet


class AnyPlate(Kind):
    """A surface that is finite along x and y, whatever its cells are made of."""

    directions = SkyDirections()
    block_weights = 14

    def highest_orders(self, shape: Shape) -> Shape:
        return shape

    def network(
        self, surface: Surface, cell: Cell, channels: int, dilations: tuple[int, ...]
    ) -> nn.Module:
        return PlateNet(surface, cell, channels, dilations)

    def picture(self, design: DesignValue, baseline: DesignValue | None) -> Picture:
        from risnet.kinds.plate import plots

        views = {
            "pattern": partial(plots.draw_pattern, design=design),
            "cell_phases": partial(plots.draw_cells, design=design),
            "cut": partial(plots.draw_cut, design=design, baseline=baseline),
        }
        mosaic = [["pattern", "cell_phases"], ["cut", "cut"]]
        return Picture(views, mosaic, (11.5, 7.6), (1, 1), (2, 1))


class IdealPlate(AnyPlate):
    """Cells of surface impedance."""

    name = "plate"
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    sharper = staticmethod(model.sharper)

    def caveat(self, panel: Panel) -> str:
        return "These cells are ideal. For a real board, which differs, use surface=printed_plate."


KIND = IdealPlate()
