"""The currents in a finite board's ground and dielectrics, on a coarse graded mesh.

The method of moments solves a volume integral equation for the flux density D, whose polarisation
current is (1 − 1/ε) D (Schaubert, Wilton and Glisson, IEEE Trans. Antennas Propag. 32, 1984). D has
no divergence inside, so each part along x or y comes with the vertical one that completes it, and
charges lie only on faces. A few profiles in z span all the layers together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy.polynomial import legendre
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.kinds.printed_plate.macro_basis import Parity
from risnet.kinds.printed_plate.sources import Depths, Family, Profile, Space, Term, size
from risnet.kinds.printed_plate.splines import Functions, splines

_LEAST_CONTRAST = 1e-4
_DEPENDENT = 1e-5


@dataclass(frozen=True)
class _Side:
    """The functions of one class along one axis.

    Attributes:
        grounded: the `normal` functions that the ground can carry.
    """

    normal: Functions
    tangential: Functions
    grounded: Functions


@dataclass(frozen=True)
class _Flux:
    """The polarisation of one flux density D: its tangential and vertical current, and charge."""

    along: Profile
    rising: Profile
    charge: Profile


@dataclass(frozen=True, eq=False)
class FiniteSubstrate:
    """A ground and dielectrics that end with their mesh, or one period of infinite ones.

    Attributes:
        faces: those that carry metal. D_z may jump there.
        halves: the mesh's edges from the centre outward, along x and y.
        kinks: where along each axis the currents may be less smooth.
        powers: how many powers of the height the tangential field takes.
    """

    depths: Depths
    faces: Sequence[int]
    halves: Sequence[Array]
    kinks: Sequence[float]
    powers: int
    infinite: bool

    @property
    def unknowns(self) -> int:
        """Roughly those of one class."""
        families = 2 + len(self._vertical) + 2 * len(self._tangential)
        return families * (len(self.halves[0]) + 1) * (len(self.halves[1]) + 1)

    def families(self, parity: Parity, points: Sequence[Tensor]) -> list[Family]:
        """The families of currents: two in the ground, the vertical ones, and two a profile."""
        sides, ground = self._sides(parity), self.depths.sheet(-1)
        normal, slope, tangential, grounded = (
            [functions.spectrum(at) for functions, at in zip(pair, points, strict=True)]
            for pair in zip(
                *((s.normal, s.normal.slopes, s.tangential, s.grounded) for s in sides), strict=True
            )
        )

        leaving = [-1j * points[axis] * grounded[axis] for axis in (0, 1)]
        # The whole divergence has the jumps at the board's ends too.
        ends = [-1j * points[axis] * normal[axis] - slope[axis] for axis in (0, 1)]

        def along(axis: int, part: str, profile: Profile, own: Tensor) -> Term:
            x, y = (tangential[0], own) if axis else (own, tangential[1])
            return Term(part, x, y, [(profile, 1.0)])

        found: list[Family] = [
            [
                along(axis, name, ground, grounded[axis]),
                along(axis, "q", ground, leaving[axis]),
            ]
            for axis, name in enumerate("xy")
        ]
        for flux in self._vertical:
            found.append(
                [
                    along(0, "z", flux.rising, tangential[0]),
                    along(0, "q", flux.charge, tangential[0]),
                ]
            )
        for flux in self._tangential:
            for axis, name in enumerate("xy"):
                found.append(
                    [
                        along(axis, name, flux.along, normal[axis]),
                        along(axis, "z", flux.rising, slope[axis]),
                        along(axis, "q", flux.charge, slope[axis]),
                        along(axis, "q", flux.along, ends[axis]),
                    ]
                )
        return found

    def matrix(self, space: Space, families: Sequence[Family], parity: Parity) -> Tensor:
        """Z/η between a class's currents, with the materials' own impedance."""
        ends = np.cumsum([0, *map(size, families)]).tolist()
        matrix = torch.empty(ends[-1], ends[-1], dtype=torch.cfloat)
        inside = self._inside(parity)
        for row, tested in enumerate(families):
            for column in range(row, len(families)):
                block = space.coupling(tested, families[column], parity)
                for part in inside[row].keys() & inside[column].keys():
                    (a, x, y), (b, u, v) = inside[row][part], inside[column][part]
                    across = (complex(a * b @ self._resistivity) * x.overlaps(u)).to(torch.cfloat)
                    block.view(len(x), len(y), len(u), len(v)).addcmul_(
                        across[:, None, :, None], y.overlaps(v).to(torch.cfloat)[:, None]
                    )
                rows, columns = slice(*ends[row : row + 2]), slice(*ends[column : column + 2])
                matrix[rows, columns], matrix[columns, rows] = block, block.mT
        return matrix

    @cached_property
    def _permittivities(self) -> np.ndarray:
        return np.array(self.depths.stack.permittivities)[:, None]

    @cached_property
    def _contrasts(self) -> Array:
        """The polarisation current over D in each layer, `(layers, 1)`."""
        contrasts = np.abs(1 - 1 / self._permittivities)
        return contrasts * (contrasts > _LEAST_CONTRAST)

    @cached_property
    def _resistivity(self) -> np.ndarray:
        """What weighs the product of two profiles in the materials' impedance."""
        depths = self.depths
        inside = 1 / (1j * (self._permittivities - 1) * depths.weights)
        return np.concatenate([0 * depths.faces[1:], [depths.stack.ground], inside.ravel()])

    def _flux(self, along: Array, rising: Array, ends: Array) -> _Flux:
        """The polarisation of a tangential and a vertical D, in the layers and on their faces."""
        top, bottom = (self._contrasts * ends).T
        sheets = np.append(0, bottom) - np.append(top, 0)
        a, b = (self.depths.profile(density=self._contrasts * part) for part in (along, rising))
        return _Flux(a, b, self.depths.profile(sheets))

    @cached_property
    def _vertical(self) -> list[_Flux]:
        layers = np.arange(len(self._contrasts))[:, None]
        stretches = np.searchsorted(self.faces, layers, "right")
        each = (1.0 * (stretches == one) for one in np.unique(stretches[self._contrasts > 0]))
        return [self._flux(0 * one, one, np.hstack([one, one])) for one in each]

    @cached_property
    def _tangential(self) -> list[_Flux]:
        """E is a power of the height, as in a TE wave, or follows ∫ dz / ε, as in a TM wave."""
        depths, values = self.depths, self._permittivities.real
        steps = depths.heights / values
        fields = [(depths.inside - depths.faces[-1]) ** (1 + power) for power in range(self.powers)]
        fields.append(steps[::-1].cumsum(0)[::-1] + steps * (depths.shares - 1))
        fluxes = values * np.stack(fields)
        roots = (fluxes * np.sqrt(self._contrasts * depths.weights / values)).reshape(
            len(fields), -1
        )
        if not roots.any():
            return []
        norms = np.linalg.norm(roots, axis=-1)
        mixtures, sizes, _ = np.linalg.svd(roots / norms[:, None], full_matrices=False)
        found, places = [], 2 * depths.shares - 1
        for flux in np.tensordot(mixtures.T[sizes**2 > _DEPENDENT] / norms, fluxes, 1):
            series = legendre.legint(legendre.legfit(places, flux.T, self.powers), lbnd=-1)
            within = legendre.legval(np.append([1, -1], places), series) * depths.heights / 2
            rising = within[:, :1] - within - within[::-1, :1].cumsum(0)[::-1]
            found.append(self._flux(flux, rising[:, 2:], rising[:, :2]))
        return found

    def _inside(self, parity: Parity) -> list[dict[str, tuple[Profile, Functions, Functions]]]:
        """Each family's currents, as a profile and a function of x and of y."""
        (x, y), ground = self._sides(parity), self.depths.sheet(-1)
        found = [
            {"x": (ground, x.grounded, y.tangential)},
            {"y": (ground, x.tangential, y.grounded)},
        ]
        found += [{"z": (flux.rising, x.tangential, y.tangential)} for flux in self._vertical]
        for flux in self._tangential:
            found += [
                {
                    "x": (flux.along, x.normal, y.tangential),
                    "z": (flux.rising, x.normal.slopes, y.tangential),
                },
                {
                    "y": (flux.along, x.tangential, y.normal),
                    "z": (flux.rising, x.tangential, y.normal.slopes),
                },
            ]
        return found

    def _sides(self, parity: Parity) -> list[_Side]:
        found = []
        for (normal, tangential), sign in zip(self._splines, parity, strict=True):
            # The first function reaches the end, where only an infinite ground's current flows on.
            folded, first = normal.folded(sign), int(not self.infinite or sign < 0)
            grounded = Functions(folded.edges, folded.series[first:])
            found.append(_Side(folded, tangential.folded(-sign), grounded))
        return found

    @cached_property
    def _splines(self) -> list[tuple[Functions, Functions]]:
        return [
            splines(np.concatenate([-half[:0:-1], half]), np.array([-kink, kink]))
            for half, kink in zip(self.halves, self.kinks, strict=True)
        ]
