"""Which files hold a cell's states, in which order, and what their names say."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from risnet.description.cells.discrete import MOST_STATES
from risnet.errors import InputError
from risnet.files.cells.samples import Notes, listing
from risnet.files.cells.settings import CellSource
from risnet.files.disk import as_path
from risnet.files.touchstone import is_touchstone

MOST_FILES = 4 * MOST_STATES

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".mat", ".xlsx", ".xlsm")
_NO_TABLES = (".png", ".jpg", ".svg", ".pdf", ".md", ".py", ".m", ".fig", ".json", ".log", ".zip")
_SIDE_ENDINGS = ("-parameter", "_parameter", "-parameters", "_parameters")
_PROSE = re.compile(r"read_?me.*|notes?|licen[cs]e|info", re.IGNORECASE)
_VOLTS = re.compile(r"((?:(?<![^\W_])-)?\d+(?:[.p]\d+)?) ?V$", re.IGNORECASE)
_VOLTS_FIRST = re.compile(r"(?:(?<![A-Za-z])V(?:b|bias|r)?|^v)[_= ]?(-?\d+(?:[.p]\d+)?)$")
_INCIDENCE = re.compile(
    r"(?<![a-z])(?:(theta|phi)[ _=]?(-?\d+(?:[.p]\d+)?)(?:deg|°)?|(te|tm)(?![a-z\d]))", re.I
)
_CALIBRATION = re.compile(
    r"metall?(ic)?(plate)?|plate|pec|copper|alu(mini?um)?|empty|leer|blank|background|bg|bkg|"
    r"absorber|noris|air|cal|calib(ration)?|ref|reference|thru|through"
)
_STANDARDS = {"short", "open", "load", "match"}


@dataclass
class Files:
    """The files of the states, and the calibration files that lay among them."""

    states: list[Path] = field(default_factory=list)
    calibration: list[Path] = field(default_factory=list)


def find_files(source: CellSource, notes: Notes) -> Files:
    """A file that is named by itself keeps its place. Those of a folder or a pattern are sorted."""
    if not source.path or not all(source.path):
        raise InputError("cell=table needs its file: --cell-table PATH, or cell.path=PATH")
    plates = () if isinstance(source.metal_plate, bool) else source.metal_plate
    seen = {as_path(name).resolve() for name in plates}
    files = Files()
    for entry in filter(None, source.path):
        found = [
            p
            for name in ([entry] if isinstance(entry, str) else entry)
            for p in _expand(name, notes)
        ]
        if len(files.states) + len(found) > MOST_FILES:
            raise InputError(
                f"{found[0]} and the rest are more than the limit of {MOST_FILES:,} files"
            )
        if len(found) > 1:
            found = _without_strays(found, notes)
        found = [path for path in found if path.resolve() not in seen]
        seen.update(path.resolve() for path in found)
        aside = calibration_names([path.stem for path in found])
        files.calibration += sorted(path for path in found if path.stem in aside)
        files.states += _in_order([path for path in found if path.stem not in aside])
    if not files.states:
        raise InputError(f"{source.path[0]}: holds no file of a state")
    if files.calibration:
        report = notes.add if source.metal_plate else notes.warn
        report(
            f"passed over {listing(path.name for path in files.calibration)} as calibration files. "
            "If the states are raw, set cell.metal_plate=[METAL,EMPTY]; if they are relative to "
            "the plate, cell.metal_plate=true. To make one a state, give it its own --cell-table"
        )
    return files


def calibration_names(names: Sequence[str]) -> set[str]:
    """The names that stand out as a calibration's, as long as two states are left.

    `open` and `short` can be states, so they count only beside other calibration files.
    """
    words = {name: set(re.findall(r"[^\W\d_]+", _spaced(name))) for name in names}
    shared = set.intersection(*words.values()) if words else set()
    marked = {name for name in names if any(map(_CALIBRATION.fullmatch, words[name] - shared))}
    standards = {name for name in names if (words[name] - shared) & _STANDARDS}
    kit = marked or len({word for name in standards for word in words[name] & _STANDARDS}) > 2
    choices = [marked | standards if kit else marked, marked]
    return next((found for found in choices if len(words) - len(found) >= 2), set())


def is_calibration_word(name: str) -> bool:
    """Whether a whole name is one such as `metal` or `short`."""
    bare = re.sub(r"[\W_]", "", name.lower())
    return bool(_CALIBRATION.fullmatch(bare)) or bare in _STANDARDS


def side_file(path: Path) -> Path | None:
    """The list of parameters that CST writes beside a run's file."""
    beside = (path.with_name(f"{path.stem}{ending}.txt") for ending in _SIDE_ENDINGS)
    return next((side for side in beside if side.is_file()), None)


def split_incidence(name: str) -> tuple[str, dict[str, str]]:
    """`on_theta30_TE` is `on` at an angle and a polarisation."""
    found = {}
    for angle, value, polarization in _INCIDENCE.findall(name):
        found[angle.lower() or "polarization"] = value.lower().replace("p", ".") or polarization
    return (_INCIDENCE.sub("", name).strip("_ /") if found else name), found


def volts(name: str) -> float | None:
    """The bias of a name that ends like `2.5V`, `2p5V` or `V2.5`."""
    match = _VOLTS.search(name) or _VOLTS_FIRST.search(name)
    return float(match[1].lower().replace("p", ".")) if match else None


def natural_order(name: str) -> list[tuple[int, float, str]]:
    """A sort key that puts `state2` before `state10` and, by the alphabet, `off` before `on`."""
    parts = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name.casefold())
    return [
        (i % 2, float(part) if i % 2 else 0.0, "" if i % 2 else part)
        for i, part in enumerate(parts)
    ]


def _spaced(name: str) -> str:
    return re.sub(r"no[-_ ]ris", "noris", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def _expand(name: str, notes: Notes) -> list[Path]:
    path = as_path(name)
    try:
        if not path.is_dir():
            matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207
            return [Path(match) for match in sorted(matches)] or [path]
        inside = sorted(p for p in path.iterdir() if not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    networks = list(filter(is_touchstone, inside))
    tables = [p for p in inside if p.suffix.lower() in _TABLES and not _is_stray(p)]
    if len(networks) > 1 and tables:
        notes.warn(
            f"{path}: read its Touchstone files and passed over {listing(p.name for p in tables)}. "
            "If those are states too, list the files after --cell-table"
        )
    if not networks and not tables:
        raise InputError(f"{path}: holds no Touchstone files (.s1p, .s2p) and no tables")
    return networks if len(networks) > 1 else networks + tables


def _is_stray(path: Path) -> bool:
    side = path.suffix == ".txt" and path.stem.endswith(_SIDE_ENDINGS)
    prose = _PROSE.fullmatch(path.stem) and not is_touchstone(path)
    return bool(side or prose or path.suffix.lower() in _NO_TABLES or path.name.startswith("~$"))


def _without_strays(paths: list[Path], notes: Notes) -> list[Path]:
    strays = {path for path in paths if path.is_dir() or (path.exists() and _is_stray(path))}
    if named := sorted(path.name for path in strays if not path.stem.endswith(_SIDE_ENDINGS)):
        notes.add(f"passed over {listing(named)}, which are not tables")
    return [path for path in paths if path not in strays]


def _in_order(paths: list[Path]) -> list[Path]:
    paths = sorted(paths, key=lambda p: (natural_order(p.stem), natural_order(str(p.parent))))
    biases = {path: volts(split_incidence(path.stem)[0]) for path in paths}
    return paths if None in biases.values() else sorted(paths, key=lambda p: biases[p] or 0.0)
