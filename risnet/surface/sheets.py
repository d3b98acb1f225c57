"""The states that a surface can be in. The last two axes run along x and y; a strip has one y."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from torch import Tensor

from risnet.em import fourier
from risnet.em.constants import IMPEDANCE
from risnet.em.constitutive import reciprocal
from risnet.surface.geometry import Panel


@dataclass(frozen=True)
class _Tensors:
    def detached(self) -> Self:
        """A copy on the CPU in double precision, outside autograd."""
        return self._map(
            lambda value: value.detach().cpu().cdouble() if value.is_complex() else value.cpu()
        )

    def __getitem__(self, index: Any) -> Self:
        return self._map(lambda value: value[index])

    def _map(self, change: Any) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: change(v) for k, v in values.items() if isinstance(v, Tensor)})


@dataclass(frozen=True)
class Harmonics(_Tensors):
    """Smooth admittances: the Fourier series of η Y_JE and Y_MH / η, `(..., 2Jx+1, 2Jy+1)`."""

    electric: Tensor
    magnetic: Tensor

    @property
    def shape(self) -> tuple[int, int]:
        """The number of orders along x and y."""
        return self.electric.shape[-2], self.electric.shape[-1]


@dataclass(frozen=True)
class Cells(_Tensors):
    """Equal opaque cells with the impedances Zs/η, `(..., nx, ny)`, from −x and −y upward."""

    impedance: Tensor

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells along x and y."""
        return self.impedance.shape[-2], self.impedance.shape[-1]

    @property
    def reflection(self) -> Tensor:
        """Γ of each cell at normal incidence."""
        return (self.impedance - 1) / (self.impedance + 1)

    def harmonics(self, highest: tuple[int, int]) -> Harmonics:
        """The exact series of Y_JE = 2/Zs and Y_MH = 2 Zs up to the given orders along x and y."""

        def series(values: Tensor) -> Tensor:
            return fourier.cell_series(fourier.cell_series(values, highest[1]).mT, highest[0]).mT

        return Harmonics(series(2 * reciprocal(self.impedance)), series(2 * self.impedance))


Sheet = Cells | Harmonics


@dataclass(frozen=True)
class Coefficients:
    """The paper's X_j in SI units, on the orthonormal harmonics of the panel.

    The orders run from −J to J along each axis: `(..., 2J + 1)` for a strip and
    `(..., 2Jx + 1, 2Jy + 1)` for a plate.
    """

    JE: Tensor
    MH: Tensor

    @classmethod
    def of(cls, sheet: Sheet, panel: Panel) -> Self:
        """A sheet's coefficients. Those of cells are given up to three times the cell count."""
        if isinstance(sheet, Cells):
            nx, ny = sheet.shape
            sheet = sheet.harmonics((3 * nx, 0) if panel.is_strip else (nx, ny))
        norm = math.sqrt(math.prod(panel.size_m))
        pair = sheet.electric * (norm / IMPEDANCE), sheet.magnetic * (norm * IMPEDANCE)
        return cls(*(values[..., 0] if panel.is_strip else values for values in pair))

    def sheet(self, panel: Panel) -> Harmonics:
        """The smooth sheet that has these coefficients."""
        norm = math.sqrt(math.prod(panel.size_m))
        pair = self.JE * (IMPEDANCE / norm), self.MH / (IMPEDANCE * norm)
        return Harmonics(*(values[..., None] if panel.is_strip else values for values in pair))
