"""Whether a scene's results have converged: how far they move in a coarser model."""

import math
import warnings
from collections.abc import Mapping

import torch
from torch import Tensor

from risnet.errors import RisnetWarning
from risnet.graph.system import Signals
from risnet.scene.arguments import unit_vectors
from risnet.scene.layout import Layout

COARSER = 0.6
"""The coarser model's resolution, over the scene's own."""

_WORRYING_CHANGE = 0.05
_MOST_DIRECTIONS = 4000
_NEGLIGIBLE = 1e-6
"""A scattered field below this share of the strongest may be a rounding error."""


def pattern_changes(
    fine: tuple[Layout, Signals], coarse: tuple[Layout, Signals]
) -> dict[str, float]:
    """The relative change of what each object scatters, under a name for a person."""
    pairs = {}
    for name, body in fine[0].bodies.items():
        directions = _spiral(min(_MOST_DIRECTIONS, 16 + math.ceil(body.diameter**2)))
        pairs[name] = [
            layout.far_field({key: b for key, b in induced.items() if key[0] == name}, directions)
            for layout, induced in (fine, coarse)
        ]
    floor = _NEGLIGIBLE * max((largest(first) for first, _ in pairs.values()), default=0)
    return {
        f"the field that {name!r} scatters": relative_change(first, second, floor)
        for name, (first, second) in pairs.items()
    }


def relative_change(fine: Tensor, coarse: Tensor, floor: float = 0.0) -> float:
    """The largest difference, over the largest value of `fine` or else `floor`."""
    return largest(fine - coarse) / (max(largest(fine), floor) or 1)


def largest(values: Tensor) -> float:
    """The norm of the largest entry along the first axis."""
    return float(values.reshape(len(values), -1).norm(dim=1).max())


def warn_if_moving(changes: Mapping[str, float], resolution: float) -> None:
    """Warn of the result that moves most, if it has not settled."""
    worst = max(changes, key=changes.__getitem__, default="")
    if worst and changes[worst] > _WORRYING_CHANGE:
        warnings.warn(
            f"{worst} moves by {changes[worst]:.0%} in a coarser model, so it is an estimate. "
            f"Give the scene the resolution {1.5 * resolution:g} to see whether it settles",
            RisnetWarning,
            stacklevel=4,
        )


def _spiral(count: int) -> Tensor:
    """Unit vectors `(count, 3)` that cover the sphere evenly."""
    steps = torch.arange(count, dtype=torch.float64)
    angles = (1 - (2 * steps + 1) / count).acos().rad2deg(), steps * 180 * (3 - math.sqrt(5))
    return unit_vectors(torch.stack(angles, -1))[:, 0]
