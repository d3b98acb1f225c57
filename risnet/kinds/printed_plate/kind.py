"""What the printed plate answers."""

import math

import torch
from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.sheets import Loads
from risnet.description.unit_cell import UnitCell
from risnet.errors import InputError
from risnet.kinds.plate.kind import AnyPlate
from risnet.kinds.printed_plate import model


class PrintedPlate(AnyPlate):
    """Any rectangles of metal and up to four loads in each cell."""

    name = "printed plate"
    polarizations = ("tm", "te", "slant", "rhcp", "lhcp")
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    sharper = staticmethod(model.sharper)
    unit_cells = staticmethod(model.unit_cells)
    model_error = staticmethod(model.model_error)

    def require_solvable(self, panel: Panel) -> None:
        model.require_solvable(panel)
        axes = {load.axis for load in model.board_of(panel).loads}
        if panel.circular and len(axes) < 2:
            raise InputError(
                f"this cell has loads only along {axes.pop()}, so it cannot steer a circular wave. "
                "Draw loads along x and y, as experiment=dual_polarized does"
            )

    def caveat(self, panel: Panel) -> str | None:
        error = self.model_error(panel)
        return (
            None
            if error is None
            else (
                "This board is too large for its edges to be solved, which can move the efficiency "
                f"by about {error:.2f}."
            )
        )

    def served_plane(self, panel: Panel) -> float | None:
        if len(
            {load.axis for load in model.board_of(panel).loads}
        ) > 1 or panel.polarization not in ("tm", "te"):
            return None
        return math.pi / 2 * (model.principal_axis(panel) != (panel.polarization == "te"))

    def mirrors(self, panel: Panel) -> tuple[bool, bool]:
        loads, metal = model.board_of(panel).loads, model.solver_of(panel, 1).mesh.symmetric
        x, y = (
            metal[i] and all(one.box_m[i] == -one.box_m[i + 2] for one in loads) for i in (0, 1)
        )
        return x, y

    def unit_cell(self, panel: Panel) -> UnitCell:
        return model.normal_cell(
            model.board_of(panel), panel.wavenumber, model.principal_axis(panel)
        )

    def reflections(self, design: DesignValue) -> Tensor:
        """Each load's is that for E along its own axis."""
        assert isinstance(design.sheet, Loads)
        panel, board = design.panel, model.board_of(design.panel)
        units = [
            model.normal_cell(board, panel.wavenumber, "xy".index(one.axis)) for one in board.loads
        ]
        loads = design.sheet.impedance.unflatten(-1, (-1, len(units))).unbind(-1)
        return torch.stack(
            [Loads(*pair).reflection for pair in zip(loads, units, strict=True)], -1
        ).flatten(-2)


KIND = PrintedPlate()
