"""Families of currents on a board, and their couplings through air within one class of symmetry.

The substrate is symmetric about both axes, so its currents fall into four classes that do not
couple. A class is named by the parity of Jx along x and that of Jy along y. Lengths are electrical.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.polynomial import chebyshev, legendre
from torch import Tensor

from risnet.em.far_field.prolates import Prolates
from risnet.em.layered import Source, Stack, decay
from risnet.em.quadrature import Array, gauss
from risnet.em.spectral import Rule, squares_of
from risnet.kinds.printed_plate.macro_basis import Parity

CLASSES: tuple[Parity, ...] = ((1, 1), (1, -1), (-1, 1), (-1, -1))
Profile = Array
"""How something varies with z, as weights at the points of `Depths`."""


@dataclass(frozen=True)
class Term:
    """One part of a family's spectra: x[a, κx] · y[b, κy] · Σ profile(z) shape[κx, κy].

    Attributes:
        part: `x`, `y` or `z` of the current, or `q` for its divergence.
    """

    part: str
    x: Tensor
    y: Tensor
    shapes: Sequence[tuple[Profile, Tensor | float]]


Family = Sequence[Term]
"""Currents (a, b) that are each the sum of these terms."""


def part_parity(part: str, parity: Parity) -> Parity:
    """The parities along x and y of one part of a class's currents."""
    return parity[0] * (1 if part == "x" else -1), parity[1] * (1 if part == "y" else -1)


def size(family: Family) -> int:
    """How many currents it has."""
    return len(family[0].x) * len(family[0].y)


def pair_sums(across: Tensor, kernel: Tensor, along: Tensor) -> Tensor:
    """Σ across[a, c, p] kernel[p, q] along[b, d, q], as a matrix `(a·b, c·d)`."""
    return _paired(across @ kernel, along)


def _paired(across: Tensor, along: Tensor) -> Tensor:
    (a, c, _), (b, d, _) = across.shape, along.shape
    product = across.flatten(0, 1) @ along.flatten(0, 1).mT
    return product.view(a, c, b, d).transpose(1, 2).reshape(a * b, c * d)


