"""Functions of one coordinate, from which the modes of every object are products."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import torch
from numpy.polynomial import legendre
from scipy import linalg, special
from torch import Tensor

from risnet.em import fourier
from risnet.em.quadrature import Array, gauss

_gauss = cache(gauss)


def composite_gauss(cuts: Array, counts: list[int]) -> tuple[Array, Array]:
    """Nodes and weights with `counts[i]` Gauss points between `cuts[i]` and `cuts[i + 1]`."""
    pieces = list(zip(cuts[:-1], np.diff(cuts), map(_gauss, counts), strict=True))
    return (
        np.concatenate([start + width * rule[0] for start, width, rule in pieces]),
        np.concatenate([width * rule[1] for _, width, rule in pieces]),
    )


def wave_degree(phase: float) -> int:
    """The degree of a polynomial that equals exp(j·phase·t) on [−1, 1] to rounding error."""
    return math.ceil(phase + 9 * phase ** (1 / 3)) + 4


@dataclass(frozen=True)
class Line:
    """Real orthonormal functions on a centred interval, `count` of them on each element.

    They are Legendre polynomials, or with `harmonic` the paper's exp(j2πnx/L) combined into
    1, sin, cos, sin, … on a single element. Even indices are even functions in both cases.
    """

    breaks: tuple[float, ...]
    count: int
    harmonic: bool = False

    @classmethod
    def harmonics(cls, length: float, count: int) -> "Line":
        """The span of an odd number of harmonics."""
        return cls((-length / 2, length / 2), count, harmonic=True)

    @classmethod
    def polynomials(cls, length: float, elements: int, degree: int) -> "Line":
        """Polynomials up to `degree` on equal elements."""
        return cls(tuple(np.linspace(-length / 2, length / 2, elements + 1)), degree + 1)

    @property
    def length(self) -> float:
        """The length of the interval; zero for `POINT`."""
        return self.breaks[-1] - self.breaks[0]

    @property
    def size(self) -> int:
        """The number of functions."""
        return self.count * (len(self.breaks) - 1)

    @property
    def degree(self) -> int:
        """The polynomial degree that a quadrature must allow for on one element."""
        return wave_degree(math.pi * (self.count // 2)) if self.harmonic else self.count - 1

    @property
    def finest(self) -> float:
        """The shortest distance over which a function changes much."""
        return min(np.diff(self.breaks)) / self.count ** (1 if self.harmonic else 2)

    def local(self, t: Array) -> Array:
        """The functions of an element of unit length at t in [−1, 1], `(..., count)`."""
        index = np.arange(self.count)
        if not self.harmonic:
            return np.asarray(legendre.legvander(t, self.count - 1) * np.sqrt(2 * index + 1), float)
        phase = np.pi * (t[..., None] * ((index + 1) // 2) - index % 2 / 2)
        return np.cos(phase) * np.where(index == 0, 1, math.sqrt(2))

    def values(self, x: Array) -> Array:
        """Every function at the points x, `(points, size)`."""
        if not self.length:
            return np.ones((len(x), 1))
        breaks = np.array(self.breaks)
        element = (np.searchsorted(breaks, x) - 1).clip(0, len(breaks) - 2)
        width = np.diff(breaks)[element]
        values = np.zeros((len(x), len(breaks) - 1, self.count))
        local = self.local(2 * (x - breaks[element]) / width - 1)
        values[np.arange(len(x)), element] = local / np.sqrt(width)[:, None]
        return values.reshape(len(x), -1)

    def quadrature(
        self, degree: int = 0, wavenumber: float = 0.0, cuts: Array | None = None
    ) -> tuple[Array, Array]:
        """A rule for one function times a wave and a polynomial that may jump at `cuts`."""
        if not self.length:
            return np.zeros(1), np.ones(1)
        edges = np.array(self.breaks)
        if cuts is not None:
            edges = np.union1d(edges, cuts.clip(edges[0], edges[-1]))
        waves = [wave_degree(wavenumber * w / 2) if wavenumber else 0 for w in np.diff(edges)]
        return composite_gauss(edges, [(self.degree + degree + wave) // 2 + 1 for wave in waves])

    def transform(self, wavenumbers: Tensor) -> Tensor:
        """∫ φ(x) exp(jκx) dx of every function for complex κ `(P,)`, as `(P, size)`."""
        if self.harmonic:
            periods = wavenumbers[:, None] * self.length / (2 * math.pi)
            sincs = fourier.sinc(periods + fourier.orders(self.count // 2, periods))
            return math.sqrt(self.length) * (sincs + 0j) @ self.from_harmonics(self.count).mH
        nodes, weights = self.quadrature(wavenumber=float(wavenumbers.detach().abs().max()))
        moments = torch.from_numpy(weights[:, None] * self.values(nodes) + 0j)
        return torch.exp(1j * wavenumbers[:, None] * torch.from_numpy(nodes)) @ moments

    def fourier_series(self, count: int) -> Tensor:
        """`from_harmonics` in closed form, which serves for thousands of orders."""
        if self.harmonic:
            return self.from_harmonics(count)
        wavenumbers = 2 * np.pi * (np.arange(count) - count // 2) / self.length
        widths, degrees = np.diff(self.breaks)[:, None, None], np.arange(self.count)[:, None]
        centres = np.array(self.breaks[:-1])[:, None, None] + widths / 2
        bessels = special.spherical_jn(degrees, np.abs(wavenumbers) * widths / 2)
        turns = (1j * np.sign(wavenumbers)) ** degrees * np.exp(1j * wavenumbers * centres)
        norms = np.sqrt((2 * degrees + 1) * widths / self.length)
        return torch.from_numpy(norms * turns * bessels).flatten(0, 1)

    def from_harmonics(self, count: int) -> Tensor:
        """⟨φ, exp(j2πnx/L)/√L⟩ for `count` orders around zero, `(size, count)`."""
        if not self.length:
            return torch.ones(1, 1, dtype=torch.complex128)
        wavenumbers = 2 * np.pi * (np.arange(count) - count // 2) / self.length
        nodes, weights = self.quadrature(wavenumber=wavenumbers[-1])
        waves = np.exp(1j * np.outer(nodes, wavenumbers)) / math.sqrt(self.length)
        return torch.from_numpy((weights[:, None] * self.values(nodes)).T @ waves)

    def open_shapes(self, parity: int | None = None) -> Array:
        """Columns that combine the functions into modes which may jump and have free ends."""
        index = np.arange(self.size) % self.count
        # The top degree is left out so that these modes are the slopes of the closed ones.
        keep = index < (self.count if self.harmonic or not self.length else self.count - 1)
        return np.eye(self.size)[:, keep if parity is None else keep & (index % 2 == parity)]

    def closed_shapes(self, parity: int | None = None, *, periodic: bool = False) -> Array:
        """Columns for continuous modes that vanish at both ends, as a current along x must.

        For harmonics this is the edge constraint Σ (−1)ⁿ cₙ = 0. With `periodic` the two ends
        are joined instead.
        """
        elements = len(self.breaks) - 1
        ends = self.local(np.array([-1.0, 1.0]))
        jumps = np.zeros((elements + 1, elements, self.count))
        for element, width in enumerate(np.diff(self.breaks)):
            jumps[element : element + 2, element] = ends * [[1], [-1]] / math.sqrt(width)
        if periodic:
            jumps[0] += jumps[-1]
            jumps[-1] = 0
        chosen = np.eye(self.size)[:, slice(None) if parity is None else slice(parity, None, 2)]
        if not chosen.size:
            return chosen
        rank = jumps.reshape(elements + 1, -1) @ chosen
        # Sines vanish at the ends by themselves, up to rounding.
        rank[np.abs(rank) < 1e-9 * np.abs(jumps).max()] = 0
        return chosen @ linalg.null_space(rank, rcond=1e-10)

    @cached_property
    def derivative(self) -> Array:
        """d/dx within the elements, as a matrix on the functions' coefficients."""
        row, column = np.indices((self.count, self.count))
        if self.harmonic:
            upper = np.where((row % 2 == 1) & (column == row + 1), -np.pi * (row + 1), 0)
            local = upper - upper.T
        else:
            odd_gap = (column > row) & ((column - row) % 2 == 1)
            local = np.where(odd_gap, 2 * np.sqrt((2 * row + 1) * (2 * column + 1)), 0)
        return np.kron(np.diag(1 / np.diff(self.breaks)), local)

    def cell_products(self, shapes: Array, cells: int) -> Tensor:
        """∫ over each of `cells` equal cells of the modes' products, `(cells, n, n)`."""
        cuts = np.linspace(self.breaks[0], self.breaks[-1], cells + 1)
        nodes, weights = self.quadrature(self.degree, cuts=cuts)
        right = self.values(nodes) @ shapes
        left = weights[:, None] * right
        cell = np.searchsorted(cuts[1:-1], nodes)
        products = [left[cell == index].T @ right[cell == index] for index in range(cells)]
        return torch.from_numpy(np.stack(products) + 0j)

    def harmonic_products(self, shapes: Array, count: int) -> Tensor:
        """The paper's H_j along one axis for `count` orders, `(count, n, n)`."""
        wavenumbers = 2 * np.pi * (np.arange(count) - count // 2) / self.length
        nodes, weights = self.quadrature(self.degree, wavenumbers[-1])
        right = self.values(nodes) @ shapes
        left = weights[:, None] * right
        products = [(left.T * np.exp(1j * wave * nodes)) @ right for wave in wavenumbers]
        return torch.from_numpy(np.stack(products) / math.sqrt(self.length))


POINT = Line((0.0, 0.0), 1)
"""δ(x): the axis along which an object has no extent."""
