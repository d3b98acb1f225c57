"""The sheets of an Excel workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from risnet.errors import InputError
from risnet.files.matlab import MOST_UNPACKED
from risnet.files.text.table import MOST_BYTES, MOST_ROWS

UNCOMPUTED = "=?"
"""What stands for a formula whose value the workbook does not store."""

_MERGED = re.compile(rb'<(?:\w{1,9}:)?mergeCell\s+ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_NO_VALUE = re.compile(
    rb'<(?:\w{1,9}:)?c\s[^<>]*?r="([A-Z]{1,3}\d{1,7})"(?![^<>]*t="str")[^<>]*>\s*'
    rb"<(?:\w{1,9}:)?f\b(?:[^<>]*/>|[^<>]*>[^<]*<[^<>]*>)\s*"
    rb"(?:<(?:\w{1,9}:)?v\s*/>|<(?:\w{1,9}:)?v></[^<>]*>)?\s*</"
)
_MOST_PARTS = 4096
_LAST_ROW = 2**20


def workbook_sheets(path: Path, data: bytes) -> dict[str, str]:
    """Each visible sheet that holds anything, by name, with tabs between its cells."""
    try:
        _require_small(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and drawings.
            return _sheets(path, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(
            f"{path}: is damaged or not an Excel workbook ({error!s:.100}). Save it as .xlsx or CSV"
        ) from None


def _require_small(path: Path, data: bytes) -> None:
    """`zipfile` unpacks no more than a part's stated size, so that size can be trusted."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > MOST_UNPACKED:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MOST_UNPACKED >> 20} MiB or "
                f"{_MOST_PARTS:,} parts. Save only the table"
            )
        rows = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that Excel does not use")
            with archive.open(part) as file:
                rows += len(re.findall(rb"</(?:\w{1,9}:)?row>", file.read(part.file_size)))
        if rows > MOST_ROWS + _MOST_PARTS:
            raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")


def _filled(rows: Iterable[Sequence[object]], source: bytes) -> Iterator[list[object]]:
    """The rows, with each merged cell's value repeated downward, and with `UNCOMPUTED`.

    A number is repeated sideways too. A title is not, since it would read as a header.
    """
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    starting, uncomputed = defaultdict(list), defaultdict(list)
    for merged in _MERGED.findall(source):
        left, top, right, bottom = (part or 1 for part in range_boundaries(merged.decode()))
        starting[top].append((left, right, bottom))
    for cell in _NO_VALUE.findall(source):
        number, column = coordinate_to_tuple(cell.decode())
        uncomputed[number].append(column)
    held: dict[int, tuple[object, int]] = {}
    for number, given in enumerate(rows, 1):
        row = dict(enumerate(given, 1)) | dict.fromkeys(uncomputed.get(number, ()), UNCOMPUTED)
        for left, right, bottom in starting.get(number, ()):
            last = right if isinstance(row.get(left), int | float) else left
            held |= dict.fromkeys(range(left, last + 1), (row.get(left), bottom))
        held = {column: pair for column, pair in held.items() if pair[1] >= number}
        row |= {column: value for column, (value, _) in held.items()}
        yield [row.get(column) for column in range(1, max(row, default=0) + 1)]


def _sheets(path: Path, data: bytes) -> dict[str, str]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets, size = {}, 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()
        output = io.StringIO()
        writer = csv.writer(output, delimiter="\t", lineterminator="\n")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            source = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
        for number, row in enumerate(_filled(sheet.iter_rows(values_only=True), source)):
            cells = ["" if value is None else " ".join(str(value).split()) for value in row]
            size += 1 + len(cells) + sum(map(len, cells))
            if size > MOST_BYTES or number > _LAST_ROW:
                raise InputError(
                    f"{path}: its cells hold more than the limit of {MOST_BYTES >> 20} MiB. Save "
                    "only the table"
                )
            writer.writerow(cells if any(cells) else ())
        if output.getvalue().strip():
            sheets[sheet.title] = output.getvalue()
    book.close()
    return sheets
