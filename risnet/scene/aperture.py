"""Plane waves on both sides of a rectangle, and the currents on it that stand for them.

Waves are amplitudes `(A, B, 2, K)`: two polarisations on a grid of directions away from the
rectangle, whose rows share u. An arriving wave is ê exp(j r̂·r). A leaving one is
T = ∫ (ê·J + (r̂ × ê)·M) exp(j r̂·r), whose field is −j T exp(−jR)/4πR. Sources are `(4, m, n, K)`:
Jx, Jy, Mx and My, or the same parts of E and H.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.space.lines import Line, composite_gauss
from risnet.memory import require_memory

FRONT, BACK = 1, -1

_SMALLEST_SHARE = 1e-4
"""Functions that radiate less than this share of the strongest are left out of the fit."""
_BACK_WEIGHT = 1e-2
_RIDGE = 1e-7


@dataclass(frozen=True)
class Spectra:
    """The transforms of functions of x, `(A, m)`, and of y, `(A, B, n)`, on the grid."""

    x: Tensor
    y: Tensor

    def gather(self, values: Tensor) -> Tensor:
        """The sum over directions, from `(A, B, parts, K)` to `(parts, m, n, K)`."""
        return torch.einsum("am,acnk->cmnk", self.x, torch.einsum("abn,abck->acnk", self.y, values))

    def spread(self, sources: Tensor) -> Tensor:
        """The transpose of `gather`."""
        rows = torch.einsum("am,cmnk->acnk", self.x, sources)
        return torch.einsum("abn,acnk->abck", self.y, rows)


@dataclass(frozen=True, eq=False)
class Aperture:
    """A rectangle with these functions along x and y.

    Attributes:
        columns: whether the second polarisation lies along y, as a strip's does, or along φ.
    """

    lines: tuple[Line, Line]
    columns: bool

    @cached_property
    def directions(self) -> Tensor:
        """The unit vectors in front, `(A, B, 3)`."""
        x, y = (line.length / 2 for line in self.lines)
        counts = (2 * math.ceil(0.58 * half) + 14 for half in (max(x, y), y))
        alpha, beta = torch.meshgrid(
            *(math.pi * fourier.centres(count) for count in counts), indexing="ij"
        )
        return torch.stack([alpha.sin(), alpha.cos() * beta.sin(), alpha.cos() * beta.cos()], -1)

    def at(self, x: Tensor, y: Tensor) -> Spectra:
        """The transforms of a grid of points."""
        u, v = self.directions[:, 0, :1], self.directions[..., 1:2]
        return Spectra(torch.exp(1j * u * x), torch.exp(1j * v * y))

    def over(self, sides: tuple[float, ...]) -> Spectra:
        """The transforms of an orthonormal quadrature over a centred rectangle."""
        rules = (composite_gauss(np.array([-s, s]) / 2, [math.ceil(0.6 * s) + 8]) for s in sides)
        (x, along_x), (y, along_y) = (map(torch.from_numpy, rule) for rule in rules)
        points = self.at(x, y)
        return Spectra(points.x * along_x.sqrt(), points.y * along_y.sqrt())

    def optics(self, spectra: Spectra, waves: Tensor, side: int, reflection: int) -> Tensor:
        """What a rectangle sends by physical optics, in its reciprocal form.

        With a `reflection` of ±1 that goes back to the waves' side. With 0 it is their shadow.
        """
        ex, ey, mx, my = spectra.gather(self._parts[side].mT @ waves)
        electric, magnetic = (-reflection, -reflection) if reflection else (1, -1)
        sources = side * torch.stack([electric * my, -electric * mx, -magnetic * ey, magnetic * ex])
        return self._parts[side if reflection else -side] @ spectra.spread(sources)

    def arriving(self, fields: Tensor) -> dict[int, Tensor]:
        """The waves on each side that stand for E and H; by reciprocity, `currents` transposed."""
        (x, y), spectra = self._reduced
        signed = torch.cat([fields[:2], -fields[2:]])
        fitted = spectra.spread(self._fitted(torch.einsum("cmnk,mi,nj->cijk", signed, x, y)))
        return {side: self._weights[side] * (self._parts[side] @ fitted) for side in (FRONT, BACK)}

    def currents(self, leaving: dict[int, Tensor]) -> Tensor:
        """J and M that send the waves in front and, as nearly as that allows, those behind."""
        (x, y), spectra = self._reduced
        weighted = (self._parts[s].mT @ (self._weights[s] * waves) for s, waves in leaving.items())
        fitted = self._fitted(spectra.gather(torch.add(*weighted)))
        return torch.einsum("cijk,mi,nj->cmnk", fitted, x, y)

    @cached_property
    def _parts(self) -> dict[int, Tensor]:
        """The x and y parts of ê and of r̂ × ê on each side, `(A, B, 2, 4)`."""
        found = {}
        for side in (FRONT, BACK):
            away = self.directions * self.directions.new_tensor([1, 1, side])
            if self.columns:
                second = away.new_tensor([0, 1, 0]) - away[..., 1:2] * away
            else:
                second = torch.linalg.cross(away.new_tensor([[[0, 0, 1]]]), away)
            second = second / second.norm(dim=-1, keepdim=True)
            first = torch.linalg.cross(second, away)
            rows = first[..., :2], second[..., :2], second[..., :2], -first[..., :2]
            found[side] = torch.cat(rows, -1).unflatten(-1, (2, 4)) + 0j
        return found

    @cached_property
    def _weights(self) -> dict[int, Tensor]:
        """A flat source cannot tell the two sides apart at the horizon, so there the front wins."""
        u, _, w = self.directions[..., None, None, :].unbind(-1)
        area = (1 - u**2).sqrt()
        return {FRONT: area, BACK: _BACK_WEIGHT * area * w**4}

    @cached_property
    def _reduced(self) -> tuple[list[Tensor], Spectra]:
        """The combinations of each line's functions that radiate, and their real transforms."""
        shapes, tables = [], []
        sines = self.directions[:, 0, 0], self.directions[..., 1].flatten()
        for line, wanted in zip(self.lines, sines, strict=True):
            turns = torch.from_numpy((-1j) ** np.arange(line.size)[:, None] * line.open_shapes())
            even = torch.linspace(-1, 1, 4 * line.size, dtype=torch.float64)
            _, gains, mixes = torch.linalg.svd((line.transform(even + 0j) @ turns).real, False)
            shapes.append(turns @ (mixes[gains > _SMALLEST_SHARE * gains[0]].T + 0j))
            tables.append((line.transform(wanted + 0j) @ shapes[-1]).real + 0j)
        return shapes, Spectra(tables[0], tables[1].unflatten(0, self.directions.shape[:2]))

    @cached_property
    def _factor(self) -> Tensor:
        """Cholesky's factor of the fit's normal equations."""
        x, y = (table.real for table in (self._reduced[1].x, self._reduced[1].y))
        size = 4 * x.shape[-1] * y.shape[-1]
        require_memory(24 * size**2, "the plane waves on this panel", "Use a smaller panel.")
        mixed = torch.add(*(self._weights[s] * (p.mT @ p).real for s, p in self._parts.items()))
        rows = torch.einsum("abcdj,abl->acjdl", mixed[..., None] * y[:, :, None, None], y)
        gram = torch.einsum("aik,acjdl->cijdkl", x[..., None] * x[:, None], rows).reshape(size, -1)
        gram.diagonal().add_(_RIDGE * gram.diagonal().max())
        return torch.linalg.cholesky(gram)

    def _fitted(self, right: Tensor) -> Tensor:
        pairs = torch.view_as_real(right.contiguous()).reshape(len(self._factor), -1)
        solved = torch.cholesky_solve(pairs, self._factor).contiguous()
        return torch.view_as_complex(solved.reshape(*right.shape, 2))
