"""The Touchstone format, versions 1 and 2, with what solvers add to it in comments.

scikit-rf's reader needs the options in one order, takes some comments for data, and scales the
admittances of version 1 the wrong way. So only its conversions are used.
"""

import itertools
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from risnet.errors import InputError
from risnet.units import FREQUENCY_UNITS, parse_complex, plain, unit_size

MOST_PORTS = 4096

_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,9})p|ts)", re.IGNORECASE)
_OPTIONS = re.compile(
    r"^#([ \t]*\b([kmg]?hz|[syz]|db|ma|ri|r[ \t]+[\d.]+)\b){4}[ \t]*$", re.I | re.M
)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")
_NOT_RENORMALISED = re.compile(r"\b(not|no|non|without)[- ]+(re-?)?normali[sz]", re.I)
_DEFINITION = re.compile(r"\b(power|travell?ing|pseudo)[- ]+(waves?[- ]+)?definition", re.I)
_PORT_NAMES = (
    re.compile(r"port ?\[(\d{1,9})\]\s*=\s*(\S.*)", re.I),
    re.compile(r"touchstone port (\d{1,9})\s*=\s*cst[^(]*\(\"(.*)\"\).*", re.I),
)
_NOISE_VALUES = 5
_WORDS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class TouchstoneData:
    """The data of one file.

    Attributes:
        rows: `(F,)`, the line on which each frequency starts.
        scattering: between power waves, `(F, N, N)`, whichever waves the file has.
        reference_ohm: `(F, N)`. They need not be positive.
        solved_references: whether those are the ports' own, from comments as HFSS writes them.
        parameter: the letter of the parameters that the file holds.
        comments: each with the number of its line.
    """

    frequency_hz: np.ndarray
    rows: list[int]
    scattering: np.ndarray
    reference_ohm: np.ndarray
    solved_references: bool
    parameter: str
    comments: list[tuple[int, str]]

    @property
    def not_renormalised(self) -> bool:
        """Whether a comment says so, and the ports' own impedances are missing."""
        said = any(_NOT_RENORMALISED.search(text) for _, text in self.comments)
        return said and self.parameter == "s" and not self.solved_references

    @property
    def reflections(self) -> np.ndarray:
        """Each port's (Z − Z₀) / (Z + Z₀), `(F, N)`, with the others closed by their references."""
        share = _reactive_share(self.reference_ohm)
        return (self.scattering.diagonal(0, 1, 2) - share) / (1 - share)

    @property
    def port_names(self) -> list[str] | None:
        """The ports' names in HFSS's or CST's comments. A port without one has its number."""
        found = (form.fullmatch(text) for _, text in self.comments for form in _PORT_NAMES)
        names = {int(match[1]): match[2].strip() for match in found if match}
        if sorted(names) != list(range(1, self.scattering.shape[-1] + 1)) or not any(
            names.values()
        ):
            return None
        return [names[number] or str(number) for number in sorted(names)]


@dataclass
class _Options:
    """The specification's defaults."""

    unit_hz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    reference_ohm: list[complex] = field(default_factory=lambda: [50.0])


