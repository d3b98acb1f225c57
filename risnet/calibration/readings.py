"""What a bench gives: the configurations that were played, and what each link received."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from risnet.description.cells import Cell
from risnet.description.cells.base import CellModel
from risnet.description.cells.series_varactor import SeriesVaractor, SteppedVaractor


def load_models(cell: Cell, loads: int) -> list[CellModel]:
    """The model of each of a cell's loads."""
    return list(getattr(cell, "models", [cell] * loads))


def is_varactor(model: CellModel) -> bool:
    """Whether it is commanded by a capacitance rather than by a state."""
    return isinstance(model, SeriesVaractor | SteppedVaractor)


@dataclass(frozen=True)
class Readings:
    """R readings of K configurations of N loads.

    Attributes:
        commands: each varactor's capacitance in farads, or another load's state, `(K, N)`.
        configuration: each reading's row of `commands`, `(R,)`.
        senders, receivers: (θ, φ) in degrees and the distance in metres, `(R, 3)`. θ and φ are the
            incidence, and the direction toward the receiver. A distance of 0 is the far field.
        values: S21, or its magnitude if there is no phase, `(R,)`.
        names: where each reading stands in its files, `(R,)`.
    """

    commands: np.ndarray
    configuration: np.ndarray
    frequency_hz: np.ndarray
    senders: np.ndarray
    receivers: np.ndarray
    values: np.ndarray
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        each = {name: values[chosen] for name, values in vars(self).items() if name in _PER_READING}
        return replace(self, **each)

    @property
    def has_phase(self) -> bool:
        """Whether the values are complex."""
        return np.iscomplexobj(self.values)

    @cached_property
    def links(self) -> np.ndarray:
        """An index for each pair of antennas at each frequency, `(R,)`."""
        keys = np.column_stack([self.frequency_hz, self.senders, self.receivers])
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def patterns(self) -> np.ndarray:
        """An index for each sender at each frequency, `(R,)`."""
        keys = np.column_stack([self.frequency_hz, self.senders])
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


_PER_READING = ("configuration", "frequency_hz", "senders", "receivers", "values", "names")
