"""Loads that switch between a few impedances."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field
from torch import Tensor

from risnet.description.cells.diode_law import Capacitance
from risnet.description.cells.discrete import MOST_STATES, LoadStates
from risnet.description.cells.table import TableCell, TableState, table_biases
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.em.constants import IMPEDANCE
from risnet.units import ComplexOhms, Henries, Ohms

_OPEN = 1e-7
"""A small admittance that keeps an open circuit's impedance finite."""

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

    def nominal_loads(self, panel: Panel) -> list[complex]:
        omega = 2 * math.pi * panel.frequency_hz
        lead = omega * self.inductance_h
        off = complex(self.off_resistance_ohm, lead - 1 / (omega * self.off_capacitance_f))
        return [off / IMPEDANCE, complex(self.on_resistance_ohm, lead) / IMPEDANCE]


def _passive(impedance: tuple[float, float]) -> tuple[float, float]:
    if impedance[0] < 0:
        raise ValueError(f"a load's resistance must not be negative, got {impedance[0]:g} Ω")
    return impedance


class ImpedanceStates(LoadStates):
    """A load whose states are fixed impedances (R, X), which hold at every frequency."""

    kind: Literal["impedances"] = "impedances"
    impedance_ohm: Annotated[
        tuple[Annotated[ComplexOhms, AfterValidator(_passive)], ...],
        Field(min_length=2, max_length=MOST_STATES),
    ]

    def nominal_loads(self, panel: Panel) -> list[complex]:
        return [complex(*pair) / IMPEDANCE for pair in self.impedance_ohm]


class OnePortStates(LoadStates):
    """A load that is known by its own reflection in each state, against frequency.

    The table's Γ is referred to `reference_ohm`, and is interpolated there.
    """

    kind: Literal["one_port"] = "one_port"
    table: Annotated[tuple[TableState, ...], Field(min_length=2, max_length=MOST_STATES)]
    reference_ohm: Annotated[Ohms, Field(gt=0)] = 50.0
    bias_name: str = "bias"

    @classmethod
    def of(cls, cell: TableCell) -> Self:
        """The load whose states have a table's reflections, referred to η."""
        step, table = (IMPEDANCE - 50) / (IMPEDANCE + 50), []
        for state in cell.table:
            given = np.array(state.magnitude) * np.exp(1j * np.radians(state.phase_deg))
            found = (given + step) / (1 + step * given)
            curve = {"magnitude": abs(found).clip(max=1), "phase_deg": np.angle(found, deg=True)}
            values = {key: tuple(part.tolist()) for key, part in curve.items()}
            table.append(state.model_copy(update=values | {"oblique": ()}))
        return cls(table=tuple(table), bias_name=cell.bias_name)

    @property
    def dispersive(self) -> bool:
        return True

    def nominal_loads(self, panel: Panel) -> list[complex]:
        found = (state.reflection(panel.frequency_hz) for state in self.table)
        ratios = ((1 + one) / (1 + _OPEN - one) for one in found)
        return [self.reference_ohm / IMPEDANCE * complex(max(z.real, 0), z.imag) for z in ratios]

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        states = self.states(cells, panel) if states is None else states
        return table_biases(self.table, self.bias_name, states)