@dataclass
class _Lines:
    """`rows` and `counts` give each line of data its number and how many values it has."""

    path: Path
    options: _Options | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[tuple[int, str]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    def add(self, row: int, words: list[str]) -> None:
        self.rows.append(row)
        self.counts.append(len(words))
        self.words += words
        if len(self.words) > _WORDS_AT_ONCE:
            self.convert()

    def convert(self) -> None:
        """Turn the waiting words into numbers. No reflection at all is −inf dB."""
        try:
            values = np.array(list(map(float, self.words)))
        except ValueError:
            values = np.array(list(map(_float, self.words)))
        if len(bad := np.flatnonzero(~(values < math.inf))):
            line = np.cumsum(self.counts).searchsorted(sum(map(len, self.values)) + bad[0], "right")
            raise _damaged(self, line, f"{self.words[bad[0]]!r:.40} is not a finite number")
        self.values.append(values)
        self.words = []


def is_touchstone(path: Path) -> bool:
    """Whether a file's suffix is that of Touchstone."""
    return bool(_SUFFIX.fullmatch(path.suffix))


def has_option_line(text: str) -> bool:
    """Whether a text starts with a Touchstone option line that has all four options."""
    return bool(_OPTIONS.match(re.sub(r"\A(\s*!.*\n)*\s*", "", text[:65536])))


def require_few_ports(count: int, source: object) -> None:
    """Raise `InputError` past the limit."""
    if count > MOST_PORTS:
        raise InputError(f"{source}: has {count:,} ports, and at most {MOST_PORTS:,} are accepted")


def named_ports(path: Path) -> int:
    """The count in a name such as `panel.s16p`, or else 0."""
    suffix = _SUFFIX.fullmatch(path.suffix)
    require_few_ports(ports := int(suffix[1] or 0) if suffix else 0, path)
    return ports


def parse_touchstone(path: Path, text: str) -> TouchstoneData:
    """Raises `InputError` with the row at fault."""
    lines = _sort_lines(path, text)
    if not lines.rows:
        raise InputError(f"{path}: holds no data")
    try:
        return _network(lines)
    except InputError:
        raise
    except ValueError as cause:
        raise InputError(f"{path}: is damaged or not a Touchstone file: {cause!s:.200}") from None


def _damaged(lines: _Lines, line: int, cause: str) -> InputError:
    place = f"{lines.path}, row {lines.rows[line]}"
    return InputError(f"{place}: is damaged or not a Touchstone file: {cause}")


def _sort_lines(path: Path, text: str) -> _Lines:
    lines, section = _Lines(path), ""
    for number, whole in enumerate(re.finditer(r"^.*", text, re.M), 1):
        line, _, comment = whole[0].partition("!")
        line = (line if line.isascii() else plain(line)).strip().lower()
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if "," in line else line
        if comment:
            lines.comments.append((number, comment.strip()))
        keyword = _KEYWORD.match(line)
        name = " ".join(keyword[1].replace("_", " ").split()) if keyword else ""
        if not line or (section == "begin information" and name != "end information"):
            continue
        if name == "end":
            break
        if name == "mixed-mode order":
            raise InputError(f"{path}: holds mixed-mode data. Export the ports single-ended")
        if keyword:
            section, lines.keywords[name] = name, keyword[2].strip()
            if name == "number of ports" and lines.keywords[name].isdecimal():
                require_few_ports(int(lines.keywords[name][:18]), path)
        elif line.startswith("#"):
            lines.options = lines.options or _options(line[1:], f"{path}, row {number}")
        elif section == "reference" and _lacks_references(lines.keywords):
            lines.keywords[section] += f" {line}"
        elif section != "noise data":
            lines.add(number, line.split())
    lines.convert()
    return lines


def _lacks_references(keywords: dict[str, str]) -> bool:
    return len(keywords["reference"].split()) < _float(keywords.get("number of ports", "1"))


def _float(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _options(line: str, place: str) -> _Options:
    options, words = _Options(), re.sub(r"\br\s*=?\s*(?=[\d.])", "r ", line).split()
    try:
        while words:
            word = words.pop(0)
            if size := unit_size(word, FREQUENCY_UNITS):
                options.unit_hz = size
            elif word in ("s", "y", "z", "g", "h"):
                options.parameter = word
            elif word in ("db", "ma", "ri"):
                options.form = word
            elif word == "r":
                # scikit-rf may write a complex one.
                given = list(itertools.takewhile(lambda one: re.match(r"[-+.\d(]", one), words))
                options.reference_ohm = list(map(parse_complex, given)) or options.reference_ohm
                del words[: len(given)]
            elif word not in ("ohm", "ohms"):
                raise ValueError(f"{word!r:.40} is no option. A comment starts with '!'")
    except ValueError as cause:
        raise InputError(f"{place}: is damaged or not a Touchstone file: {cause}") from None
    return options


def _network(lines: _Lines) -> TouchstoneData:
    options, keywords = lines.options or _Options(), lines.keywords
    by_width = {3: 1, 9: 2}.get(lines.counts[0], 0)
    ports = int(keywords.get("number of ports") or named_ports(lines.path) or by_width)
    if ports < 1:
        raise ValueError("its name or [Number of Ports] must give the number of ports")
    if (layout := keywords.get("matrix format", "full")) not in ("full", "lower", "upper"):
        raise ValueError(f"[Matrix Format] cannot be {layout!r}")
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    rows, table = _records(lines, width, ports)
    if (stated := int(keywords.get("number of frequencies", len(rows)))) != len(rows):
        raise ValueError(f"it announces {stated} frequencies and holds {len(rows)}")
    first, second = table[:, 1::2], table[:, 2::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if options.form == "db" else first
        flat = (
            first + 1j * second if options.form == "ri" else size * np.exp(1j * np.radians(second))
        )
        frequency_hz = table[:, 0] * options.unit_hz
    if layout == "full":
        matrix = flat.reshape(-1, ports, ports)
        if ports == 2 and keywords.get("two-port data order") != "12_21":
            matrix = matrix.transpose(0, 2, 1)
    else:
        matrix = np.zeros((len(rows), ports, ports), complex)
        i, j = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
        matrix[:, i, j] = matrix[:, j, i] = flat
    given = list(map(_float, keywords.get("reference", "").split())) or options.reference_ohm
    if len(given) not in (1, ports):
        raise ValueError(f"it has {len(given)} reference impedances for {ports} ports")
    reference = np.broadcast_to(np.real_if_close(given), matrix.shape[:2])
    if not all(np.isfinite(part).all() for part in (matrix, frequency_hz, reference)):
        raise ValueError("a value is not finite")
    if (frequency_hz < 0).any():
        raise ValueError("a frequency is negative")
    solved = _port_impedances(lines, rows, ports) if options.parameter == "s" else None
    if options.parameter == "s":
        reference = reference if solved is None else solved
        said = (_DEFINITION.search(text) for row, text in lines.comments if row < rows[0])
        # Without a word, HFSS's waves are travelling ones, and scikit-rf's are power waves.
        usual = "power" if solved is None else "travelling"
        matrix = _as_power_waves(matrix, reference, next((m[1] for m in said if m), usual).lower())
    else:
        normalised = not keywords.get("version", "1").startswith("2")
        matrix = to_scattering(matrix, options.parameter, reference[0], normalised=normalised)
    known = solved is not None
    return TouchstoneData(
        frequency_hz, rows, matrix, reference, known, options.parameter, lines.comments
    )


def _records(lines: _Lines, width: int, ports: int) -> tuple[list[int], np.ndarray]:
    """The numbers of each frequency, `(F, width)`, which start on a new line."""
    values, counts = np.concatenate(lines.values), np.array(lines.counts)
    starts = counts.cumsum() - counts
    if ports == 2:
        candidates = np.flatnonzero(
            (counts == _NOISE_VALUES) & (starts % width == 0) & (starts > 0)
        )
        for line in candidates[values[starts[candidates]] <= values[starts[candidates] - width]][
            :1
        ]:
            values, starts = values[: starts[line]], starts[:line]
    ends = np.arange(width, len(values) + width, width)
    firsts = starts.searchsorted(ends - width)
    if len(broken := np.flatnonzero(~np.isin(ends, np.append(starts, len(values))))):
        raise InputError(
            f"{lines.path}, row {lines.rows[firsts[broken[0]]]}: is damaged, or has another number "
            f"of ports than {ports}: each frequency needs {width} numbers"
        )
    return [lines.rows[line] for line in firsts], values.reshape(-1, width)


def _port_impedances(lines: _Lines, rows: list[int], ports: int) -> np.ndarray | None:
    """HFSS follows each frequency with its ports' impedances, or their matrix, in comments."""
    blocks: list[list[float]] = []
    last = -1
    for row, text in lines.comments:
        start = re.match(r"port impedance", text, re.IGNORECASE)
        if row < rows[0] or not (start or row == last + 1):
            continue
        words = text[start.end() if start else 0 :].lower().replace(",", ".").split()
        if all(map(_NUMBER.fullmatch, words)):
            blocks += [[]] if start else []
            blocks[-1] += map(float, words)
            last = row
    if len(blocks) != len(rows) or set(map(len, blocks)) not in ({2 * ports}, {2 * ports**2}):
        return None
    values = np.array(blocks).view(complex)
    values = values if values.shape[1] == ports else values[:, :: ports + 1]
    return values if np.isfinite(values).all() else None


def _reactive_share(reference: np.ndarray) -> np.ndarray:
    """jX / Z of each reference. One without a resistance is nominal, and has none."""
    usable = np.where(reference.real > 0, reference, 1)
    return 1j * usable.imag / usable


def _as_power_waves(matrix: np.ndarray, reference: np.ndarray, definition: str) -> np.ndarray:
    """S between power waves, from S between travelling waves or pseudo-waves.

    See Marks and Williams, J. Res. NIST 97, 1992.
    """
    share = _reactive_share(reference)
    if definition == "power" or not share.any():
        return matrix
    scale = (1 - share) ** -0.5 if definition.startswith("travel") else 1 / np.abs(1 - share)
    own = (1 - share)[..., None] * matrix + share[..., None] * np.eye(matrix.shape[-1])
    return scale[..., None] * own / scale[:, None]


def to_scattering(
    matrix: np.ndarray, parameter: str, reference: np.ndarray, *, normalised: bool = False
) -> np.ndarray:
    """S from Z, Y, G or H, `(F, N, N)`, which version 1 has `normalised` to the references."""
    from skrf import network

    if (reference.real <= 0).any() or (parameter in "gh" and len(reference) != 2):
        raise ValueError(f"{parameter.upper()} parameters do not fit its ports or their reference")
    with np.errstate(all="ignore"):
        convert = getattr(network, f"{parameter}2s")
        ohms = np.ones(len(reference)) if normalised else reference
        scattering = convert(matrix, np.tile(ohms, (len(matrix), 1)))
    if not np.isfinite(scattering).all():
        raise ValueError(f"its {parameter.upper()} parameters give no finite reflection")
    return scattering
