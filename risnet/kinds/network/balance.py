"""The energy balance between a network's ports and the scattering of each given plane wave.

With its ports matched, an incident wave sends the waves b to the ports and the field F to the
front. A further wave a into the ports adds S a and P a. A passive panel absorbs a positive power
for every a, so the cross term e = Sᴴ b + Pᴴ F can only be as large as its losses allow. F gives
the one phase that the ports do not fix, and a wrong one lets an optimiser draw power from nothing.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

MOST_EXCESS = 0.15
"""What diffraction and radiation to the back can explain, as a share of the intercepted power."""

_RIDGE = 0.1
"""A regularisation that bounds the ports' waves to about what passive loads return."""
_TINY_BOARD = 2.2
"""A resonant board of less than a wavelength can return this many times what falls on it."""
_STEEPEST = 0.45
"""cos θ of the most oblique wave that is checked."""
_FARTHEST, _STEP = 4 * np.pi, 0.2
"""The reach and the step of the search for the origin along z, in radians."""


@dataclass(frozen=True, eq=False)
class Balance:
    """K waves and N ports. Powers are shares of what the board intercepts of each wave.

    Attributes:
        by_ports, by_field: Sᴴ b and Pᴴ F, `(N, K)`.
        lost: L, such that aᴴ L a is what neither the ports nor the front receive, `(N, N)`.
        returned: |b|² + |F|², `(K,)`.
        sources: the unit vector toward each wave's source, `(K, 3)`.
    """

    by_ports: np.ndarray
    by_field: np.ndarray
    lost: np.ndarray
    returned: np.ndarray
    sources: np.ndarray

    def excess(self, phases: np.ndarray | float = 0.0) -> float:
        """The most that loads could draw of a wave beyond what it brings, with F turned."""
        room = np.where(
            self.returned > _TINY_BOARD,
            _TINY_BOARD - self.returned,
            (1 - self.returned).clip(min=0),
        )
        return float((self._drawn(phases) - room)[self._used].max(initial=0))

    def correction(self) -> tuple[np.ndarray, float] | None:
        """Where the far fields' origin lies from the waves', in radians, and any turn of π.

        None if no such correction restores the balance.
        """

        def drawn(origin: np.ndarray, turn: float) -> float:
            return float(self._drawn(turn - self.sources @ origin)[self._used].mean())

        lateral = np.linalg.matrix_rank(self.sources[self._used], 0.05) == 3
        side = np.arange(-_FARTHEST, _FARTHEST + 1, np.pi) if lateral else [0.0]
        along = np.arange(-_FARTHEST, _FARTHEST, _STEP)
        # Origins that the waves cannot tell apart go to the nearest, and to a plain change of sign.
        found = []
        for turn in (0.0, np.pi):
            starts = (np.array(one) for one in itertools.product([0.0], [0.0], along))
            start = min(starts, key=lambda one: drawn(one, turn) + 1e-3 * abs(one[2]))
            starts = (np.array([x, y, start[2]]) for x, y in itertools.product(side, side))
            start = min(starts, key=lambda one: drawn(one, turn) + 1e-3 * abs(one).sum())
            free = np.array([lateral, lateral, True])
            origin = minimize(lambda one: drawn(one * free, turn), start).x * free  # noqa: B023
            found.append((drawn(origin, turn) + 3e-3 * np.linalg.norm(origin), origin, turn))
        _, origin, turn = min(found, key=lambda one: one[0])
        return (origin, turn) if self.excess(turn - self.sources @ origin) <= MOST_EXCESS else None

    @cached_property
    def _used(self) -> np.ndarray:
        return self.sources[:, 2] >= _STEEPEST

    @cached_property
    def _forms(self) -> tuple[np.ndarray, np.ndarray]:
        """eᴴ (L + ridge)⁻¹ e is the first, plus the real part of the second times F's turn."""
        values, vectors = np.linalg.eigh(self.lost)
        whiten = vectors.conj().T / np.sqrt(values.clip(min=0) + _RIDGE)[:, None]
        ports, field = whiten @ self.by_ports, whiten @ self.by_field
        return (np.abs([ports, field]) ** 2).sum((0, 1)), 2 * (ports.conj() * field).sum(0)

    def _drawn(self, phases: np.ndarray | float) -> np.ndarray:
        return self._forms[0] + (self._forms[1] * np.exp(1j * phases)).real
