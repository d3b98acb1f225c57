"""How a cell of an endless board reflects, as a function of its load."""

from dataclasses import dataclass

import torch
from torch import Tensor

_TINY = 1e-20


@dataclass(frozen=True)
class UnitCell:
    """Γ = open_circuit + strength / (impedance + z) for a load z = Z/η, as for any one port.

    Tensors come and go as (real, imaginary) pairs, `(..., 2)`, since ONNX has only reals.

    Attributes:
        squares: the cell's extent along the load's current over that across it. A sheet that
            stands in for the load has the admittance squares / Z.
    """

    open_circuit: complex
    strength: complex
    impedance: complex
    squares: float = 1.0

    def reflection(self, load: complex) -> complex:
        """Γ at the top plane."""
        return self.open_circuit + self.strength / (self.impedance + load)

    def load(self, reflection: complex) -> complex:
        """The load that gives a reflection, less any negative resistance that this would take."""
        exact = self.strength / (reflection - self.open_circuit + _TINY) - self.impedance
        return complex(max(exact.real, 0.0), exact.imag)

    def reflections(self, loads: Tensor) -> Tensor:
        """`reflection` of many loads."""
        return _moebius(loads, self.impedance, self.strength, self.open_circuit)

    def loads(self, reflections: Tensor) -> Tensor:
        """Undo `reflections`."""
        return _moebius(reflections, -self.open_circuit, self.strength, -self.impedance)


def _moebius(pairs: Tensor, before: complex, gain: complex, after: complex) -> Tensor:
    """after + gain / (value + before)."""
    real, imag = pairs[..., 0] + before.real, pairs[..., 1] + before.imag
    square = real**2 + imag**2 + _TINY
    parts = gain.real * real + gain.imag * imag, gain.imag * real - gain.real * imag
    return torch.stack([after.real + parts[0] / square, after.imag + parts[1] / square], -1)
