"""Rules for integrals over the tangential wave vector of layered media. Here k = 1.

The kernels are even in κx and κy, so every rule covers half an axis. Beyond the poles they are
smooth, and only the phase across a board varies fast. So the kernels are sampled at a few nodes and
interpolated, as in Filon's method.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.polynomial import chebyshev
from torch import Tensor

_TAPER_MIDDLE, _TAPER_WIDTH = 0.65, 0.12
_ALIAS_DECAY = 10.0
_SMOOTH_FROM = 3.6
"""The κ from which the kernels are smooth, in units of the slowest guided wave's κ."""


@dataclass(frozen=True)
class Rule:
    """Σ f(point) · weight · g(node) is ∫ f g dκ / 2π over the whole axis, for an even product.

    Attributes:
        weights: `(points, nodes)`.
        top: the κ at which g must end.
    """

    points: Tensor
    nodes: Tensor
    weights: Tensor
    top: float

    @classmethod
    def of(cls, points: Tensor, weights: Tensor, top: float) -> "Rule":
        """The rule whose nodes are its points."""
        return cls(points, points, weights.diag(), top)

    def tapered(self) -> "Rule":
        """The rule for a g that does not end. What it leaves out has a short range."""
        turn = (self.points.real / self.top - _TAPER_MIDDLE) / _TAPER_WIDTH
        return replace(self, weights=self.weights * torch.erfc(turn)[:, None] / 2)

    def thinned(self, slowest: float, width: float) -> "Rule":
        """A rule with fewer nodes, for a kernel times the spectra of sources `width` apart."""
        start = _SMOOTH_FROM * slowest
        far, count = self.nodes.real > start, 14 + int(width * (self.top - start) / 2)
        if far.sum() <= count or self.top <= start:
            return self
        half, places = (self.top - start) / 2, chebyshev.chebpts1(count)
        values = chebyshev.chebvander((self.nodes.real[far].numpy() - start) / half - 1, count - 1)
        shares = torch.from_numpy(values @ np.linalg.inv(chebyshev.chebvander(places, count - 1)))
        nodes = torch.cat([self.nodes[~far], torch.from_numpy(start + half * (1 + places))])
        weights = torch.cat([self.weights[:, ~far], self.weights[:, far] @ (shares + 0j)], -1)
        return Rule(self.points, nodes, weights, self.top)


def lattice(period: float, top: float) -> Rule:
    """The rule under which everything repeats with a period."""
    points = torch.arange(0, top, 2 * math.pi / period, dtype=torch.float64)
    return Rule.of(points + 0j, (2 - (points == 0).double()) / period + 0j, top)


def contour(length: float, slowest: float, top: float, reach: float = 6.0) -> Rule:
    """The rule for open space, on a path that passes above the branch point and the poles.

    Args:
        length: the largest distance between two sources.
        slowest: the largest κ of a guided wave.
        reach: the range of what the end at `top` leaves out.
    """
    lift = min(0.25, 4 / length)
    fine, coarse = (2 * math.pi / (length + gap) for gap in (_ALIAS_DECAY / lift, reach))
    turn, width = 2.4 * slowest / fine + 6, 3.0
    with torch.inference_mode(False), torch.enable_grad():
        steps = torch.arange(0.5, turn + top / coarse, dtype=torch.float64, requires_grad=True)
        ramps = [
            torch.nn.functional.softplus((s * steps - turn) / width, threshold=40) for s in (1, -1)
        ]
        real = fine * steps + (coarse - fine) * width * (ramps[0] - ramps[1])
        imag = lift * (real / 0.5).tanh() * torch.exp(-((real / (1.8 * slowest)) ** 4))
        slopes = [torch.autograd.grad(p.sum(), steps, retain_graph=True)[0] for p in (real, imag)]
    points = torch.complex(real, imag).detach()
    kept = points.real < top
    return Rule.of(points[kept], torch.complex(*slopes)[kept] / math.pi, top)


def squares_of(x: Tensor, y: Tensor) -> Tensor:
    """κ² on the grid of two axes' points."""
    return x[:, None] ** 2 + y**2
