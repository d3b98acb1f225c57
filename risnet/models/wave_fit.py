"""Feeds and foci as sums of propagating plane waves, which every model can scatter.

The sum is fitted to the source's true tangential E and H over the board. By reciprocity, the
field at a focus is the same sum of far-field samples that a dipole there would send as waves.
"""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from scipy.linalg import cho_factor, cho_solve
from torch import Tensor

from risnet.description.feed import Feed, horn_fields, polarizations, probe_fields
from risnet.description.geometry import Panel
from risnet.description.goal import in_plane, tangential
from risnet.errors import RisnetWarning
from risnet.memory import require_memory
from risnet.models.far_field_grid import plate_angles
from risnet.models.kind import kind_of
from risnet.models.model import IncidentField, squared

_MARGIN, _SPACING = 0.25, 0.35
"""How far beyond the board the field is matched, and at what spacing, in wavelengths."""
_PERIOD = 1.25, 2.5
"""The sum repeats after this many times the matched width, plus this many wavelengths."""
_HIGHEST_SINE = 0.998
_RIDGE = 1e-5
_WORST_MISFIT = 0.1


@dataclass(frozen=True)
class _Basis:
    """K plane waves of both polarisations, and the points that they are matched at.

    Attributes:
        incidence: (θ, φ), `(K, 2)`.
        fields: Ex, Ey, ηHx and ηHy of each at the origin, `(K, 2, 4)`.
        along_x, along_y: their conjugate phases on the points' two axes, `(K, n)`.
        factor: the Cholesky factor of the normal equations.
    """

    incidence: Tensor
    fields: Tensor
    points: Tensor
    along_x: Tensor
    along_y: Tensor
    factor: tuple[np.ndarray, bool]

    def fitted(self, fields: Tensor, name: str) -> IncidentField:
        """The sums that match the fields `(..., P, 4, W)` of the source called `name`."""
        grid = fields.unflatten(-3, (self.along_x.shape[1], -1))
        rows = torch.einsum("kx,...xycw->...kycw", self.along_x, grid)
        spectra = (rows * self.along_y[..., None, None]).sum(-3)
        overlap = (self.fields @ spectra).flatten(-3, -2).movedim(-2, 0)
        flat = cho_solve(self.factor, overlap.flatten(1).numpy(), check_finite=False)
        amplitudes = torch.from_numpy(flat).reshape(overlap.shape)
        held = (amplitudes.conj() * overlap).real.sum() / squared(fields).sum()
        if (misfit := math.sqrt(max(0.0, 1 - float(held)))) > _WORST_MISFIT:
            warnings.warn(
                f"propagating waves miss the field of {name} on the panel by "
                f"{100 * misfit:.0f} %, so the figures are estimates. Move it farther out or "
                "nearer to the normal, or check the design with `risnet simulate`",
                RisnetWarning,
                stacklevel=2,
            )
        return IncidentField(self.incidence, amplitudes.movedim(0, -2).unflatten(-2, (-1, 2)))


@lru_cache(maxsize=32)
@torch.inference_mode(False)
def feed_illumination(panel: Panel, feed: Feed) -> IncidentField:
    """A feed's waves, with one column. See `horn_fields` for their strength."""
    basis = _basis(panel)
    return basis.fitted(horn_fields(panel, feed, basis.points), "the feed")


def focus_illumination(panel: Panel, focus_m: Tensor) -> IncidentField:
    """The waves of the `probe_fields` at points `(..., 3)`, with a column for each dipole."""
    return _focus_illumination(panel, tuple(focus_m.flatten().tolist()), focus_m.shape)


@lru_cache(maxsize=32)
@torch.inference_mode(False)
def _focus_illumination(
    panel: Panel, values: tuple[float, ...], shape: torch.Size
) -> IncidentField:
    basis = _basis(panel)
    place = torch.tensor(values, dtype=torch.float64).reshape(shape) / panel.wavelength_m
    return basis.fitted(probe_fields(panel, place, basis.points), "the focus")


@lru_cache(maxsize=10)
def _basis(panel: Panel) -> _Basis:
    rim = kind_of(panel).arrangement.rim_m(panel) / panel.wavelength_m + _MARGIN
    flat = torch.zeros(1, dtype=torch.float64)
    places, sines = [flat, flat], [flat, flat]
    for axis in range(panel.sides):
        width = panel.wavelengths[axis] + 2 * rim
        count, period = math.ceil(width / _SPACING) + 1, _PERIOD[0] * width + _PERIOD[1]
        places[axis] = torch.linspace(-width / 2, width / 2, count, dtype=torch.float64)
        sines[axis] = (torch.arange(-math.ceil(period), math.ceil(period)).double() + 0.5) / period
    grid = torch.cartesian_prod(*sines)
    grid = grid[grid.norm(dim=-1) < _HIGHEST_SINE]
    require_memory(
        3 * 16 * (2 * len(grid)) ** 2,
        f"a feed or a focus as {2 * len(grid):,} plane waves",
        "Lower the size or the frequency.",
    )
    planar = panel.is_strip
    incidence = in_plane(grid[:, 0].asin()) if planar else plate_angles(grid)
    electric = polarizations(incidence, arriving=True)
    travel = torch.cat([tangential(incidence), -incidence[:, :1].cos()], -1)
    magnetic = torch.linalg.cross(travel[:, None].expand_as(electric), electric)
    fields = torch.cat([electric[..., :2], magnetic[..., :2]], -1)
    x, y = (torch.exp(2j * math.pi * grid[:, axis].outer(places[axis])) for axis in (0, 1))
    # The points are symmetric about the origin, so the normal equations are real.
    shared = ((x @ x.mH).real * (y @ y.mH).real)[:, None, :, None]
    gram = (torch.einsum("kac,lbc->kalb", fields, fields) * shared).flatten(2).flatten(0, 1)
    gram.diagonal().add_(_RIDGE * float(gram.diagonal().mean()))
    factor = cho_factor(gram.numpy(), check_finite=False)
    points = torch.cartesian_prod(*places, flat)
    return _Basis(incidence, fields + 0j, points, x, y, (factor[0] + 0j, factor[1]))
