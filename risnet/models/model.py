"""What the metrics need of a surface's physics, whatever its shape and basis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import torch
from torch import Tensor

from risnet.description.cells import Cell
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, Sheet
from risnet.em.constants import FIELD_PARTS
from risnet.graph.constitutive import Constitutive
from risnet.graph.operators import ComplexModule
from risnet.memory import require_memory


class Radiation(Protocol):
    """The scattered power density in z > 0 for K incident waves.

    It is normalised so that an ideal aperture has cos θi cos θr toward its target.
    """

    def field(self, directions: Tensor) -> Tensor:
        """The far field's θ (TM) and φ (TE) parts, `(..., P, 2, K)`.

        Their squares add up to the density. In the specular direction a large surface gives Γ cos
        θ.
        """

    def toward(self, directions: Tensor) -> Tensor:
        """The density `(..., P, K)` toward the directions (u, v), `(..., P, 2)`."""

    def far_grid(self) -> Tensor:
        """The density `(..., S, K)` on the model's `grid_directions`."""


def squared(field: Tensor) -> Tensor:
    """|field|², which unlike `abs` has a gradient at zero."""
    return field.real**2 + field.imag**2


@dataclass(frozen=True, eq=False)
class IncidentField:
    """W incident fields, each a sum of the same K plane waves.

    Attributes:
        incidence: (θ, φ) in radians, `(K, 2)`.
        amplitudes: of the TM and the TE wave, `(K, 2, W)`. Those of foci may have batch axes.
    """

    incidence: Tensor
    amplitudes: Tensor

    def part(self, polarization: str) -> Tensor:
        """The amplitudes `(K, W)` of the one polarisation that a strip is solved for."""
        return self.amplitudes[:, FIELD_PARTS.index(polarization)]


class Updates(Protocol):
    """One solved design whose cells change one at a time, for less than a new solve costs.

    Cells are counted along the flattened `(nx, ny)`.
    """

    impedance: Tensor

    def trials(self, cells: Tensor, impedance: Tensor) -> Radiation:
        """A batch of designs, each with one of `cells` changed to its `impedance`, `(B,)`."""

    def accept(self, cell: Tensor, impedance: Tensor) -> None:
        """Make one change permanent."""


