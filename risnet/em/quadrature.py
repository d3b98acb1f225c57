"""Quadrature rules for the coupling integrals."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]

_roots = lru_cache(maxsize=64)(special.roots_legendre)


def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = _roots(count)
    return (nodes + 1) / 2, weights / 2


def graded_gauss(count: int = 40, power: int = 5) -> tuple[Array, Array]:
    """A rule on [0, 1] whose nodes crowd toward a logarithmic singularity at 0."""
    nodes, weights = gauss(count)
    return nodes**power, weights * power * nodes ** (power - 1)
