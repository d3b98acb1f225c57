"""A cell's reflections as a file gives them, and the order of its states."""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Sample:
    """One reflection. `place` names it in an error message."""

    place: str
    frequency_hz: float | None
    reflection: complex
    reference_ohm: complex | None = None


@dataclass
class StateSamples:
    """All the samples of one state."""

    name: str
    bias: float | None
    samples: list[Sample] = field(default_factory=list)


@dataclass(frozen=True)
class CellSamples:
    """The states in the order of their indices."""

    states: list[StateSamples]
    bias_name: str = "bias"


def natural_order(name: str) -> list[tuple[int, float, str]]:
    """A sort key that puts `state2` before `state10` and, by the alphabet, `off` before `on`."""
    parts = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name.casefold())
    return [
        (i % 2, float(part) if i % 2 else 0.0, "" if i % 2 else part)
        for i, part in enumerate(parts)
    ]
