"""How a board's links change with its fitted numbers, to first order about a solved board.

A patch may resonate with its port open, and its open-port matrices are then far from linear in the
permittivity. So the slopes are taken with each port behind a termination that avoids the resonance.
"""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from risnet.calibration.links import Links

_DETUNINGS = np.tan(np.linspace(-1.3, 1.3, 15))
_DAMPING = 0.05
"""A termination's resistance over the port's own."""
_CLEARLY_SMOOTHER = 0.5
_STEP = 1e-6


@dataclass(frozen=True)
class BoardSlopes:
    """The slopes at one frequency.

    Attributes:
        termination: Z/η at each port, `(N,)`, or None for open ports.
        slopes: those of the terminated links, by each number.
    """

    termination: Tensor | None = None
    slopes: tuple[Links, ...] = ()

    @classmethod
    def of(cls, base: Links, nearby: list[Links], step: float) -> "BoardSlopes":
        """From a board, and the boards that each lie `step` from it in one number."""

        def roughness(termination: Tensor | None) -> float:
            own, other = (_terminated(one, termination).sending for one in (base, nearby[0]))
            return float((other - own).norm() / own.norm())

        own = base.impedance.diagonal()
        options = (own.real * (_DAMPING + 1j * detuning) - 1j * own.imag for detuning in _DETUNINGS)
        best = min(options, key=roughness)
        chosen = best if roughness(best) < _CLEARLY_SMOOTHER * roughness(None) else None
        start = _terminated(base, chosen)
        return cls(chosen, tuple(_slope(start, _terminated(one, chosen), step) for one in nearby))

    def moved(self, base: Links, change: np.ndarray) -> Links:
        """The links of the board whose numbers differ by `change` from those of `base`."""
        found = _terminated(base, self.termination)
        for slope, part in zip(self.slopes, change, strict=False):
            found = found.plus(slope, part)
        return _opened(found, self.termination)

    def at(self, base: Links, change: np.ndarray) -> list[Links]:
        """The slopes of that board's open-port links, by each number."""
        if self.termination is None:
            return list(self.slopes)
        start, steps = self.moved(base, change), _STEP * np.eye(len(change))
        return [_slope(start, self.moved(base, change + step), _STEP) for step in steps]


def _slope(start: Links, end: Links, step: float) -> Links:
    change = end.plus(start, -1)
    return change.plus(change, 1 / step - 1)


def _terminated(links: Links, termination: Tensor | None) -> Links:
    """The links as an admittance in series with each termination sees them."""
    return links if termination is None else links.behind(termination, 1, 1, 0)


def _opened(links: Links, termination: Tensor | None) -> Links:
    """Undo `_terminated`."""
    return links if termination is None else links.behind(0, 1, 1, -termination)
