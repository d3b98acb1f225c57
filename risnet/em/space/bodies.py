"""The modes of a point, a line or a rectangle, and where they are in space."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.em.space.lines import Line
from risnet.graph.constitutive import ELECTRIC, MAGNETIC

KINDS = (ELECTRIC, MAGNETIC)


def channel(kind: str, component: int) -> str:
    """The graph's name for the electric or the magnetic modes of one component."""
    return f"{kind} {component}"


@dataclass(frozen=True, eq=False)
class Component:
    """Modes â φₘ(x) ψₙ(y) that share a local direction â and a mirror symmetry.

    Attributes:
        direction: 0, 1 or 2 for the local x, y or z.
        symmetry: components that differ in it do not couple within their own object.
        shapes: φ and ψ, as columns of coefficients on the two lines.
        charges: the same for the modes' divergence, if they leave no charge on an edge.
    """

    direction: int
    symmetry: tuple[int | None, ...]
    shapes: tuple[Array, ...]
    charges: tuple[Array, ...]

    @property
    def size(self) -> int:
        """The number of modes."""
        return self.shapes[0].shape[1] * self.shapes[1].shape[1]


@dataclass(frozen=True)
class Basis:
    """The modes of an object at the origin. A line lies along x and a rectangle in z = 0.

    Attributes:
        directions: the local axes along which currents flow.
        ends: `closed` currents vanish where they meet an edge, `open` ones need not,
            `periodic` ones return at the opposite edge, and a `sinusoid` is the single mode
            sin(L/2 − |x|) of a thin wire.
        mirrors: the axes along which the object is uniform, so that its modes can be split
            into even and odd ones.
        radius: a wire's radius.
    """

    lines: tuple[Line, Line]
    directions: tuple[int, ...]
    ends: Literal["closed", "open", "periodic", "sinusoid"] = "open"
    mirrors: tuple[bool, bool] = (False, False)
    radius: float = 0.0

    @property
    def dimension(self) -> int:
        """0 for a point, 1 for a line and 2 for a rectangle."""
        return sum(line.length > 0 for line in self.lines)

    @property
    def half_sizes(self) -> Array:
        """Half the extent along the local x and y."""
        return np.array([line.length / 2 for line in self.lines])

    @property
    def size(self) -> int:
        """The number of modes of one kind of current."""
        return sum(component.size for component in self.components)

    @property
    def loops(self) -> list[int]:
        """The number of modes in each symmetry class."""
        sizes: Counter[tuple[int | None, ...]] = Counter()
        for component in self.components:
            sizes[component.symmetry] += component.size
        return list(sizes.values())

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """Every component that has modes."""
        parities: list[tuple[int | None, ...]] = [(0, 1) if m else (None,) for m in self.mirrors]
        found = (
            self._component(direction, symmetry)
            for symmetry in itertools.product(*parities)
            for direction in self.directions
        )
        return tuple(component for component in found if component.size)

    def _component(self, direction: int, symmetry: tuple[int | None, ...]) -> Component:
        shapes, charges = [], []
        for axis, (line, parity) in enumerate(zip(self.lines, symmetry, strict=True)):
            along = axis == direction
            if along and parity is not None:
                parity = 1 - parity  # A mirror also reverses the current that crosses it.
            if not along or self.ends == "open":
                shapes.append(line.open_shapes(parity))
            elif self.ends == "periodic":
                shapes.append(
                    line.open_shapes() if line.harmonic else line.closed_shapes(periodic=True)
                )
            else:
                closed = self.ends == "closed"
                shapes.append(line.closed_shapes(parity) if closed else _sinusoid(line))
            charges.append(line.derivative @ shapes[-1] if along and line.length else shapes[-1])
        return Component(direction, symmetry, tuple(shapes), tuple(charges))

    def expand(self, channels: Mapping[str, Tensor], columns: int = 1) -> Tensor:
        """Mode coefficients as coefficients of the lines' functions, `(2, 3, nx, ny, K)`.

        The first two axes are the kind of current and its local direction.
        """
        sizes = [line.size for line in self.lines]
        total = torch.zeros(2, 3, *sizes, columns, dtype=torch.complex128)
        for index, component in enumerate(self.components):
            x, y = (torch.from_numpy(shape + 0j) for shape in component.shapes)
            for place, kind in enumerate(KINDS):
                if (values := channels.get(channel(kind, index))) is not None:
                    grid = values.reshape(x.shape[1], y.shape[1], columns)
                    total[place, component.direction] += apply_along(grid, x, y)
        return total

    def project(self, expanded: Tensor) -> dict[str, Tensor]:
        """The adjoint of `expand`: the mode coefficients `(modes, K)` of every channel."""
        channels = {}
        for index, component in enumerate(self.components):
            x, y = (torch.from_numpy(shape.T + 0j) for shape in component.shapes)
            for place, kind in enumerate(KINDS):
                grid = apply_along(expanded[place, component.direction], x, y)
                channels[channel(kind, index)] = grid.flatten(0, 1)
        return channels

    def from_harmonics(self, counts: tuple[int, ...]) -> list[Tensor]:
        """Each component's overlaps with Nx × Ny of the paper's modes, `(modes, Nx·Ny)`."""
        along = [line.from_harmonics(n) for line, n in zip(self.lines, counts, strict=True)]
        return [
            torch.kron(
                *(
                    torch.from_numpy(shape.T + 0j) @ overlap
                    for shape, overlap in zip(component.shapes, along, strict=True)
                )
            )
            for component in self.components
        ]


