"""The states that a surface can be in. The last two axes run along x and y; a strip has one y."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.unit_cell import UnitCell
from risnet.em import fourier
from risnet.em.constants import IMPEDANCE
from risnet.graph.constitutive import reciprocal

_ROUNDING = 1e-9
_EXTREME = 1e-4


@dataclass(frozen=True)
class _Tensors:
    def detached(self) -> Self:
        """A copy on the CPU in double precision, outside autograd."""
        return self._map(
            lambda value: value.detach().cpu().cdouble() if value.is_complex() else value.cpu()
        )

    def __getitem__(self, index: Any) -> Self:
        return self._map(lambda value: value[index])

    def stacked(self, others: Sequence[Self]) -> Self:
        """This sheet and others of the same shape, stacked along a new first axis."""
        names = [name for name, value in vars(self).items() if isinstance(value, Tensor)]
        parts = {n: torch.stack([getattr(one, n) for one in (self, *others)]) for n in names}
        return replace(self, **parts)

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

    def is_passive(self) -> bool:
        """Whether neither admittance has a negative real part anywhere."""
        series = torch.stack([self.electric, self.magnetic])
        for count in reversed(self.shape):
            series = fourier.sample_series(series, 8 * count).mT
        return bool(series.real.min() >= -_ROUNDING * (1 + series.abs().max()))


@dataclass(frozen=True)
class Cells(_Tensors):
    """Equal opaque cells with the impedances Zs/η, `(..., nx, ny)`, from −x and −y upward."""

    impedance: Tensor

    @classmethod
    def reflecting(cls, reflection: Tensor, *, exact: bool = False) -> Self:
        """The cells with the given Γ.

        Shorts and opens are moved by 0.01° so that Zs and 1/Zs both stay finite. With `exact`,
        a |Γ| within rounding of 1 gives a resistance of exactly 0.
        """
        real, imag = torch.view_as_real(reflection).unbind(-1)
        absorbed = 1 - real**2 - imag**2
        if exact:
            absorbed = torch.where(absorbed.abs() < 1e-14, 0, absorbed)
        imag = torch.where(
            (real.abs() - 1).abs() + imag.abs() < _EXTREME, imag + 2 * _EXTREME, imag
        )
        distance = (1 - real) ** 2 + imag**2
        return cls(torch.complex(absorbed / distance, 2 * imag / distance))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells along x and y."""
        return self.impedance.shape[-2], self.impedance.shape[-1]

    @property
    def reflection(self) -> Tensor:
        """Γ of each cell at normal incidence."""
        return torch.view_as_complex(self.reflection_pairs)

    @property
    def reflection_pairs(self) -> Tensor:
        """Γ as (real, imaginary), `(..., nx, ny, 2)`. Networks use this, as ONNX has only reals."""
        r, x = torch.view_as_real(self.impedance).unbind(-1)
        return torch.stack([r**2 + x**2 - 1, 2 * x], -1) / ((r + 1) ** 2 + x**2)[..., None]

    def is_passive(self) -> bool:
        """Whether no cell amplifies."""
        return bool((self.impedance.real >= -_ROUNDING * (1 + self.impedance.abs())).all())

    def harmonics(self, highest: tuple[int, int]) -> Harmonics:
        """The exact series of Y_JE = 2/Zs and Y_MH = 2 Zs up to the given orders along x and y."""
        pair = 2 * reciprocal(self.impedance), 2 * self.impedance
        return Harmonics(*(_series(values, highest) for values in pair))


@dataclass(frozen=True)
class Loads(Cells):
    """A board's cells. `impedance` is each load's Z/η, and Γ is the infinite array's."""

    unit: UnitCell

    @property
    def reflection_pairs(self) -> Tensor:
        return self.unit.reflections(torch.view_as_real(self.impedance))

    def harmonics(self, highest: tuple[int, int]) -> Harmonics:
        """The loads as an impedance sheet, each spread over its cell. It has no Y_MH."""
        electric = _series(self.unit.squares * reciprocal(self.impedance), highest)
        return Harmonics(electric, torch.zeros_like(electric))


