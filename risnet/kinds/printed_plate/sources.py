"""Families of currents on a board, and their couplings within one class of mirror symmetry.

The bare board is symmetric about both axes, so its currents fall into four classes that do not
couple. A class is named by the parity of Jx along x and that of Jy along y. Lengths are electrical.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.em.far_field.prolates import Prolates
from risnet.em.quadrature import gauss
from risnet.kinds.printed_plate import spectra

Parity = tuple[int, int]
CLASSES: tuple[Parity, ...] = ((1, 1), (1, -1), (-1, 1), (-1, -1))
TOP, GROUND = "top", "ground"
Profile = str | int
"""How a term varies with z: on one plane, or as the n-th power of the height over the ground,
as a fraction of the substrate's."""


@dataclass(frozen=True)
class Term:
    """One part of a family's spectra: `x[a, κx] · y[b, κy] · shape[κx, κy]` for its member (a, b).

    Attributes:
        part: `x`, `y` or `z` of the current, or `q` for its divergence.
    """

    part: str
    profile: Profile
    x: Tensor
    y: Tensor
    shape: Tensor | float = 1.0


Family = Sequence[Term]
"""Currents (a, b) that are each the sum of these terms."""


def part_parity(part: str, parity: Parity) -> Parity:
    """The parities along x and y of one part of a class's currents."""
    return parity[0] * (1 if part == "x" else -1), parity[1] * (1 if part == "y" else -1)


def size(family: Family) -> int:
    """How many currents it has."""
    return len(family[0].x) * len(family[0].y)


class Space:
    """Air of some permittivity around a board, as two rules integrate it."""

    def __init__(
        self, rules: Sequence[spectra.Rule], height: float, air: Tensor | float = 1.0
    ) -> None:
        self.rules, self.height, self.air = rules, height, air
        self.decay = spectra.decay(spectra.squares_of(rules[0].points, rules[1].points), air)
        self.scale = 0.5j * rules[0].weights.outer(rules[1].weights) / self.decay
        self._kernels: dict[tuple[frozenset[Profile], bool], Tensor] = {}

    def kernel(self, first: Profile, second: Profile, *, charge: bool) -> Tensor:
        """What couples two profiles' currents or charges, with the rules' weights."""
        key = frozenset((first, second)), charge
        if key not in self._kernels:
            distances, falls = self._falls
            weights = _correlation(first, second, distances, self.height)
            kernel = self.scale * torch.tensordot(torch.from_numpy(weights + 0j), falls, 1)
            self._kernels[key] = -kernel / self.air if charge else kernel
        return self._kernels[key]

    def coupling(self, tested: Family, source: Family, parity: Parity) -> Tensor:
        """Z/η between two families of a class. The terms of `tested` must have no `shape`."""
        total = None
        for left, right in itertools.product(tested, source):
            if left.part == right.part:
                sign = math.prod(part_parity(left.part, parity))
                kernel = self.kernel(left.profile, right.profile, charge=left.part == "q")
                pairs = left.x[:, None] * (sign * right.x), left.y[:, None] * right.y
                block = spectra.pair_sums(pairs[0], kernel * right.shape, pairs[1])
                total = block if total is None else total.add_(block)
        assert total is not None
        return total

    @cached_property
    def _falls(self) -> tuple[tuple[np.ndarray, np.ndarray], Tensor]:
        """A rule for distances along z as fractions of the height, then 0 and 1; and exp(−γz)."""
        nodes, weights = gauss(10 + int(2 * (self.height * self.decay.abs().max()) ** 0.5))
        fractions = torch.from_numpy(np.concatenate([nodes**2, [0.0, 1.0]]))
        falls = torch.exp(-self.height * fractions[:, None, None] * self.decay)
        return (nodes**2, 2 * nodes * weights), falls


def _correlation(
    first: Profile, second: Profile, rule: tuple[np.ndarray, np.ndarray], height: float
) -> np.ndarray:
    """Weights over `Space._falls` for ∫∫ first(z) second(z') f(|z − z'|)."""
    apart, weights = rule
    if isinstance(first, str) and isinstance(second, str):
        return np.concatenate([0 * apart, [first == second, first != second]])
    if isinstance(first, str) or isinstance(second, str):
        plane, power = (first, second) if isinstance(first, str) else (second, first)
        density = height * (1 - apart if plane == TOP else apart) ** int(power)
    else:
        nodes, shares = gauss(first + second + 1)
        low = (1 - apart)[:, None] * nodes
        high = low + apart[:, None]
        density = (
            height**2
            * (1 - apart)
            * ((low**first * high**second + high**first * low**second) @ shares)
        )
    return np.concatenate([weights * density, [0, 0]])


class Waves:
    """How currents radiate into two `Prolates`. Families must be sampled at `points`."""

    def __init__(self, bases: Sequence[Prolates], height: float) -> None:
        self.counts = [basis.count for basis in bases]
        self.points = [basis.fit[0] + 0j for basis in bases]
        self.fits = [basis.fit[1] + 0j for basis in bases]
        self.height = height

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
                    blocks[part] += spectra.pair_sums(
                        u[:, None] * term.x, factor * term.shape, v[:, None] * term.y
                    )
        return torch.cat(blocks)

    @staticmethod
    def _chosen(part: int, parity: Parity) -> list[slice]:
        return [slice(int(sign < 0), None, 2) for sign in part_parity("xy"[part % 2], parity)]

    def _factors(self, term: Term) -> Iterator[tuple[int, Tensor]]:
        """exp(jz cos θ) is even + cos θ · odd, and both are smooth in u and v."""
        if term.part == "q":
            return
        sines = torch.broadcast_tensors(self.points[0][:, None], self.points[1])
        cosine = (1 - sines[0] ** 2 - sines[1] ** 2).sqrt()
        if isinstance(term.profile, str):
            fractions, weights = np.array([float(term.profile == TOP)]), np.ones(1)
        else:
            fractions, weights = gauss(10)
            weights = self.height * weights * fractions**term.profile
        z, shares = (torch.from_numpy(a + 0j) for a in (self.height * (fractions - 1), weights))
        even = (cosine[..., None] * z).cos() @ shares
        odd = torch.sinc(cosine[..., None] * z / torch.pi) @ (1j * z * shares)
        for axis, sine in enumerate(sines):
            if term.part == "z":
                yield from ((axis, -sine * odd), (2 + axis, -sine * even))
                continue
            own = "xy".index(term.part)
            if own == axis:
                yield axis, even
            yield 2 + axis, (float(own == axis) - sine * sines[own]) * odd
