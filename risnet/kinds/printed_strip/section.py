"""A board's cross-section along z in spectral elements. Lengths are electrical, so k = 1.

There are three regions, each with nodes of its own: the air below the ground, the substrate, and
the air above. In the air z is stretched into the complex plane, where every outgoing wave decays.
That is a perfectly matched layer (Chew and Weedon, Microw. Opt. Technol. Lett. 7, 1994).
"""

import cmath
import itertools
import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from torch import Tensor

from risnet.em.quadrature import Array, gauss

OUTWARD = cmath.exp(-0.25j * math.pi)
"""The direction in which distances from the board are measured."""

_NEAR_GROWTH, _FAR_GROWTH = 6.0, 2.5
_FAR = 0.15
"""The distance from which an element must also follow a wave."""
_LONGEST_INSIDE = 1.0
"""The longest element in the substrate, in radians of the wave in it."""
_GROUND_COARSENING = 30.0
"""The ground's only edges are the board's ends, which no load resonates with."""


@dataclass(frozen=True)
class Section:
    """Matrices `(nodes, nodes)` of ∫ φφ dz and ∫ φ'φ' dz, over all z and over the substrate.

    Attributes:
        inside: the substrate's nodes, which lie at `depths` from −height to 0. The unknowns
            just before and after them are the air's field less the substrate's, on those two
            planes. A tie across a plane is then diagonal, and cannot spoil the conditioning.
    """

    mass: Tensor
    stiffness: Tensor
    substrate_mass: Tensor
    substrate_stiffness: Tensor
    inside: slice
    depths: Tensor

    @property
    def nodes(self) -> int:
        """The unknowns on one line along z."""
        return len(self.mass)


def cross_section(height: float, index: float, order: int, finest: float, reach: float) -> Section:
    """Elements of a polynomial `order` that shrink to `finest` at the top plane.

    Args:
        index: the substrate's refractive index.
        reach: how far the mesh goes into the air.
    """
    coarser, longest = _GROUND_COARSENING * finest, _LONGEST_INSIDE / index
    inside = [*_graded(coarser, height / 2, longest), *_graded(finest, height / 2, longest)[::-1]]
    below, above = (OUTWARD * _graded(first, reach, math.inf) for first in (coarser, finest))
    points, mass, stiffness = _element(order)
    regions = below[::-1], np.array(inside), above
    # The field is zero where the mesh ends. Left free, a wave could graze the metal undamped.
    kept = list(zip(regions, (slice(1, None), slice(None), slice(-1)), strict=True))
    masses = [_assemble(sizes, mass)[span, span] for sizes, span in kept]
    stiffnesses = [_assemble(1 / sizes, stiffness)[span, span] for sizes, span in kept]
    edges = np.cumsum([-height, *inside])
    depths = [a + (b - a) * point for a, b in itertools.pairwise(edges) for point in points[:-1]]

    first, last = len(masses[0]), len(masses[0]) + len(masses[1]) - 1
    basis = np.eye(last + 1 + len(masses[2]))
    basis[first - 1, first] = basis[last + 1, last] = 1

    def joined(blocks: list[np.ndarray], air: float) -> Tensor:
        return torch.from_numpy(
            basis.T @ block_diag(air * blocks[0], blocks[1], air * blocks[2]) @ basis
        )

    return Section(
        joined(masses, 1),
        joined(stiffnesses, 1),
        joined(masses, 0),
        joined(stiffnesses, 0),
        slice(first, last + 1),
        torch.tensor([*depths, 0.0], dtype=torch.float64),
    )


def _graded(first: float, length: float, longest: float) -> Array:
    """The sizes of elements that grow away from an edge and together are `length` long."""
    ends = [0.0, min(first, length)]
    while ends[-1] < length:
        growth = _NEAR_GROWTH if ends[-1] < _FAR else _FAR_GROWTH
        ends.append(min(growth * ends[-1], ends[-1] + longest))
    return np.diff(ends) * length / ends[-1]


def _element(order: int) -> tuple[Array, Array, Array]:
    """The Gauss–Lobatto points of [0, 1], and the mass and stiffness of their Lagrange basis."""
    inner = np.sort(legendre.legroots(legendre.legder([0] * order + [1])))
    points = np.concatenate([[-1.0], inner, [1.0]])
    series = np.linalg.inv(legendre.legvander(points, order))
    nodes, weights = gauss(order + 1)
    values = legendre.legval(2 * nodes - 1, series)
    slopes = 2 * legendre.legval(2 * nodes - 1, legendre.legder(series))
    return (points + 1) / 2, (values * weights) @ values.T, (slopes * weights) @ slopes.T


def _assemble(scales: np.ndarray, element: Array) -> np.ndarray:
    order = len(element) - 1
    matrix = np.zeros(2 * (order * len(scales) + 1,), dtype=complex)
    for number, scale in enumerate(scales):
        span = slice(number * order, (number + 1) * order + 1)
        matrix[span, span] += scale * element
    return matrix
