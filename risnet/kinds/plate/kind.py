"""The `Kind` of the ideal plate, and what every plate shares."""

from risnet.description.geometry import Panel
from risnet.kinds.plate import model
from risnet.models.kind import Kind


class AnyPlate(Kind):
    """A surface that is finite along x and y, whatever its cells are made of."""


class IdealPlate(AnyPlate):
    """Cells of surface impedance."""

    name = "plate"
    takes_near_fields = True
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    sharper = staticmethod(model.sharper)

    def caveat(self, panel: Panel) -> str:
        return "These cells are ideal. For a real board, which differs, use surface=printed_plate."


KIND = IdealPlate()
