"""The table of directions that `infer --angles` takes."""

import difflib
import re
from dataclasses import dataclass

from risnet.description.geometry import Panel
from risnet.description.goal import Direction, as_direction
from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_BYTES, Row, Table, parse_table
from risnet.units import parse_degrees, plain

ANGLE_COLUMNS = ("target_deg", "target_phi_deg", "incidence_deg", "incidence_phi_deg")


@dataclass(frozen=True)
class Request:
    """One row: its two directions, and the text of any other columns by their headers."""

    incidence_deg: Direction
    target_deg: Direction
    labels: dict[str, str]


def read_angles(path: PathLike, panel: Panel) -> list[Request]:
    """Read and check every row."""
    table = parse_table(
        path,
        read_text(path, MOST_BYTES),
        lambda cells: "target_deg" in map(_canonical, cells),
        "the column 'target_deg'",
    )
    columns = _angle_columns(table)
    others = [i for i, name in enumerate(table.header) if name and i not in columns.values()]

    def direction(row: Row, name: str) -> Direction:
        found = [columns.get(key) for key in (f"{name}_deg", f"{name}_phi_deg")]
        angle = [0.0 if i is None else table.value(row, i, parse_degrees) for i in found]
        for column, part in zip(found, (angle[:1], angle), strict=True):
            try:
                as_direction(part, f"the {name}", panel)
            except InputError as cause:
                raise table.error(row, column or 0, cause) from None
        return angle[0], angle[1]

    return [
        Request(
            direction(row, "incidence"),
            direction(row, "target"),
            {table.header[i]: row.cells[i] for i in others},
        )
        for row in table.rows
    ]


def _angle_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, title in enumerate(table.header):
        name = _canonical(title)
        if name in columns or (title and table.header.count(title) > 1):
            raise InputError(f"{table.path}: the column '{title}' appears twice. Remove one")
        if name in ANGLE_COLUMNS:
            columns[name] = index
        elif close := difflib.get_close_matches(name, ANGLE_COLUMNS, 1, 0.8):
            raise InputError(
                f"{table.path}: unknown column '{title}'. Rename it to '{close[0]}', in degrees, "
                "or to something unlike it if it is only a label"
            )
    return columns


def _canonical(title: str) -> str:
    """`Target (°)`, `target deg` and `TARGET_DEG` are all `target_deg`."""
    words = re.findall(r"[^\W_]+", plain(title).lower())
    kept = [word for word in words if word not in ("deg", "degree", "degrees", "angle", "theta")]
    return "_".join([*kept, "deg"])
