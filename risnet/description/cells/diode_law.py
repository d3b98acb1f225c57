"""A varactor's capacitance against its reverse voltage, so that a design can be given in volts."""

import itertools
import math
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, PositiveFloat, Tag, model_validator
from torch import Tensor

from risnet.settings import Settings
from risnet.units import Farads, Number

Capacitance = Annotated[Farads, Field(gt=0, lt=1e-6)]


class JunctionLaw(Settings):
    """SPICE's C = parallel_f + zero_bias_f / (1 + V / potential_v)^grading."""

    zero_bias_f: Capacitance
    potential_v: PositiveFloat
    grading: PositiveFloat
    parallel_f: Annotated[Farads, Field(ge=0)] = 0.0

    @property
    def reach(self) -> tuple[float, float]:
        """The capacitances that some reverse voltage gives."""
        return 1.001 * self.parallel_f, self.parallel_f + self.zero_bias_f

    def voltage(self, capacitance: Tensor) -> Tensor:
        """The reverse voltages."""
        ratio = self.zero_bias_f / (capacitance - self.parallel_f)
        return (self.potential_v * (ratio ** (1 / self.grading) - 1)).clamp(min=0)


class ListedLaw(Settings):
    """Points of a data sheet's curve. Between them the voltage is linear in log C."""

    voltage_v: Annotated[tuple[Number, ...], Field(min_length=2, max_length=256)]
    capacitance_f: tuple[Capacitance, ...]

    @model_validator(mode="after")
    def _monotonic(self) -> Self:
        if len(self.voltage_v) != len(self.capacitance_f):
            raise ValueError("expected one capacitance_f for each voltage_v")
        steps = [(b[0] - a[0]) * (b[1] - a[1]) for a, b in itertools.pairwise(self._points)]
        if not (min(steps) > 0 or max(steps) < 0):
            raise ValueError("the capacitance must fall, or rise, all along the voltages")
        return self

    @property
    def reach(self) -> tuple[float, float]:
        """The capacitances that the points cover."""
        return min(self.capacitance_f), max(self.capacitance_f)

    def voltage(self, capacitance: Tensor) -> Tensor:
        """The voltages, as a sum of ramps, which ONNX can export."""
        level = capacitance.log()
        total = 0 * level + self._points[0][1]
        for (low, start), (high, end) in itertools.pairwise(self._points):
            total = total + (end - start) * ((level - low) / (high - low)).clamp(0, 1)
        return total

    @property
    def _points(self) -> list[tuple[float, float]]:
        return sorted(zip(map(math.log, self.capacitance_f), self.voltage_v, strict=True))


def _form(law: Any) -> str:
    return (
        "listed"
        if "voltage_v" in getattr(law, "__dict__", law if isinstance(law, dict) else ())
        else "junction"
    )


DiodeLaw = Annotated[
    Annotated[JunctionLaw, Tag("junction")] | Annotated[ListedLaw, Tag("listed")],
    Discriminator(_form),
]
