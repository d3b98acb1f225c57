"""From a user's cell files to a `TableCell`: reference impedance, reference plane and passivity."""

import cmath
import glob
import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, PositiveFloat

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.cells.samples import CellSamples, Sample, StateSamples
from risnet.files.cells.table import read_cell_table
from risnet.files.cells.touchstone import is_touchstone, read_touchstone_states
from risnet.files.disk import as_path
from risnet.settings import Settings, as_sequence
from risnet.surface.cells.discrete import MOST_STATES
from risnet.surface.cells.table import TableCell, TableState
from risnet.units import Metres

_GAIN_SLACK = 1e-3
"""How far |Γ| may pass 1, as rounding in a lossless cell's export makes it do."""


class CellSource(Settings):
    """The settings of `cell=table`."""

    kind: Literal["table"] = "table"
    path: Annotated[tuple[str | None, ...], BeforeValidator(as_sequence)] = (None,)
    reference_ohm: PositiveFloat | None = None
    reference_shift_m: Metres = 0.0


def read_cell(source: CellSource) -> TableCell:
    """Read the files, and refer every reflection to η at the surface."""
    samples = _read(source)
    if not 2 <= len(samples.states) <= MOST_STATES:
        raise InputError(
            f"{source.path[0]}: a cell needs 2 to {MOST_STATES} states, and this gives "
            f"{len(samples.states)}. A table needs a state or bias column; Touchstone files come "
            "one per state"
        )
    table = tuple(_state(state, source) for state in samples.states)
    return TableCell(table=table, bias_name=samples.bias_name)


def _read(source: CellSource) -> CellSamples:
    paths: list[Path] = []
    for name in source.path or (None,):
        if not name:
            raise InputError("cell=table needs its file: --cell-table PATH, or cell.path=PATH")
        path = as_path(name)
        if path.is_dir():
            found = [file for file in path.iterdir() if is_touchstone(file)]
            if not found:
                raise InputError(f"{path}: holds no Touchstone files (.s1p, .s2p)")
        else:
            found = [] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
        paths += found or [path]
    if all(map(is_touchstone, paths)):
        return read_touchstone_states(paths, keep_order=len(source.path) > 1)
    if len(paths) > 1:
        raise InputError(f"expected one table, or only Touchstone files, got {paths[0]} and more")
    return read_cell_table(paths[0])


def _state(state: StateSamples, source: CellSource) -> TableState:
    by_frequency: dict[float | None, complex] = {}
    for sample in state.samples:
        value = _referred(sample, source)
        if abs(by_frequency.setdefault(sample.frequency_hz, value) - value) > 1e-9:
            raise InputError(
                f"{sample.place}: the state {state.name!r} already has another value at this "
                "frequency. Keep one variation, angle and polarisation for each state"
            )
    frequencies = sorted(frequency for frequency in by_frequency if frequency is not None)
    values = [by_frequency[frequency] for frequency in frequencies] or [by_frequency[None]]
    return TableState(
        name=state.name,
        bias=state.bias,
        frequency_hz=tuple(frequencies),
        magnitude=tuple(min(1.0, round(abs(value), 12)) for value in values),
        phase_deg=tuple(round(math.degrees(cmath.phase(value)), 10) for value in values),
    )


def _referred(sample: Sample, source: CellSource) -> complex:
    value, reference = sample.reflection, source.reference_ohm or sample.reference_ohm or IMPEDANCE
    if abs(value) > 1 + _GAIN_SLACK:
        raise InputError(
            f"{sample.place}: the reflection has gain, |Γ| = {abs(value):.4g} "
            f"({20 * math.log10(abs(value)):+.3g} dB), and a cell must be passive. Check the "
            "value, and whether the header says dB"
        )
    # Through Z = Z₀ (1 + Γ) / (1 − Γ), written so that an open circuit stays finite.
    loaded, free = reference * (1 + value), IMPEDANCE * (1 - value)
    value = (loaded - free) / (loaded + free)
    if source.reference_shift_m:
        if sample.frequency_hz is None:
            raise InputError(f"{sample.place}: reference_shift_m needs a frequency column")
        value *= cmath.exp(
            4j * math.pi * sample.frequency_hz * source.reference_shift_m / SPEED_OF_LIGHT
        )
    return value
