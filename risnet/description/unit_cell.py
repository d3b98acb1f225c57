"""How a cell of an infinite array reflects, as a function of its loads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.graph import linear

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


@dataclass(frozen=True, eq=False)
class PeriodicPorts:
    """The infinite array under one plane wave, as a network of its L loads and the two waves.

    The waves are TM and TE. Their amplitudes are the tangential E at the top of the board, scaled
    so that their squares are powers.

    Attributes:
        open_circuit: Γ with the loads open, `(2, 2)`, with the reflected wave in the rows.
        sent: what each load's current adds to the reflection, `(2, L)`.
        received: each open load's voltage, `(L, 2)`.
        impedance: Z/η between the loads, `(L, L)`.
    """

    open_circuit: Tensor
    sent: Tensor
    received: Tensor
    impedance: Tensor

    def reflection(self, loads: Tensor) -> Tensor:
        """Γ `(..., 2, 2)` with the loads Z/η, `(..., L)`."""
        matrix = self.impedance + loads.diag_embed()
        received = self.received.expand(*matrix.shape[:-1], 2)
        return self.open_circuit + self.sent @ linear.solve(matrix, received)

    def turned(self, phi: float) -> "PeriodicPorts":
        """These ports at normal incidence, with the plane of incidence turned by φ radians."""
        cos, sin = math.cos(phi), math.sin(phi)
        turn = self.sent.new_tensor([[cos, -sin], [sin, cos]])
        opened = turn.mT @ self.open_circuit @ turn
        return PeriodicPorts(opened, turn.mT @ self.sent, self.received @ turn, self.impedance)

    def unit_cell(self, wave: int, tied: Sequence[int], squares: float) -> UnitCell:
        """One wave's co-polar Γ against equal loads at the ports `tied`. The others are shorted.

        The tied loads share one voltage, up to its sign. See `UnitCell` for `squares`.
        """
        admittance = linear.solve(
            self.impedance, torch.eye(len(self.impedance), dtype=torch.cdouble)
        )
        currents = admittance @ self.received[:, wave]
        signs = torch.zeros_like(currents)
        signs[tied] = 1 - 2 * ((currents[tied] * currents[tied[0]].conj()).real < 0).to(signs)
        shorted = complex(self.open_circuit[wave, wave] + self.sent[wave] @ currents)
        own = complex(signs @ admittance @ signs)
        through = complex((self.sent[wave] @ admittance @ signs) * (signs @ currents))
        count = len(tied)
        return UnitCell(
            shorted - through / own, count * through / own**2, count / own, squares * count
        )


def _moebius(pairs: Tensor, before: complex, gain: complex, after: complex) -> Tensor:
    """after + gain / (value + before)."""
    real, imag = pairs[..., 0] + before.real, pairs[..., 1] + before.imag
    square = real**2 + imag**2 + _TINY
    parts = gain.real * real + gain.imag * imag, gain.imag * real - gain.real * imag
    return torch.stack([after.real + parts[0] / square, after.imag + parts[1] / square], -1)
