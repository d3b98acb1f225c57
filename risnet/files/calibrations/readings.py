"""A bench's readings, from a table or from a folder of a network analyser's files."""

import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from risnet.calibration.readings import Readings
from risnet.description.geometry import Surface
from risnet.description.goal import as_direction
from risnet.errors import InputError
from risnet.files.calibrations.configurations import MOST_BYTES, beam_name, column_name
from risnet.files.disk import PathLike, as_path
from risnet.files.networks.touchstone import read_touchstone
from risnet.files.text.decoding import read_text
from risnet.files.text.table import parse_table
from risnet.units import (
    FREQUENCY_UNITS,
    LENGTH_UNITS,
    parse_degrees,
    parse_number,
    parse_quantity,
    plain,
    unit_size,
)

MOST_FILES = 20_000

_PLACES = [
    f"{end}_{part}" for end in ("incidence", "toward") for part in ("deg", "phi_deg", "distance_m")
]
_COLUMNS = ["beam", *_PLACES, "frequency_hz", "s21_db", "s21_phase_deg"]
_REQUIRED = "beam", "incidence_deg", "toward_deg", "s21_db"
_HIGHEST_DB = 300
_THOUSANDS = re.compile(r"^\d{1,3}([,. '])\d{3}(?:\1\d{3})+(?!\d)")
"""Two or more groups of digits, which cannot be decimals."""
_NUMBER = r"[-+]?\d+(?:\.\d+)?"

Entry = tuple[str, str, Sequence[float], np.ndarray, np.ndarray]
"""A reading's place in its file, its beam, its `_PLACES`, and its frequencies and S21."""


def read_readings(
    path: PathLike, beams: list[str], commands: np.ndarray, surface: Surface
) -> Readings:
    """Read and validate all readings. `beams` labels the rows of `commands`."""
    entries = list(
        _from_folder(as_path(path)) if as_path(path).is_dir() else _from_table(path, surface)
    )
    if not entries:
        raise InputError(f"{path}: holds no readings")
    rows, checked = {beam: index for index, beam in enumerate(beams)}, set()
    for name, beam, places, _, _ in entries:
        if beam not in rows:
            raise InputError(f"{name}: the beam {beam} is not among the configurations")
        if tuple(places) not in checked:
            checked.add(tuple(places))
            as_direction(places[:2], f"{name}: the incidence", surface)
            as_direction(places[3:5], f"{name}: the receiver", surface)
    names, labels, every, frequencies, values = zip(*entries, strict=True)
    counts = list(map(len, frequencies))
    antennas = np.repeat(every, counts, 0) + 0.0
    return Readings(
        commands,
        np.repeat([rows[beam] for beam in labels], counts),
        np.concatenate(frequencies),
        antennas[:, :3],
        antennas[:, 3:],
        np.concatenate(values),
        np.repeat(names, counts),
    )


def _from_table(path: PathLike, surface: Surface) -> Iterator[Entry]:
    text = read_text(path, MOST_BYTES)
    table = parse_table(
        path, text, lambda cells: "beam" in map(column_name, cells), "the column 'beam'"
    )
    columns: dict[str, tuple[int, Callable[[str], float]]] = {}
    for index, title in enumerate(table.header):
        name, parse = _column(column_name(title))
        if name not in _REQUIRED and not any(row.cells[index] for row in table.rows):
            continue
        if name in columns:
            raise InputError(f"{path}: the column '{title}' appears twice. Remove one")
        if name in _COLUMNS:
            columns[name] = index, parse
        elif close := difflib.get_close_matches(name, _COLUMNS, 1, 0.75):
            raise InputError(
                f"{path}: unknown column '{title}'. Rename it to '{close[0]}', or to something "
                "unlike it if it is only a label"
            )
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise InputError(f"{path}: the column '{missing[0]}' is missing")
    for row in table.rows:
        found = {name: table.value(row, *own) for name, own in columns.items() if name != "beam"}
        value = np.array([10 ** (found["s21_db"] / 20)])
        if "s21_phase_deg" in found:
            value = value * np.exp(1j * np.radians(found["s21_phase_deg"]))
        yield (
            f"{path}, row {row.number}",
            table.value(row, columns["beam"][0], beam_name),
            [found.get(name, 0.0) for name in _PLACES],
            np.array([found.get("frequency_hz", surface.frequency_hz)]),
            value,
        )


def _column(name: str) -> tuple[str, Callable[[str], float]]:
    """A column's own name and its parser. Its header may give another unit."""
    stem, _, unit = name.rpartition("_")
    for own, units in (("hz", FREQUENCY_UNITS), ("m", LENGTH_UNITS)):
        if f"{stem}_{own}" in _COLUMNS and (size := unit_size(unit, units)):
            return f"{stem}_{own}", partial(_positive, units=units, size=size)
    name = f"{name}_deg" if f"{name}_deg" in _COLUMNS else name
    return name, _level if name == "s21_db" else parse_degrees


def _positive(text: str, units: dict[str, float], size: float) -> float:
    text = _THOUSANDS.sub(lambda found: found[0].replace(found[1], ""), plain(text))
    if (value := parse_quantity(text, units, size)) <= 0:
        raise ValueError(f"{text} is not positive")
    return value


def _level(text: str) -> float:
    value = parse_number(re.sub(r"(?i)\s*dBm?$", "", text.strip()))
    if abs(value) > _HIGHEST_DB:
        raise ValueError(f"{text} dB is beyond ±{_HIGHEST_DB}")
    return value


def _from_folder(folder: Path) -> Iterator[Entry]:
    """Names such as `incidence0_toward-35/beam12.s2p`."""
    paths = sorted(p for p in folder.rglob("*") if p.suffix.lower() == ".s2p" and p.name[0] != ".")
    if len(paths) > MOST_FILES:
        raise InputError(f"{folder}: holds more than the limit of {MOST_FILES:,} files")
    for path in paths:
        label, found = str(path.relative_to(folder.parent).with_suffix("")).lower(), {}
        for name in sorted(_PLACES, key=len, reverse=True):
            pattern = (
                name.rsplit("_", 1)[0].replace("_", "[_ ]?") + rf"(?:_deg|_m)?[_= ]?({_NUMBER})"
            )
            if matches := re.findall(pattern, label):
                found[name], label = float(matches[-1]), re.sub(pattern, "", label)
        beams = re.findall(r"beam[_= -]?(\d+)", label) or re.findall(
            r"\d+", re.split(r"[/\\]", label)[-1]
        )
        if not beams or not found.keys() >= {"incidence_deg", "toward_deg"}:
            raise InputError(
                f"{path}: its name and folders must give the link and the beam, as in "
                "incidence0_toward-35/beam12.s2p"
            )
        network = read_touchstone(path)
        places = [found.get(name, 0.0) for name in _PLACES]
        yield (
            str(path),
            beam_name(beams[-1]),
            places,
            network["frequency_hz"],
            network["s"][:, 1, 0],
        )
