"""An ideal cell with a free phase."""

import cmath
import math
from typing import Literal, Self

import torch
from pydantic import PositiveFloat, model_validator
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells

_SMALLEST_REACTANCE = 1e-4


class ContinuousCell(CellModel):
    """An opaque cell whose reflection phase is free within bounds.

    Attributes:
        reactance: the bounds on X/η for TM, and on the susceptance Bη for TE. A large positive
            value carries a surface wave too short for any model to resolve.
        magnitude: |Γ| at normal incidence; below 1 the cell is lossy.
        max_magnitude: if set, |Γ| is a second control between `magnitude` and this. Above 1 the
            cell amplifies.
    """

    kind: Literal["continuous"] = "continuous"
    reactance: tuple[float, float] = (-20.0, 2.0)
    magnitude: PositiveFloat = 1.0
    max_magnitude: PositiveFloat | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.reactance[0] >= self.reactance[1]:
            raise ValueError(f"reactance must be [lowest, highest], got {list(self.reactance)}")
        if self.max_magnitude is not None and self.max_magnitude <= self.magnitude:
            raise ValueError(
                f"max_magnitude {self.max_magnitude} must exceed magnitude {self.magnitude}"
            )
        return self

    @property
    def controls(self) -> int:
        return 1 if self.max_magnitude is None else 2

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        low, high = map(math.atan, self.reactance)
        angle = low + (high - low) * setting[..., 0]
        # Both Zs and 1/Zs must be finite for the coefficients X_j to exist.
        nudge = torch.where(angle.abs() < _SMALLEST_REACTANCE, _SMALLEST_REACTANCE - angle, 0)
        angle = angle + nudge.detach()
        size = torch.full_like(angle, self.magnitude)
        if self.max_magnitude is not None:
            size = size + (self.max_magnitude - self.magnitude) * setting[..., 1]
        # (1 + Γ)/(1 − Γ) for Γ = −size·exp(−2j·angle), written so that no loss is exactly none.
        # TE is the dual, with Γ of the other sign.
        sign, edge = (1, angle.cos()) if panel.polarization == "tm" else (-1, angle.sin())
        distance = (1 - size) ** 2 + 4 * size * edge**2
        reactance = sign * 2 * size * (2 * angle).sin()
        return Cells(torch.complex((1 - size**2) / distance, reactance / distance))

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        reflection = cells.reflection * (-1 if panel.polarization == "tm" else 1)
        return self._clipped(reflection.angle(), reflection.abs())

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        wrapped = torch.remainder(phase + math.pi, 2 * math.pi) - math.pi
        return self._clipped(wrapped, torch.ones_like(phase))

    def held_at(self, value: float, panel: Panel) -> complex:
        """`value` is the reflection phase in degrees."""
        reflection = torch.tensor(
            cmath.rect(self.magnitude, math.radians(value)), dtype=torch.cdouble
        )
        return complex(Cells.reflecting(reflection).impedance)

    def _clipped(self, phase: Tensor, size: Tensor) -> Tensor:
        low, high = map(math.atan, self.reactance)
        controls = [(-phase / 2 - low) / (high - low)]
        if self.max_magnitude is not None:
            controls.append((size - self.magnitude) / (self.max_magnitude - self.magnitude))
        return torch.stack(controls, -1).clamp(0, 1)