def apply_along(grid: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """One matrix on each of the axes nx and ny of `(..., nx, ny, K)`."""
    return y @ torch.einsum("am,...mnk->...ank", x, grid)


def _sinusoid(line: Line) -> Array:
    nodes, weights = line.quadrature(wavenumber=1.0)
    shape = (weights * np.sin(line.length / 2 - np.abs(nodes))) @ line.values(nodes)
    return shape[:, None] / np.linalg.norm(shape)


@dataclass(frozen=True, eq=False)
class Body:
    """A basis at a position `(3,)`, turned so that its axes are the columns of `frame`."""

    basis: Basis
    position: Tensor
    frame: Tensor

    @property
    def moves(self) -> bool:
        """Whether gradients are wanted for the pose."""
        return self.position.requires_grad or self.frame.requires_grad

    @property
    def diameter(self) -> float:
        """The largest distance between two of its points."""
        return math.hypot(*(2 * self.basis.half_sizes))

    def matches(self, other: "Body") -> bool:
        """Whether the couplings of `other` hold for this body too."""
        return (
            type(self) is type(other)
            and not (self.moves or other.moves)
            and self.basis == other.basis
            and torch.equal(self.position, other.position)
            and torch.equal(self.frame, other.frame)
        )

    def corners(self) -> Array:
        """The four corners in order, `(4, 3)`; they coincide for lines and points."""
        local = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.basis.half_sizes
        return self.position.detach().numpy() + local @ self.frame.detach().numpy()[:, :2].T

    def to_local(self, points: Tensor) -> Tensor:
        """Points `(P, 3)` in the body's own coordinates."""
        return (points - self.position) @ self.frame

    def distances(self, points: Tensor) -> Array:
        """How far each of the points `(P, 3)` is from the body, or from a wire's axis."""
        outside = np.abs(self.to_local(points).detach().numpy()) - [*self.basis.half_sizes, 0]
        return np.linalg.norm(outside.clip(min=0), axis=1)

    def radiate(self, currents: Tensor, wave_vectors: Tensor) -> Tensor:
        """∫ J exp(jK·r) of expanded currents for complex K `(P, 3)`, as `(P, 2, 3, columns)`."""
        x, y = self._transforms(wave_vectors)
        local = torch.einsum("psdnk,pn->psdk", torch.einsum("pm,sdmnk->psdnk", x, currents), y)
        return (self.frame + 0j) @ local

    def receive(self, fields: Tensor, wave_vectors: Tensor) -> dict[str, Tensor]:
        """The mode coefficients `(modes, P)` of waves `(P, 2, 3)` · exp(−jK·r)."""
        x, y = self._transforms(-wave_vectors)
        local = fields @ (self.frame + 0j)
        return self.basis.project(torch.einsum("psd,mnp->sdmnp", local, x.T[:, None] * y.T))

    def _transforms(self, wave_vectors: Tensor) -> tuple[Tensor, Tensor]:
        local = wave_vectors @ (self.frame + 0j)
        phase = torch.exp(1j * wave_vectors @ (self.position + 0j))
        x, y = self.basis.lines
        return phase[:, None] * x.transform(local[:, 0]), y.transform(local[:, 1])
