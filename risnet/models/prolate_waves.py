"""A basis for the far field of any thin panel, and the model of ports that radiate into it.

Toward (u, v) = sin θ (cos φ, sin φ) the field is cos θ r·J + r·N along θ and p·J + cos θ p·N
along φ, with r = (cos φ, sin φ) and p = (−sin φ, cos φ). The four parts of J and N are spectra of
sources on the panel, so they are band-limited in u and v, and prolate spheroidal functions hold
them with the fewest terms.
"""

import copy
import math
from typing import Any, Self

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.em.far_field.prolates import Prolates
from risnet.models.far_field_grid import plate_angles, plate_grid
from risnet.models.model import IncidentField, squared
from risnet.models.ports import PortModel, Ports

PARTS = 4
"""Jx, Jy, Nx and Ny. The waves are ordered (function of u, function of v, part)."""


class ProlateModel(PortModel):
    """Ports whose patterns are amplitudes of two `Prolates`, scaled so that |F|² is the density."""

    along_u: Tensor
    along_v: Tensor
    grid_u: Tensor
    grid_v: Tensor
    tolerance = 0.02

    def __init__(
        self, panel: Panel, ports: Ports, samples: int, bases: tuple[Prolates, Prolates]
    ) -> None:
        extent = bases[0].reach / math.pi, bases[1].reach / math.pi
        grid, far_grid, boundary = plate_grid(panel, samples, extent)
        super().__init__(panel, ports, samples, far_grid, boundary)
        self.grid_shape = grid.shape[0], grid.shape[1]
        for name, basis in zip(("along_u", "along_v"), bases, strict=True):
            self.register_buffer(name, basis.cosine_series(), persistent=False)
        self.register_buffer("grid_u", _values(self.along_u, grid[:, 0, 0]), persistent=False)
        self.register_buffer("grid_v", _values(self.along_v, grid[..., 1]), persistent=False)
        self.wave_count = bases[0].count * bases[1].count * self.parts(grid[0, 0]).shape[-1]
        self.store("grid_parts", self.parts(plate_angles(grid)))

    def parts(self, angles: Tensor) -> Tensor:
        """How each part shows along θ and φ toward (θ, φ) in radians, `(..., 2, parts)`."""
        return grid_parts(angles)

    def probe(self, angles: Tensor) -> Tensor:
        """The matrix `(..., 2, M)` from amplitudes to the field toward (θ, φ) in radians."""
        return probe_matrix(self.along_u, self.along_v, self.parts(angles), angles)

    def arriving(self, incidence: Tensor) -> Tensor:
        theta, phi = incidence.unbind(-1)
        tm, te = self.probe(torch.stack([-theta, phi], -1)).unbind(-2)
        along_tm, along_te = self.panel.jones
        return (along_tm * tm + along_te * te).mT + 0j

    def summed(self, illumination: IncidentField) -> Any:
        theta, phi = self.cast(illumination.incidence).unbind(-1)
        waves = self.probe(torch.stack([-theta, phi], -1)).flatten(0, 1).mT + 0j
        return waves @ self.cast(illumination.amplitudes).flatten(0, 1)

    def in_polarization(self, polarization: str) -> Self:
        """This model under another incident polarisation. The two share their tensors."""
        other = copy.copy(self)
        other.panel = self.panel.model_copy(update={"polarization": polarization})
        return other

    def leaving(self, waves: Tensor, directions: Tensor) -> Tensor:
        u, v = _values(self.along_u, directions[..., 0]), _values(self.along_v, directions[..., 1])
        rows = _times(u, self._grid(waves)).unflatten(-1, (v.shape[-1], -1))
        spectra = (rows * v[..., None]).sum(-2)
        return _combined(self.parts(plate_angles(directions)), spectra)

    def grid_density(self, waves: Tensor) -> Tensor:
        rows = _times(self.grid_u, self._grid(waves)).unflatten(-1, (self.grid_v.shape[-1], -1))
        # With the batch behind the rows, each row is one product.
        flat = rows.reshape(-1, *rows.shape[-3:]).unflatten(-1, (-1, 2)).movedim(0, -2)
        spectra = _times(self.grid_v, flat.flatten(-3))
        parts = self.stored("grid_parts")
        field = parts @ torch.view_as_complex(spectra.unflatten(-1, (parts.shape[-1], -1, 2)))
        density = squared(field).sum(-2).flatten(0, 1).unflatten(-1, (waves.shape[-1], -1))
        return density.permute(2, 0, 1).reshape(*waves.shape[:-2], -1, waves.shape[-1])

    def _grid(self, waves: Tensor) -> Tensor:
        """The amplitudes as reals, `(..., functions of u, all else)`."""
        pairs = torch.view_as_real(waves.resolve_conj())
        return pairs.reshape(*waves.shape[:-2], self.along_u.shape[-1], -1)


def grid_parts(angles: Tensor) -> Tensor:
    """`ProlateModel.parts` of Jx, Jy, Nx and Ny."""
    theta, phi = angles.unbind(-1)
    w, cos, sin = theta.cos(), phi.cos(), phi.sin()
    rows = w * cos, w * sin, cos, sin, -sin, cos, -w * sin, w * cos
    return torch.stack(rows, -1).unflatten(-1, (2, PARTS))


def probe_matrix(along_u: Tensor, along_v: Tensor, parts: Tensor, angles: Tensor) -> Tensor:
    """`ProlateModel.probe`, from both bases' `cosine_series` and the parts at those angles."""
    theta, phi = angles.unbind(-1)
    u = _values(along_u, theta.sin() * phi.cos())[..., None, :, None, None]
    v = _values(along_v, theta.sin() * phi.sin())[..., None, None, :, None]
    return (u * v * parts[..., None, None, :]).flatten(-3)


def _values(series: Tensor, sines: Tensor) -> Tensor:
    degrees = torch.arange(len(series), device=series.device)
    return _times((sines.clamp(-1, 1).acos()[..., None] * degrees).cos(), series)


def _times(left: Tensor, right: Tensor) -> Tensor:
    # Autocast leaves complex products alone but would halve the precision of a real one.
    with torch.autocast("cuda" if left.is_cuda else "cpu", enabled=False):
        return left @ right


def _combined(parts: Tensor, spectra: Tensor) -> Tensor:
    """The field `(..., 2, K)` from real spectra that are laid out as (part, K, pair)."""
    values = torch.view_as_complex(spectra.unflatten(-1, (parts.shape[-1], -1, 2)))
    return (parts[..., None] * values[..., None, :, :]).sum(-2)
