"""Rules for integrals over the tangential wave vector of layered media. Here k = 1.

The kernels are even in κx and κy, so every rule covers half an axis.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

_TAPER_MIDDLE, _TAPER_WIDTH = 0.65, 0.12
_ALIAS_DECAY = 10.0


@dataclass(frozen=True)
class Rule:
    """Σ weight · f(point) is ∫ f dκ / 2π over the whole axis, for an even f that ends at `top`."""

    points: Tensor
    weights: Tensor
    top: float

    @property
    def tapered(self) -> Tensor:
        """The weights for an f that does not end. What they leave out has a short range."""
        turn = (self.points.real / self.top - _TAPER_MIDDLE) / _TAPER_WIDTH
        return self.weights * torch.erfc(turn) / 2


def lattice(period: float, top: float) -> Rule:
    """The rule under which everything repeats with a period."""
    points = torch.arange(0, top, 2 * math.pi / period, dtype=torch.float64)
    return Rule(points + 0j, (2 - (points == 0).double()) / period + 0j, top)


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
    return Rule(points[kept], torch.complex(*slopes)[kept] / math.pi, top)


def squares_of(x: Tensor, y: Tensor) -> Tensor:
    """κ² on the grid of two axes' points."""
    return x[:, None] ** 2 + y**2
