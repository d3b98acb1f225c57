"""Piecewise polynomials of one coordinate, whose products carry every current of a board.

A current's part along x is a `normal` function of x times a `tangential` one of y. The normal
functions are continuous and of one degree more, and their slopes are tangential functions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy.polynomial import legendre
from scipy.interpolate import BSpline
from scipy.special import spherical_jn
from torch import Tensor

from risnet.em.quadrature import Array

DEGREE = 2


@dataclass(frozen=True, eq=False)
class Functions:
    """Piecewise polynomials as Legendre series, `(functions, intervals, DEGREE + 1)`."""

    edges: Array
    series: Array

    def __len__(self) -> int:
        return len(self.series)

    def spectrum(self, wavenumbers: Tensor) -> Tensor:
        """∫ f(x) exp(jκx) dx, `(functions, wavenumbers)`, for real or complex κ."""
        kappa, widths = wavenumbers.numpy(), np.diff(self.edges)[:, None]
        distinct, each = np.unique(widths.round(12), return_inverse=True)
        bessels = [spherical_jn(n, kappa * distinct[:, None] / 2) for n in range(DEGREE + 1)]
        shift = widths * np.exp(1j * kappa * (self.edges[:-1, None] + widths / 2))
        shapes = [1j**n * one[each.ravel()] * shift for n, one in enumerate(bessels)]
        pieces = np.stack(shapes, 1).reshape(-1, len(kappa))
        return torch.from_numpy(self.series.reshape(len(self), -1) + 0j) @ torch.from_numpy(pieces)

    def overlaps(self, other: "Functions") -> Tensor:
        """∫ f g dx with functions on the same intervals."""
        weights = np.diff(self.edges)[:, None] / (2 * np.arange(DEGREE + 1) + 1)
        return torch.from_numpy(np.einsum("aip,ip,bip->ab", self.series, weights, other.series))

    @cached_property
    def slopes(self) -> "Functions":
        """The derivatives within the intervals."""
        series = legendre.legder(self.series, axis=-1) * 2 / np.diff(self.edges)[:, None]
        return Functions(self.edges, np.pad(series, ((0, 0), (0, 0), (0, 1))))

    def folded(self, parity: int) -> "Functions":
        """The even (+1) or odd (−1) combinations of functions that mirror each other in turn."""
        count = (len(self) + (parity > 0)) // 2
        return Functions(self.edges, (self.series + parity * self.series[::-1])[:count])


def splines(edges: Array, kinks: Array) -> tuple[Functions, Functions]:
    """The normal and the tangential B-splines. They are least smooth at the edges in `kinks`."""
    inner = np.repeat(edges[1:-1], 1 + (DEGREE - 1) * np.isin(edges[1:-1], kinks))
    nodes = legendre.leggauss(DEGREE + 1)[0]
    points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    to_series = np.linalg.inv(legendre.legvander(nodes, DEGREE)).T

    def of_degree(degree: int) -> Functions:
        knots = np.concatenate([[edges[0]] * (degree + 1), inner, [edges[-1]] * (degree + 1)])
        values = BSpline.design_matrix(points.ravel(), knots, degree).toarray().T
        return Functions(edges, values.reshape(-1, *points.shape) @ to_series)

    return of_degree(DEGREE), of_degree(DEGREE - 1)


def graded(length: float, first: float, growth: float, longest: float) -> Array:
    """Edges from 0 to `length` of intervals that grow from about `first` up to `longest`."""
    edges = [0.0, min(first, longest, length)]
    while edges[-1] < length * (1 - 1e-9) and (growth - 1) * edges[-1] < longest:
        edges.append(growth * edges[-1])
    if edges[-1] >= length * (1 - 1e-9):
        return np.array(edges) * length / edges[-1]
    rest = np.linspace(edges[-1], length, int(np.ceil((length - edges[-1]) / longest - 1e-9)) + 1)
    return np.concatenate([edges[:-1], rest])
