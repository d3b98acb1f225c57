"""Cell models: which impedances a cell can take, and how it is driven."""

from typing import Annotated

from pydantic import Field

from risnet.description.cells.continuous import ContinuousCell
from risnet.description.cells.discrete import DiscreteCell, PhaseStates
from risnet.description.cells.faults import Faults
from risnet.description.cells.series_varactor import SeriesVaractor, SteppedVaractor
from risnet.description.cells.several import Switches, Varactors
from risnet.description.cells.switched import ImpedanceStates, OnePortStates, PinDiode
from risnet.description.cells.table import ObliqueRow, TableCell, TableState
from risnet.description.cells.varactor import VaractorCell

Cell = Annotated[
    ContinuousCell
    | PhaseStates
    | VaractorCell
    | TableCell
    | SeriesVaractor
    | SteppedVaractor
    | PinDiode
    | ImpedanceStates
    | OnePortStates
    | Switches
    | Varactors,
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
