"""Prolate spheroidal functions, which hold a band-limited far field with the fewest terms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import eigh_tridiagonal
from torch import Tensor


@dataclass(frozen=True)
class Prolates:
    """Orthonormal functions on −1 ≤ u ≤ 1 that hold exp(jux) for |x| ≤ `reach`, to about 1e-3.

    They are even and odd in turn.
    """

    reach: float

    @property
    def count(self) -> int:
        """How many there are."""
        return math.ceil(2 * self.reach / math.pi + 1.2 * math.log(2 + self.reach) + 2.5)

    @cached_property
    def series(self) -> np.ndarray:
        """The functions' Legendre series, `(degrees, count)`, as eigenvectors of their operator."""
        size, square = math.ceil(1.3 * self.reach) + self.count // 2 + 14, self.reach**2
        series = np.zeros((size, self.count))
        for parity in (0, 1):
            n = np.arange(parity, size, 2.0)
            own = n * (n + 1) + square * (2 * n * (n + 1) - 1) / ((2 * n + 3) * (2 * n - 1))
            beside = square * (n + 2) * (n + 1) / ((2 * n + 3) * np.sqrt((2 * n + 1) * (2 * n + 5)))
            vectors = eigh_tridiagonal(own, beside[:-1])[1][:, : len(range(parity, self.count, 2))]
            series[parity::2, parity::2] = vectors * np.sqrt(n + 0.5)[:, None]
        # The lowest term of each parity never vanishes, so it fixes the sign on any machine.
        at_zero = legendre.legval(0.0, series) + legendre.legval(0.0, legendre.legder(series))
        return series * np.sign(at_zero)

    @cached_property
    def fit(self) -> tuple[Tensor, Tensor]:
        """Points u, and the matrix `(count, points)` from values there to amplitudes."""
        points, weights = legendre.leggauss(len(self.series))
        return torch.tensor(points), torch.tensor(legendre.legval(points, self.series) * weights)

    def cosine_series(self) -> Tensor:
        """`(degrees, count)`: each function as a sum of cos(n acos u)."""
        points = chebyshev.chebpts1(len(self.series))
        values = legendre.legval(points, self.series).T
        return torch.tensor(chebyshev.chebfit(points, values, len(points) - 1))
