"""One state of one surface, made for one goal."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from torch import Tensor

from risnet.description.cells import Cell, DiscreteCell, Faults
from risnet.description.feed import Feed, Point
from risnet.description.geometry import Panel, Resolution
from risnet.description.goal import Direction, Goal, steering_axis, tangential
from risnet.description.sheets import Cells, Sheet
from risnet.errors import RisnetWarning
from risnet.settings import Settings

GOAL_KEYS = ("targets_deg", "weights", "band_hz", "feed", "focus_m")
"""What a goal may have beyond one plane wave, one direction and one frequency."""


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
        targets_deg, weights: all the beams, if there are several. The first is `target_deg`.
        band_hz: the frequencies (low, high) that it should serve.
        feed: the horn that illuminates it, whose central ray is `incidence_deg`.
        focus_m: the point that it serves, whose direction is `target_deg`.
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
    targets_deg: tuple[Direction, ...] = ()
    weights: tuple[float, ...] = ()
    band_hz: tuple[float, float] | None = None
    feed: Feed | None = None
    focus_m: Point | None = None

    @property
    def goal(self) -> Goal:
        """The directions as tensors."""
        return Goal.from_degrees(**_goal_values(vars(self)), feed=self.feed)

    def further_goals(self) -> dict[str, Any]:
        """The design's values of any `GOAL_KEYS`, as plain containers."""
        values = {key: value for key in GOAL_KEYS if (value := getattr(self, key))}
        return values | ({"feed": self.feed.model_dump(exclude_none=True)} if self.feed else {})

    @property
    def resolution(self) -> Resolution | None:
        """The resolution of the model that made the design, if a model did."""
        return self.origin.resolution if self.origin else None

    def with_sheet(self, sheet: Sheet, origin: Origin | None) -> Self:
        """A design for the same goal with another sheet."""
        hardware = {} if isinstance(sheet, Cells) else {"cell": None, "faults": Faults()}
        return replace(self, sheet=sheet.detached(), origin=origin, given_states=None, **hardware)  # type: ignore[arg-type]

    def cell_states(self) -> Tensor | None:
        """The state index of each few-state cell, `(nx, ny)`."""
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
        plane = self.panel.served_plane
        if plane is not None and abs(math.cos(math.radians(self.incidence_deg[1]) - plane)) < 0.7:
            warnings.warn(
                f"the loads act on {self.panel.polarization.upper()} waves that arrive in the "
                f"plane φ = {math.degrees(plane):g}°, and this one has φ = "
                f"{self.incidence_deg[1]:g}°. Change the incidence's φ or surface.polarization",
                RisnetWarning,
                stacklevel=2,
            )

    def warn_of_unsteered_target(self) -> None:
        """Warn if shared columns or rows keep the beam more than half its width off the target."""
        if (axis := steering_axis(self.panel)) is None or self.feed or self.focus_m:
            return
        goal = self.goal
        offsets = (tangential(goal.targets) - tangential(goal.incidence))[..., 1 - axis]
        if offsets.abs().max() * self.panel.wavelengths[1 - axis] > 0.5:
            warnings.warn(
                f"with control={self.panel.control} the panel steers only along {'xy'[axis]}, and "
                f"the target needs steering along {'yx'[axis]} too. Change the target's φ or "
                "the control",
                RisnetWarning,
                stacklevel=2,
            )

    def describe(self) -> str:
        """The goal and the polarisation, such as `0° to 35°, TM`."""
        incidence, *targets = (
            f"({theta:g}°, {phi:g}°)" if phi else f"{theta:g}°"
            for theta, phi in (self.incidence_deg, *(self.targets_deg or [self.target_deg]))
        )
        source = f"a feed at {_shown(self.feed.position_m)}" if self.feed else incidence
        ends = f"a focus at {_shown(self.focus_m)}" if self.focus_m else " and ".join(targets)
        if self.band_hz:
            ends += f" over {self.band_hz[0] / 1e9:.4g} to {self.band_hz[1] / 1e9:.4g} GHz"
        return f"{source} to {ends}, {self.panel.polarization.upper()}"


def _shown(point: Point) -> str:
    return f"({', '.join(f'{part:.3g}' for part in point)}) m"


def _goal_values(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "incidence": fields["incidence_deg"],
        "target": fields["target_deg"],
        "nulls": fields.get("nulls_deg", ()),
        "interferers": fields.get("interferers_deg", ()),
        "beams": fields["targets_deg"][1:],
        "weights": [weight / fields["weights"][0] for weight in fields["weights"][1:]],
        "focus": [fields["focus_m"]] if fields["focus_m"] else [],
    }


def goal_batch(requests: Sequence[Mapping[str, Any]]) -> Goal:
    """One batch from goals of the same form, each given as the fields of a `DesignValue`."""
    each = [_goal_values(fields) for fields in requests]
    lists = {name: [values[name] for values in each] for name in each[0]}
    return Goal.from_degrees(**lists, feed=requests[0]["feed"])


AnyDesign = TypeVar("AnyDesign", bound=DesignValue)


def stacked(designs: Sequence[DesignValue]) -> tuple[Sheet, Goal]:
    """The sheets and the goals of like designs, as one batch."""
    first, *others = designs
    goals = goal_batch([vars(one) for one in designs])
    return first.sheet.stacked([one.sheet for one in others]), goals  # type: ignore[misc]
