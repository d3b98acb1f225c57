"""A varactor cell: L₁ in parallel with L₂, C and R in series.

The circuit is from Abeywickrama, Zhang and Yuen, "Intelligent Reflecting Surface: Practical Phase
Shift Model and Beamforming Optimization".
"""

import math
from typing import Annotated, Any, Literal, Self

import torch
from pydantic import Field, NonNegativeFloat, model_validator
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.units import Farads, Henries

_PHASE_SAMPLES = 256
_Capacitance = Annotated[Farads, Field(gt=0)]


class VaractorCell(CellModel):
    """The capacitance is free within its range.

    The setting is linear in the lossless circuit's reflection phase rather than in C, nearly all
    of whose effect lies in a narrow resonance. The arithmetic is real, which ONNX can export.
    """

    kind: Literal["varactor"] = "varactor"
    parallel_inductance_h: Annotated[Henries, Field(gt=0)] = 2.5e-9
    series_inductance_h: Annotated[Henries, Field(ge=0)] = 0.7e-9
    resistance_ohm: NonNegativeFloat = 1.0
    capacitance_f: tuple[_Capacitance, _Capacitance] = (0.47e-12, 2.35e-12)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_range(self.capacitance_f)
        return self

    @property
    def dispersive(self) -> bool:
        return True

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        return {"capacitance_f": self.capacitance(cells, panel)}

    def at(self, capacitance: Tensor, panel: Panel) -> Cells:
        """The cells at capacitances in farads."""
        omega = 2 * math.pi * panel.frequency_hz
        reactance = omega * self.series_inductance_h - 1 / (omega * capacitance)
        square = self.resistance_ohm**2 + reactance**2
        susceptance = reactance / square + 1 / (omega * self.parallel_inductance_h)
        conductance = self.resistance_ohm / square
        scale = IMPEDANCE * (conductance**2 + susceptance**2)
        return Cells(torch.complex(conductance / scale, susceptance / scale))

    def capacitance(self, cells: Cells, panel: Panel) -> Tensor:
        """The capacitances that give the cells, clipped to the range."""
        omega = 2 * math.pi * panel.frequency_hz
        resistance, reactance = (IMPEDANCE * torch.view_as_real(cells.impedance)).unbind(-1)
        square = resistance**2 + reactance**2
        susceptance = reactance / square - 1 / (omega * self.parallel_inductance_h)
        series = susceptance / ((resistance / square) ** 2 + susceptance**2)
        found = 1 / (omega * (omega * self.series_inductance_h - series))
        return found.nan_to_num(0.0).clamp(*self.capacitance_f)

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        low, high = self._angle_range(panel)
        angle = low + (high - low) * setting[..., 0]
        omega = 2 * math.pi * panel.frequency_hz
        susceptance = angle.sin() / IMPEDANCE + angle.cos() / (omega * self.parallel_inductance_h)
        reactance = omega * self.series_inductance_h + angle.cos() / susceptance
        return self.at(1 / (omega * reactance), panel)

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        low, high = self._angle_range(panel)
        angle = torch.atan2(*self._tangent(self.capacitance(cells, panel), panel))
        return ((angle - low) / (high - low)).clamp(0, 1)[..., None]

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        return nearest_phase(self, phase, panel)

    def held_at(self, value: float, panel: Panel) -> complex:
        """`value` is the capacitance in farads."""
        require_capacitance(value)
        return complex(self.at(torch.tensor(value, dtype=torch.float64), panel).impedance)

    def retuned(self, cells: Cells, panel: Panel, other: Panel) -> Cells:
        return self.at(self.capacitance(cells, panel), other)

    def _tangent(self, capacitance: Any, panel: Panel) -> tuple[Any, Any]:
        """ηB of the lossless circuit as a fraction, whose angle goes on through the resonance."""
        omega = 2 * math.pi * panel.frequency_hz
        detuning = 1 - omega**2 * self.series_inductance_h * capacitance
        numerator = omega * capacitance - detuning / (omega * self.parallel_inductance_h)
        return IMPEDANCE * numerator, detuning

    def _angle_range(self, panel: Panel) -> list[float]:
        return [math.atan2(*self._tangent(end, panel)) for end in self.capacitance_f]


def nearest_phase(cell: CellModel, phase: Tensor, panel: Panel) -> Tensor:
    """`CellModel.follow` for any cell with one control, by trying its whole range."""
    grid = torch.linspace(0, 1, _PHASE_SAMPLES, dtype=phase.dtype, device=phase.device)
    available = cell.sheet(grid[:, None], panel).reflection_pairs
    wanted = torch.stack([phase.cos(), phase.sin()], -1)
    alignment = wanted @ (available / available.square().sum(-1, keepdim=True).sqrt()).T
    # The farthest from ψ is the nearest to ψ + π, so that ψ = 0 is a short.
    return grid[alignment.argmin(-1, keepdim=True)]


def require_range(capacitance_f: tuple[float, float]) -> None:
    """Raise `ValueError` unless the range rises."""
    if capacitance_f[0] >= capacitance_f[1]:
        raise ValueError(f"capacitance_f must be [lowest, highest], got {list(capacitance_f)}")


def require_capacitance(value: float) -> None:
    """Raise `InputError` unless a stuck cell's value can be a capacitance in farads."""
    if not 0 < value < 1e-6:
        raise InputError(f"a stuck varactor needs a capacitance such as 1.2pF, got {value:g}")
