"""One state of one surface, made for one pair of directions."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from torch import Tensor

from risnet.errors import RisnetWarning
from risnet.settings import Settings
from risnet.surface.cells import Cell, DiscreteCell, Faults
from risnet.surface.geometry import Panel, Resolution
from risnet.surface.goal import Direction, Goal
from risnet.surface.sheets import Cells, Sheet


class Origin(Settings):
    """How a design was made. `resolution` is the model that shaped it, if one did."""

    method: str
    resolution: Resolution | None = None


@dataclass(frozen=True, eq=False)
class DesignValue:
    """A sheet without batch axes, on its panel, with the directions that it serves.

    Attributes:
        nulls_deg: directions that the incident wave should not reach.
        interferers_deg: other incidences that should not reach the target.
        cell: the hardware behind a sheet of cells, if it is known.
        given_states: the cells' states as a file gave them, `(nx, ny)`.
    """

    panel: Panel
    sheet: Sheet
    incidence_deg: Direction
    target_deg: Direction
    origin: Origin | None = None
    notes: str | None = None
    nulls_deg: tuple[Direction, ...] = ()
    interferers_deg: tuple[Direction, ...] = ()
    cell: Cell | None = None
    faults: Faults = field(default_factory=Faults)
    given_states: Tensor | None = None

    @property
    def goal(self) -> Goal:
        """The directions as tensors."""
        return Goal.from_degrees(
            self.incidence_deg, self.target_deg, self.nulls_deg, self.interferers_deg
        )

    @property
    def resolution(self) -> Resolution | None:
        """That of the model that shaped the design, if one did."""
        return self.origin.resolution if self.origin else None

    def with_sheet(self, sheet: Sheet, origin: Origin | None) -> Self:
        """The same request, answered by another sheet."""
        hardware = {} if isinstance(sheet, Cells) else {"cell": None, "faults": Faults()}
        return replace(self, sheet=sheet.detached(), origin=origin, given_states=None, **hardware)  # type: ignore[arg-type]

    def cell_states(self) -> Tensor | None:
        """Each few-state cell's index, `(nx, ny)`."""
        if self.given_states is not None:
            return self.given_states
        if isinstance(self.cell, DiscreteCell) and isinstance(self.sheet, Cells):
            return self.cell.states(self.sheet, self.panel)
        return None

    def cell_biases(self) -> dict[str, Tensor]:
        """The quantities that drive the cells, by name, each `(nx, ny)`."""
        if self.cell is None or not isinstance(self.sheet, Cells):
            return {}
        return self.cell.biases(self.sheet, self.panel, self.cell_states())

    def warn_of_crossed_wave(self) -> None:
        """Warn if most of the incident field lies across all of a board's loads."""
        plane = self.panel.kind.served_plane(self.panel)
        if plane is not None and abs(math.cos(math.radians(self.incidence_deg[1]) - plane)) < 0.7:
            warnings.warn(
                f"the loads act on {self.panel.polarization.upper()} waves that arrive in the "
                f"plane φ = {math.degrees(plane):g}°, and this one has φ = "
                f"{self.incidence_deg[1]:g}°. Change the incidence's φ or surface.polarization",
                RisnetWarning,
                stacklevel=2,
            )

    def describe(self) -> str:
        """The directions and the polarisation, such as `0° to 35°, TM`."""
        incidence, target = (
            f"({theta:g}°, {phi:g}°)" if phi else f"{theta:g}°"
            for theta, phi in (self.incidence_deg, self.target_deg)
        )
        return f"{incidence} to {target}, {self.panel.polarization.upper()}"


AnyDesign = TypeVar("AnyDesign", bound=DesignValue)


def stacked(designs: Sequence[DesignValue]) -> tuple[Sheet, Goal]:
    """The sheets and the goals of like designs, as one batch."""
    first, *others = designs
    names = "incidence_deg", "target_deg", "nulls_deg", "interferers_deg"
    goals = Goal.from_degrees(*([getattr(one, name) for one in designs] for name in names))
    return first.sheet.stacked([one.sheet for one in others]), goals  # type: ignore[misc]
