"""From a user's cell files to a `TableCell`.

The files become samples, the samples are grouped into states, one wave is chosen among their modes
and angles, and its values are referred to the surface.
"""

import cmath
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from risnet.description.cells.discrete import MOST_STATES
from risnet.description.cells.table import ObliqueRow, TableCell, TableState
from risnet.errors import InputError
from risnet.files.cells import referral
from risnet.files.cells.formats import read_samples
from risnet.files.cells.pairing import join_parts
from risnet.files.cells.paths import Files, find_files
from risnet.files.cells.samples import Notes, Sample, StateSamples
from risnet.files.cells.selection import find_incidence, select
from risnet.files.cells.settings import CellSource
from risnet.files.cells.states import group_states
from risnet.files.cells.waves import Curves, Wave, choose_waves, unify_terms, wanted_terms
from risnet.files.disk import as_path, note_input
from risnet.models.reflection import arc_deg

__all__ = ["CellSource", "Reading", "read_cell", "read_files"]


@dataclass(frozen=True)
class Reading:
    """A cell, and what was ignored or assumed in its files."""

    cell: TableCell
    notes: tuple[str, ...]


def read_cell(source: CellSource, frequency_hz: float | None = None) -> TableCell:
    """The cell of `read_files`."""
    return read_files(source, frequency_hz).cell


def read_files(source: CellSource, frequency_hz: float | None = None) -> Reading:
    """Read the files, and refer every reflection to the surface.

    `frequency_hz` is the one in use, if it is known. Gain is refused there and left out elsewhere.
    """
    notes = Notes()
    files = find_files(source, notes)
    samples = select(_samples(files.states, source, notes), source.select or {})
    find_incidence(samples)
    unify_terms(samples)
    terms = wanted_terms(samples, source)
    states, bias_name = group_states(samples, notes)
    states = _thinned(states, notes)
    _require_states(states, files)
    waves = choose_waves(states, terms, source, notes)
    main = [waves.main[index] for index in range(len(states))]
    used = [
        s for curves in (waves.main, *waves.oblique.values()) for c in curves.values() for s in c
    ]
    _assume_magnitude(used, source, notes)
    _apply_plate(used, source, notes)
    _settle_reference(main, used, files, source, notes)
    band = referral.passive_band(main, frequency_hz, notes)
    table = tuple(
        TableState(
            name=state.name,
            bias=state.bias,
            oblique=_oblique(waves.oblique, index, state.name, source, notes),
            **_curve([s for s in main[index] if referral.within(s, band)], state.name, source),
        )
        for index, state in enumerate(states)
    )
    for path in files.calibration:
        note_input(path)
    return Reading(TableCell(table=table, bias_name=bias_name), tuple(notes))


def _samples(paths: list[Path], source: CellSource, notes: Notes) -> list[Sample]:
    return join_parts(read_samples(paths, source, notes), notes)


def _thinned(states: list[StateSamples], notes: Notes) -> list[StateSamples]:
    """A curve over one bias or size may have more points than a cell has states."""
    if len(states) <= MOST_STATES or any(state.bias is None for state in states):
        return states
    notes.add(f"kept {MOST_STATES:,} evenly spaced points of the curve's {len(states):,}")
    return [states[round(i * (len(states) - 1) / (MOST_STATES - 1))] for i in range(MOST_STATES)]


def _require_states(states: list[StateSamples], files: Files) -> None:
    if 2 <= len(states) <= MOST_STATES:
        return
    remedy = "Hold a parameter, as in cell.select={h:1.6}"
    if len(states) < 2:
        remedy = "A table needs a state, bias or size that varies; or give a file for each state"
        if len({(s.theta_deg, s.phi_deg) for s in states[0].samples}) > 1:
            remedy += (
                ". Its angle was taken for the incidence: if it turns the element, rename it, as "
                "in cell.columns={theta:rotation}"
            )
    raise InputError(
        f"{files.states[0]}: a cell needs 2 to {MOST_STATES} states, and this gives "
        f"{len(states)}. {remedy}"
    )


def _assume_magnitude(samples: list[Sample], source: CellSource, notes: Notes) -> None:
    phases = [sample for sample in samples if sample.part == "phase"]
    for sample in phases:
        sample.reflection *= source.magnitude or 1.0
    if phases:
        notes.warn(
            f"{phases[0].origin.path} gives phases but no magnitudes, so |Γ| = "
            f"{source.magnitude or 1:g} was assumed. cell.magnitude sets it, and cell.columns can "
            "name a column of magnitudes"
        )
    elif source.magnitude:
        notes.warn("cell.magnitude was not used, since the table has magnitudes of its own")


