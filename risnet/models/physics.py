"""A surface with its cells and its design model: what training and `risnet.panel` both run."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.description.sheets import Cells, Sheet
from risnet.em.constants import FIELD_PARTS
from risnet.models.controls import Controls
from risnet.models.far_field_grid import signed_field
from risnet.models.model import Radiation, SurfaceModel
from risnet.models.plans import surface_plan


class PanelPhysics(nn.Module):
    """Directions are (θ, φ) in radians, with θ signed and, on a strip, φ = 0.

    Attributes:
        model: the design model under the surface's own polarisation.
        others: the same under further ones, built when they are first needed.
    """

    def __init__(self, surface: Surface, cell: Cell) -> None:
        super().__init__()
        self.surface, self.cell = surface, cell
        self.model = surface_plan(surface).given(cell).build()
        self.others = nn.ModuleDict()
        self.controls = Controls(surface, cell)

    def cells(self, controls: Any) -> Cells:
        """The cells at a user's controls, in the model's precision and on its device."""
        return self.controls(self.model.cast(self.controls.checked(controls)))

    def forward(self, sheet: Sheet, incidence: Tensor, toward: Tensor) -> Tensor:
        """The field `(..., P, 2, K)` toward `(..., P, 2)` under the waves `(..., K, 2)`."""
        return self._field(self.model(sheet, incidence), toward)

    def illuminated(self, sheet: Sheet, incidence: Tensor) -> Callable[[Tensor], Tensor]:
        """Solve under TM and TE waves `(..., K, 2)`.

        The result maps directions `(..., P, 2)` to the fields `(..., P, K, 2, 2)`, with the
        scattered polarisation in the rows. A strip's column for the other wave is zero.
        """
        own = self.surface.polarization
        served = FIELD_PARTS if self.surface.sides == 2 else (own,)
        solved = {name: self._model_for(name)(sheet, incidence) for name in served}

        def scattering(toward: Tensor) -> Tensor:
            fields = {name: self._field(one, toward).mT for name, one in solved.items()}
            nothing = torch.zeros_like(fields[served[0]])
            return torch.stack([fields.get(name, nothing) for name in FIELD_PARTS], -1)

        return scattering

    def _field(self, radiation: Radiation, toward: Tensor) -> Tensor:
        return signed_field(radiation, self.surface, self.model.cast(toward))

    def _model_for(self, polarization: str) -> SurfaceModel:
        if polarization == self.surface.polarization:
            return self.model
        if polarization not in self.others:
            other = self.surface.changed("the other polarization", polarization=polarization)
            with torch.inference_mode(False):
                model = surface_plan(other).given(self.cell).build()
                self.others[polarization] = model.to(self.model.wavelengths)
        return self.others[polarization]  # type: ignore[return-value]
