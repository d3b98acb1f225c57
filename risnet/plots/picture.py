"""What each kind of surface supplies to have its designs drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Picture:
    """A design's views by name, the pattern first, and how they share one figure.

    Each view draws on the Matplotlib axes that it is given.
    """

    views: Mapping[str, Callable[[Any], None]]
    mosaic: list[Any]
    inches: tuple[float, float]
    widths: Sequence[float]
    heights: Sequence[float]
