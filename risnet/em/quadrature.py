"""Quadrature rules for the coupling integrals."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]


def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def graded_gauss(count: int = 40, power: int = 5) -> tuple[Array, Array]:
    """A rule on [0, 1] whose nodes crowd toward a logarithmic singularity at 0."""
    nodes, weights = gauss(count)
    return nodes**power, weights * power * nodes ** (power - 1)
