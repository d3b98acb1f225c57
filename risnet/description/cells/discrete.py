"""Cells with a finite number of states: ideal n-bit cells, and measured or simulated tables."""

import cmath
import math
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of, cells_reflecting
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.settings import as_sequence
from risnet.units import Degrees

MOST_STATES = 1024
Magnitude = Annotated[float, Field(ge=0, le=1)]

_START_RADIUS = 1.0
_HARD_GAIN = 3.0
_NOISE = 0.2
_TIE_BREAK = 1e-4
_MARGIN = 1e-6
_UNREACHED = 0.03
"""The change in Γ from which leaving out a negative resistance is worth a warning."""


class DiscreteCell(CellModel):
    """A cell with a finite number of states.

    For gradients, its two controls are the logistic of a point ζ in the complex plane, and the
    cell reflects a softmax mixture of its states, weighted by how far each lies toward ζ. A
    mixture is lossy, which drives an optimiser toward pure states.

    Attributes:
        corrections: from a calibration, at each of some frequencies, what to add to each state's
            load in ohms, or without a board to its Γ. They are interpolated linearly.
    """

    on_board: ClassVar[bool | None] = None

    corrections: tuple[tuple[float, tuple[tuple[float, float], ...]], ...] = ()

    @model_serializer(mode="wrap")
    def _without_empty_corrections(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave `corrections` out of stored settings unless the cell is calibrated."""
        return {key: value for key, value in dump(self).items() if key != "corrections" or value}

    def nominal(self, panel: Panel) -> list[complex]:
        """Γ of each state at the panel's frequency, as the cell was described."""
        raise NotImplementedError

    def nominal_loads(self, panel: Panel) -> list[complex]:
        """Z/η of each state on a board, as the cell was described."""
        return list(map(panel.unit_cell.load, self.nominal(panel)))

    def loads(self, panel: Panel) -> list[complex]:
        """Z/η of each state on a board."""
        if not self.corrections:
            return self.nominal_loads(panel)
        found = self._corrections(panel) / IMPEDANCE + self.nominal_loads(panel)
        return (found.real.clip(min=0) + 1j * found.imag).tolist()

    def reflections(self, panel: Panel) -> list[complex]:
        """Γ of each state on this panel."""
        if panel.loaded:
            return list(map(panel.unit_cell.reflection, self.loads(panel)))
        if not self.corrections:
            return self.nominal(panel)
        found = self._corrections(panel) + self.nominal(panel)
        return (found / np.abs(found).clip(min=1)).tolist()

    def counts(self, panel: Panel) -> list[int]:
        """How many states there are: one count for all loads, or one for each of a cell's."""
        return [len(self.reflections(panel))]

    def options(self, panel: Panel, columns: int) -> Cells:
        """Every state at each of that many places along a sheet's y axis, `(columns, states)`."""
        every = torch.arange(max(self.counts(panel)))[:, None].expand(-1, columns)
        return cells_of(self.in_states(every, panel).impedance.mT.contiguous(), panel)

    @property
    def controls(self) -> int:
        return 2

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        return cells_reflecting(self._mixture(setting.logit(_MARGIN), panel), panel)

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        return self.follow(cells.reflection.angle() + math.pi, panel)

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        # ψ = 0 is a short, as for the continuous cell. That often lies midway between two states,
        # and the nudge keeps rounding errors from choosing.
        phase = phase + _TIE_BREAK
        return (-_START_RADIUS * torch.stack([phase.cos(), phase.sin()], -1)).sigmoid()

    def snap(self, cells: Cells, panel: Panel) -> Cells:
        return self.in_states(self.states(cells, panel), panel)

    def roughen(
        self, cells: Cells, panel: Panel, hardness: float, generator: torch.Generator
    ) -> Cells:
        """Noise makes a mixture of states unreliable, so that a network learns to commit."""
        soft = cells.reflection
        point = torch.view_as_real(soft) / max(map(abs, self.reflections(panel)))
        noise = torch.randn(point.shape, generator=generator, device=point.device)
        rough = self._mixture(_HARD_GAIN * panel.wiring.leading(point + _NOISE * noise), panel)
        return cells_reflecting(soft + hardness * (rough - soft), panel)

    def states(self, cells: Cells, panel: Panel) -> Tensor:
        """The index of the state nearest to each cell, `(..., nx, ny)`."""
        return self.nearest(cells.reflection_pairs.detach(), panel)

    def nearest(self, pairs: Tensor, panel: Panel) -> Tensor:
        """The index of the state nearest to each Γ, `(..., 2)`."""
        return (pairs[..., None, :] - self._table(panel, pairs)).square().sum(-1).argmin(-1)

    def in_states(self, states: Tensor, panel: Panel) -> Cells:
        """The cells in the given states, in double precision."""
        like = states.new_empty((), dtype=torch.float64)
        if panel.loaded:
            return cells_of(torch.view_as_complex(as_pairs(self.loads(panel), like)[states]), panel)
        table = self._table(panel, like)
        return Cells.reflecting(torch.view_as_complex(table[states]), exact=True)

    def held_at(self, value: float, panel: Panel) -> complex:
        """`value` is a state's index."""
        count = len(self.reflections(panel))
        if value not in range(count):
            raise InputError(f"a stuck cell's state must be 0 to {count - 1}, got {value:g}")
        return complex(self.in_states(torch.tensor([int(value)]), panel).impedance)

    def retuned(self, cells: Cells, panel: Panel, other: Panel) -> Cells:
        return self.in_states(self.states(cells, panel), other)

    def require_valid(self, panel: Panel) -> None:
        super().require_valid(panel)
        if self.corrections:
            return
        pairs = zip(self.nominal(panel), self.reflections(panel), strict=True)
        if (gap := max(abs(given - built) for given, built in pairs)) > _UNREACHED:
            warnings.warn(
                f"no passive load gives this board all of the cell's reflections at "
                f"{panel.frequency_hz / 1e9:.4g} GHz: the nearest are off by up to {gap:.2f}. "
                "Check the board, and the table's reference plane, with `risnet cell`",
                RisnetWarning,
                stacklevel=2,
            )

    def weights(self, point: Tensor, panel: Panel) -> Tensor:
        """Each state's share of the mixture at the points ζ, `(..., 2)`."""
        states = self._table(panel, point)
        sharpness = max(2.0, min(len(states), 16) ** 2 / 8)
        return (sharpness * point @ states.T).softmax(-1)

    def _mixture(self, point: Tensor, panel: Panel) -> Tensor:
        return torch.view_as_complex(self.weights(point, panel) @ self._table(panel, point))

    def _corrections(self, panel: Panel) -> np.ndarray:
        frequencies, rows = zip(*sorted(self.corrections), strict=True)
        return np.array(
            [
                np.interp(panel.frequency_hz, frequencies, one)
                for one in (np.array(rows) @ [1, 1j]).T
            ]
        )

    def _table(self, panel: Panel, like: Tensor) -> Tensor:
        """Each state's Γ as a real pair, `(states, 2)`."""
        return as_pairs(self.reflections(panel), like)


def as_pairs(values: Sequence[complex], like: Tensor) -> Tensor:
    """Complex numbers as real pairs, `(values, 2)`, with the precision and device of `like`."""
    pairs = [(value.real, value.imag) for value in values]
    return torch.tensor(pairs, dtype=like.dtype).to(like.device, non_blocking=True)


class LoadStates(DiscreteCell):
    """States that are described by their `loads`, so that their Γ depends on the board."""

    on_board: ClassVar[bool | None] = True

    def nominal(self, panel: Panel) -> list[complex]:
        return self.reflections(panel)


class PhaseStates(DiscreteCell):
    """States with fixed reflection phases, and one |Γ| for all of them or one for each."""

    kind: Literal["states"] = "states"
    phases_deg: Annotated[tuple[Degrees, ...], Field(min_length=2, max_length=MOST_STATES)]
    magnitude: Annotated[tuple[Magnitude, ...], BeforeValidator(as_sequence)] = (1.0,)

    @model_validator(mode="after")
    def _one_magnitude_each(self) -> Self:
        if len(self.magnitude) not in (1, len(self.phases_deg)):
            raise ValueError(
                f"magnitude needs one value, or one for each of the {len(self.phases_deg)} "
                f"phases, got {len(self.magnitude)}"
            )
        return self

    def nominal(self, panel: Panel) -> list[complex]:
        sizes = self.magnitude * (len(self.phases_deg) // len(self.magnitude))
        return list(map(cmath.rect, sizes, map(math.radians, self.phases_deg)))
