"""The table of the ports' places, and that of the waves whose scattering is known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from risnet.errors import InputError
from risnet.files.networks.metadata import read_elements
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_BYTES, Row, Table, parse_table
from risnet.units import (
    LENGTH_UNITS,
    parse_degrees,
    parse_number,
    parse_quantity,
    plain,
    unit_size,
)

_SYNONYMS = {"port number": "port", "port no": "port", "port name": "name", "file name": "file"}
_FILLERS = ("deg", "degrees", "position", "pos")
_HFSS_HEADER = re.compile(r"\A\s*Source Name\s+File Name")
_POLARIZATIONS = {"tm": 0.0, "te": 90.0, "slant": 45.0}


@dataclass(frozen=True)
class Places:
    """Each port's place `(N, 3)`, and perhaps its name, its pattern's file, and the incident power
    of that pattern by frequency."""

    positions_m: np.ndarray
    names: list[str] | None
    files: list[Path] | None
    incident_w: list[dict[float, float]] | None = None


def read_places(path: Path, ports: int, known: Sequence[str] | None, network: Path) -> Places:
    """Rows go to ports by their number, else by the `known` names, else in their order."""
    text = _HFSS_HEADER.sub("name file", read_text(path, MOST_BYTES))
    if text.lstrip().startswith(("<", "{")):
        elements = read_elements(path, text)
        _require_count(path, len(elements), ports, network)
        elements = [elements[i] for i in _order([e.name for e in elements], known, path, network)]
        return Places(
            np.array([one.position_m for one in elements]),
            list(known or (one.name for one in elements)),
            [_file(path, one.file) for one in elements],
            [one.incident_w for one in elements],
        )
    table = parse_table(
        path, text, lambda cells: any(_title(cell)[0] == "x" for cell in cells), "the column 'x_m'"
    )
    columns, rows = _columns(table, ("port", "name", "file", "x", "y", "z")), table.rows
    if "y" not in columns:
        raise InputError(f"{path}: has no column 'y_m'. On a strip, fill it with 0")
    _require_count(path, len(rows), ports, network)
    if "port" in columns and not any(re.match(r"'?\d", r.cells[columns["port"]]) for r in rows):
        columns.setdefault("name", columns.pop("port"))
    if "port" in columns:
        numbers = [table.value(row, columns["port"], parse_number) for row in rows]
        if missing := set(range(1, ports + 1)) - set(numbers):
            raise InputError(
                f"{path}: has no row for port {min(missing)}. Ports count from 1, as in {network}"
            )
        rows = [rows[index] for index in np.argsort(numbers)]
    elif "name" in columns:
        names = [row.cells[columns["name"]] for row in rows]
        rows = [rows[index] for index in _order(names, known, path, network)]
    positions = np.zeros((ports, 3))
    for axis, name in enumerate("xyz"):
        if name in columns:
            unit = _title(table.header[columns[name]])[1]
            length = partial(parse_quantity, units=LENGTH_UNITS, default=unit)
            positions[:, axis] = [table.value(row, columns[name], length) for row in rows]
    return Places(
        positions,
        [row.cells[columns["name"]] for row in rows] if "name" in columns else None,
        _files(table, rows, columns["file"]) if "file" in columns else None,
    )


def _require_count(path: Path, count: int, ports: int, network: Path) -> None:
    if count != ports:
        raise InputError(f"{path} lists {count} ports, but {network} has {ports}")


def _order(names: list[str], known: Sequence[str] | None, path: Path, network: Path) -> list[int]:
    """The row of each port. Solvers spell one name with different marks, as in `A:1` and `A_1`."""
    if not known:
        return list(range(len(names)))

    def words(name: str) -> tuple[str, ...]:
        return tuple(re.findall(r"[^\W_]+", name.casefold()))

    for spelling in (str.casefold, words):
        rows = {spelling(name): index for index, name in enumerate(names)}
        if len(rows) == len(names) and rows.keys() == set(map(spelling, known)):
            return [rows[spelling(name)] for name in known]
    absent = next((name for name in known if words(name) not in rows), known[0])
    raise InputError(
        f"{path}: needs one row for the port '{absent}' of {network}. Use the ports' own names, or "
        "give their numbers in a column 'port'"
    )


def read_waves(path: Path) -> tuple[np.ndarray, list[Path]]:
    """(θ, φ, ψ) of each wave, `(K, 3)`, and the file of the field that it scatters."""
    names = "file", "incidence", "polarization", "incidence phi"
    table = parse_table(
        path,
        read_text(path, MOST_BYTES),
        lambda cells: set(names[:3]) <= {_title(cell)[0] for cell in cells},
        "the columns 'file', 'incidence_deg' and 'polarization'",
    )
    columns = _columns(table, names)

    waves = [
        [
            table.value(row, columns[name], parse) if name in columns else 0.0
            for name, parse in (
                ("incidence", parse_degrees),
                ("incidence phi", parse_degrees),
                ("polarization", _polarization),
            )
        ]
        for row in table.rows
    ]
    return np.array(waves), _files(table, table.rows, columns["file"])


def _polarization(text: str) -> float:
    try:
        return _POLARIZATIONS[plain(text).lower()]
    except KeyError:
        if not re.search(r"\d", text):
            raise ValueError(f"{text!r:.40} is not tm, te, slant or an angle from TM") from None
    return parse_degrees(text)


def _files(table: Table, rows: list[Row], column: int) -> list[Path]:
    return [_file(Path(table.path), table.value(row, column, str)) for row in rows]


def _file(holder: Path, name: str) -> Path:
    """The path of a file, relative to the table that names it. HFSS leaves out the suffix."""
    path = holder.parent / name.replace("\\", "/")
    return path if path.suffix else path.with_suffix(".ffd")


def _columns(table: Table, names: Sequence[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, title in enumerate(table.header):
        name = _title(title)[0]
        if name in columns:
            raise InputError(f"{table.path}: the column '{title}' appears twice. Remove one")
        if name in names:
            columns[name] = index
        elif name[:2] in ("x ", "y ", "z ") and name[0] in names:
            raise InputError(
                f"{table.path}: the column '{title}' needs one of the units "
                f"{', '.join(LENGTH_UNITS)}, as in '{name[0]}_mm'"
            )
    return columns


def _title(title: str) -> tuple[str, float]:
    """A column's name without its unit, and the size of that unit if it is a length."""
    words = re.findall(r"[^\W_]+", plain(title).lower().replace("isation", "ization"))
    words = [word for word in dict.fromkeys(words) if word not in _FILLERS]
    size = unit_size(words[-1], LENGTH_UNITS) if len(words) > 1 else None
    name = " ".join(words[:-1] if size else words)
    return _SYNONYMS.get(name, name), size or 1.0