class Depths:
    """Points along z: the stack's faces, then Gauss points that hold waves up to κ = `top`.

    Attributes:
        inside: z of the Gauss points, `(layers, points)`, upward within each layer.
        shares: where those lie in their layer, from 0 at its bottom to 1.
    """

    def __init__(self, stack: Stack, top: float) -> None:
        self.stack, self.heights = stack, np.array(stack.heights)[:, None]
        self.shares, weights = gauss(10 + int(2.5 * (top * max(stack.heights)) ** 0.5))
        self.faces = -np.cumsum([0, *stack.heights])
        self.inside = self.faces[1:, None] + self.heights * self.shares
        self.weights = self.heights * weights
        self.z = np.concatenate([self.faces, self.inside.ravel()])
        self.degree = 8 + int(5 * (top * stack.height) ** 0.5)

    def profile(self, sheets: Array | float = 0.0, density: Array | float = 0.0) -> Profile:
        """The profile in z of sheets on the faces, and of a density at the points `inside`."""
        return np.concatenate([sheets + 0 * self.faces, (density * self.weights).ravel()])

    def sheet(self, face: int) -> Profile:
        """The profile in z of a sheet on one face."""
        return self.profile(np.eye(len(self.faces))[face])

    def channels(self, faces: Sequence[int], sources: Sequence[Source]) -> list[dict[str, Profile]]:
        """The parts of each of `Basis.channels`."""
        found = [{part: self.sheet(face)} for face in faces for part in "xy"]
        for source in sources:
            top, bottom = np.array(source.currents).T[..., None]
            parts = {
                "z": self.profile(density=bottom + (top - bottom) * self.shares),
                "q": self.profile(np.array(source.sheets), (top - bottom) / self.heights),
            }
            found.append({part: profile for part, profile in parts.items() if profile.any()})
        return found

    def correlations(self) -> Array:
        """Weights `(points, points, distances)` that give ∫∫ a(z) b(z') f(|z − z'|) for profiles
        a and b, from f at the Chebyshev points of the distances 0 to the stack's height."""
        height, count = self.stack.height, len(self.shares)

        def series(apart: Array) -> Array:
            return chebyshev.chebvander(2 * np.abs(apart) / height - 1, self.degree)

        found = series(self.z[:, None] - self.z)
        # Within a layer the distance has a kink, so the two sides of it are integrated in turn.
        upper, weights = gauss(count + self.degree // 2)
        lower = upper[:, None] * upper
        to_points = (
            np.linalg.inv(legendre.legvander(2 * self.shares - 1, count - 1)) / gauss(count)[1]
        )
        a, b = (legendre.legvander(2 * at - 1, count - 1) @ to_points for at in (upper, lower))
        for layer, thickness in enumerate(self.stack.heights):
            terms = (
                series(thickness * (upper[:, None] - lower))
                * np.outer(upper * weights, weights)[..., None]
            )
            half = np.tensordot(a, b.swapaxes(1, 2) @ terms, (0, 0))
            own = slice(start := len(self.faces) + layer * count, start + count)
            found[own, own] = half + half.swapaxes(0, 1)
        points = chebyshev.chebpts1(self.degree + 1)
        return found @ np.linalg.inv(chebyshev.chebvander(points, self.degree))


class Space:
    """The air around a board, as two rules integrate it. It may be `damped` for long waves."""

    def __init__(self, rules: Sequence[Rule], depths: Depths, *, damped: bool) -> None:
        self.rules, self.depths = rules, depths
        squares = squares_of(rules[0].nodes, rules[1].nodes)
        self.air = depths.stack.damped_air(squares) if damped else 1.0
        falling = decay(squares, self.air)
        distances = depths.stack.height * (chebyshev.chebpts1(depths.degree + 1) + 1) / 2
        self._falls = 0.5j / falling * (-torch.tensor(distances)[:, None, None] * falling).exp()
        self._correlations = depths.correlations()
        self._kernels: dict[tuple[frozenset[bytes], bool], Tensor] = {}
        self._products: dict[tuple[int, Tensor, Tensor], Tensor] = {}

    def kernel(self, first: Profile, second: Profile, part: str) -> Tensor:
        """What couples two profiles' currents or charges, on the rules' nodes."""
        key = frozenset((first.tobytes(), second.tobytes())), part == "q"
        if key not in self._kernels:
            weights = second @ np.tensordot(first, self._correlations, 1)
            kernel = torch.tensordot(torch.from_numpy(weights + 0j), self._falls, 1)
            self._kernels[key] = -kernel / self.air if part == "q" else kernel
        return self._kernels[key]

    def kernels(self, faces: Sequence[int], sources: Sequence[Source]) -> list[Tensor]:
        """The kernels between faces and between sources, as `Sampled.offsets` takes them."""

        def between(first: dict[str, Profile], second: dict[str, Profile]) -> Tensor:
            parts = (part for part in first if part in second)
            return torch.stack([self.kernel(first[p], second[p], p) for p in parts]).sum(0)

        groups = self.depths.channels(faces, [])[::2], self.depths.channels([], sources)
        return [torch.stack([torch.stack([between(a, b) for b in g]) for a in g]) for g in groups]

    def coupling(self, tested: Family, source: Family, parity: Parity) -> Tensor:
        """Z/η between two families of a class, in single precision.

        Each term of `tested` must be one profile alone.
        """
        across, along = [], []
        for left, right in itertools.product(tested, source):
            if left.part == right.part:
                ((own, _),), sign = left.shapes, math.prod(part_parity(left.part, parity))
                kernel, *others = (
                    self.kernel(own, one, left.part) * by for one, by in right.shapes
                )
                kernel = (sign * sum(others, kernel)).to(torch.cfloat)
                across.append(self._product(0, left.x, right.x) @ kernel)
                along.append(self._product(1, left.y, right.y))
        if not across:
            return torch.zeros(size(tested), size(source), dtype=torch.cfloat)
        return _paired(torch.cat(across, -1), torch.cat(along, -1))

    def forget(self) -> None:
        """Free what was kept for the families so far."""
        self._products.clear()

    def _product(self, axis: int, left: Tensor, right: Tensor) -> Tensor:
        """The products of two sets of spectra, with the rule's weights, `(left, right, nodes)`."""
        if (key := (axis, left, right)) not in self._products:
            self._products[key] = ((left[:, None] * right) @ self.rules[axis].weights).to(
                torch.cfloat
            )
        return self._products[key]


class FarField:
    """How currents radiate into two `Prolates`. Families must be sampled at `points`."""

    def __init__(self, bases: Sequence[Prolates], depths: Depths) -> None:
        self.counts = [basis.count for basis in bases]
        self.points = [basis.fit[0] + 0j for basis in bases]
        self.fits = [basis.fit[1] + 0j for basis in bases]
        self.sines = torch.broadcast_tensors(self.points[0][:, None], self.points[1])
        # exp(jz cos θ) is even + cos θ · odd, and both are smooth in u and v.
        z = torch.from_numpy(depths.z)
        turns = (1 - squares_of(*self.points)).sqrt()[..., None] * z
        self._even, self._odd = turns.cos(), 1j * z * torch.sinc(turns / torch.pi)

    def of_class(self, parity: Parity, parts: int) -> Tensor:
        """The indices of a class's waves, part by part as `amplitudes` orders them."""
        index = torch.arange(self.counts[0] * self.counts[1] * parts).view(*self.counts, parts)
        chosen = (self._chosen(part, parity) for part in range(parts))
        return torch.cat([index[u, v, part].flatten() for part, (u, v) in enumerate(chosen)])

    def amplitudes(self, family: Family, parity: Parity, parts: int) -> Tensor:
        """∫ J·ê exp(j r̂·r) as `(waves of the class, currents)`, for the first `parts` parts."""
        fits = [
            [fit[rows] for fit, rows in zip(self.fits, self._chosen(part, parity), strict=True)]
            for part in range(parts)
        ]
        blocks = [u.new_zeros(len(u) * len(v), size(family)) for u, v in fits]
        for term in family:
            for part, factor in self._factors(term):
                if part < parts:
                    u, v = fits[part]
                    blocks[part] += pair_sums(u[:, None] * term.x, factor, v[:, None] * term.y)
        return torch.cat(blocks)

    @staticmethod
    def _chosen(part: int, parity: Parity) -> list[slice]:
        return [slice(int(sign < 0), None, 2) for sign in part_parity("xy"[part % 2], parity)]

    def _factors(self, term: Term) -> Iterator[tuple[int, Tensor]]:
        if term.part == "q":
            return
        even, odd = (
            torch.stack([by * (wave @ torch.from_numpy(one + 0j)) for one, by in term.shapes]).sum(
                0
            )
            for wave in (self._even, self._odd)
        )
        for axis, sine in enumerate(self.sines):
            if term.part == "z":
                yield from ((axis, -sine * odd), (2 + axis, -sine * even))
                continue
            own = "xy".index(term.part)
            if own == axis:
                yield axis, even
            yield 2 + axis, (float(own == axis) - sine * self.sines[own]) * odd
