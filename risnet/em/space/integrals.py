"""The coupling integral between any two bodies, or of a body with itself.

It runs over two coordinates of each body. Where a coordinate of one is parallel to one of the
other the kernel depends on their difference alone, and the two merge into one.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.em.space import kernels
from risnet.em.space.bodies import Body, Component
from risnet.em.space.lines import POINT, Line
from risnet.em.space.rules import Box, Lattice, Panels

Blocks = dict[tuple[int, int], Tensor]
"""Matrices keyed by (the receiver's component, the sender's component). A missing one is zero."""
Form = Literal["field", "potential", "radiation"]
"""The dyadic kernel; the weakly singular one for closed modes; or the radiating part alone."""

_PARALLEL = 1e-11
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Coupling:
    """G between two bodies: `direct` is both EJ and HM, and `curl` is HJ and −EM."""

    direct: Blocks
    curl: Blocks

    def flat(self) -> Tensor:
        """Every entry in one vector, outside autograd."""
        parts = self.direct, self.curl
        return torch.cat([part[key].detach().flatten() for part in parts for key in sorted(part)])

    def reversed(self) -> "Coupling":
        """G in the other direction, by reciprocity."""
        return Coupling(
            *(
                {(column, row): block.T for (row, column), block in blocks.items()}
                for blocks in (self.direct, self.curl)
            )
        )


@dataclass(eq=False)
class _Coordinate:
    """One variable of integration, with the axis that it follows on each body, if any."""

    direction: Tensor
    axes: tuple[int | None, int | None]
    lines: tuple[Line, Line]
    sign: int = 1
    nodes: Array = field(init=False)
    weights: Tensor = field(init=False)
    _known: dict[tuple[bytes, ...], Tensor] = field(default_factory=dict)

    @property
    def merged(self) -> bool:
        return None not in self.axes

    def sample(self, rule: Panels | Lattice) -> None:
        if isinstance(rule, Lattice):
            self.nodes, weights = rule.lags(*self.lines), rule.correlation(*self.lines, self.sign)
        elif self.merged:
            self.nodes, weights = rule.nodes, rule.correlation(*self.lines, self.sign)
        else:
            self.nodes, weights = rule.nodes, rule.weights(self.lines[self.axes[0] is None])
        self.weights = torch.from_numpy(weights.reshape(-1, *(line.size for line in self.lines)))

    def mode_weights(self, shapes: tuple[tuple[Array, ...], ...]) -> Tensor:
        """`weights` for the receiver's and the sender's modes, `(nodes, rows, columns)`."""
        row, column = (
            np.ones((1, 1)) if axis is None else shape[axis]
            for axis, shape in zip(self.axes, shapes, strict=True)
        )
        key = row.tobytes(), column.tobytes()
        if key not in self._known:
            self._known[key] = torch.from_numpy(row.T) @ (self.weights @ torch.from_numpy(column))
        return self._known[key]


class Integral:
    """The integral for a pair of bodies, ready to be sized before it is evaluated.

    Args:
        lattice: sample on a lattice and correlate by FFT; see `clearance`.
        blur: place the nodes as if the bodies were at least this far apart.
    """

    def __init__(
        self,
        receiver: Body,
        sender: Body,
        form: Form,
        tolerance: float,
        *,
        lattice: bool = False,
        blur: float = 0.0,
    ) -> None:
        self.alone = receiver is sender
        if self.alone:
            origin = torch.zeros(3, dtype=torch.float64)
            receiver = sender = Body(sender.basis, origin, torch.eye(3, dtype=torch.float64))
        self.receiver, self.sender, self.form = receiver, sender, form
        self.offset = receiver.position - sender.position
        # Two lines that are well apart need few samples, and merging would cost more.
        thin = receiver.basis.dimension == sender.basis.dimension == 1 and not lattice
        apart = thin and between(receiver, sender).distance() > sender.diameter / 50
        self.coordinates = _coordinates(receiver, sender, merge=not apart)
        box = _box(self.offset, self.coordinates)
        lines = [line for body in (receiver, sender) for line in body.basis.lines if line.length]
        scale = min(*(line.finest for line in lines), 1.0) if form == "potential" else 0.0
        if self.alone and sender.basis.radius:
            scale = min(scale, sender.basis.radius)
        self.rules: list[Panels | Lattice] = []
        self.samples = 1
        for axis, coordinate in enumerate(self.coordinates):
            rule: Panels | Lattice
            if lattice and coordinate.merged:
                rule = Lattice.fit(clearance(receiver, sender), tolerance)
                self.samples *= len(rule.lags(*coordinate.lines))
            else:
                nearest = box.along(axis, 1e9 if form == "radiation" else blur)
                rule = Panels.fit(box.half_sizes[axis], nearest, tolerance, scale)
                self.samples *= rule.size
            self.rules.append(rule)

    def evaluate(self) -> Coupling:
        """G from the sender to the receiver."""
        for coordinate, rule in zip(self.coordinates, self.rules, strict=True):
            coordinate.sample(rule)
        self.coordinates.sort(key=lambda coordinate: -len(coordinate.nodes))
        sampled = self._sample_kernels()
        direct: Blocks = {}
        curl: Blocks = {}
        pairs = itertools.product(
            enumerate(self.receiver.basis.components), enumerate(self.sender.basis.components)
        )
        for (row, one), (column, other) in pairs:
            if self.alone and one.symmetry != other.symmetry:
                continue
            if self.alone and column < row:
                direct[row, column] = direct[column, row].T
                continue
            direct[row, column] = self._direct(sampled, one, other)
            if (kernel := sampled.get(("curl", one.direction, other.direction))) is not None:
                curl[row, column] = self._contract(kernel, one.shapes, other.shapes)
        return Coupling(direct, curl)

    def _direct(
        self, sampled: dict[tuple[str, int, int], Tensor], one: Component, other: Component
    ) -> Tensor:
        if self.form != "potential":
            kernel = sampled["direct", one.direction, other.direction]
            return self._contract(kernel, one.shapes, other.shapes)
        kernel = 1j * sampled["green", 0, 0]
        block = self._contract(kernel, one.charges, other.charges)
        cosine = self.receiver.frame[:, one.direction] @ self.sender.frame[:, other.direction]
        if cosine.requires_grad or cosine != 0:
            block = block - self._contract(cosine * kernel, one.shapes, other.shapes)
        return block

    def _sample_kernels(self) -> dict[tuple[str, int, int], Tensor]:
        """Each kernel on the grid of nodes, summed at once along the axes where that is smaller."""
        first, *others = self.coordinates
        summed = [len(other.nodes) > other.weights[0].numel() for other in others]
        step = max(1, _CHUNK // math.prod(len(other.nodes) for other in others))
        with_curl = self.form != "radiation" and not self._coplanar()
        parts: dict[tuple[str, int, int], list[Tensor]] = {}
        for start in range(0, len(first.nodes), step):
            grids = [first.nodes[start : start + step], *(other.nodes for other in others)]
            separation = self.offset
            for nodes, coordinate in zip(grids, self.coordinates, strict=True):
                along = torch.from_numpy(nodes)[:, None] * coordinate.direction
                separation = separation[..., None, :] + along
            for key, kernel in self._kernels(separation, with_curl).items():
                values = torch.view_as_real(kernel).movedim(-1, 0)
                for other, reduce in zip(others, summed, strict=True):
                    values = values.movedim(2, -1)
                    values = values @ other.weights.flatten(1) if reduce else values
                parts.setdefault(key, []).append(torch.complex(*values))
        for other in itertools.compress(others, summed):
            shape = other.weights.shape[1:]
            other.weights = torch.eye(shape.numel(), dtype=torch.float64).unflatten(1, shape)
        return {key: torch.cat(values) for key, values in parts.items()}

    def _kernels(self, separation: Tensor, with_curl: bool) -> dict[tuple[str, int, int], Tensor]:
        distance = torch.linalg.vector_norm(separation, dim=-1)
        found = {}
        if self.form == "radiation":
            along, radial = kernels.radiating_dyadic(distance)
        elif self.form == "field" or with_curl:
            along, radial, turning = kernels.dyadic(distance)
        if self.form == "potential":
            radius = self.sender.basis.radius if self.alone else 0.0
            green = kernels.tube_green(distance, radius) if radius else kernels.green(distance)
            found["green", 0, 0] = green
        for row, column in itertools.product(
            self.receiver.basis.directions, self.sender.basis.directions
        ):
            one, other = self.receiver.frame[:, row], self.sender.frame[:, column]
            if self.form != "potential":
                projections = (separation @ one) * (separation @ other)
                found["direct", row, column] = along * (one @ other) + radial * projections
            if with_curl:
                found["curl", row, column] = turning * (separation @ torch.linalg.cross(other, one))
        return found

    def _coplanar(self) -> bool:
        """Whether all currents lie in one plane, where electric and magnetic ones do not couple."""
        if self.receiver.moves or self.sender.moves:
            return False
        axes = [body.frame[:, list(body.basis.directions)] for body in (self.receiver, self.sender)]
        spanned = torch.cat([*axes, self.offset[:, None] / max(1, self.offset.norm())], 1)
        return bool(torch.linalg.svdvals(spanned)[2] < _PARALLEL)

    def _contract(self, kernel: Tensor, *shapes: tuple[Array, ...]) -> Tensor:
        weights = [coordinate.mode_weights(shapes) for coordinate in self.coordinates]
        # Sums that shrink the array come first.
        order = sorted(range(len(weights)), key=lambda i: weights[i][0].numel() / len(weights[i]))
        values = torch.view_as_real(kernel).permute(*order, -1)
        labels = []
        for index in order:
            values = torch.tensordot(values, weights[index], ([0], [0]))
            labels += [
                (2, 0) if a is None else (side, a)
                for side, a in enumerate(self.coordinates[index].axes)
            ]
        places = sorted(range(len(labels)), key=labels.__getitem__)
        ordered = values.permute(*(place + 1 for place in places), 0)
        rows = math.prod(shape.shape[1] for shape in shapes[0])
        return torch.view_as_complex(ordered.reshape(rows, -1, 2).contiguous())


def between(first: Body, second: Body) -> Box:
    """The vectors from the points of the second body to those of the first."""
    directions = torch.cat([first.frame[:, :2], -second.frame[:, :2]], 1).detach().numpy()
    halves = np.concatenate([first.basis.half_sizes, second.basis.half_sizes])
    offset = (first.position - second.position).detach().numpy()
    return Box(offset, directions, halves)


def clearance(receiver: Body, sender: Body) -> float:
    """The gap between two bodies whose axes are all parallel, across those axes; otherwise 0."""
    extended = [c for c in _coordinates(receiver, sender) if c.lines != (POINT, POINT)]
    if not extended or not all(coordinate.merged for coordinate in extended):
        return 0.0
    offset = receiver.position - sender.position
    across = offset - sum(c.direction * (c.direction @ offset) for c in extended)
    return float(across.detach().norm())


def _coordinates(receiver: Body, sender: Body, *, merge: bool = True) -> list[_Coordinate]:
    found, unmatched = [], [0, 1]
    # A merged coordinate would hide how the integral changes when one body turns.
    merge = merge and not (receiver.frame.requires_grad or sender.frame.requires_grad)
    for axis, line in enumerate(receiver.basis.lines):
        direction = receiver.frame[:, axis]
        for other in unmatched if merge and line.length else []:
            partner, along = sender.basis.lines[other], sender.frame[:, other]
            if partner.length and torch.linalg.cross(direction, along).norm() < _PARALLEL:
                sign = 1 if direction @ along > 0 else -1
                found.append(_Coordinate(direction, (axis, other), (line, partner), sign))
                unmatched.remove(other)
                break
        else:
            found.append(_Coordinate(direction, (axis, None), (line, POINT)))
    return found + [
        _Coordinate(-sender.frame[:, axis], (None, axis), (POINT, sender.basis.lines[axis]))
        for axis in unmatched
    ]


def _box(offset: Tensor, coordinates: list[_Coordinate]) -> Box:
    directions = torch.stack([coordinate.direction for coordinate in coordinates], 1)
    halves = [sum(line.length for line in coordinate.lines) / 2 for coordinate in coordinates]
    return Box(offset.detach().numpy(), directions.detach().numpy(), np.array(halves))
