"""Integrals of tabulated radial kernels over pairs of triangles that touch or lie close.

The outer triangle takes a Gauss product rule. The inner one is integrated in polar coordinates
about each of its points. Along each side, at a distance d, the substitution l = d sinh t makes the
rule exact for the singular part 1/ρ, and keeps it accurate for images behind a thin layer.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array, gauss

SPAN = 2e7
"""The ratio of a radial table's largest distance to its smallest."""

_RULES = ((0.5, 2, 2, 3), (0.2, 4, 2, 4), (0.08, 6, 3, 6), (-1.0, 10, 3, 7))
"""The quadrature rules by separation, in units of the outer triangle's length.

Each gives its least separation, its points along and across that triangle, and those along each
side of the inner one.
"""
_SAMPLES = 60_000


@dataclass(frozen=True)
class RadialTable:
    """One or two kernels g(ρ), evenly spaced in ln ρ from `nearest` on.

    Single precision is enough, since the charges of a loop of current cancel before they meet it.

    Attributes:
        values: each kernel. The first is the scalar one, and any second is the vector one.
        moments: ∫ g ρ dρ / ρ of each, then ∫ g ρ² dρ / ρ² of the second, as real pairs. The steps
            to the next entry follow.
    """

    nearest: float
    values: list[Tensor]
    moments: Tensor

    @property
    def vector(self) -> bool:
        """Whether it has the kernel of currents."""
        return len(self.values) > 1

    def place(self, distances: Tensor, entries: int) -> Tensor:
        """Where distances lie in a column of that many entries."""
        scale = (entries - 1) / math.log(SPAN)
        return (distances / self.nearest).log_().mul_(scale).clamp_(0, entries - 1.01)


def near_kernels(
    tested: Array, sources: Array, separations: Array, table: RadialTable
) -> list[Tensor]:
    """The values that make the three-point rule exact for pairs of triangles, each `(pairs, 3, 2)`.

    They are the scalar kernel's mean, `(pairs,)`, and the vector kernel between the points,
    `(pairs, 3, 3)`.
    """
    pair = torch.from_numpy(np.stack([tested, sources]))
    sides = pair.roll(-1, -2) - pair
    lengths, areas = sides.norm(dim=-1).amax(-1), _areas(sides)
    swapped = (areas * lengths).argmin(0).bool()
    (outer, inner), (length, other), (_, area) = (
        torch.where(swapped.view(-1, *[1] * (both.ndim - 2)), both.flip(0), both)
        for both in (pair, lengths, areas)
    )
    apart = torch.from_numpy(separations) / length
    limits = torch.tensor([rule[0] for rule in _RULES], dtype=apart.dtype)
    choices = ((apart + area / (2 * other * length))[:, None] < limits).sum(-1)
    choices = torch.where(apart < 0.05, choices.clamp(min=2), choices)
    found = [torch.empty(len(outer), *shape, dtype=torch.complex64) for shape in ((), (3, 3))]
    for choice, (_, *counts) in enumerate(_RULES):
        for part in (choices == choice).nonzero()[:, 0].split(_SAMPLES // (3 * math.prod(counts))):
            if len(part):
                results = _integrated(outer[part], inner[part], table, *counts)
                for whole, result in zip(found, results, strict=False):
                    whole[part] = result
    return [found[0], torch.where(swapped[:, None, None], found[1].mT, found[1])]


def _areas(sides: Tensor) -> Tensor:
    return (sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]) / 2


def _integrated(
    outer: Tensor, inner: Tensor, table: RadialTable, along: int, across: int, count: int
) -> list[Tensor]:
    (s, a), (t, b) = gauss(along), gauss(across)
    s, t = (part.ravel() for part in np.meshgrid(s, t, indexing="ij"))
    weights = torch.from_numpy(2 * s * np.outer(a, b).ravel())
    tip = (outer.roll(1, 1) - outer.roll(-1, 1)).norm(dim=-1).argmin(-1, keepdim=True)
    shares = torch.from_numpy(np.stack([1 - s, s * (1 - t), s * t]))[(torch.arange(3) - tip) % 3]
    points = shares.mT @ outer

    sides = inner.roll(-1, 1) - inner
    lengths, areas = sides.norm(dim=-1), _areas(sides)
    tangents = sides / lengths[..., None]
    normals = torch.stack([tangents[..., 1], -tangents[..., 0]], -1)
    depths, starts = (
        (inner * unit).sum(-1)[:, None] - points @ unit.mT for unit in (normals, tangents)
    )
    heights = depths.abs().clamp(min=table.nearest)
    low, high = (starts / heights).asinh(), ((starts + lengths[:, None]) / heights).asinh()
    scale = (depths * (high - low)).float()[..., None]
    low, width, half = low.float(), (high - low).float(), (heights / 2).float()
    columns = table.moments.shape[-1] // 2
    sums, sideways = (torch.zeros(*low.shape, size) for size in (columns, 2))
    for node, step in zip(*gauss(count), strict=True):
        rising = torch.add(low, width, alpha=node).exp_()
        falling, rising = half / rising, half * rising
        place = table.place(rising + falling, len(table.moments))
        entries = table.moments.index_select(0, place.int().flatten()).view(*low.shape, -1)
        values = entries[..., :columns].addcmul(entries[..., columns:], place.frac_()[..., None])
        sums.add_(values, alpha=step)
        if table.vector:
            sideways.addcmul_(values[..., 4:], (rising - falling)[..., None], value=step)
    sums *= scale
    plain = sums[:, :, 0] + sums[:, :, 1] + sums[:, :, 2]
    mean = torch.view_as_complex(weights.float() @ plain[..., :2] / areas.float()[:, None])
    if not table.vector:
        return [mean]
    # Each point's linear function is 2λ − 1/3, where λ is the distance from the opposite side.
    slopes = (-lengths / areas[:, None]).roll(-1, 1)
    gradients = slopes[..., None] * normals.roll(-1, 1)
    own = (-slopes[:, None] * depths.roll(-1, 2) - 1 / 3).float()
    parts = own[..., None] * plain[:, :, None, 2:4], sums[..., 4:] * depths.float()[..., None]
    tests = ((2 * shares - 1 / 3) * weights * (9 / areas[:, None, None])).float()
    at_point, outward, turning = (
        (tests @ part.flatten(2)).unflatten(-1, (3, 2)) for part in (*parts, sideways * scale)
    )
    for unit, moment in ((normals, outward), (tangents, turning)):
        at_point += (gradients @ unit.mT).float()[:, None] @ moment
    return [mean, torch.view_as_complex(at_point)]
