"""A board's default load: a varactor in series with its resistance and inductance."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.cells.diode_law import Capacitance, DiodeLaw
from risnet.description.cells.discrete import MOST_STATES, LoadStates
from risnet.description.cells.varactor import nearest_phase, require_capacitance, require_range
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.units import Degrees, Henries, Ohms

_PHASE_SAMPLES = 4096


@dataclass(frozen=True)
class _Circle:
    """The circle that Γ traces as a varactor's reactance X/η runs through its range.

    Γ moves evenly in the angle atan((X/η − resonance) / width), from `low` to `high`.
    """

    resonance: float
    width: float
    low: float
    high: float


class _Diode(CellModel):
    """R, L and a capacitance within its range. The arithmetic is real, which ONNX can export."""

    on_board: ClassVar[bool | None] = True

    resistance_ohm: Annotated[Ohms, Field(ge=0)] = 1.0
    inductance_h: Annotated[Henries, Field(ge=0)] = 0.45e-9
    capacitance_f: tuple[Capacitance, Capacitance] = (0.15e-12, 1.1e-12)
    law: DiodeLaw | None = None

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        require_range(self.capacitance_f)
        low, high = self.law.reach if self.law else self.capacitance_f
        if self.capacitance_f[0] < low * (1 - 1e-9) or self.capacitance_f[1] > high * (1 + 1e-9):
            raise ValueError(
                f"the law reaches {1e12 * low:.4g} to {1e12 * high:.4g} pF, which does not cover "
                f"capacitance_f, {1e12 * self.capacitance_f[0]:.4g} to "
                f"{1e12 * self.capacitance_f[1]:.4g} pF. Narrow that range"
            )
        return self

    @property
    def dispersive(self) -> bool:
        return True

    def at(self, capacitance: Tensor, panel: Panel) -> Cells:
        """The loads at capacitances in farads."""
        return self._loads(self.reactance(capacitance, panel), panel)

    def capacitance(self, cells: Cells, panel: Panel) -> Tensor:
        """The capacitances that give the loads, clipped to the range."""
        ends = (self.reactance(end, panel) for end in self.capacitance_f)
        reactance = torch.view_as_real(cells.impedance)[..., 1].clamp(*ends)
        return self._capacitance(reactance, panel).clamp(*self.capacitance_f)

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        capacitance = self.capacitance(cells, panel)
        volts = {"voltage_v": self.law.voltage(capacitance)} if self.law else {}
        return {"capacitance_f": capacitance} | volts

    def scattered(self, cells: Cells, panel: Panel, factors: Tensor) -> Cells:
        """The factors scale the capacitances."""
        resistance, reactance = torch.view_as_real(cells.impedance).unbind(-1)
        inductive = self.reactance(math.inf, panel)
        reactance = inductive + (reactance - inductive) / factors
        return replace(cells, impedance=torch.complex(resistance, reactance))

    def _loads(self, reactance: Tensor, panel: Panel) -> Cells:
        resistance = torch.full_like(reactance, self.resistance_ohm / IMPEDANCE)
        return cells_of(torch.complex(resistance, reactance), panel)

    def reactance(self, capacitance: Any, panel: Panel) -> Any:
        """X/η."""
        omega = 2 * math.pi * panel.frequency_hz
        return omega * self.inductance_h / IMPEDANCE - 1 / (omega * IMPEDANCE * capacitance)

    def _capacitance(self, reactance: Any, panel: Panel) -> Any:
        omega = 2 * math.pi * panel.frequency_hz
        return 1 / (omega * IMPEDANCE) / (self.reactance(math.inf, panel) - reactance)

    def _circle(self, panel: Panel) -> _Circle:
        own = panel.unit_cell.impedance + self.resistance_ohm / IMPEDANCE
        low, high = (
            math.atan((self.reactance(end, panel) + own.imag) / own.real)
            for end in self.capacitance_f
        )
        return _Circle(-own.imag, own.real, low, high)


class SeriesVaractor(_Diode):
    """The capacitance is free within its range.

    The setting is linear in the way that Γ has come along its circle rather than in C, nearly
    all of whose effect lies in a narrow resonance.
    """

    kind: Literal["series_varactor"] = "series_varactor"

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        circle = self._circle(panel)
        angle = circle.low + (circle.high - circle.low) * setting[..., 0]
        return self._loads(circle.resonance + circle.width * angle.tan(), panel)

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        circle = self._circle(panel)
        angle = ((cells.impedance.imag - circle.resonance) / circle.width).atan()
        return ((angle - circle.low) / (circle.high - circle.low)).clamp(0, 1)[..., None]

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        return nearest_phase(self, phase, panel)

    def held_at(self, value: float, panel: Panel) -> complex:
        """`value` is the capacitance in farads."""
        require_capacitance(value)
        return complex(self.resistance_ohm / IMPEDANCE, self.reactance(value, panel))

    def retuned(self, cells: Cells, panel: Panel, other: Panel) -> Cells:
        return self.at(self.capacitance(cells, panel), other)


class SteppedVaractor(_Diode, LoadStates):
    """A varactor that is set to one of a few capacitances, `states_f`."""

    kind: Literal["stepped_varactor"] = "stepped_varactor"
    states_f: Annotated[tuple[Capacitance, ...], Field(min_length=2, max_length=MOST_STATES)]

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        low, high = self.capacitance_f
        if not all(low <= state <= high for state in self.states_f):
            raise ValueError(f"states_f must lie within capacitance_f, {low:g} to {high:g} F")
        return self

    def nominal_loads(self, panel: Panel) -> list[complex]:
        resistance = self.resistance_ohm / IMPEDANCE
        return [complex(resistance, self.reactance(state, panel)) for state in self.states_f]


class VaractorSteps(_Diode):
    """The settings of `cell=one_bit` and `two_bit` on a board, which name the states by phase.

    Without phases, the states are evenly spaced about the middle of the varactor's range.
    """

    kind: Literal["varactor_steps"] = "varactor_steps"
    bits: Annotated[int, Field(ge=1, le=10)]
    phases_deg: (
        Annotated[tuple[Degrees, ...], Field(min_length=2, max_length=MOST_STATES)] | None
    ) = None

    def on(self, panel: Panel) -> SteppedVaractor:
        """The capacitances that give those phases on this board at its frequency."""
        circle, unit = self._circle(panel), panel.unit_cell
        reactance = circle.resonance + circle.width * np.tan(
            np.linspace(circle.low, circle.high, _PHASE_SAMPLES)
        )
        loads = self.resistance_ohm / IMPEDANCE + 1j * reactance
        phases = np.degrees(np.unwrap([cmath.phase(unit.reflection(load)) for load in loads]))
        lowest, highest = phases.min(), phases.max()
        if self.phases_deg is None:
            count = 2**self.bits
            step = min(360 / count, (highest - lowest) / (count - 1))
            wanted = (lowest + highest) / 2 - step * (np.arange(count) - (count - 1) / 2)
        else:
            wanted = lowest + (np.array(self.phases_deg) - lowest + 0.5) % 360 - 0.5
        if wanted.max() > highest + 0.5:
            raise InputError(
                f"cell.phases_deg asks for {self.phases_deg[wanted.argmax()]:g}°, "  # type: ignore[index]
                f"but on this board the varactor reaches {lowest:.0f}° to {highest:.0f}°"
            )
        nearest = np.abs(phases[:, None] - wanted).argmin(0)
        states = np.clip(self._capacitance(reactance[nearest], panel), *self.capacitance_f)
        diode = self.model_dump(include=set(_Diode.model_fields))
        return SteppedVaractor(**diode, states_f=states.tolist())
