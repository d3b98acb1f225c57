"""A cell's reflection table, as HFSS, CST and spreadsheets export it.

Three layouts are read: a row for each state and frequency; HFSS's columns for each variation; and
CST's blocks under `#Parameters`, which `cst_blocks` turns into the first.
"""

import cmath
import math
import re
from collections import defaultdict
from functools import partial

from risnet.errors import InputError
from risnet.files.cells.columns import ANGLES, SIZES, VALUES, Column, Role, classify, is_cell_header
from risnet.files.cells.cst_blocks import is_cst, parse_cst
from risnet.files.cells.samples import CellSamples, Sample, StateSamples, natural_order
from risnet.files.disk import PathLike
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_BYTES, Row, Table, parse_table
from risnet.units import (
    FREQUENCY_UNITS,
    parse_degrees,
    parse_number,
    parse_quantity,
    plain,
    unit_size,
)

_EXPECTED = "a magnitude (dB or linear) and a phase (deg or rad), or a real and an imaginary part"
_LOWEST_PLAIN_HERTZ = 1e6
_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*([^\W\d]*)")


def read_cell_table(path: PathLike) -> CellSamples:
    """The states of a table: by rising number or bias, and otherwise by name."""
    text = read_text(path, MOST_BYTES)
    table = (
        parse_cst(path, text)
        if is_cst(text)
        else parse_table(path, text, is_cell_header, _EXPECTED)
    )
    columns = [classify(title) for title in table.header]
    groups: dict[str, list[int]] = defaultdict(list)
    for index, column in enumerate(columns):
        if column.role in VALUES:
            groups[column.variation].append(index)
    frequency, reference = (_only(table, columns, (role,)) for role in ("frequency", "reference"))
    drive = _Drive(table, columns, list(groups))
    states: dict[object, StateSamples] = {}
    for variation, indices in groups.items():
        reader = _Reflection(
            table, [c if i in indices else Column("other") for i, c in enumerate(columns)]
        )
        for row in table.rows:
            if variation and not any(row.cells[index] for index in indices):
                continue  # HFSS leaves a gap where a variation was not solved.
            key, name, bias = drive.of(row, variation)
            state = states.setdefault(key, StateSamples(name, bias))
            if state.bias != bias:
                raise InputError(f"{path}, row {row.number}: the state {name!r} has two biases")
            state.samples.append(
                Sample(
                    f"{path}, row {row.number}, column '{table.header[reader.first]}'",
                    None if frequency is None else _frequency(table, row, frequency, columns),
                    reader.value(row),
                    None if reference is None else _reference(table, row, reference),
                )
            )
    numeric = all(isinstance(key, float) for key in states)
    order = sorted(states, key=lambda key: key if numeric else natural_order(str(key)))  # type: ignore[arg-type, return-value]
    return CellSamples([states[key] for key in order], drive.bias_name)


