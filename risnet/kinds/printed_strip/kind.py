"""What the printed strip answers."""

from functools import partial
from typing import Any

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution
from risnet.description.kind import Picture, Shape
from risnet.kinds.printed_strip import model
from risnet.kinds.strip.kind import AnyStrip
from risnet.models.model import Plan


class PrintedStrip(AnyStrip):
    """One load in each cell."""

    name = "printed strip"
    loaded = True
    unit_cell = staticmethod(model.unit_cell)
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    unit_cells = staticmethod(model.unit_cells)
    require_solvable = staticmethod(model.require_solvable)

    def interference_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        """The first finer model's board, with a pattern that is sampled more sparsely."""
        return model.design_plan(panel, shape, resolution)

    def picture(self, design: DesignValue, baseline: DesignValue | None) -> Picture:
        from risnet.kinds.printed_strip import plots

        shared = super().picture(design, baseline).views
        views: dict[str, Any] = {
            "pattern": shared["pattern"],
            "loads": partial(plots.draw_loads, design=design, baseline=baseline),
            "transfer_map": shared["transfer_map"],
            "board": partial(plots.draw_board, design=design),
        }
        mosaic = [["pattern", "transfer_map"], ["loads", "board"]]
        return Picture(views, mosaic, (11.5, 6.8), (3, 2.2), (3, 2))


KIND = PrintedStrip()
