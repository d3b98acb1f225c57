"""Loads that switch between fixed impedances."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from risnet.description.cells.diode_law import Capacitance
from risnet.description.cells.discrete import MOST_STATES, LoadStates
from risnet.description.geometry import Panel
from risnet.em.constants import IMPEDANCE
from risnet.units import ComplexOhms, Henries, Ohms

Resistance = Annotated[Ohms, Field(ge=0)]


class PinDiode(LoadStates):
    """State 0 is off, a capacitance, and state 1 is on. Both have the inductance in series."""

    kind: Literal["pin"] = "pin"
    on_resistance_ohm: Resistance = 1.0
    off_resistance_ohm: Resistance = 2.0
    off_capacitance_f: Capacitance = 0.3e-12
    inductance_h: Annotated[Henries, Field(ge=0)] = 0.45e-9

    @property
    def dispersive(self) -> bool:
        return True

    def loads(self, panel: Panel) -> list[complex]:
        omega = 2 * math.pi * panel.frequency_hz
        lead = omega * self.inductance_h
        off = complex(self.off_resistance_ohm, lead - 1 / (omega * self.off_capacitance_f))
        return [off / IMPEDANCE, complex(self.on_resistance_ohm, lead) / IMPEDANCE]


def _passive(impedance: tuple[float, float]) -> tuple[float, float]:
    if impedance[0] < 0:
        raise ValueError(f"a load's resistance must not be negative, got {impedance[0]:g} Ω")
    return impedance


class ImpedanceStates(LoadStates):
    """Any impedances, as (R, X). They hold at every frequency."""

    kind: Literal["impedances"] = "impedances"
    impedance_ohm: Annotated[
        tuple[Annotated[ComplexOhms, AfterValidator(_passive)], ...],
        Field(min_length=2, max_length=MOST_STATES),
    ]

    def loads(self, panel: Panel) -> list[complex]:
        return [complex(*pair) / IMPEDANCE for pair in self.impedance_ohm]
