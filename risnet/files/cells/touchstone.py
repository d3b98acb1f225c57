"""The Touchstone format, versions 1 and 2.

scikit-rf's reader needs the options in one order, takes some comments for data, and scales the
admittances of version 1 the wrong way. So only its conversions are used.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from risnet.errors import InputError
from risnet.files.text.table import MOST_ROWS
from risnet.units import FREQUENCY_UNITS, parse_complex, plain, unit_size

_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,2})p|ts)", re.IGNORECASE)
_OPTIONS = re.compile(
    r"^#([ \t]*\b([kmg]?hz|[syz]|db|ma|ri|r[ \t]+[\d.]+)\b){4}[ \t]*$", re.I | re.M
)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_NOISE_VALUES = 5
_MOST_PORTS = 99


@dataclass(frozen=True, eq=False)
class TouchstoneData:
    """The data of one file.

    Attributes:
        rows: `(F,)`, the line on which each frequency starts.
        scattering: `(F, N, N)`, referred to `reference_ohm`, `(N,)`.
        parameter: the letter of the parameters that the file holds.
        comments: each with the number of its line.
    """

    frequency_hz: np.ndarray
    rows: list[int]
    scattering: np.ndarray
    reference_ohm: np.ndarray
    parameter: str
    comments: list[tuple[int, str]]


@dataclass
class _Options:
    """The specification's defaults."""

    unit_hz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    reference_ohm: list[complex] = field(default_factory=lambda: [50.0])


@dataclass
class _Lines:
    options: _Options | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[tuple[int, list[float]]] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)


def is_touchstone(path: Path) -> bool:
    """Whether a file is named as one."""
    return bool(_SUFFIX.fullmatch(path.suffix))


def has_option_line(text: str) -> bool:
    """Whether a file of another name starts as one, with all four options."""
    return bool(_OPTIONS.match(re.sub(r"\A(\s*!.*\n)*\s*", "", text[:65536])))


def parse_touchstone(path: Path, text: str) -> TouchstoneData:
    """Raises `InputError` with the row at fault."""
    if text.count("\n") >= MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows")
    lines = _sort_lines(path, text)
    if not lines.data:
        raise InputError(f"{path}: holds no data")
    if "mixed-mode order" in lines.keywords:
        raise InputError(f"{path}: holds mixed-mode data. Export the ports single-ended")
    try:
        return _network(path, lines)
    except InputError:
        raise
    except ValueError as cause:
        raise InputError(f"{path}: is damaged or not a Touchstone file: {cause!s:.200}") from None


def _sort_lines(path: Path, text: str) -> _Lines:
    lines, section = _Lines(), ""
    for number, whole in enumerate(text.split("\n"), 1):
        line, _, comment = whole.partition("!")
        line = (line if line.isascii() else plain(line)).strip().lower()
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if "," in line else line
        if comment:
            lines.comments.append((number, comment.strip()))
        keyword = _KEYWORD.match(line)
        name = " ".join(keyword[1].replace("_", " ").split()) if keyword else ""
        if not line or (section == "begin information" and name != "end information"):
            continue
        try:
            if name == "end":
                break
            if keyword:
                section, lines.keywords[name] = name, keyword[2].strip()
            elif line.startswith("#"):
                lines.options = lines.options or _options(line[1:])
            elif section == "reference" and _lacks_references(lines.keywords):
                lines.keywords[section] += f" {line}"
            elif section != "noise data":
                lines.data.append((number, [_number(word) for word in line.split()]))
        except ValueError as cause:
            raise InputError(
                f"{path}, row {number}: is damaged or not a Touchstone file: {cause}"
            ) from None
    return lines


def _lacks_references(keywords: dict[str, str]) -> bool:
    return len(keywords["reference"].split()) < _number(keywords.get("number of ports", "1"))


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not value < math.inf:  # No reflection at all is −inf dB.
        raise ValueError(f"{word!r:.40} is not a finite number")
    return value


