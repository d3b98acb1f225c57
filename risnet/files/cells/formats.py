"""The samples of some files, whatever the format of each."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from risnet.errors import InputError
from risnet.files.cells.columns import (
    PART_WORDS,
    classify,
    is_cell_header,
    is_part_header,
    is_phase_header,
)
from risnet.files.cells.cst_blocks import is_cst, parse_cst
from risnet.files.cells.matlab import matlab_table
from risnet.files.cells.networks import touchstone_samples
from risnet.files.cells.paths import split_incidence
from risnet.files.cells.samples import Counted, Notes, Origin, Sample, listing, require_few_samples
from risnet.files.cells.settings import CellSource, Names
from risnet.files.cells.table import table_samples
from risnet.files.cells.workbook import UNCOMPUTED, workbook_sheets
from risnet.files.disk import read_bytes
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_BYTES, NoHeaderError, Table, parse_named, parse_table
from risnet.files.touchstone import has_option_line, is_touchstone

MOST_TOTAL_BYTES = 4 * MOST_BYTES

_EXPECTED = (
    "a phase (deg or rad), or a real and an imaginary part. Name the columns in order, as in "
    "cell.columns=[length_mm,magnitude_db,phase_deg] or [freq_ghz,real,imag], with _ to skip one"
)
_ANALYSER_MARKS = re.compile(r"^(BEGIN \w+|END)[ \t,;]*$", re.MULTILINE)


def read_samples(paths: Sequence[Path], source: CellSource, notes: Notes) -> list[Sample]:
    """Files of one name in different folders are told apart by their folders."""
    if len(paths) > 1 and sum(p.stat().st_size for p in paths if p.is_file()) > MOST_TOTAL_BYTES:
        raise InputError(
            f"{paths[0]} and the rest are larger than the limit of {MOST_TOTAL_BYTES >> 20} MiB"
        )
    folders = Counter(stem for stem, _ in {(path.stem, path.parent) for path in paths})
    found, count = [], 0
    for path in paths:
        name = f"{path.absolute().parent.name}/" * (folders[path.stem] > 1) + path.stem
        found += (own := _read(Origin(path, name, name), source, notes, alone=len(paths) == 1))
        require_few_samples(path, count := count + sum(one.count for one in own))
    samples = [sample for one in found for sample in one.make()]
    origins = {sample.origin: split_incidence(sample.origin.name) for sample in samples}
    if len(origins) > 1:
        labelled = {old: replace(old, label=label) for old, (label, _) in origins.items()}
        for sample in samples:
            if said := origins[sample.origin][1]:
                sample.parameters = said | sample.parameters
            sample.origin = labelled[sample.origin]
    return samples


def _read(origin: Origin, source: CellSource, notes: Notes, *, alone: bool) -> list[Counted]:
    path = origin.path
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".xlsb", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV")
    if suffix in (".xlsx", ".xlsm"):
        return _workbook(origin, source, notes, alone=alone)
    if suffix == ".mat":
        table = matlab_table(path, read_bytes(path, MOST_BYTES), source.columns, notes)
        return [table_samples(table, origin, notes)]
    text = read_text(path, MOST_BYTES)
    if is_touchstone(path) or has_option_line(text):
        return [touchstone_samples(replace(origin, touchstone=True), text, source, notes)]
    return [_text(str(path), text, origin, source.columns, notes, alone=alone)]


def _workbook(origin: Origin, source: CellSource, notes: Notes, *, alone: bool) -> list[Counted]:
    """A workbook's samples. Each sheet counts as a file, and `cell.select` may pick one."""
    path = origin.path
    sheets = workbook_sheets(path, read_bytes(path, MOST_BYTES))
    wanted = [
        f"{v:g}" if isinstance(v, float) else v for v in (source.select or {}).get("sheet", ())
    ]
    if unknown := [name for name in wanted if name not in sheets]:
        raise InputError(f"{path}: has no sheet '{unknown[0]}', only {listing(sheets)}")
    read, failures = [], {}
    for title in wanted or sheets:
        place, single = f"{path}, sheet '{title}'", alone and len(wanted or sheets) == 1
        name = title if alone else f"{origin.name} {title}"
        try:
            own = Origin(path, name, name)
            read.append(_text(place, sheets[title], own, source.columns, notes, alone=single))
        except NoHeaderError as error:
            failures[title] = error
    if not read:
        raise next(iter(failures.values()), InputError(f"{path}: is empty"))
    if failures:
        notes.warn(f"{path}: passed over the sheets with no cell table: {listing(failures)}")
    if len(read) > 1:
        return read
    return [replace(read[0], make=lambda: [replace(one, origin=origin) for one in read[0].make()])]


