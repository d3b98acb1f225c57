"""Delimited tables, as spreadsheets and people save them."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from risnet.errors import InputError, RisnetWarning
from risnet.files.disk import PathLike

MOST_BYTES = 32 * 2**20
MOST_ROWS = 200_000
_MOST_TITLE_ROWS = 100
_DELIMITERS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"#(\s|#|-|$)|[-=`,]{3,}$")
_UNITS = re.compile(r"^[-\s]+$|°|\b(deg|degrees|rad|dB|[kMGT]?Hz)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(]?([-–—/]*|[mk]?V|volts?|[fpnuµμ][FH]|[cmuµμ]?m|mils?|mA|Ω|ohms?)[\])]?", re.I
)
_NUMERIC = re.compile(r"[-+−(]*[.,]?\d[^ ]*( ?[^\W\d]{1,3}| ?°)?")
_TOTAL = re.compile(r"(grand )?totals?:?|sum|average|mean", re.IGNORECASE)
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@＝＋－＠])|^(?= *[\t\r])')
"""Where a formula could start. A spreadsheet that splits on semicolons ignores the quotes."""

_Value = TypeVar("_Value")


class NoHeaderError(InputError):
    """Text in which no table was found."""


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

    def value(self, row: Row, column: int, parse: Callable[[str], _Value]) -> _Value:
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
        return _table(path, text, *_find_header(path, text, is_header, expected))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None


def parse_named(path: PathLike, text: str, names: list[str]) -> Table:
    """The table that starts at the first row of numbers, under `names` in place of any header."""
    widths = []
    try:
        for delimiter in _DELIMITERS:
            head = list(itertools.islice(_rows(text, delimiter), 2 * _MOST_TITLE_ROWS))
            if data := [row for row in head if _is_data(row.cells)]:
                widths.append(max(len(row.cells) for row in data))
                if widths[-1] == len(names):
                    return _table(path, text, delimiter, Row(data[0].number - 1, list(names)))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    found = f"its rows have {widths[0]} columns" if widths else "it has no rows of numbers"
    raise NoHeaderError(f"{path}: {len(names)} column names were given, but {found}")


def _is_data(cells: list[str]) -> bool:
    numbers = [bool(_NUMERIC.fullmatch(cell)) for cell in cells if cell]
    comment = re.match(r"[!%]|#(?![A-Z/0]+[!?]$|N/A$)", cells[0])  # But `#REF!` is a value.
    return len(cells) > 1 and not comment and 2 * sum(numbers) >= len(numbers)


def _table(path: PathLike, text: str, delimiter: str, header: Row) -> Table:
    body = (row for row in _rows(text, delimiter) if row.number > header.number)
    data = (
        row
        for row in body
        if not _repeats(row, header, delimiter) and not _COMMENT.match(",".join(row.cells))
    )
    rows = list(itertools.islice(data, MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")
    if (
        rows
        and not re.search(r"\d", "".join(rows[0].cells))
        and (_UNITS.search(" ".join(rows[0].cells)) or all(map(_UNIT.fullmatch, rows[0].cells)))
    ):
        for index, unit in enumerate(rows.pop(0).cells[: len(header.cells)]):
            if (unit := unit.strip("[]()-–—/")) and f"[{unit}]" not in header.cells[index]:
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
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def _find_header(
    path: PathLike, text: str, is_header: Callable[[list[str]], bool], expected: str
) -> tuple[str, Row]:
    found = []
    for delimiter in _DELIMITERS:
        head = list(itertools.islice(_rows(text, delimiter), _MOST_TITLE_ROWS))
        for row, below in itertools.zip_longest(head, head[1:]):
            if delimiter == " " and below:
                row = Row(row.number, _spaced_titles(row.cells, len(below.cells)))
            # A title can look like a header, but no numbers follow it.
            if is_header(row.cells) and (below is None or not is_header(below.cells)):
                numbers = sum(bool(re.search(r"\d", c)) for c in below.cells) if below else 0
                rank = delimiter != " ", min(numbers, len(row.cells)), len(row.cells)
                found.append((rank, delimiter, row))
                if numbers:
                    break
    if not found:
        raise NoHeaderError(f"{path}: found no header row with {expected}")
    _, delimiter, header = max(found, key=lambda candidate: candidate[0])
    if len(header.cells) == 1:
        line = text.split("\n", header.number)[header.number - 1]
        delimiter = next((mark for mark in _DELIMITERS[:-1] if mark in line), delimiter)
    return delimiter, header


def _repeats(row: Row, header: Row, delimiter: str) -> bool:
    spaced = delimiter == " " and len(row.cells) > len(header.cells)
    return header.cells == (_spaced_titles(row.cells, len(header.cells)) if spaced else row.cells)


def _spaced_titles(words: list[str], width: int) -> list[str]:
    """`# Freq (GHz) Phase (deg)` has two titles, if the rows have two values."""
    titles: list[str] = []
    for word in words[words[0] in ("#", "%", "!", "//") :]:
        if titles and (word.startswith(("(", "[", "/")) or titles[-1].endswith("/")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles if len(titles) == width != len(words) else words


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number, raw in enumerate(reader, 1):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)
