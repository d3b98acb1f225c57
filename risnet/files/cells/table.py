"""From a table's rows and columns to samples.

A state has rows of its own, or columns of its own as HFSS's variations do, or both.
"""

import cmath
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from risnet.errors import InputError
from risnet.files.cells.columns import (
    ANGLES,
    PARAMETERS,
    SIZES,
    VALUES,
    Column,
    Role,
    classify,
    parameter_role,
)
from risnet.files.cells.paths import split_incidence
from risnet.files.cells.samples import Counted, Notes, Origin, Part, Sample, listing
from risnet.files.cells.terms import Term
from risnet.files.text.table import Row, Table
from risnet.units import (
    FREQUENCY_UNITS,
    parse_complex,
    parse_degrees,
    parse_number,
    parse_quantity,
    unit_size,
)

_LOWEST_PLAIN_HERTZ = 1e6
_RENAME = "or rename the column with cell.columns"
_STATE_LABEL = re.compile(r"(state|bit|bias|v)? ?(on|off|-?[\d.,]+ ?[a-z]{0,2})")
_Group = tuple[Term, tuple[tuple[str, str], ...]]


def table_samples(
    table: Table, origin: Origin, notes: Notes, swept: Collection[str] = ()
) -> Counted:
    """Every reflection of a table. The columns `swept` are parameters, whatever their names."""
    columns = _columns(table, swept)
    groups = _groups(columns, notes)
    if not groups:
        raise InputError(
            f"{table.path}: none of the columns {listing(table.header)} is a reflection. Name them "
            "with cell.columns, as in cell.columns=[length_mm,magnitude_db,phase_deg]"
        )
    return Counted(
        len(groups) * len(table.rows), partial(_samples, table, origin, notes, columns, groups)
    )


def _samples(
    table: Table,
    origin: Origin,
    notes: Notes,
    columns: list[Column],
    groups: dict[_Group, list[int]],
) -> list[Sample]:
    everything = range(len(columns))
    frequency = _only(table, columns, everything, ("frequency",))
    reference = _only(table, columns, everything, ("reference",))
    others = {
        table.header[i] or f"index {i + 1}": i for i in everything if columns[i].role in PARAMETERS
    }
    samples, filled = [], set()
    for (term, variation), indices in groups.items():
        reader = _Reflection(table, columns, indices, notes)
        fixed, fixed_hz = _without_frequency(table, dict(variation))
        title = table.header[reader.used[0]]
        for row in table.rows:
            if not any(row.cells[index] for index in reader.used):
                continue  # Simulators leave a gap where a run was not solved.
            filled.add(row.number)
            samples.append(
                Sample(
                    origin,
                    f"{table.path}, row {row.number}",
                    title,
                    {name: row.cells[index] for name, index in others.items()} | fixed,
                    term,
                    fixed_hz if frequency is None else _frequency(table, row, frequency, columns),
                    reader.value(row),
                    reader.part,
                    None if reference is None else _reference(table, row, reference),
                )
            )
    if not samples:
        raise InputError(f"{table.path}: every reflection is empty")
    if gaps := [row.number for row in table.rows if row.number not in filled]:
        notes.warn(f"{table.path}, row {listing(gaps)}: passed over, since the reflection is empty")
    return samples


def _columns(table: Table, swept: Collection[str]) -> list[Column]:
    columns = [
        Column(parameter_role(title)) if title in swept else classify(title)
        for title in table.header
    ]
    roles = [column.role for column in columns]
    for index, title in enumerate(table.header):
        # Beside a phase, a plain angle is the incidence.
        if re.fullmatch(r"angle\W*(deg\w*)?\W*", title.lower().replace("_", " ")):
            if sum(role in ANGLES for role in roles) > 1:
                columns[index], table.header[index] = Column("theta"), "incidence angle"
        elif roles[index] == "complex" and not any(
            re.search(r"[\d.\s][ij]|[ij]\s*[\d.]", row.cells[index], re.I) for row in table.rows
        ):
            # Without imaginary parts it is a magnitude if a phase needs one, and else unknown.
            needed = set(roles) & set(ANGLES) and not set(roles) & set(SIZES)
            columns[index] = replace(columns[index], role="magnitude" if needed else "other")
    return columns


def _groups(columns: list[Column], notes: Notes) -> dict[_Group, list[int]]:
    """The columns of each curve, by its term and its variation."""
    values = {index: column for index, column in enumerate(columns) if column.role in VALUES}
    named = {column.term for column in values.values() if column.term.co_polar} - {Term()}
    default = named.pop() if len(named) == 1 else Term()
    groups: dict[_Group, list[int]] = defaultdict(list)
    for index, column in values.items():
        groups[default if column.term == Term() else column.term, column.variation].append(index)
    split: dict[_Group, list[int]] = defaultdict(list)
    for (term, variation), indices in groups.items():
        repeated = len({columns[index].role for index in indices}) < len(indices)
        labels = [columns[index].label for index in indices]
        by_label = repeated and all(re.search(r"\d|\b(on|off)\b", label) for label in labels)
        for index, label in zip(indices, labels, strict=True):
            said = _labelled(label) if by_label else {}
            if "column" in said and not _STATE_LABEL.fullmatch(said["column"]):
                notes.warn(
                    f"the columns marked {listing(labels)} were taken as states. If they are "
                    "not, leave some out with cell.columns"
                )
            split[term, (*variation, *said.items())].append(index)
    return split


def _labelled(label: str) -> dict[str, str]:
    """What sets a column apart from its like: a state, an angle or a frequency."""
    rest, said = split_incidence(label)
    name = "frequency" if re.fullmatch(r"[\d.,]+ ?[kmgt]?hz", rest) else "column"
    return said | ({name: rest} if rest else {})


