"""What a calibration found, and how far it can be trusted."""

from dataclasses import dataclass

import numpy as np

from risnet.description.cells import Cell
from risnet.kinds.panels import ModelledSurface
from risnet.settings import Settings


class Quantity(Settings):
    """A fitted `value` in SI units, its `nominal` one, and its `uncertainty` as one σ."""

    nominal: float
    value: float
    uncertainty: float


class Suspect(Settings):
    """A `load` of a `cell` that is `stuck`, or that lies far from the others by its `factor`."""

    cell: tuple[int, ...]
    load: int
    stuck: bool
    factor: float | None = None


class Report(Settings):
    """What a calibration found.

    Attributes:
        readings, configurations, links, frequencies_hz: what was fitted.
        held_out: how many readings were set aside to test the fit.
        error_before_db, error_after_db: the share of their variation that the drawing, and the
            calibration, leave unexplained.
        fitted: each fitted quantity by name.
        suspects: the loads that are stuck or far from the others.
        outliers: where the first twenty readings stand that lie far from the fit.
        notes, advice: what was assumed, and what to measure or check next.
    """

    readings: int
    configurations: int
    links: int
    frequencies_hz: tuple[float, ...]
    held_out: int
    error_before_db: float
    error_after_db: float
    fitted: dict[str, Quantity]
    suspects: tuple[Suspect, ...]
    outliers: tuple[str, ...]
    notes: tuple[str, ...]
    advice: tuple[str, ...]


class CalibrationValue(Settings):
    """A panel as it was built. The cell's biases and states are still those that are commanded."""

    surface: ModelledSurface
    cell: Cell
    report: Report


@dataclass(frozen=True)
class Comparison:
    """The held-out readings in dB about each link's median, and their two predictions."""

    measured: np.ndarray
    before: np.ndarray
    after: np.ndarray