def _apply_plate(samples: list[Sample], source: CellSource, notes: Notes) -> None:
    """A ratio to a metal plate has no reference impedance."""
    if not source.metal_plate:
        return
    for sample in samples:
        sample.reference_ohm, sample.doubtful = None, False
    if source.metal_plate is True:
        for sample in samples:
            sample.reflection = -sample.reflection
        notes.add("180° was added to the phases, which were taken against a metal plate")
        return
    paths = [as_path(name) for name in source.metal_plate]
    standards = []
    for path in paths:
        found = _samples([path], source, Notes())
        same = [sample for sample in found if sample.term == samples[0].term]
        standards.append(same or found)
    referral.calibrate(samples, standards[0], standards[1] if paths[1:] else [])
    notes.add(f"the values were calibrated with {' and '.join(map(str, paths))}")


def _settle_reference(
    main: list[list[Sample]], used: list[Sample], files: Files, source: CellSource, notes: Notes
) -> None:
    """Say what became of a reference impedance that programs write by default."""
    doubtful = [sample for sample in used if sample.doubtful]
    ohms = abs(doubtful[0].reference_ohm or 0) if doubtful else 0
    if doubtful and files.calibration:
        for sample in doubtful:
            sample.reference_ohm = None
        notes.warn(
            f"calibration files mean a measurement, so the {ohms:g} Ω was taken as nominal and the "
            "values as they stand. If they were renormalised to it, set "
            f"cell.reference_ohm={ohms:g}"
        )
    elif doubtful:
        middle = [curve[len(curve) // 2].reflection for curve in main]
        converted = [referral.renormalised(v / max(1, abs(v)), ohms) for v in middle]
        notes.warn(
            f"the files' reference of {ohms:g} Ω is ambiguous for a cell in free space, since it "
            f"is often only nominal. It was honoured: in mid-band the states span "
            f"{arc_deg(converted):.0f}°, and as they stand {arc_deg(middle):.0f}°. Set "
            "cell.reference_ohm=376.73 to take them as they stand, or "
            f"cell.reference_ohm={ohms:g} if they were renormalised"
        )
    elif reference := referral.foreign_reference(main[0][0], source):
        notes.add(f"the values are referred to {abs(reference):.5g} Ω in the files")


def _oblique(
    waves: dict[Wave, Curves], index: int, name: str, source: CellSource, notes: Notes
) -> tuple[ObliqueRow, ...]:
    rows = []
    for (term, theta, phi), curves in waves.items():
        samples = list(filter(referral.is_passive, curves.get(index, ())))
        if len(samples) < len(curves.get(index, ())):
            notes.warn("left out the oblique values that have gain")
        if samples and not term.polarization and referral.foreign_reference(samples[0], source):
            notes.warn(
                "left out the oblique rows, which cannot be renormalised without their "
                "polarisation. Put TE or TM in the files' names, or set cell.reference_ohm=376.73 "
                "if their reference is nominal"
            )
        elif samples:
            wave = {"theta_deg": theta, "phi_deg": phi, "polarization": term.polarization}
            rows.append(ObliqueRow.model_validate(wave | _curve(samples, name, source)))
    return tuple(rows)


def _curve(samples: list[Sample], name: str, source: CellSource) -> dict[str, Any]:
    values: dict[float | None, tuple[complex, Sample]] = {}
    for sample in samples:
        value = referral.referred(sample, source)
        known, other = values.setdefault(sample.frequency_hz, (value, sample))
        if abs(known - value) > 1e-9 or (None in values and len(values) > 1):
            raise InputError(
                f"{sample.place}: the state {name!r} already has another value at this frequency"
                f"{f', from {other.row}' * (other is not sample)}. Give each state once, or "
                "choose among variations or sheets with cell.select"
            )
    frequencies = sorted(frequency for frequency in values if frequency is not None)
    gamma = [values[frequency][0] for frequency in frequencies] or [values[None][0]]
    return {
        "frequency_hz": tuple(frequencies),
        "magnitude": tuple(min(1.0, round(abs(value), 12)) for value in gamma),
        "phase_deg": tuple(round(math.degrees(cmath.phase(value)), 10) for value in gamma),
    }
