"""E and H of a body's currents at any points off it."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.em.space import kernels
from risnet.em.space.bodies import Basis, Body, apply_along
from risnet.em.space.horns import HornBody
from risnet.em.space.rules import Nearest, Panels

_MOST_NODES = 50_000
_CHUNK = 1 << 16


def point_fields(body: Body, currents: Tensor, points: Tensor, tolerance: float) -> Tensor:
    """E and H `(P, 2, 3)` of expanded currents `(2, 3, nx, ny, 1)` at points `(P, 3)`."""
    if isinstance(body, HornBody):
        return body.fields(points) * currents[0, 0, 0, 0]
    local = body.to_local(points)
    # Points at a like distance share a rule.
    octaves = np.floor(np.log2(body.distances(points).clip(max=body.diameter + 1e-9)))
    fields = torch.zeros(len(points), 2, 3, dtype=torch.complex128)
    places = local.detach().numpy()
    for octave in np.unique(octaves):
        for group, rules in _groups(
            body.basis, places, np.flatnonzero(octaves == octave), tolerance
        ):
            x, y = (
                torch.from_numpy(rule.weights(line) + 0j)
                for rule, line in zip(rules, body.basis.lines, strict=True)
            )
            moments = apply_along(currents, x, y)[..., 0]
            step = max(1, _CHUNK // moments[0, 0].numel())
            parts = [_sum(part, rules, moments) for part in local[group].split(step)]
            fields[group] = torch.cat(parts)
    return fields @ (body.frame.T + 0j)


def _groups(
    basis: Basis, places: Array, group: np.ndarray, tolerance: float
) -> Iterator[tuple[np.ndarray, list[Panels]]]:
    """Sets of points with a rule for each, split until the rules are small."""
    rules = [
        Panels.fit(half, _nearest(basis, places[group], axis), tolerance)
        for axis, half in enumerate(basis.half_sizes)
    ]
    if len(group) == 1 or math.prod(rule.size for rule in rules) <= _MOST_NODES:
        yield group, rules
        return
    widest = np.ptp(places[group, :2], axis=0).argmax()
    for part in np.array_split(group[places[group, widest].argsort()], 2):
        yield from _groups(basis, places, part, tolerance)


def _nearest(basis: Basis, places: Array, axis: int) -> Nearest:
    beyond = (np.abs(places[:, 1 - axis]) - basis.half_sizes[1 - axis]).clip(min=0)
    across, along = np.hypot(beyond, places[:, 2]), places[:, axis]

    def nearest(start: float, stop: float) -> tuple[float, float]:
        feet = along.clip(start, stop)
        distances = np.hypot(along - feet, across)
        return distances.min(), feet[distances.argmin()]

    return nearest


def _sum(points: Tensor, rules: list[Panels], moments: Tensor) -> Tensor:
    """The fields `(P, 2, 3)` of dipoles `(2, 3, nx, ny)` on the grid of the rules' nodes."""
    x, y = (points[:, axis, None] - torch.from_numpy(rules[axis].nodes) for axis in (0, 1))
    offsets = x[:, :, None], y[:, None, :], points[:, 2, None, None]
    along, radial, turning = kernels.dyadic(sum(part.square() for part in offsets).sqrt())  # type: ignore[union-attr]
    flat = moments.flatten(2).flatten(0, 1).T

    def total(kernel: Tensor) -> Tensor:
        return (kernel.flatten(1) @ flat).unflatten(1, (2, 3))

    fields = total(along)
    crossed = torch.zeros_like(fields)
    for axis, offset in enumerate(offsets):
        unit = torch.eye(3, dtype=torch.complex128)[axis].expand_as(fields)
        crossed = crossed + torch.linalg.cross(unit, total(turning * offset))
        for other in range(axis + 1):
            part = total(radial * (offset * offsets[other]))
            fields[..., other] += part[..., axis]
            if other != axis:
                fields[..., axis] += part[..., other]
    return fields + torch.stack([-crossed[:, 1], crossed[:, 0]], 1)
