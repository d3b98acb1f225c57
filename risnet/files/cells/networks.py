"""From a Touchstone file to samples: what its comments say of the ports and the parameters."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.cells.columns import parameter_role
from risnet.files.cells.cst_blocks import parse_parameters
from risnet.files.cells.paths import side_file
from risnet.files.cells.samples import Counted, Notes, Origin, Sample, split_unit
from risnet.files.cells.settings import CellSource
from risnet.files.cells.terms import Term
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_ROWS
from risnet.files.touchstone import TouchstoneData, parse_touchstone

_DEFAULT_OHMS = (1.0, 50.0, 75.0)
_MOST_SIDE_BYTES = 2**20
_NOMINAL = re.compile(r"unphysical|nominal")
_RENORMALISED = re.compile(r"re-?normali[sz]|normali[sz]ed to \d")
_MEASURED = re.compile(
    r"free[- ]?space|\bhorn\b|\bvna\b|\bpna\b|analy[sz]er|(agilent|keysight)[^,\n]*,\s*[enp]\d{4}|"
    r"fieldfox|rohde|anritsu|copper mountain|\bcmt\b|nanovna|librevna|picovna|siglent"
)


def touchstone_samples(origin: Origin, text: str, source: CellSource, notes: Notes) -> Counted:
    """Each port's reflection, and the terms between ports that may hold the cell's."""
    if text.count("\n") >= MOST_ROWS:
        raise InputError(f"{origin.path}: has more than the limit of {MOST_ROWS:,} rows")
    network = parse_touchstone(origin.path, text)
    ports = network.scattering.shape[-1]
    entries = [
        (i, j)
        for i in range(ports)
        for j in range(ports)
        if i == j or (i, j) == (1, 0) or (source.mode and _term(i, j).is_chosen_by(source.mode))
    ]
    make = partial(_samples, origin, network, entries, source, notes)
    return Counted(len(entries) * len(network.rows), make)


def _samples(
    origin: Origin,
    network: TouchstoneData,
    entries: list[tuple[int, int]],
    source: CellSource,
    notes: Notes,
) -> list[Sample]:
    reflections = network.reflections
    references, doubtful = _references(network, source, notes)
    parameters = _parameters(origin.path, network)
    places = [
        f"{origin.path}, row {row} ({frequency / 1e9:.6g} GHz)"
        for row, frequency in zip(network.rows, network.frequency_hz, strict=True)
    ]
    return [
        Sample(origin, place, "", parameters, term, hertz, value, "whole", ohm or None, doubtful)
        for i, j in entries
        for term in [_term(i, j)]
        for place, hertz, value, ohm in zip(
            places,
            network.frequency_hz.tolist(),
            (reflections[:, i] if i == j else network.scattering[:, i, j]).tolist(),
            (references[:, i] * (i == j)).tolist(),
            strict=True,
        )
    ]


def _term(i: int, j: int) -> Term:
    return Term(str(i + 1), str(j + 1))


def _references(
    network: TouchstoneData, source: CellSource, notes: Notes
) -> tuple[np.ndarray, bool]:
    """The impedances `(F, N)`, with 0 for the wave's own, and whether they may be nominal."""
    stated = network.reference_ohm
    if source.reference_ohm or network.parameter != "s":
        return stated, False
    if network.solved_references:
        notes.add("the reference impedances are those of the 'Port Impedance' comments")
        return np.where(stated.real > 0, stated, 0), False
    if (stated.real <= 0).any():
        notes.warn("the files give no positive reference impedance, so that of free space is taken")
        return np.where(stated.real > 0, stated, 0), False
    said, ohms = "\n".join(text for _, text in network.comments).lower(), stated[0, 0]
    if (network.not_renormalised or _NOMINAL.search(said)) and abs(ohms - IMPEDANCE) > 1:
        notes.add(f"the files say that they are not renormalised, so their {ohms:g} Ω is nominal")
        return 0 * stated, False
    if ohms not in _DEFAULT_OHMS or _RENORMALISED.search(said):
        return stated, False
    if _MEASURED.search(said) and not source.metal_plate:
        notes.warn(
            f"the files are measurements, so their {ohms:g} Ω was taken as nominal and the values "
            f"as they stand. If they were renormalised to it, set cell.reference_ohm={ohms:g}"
        )
        return 0 * stated, False
    return stated, True


def _parameters(path: Path, network: TouchstoneData) -> dict[str, str]:
    """A file's parameters, from CST's `Parameters = {…}` or HFSS's `Variables:`."""
    found: dict[str, str] = {}
    listed = False
    for row, text in network.comments:
        if row >= network.rows[0]:
            break
        if match := re.match(r"parameters\s*=\s*\{(.*)\}", text, re.IGNORECASE):
            found |= parse_parameters(match[1])
        elif match := re.fullmatch(r"(\$?\w+)\s*=\s*'?([^']*)'?", text):
            known = parameter_role(match[1]) in ("bias", "theta", "phi")
            if listed or (known and split_unit(match[2])[0] is not None):
                found[match[1]] = match[2]
        else:
            listed = text.lower().startswith("variables")
    if side := side_file(path):
        found |= parse_parameters(read_text(side, _MOST_SIDE_BYTES))
    return found