class _Reflection:
    """Reads Γ from one pair of columns."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self.table = table
        first, second = _only(table, columns, ("real",)), _only(table, columns, ("imaginary",))
        if first is None or second is None:
            first, second = _only(table, columns, SIZES), _only(table, columns, ANGLES)
        if first is None or second is None:
            raise InputError(f"{table.path}: each state needs {_EXPECTED}")
        self.first, self.second = first, second
        self.size, self.angle = columns[first].role, columns[second].role
        if self.size == "magnitude":
            self.size = self._unnamed_size()
        if self.angle == "phase":
            self._require_degrees()

    def value(self, row: Row) -> complex:
        first = self.table.value(row, self.first, _decibels if self.size == "db" else parse_number)
        second = self.table.value(
            row, self.second, parse_degrees if self.angle in ("degrees", "phase") else parse_number
        )
        if self.size == "real":
            return complex(first, second)
        if self.size == "linear" and first < 0:
            cause = "a linear magnitude cannot be negative. If it is in dB, say so in the header"
            raise self.table.error(row, self.first, cause)
        size = 10 ** (min(first, 300) / 20) if self.size == "db" else first
        return cmath.rect(size, second if self.angle == "radians" else math.radians(second))

    def _filled(self, column: int) -> list[Row]:
        return [row for row in self.table.rows if row.cells[column]]

    def _unnamed_size(self) -> Role:
        """CST heads a plot in dB `[Magnitude]` too. Only decibels can all be at or below zero."""
        values = [self.table.value(row, self.first, _decibels) for row in self._filled(self.first)]
        return "db" if max(values, default=1) <= 0.01 and min(values) < 0 else "linear"

    def _require_degrees(self) -> None:
        rows = self._filled(self.second)
        if rows and not any(
            "°" in row.cells[self.second]
            or abs(self.table.value(row, self.second, parse_degrees)) > 6.3
            for row in rows
        ):
            cause = "these phases could be degrees or radians. Add [deg] or [rad] to the header"
            raise self.table.error(rows[0], self.second, cause)


class _Drive:
    """Tells which state a row, or a variation of HFSS, belongs to."""

    def __init__(self, table: Table, columns: list[Column], variations: list[str]) -> None:
        self.table = table
        self.state = _only(table, columns, ("state",))
        varying = [
            index
            for index, column in enumerate(columns)
            if column.role in ("bias", "other")
            and len({row.cells[index] for row in table.rows}) > 1
        ]
        named = [index for index in varying if columns[index].role == "bias"]
        # Without a known name, the state is what varies and, unlike a result, repeats.
        repeating = [
            i for i in varying if 2 * len({r.cells[i] for r in table.rows}) <= len(table.rows)
        ]
        found = named or ([] if self.state is not None else repeating or varying)
        self.settings = {variation: _varied(variation, variations) for variation in variations}
        if len(found) > 1 and self.state is None:
            raise InputError(
                f"{table.path}: the columns '{table.header[found[0]]}' and "
                f"'{table.header[found[1]]}' both vary, so the cell's state is ambiguous. Add a "
                "column named 'state', or remove one"
            )
        self.bias = found[0] if len(found) == 1 else None
        name, unit, self.numeric = "bias", "", False
        if self.bias is not None:
            parsed = (_split_unit(row.cells[self.bias]) for row in table.rows)
            first = next((unit for value, unit in parsed if value is not None), None)
            name, unit, self.numeric = table.header[self.bias], first or "", first is not None
        elif variations[0]:
            name, value = self.settings[variations[0]]
            unit = _split_unit(value)[1]
        self.unit = unit
        words = re.findall(r"[^\W_]+", f"{name} {unit}".lower())
        self.bias_name = "_".join(dict.fromkeys(words)) or "bias"

    def of(self, row: Row, variation: str) -> tuple[object, str, float | None]:
        """A key that is equal for rows of one state, the state's name, and its bias."""
        column = self.bias if self.state is None else self.state
        text = self.settings[variation][1] if self.bias is None else row.cells[self.bias]
        bias, unit = _split_unit(text)
        if bias is not None and unit.lower() != self.unit.lower():
            raise InputError(
                f"{self.table.path}, row {row.number}: {text!r} differs in unit from the rest"
            )
        if column is not None and not row.cells[column]:
            raise self.table.error(row, column, "the cell is empty. Give each row its state")
        if bias is None and self.bias is not None and self.numeric:
            raise self.table.error(row, self.bias, f"{text!r:.40} is not a finite number")
        name = text if self.state is None else row.cells[self.state]
        number = _split_unit(name)[0]
        if variation and column is not None:
            raise self.table.error(row, column, "both this column and the headers vary the state")
        return name.casefold() if number is None else number, name, bias


def _varied(variation: str, variations: list[str]) -> tuple[str, str]:
    """The name and the value of what sets one variation of HFSS apart from the others."""

    def values(text: str) -> dict[str, str]:
        return dict(re.findall(r"(\S+?)\s*=\s*'?([^'\s]*)", text))

    own = values(variation)
    names = [
        name for name in own if any(values(other).get(name) != own[name] for other in variations)
    ]
    return " ".join(names), " ".join(own[name] for name in names)


def _split_unit(text: str) -> tuple[float | None, str]:
    match = _WITH_UNIT.fullmatch(plain(text))
    try:
        return (parse_number(match[1]), match[2]) if match else (None, "")
    except ValueError:
        return None, ""


def _only(table: Table, columns: list[Column], roles: tuple[Role, ...]) -> int | None:
    """The column of the first of `roles` that occurs. Two of one role are ambiguous."""
    for role in roles:
        found = [index for index, column in enumerate(columns) if column.role == role]
        if len(found) > 1:
            first, second = (table.header[index] for index in found[:2])
            raise InputError(
                f"{table.path}: the columns '{first}' and '{second}' both give the {role} value. "
                "Keep one, and give each state its own rows"
            )
        if found:
            return found[0]
    return None


def _frequency(table: Table, row: Row, index: int, columns: list[Column]) -> float:
    size = unit_size(columns[index].unit, FREQUENCY_UNITS)
    value = table.value(
        row, index, partial(parse_quantity, units=FREQUENCY_UNITS, default=size or 1.0)
    )
    if value < 0 or (size is None and value < _LOWEST_PLAIN_HERTZ):
        cause = (
            f"{value:g} is no frequency in hertz. Put the unit in the header, as in 'Freq [GHz]'"
        )
        raise table.error(row, index, cause)
    return value


def _reference(table: Table, row: Row, index: int) -> float:
    value = table.value(row, index)
    if value <= 0:
        raise table.error(row, index, "the reference impedance must be positive")
    return value


def _decibels(text: str) -> float:
    return parse_quantity(text, {"dB": 1.0})
