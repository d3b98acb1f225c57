"""The public face of calibration: plan the measurements, fit them, and use the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import overload

import torch

from risnet.api import Design, Policy
from risnet.calibration import plan as planning
from risnet.calibration.procedure import calibrated, require_calibratable
from risnet.calibration.readings import load_models
from risnet.calibration.report import CalibrationValue, Comparison, Report
from risnet.config.composition import compose, compose_priors
from risnet.description.cells import DiscreteCell
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of
from risnet.errors import InputError
from risnet.files.calibrations.configurations import read_configurations
from risnet.files.calibrations.file import read_calibration, write_calibration
from risnet.files.calibrations.readings import read_readings
from risnet.files.designs.export import codebook_format, export_beams
from risnet.files.disk import PathLike, write_bytes
from risnet.kinds.panels import ModelledSurface


@dataclass(frozen=True)
class Calibration:
    """A panel as it was built. `calibrate` and `load_calibration` make one.

    Once it is saved, the setting `calibration=FILE` gives it to `design` and `panel`.
    """

    value: CalibrationValue
    comparison: Comparison | None = None

    @property
    def report(self) -> Report:
        """The errors on held-out readings, the fitted values and the suspect cells."""
        return self.value.report

    def save(self, path: PathLike) -> None:
        """Write the calibration to the JSON file `path`."""
        write_calibration(path, self.value)

    @overload
    def apply(self, subject: Design) -> Design: ...

    @overload
    def apply(self, subject: Policy) -> Policy: ...

    def apply(self, subject: Design | Policy) -> Design | Policy:
        """Move a design or a policy from the drawn panel to the built one.

        Args:
            subject: a design, which keeps what it commands, or a policy, which keeps its weights.

        Returns:
            A copy, whose metrics are those of the built panel.
        """
        if isinstance(subject, Policy):
            surface = self._like(subject.spec.surface, None)
            return subject._on(surface, self.value.cell)
        if not (isinstance(subject, Design) and isinstance(subject.sheet, Cells)):
            raise InputError("a calibration applies to a policy, or to a design that sets cells")
        panel, cell = self._like(subject.panel, subject.sheet.shape).panel, self.value.cell
        states, farads = subject.cell_states(), subject.cell_biases().get("capacitance_f")
        if isinstance(cell, DiscreteCell):
            if (
                not isinstance(subject.cell, DiscreteCell)
                or states is None
                or (subject.cell.counts(subject.panel) != cell.counts(panel))
            ):
                raise InputError("the design's cell has other states than the calibration's")
            sheet = cell.in_states(states, panel)
        elif farads is None:
            raise InputError("the design has no capacitances, which the calibration's cell needs")
        else:
            models: list = load_models(cell, panel.loads_per_cell)
            each = [
                m.at(farads[:, i :: len(models)], panel).impedance for i, m in enumerate(models)
            ]
            sheet = cells_of(torch.stack(each, -1).flatten(-2), panel)
        return replace(subject, panel=panel, sheet=sheet, cell=cell)

    def _like(self, panel: Panel, shape: tuple[int, int] | None) -> ModelledSurface:
        """The built surface, under another panel's wave."""
        own = self.value.surface
        if panel.sides != own.sides or panel.loaded != own.loaded or shape not in (None, own.shape):
            raise InputError(
                f"the calibration is of a {own.kind.name} of {' × '.join(map(str, own.cells))} "
                "cells, and this is another panel"
            )
        if shape is None:
            return own
        wave = {key: getattr(panel, key) for key in ("frequency_hz", "polarization", "control")}
        return own.changed("the calibration", **wave)


def plan(
    path: PathLike, count: int = 200, *, settings: Sequence[str] = (), seed: int = 0
) -> list[str]:
    """Write the configurations to measure as a codebook, as `risnet plan` does.

    Args:
        path: a `.csv` or `.json` file.
        count: how many configurations, up to 10,000.
        settings: Hydra overrides for the panel as it is drawn.
        seed: another gives another set.

    Returns:
        A few lines on where to put the antennas.
    """
    kind, config = codebook_format(path), compose(list(settings))
    if not 1 <= count <= planning.MOST_CONFIGURATIONS:
        raise InputError(f"the count must be 1 to {planning.MOST_CONFIGURATIONS:,}, got {count}")
    surface, cell = config.surface, config.cell
    require_calibratable(surface.model_copy(update={"calibration": None}), cell)
    sheets, panel = planning.configurations(surface, cell, count, seed), surface.panel
    designs = [DesignValue(panel, sheets[i], (0, 0), (0, 0), cell=cell) for i in range(count)]
    write_bytes(path, export_beams(designs, [{} for _ in designs], kind))
    return planning.instructions(surface)


def calibrate(
    readings: PathLike,
    configurations: PathLike,
    *,
    settings: Sequence[str] = (),
) -> Calibration:
    """Fit a panel to its readings, as `risnet calibrate` does.

    Args:
        readings: a table, or a folder of two-port Touchstone files.
        configurations: the codebook that was played.
        settings: the panel as it is drawn, and any priors, such as `priors.permittivity=0.1`.
    """
    config, priors = compose(list(settings)), compose_priors(list(settings))
    require_calibratable(config.surface, config.cell)
    beams, commands = read_configurations(configurations, config.surface, config.cell)
    found = read_readings(readings, beams, commands, config.surface)
    with torch.no_grad():
        return Calibration(*calibrated(config.surface, config.cell, found, priors))


def load_calibration(path: PathLike) -> Calibration:
    """Read the calibration file `path`."""
    return Calibration(read_calibration(path))