class SurfaceModel(ComplexModule):
    """A panel at one resolution.

    Attributes:
        unknowns: the size of its largest linear system.
        samples: how many points per beamwidth λ/L the pattern is searched with.
        grid_directions: (u, v) of a quadrature over the upper half-space, `(S, 2)`.
        grid_weights: `(S,)`, so that Σ weight · density = power_ratio · cos θi.
        boundary: (u, v) offsets that lie one beamwidth from a beam, `(R, 2)`.
        edge_allowance: the shares by which the ends of the real panel may lower, and raise, the
            efficiency on any board that the model stands for.
        tolerance: how far the last refinement may move efficiency and power_ratio, or a lobe's
            field relative to the main beam's, for the figures to count as converged.
    """

    tolerance = 0.005
    edge_allowance = 0.0, 0.0

    grid_directions: Tensor
    grid_weights: Tensor
    boundary: Tensor
    wavelengths: Tensor

    def __init__(
        self,
        panel: Panel,
        unknowns: int,
        samples: int,
        far_grid: tuple[Tensor, Tensor],
        boundary: Tensor,
    ) -> None:
        super().__init__()
        self.panel = panel
        self.unknowns = unknowns
        self.samples = samples
        self._drive: tuple[IncidentField, tuple[object, ...], Any] | None = None
        self.register_buffer("grid_directions", far_grid[0], persistent=False)
        self.register_buffer("grid_weights", far_grid[1], persistent=False)
        self.register_buffer("boundary", boundary, persistent=False)
        sides = torch.tensor(panel.wavelengths, dtype=torch.float64)
        self.register_buffer("wavelengths", sides, persistent=False)

    def constitutive(self, sheet: Sheet) -> Constitutive:
        """D of a batch of sheets, in this model's basis."""
        raise NotImplementedError

    def forward(self, sheet: Sheet, incidence: Tensor) -> Radiation:
        """Scatter the plane waves (θ, φ) in radians, `(..., K, 2)`, off a batch of sheets."""
        raise NotImplementedError

    def under(self, sheet: Sheet, illumination: IncidentField) -> Radiation:
        """The radiation under sums of plane waves. Each sum costs one right-hand side."""
        raise NotImplementedError

    def summed(self, illumination: IncidentField) -> Any:
        """What such sums drive the surface with, whatever its sheet."""
        raise NotImplementedError

    def drive(self, illumination: IncidentField) -> Any:
        """`summed`, cached, since a search keeps its incident field for every step."""
        state = self.wavelengths.dtype, self.wavelengths.device, torch.is_inference_mode_enabled()
        if self._drive is None or self._drive[:2] != (illumination, state):
            self._drive = illumination, state, self.summed(illumination)
        return self._drive[2]

    def tunings(self, sheet: Sheet) -> Iterator[tuple["SurfaceModel", Sheet]]:
        """The model and the sheet at each frequency that this stands for, its own first."""
        yield self, sheet

    def each_field(self, radiation: Radiation, directions: Tensor) -> Tensor:
        """`Radiation.field` on each of the M boards that it stands for, `(..., M, P, 2, K)`."""
        return radiation.field(directions)[..., None, :, :, :]

    def probed(self, radiation: Radiation, directions: Tensor) -> tuple[Tensor, Tensor]:
        """`Radiation.toward` as a design is measured by it, with the target as the first direction.

        The second result, `(...)`, is the first wave's density there on the nominal board.
        """
        density = radiation.toward(directions)
        return density, density[..., 0, 0]

    def updates(self, cells: Cells, incidence: Tensor | IncidentField) -> Updates | None:
        """Low-rank updates of one design under waves `(K, 2)` or their sums, if there are any."""
        return None

    def cast(self, tensor: Tensor) -> Tensor:
        """A real or complex tensor in this model's precision, on its device."""
        real = self.wavelengths.dtype
        dtype = torch.promote_types(real, torch.complex64) if tensor.is_complex() else real
        return tensor.to(self.wavelengths.device, dtype)

    def beamwidths(self, offset: Tensor) -> Tensor:
        """The length of (u, v) offsets `(..., 2)` in units of λ/L along each axis."""
        return (offset * self.wavelengths).square().sum(-1).sqrt()


@dataclass(frozen=True)
class Plan:
    """A model that is not built yet, with the bytes that solving one design in it takes.

    `batch` is how many designs are best verified together.
    """

    factory: Callable[..., SurfaceModel]
    arguments: tuple[object, ...]
    unknowns: int
    memory: float
    batch: int = 1

    def given(self, cell: Cell | None) -> "Plan":
        """This plan, with whatever the cell's description tells about the structure around it."""
        return self

    def family(self) -> "Plan | None":
        """For an unknown structure, the plan of the mean over plausible ones; else None."""
        return None

    def require_memory(self, designs: int = 1) -> None:
        """Raise `InputError` if a batch of that many designs cannot be solved here."""
        batch = f" for a batch of {designs}" if designs > 1 else ""
        require_memory(
            designs * self.memory,
            f"a model of {min(self.unknowns, 10**300):.6g} unknowns{batch}",
            "Lower the size, the frequency, the cell count, the resolution or the batch size.",
        )

    def build(self) -> SurfaceModel:
        """A new model in double precision on the CPU."""
        self.require_memory()
        # A shared model outlives its first caller, and later ones may need gradients.
        with torch.inference_mode(False):
            return self.factory(*self.arguments)

    def shared(self) -> SurfaceModel:
        """The plan's model, built once per geometry. Callers must not move or cast it."""
        return _shared(self)


_shared = lru_cache(maxsize=16)(Plan.build)
