"""The `Kind` of the printed strip."""

from risnet.description.geometry import Panel, Resolution
from risnet.kinds.printed_strip import model
from risnet.kinds.strip.kind import AnyStrip
from risnet.models.kind import Shape
from risnet.models.model import Plan


class PrintedStrip(AnyStrip):
    """One load in each cell."""

    name = "printed strip"
    unit_cell = staticmethod(model.unit_cell)
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    unit_cells = staticmethod(model.unit_cells)
    require_solvable = staticmethod(model.require_solvable)

    def interference_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        """The first finer model's board, with a pattern that is sampled more sparsely."""
        return model.design_plan(panel, shape, resolution)


KIND = PrintedStrip()