def _text(
    place: str, text: str, origin: Origin, names: Names | None, notes: Notes, *, alone: bool
) -> Counted:
    swept: set[str] = set()
    text = _ANALYSER_MARKS.sub("", text)
    if is_cst(text):
        table, swept = parse_cst(place, text)
        header = _renamed(table.header, names, swept, place)
    elif isinstance(names, tuple):
        table = parse_named(place, text, [name or "_" for name in names])
        header = table.header
    else:
        table = _headed(place, text, names, alone=alone)
        header = _renamed(table.header, names, swept, place)
    # In `mag.txt` and `phase.txt`, a column named `value` is what the file is named.
    part = " ".join(w for w in re.findall(r"[^\W\d_]+", origin.name.lower()) if w in PART_WORDS)
    header = [part if title.lower() == "value" and part else title for title in header]
    table = replace(table, header=header)
    if UNCOMPUTED in text:
        _clear_uncomputed(table, notes)
    return table_samples(table, origin, notes, swept)


def _clear_uncomputed(table: Table, notes: Notes) -> None:
    """A formula without a value is an error, unless its column may be of no use."""
    cause = "holds a formula without a stored value. Open the workbook in Excel and save it"
    for row in table.rows:
        for index in (index for index, cell in enumerate(row.cells) if cell == UNCOMPUTED):
            title, row.cells[index] = table.header[index], ""
            if title != "_" and classify(title).role != "other":
                raise table.error(row, index, cause)
            if title != "_":
                notes.warn(f"{table.path}, column '{title}': {cause}")


def _headed(
    place: str, text: str, names: dict[int | str, str | None] | None, *, alone: bool
) -> Table:
    """The fullest header wins. One of magnitudes will do only if another file may have phases."""

    def find(test: Callable[[list[str]], bool]) -> Table:
        def accepts(cells: list[str]) -> bool:
            titles = not names or any(re.search(r"[^\W\d_eE]", cell) for cell in cells)
            numbers = sum(bool(re.fullmatch(r"[-+.,\deE]+", cell)) for cell in cells)
            return titles and not (names and numbers) and test(_mapped(cells, names or {}))

        return parse_table(place, text, accepts, _EXPECTED)

    try:
        return find(is_cell_header)
    except NoHeaderError:
        return find(is_phase_header if alone else is_part_header)


def _renamed(header: list[str], names: Names | None, swept: set[str], place: str) -> list[str]:
    """A list of names is for CST's curves, not for its parameters."""
    if isinstance(names, tuple):
        if len(names) != (count := sum(title not in swept for title in header)):
            raise InputError(f"{place}: has {count} columns, and cell.columns names {len(names)}")
        given = iter(names)
        return [title if title in swept else next(given) or "_" for title in header]
    for key in names or ():
        if not any(_is_meant(key, number, title) for number, title in enumerate(header, 1)):
            raise InputError(
                f"{place}: cell.columns renames '{key}', but the columns are {listing(header)}"
            )
    return _mapped(header, names or {})


def _mapped(header: list[str], names: dict[int | str, str | None]) -> list[str]:
    return [
        next((new or "_" for key, new in names.items() if _is_meant(key, number, title)), title)
        for number, title in enumerate(header, 1)
    ]


def _is_meant(key: int | str, number: int, title: str) -> bool:
    """Whether a key names a column, by its number from 1 or by its title."""
    bare = re.sub(r"\s*[\[(][^\[(]*[\])]$", "", title)
    return str(key).casefold() in (str(number), title.casefold(), bare.casefold().lstrip("$"))
