"""The interface that each kind of surface implements. `risnet.kinds.panels` looks one up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution, Surface
from risnet.description.sheets import Cells, NonLocal
from risnet.description.unit_cell import PeriodicPorts, UnitCell
from risnet.errors import InputError
from risnet.models.model import Plan

Shape = tuple[int, int]
"""(nx, ny), with ny = 1 on a strip."""


class Arrangement:
    """Where a panel's cells and ports lie: what files and scenes need of a kind."""

    def cells(self, panel: Panel) -> tuple[int, ...]:
        """The number of a loaded panel's cells along each finite side."""
        assert panel.board is not None
        return panel.board.cells_in(panel.size_m)

    def loads_per_cell(self, panel: Panel) -> int:
        """How many loads set one cell."""
        return panel.board.loads_per_cell if panel.board else 1

    def regular(self, panel: Panel) -> bool:
        """Whether the cells lie in rows and columns. If not, they are a list, `(N, 1)`."""
        return True

    def places(self, panel: Panel) -> list[Any] | None:
        """(x/λ, y/λ) of each cell, `(nx, ny, 2)`, unless equal cells divide the panel."""
        return None

    def ports(self, panel: Panel) -> dict[str, np.ndarray]:
        """What tells a user which of their ports each load belongs to, by name, `(nx, ny)`."""
        return {}

    def rim_m(self, panel: Panel) -> float:
        """How far the structure reaches beyond the cells."""
        return panel.board.rim_m if panel.board else 0.0


class Kind:
    """The models and the limits of one kind of surface.

    Attributes:
        name: for a person, such as `strip`.
        takes_harmonics: whether it can be designed as band-limited X_j, with no cells.
        takes_near_fields: whether a scene can excite its models' mesh of currents with any field,
            and not only with plane waves.
    """

    name: str
    arrangement = Arrangement()
    polarizations: tuple[str, ...] = ("tm", "te")
    takes_harmonics = False
    takes_near_fields = False

    def completed(self, values: dict[str, Any]) -> dict[str, Any]:
        """A panel's unchecked settings, with those that follow from a file that they name."""
        return values

    def known_frequencies(self, panel: Panel) -> list[float] | None:
        """The frequencies at which the cell is known, at normal incidence; None if it is solved."""
        return None

    def frequencies_in(self, panel: Panel, low: float, high: float) -> list[float] | None:
        """The frequencies in a band at which the panel is known; None if it is solved at any."""
        return None

    def verdicts(self, panel: Panel) -> dict[str, bool | None]:
        """The flags among a design's metrics that the panel itself decides."""
        return {}

    def require_solvable(self, panel: Panel) -> None:
        """Raise `InputError`, without any work, for a panel beyond this kind's limits."""

    def caveat(self, panel: Panel) -> str | None:
        """One line on what the panel's figures leave out, shown with each result."""
        return None

    def model_error(self, panel: Panel) -> float | None:
        """An estimate of the error in efficiency that no refinement shows, if there is one."""
        return None

    def served_plane(self, panel: Panel) -> float | None:
        """φ, in radians, of the one plane of incidence whose waves the cells act on, if so."""
        return None

    def mirrors(self, panel: Panel) -> tuple[bool, bool]:
        """Whether mirroring x, and y, leaves the panel as it is."""
        return True, True

    def unit_cell(self, panel: Panel) -> UnitCell:
        """How a loaded cell reflects at normal incidence, among cells with the same load."""
        raise InputError(f"an ideal {self.name} has no board. Use surface=printed_strip")

    def reflections(self, cells: Cells, panel: Panel) -> Tensor:
        """Γ that each cell or load stands for, `(nx, ny)`."""
        return cells.reflection

    def periodic_ports(
        self, panel: Panel, theta: float, phi: float, check: bool = False
    ) -> PeriodicPorts | None:
        """The infinite array with each load as a port, if the kind has that.

        The wave comes from (θ, φ) in radians. With `check` the cell is solved on another mesh.
        """
        return None

    def driven_loads(self, panel: Panel, phi: float = 0.0) -> list[int]:
        """The loads of a cell that lie along the field of a wave in the plane φ."""
        return list(range(panel.loads_per_cell))

    def unit_cells(self, panel: Panel, incidence: Tensor) -> list[UnitCell]:
        """The infinite array under each of the plane waves (θ, φ) in radians, `(K, 2)`."""
        raise InputError(f"an ideal {self.name} has no board. Use surface=printed_strip")

    def design_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        """The model that training and optimisation run in, for a sheet of the given shape."""
        raise NotImplementedError

    def check_plans(self, panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
        """Two or more ever finer models. From the second on they are finer than the design's."""
        raise NotImplementedError

    def sharper(self, panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
        """A somewhat finer resolution, for work on a single design."""
        return resolution

    def search_resolution(self, panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
        """The resolution that the states of few-state cells are searched at."""
        return resolution

    def interference(self, designs: Sequence[DesignValue]) -> list[dict[str, float | None]]:
        """The metrics that need every incidence, where those are affordable, for like designs."""
        return [{} for _ in designs]

    def non_local(
        self,
        request: DesignValue,
        surface: Surface,
        response: Tensor | None,
        *,
        passive: bool,
        power_ratio: float,
    ) -> NonLocal:
        """The sheet that realises a user's response T, or else one that serves the request."""
        raise InputError(f"a {self.name} cannot be non-local. Use surface=strip or paper")


def kind_of(panel: Panel) -> Kind:
    """The kind of a panel that was read from settings or from a file."""
    kind = getattr(panel, "kind", None)
    if not isinstance(kind, Kind):
        raise InputError("a description alone has no models. Make it a ModelledPanel")
    return kind
