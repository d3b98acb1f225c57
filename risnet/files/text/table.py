"""Delimited tables, as spreadsheets and people save them."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from risnet.errors import InputError, RisnetWarning
from risnet.files.disk import PathLike
from risnet.units import parse_number

MOST_BYTES = 32 * 2**20
MOST_ROWS = 200_000
_MOST_TITLE_ROWS = 100
_DELIMITERS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"#(\s|#|-|$)|[-=`,]{3,}$")
_UNITS = re.compile(r"^[-\s]+$|°|\b(deg|degrees|rad|dB|[kMGT]?Hz)\b", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|average|mean", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Row:
    """The cells of one row, with its number as a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A header and rows of the same length."""

    path: PathLike
    header: list[str]
    rows: list[Row]

    def error(self, row: Row, column: int, cause: object) -> InputError:
        """An error that names one cell."""
        return InputError(f"{self.path}, row {row.number}, column '{self.header[column]}': {cause}")

    def value(self, row: Row, column: int, parse: Callable[[str], float] = parse_number) -> float:
        """The number in one cell."""
        if not row.cells[column]:
            raise self.error(row, column, "the cell is empty. Fill it in or remove the row")
        try:
            return parse(row.cells[column])
        except ValueError as cause:
            raise self.error(row, column, cause) from None


def parse_table(
    path: PathLike, text: str, is_header: Callable[[list[str]], bool], expected: str
) -> Table:
    """The table under the first row that `is_header` accepts; `expected` describes it.

    The delimiter is the one that finds that row. Titles above it, blank rows, comments, rules,
    repeats of the header and a last row of totals are passed over. A row of units joins the header.
    """
    try:
        delimiter, header = _find_header(path, text, is_header, expected)
        body = (row for row in _rows(text, delimiter) if row.number > header.number)
        data = (
            row
            for row in body
            if row.cells != header.cells and not _COMMENT.match(",".join(row.cells))
        )
        rows = list(itertools.islice(data, MOST_ROWS + 1))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")
    if (
        rows
        and not re.search(r"\d", "".join(rows[0].cells))
        and _UNITS.search(" ".join(rows[0].cells))
    ):
        for index, unit in enumerate(rows.pop(0).cells[: len(header.cells)]):
            if unit := unit.strip("[]()-"):
                header.cells[index] += f" [{unit}]"
    if rows and _TOTAL.fullmatch(next(filter(None, rows[-1].cells))):
        message = f"{path}, row {rows.pop().number}: passed over as a row of totals"
        warnings.warn(message, RisnetWarning, stacklevel=2)
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    width = len(header.cells)
    for row in rows:
        if len(row.cells) > width:
            raise InputError(
                f"{path}, row {row.number}, column {len(row.cells)}: the header has only {width} "
                "columns. With decimal commas, separate the columns by semicolons"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    if width == 1 and any(re.search(r"\d,\d", row.cells[0]) for row in rows):
        message = f"{path} has one column, so its commas were read as decimal commas"
        warnings.warn(message, RisnetWarning, stacklevel=2)
    return Table(path, header.cells, rows)


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text can run as a spreadsheet formula."""
    output = io.StringIO()
    csv.writer(output).writerows(map(_inert, row) for row in itertools.chain([header], rows))
    text = output.getvalue()
    # Without the mark, Excel reads anything beyond ASCII in the local code page.
    return text if text.isascii() else f"\ufeff{text}"


def _inert(value: object) -> object:
    formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if formula else value


def _find_header(
    path: PathLike, text: str, is_header: Callable[[list[str]], bool], expected: str
) -> tuple[str, Row]:
    found = []
    for delimiter in _DELIMITERS:
        head = list(itertools.islice(_rows(text, delimiter), _MOST_TITLE_ROWS))
        for row, below in itertools.zip_longest(head, head[1:]):
            # A title can look like a header, but no numbers follow it.
            if is_header(row.cells) and (below is None or not is_header(below.cells)):
                numbers = sum(bool(re.search(r"\d", c)) for c in below.cells) if below else 0
                rank = delimiter != " ", min(numbers, len(row.cells)), len(row.cells)
                found.append((rank, delimiter, row))
                if numbers:
                    break
    if not found:
        raise InputError(f"{path}: found no header row with {expected}")
    _, delimiter, header = max(found, key=lambda candidate: candidate[0])
    if len(header.cells) == 1:
        line = text.split("\n", header.number)[header.number - 1]
        delimiter = next((mark for mark in _DELIMITERS[:-1] if mark in line), delimiter)
    return delimiter, header


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number, raw in enumerate(reader, 1):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)
