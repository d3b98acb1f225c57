"""How a built panel's loads differ from those that its controller commands.

Each true load is a Möbius function of the commanded one, (A z + B) / (C z + D), which is a fixed
two-port between the two. So a calibrated panel is again a board with ports. Impedances are Z/η.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat

from risnet.description.drawing import Index, Sparse
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.settings import Settings

Resistance = Annotated[float, Field(ge=0)]


class Diode(Settings):
    """A built varactor, with `scale` times the commanded capacitance, and `parallel_f` more.

    The nominal values are those of the cell's model.
    """

    nominal_resistance_ohm: Resistance
    nominal_inductance_h: float
    resistance_ohm: Resistance
    inductance_h: float
    scale: PositiveFloat
    parallel_f: float

    def two_port(self, frequency_hz: float, factors: Any = 1.0) -> tuple[Any, ...]:
        """A, B, C and D, with each diode's own factor on its capacitance."""
        omega, scale = 2j * math.pi * frequency_hz, self.scale * factors
        nominal = (self.nominal_resistance_ohm + omega * self.nominal_inductance_h) / IMPEDANCE
        built = (self.resistance_ohm + omega * self.inductance_h) / IMPEDANCE
        shunt = omega * self.parallel_f * IMPEDANCE
        a = 1 + built * shunt
        return a, built * scale - a * nominal, shunt, scale - shunt * nominal


class EquivalentBoard(Settings):
    """The board that a cell table's panel couples like; see `kinds.elements.lattice.Element`."""

    metal: bool
    width: Annotated[float, Field(gt=0, le=1)]
    height_m: Annotated[float, Field(ge=0)]
    permittivity: Annotated[float, Field(ge=1)]


class Deviations(Sparse):
    """What a calibration found beyond the drawing and the cell's states.

    Attributes:
        diodes: for each load of a cell, its varactor as built, or None if it is none.
        factors: on each load's capacitance, or else its impedance, in the order (ix, iy, load).
        stuck_ohm: loads by their place in that order, with the (R, X) that they are stuck at.
    """

    diodes: tuple[Diode | None, ...] = ()
    factors: tuple[PositiveFloat, ...] = ()
    stuck_ohm: tuple[tuple[Index, tuple[Resistance, float]], ...] = ()
    equivalent_board: EquivalentBoard | None = None

    def require_loads(self, loads: int, per_cell: int) -> None:
        """Raise `InputError` unless it is of a panel with that many."""
        past = any(load >= loads for load, _ in self.stuck_ohm)
        if past or len(self.factors) not in (0, loads) or len(self.diodes) not in (0, per_cell):
            raise InputError("a calibration holds only for the cells that it was measured on")

    def two_ports(self, frequency_hz: float, factors: np.ndarray) -> np.ndarray:
        """A, B, C and D of loads in the order (cell, load), with those factors, `(4, loads)`."""
        found, count = np.zeros((4, len(factors)), complex), len(self.diodes) or 1
        for load, diode in enumerate(self.diodes or [None]):
            own = factors[load::count]
            parts = diode.two_port(frequency_hz, own) if diode else (own, 0, 0, 1)
            found[:, load::count] = np.broadcast_arrays(*parts)
        return found

    def typical(self, commanded: np.ndarray, frequency_hz: float) -> np.ndarray:
        """The loads `(..., loads of a cell)` of a cell without errors of its own."""
        a, b, c, d = self.two_ports(frequency_hz, np.ones(len(self.diodes) or 1))
        return (a * commanded + b) / (c * commanded + d)

    def unit_cell(self, unit: UnitCell, frequency_hz: float, load: int) -> UnitCell:
        """Γ against the commanded load, from Γ against the true one."""
        each = self.two_ports(frequency_hz, np.ones(len(self.diodes) or 1))
        a, b, c, d = each[:, load % each.shape[-1]].tolist()
        lead = unit.impedance * c + a
        return UnitCell(
            unit.open_circuit + unit.strength * c / lead,
            unit.strength * (a * d - b * c) / lead**2,
            (unit.impedance * d + b) / lead,
            unit.squares,
        )