def cells_of(impedance: Tensor, panel: Panel) -> Cells:
    """A panel's cells from their impedances over η: loads on a board, and else Zs."""
    return Loads(impedance, panel.unit_cell) if panel.loaded else Cells(impedance)


def cells_reflecting(reflection: Tensor, panel: Panel, *, exact: bool = False) -> Cells:
    """A panel's cells from their Γ; see `Cells.reflecting`. A board's loads stay passive."""
    if not panel.loaded:
        return Cells.reflecting(reflection, exact=exact)
    resistance, reactance = panel.unit_cell.loads(torch.view_as_real(reflection)).unbind(-1)
    return cells_of(torch.complex(resistance.clamp(min=0), reactance), panel)


def _series(values: Tensor, highest: tuple[int, int]) -> Tensor:
    return fourier.cell_series(fourier.cell_series(values, highest[1]).mT, highest[0]).mT


@dataclass(frozen=True)
class NonLocal(_Tensors):
    """Any matrix D on a strip's harmonics −J … J, `(..., 2N, 2N)` with N = 2J + 1.

    It maps the fields E and then ηH to the currents ηJ and then M.
    """

    matrix: Tensor

    @property
    def shape(self) -> tuple[int, int]:
        """The number of harmonics along x and y."""
        return self.matrix.shape[-1] // 2, 1

    def is_passive(self) -> bool:
        """Whether no field draws power from the sheet: D + Dᴴ has no negative eigenvalue."""
        eigenvalues = torch.linalg.eigvalsh(self.matrix + self.matrix.mH)
        return bool(eigenvalues.min() >= -_ROUNDING * self.matrix.abs().max())

    def is_reciprocal(self) -> bool:
        """Whether D equals its reciprocal partner."""
        error = (self.matrix - reversed_in_time(self.matrix.mT)).abs().max()
        return bool(error <= _ROUNDING * self.matrix.abs().max())


def reversed_in_time(matrix: Tensor) -> Tensor:
    """Ω A Ω for a matrix laid out as `NonLocal`'s; Ω negates each order and the magnetic half."""
    blocks = matrix.unflatten(-1, (2, -1)).unflatten(-3, (2, -1)).flip(-3, -1)
    signs = matrix.new_tensor([[1, -1], [-1, 1]])[:, None, :, None]
    return (signs * blocks).reshape(matrix.shape)


Sheet = Cells | Harmonics | NonLocal


def panel_axes(values: Tensor, panel: Panel) -> Tensor:
    """An array `(..., nx, ny)` as users see it: without the y axis on a strip, and with a further
    one for the loads of a cell that has several."""
    if panel.loads_per_cell > 1:
        return values.unflatten(-1, (-1, panel.loads_per_cell))
    return values.flatten(-3 + panel.sides)


@dataclass(frozen=True)
class Coefficients:
    """The paper's X_j in SI units, on the orthonormal harmonics of the panel.

    The orders run from −J to J along each axis: `(..., 2J + 1)` for a strip and
    `(..., 2Jx + 1, 2Jy + 1)` for a plate.
    """

    JE: Tensor
    MH: Tensor

    @classmethod
    def of(cls, sheet: Cells | Harmonics, panel: Panel) -> Self:
        """The Fourier coefficients X_j of a sheet.

        For cells the orders run to three times the cell count. Of several loads in a cell, the
        first counts.
        """
        if isinstance(sheet, Cells):
            sheet = sheet[..., :: panel.loads_per_cell]
            sheet = sheet.harmonics((3 * sheet.shape[0], 0) if panel.is_strip else sheet.shape)
        norm = math.sqrt(math.prod(panel.size_m))
        pair = sheet.electric * (norm / IMPEDANCE), sheet.magnetic * (norm * IMPEDANCE)
        return cls(*(values.flatten(-3 + panel.sides) for values in pair))

    def sheet(self, panel: Panel) -> Harmonics:
        """The smooth sheet that has these coefficients."""
        norm = math.sqrt(math.prod(panel.size_m))
        pair = self.JE * (IMPEDANCE / norm), self.MH / (IMPEDANCE * norm)
        return Harmonics(
            *(values.reshape(*values.shape, *[1] * (2 - panel.sides)) for values in pair)
        )
