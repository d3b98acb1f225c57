"""The `Kind` of the printed plate."""

import math

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.description.unit_cell import PeriodicPorts, UnitCell
from risnet.errors import InputError
from risnet.kinds.plate.kind import AnyPlate
from risnet.kinds.printed_plate import model
from risnet.kinds.printed_plate.reflection import board_of, load_axes, periodic_ports, unit_cell


class PrintedPlate(AnyPlate):
    """Equal cells of metal, vias and up to four loads, on layers over a ground."""

    name = "printed plate"
    polarizations = ("tm", "te", "slant", "rhcp", "lhcp")
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    sharper = staticmethod(model.sharper)
    unit_cells = staticmethod(model.unit_cells)
    model_error = staticmethod(model.model_error)

    def require_solvable(self, panel: Panel) -> None:
        model.require_solvable(panel)
        if panel.circular and len(axes := set(load_axes(panel))) < 2:
            raise InputError(
                f"this cell has loads only along {'xy'[axes.pop()]}, so it cannot steer a circular "
                "wave. Draw loads along x and y, as experiment=dual_polarized does"
            )

    def caveat(self, panel: Panel) -> str | None:
        error = self.model_error(panel)
        return (
            None
            if error is None
            else (
                "This board is too large for its edges to be solved. For nine designs in ten, that "
                f"moves the efficiency by less than {error:.2f}."
            )
        )

    def served_plane(self, panel: Panel) -> float | None:
        if len(set(load_axes(panel))) > 1 or panel.polarization not in ("tm", "te"):
            return None
        return math.pi / 2 * (model.principal_axis(panel) != (panel.polarization == "te"))

    def mirrors(self, panel: Panel) -> tuple[bool, bool]:
        artwork = board_of(panel).artwork
        centred = [artwork.centre(load) == 0 for load in artwork.loads]
        x, y = (artwork.symmetric[i] and all(one[i] for one in centred) for i in (0, 1))
        return x, y

    def unit_cell(self, panel: Panel) -> UnitCell:
        axis = model.principal_axis(panel)
        return unit_cell(panel, 0.0, 0.0, bool(axis), axis)

    def reflections(self, cells: Cells, panel: Panel) -> Tensor:
        """The infinite array's Γ with each cell's loads, for E along each load's axis."""
        loads = cells.impedance.unflatten(-1, (-1, panel.loads_per_cell))
        if panel.calibration:
            loads = torch.from_numpy(panel.calibration.typical(loads.numpy(), panel.frequency_hz))
        found = self.periodic_ports(panel, 0.0, 0.0).reflection(loads)
        return found.diagonal(0, -2, -1)[..., load_axes(panel)].flatten(-2)

    def periodic_ports(
        self, panel: Panel, theta: float, phi: float, check: bool = False
    ) -> PeriodicPorts:
        return periodic_ports(panel, theta, phi, check)

    def driven_loads(self, panel: Panel, phi: float = 0.0) -> list[int]:
        principal = model.principal_axis(panel, phi)
        return [index for index, axis in enumerate(load_axes(panel)) if axis == principal]


KIND = PrintedPlate()
