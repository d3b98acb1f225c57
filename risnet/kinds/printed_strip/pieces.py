"""Pieces of a board along x, with all that lies inside them eliminated.

A piece is the symmetric matrix of the field's variational form. Its variables are the scattered
field on its left end, the rise of that field to its right end, the amplitudes of some plane waves,
and its ports. Joining two pieces eliminates the end that they share. Moving one only turns the
waves' phases, so n equal pieces take about log₂ n joins.

The rise stands in for the right end's own value since a thin piece is very stiff along x, and
that stiffness would otherwise round away its mass.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from risnet.graph import linear


@dataclass(frozen=True)
class Piece:
    """A piece from x = 0 to `width`, in electrical lengths.

    Attributes:
        nodes: the unknowns on one end.
        sines: each wave varies as exp(j · sine · x).
    """

    matrix: Tensor
    width: float
    nodes: int
    sines: Tensor

    @property
    def shared(self) -> int:
        """The variables before the ports."""
        return 2 * self.nodes + len(self.sines)

    def moved(self, distance: float) -> Tensor:
        """The matrix with the left end at x = `distance`."""
        matrix, waves = self.matrix.clone(), slice(2 * self.nodes, self.shared)
        turns = torch.exp(1j * distance * self.sines)
        matrix[waves] *= turns[:, None]
        matrix[:, waves] *= turns
        return matrix

    def __add__(self, other: "Piece") -> "Piece":
        """This piece with `other` on its right."""
        nodes, shared, own = self.nodes, self.shared, len(self.matrix)
        start, rise = slice(nodes), slice(nodes, 2 * nodes)
        right = other.moved(self.width)
        size = own + len(right) - shared
        places = torch.cat([torch.arange(shared), torch.arange(own, size)])
        # The left piece's rise is eliminated. It adds to the right one's start and takes from
        # its rise.
        kept = right.new_zeros(size, size)
        kept[:own, :own] = self.matrix
        kept[rise] = kept[:, rise] = 0
        for rows, part in ((slice(shared), right[:shared]), (slice(own, size), right[shared:])):
            kept[rows, :shared] += part[:, :shared]
            kept[rows, own:] += part[:, shared:]
        link = right.new_zeros(nodes, size)
        link[:, :own] = self.matrix[rise]
        link[:, rise] = 0
        across = right[start] - right[rise]
        link[:, places] += across
        pivot = self.matrix[rise, rise] + across[:, start] - across[:, rise]
        kept.addmm_(link.mT, linear.solve_scaled(pivot, link), beta=0.5, alpha=-0.5)
        return replace(self, matrix=kept + kept.mT, width=self.width + other.width)

    def __mul__(self, count: int) -> "Piece":
        """`count` of these pieces in a row."""
        if count == 1:
            return self
        half = self * (count // 2)
        return half + half + self if count % 2 else half + half
