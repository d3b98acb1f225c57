"""CST's ASCII export of a parameter sweep: one block of rows for each curve.

    #Parameters = {C=0.5; h=1.6}
    #"Frequency / GHz"  "S1,1 (1) [Magnitude]"  "S1,1 (1) [Phase]"
    #-------------------
    5.0  0.93  141.2

Older versions align the titles with spaces, and put the parameters in them:

    Frequency / GHz        S1,1 (C=0.5)/abs,dB
    ------------------------------------------
"""

import csv
import re

from risnet.errors import InputError
from risnet.files.cells.columns import assignments
from risnet.files.disk import PathLike
from risnet.files.text.table import MOST_ROWS, Row, Table

_PARAMETERS = re.compile(r"^[^\w\n]{0,9}#\s*Parameters\s*=\s*\{(.*)\}", re.I | re.M)
_TITLES = re.compile(r'^#".*\n#-{5}|/(abs|arg|real|imag)\b.*\n-{20}', re.M)
_RUN = re.compile(r" \((\d+)\)")
_VARIATION = re.compile(r" ?\([^()]*=[^()]*\)")
_MOST_CELLS = 20_000_000


def is_cst(text: str) -> bool:
    """Whether a file has CST's parameter lines, or its titles."""
    return bool(_PARAMETERS.search(text[:65536]) or _TITLES.search(text[:4096]))


def parse_parameters(text: str) -> dict[str, str]:
    """The values in `C=0.5; h=1.6`, which may also stand on a line each."""
    pairs = (part.partition("=") for part in re.split("[;\n]", text))
    return {name.strip(): value.strip() for name, _, value in pairs if value.strip()}


def parse_cst(path: PathLike, text: str) -> tuple[Table, set[str]]:
    """One table, and which of its columns are parameters. Curves of one run share their rows."""
    if text.count("\n") > 2 * MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")
    declared: dict[str, str] = {}
    parameters: dict[str, str] = {}
    titles: list[str] = []
    swept: set[str] = set()
    merged: dict[object, tuple[int, dict[str, str]]] = {}
    run: tuple[tuple[str, str], ...] = ()
    size = block = 0
    lines = [line.strip() for line in text.split("\n")]
    for number, (line, below) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if match := _PARAMETERS.match(line):
            parameters = declared = parse_parameters(match[1])
            run = tuple(parameters.items())
        elif found := _titles(line, below):
            # The number in brackets counts the runs, and is no part of a column's name.
            counted = {"run": runs[0]} if (runs := _RUN.findall(line)) else {}
            parameters = declared or assignments(" ".join(_VARIATION.findall(line))) or counted
            titles = [_VARIATION.sub("", _RUN.sub("", " ".join(title.split()))) for title in found]
            swept |= parameters.keys()
            run, block = tuple(parameters.items()), number
        elif line and titles and not line.startswith(("#", "--", "```", '"#')):
            values = re.split(r"\s*;\s*|\s+", line.replace('"', ""))
            values = values if len(values) > 1 else line.split(",")
            if len(values) != len(titles):
                raise InputError(
                    f"{path}, row {number}: expected {len(titles)} values, got {len(values)}"
                )
            _require_small(path, size := size + len(run) + len(titles))
            first, cells = merged.setdefault((run, values[0]), (number, dict(parameters)))
            for title, value in zip(titles, values, strict=True):
                if cells.setdefault(title, value) != value and first < block:
                    raise InputError(
                        f"{path}, row {number}: '{title}' already has another value for these "
                        "parameters. Export each curve once, with its parameters"
                    )
            cells.update(zip(titles, values, strict=True))
    header = list(dict.fromkeys(title for _, cells in merged.values() for title in cells))
    if not merged:
        raise InputError(f"{path}: found no curves under its '#Parameters' lines")
    _require_small(path, len(header) * len(merged))
    rows = [
        Row(number, [cells.get(title, "") for title in header]) for number, cells in merged.values()
    ]
    return Table(path, header, rows), swept


def _titles(line: str, below: str) -> list[str]:
    if line.startswith('"#'):  # A spreadsheet has saved it again.
        mark = next((mark for mark in "\t;" if mark in line), ",")
        return [title.strip('#" ') for title in next(csv.reader([line[:65536]], delimiter=mark))]
    if line.startswith("#"):
        return re.findall(r'"([^"]+)"', line)
    ruled = below.startswith("-----") and re.search("[A-Za-z]{2}", line)
    return re.split(r"\s{2,}|\t", line) if ruled else []


def _require_small(path: PathLike, cells: int) -> None:
    if cells > _MOST_CELLS:
        raise InputError(f"{path}: has more than the limit of {_MOST_CELLS:,} entries. Split it")
