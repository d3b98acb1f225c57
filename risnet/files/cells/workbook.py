"""The sheets of an Excel workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path

from risnet.errors import InputError
from risnet.files.text.table import MOST_BYTES, MOST_ROWS

MOST_UNPACKED = 64 * 2**20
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
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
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
