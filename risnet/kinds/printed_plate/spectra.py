"""Integrals over the tangential wave vector, and the kernels that they take. Here k = 1.

Two currents f and g on a plane couple as j ∫ (A f·g − Φ div f div g) d²κ / 4π². The kernels are
even in κx and κy, so every rule covers half an axis.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.optimize import brentq
from torch import Tensor

_WINDOW_MIDDLE, _WINDOW_WIDTH = 0.65, 0.12
_ALIAS_DECAY = 10.0
_DAMPING = 0.4


@dataclass(frozen=True)
class Rule:
    """Σ weight · f(point) is ∫ f dκ / 2π over the whole axis, for an even f times the `window`."""

    points: Tensor
    weights: Tensor


def window(wavenumbers: Tensor, top: float) -> Tensor:
    """1 at small κ and 0 from `top` on. What it leaves out acts only over a short range."""
    return torch.erfc((wavenumbers.real.abs() / top - _WINDOW_MIDDLE) / _WINDOW_WIDTH) / 2


def lattice(period: float, top: float) -> Rule:
    """The rule under which everything repeats with a period."""
    points = torch.arange(0, top, 2 * math.pi / period, dtype=torch.float64)
    return Rule(points + 0j, window(points, top) * (2 - (points == 0).double()) / period + 0j)


def contour(length: float, slowest: float, top: float) -> Rule:
    """The rule for open space, on a path that passes above the branch point and the poles.

    Args:
        length: the largest distance between two sources.
        slowest: the largest κ of a guided wave.
    """
    lift = min(0.25, 4 / length)
    fine, coarse = (2 * math.pi / (length + gap) for gap in (_ALIAS_DECAY / lift, 6.0))
    turn, width = 2.4 * slowest / fine + 6, 3.0
    steps = torch.arange(0.5, turn + top / coarse, dtype=torch.float64, requires_grad=True)
    with torch.enable_grad():
        ramps = [
            torch.nn.functional.softplus((s * steps - turn) / width, threshold=40) for s in (1, -1)
        ]
        real = fine * steps + (coarse - fine) * width * (ramps[0] - ramps[1])
        imag = lift * (real / 0.5).tanh() * torch.exp(-((real / (1.8 * slowest)) ** 4))
        slopes = [torch.autograd.grad(p.sum(), steps, retain_graph=True)[0] for p in (real, imag)]
    points = torch.complex(real, imag).detach()
    kept = points.real < top
    return Rule(points[kept], (torch.complex(*slopes) * window(points, top) / math.pi)[kept])


@dataclass(frozen=True)
class Slab:
    """An endless grounded substrate."""

    height: float
    permittivity: complex

    @cached_property
    def slowest(self) -> float:
        """κ of its TM₀ wave."""
        index = self.permittivity.real**0.5
        if index < 1 + 1e-6:
            return 1.0

        def mismatch(inside: float) -> float:
            outside = math.sqrt(max(index**2 - 1 - inside**2, 0))
            turn = inside * self.height
            return inside * math.sin(turn) - index**2 * outside * math.cos(turn)

        most = min(math.sqrt(index**2 - 1), math.pi / 2 / self.height)
        return math.sqrt(index**2 - brentq(mismatch, 0, most) ** 2)

    def damped_air(self, squares: Tensor) -> Tensor:
        """A permittivity for the air, by κ², that is lossy for long waves and 1 for short ones."""
        return 1 - 1j * _DAMPING * torch.exp(-((squares.real / (1.9 * self.slowest) ** 2) ** 2))

    def kernels(self, squares: Tensor, air: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
        """A and Φ on its top plane, by κ². The substrate keeps its contrast to the `air`."""
        medium = self.permittivity + (air - 1)
        above, inside = decay(squares, air), decay(squares, medium)
        tangent = (inside * self.height).tanh()
        vector = 1 / (above + inside / tangent)
        return vector, vector * (above + inside * tangent) / (
            medium * above + air * inside * tangent
        )

    def reflections(self, cosines: Tensor) -> Tensor:
        """Γ of the tangential E field in TM and in TE, `(..., 2)`."""
        normal = (self.permittivity - 1 + cosines**2).sqrt()
        tangent = 1j * (normal * self.height).tan()
        tm, te = tangent * normal / self.permittivity, tangent * cosines / normal
        return torch.stack([(tm - cosines) / (tm + cosines), (te - 1) / (te + 1)], -1)


def decay(squares: Tensor, permittivity: Tensor | complex) -> Tensor:
    """γ = √(κ² − ε), with which a wave leaves a plane as exp(−γ|z|)."""
    return (squares - permittivity + 1e-30j).sqrt()


def squares_of(x: Tensor, y: Tensor) -> Tensor:
    """κ² on the grid of two axes' points."""
    return x[:, None] ** 2 + y**2


def tail_panels(period: float, top: float, last: float) -> list[tuple[Tensor, Tensor, Tensor]]:
    """A lattice up to `last`, in panels over which a kernel is interpolated from a few nodes.

    Each panel has its points, its nodes, and the weights `(points, nodes)`.
    """
    points = torch.arange(0, max(last, 2 * top), 2 * math.pi / period, dtype=torch.float64)
    weights = (2 - (points == 0).double()) / period
    low = points < top
    panels = [(points[low], points[low], weights[low].diag())]
    chebyshev = np.polynomial.chebyshev
    nodes, start = chebyshev.chebpts1(7), top
    while (inside := (points >= start) & (points < 4 * start)).any():
        place = np.log2(points[inside].numpy() / start) - 1
        spread = chebyshev.chebvander(place, 6) @ np.linalg.inv(chebyshev.chebvander(nodes, 6))
        shares = weights[inside, None] * torch.from_numpy(spread)
        panels.append((points[inside], torch.from_numpy(start * 2 ** (nodes + 1)), shares))
        start *= 4
    return panels


def pair_sums(across: Tensor, kernel: Tensor, along: Tensor) -> Tensor:
    """Σ across[a, c, p] kernel[p, q] along[b, d, q], as a matrix `(a·b, c·d)`."""
    (a, c, _), (b, d, _) = across.shape, along.shape
    product = across.flatten(0, 1) @ kernel @ along.flatten(0, 1).mT
    return product.view(a, c, b, d).transpose(1, 2).reshape(a * b, c * d)
