"""The numbers that gradient descent varies, for each kind of sheet."""

from dataclasses import dataclass, field
from typing import Protocol

import torch
from torch import Tensor

from risnet.description.cells import Faults
from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, Harmonics, Sheet
from risnet.errors import InputError


class Variables(Protocol):
    """A differentiable map from real numbers to the sheets that are allowed."""

    def sheet(self, values: Tensor) -> Sheet:
        """The sheets that a batch of values stands for."""

    def values(self, sheet: Sheet) -> Tensor:
        """The values that give a sheet, or the allowed one nearest to it."""

    def project(self, values: Tensor) -> Tensor:
        """The nearest allowed values."""


@dataclass(frozen=True)
class CellVariables:
    """The cells' settings, within the unit box. Those on one control count by their mean,
    and those of faulty cells have no effect."""

    cell: CellModel
    panel: Panel
    faults: Faults = field(default_factory=Faults)

    def sheet(self, values: Tensor) -> Cells:
        cells = self.cell.sheet(self.panel.wiring.mean(values), self.panel)
        return self.faults.apply(cells, self.cell, self.panel)

    def values(self, sheet: Sheet) -> Tensor:
        if not isinstance(sheet, Cells):
            raise InputError("expected a design of opaque cells, got another kind")
        working = self.faults.working(sheet.shape, self.panel)
        return self.panel.wiring.mean(self.cell.setting(sheet, self.panel), working)

    def project(self, values: Tensor) -> Tensor:
        return values.clamp(0, 1)


@dataclass(frozen=True)
class HarmonicVariables:
    """The real and imaginary parts of both admittances' Fourier series."""

    lossless: bool

    def sheet(self, values: Tensor) -> Harmonics:
        series = torch.complex(values[..., :2], values[..., 2:])
        if self.lossless:
            series = (series - series.flip(-3, -2).conj()) / 2
        return Harmonics(*series.unbind(-1))

    def values(self, sheet: Sheet) -> Tensor:
        if not isinstance(sheet, Harmonics):
            raise InputError("expected a design of smooth admittances, got another kind")
        series = torch.stack([sheet.electric, sheet.magnetic], -1)
        return torch.cat([series.real, series.imag], -1)

    def project(self, values: Tensor) -> Tensor:
        return values
