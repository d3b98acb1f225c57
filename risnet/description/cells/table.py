"""A cell that is known by a measured or simulated table of its reflections."""

import cmath
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import torch
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator
from torch import Tensor

from risnet.description.cells.discrete import MOST_STATES, DiscreteCell, Magnitude
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.em.constants import Polarization
from risnet.errors import InputError
from risnet.settings import Settings

_FREQUENCY_SLACK = 1e-6


class ObliqueRow(Settings):
    """One state's co-polar reflection at an oblique incidence, against rising frequency.

    Γ is that of the tangential electric field at the surface, so it is referred to the wave's own
    impedance: η cos θ in TM and η / cos θ in TE. `polarization` is None if the file does not say.
    """

    theta_deg: Annotated[float, Field(gt=0, lt=90)]
    phi_deg: float = 0.0
    polarization: Polarization | None = None
    frequency_hz: tuple[float, ...] = ()
    magnitude: tuple[Magnitude, ...]
    phase_deg: tuple[float, ...]

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        _require_aligned(self)
        return self

    def covers(self, frequency_hz: float) -> bool:
        """Whether `reflection` is known at this frequency."""
        return _within(frequency_hz, self.frequency_hz)

    def reflection(self, frequency_hz: float) -> complex:
        """Γ, with the magnitude and the unwrapped phase interpolated linearly."""
        return _interpolated(self, frequency_hz, f"row for θ = {self.theta_deg:g}°")


class TableState(Settings):
    """One state's reflection, referred to η at the surface, against rising frequency.

    With no frequencies it has one value, which holds at any. It is that of normal incidence, and
    `oblique` holds any others.
    """

    name: str
    bias: float | None = None
    frequency_hz: tuple[float, ...] = ()
    magnitude: tuple[Magnitude, ...]
    phase_deg: tuple[float, ...]
    oblique: tuple[ObliqueRow, ...] = ()

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        _require_aligned(self)
        return self

    @model_serializer(mode="wrap")
    def _without_empty_rows(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Version 1 of the files has no such key."""
        return {key: value for key, value in dump(self).items() if key != "oblique" or value}

    def reflection(self, frequency_hz: float) -> complex:
        """Γ, with the magnitude and the unwrapped phase interpolated linearly."""
        return _interpolated(self, frequency_hz, f"state {self.name!r}")


class TableCell(DiscreteCell):
    """A user's own cell. It carries its whole table, so designs and policies need no other file."""

    kind: Literal["table"] = "table"
    table: Annotated[tuple[TableState, ...], Field(min_length=2, max_length=MOST_STATES)]
    bias_name: str = "bias"

    @property
    def dispersive(self) -> bool:
        return True

    def nominal(self, panel: Panel) -> list[complex]:
        return [state.reflection(panel.frequency_hz) for state in self.table]

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        states = self.states(cells, panel) if states is None else states
        return table_biases(self.table, self.bias_name, states)


def table_biases(table: Sequence[TableState], name: str, states: Tensor) -> dict[str, Tensor]:
    """The bias of each of `states`, under its name, if the table has one for all."""
    values = [state.bias for state in table]
    return {} if None in values else {name: torch.tensor(values, dtype=torch.float64)[states]}


def _require_aligned(curve: TableState | ObliqueRow) -> None:
    if not len(curve.magnitude) == len(curve.phase_deg) == max(1, len(curve.frequency_hz)):
        raise ValueError("expected one magnitude and one phase for each frequency")
    if (np.diff(curve.frequency_hz) <= 0).any():
        raise ValueError("the frequencies must rise")


def _within(frequency_hz: float, known: Sequence[float]) -> bool:
    slack = _FREQUENCY_SLACK
    return not known or known[0] * (1 - slack) <= frequency_hz <= known[-1] * (1 + slack)


def _interpolated(curve: TableState | ObliqueRow, frequency_hz: float, name: str) -> complex:
    known = curve.frequency_hz or (frequency_hz,)
    if not _within(frequency_hz, known):
        raise InputError(
            f"{frequency_hz / 1e9:.6g} GHz is outside the cell table, whose {name} "
            f"covers {known[0] / 1e9:.6g} to {known[-1] / 1e9:.6g} GHz. "
            "Choose a frequency within it, for example with surface.frequency_hz"
        )
    phase = np.interp(frequency_hz, known, np.unwrap(np.radians(curve.phase_deg)))
    return cmath.rect(np.interp(frequency_hz, known, curve.magnitude), phase)
