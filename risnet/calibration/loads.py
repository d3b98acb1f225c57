"""The ways in which built loads differ from their models, as numbers that are 0 for the models."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from risnet.calibration.boards import Priors
from risnet.calibration.readings import is_varactor, load_models
from risnet.description.cells import Cell
from risnet.description.deviations import Diode
from risnet.description.geometry import Panel
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE

_LEAST_RESISTANCE = 0.3
_STUCK_COMMANDS, _FAILED_VARACTOR = 18, 10
_SHEET = UnitCell(1, -2, 1)
"""Γ against a surface impedance."""


@dataclass(frozen=True)
class Loads:
    """A cell's loads at each frequency of the readings. Equal models share their numbers.

    A varactor has four: its resistance, inductance, capacitance and parallel capacitance. Any other
    load has a series inductance, and the change in each state's |Γ| and phase at each frequency.
    """

    cell: Cell
    panels: list[Panel]
    priors: Priors

    @cached_property
    def models(self) -> list[Any]:
        """The model of each load of a cell."""
        return load_models(self.cell, self.panels[0].loads_per_cell)

    @cached_property
    def units(self) -> list[UnitCell]:
        """The drawn cell's at each frequency."""
        return [panel.unit_cell if panel.loaded else _SHEET for panel in self.panels]

    @cached_property
    def slices(self) -> dict[Any, slice]:
        """Where each model's numbers lie. The first is always its series inductance."""
        found, start = {}, 0
        for model in dict.fromkeys(self.models):
            found[model] = slice(start, start := start + len(self._spreads(model)))
        return found

    @property
    def spreads(self) -> np.ndarray:
        """The prior σ of each of the load models' numbers."""
        return np.concatenate([self._spreads(model) for model in self.slices])

    @property
    def magnitudes(self) -> list[int]:
        """The places of the numbers that change a state's |Γ|."""
        switched = (own for model, own in self.slices.items() if not is_varactor(model))
        return [place for own in switched for place in range(own.start + 1, own.stop, 2)]

    @property
    def henries(self) -> float:
        """The series inductance that moves the load by its resonance's half width."""
        return (
            self.units[0].impedance.real * IMPEDANCE / (2 * math.pi * self.panels[0].frequency_hz)
        )

    def impedances(
        self, numbers: np.ndarray, errors: np.ndarray, commands: np.ndarray, band: int
    ) -> np.ndarray:
        """The true Z/η `(K, N)` at one frequency, with the logarithms of each load's own factor."""
        found, count = np.empty(commands.shape, complex), len(self.models)
        panel = self.panels[band]
        for load, model in enumerate(self.models):
            own, factors = commands[:, load::count], np.exp(errors[load::count])
            if diode := self.diode(numbers, model):
                a, b, c, d = diode.two_port(panel.frequency_hz, factors)
                commanded = model.resistance_ohm / IMPEDANCE + 1j * model.reactance(own, panel)
                found[:, load::count] = (a * commanded + b) / (c * commanded + d)
            else:
                found[:, load::count] = self.states(numbers, model, band)[own.astype(int)] * factors
        return found

    def stuck_commands(self, played: np.ndarray) -> np.ndarray:
        """What a load may be stuck at, `(V, N)`: a command, or a varactor nearly open or short."""
        count, shares = len(self.models), np.linspace(0, 1, _STUCK_COMMANDS)
        each = []
        for load, model in enumerate(self.models):
            own = np.quantile(played[:, load::count], shares, method="nearest")
            beyond = _FAILED_VARACTOR if is_varactor(model) else 1
            each.append([own[0] / beyond, *own, own[-1] * beyond])
        return np.tile(np.unique(np.transpose(each), axis=0), played.shape[-1] // count)

    def diode(self, numbers: np.ndarray, model: Any) -> Diode | None:
        """A model as built, if it is a varactor."""
        if not is_varactor(model):
            return None
        series, resistance, scale, parallel = numbers[self.slices[model]].clip(-30, 30).tolist()
        least = max(model.resistance_ohm, _LEAST_RESISTANCE)
        return Diode(
            nominal_resistance_ohm=model.resistance_ohm,
            nominal_inductance_h=model.inductance_h,
            resistance_ohm=max(0, model.resistance_ohm + least * math.expm1(resistance)),
            inductance_h=model.inductance_h + series * self.henries,
            scale=math.exp(scale),
            parallel_f=parallel * model.capacitance_f[0],
        )

    def states(self, numbers: np.ndarray, model: Any, band: int) -> np.ndarray:
        """The passive Z/η of each state of any other model, as built."""
        own, panel, unit = numbers[self.slices[model]], self.panels[band], self.units[band]
        change = own[1:].reshape(len(self.panels), -1, 2)[band] @ [1, 1j]
        nominal = np.array(model.reflections(panel))
        change = (np.abs(nominal) + change.real) * np.exp(1j * (np.angle(nominal) + change.imag))
        found = np.array([unit.load(one) for one in change])
        return found + 2j * math.pi * panel.frequency_hz * own[0] * self.henries / IMPEDANCE

    def built_cell(self, numbers: np.ndarray, surface: Panel) -> Cell:
        """The cell, with its states corrected for the surface as built."""

        def built(model: Any) -> Any:
            if is_varactor(model):
                return model
            rows = []
            for band, panel in enumerate(self.panels):
                found = self.states(numbers, model, band)
                if panel.loaded:
                    change = IMPEDANCE * (
                        found - model.loads(surface.changed("", frequency_hz=panel.frequency_hz))
                    )
                else:
                    change = (found - 1) / (found + 1) - model.reflections(panel)
                rows.append((panel.frequency_hz, torch.view_as_real(torch.tensor(change)).tolist()))
            return model.parse(model.model_dump() | {"corrections": rows}, "the calibration")

        if hasattr(self.cell, "models"):
            return self.cell.model_copy(update={"models": tuple(map(built, self.models))})
        return built(self.cell)

    def _spreads(self, model: Any) -> np.ndarray:
        priors, panel = self.priors, self.panels[0]
        series = (
            priors.inductance_h / self.henries if panel.loaded else math.radians(priors.state_deg)
        )
        if is_varactor(model):
            parallel = priors.parallel_f / model.capacitance_f[0]
            return np.array([series, priors.resistance, priors.capacitance, parallel])
        count = len(self.panels) * len(model.reflections(panel))
        return np.array([series, *[priors.state_magnitude, math.radians(priors.state_deg)] * count])
