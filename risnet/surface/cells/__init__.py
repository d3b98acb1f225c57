"""Cell models: which impedances a cell can take, and how it is driven."""

from typing import Annotated

from pydantic import Field

from risnet.surface.cells.continuous import ContinuousCell
from risnet.surface.cells.discrete import DiscreteCell, PhaseStates
from risnet.surface.cells.faults import Faults
from risnet.surface.cells.series_varactor import SeriesVaractor, SteppedVaractor
from risnet.surface.cells.switched import ImpedanceStates, PinDiode
from risnet.surface.cells.table import ObliqueRow, TableCell, TableState
from risnet.surface.cells.varactor import VaractorCell

Cell = Annotated[
    ContinuousCell
    | PhaseStates
    | VaractorCell
    | TableCell
    | SeriesVaractor
    | SteppedVaractor
    | PinDiode
    | ImpedanceStates,
    Field(discriminator="kind"),
]

__all__ = [
    "Cell",
    "ContinuousCell",
    "DiscreteCell",
    "Faults",
    "ObliqueRow",
    "PhaseStates",
    "TableCell",
    "TableState",
    "VaractorCell",
]
