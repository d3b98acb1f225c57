"""How a design fares away from its frequency, and with errors in its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution
from risnet.description.goal import Direction, tangential
from risnet.description.sheets import Cells, cells_reflecting
from risnet.description.tolerances import Tolerances
from risnet.errors import InputError
from risnet.evaluation.metrics import Metrics, check_models, verified, verify
from risnet.evaluation.response import radiate
from risnet.models.band import held
from risnet.models.plans import check_plans

_MOST_BOARDS = 10
_PEAK_GRID = 9
_PEAK_ROUNDS = 4


@dataclass(frozen=True)
class SweepPoint:
    """The metrics toward the design's target at one frequency, and where the beam points."""

    frequency_hz: float
    metrics: Metrics
    beam_deg: Direction


def sweep(design: DesignValue, frequencies_hz: Sequence[float]) -> Iterator[SweepPoint]:
    """Hold each cell's state or bias and change the frequency. All are checked before any solve."""
    _cells(design, "other frequencies")
    designs = [_on(design, panel) for panel in design.panel.swept(frequencies_hz, "the sweep")]
    return (
        SweepPoint(one.panel.frequency_hz, verify(one), _beam(one, design.panel)) for one in designs
    )


def retuned(design: DesignValue, frequency_hz: float, source: str) -> DesignValue:
    """The design at another frequency, with each cell's state or bias held.

    A sheet without cells keeps its admittances. An error names `source` as the frequency's origin.
    """
    return _on(design, design.panel.at(frequency_hz, source))


def _on(design: DesignValue, panel: Panel) -> DesignValue:
    check_plans(panel, design.sheet.shape, Resolution())[1].require_memory()
    sheet = held(design.sheet, design.cell, design.faults, design.panel, panel)
    return replace(design, panel=panel, sheet=sheet, origin=None, band_hz=None)


def band(
    points: Sequence[SweepPoint], centre_hz: float, efficiency: float, drop_db: float
) -> list[float | None]:
    """The nearest frequencies below and above the centre where its efficiency has dropped.

    Each is interpolated between points of the sweep, and None if the sweep does not reach it.
    """
    level = efficiency * 10 ** (-drop_db / 10)
    edges: list[float | None] = []
    for side in (-1, 1):
        outward = sorted(
            (side * (point.frequency_hz - centre_hz), point.metrics.efficiency) for point in points
        )
        inner, edge = (0.0, efficiency), None
        for outer in (entry for entry in outward if entry[0] > 0):
            if outer[1] < level:
                offset = np.interp(level, [outer[1], inner[1]], [outer[0], inner[0]])
                edge = centre_hz + side * float(offset)
                break
            inner = outer
        edges.append(edge)
    return edges


def with_phase_errors(
    design: DesignValue, deviation_deg: float, trials: int, seed: int
) -> Iterator[Metrics]:
    """The metrics with an independent Gaussian error in each cell's reflection phase."""
    reflection = _cells(design, "phase errors").reflection
    generator = torch.Generator().manual_seed(seed)

    def trial() -> DesignValue:
        errors = torch.randn(reflection.shape, generator=generator, dtype=torch.float64)
        turned = reflection * torch.exp(1j * (deviation_deg * errors).deg2rad())
        sheet = cells_reflecting(turned, design.panel, exact=True)
        return replace(design, sheet=sheet, origin=None, band_hz=None)

    return (metrics for _, metrics in verified(trial() for _ in range(trials)))


def with_tolerances(
    design: DesignValue, tolerances: Tolerances, trials: int, seed: int
) -> Iterator[Metrics]:
    """The metrics of boards as they might be built, with the design's settings."""
    boards = tolerances.boards(design.panel, min(max(trials, 2), _MOST_BOARDS))
    cells, generator = _cells(design, "tolerances"), torch.Generator().manual_seed(seed)

    def trial(number: int) -> DesignValue:
        sheet = tolerances.scatter(cells, design.cell, design.panel, generator)
        panel = boards[number * len(boards) // trials]
        return replace(design, panel=panel, sheet=sheet, origin=None, band_hz=None)

    return (metrics for _, metrics in verified(map(trial, range(trials))))


def _cells(design: DesignValue, purpose: str) -> Cells:
    if not isinstance(design.sheet, Cells):
        raise InputError(f"only a design of opaque cells can be tried with {purpose}")
    return design.sheet


@torch.no_grad()
def _beam(design: DesignValue, nominal: Panel) -> Direction:
    """The pattern's peak within a beamwidth of where a fixed grating would send the beam."""
    goal, model = design.goal, check_models(design)[1]
    radiation = radiate(model, design.sheet, goal)
    ratio = nominal.frequency_hz / design.panel.frequency_hz
    peak = tangential(goal.incidence) + ratio * goal.shift
    steps = torch.linspace(-1, 1, _PEAK_GRID, dtype=torch.float64)
    axes = [steps / size if size else steps[:1] * 0 for size in design.panel.wavelengths]
    offsets = torch.cartesian_prod(*axes)
    for _ in range(_PEAK_ROUNDS):
        directions = peak + offsets
        directions = (
            directions / directions.norm(dim=-1, keepdim=True).clamp(min=1 - 1e-9) * (1 - 1e-9)
        )
        peak = directions[radiation.toward(directions)[:, 0].argmax()]
        offsets = offsets * 2 / (_PEAK_GRID - 1)
    # In the target's own terms: its azimuth, give or take 90°, and a signed θ.
    azimuth = goal.target[1]
    turned = torch.view_as_complex(peak) * torch.exp(-1j * azimuth)
    sign = 1 if turned.real >= 0 else -1
    swing = (sign * turned).angle() if design.panel.wavelengths[1] else 0
    return float((sign * turned.abs()).asin().rad2deg()), float((azimuth + swing).rad2deg())
