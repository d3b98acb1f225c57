"""One state of one surface, made for one pair of directions."""

from dataclasses import dataclass

from risnet.settings import Settings
from risnet.surface.geometry import Panel, Resolution
from risnet.surface.goal import Direction, Goal
from risnet.surface.sheets import Sheet


class Origin(Settings):
    """How a design was made. `resolution` is the model that shaped it, if one did."""

    method: str
    resolution: Resolution | None = None


@dataclass(frozen=True, eq=False)
class DesignValue:
    """A sheet without batch axes, on its panel, with the directions that it serves."""

    panel: Panel
    sheet: Sheet
    incidence_deg: Direction
    target_deg: Direction
    origin: Origin | None = None
    notes: str | None = None

    @property
    def goal(self) -> Goal:
        """The directions as tensors."""
        return Goal.from_degrees(self.incidence_deg, self.target_deg)

    def describe(self) -> str:
        """The directions and the polarisation, such as `0° to 35°, TM`."""
        incidence, target = (
            f"({theta:g}°, {phi:g}°)" if phi else f"{theta:g}°"
            for theta, phi in (self.incidence_deg, self.target_deg)
        )
        return f"{incidence} to {target}, {self.panel.polarization.upper()}"
