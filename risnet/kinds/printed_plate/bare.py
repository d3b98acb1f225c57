"""The currents of a bare board, in its ground and its substrate, on a coarse graded mesh.

The substrate's polarisation current has no divergence inside, so each current along x or y comes
with the vertical one that completes it, and charges lie only on the faces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.kinds.printed_plate.sources import GROUND, TOP, Family, Parity, Space, Term, size
from risnet.kinds.printed_plate.spectra import Slab
from risnet.kinds.printed_plate.splines import Functions, splines

_LEAST_CONTRAST = 1e-6


@dataclass(frozen=True)
class _Side:
    """The functions of one class along one axis.

    Attributes:
        grounded: the `normal` functions that the ground can carry.
    """

    normal: Functions
    tangential: Functions
    grounded: slice


@dataclass(frozen=True, eq=False)
class BareBoard:
    """A board that ends where its mesh does, or else one period of an endless one.

    Attributes:
        halves: the mesh's edges from the centre outward, along x and y.
        kinks: where along each axis the currents may be less smooth.
        profiles: how many powers of the height the substrate's currents take.
    """

    slab: Slab
    halves: Sequence[Array]
    kinks: Sequence[float]
    profiles: int
    endless: bool

    @property
    def unknowns(self) -> int:
        """Roughly those of one class."""
        return (3 + 2 * self.profiles) * (len(self.halves[0]) + 1) * (len(self.halves[1]) + 1)

    def families(self, parity: Parity, points: Sequence[Tensor]) -> list[Family]:
        """The ground's two, then the substrate's: a vertical one, and two for each profile."""
        sides, height = self._sides(parity), self.slab.height
        normal, slope, tangential = (
            [functions.spectrum(at) for functions, at in zip(pair, points, strict=True)]
            for pair in zip(
                *((s.normal, s.normal.slopes, s.tangential) for s in sides), strict=True
            )
        )
        # The whole divergence has the jumps at the board's ends too.
        whole = [-1j * at * spectrum for at, spectrum in zip(points, normal, strict=True)]

        def along(axis: int, part: str, profile: str | int, own: Tensor) -> Term:
            x, y = (tangential[0], own) if axis else (own, tangential[1])
            return Term(part, profile, x, y)

        found: list[Family] = [
            [
                along(axis, name, GROUND, normal[axis][sides[axis].grounded]),
                along(axis, "q", GROUND, whole[axis][sides[axis].grounded]),
            ]
            for axis, name in enumerate("xy")
        ]
        x, y = tangential
        found.append([Term("z", 0, x, y), Term("q", GROUND, x, y), Term("q", TOP, -x, y)])
        for power in range(1, self.profiles + 1):
            for axis, name in enumerate("xy"):
                rising = height / (power + 1) * slope[axis]
                found.append(
                    [
                        along(axis, name, power, normal[axis]),
                        along(axis, "z", power + 1, -rising),
                        along(axis, "q", TOP, rising),
                        along(axis, "q", power, whole[axis] - slope[axis]),
                    ]
                )
        return found

    def matrix(self, space: Space, families: Sequence[Family], parity: Parity) -> Tensor:
        """Z/η between a class's currents, with the substrate's own impedance."""
        ends = np.cumsum([0, *map(size, families)]).tolist()
        matrix = torch.empty(ends[-1], ends[-1], dtype=torch.complex128)
        contrast = self.slab.permittivity - 1
        resistivity = 1 / (1j * (contrast if abs(contrast) > _LEAST_CONTRAST else _LEAST_CONTRAST))
        inside = self._inside(parity)
        for row, tested in enumerate(families):
            for column in range(row, len(families)):
                block = space.coupling(tested, families[column], parity)
                for part in inside[row].keys() & inside[column].keys():
                    (m, a, x, y), (n, b, u, v) = inside[row][part], inside[column][part]
                    scale = resistivity * a * b * self.slab.height / (m + n + 1)
                    block += scale * torch.kron(
                        x.overlaps(u).contiguous(), y.overlaps(v).contiguous()
                    )
                rows, columns = slice(*ends[row : row + 2]), slice(*ends[column : column + 2])
                matrix[rows, columns], matrix[columns, rows] = block, block.mT
        return matrix

    def _inside(self, parity: Parity) -> list[dict[str, tuple[int, float, Functions, Functions]]]:
        """Each family's parts within the substrate: power, factor and the two functions."""
        x, y = self._sides(parity)
        found = [{}, {}, {"z": (0, 1.0, x.tangential, y.tangential)}]
        for power in range(1, self.profiles + 1):
            rising = power + 1, -self.slab.height / (power + 1)
            found += [
                {
                    "x": (power, 1.0, x.normal, y.tangential),
                    "z": (*rising, x.normal.slopes, y.tangential),
                },
                {
                    "y": (power, 1.0, x.tangential, y.normal),
                    "z": (*rising, x.tangential, y.normal.slopes),
                },
            ]
        return found

    def _sides(self, parity: Parity) -> list[_Side]:
        # The first function reaches the end, where only an endless ground's current can flow on.
        return [
            _Side(
                normal.folded(sign),
                tangential.folded(-sign),
                slice(int(not self.endless or sign < 0), None),
            )
            for (normal, tangential), sign in zip(self._splines, parity, strict=True)
        ]

    @cached_property
    def _splines(self) -> list[tuple[Functions, Functions]]:
        return [
            splines(np.concatenate([-half[:0:-1], half]), np.array([-kink, kink]))
            for half, kink in zip(self.halves, self.kinks, strict=True)
        ]