def _options(line: str) -> _Options:
    options, words = _Options(), re.sub(r"\br\s*=?\s*(?=[\d.])", "r ", line).split()
    while words:
        word = words.pop(0)
        if size := unit_size(word, FREQUENCY_UNITS):
            options.unit_hz = size
        elif word in ("s", "y", "z", "g", "h"):
            options.parameter = word
        elif word in ("db", "ma", "ri"):
            options.form = word
        elif word == "r":
            given: list[complex] = []
            while words and re.match(r"[-+.\d(]", words[0]):
                given.append(parse_complex(words.pop(0)))  # scikit-rf may write a complex one.
            options.reference_ohm = given or options.reference_ohm
        elif word not in ("ohm", "ohms"):
            raise ValueError(f"{word!r:.40} is no option. A comment starts with '!'")
    return options


def _network(path: Path, lines: _Lines) -> TouchstoneData:
    options, keywords = lines.options or _Options(), lines.keywords
    ports, layout = _ports(path, lines), keywords.get("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise ValueError(f"[Matrix Format] cannot be {layout!r}")
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    rows, table = _records(path, lines.data, width, ports)
    if (stated := int(keywords.get("number of frequencies", len(rows)))) != len(rows):
        raise ValueError(f"it announces {stated} frequencies and holds {len(rows)}")
    first, second = table[:, 1::2], table[:, 2::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if options.form == "db" else first
        flat = (
            first + 1j * second if options.form == "ri" else size * np.exp(1j * np.radians(second))
        )
        frequency_hz = table[:, 0] * options.unit_hz
    matrix = np.zeros((len(rows), ports, ports), complex)
    if layout == "full":
        matrix = flat.reshape(matrix.shape)
        if ports == 2 and keywords.get("two-port data order") != "12_21":
            matrix = matrix.transpose(0, 2, 1)
    else:
        i, j = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
        matrix[:, i, j] = matrix[:, j, i] = flat
    given = list(map(_number, keywords.get("reference", "").split())) or options.reference_ohm
    if len(given) not in (1, ports):
        raise ValueError(f"it has {len(given)} reference impedances for {ports} ports")
    reference = np.real_if_close(np.broadcast_to(given, ports))
    if not all(np.isfinite(part).all() for part in (matrix, frequency_hz, reference)):
        raise ValueError("a value is not finite")
    if (frequency_hz < 0).any():
        raise ValueError("a frequency is negative")
    if options.parameter != "s":
        normalised = not keywords.get("version", "1").startswith("2")
        matrix = _scattering(matrix, options.parameter, reference, normalised)
    return TouchstoneData(frequency_hz, rows, matrix, reference, options.parameter, lines.comments)


def _ports(path: Path, lines: _Lines) -> int:
    suffix = _SUFFIX.fullmatch(path.suffix)
    by_width = {3: "1", 9: "2"}.get(len(lines.data[0][1]), "0")
    ports = int(lines.keywords.get("number of ports") or (suffix and suffix[1]) or by_width)
    if not 1 <= ports <= _MOST_PORTS:
        raise ValueError(f"its name or [Number of Ports] must give 1 to {_MOST_PORTS} ports")
    return ports


def _records(
    path: Path, data: list[tuple[int, list[float]]], width: int, ports: int
) -> tuple[list[int], np.ndarray]:
    """The numbers of each frequency, `(F, width)`, which start on a new line."""
    rows: list[int] = []
    numbers: list[float] = []
    for row, values in data:
        if len(numbers) == width * len(rows):
            if (
                ports == 2
                and rows
                and len(values) == _NOISE_VALUES
                and values[0] <= numbers[-width]
            ):
                break
            rows.append(row)
        numbers += values
        if len(numbers) > width * len(rows):
            break
    if len(numbers) != width * len(rows):
        raise InputError(
            f"{path}, row {rows[-1]}: is damaged, or has another number of ports than {ports}: "
            f"each frequency needs {width} numbers"
        )
    return rows, np.reshape(numbers, (-1, width))


def _scattering(
    matrix: np.ndarray, parameter: str, reference: np.ndarray, normalised: bool
) -> np.ndarray:
    """Version 1 normalises its parameters to the reference, and version 2 gives them in SI."""
    from skrf import network

    if (reference.real <= 0).any() or (parameter in "gh" and len(reference) != 2):
        raise ValueError(f"{parameter.upper()} parameters do not fit its ports or their reference")
    with np.errstate(all="ignore"):
        convert = getattr(network, f"{parameter}2s")
        scattering = convert(matrix, np.ones(len(reference)) if normalised else reference.copy())
    if not np.isfinite(scattering).all():
        raise ValueError(f"its {parameter.upper()} parameters give no finite reflection")
    return scattering
