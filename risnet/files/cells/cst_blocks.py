"""CST's ASCII export of a parameter sweep: one block of rows for each curve.

#Parameters = {C=0.5; h=1.6}
#"Frequency / GHz"  "S1,1 (1) [Magnitude]"  "S1,1 (1) [Phase]"
#-------------------
5.0  0.93  141.2
"""

import re

from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.files.text.table import MOST_ROWS, Row, Table

_PARAMETERS = re.compile(r"^\W*#\s*Parameters\s*=\s*\{(.*)\}", re.IGNORECASE | re.MULTILINE)


def is_cst(text: str) -> bool:
    """Whether a file has CST's parameter lines."""
    return bool(_PARAMETERS.search(text[:65536]))


def parse_cst(path: PathLike, text: str) -> Table:
    """One table with a column for each parameter. Curves of one run share their rows."""
    if text.count("\n") > 2 * MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")
    parameters: dict[str, str] = {}
    titles: list[str] = []
    merged: dict[object, tuple[int, dict[str, str]]] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _PARAMETERS.match(line):
            pairs = (part.partition("=") for part in match[1].split(";"))
            parameters = {name.strip(): value.strip() for name, _, value in pairs if value}
        elif line.startswith("#") and '"' in line:
            # The number in brackets counts the runs, and is no part of a column's name.
            titles = [re.sub(r" \(\d+\)", "", title) for title in re.findall(r'"([^"]+)"', line)]
        elif line and titles and not line.startswith("#"):
            values = re.split(r"\s*;\s*|\s+", line)
            values = values if len(values) > 1 else line.split(",")
            if len(values) != len(titles):
                raise InputError(
                    f"{path}, row {number}: expected {len(titles)} values, got {len(values)}"
                )
            _, cells = merged.setdefault(
                (*parameters.items(), values[0]), (number, dict(parameters))
            )
            cells.update(zip(titles, values, strict=True))
    header = list(dict.fromkeys(title for _, cells in merged.values() for title in cells))
    rows = [
        Row(number, [cells.get(title, "") for title in header]) for number, cells in merged.values()
    ]
    if not rows or not any(re.search(r"\[.*\]|\(.*\)", title) for title in header):
        raise InputError(f"{path}: found no curves under its '#Parameters' lines")
    return Table(path, header, rows)
