"""How far a built board strays from its drawing."""

from dataclasses import replace
from typing import Annotated, TypeVar

import numpy as np
import torch
from pydantic import Field
from scipy.special import ndtri

from risnet.description.cells import Cell
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.errors import InputError
from risnet.settings import Settings
from risnet.units import Fraction

AnyPanel = TypeVar("AnyPanel", bound=Panel)
Share = Annotated[Fraction, Field(ge=0, le=0.3)]


class Tolerances(Settings):
    """Gaussian errors, as rms fractions of the nominal values.

    Attributes:
        load: of each varactor's capacitance, or else of each load's impedance, independently.
        permittivity: of the whole substrate's. Several layers share one error.
    """

    load: Share = 0.0
    permittivity: Share = 0.0

    def __bool__(self) -> bool:
        return bool(self.load or self.permittivity)

    def boards(self, panel: AnyPanel, count: int) -> list[AnyPanel]:
        """Equally likely panels. Each is a new solve, so a few quantiles stand in for draws."""
        if (self.load and not panel.loaded) or (self.permittivity and not panel.board):
            raise InputError(
                "tolerances of the loads and the permittivity are a printed board's. Use "
                "surface=printed_strip, or --phase-error for ideal cells"
            )
        if not (self.permittivity and panel.board):
            return [panel]
        errors = ndtri((np.arange(count) + 0.5) / count)
        factors = np.exp(self.permittivity * errors / errors.std())
        return [
            panel.changed("the tolerance", board=panel.board.with_permittivity(factor))
            for factor in factors.tolist()
        ]

    def scatter(
        self, cells: Cells, cell: Cell | None, panel: Panel, generator: torch.Generator
    ) -> Cells:
        """The loads with one draw of their errors, differentiably."""
        if not self.load:
            return cells
        like = cells.impedance.real
        errors = torch.randn(like.shape, generator=generator, device=like.device, dtype=like.dtype)
        factors = (self.load * errors).exp()
        if cell is None:
            return replace(cells, impedance=cells.impedance * factors)
        return cell.scattered(cells, panel, factors)
