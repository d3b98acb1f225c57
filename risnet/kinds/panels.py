"""Panels and surfaces that know their kind. Settings and files are read into these."""

import math
from functools import cache
from typing import Any, Self

from pydantic import model_validator
from torch import Tensor

from risnet.description.geometry import Panel, Surface
from risnet.description.sheets import cells_of
from risnet.description.unit_cell import UnitCell
from risnet.models.kind import Kind


@cache
def find_kind(sides: int, construction: str) -> Kind:
    """A kind, imported on first use, so that a command loads only the solver that it needs."""
    match construction, sides:
        case "sheet", 1:
            from risnet.kinds.strip.kind import KIND as STRIP

            return STRIP
        case "sheet", _:
            from risnet.kinds.plate.kind import KIND as PLATE

            return PLATE
        case "elements", _:
            from risnet.kinds.elements import plate, strip

            return strip.KIND if sides == 1 else plate.KIND
        case "printed", 1:
            from risnet.kinds.printed_strip.kind import KIND as PRINTED_STRIP

            return PRINTED_STRIP
        case "printed", _:
            from risnet.kinds.printed_plate.kind import KIND as PRINTED_PLATE

            return PRINTED_PLATE
    from risnet.kinds.network.kind import KIND as NETWORKS

    return NETWORKS[sides]


class ModelledPanel(Panel):
    """A panel that its kind can solve. It answers what a description alone cannot."""

    @model_validator(mode="before")
    @classmethod
    def _from_its_file(cls, values: Any) -> Any:
        if not (isinstance(values, dict) and values.get("network")):
            return values
        if values.get("board") or values.get("model", "sheet") != "sheet":
            raise ValueError("a network is the whole panel. Leave out board and model")
        return find_kind(2, "network").completed(values)

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        kind = self.kind
        if self.polarization not in kind.polarizations:
            raise ValueError(
                f"the polarization on a {kind.name} is one of {', '.join(kind.polarizations)}, "
                f"got {self.polarization}"
            )
        kind.require_solvable(self)
        if self.control != "cell" and kind.takes_harmonics:
            raise ValueError("an ideal strip takes no control. Give it fewer, wider cells")
        if self.control != "cell" and not kind.arrangement.regular(self):
            raise ValueError(f"control={self.control} needs ports in rows and columns")
        if self.calibration and self.loaded:
            loads = math.prod(kind.arrangement.cells(self)) * self.loads_per_cell
            self.calibration.require_loads(loads, self.loads_per_cell)
        return self

    @property
    def kind(self) -> Kind:
        """The physics of this kind of surface."""
        return find_kind(self.sides, self.construction)

    @property
    def panel(self) -> "ModelledPanel":
        return ModelledPanel(**self.model_dump(include=set(Panel.model_fields)))

    @property
    def unit_cell(self) -> UnitCell:
        unit = self.kind.unit_cell(self)
        if self.calibration is None:
            return unit
        return self.calibration.unit_cell(unit, self.frequency_hz, self.kind.driven_loads(self)[0])

    @property
    def loads_per_cell(self) -> int:
        return self.kind.arrangement.loads_per_cell(self)

    @property
    def places(self) -> list[Any] | None:
        return self.kind.arrangement.places(self)

    @property
    def served_plane(self) -> float | None:
        return self.kind.served_plane(self)

    def frequencies_in(self, low: float, high: float, count: int) -> list[float]:
        own = self.kind.frequencies_in(self, low, high)
        return super().frequencies_in(low, high, count) if own is None else own

    def reflections(self, loads: Tensor) -> Tensor:
        return self.kind.reflections(cells_of(loads, self), self)


class ModelledSurface(ModelledPanel, Surface):
    """A panel that knows its kind, divided into its cells."""
