"""From a file's values to Γ at the surface: calibration, passivity, impedance and plane."""

import bisect
import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.cells.samples import Notes, Sample
from risnet.files.cells.settings import CellSource

_ROUNDING = 1 + 1e-3
"""How far |Γ| may pass 1 unremarked, as rounding in a lossless cell's export makes it do."""
_RIPPLE_DB = 0.5
_RIPPLE = 10 ** (_RIPPLE_DB / 20)


def calibrate(samples: list[Sample], metal: list[Sample], empty: list[Sample]) -> None:
    """Γ = −(S − S_empty) / (S_metal − S_empty), since the plate's own Γ is −1."""
    frequencies = np.array([sample.frequency_hz or 0.0 for sample in samples])
    background = _at(empty, frequencies) if empty else np.zeros(len(samples))
    scale = _at(metal, frequencies) - background
    if not scale.all():
        raise InputError(f"{metal[0].origin.path}: the plate reflects nothing at some frequency")
    for sample, offset, size in zip(samples, background.tolist(), scale.tolist(), strict=True):
        sample.reflection = -(sample.reflection - offset) / size


def _at(standard: list[Sample], frequencies: np.ndarray) -> np.ndarray:
    """Raw phases turn too fast to interpolate, so a standard must have the states' frequencies."""
    values = {f"{sample.frequency_hz or 0:.7g}": sample.reflection for sample in standard}
    keys = [f"{frequency:.7g}" for frequency in frequencies]
    if len(values) < len(standard) or not values.keys() >= set(keys):
        raise InputError(
            f"{standard[0].origin.path}: cell.metal_plate needs one value at each of the states' "
            "frequencies. Measure it with the same sweep"
        )
    return np.array([values[key] for key in keys])


def passive_band(
    curves: Sequence[list[Sample]], frequency_hz: float | None, notes: Notes
) -> tuple[float, float]:
    """The open band without gain that holds `frequency_hz`, or else the one with most samples."""
    samples = [sample for curve in curves for sample in curve]
    gains = [sample for sample in samples if abs(sample.reflection) > _RIPPLE]
    band = -math.inf, math.inf
    if gains:
        grid = sorted({sample.frequency_hz or 0.0 for sample in samples})
        edges = [-math.inf, *sorted({sample.frequency_hz or 0.0 for sample in gains}), math.inf]
        runs = {
            (low, high): grid[bisect.bisect_right(grid, low) : bisect.bisect_left(grid, high)]
            for low, high in itertools.pairwise(edges)
        }
        usable = [
            pair
            for pair, run in runs.items()
            if run and (frequency_hz is None or run[0] <= frequency_hz <= run[-1])
        ]
        if not usable or (frequency_hz is None and len(grid) < 3):
            nearest = min(gains, key=lambda s: abs((s.frequency_hz or 0) - (frequency_hz or 0)))
            raise _gain_error(nearest)
        band = max(usable, key=lambda pair: len(runs[pair]))
        if not all(any(within(sample, band) for sample in curve) for curve in curves):
            raise _gain_error(gains[0])
        notes.warn(
            f"{_gain(gains[0])}. Only {runs[band][0] / 1e9:.6g} to {runs[band][-1] / 1e9:.6g} GHz "
            "was kept, where the cell is passive"
        )
    if ripple := [s for s in samples if abs(s.reflection) > _ROUNDING and within(s, band)]:
        worst = max(ripple, key=lambda sample: abs(sample.reflection))
        if any(all(abs(s.reflection) > _ROUNDING for s in curve) for curve in curves):
            raise _gain_error(worst)
        notes.warn(
            f"{_gain(worst)}. This ripple was cut to 1, at {len(ripple)} of {len(samples)} values"
        )
    return band


def within(sample: Sample, band: tuple[float, float]) -> bool:
    """Whether a sample lies in an open band."""
    return band[0] < (sample.frequency_hz or 0.0) < band[1]


def is_passive(sample: Sample) -> bool:
    """Whether any gain is small enough to be an analyser's ripple."""
    return abs(sample.reflection) <= _RIPPLE


def _gain(sample: Sample) -> str:
    size = abs(sample.reflection)
    level = 20 * math.log10(size)
    return f"{sample.place}: the reflection has gain, |Γ| = {size:.4g} ({level:+.3g} dB)"


def _gain_error(sample: Sample) -> InputError:
    return InputError(
        f"{_gain(sample)}, and a cell must be passive. Check the value, and whether the header "
        "says dB"
    )


def referred(sample: Sample, source: CellSource) -> complex:
    """Γ at the surface, referred to the wave's impedance: η unless an oblique one is known."""
    value, cosine = sample.reflection, math.cos(math.radians(sample.theta_deg))
    value /= abs(value) if abs(value) > _ROUNDING else 1
    if reference := foreign_reference(sample, source):
        wave = IMPEDANCE * {"tm": cosine, "te": 1 / cosine}.get(sample.term.polarization or "", 1)
        value = renormalised(value, reference, wave)
    if source.reference_shift_m:
        if sample.frequency_hz is None:
            raise InputError(f"{sample.place}: reference_shift_m needs a frequency column")
        path = 2 * source.reference_shift_m * cosine
        value *= cmath.exp(2j * math.pi * sample.frequency_hz * path / SPEED_OF_LIGHT)
    return value


def foreign_reference(sample: Sample, source: CellSource) -> complex | None:
    """The sample's reference impedance, unless it is that of its own wave."""
    reference = source.reference_ohm or sample.reference_ohm
    if reference and sample.theta_deg:
        cosine = math.cos(math.radians(sample.theta_deg))
        if any(abs(reference / IMPEDANCE - own) < 0.01 * own for own in (1, cosine, 1 / cosine)):
            return None
    return reference


def renormalised(value: complex, reference: complex, wave: float = IMPEDANCE) -> complex:
    """Through Z = Z₀ (1 + Γ) / (1 − Γ), written so that an open circuit stays finite."""
    loaded, free = reference * (1 + value), wave * (1 - value)
    return (loaded - free) / (loaded + free)
