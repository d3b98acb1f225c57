"""Join magnitudes with phases, or real with imaginary parts, that came in separate files."""

import re
from collections.abc import Hashable
from dataclasses import replace

from risnet.errors import InputError
from risnet.files.cells.columns import PART_WORDS
from risnet.files.cells.samples import Notes, Origin, Sample, listing, value_key
from risnet.files.cells.terms import Term

_PARTNERS = {"magnitude": "phase", "phase": "magnitude", "real": "imaginary", "imaginary": "real"}


def join_parts(samples: list[Sample], notes: Notes) -> list[Sample]:
    """Whole reflections, and phases for which there is no magnitude."""
    parts = [sample for sample in samples if sample.part != "whole"]
    if len(named := {sample.term for sample in parts} - {Term()}) == 1 and min(named).co_polar:
        for sample in parts:
            sample.term = min(named)
    present = {(sample.term, sample.part) for sample in parts}
    paired = [sample for sample in parts if (sample.term, _PARTNERS[sample.part]) in present]
    single = [sample for sample in parts if (sample.term, _PARTNERS[sample.part]) not in present]
    kept = [sample for sample in samples if sample.part == "whole"]
    kept += [sample for sample in single if sample.part == "phase"] + _joined(paired)
    terms = {sample.term for sample in kept}
    for sample in single:
        needed = not kept or sample.term in terms
        if sample.part != "phase" and needed:
            raise InputError(
                f"{sample.place}: this {sample.part} value has no {_PARTNERS[sample.part]} value. "
                "Add its file to --cell-table, or name its column with cell.columns"
            )
    if unused := [sample.column for sample in single if sample.part != "phase"]:
        notes.add(f"passed over {listing(unused)}, for which there is no phase")
    rank = {path: i for i, path in enumerate(dict.fromkeys(s.origin.path for s in samples))}
    return sorted(kept, key=lambda sample: rank[sample.origin.path])


def _joined(samples: list[Sample]) -> list[Sample]:
    """Join magnitudes and phases from separate files, by file name or else by row."""
    origins = {origin: _without_part(origin) for origin in {sample.origin for sample in samples}}
    sides = [
        {origins[sample.origin].label for sample in samples if sample.part in side}
        for side in (("magnitude", "real"), ("phase", "imaginary"))
    ]
    by_name = sides[0] == sides[1]
    shared = set.intersection(*map(set, {tuple(s.parameters) for s in samples} or {()}))
    pairs: dict[Hashable, dict[str, Sample]] = {}
    for sample in samples:
        key = (
            origins[sample.origin].label if by_name else "",
            sample.term,
            sample.frequency_hz and f"{sample.frequency_hz:.7g}",
            frozenset((name, value_key(sample.parameters[name])) for name in shared),
        )
        other = pairs.setdefault(key, {}).setdefault(sample.part, sample)
        if other.reflection != sample.reflection:
            raise InputError(
                f"{sample.place} and {other.place} give two {sample.part} values for one state. "
                "Name a state's files alike, as in on_mag.txt and on_phase.txt"
            )
    joined = []
    for pair in pairs.values():
        first = pair.get("magnitude") or pair.get("real") or next(iter(pair.values()))
        if (second := pair.get(_PARTNERS[first.part])) is None:
            raise InputError(
                f"{first.place}: no file has the {_PARTNERS[first.part]} value for this state and "
                "frequency. Export both parts from the same sweep"
            )
        a, b = first.reflection, second.reflection
        value = a * b if first.part == "magnitude" else a + b
        joined.append(replace(first, origin=origins[first.origin], reflection=value, part="whole"))
    return joined


def _without_part(origin: Origin) -> Origin:
    words = re.sub(r"[^\W\d_]+", lambda m: "" if m[0].lower() in PART_WORDS else m[0], origin.label)
    label = re.sub(r"([_ ])[_ ]+", r"\1", words).strip("_ ./").rstrip("-")
    return replace(origin, name=label or origin.name, label=label)