def _without_frequency(
    table: Table, variation: dict[str, str]
) -> tuple[dict[str, str], float | None]:
    """HFSS puts the frequency in the header when a size runs down the rows."""
    for name, text in variation.items():
        if name.lower() in ("f", "freq", "frequency") and text.lower().endswith("hz"):
            try:
                frequency = parse_quantity(text, FREQUENCY_UNITS)
            except ValueError as cause:
                raise InputError(f"{table.path}, in the header: {cause}") from None
            return {key: value for key, value in variation.items() if key != name}, frequency
    return variation, None


class _Reflection:
    """Reads Γ, or the part of it that they hold, from the columns of one curve."""

    def __init__(
        self, table: Table, columns: list[Column], indices: list[int], notes: Notes
    ) -> None:
        self.table = table
        self.part, self.used = _parts(table, columns, indices)
        self.roles = [columns[index].role for index in self.used]
        for place, index in enumerate(self.used):
            if self.roles[place] == "magnitude":
                self.roles[place] = self._unnamed_size(index)
                unit = "dB" if self.roles[place] == "db" else "linear"
                notes.add(f"the magnitudes name no unit, and were taken as {unit}")
            elif self.roles[place] == "phase":
                self._require_degrees(index)
                notes.add("the phases name no unit, and were taken as degrees")

    def value(self, row: Row) -> complex:
        """The product of a magnitude and a phase, or the sum of a real and an imaginary part."""
        parts = [self._read(row, i, role) for i, role in zip(self.used, self.roles, strict=True)]
        return sum(parts, 0j) if self.roles[0] == "real" else math.prod(parts, start=1 + 0j)

    def _read(self, row: Row, index: int, role: Role) -> complex:
        if role == "complex":
            return self.table.value(row, index, parse_complex)
        if role in ("db", "loss"):
            level = self.table.value(row, index, _decibels)
            return 10 ** (min(level if role == "db" else -abs(level), 300) / 20)
        if role in ("degrees", "phase"):
            return cmath.rect(1, math.radians(self.table.value(row, index, parse_degrees)))
        number = self.table.value(row, index, parse_number)
        if role == "linear" and number < 0:
            cause = "a linear magnitude cannot be negative. If it is in dB, say so in the header"
            raise self.table.error(row, index, f"{cause}, {_RENAME}")
        if role == "radians":
            return cmath.rect(1, number)
        return complex(0, number) if role == "imaginary" else number

    def _filled(self, column: int) -> list[Row]:
        return [row for row in self.table.rows if row.cells[column]]

    def _unnamed_size(self, index: int) -> Role:
        """CST heads a plot in dB `[Magnitude]` too. Only decibels are mostly below zero."""
        values = [self.table.value(row, index, _decibels) for row in self._filled(index)] or [1]
        low = max(values) <= 0.01 or statistics.median(values) < 0
        return "db" if low and min(values) < 0 else "linear"

    def _require_degrees(self, index: int) -> None:
        rows = self._filled(index)
        if rows and not any(
            "°" in row.cells[index] or abs(self.table.value(row, index, parse_degrees)) > 6.3
            for row in rows
        ):
            cause = "these phases could be degrees or radians. Add [deg] or [rad] to the header"
            raise self.table.error(rows[0], index, f"{cause}, {_RENAME}")


def _parts(table: Table, columns: list[Column], indices: list[int]) -> tuple[Part, list[int]]:
    """The fullest form of the reflection among some columns."""
    forms: list[tuple[Part, tuple[tuple[Role, ...], ...]]] = [
        ("whole", (("real",), ("imaginary",))),
        ("whole", (SIZES, ANGLES)),
        ("whole", (("complex",),)),
        ("phase", (ANGLES,)),
        ("magnitude", (SIZES,)),
        ("real", (("real",),)),
        ("imaginary", (("imaginary",),)),
    ]
    present = {columns[index].role for index in indices}
    part, needs = next(form for form in forms if all(present & set(roles) for roles in form[1]))
    found = (_only(table, columns, indices, roles) for roles in needs)
    return part, [index for index in found if index is not None]


def _only(
    table: Table, columns: list[Column], indices: Collection[int], roles: tuple[Role, ...]
) -> int | None:
    """The column of the first of `roles` that occurs. Two of one role are ambiguous."""
    for role in roles:
        found = [index for index in indices if columns[index].role == role]
        if len(found) > 1:
            first, second = (table.header[index] for index in found[:2])
            raise InputError(
                f"{table.path}: the columns '{first}' and '{second}' both give the {role} value. "
                f"Leave one out, as in cell.columns={{{found[1] + 1}:_}} for the second"
            )
        if found:
            return found[0]
    return None


def _frequency(table: Table, row: Row, index: int, columns: list[Column]) -> float:
    size = unit_size(columns[index].unit, FREQUENCY_UNITS)
    value = table.value(
        row, index, partial(parse_quantity, units=FREQUENCY_UNITS, default=size or 1.0)
    )
    if not 0 <= value < math.inf or (size is None and value < _LOWEST_PLAIN_HERTZ):
        raise table.error(
            row,
            index,
            f"{value:g} is no frequency in hertz. Put the unit in the header, as in 'Freq [GHz]', "
            f"or give it as in cell.columns={{{index + 1}:freq_ghz}}",
        )
    return value


def _reference(table: Table, row: Row, index: int) -> float:
    value = table.value(row, index, parse_number)
    if value <= 0:
        raise table.error(row, index, "the reference impedance must be positive")
    return value


def _decibels(text: str) -> float:
    return parse_quantity(text, {"dB": 1.0})
