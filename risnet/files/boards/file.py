"""The board file: a `PlateBoard` in YAML or JSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from risnet.description.board import PlateBoard
from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import open_document
from risnet.files.text.yaml_document import parse_yaml

FORMAT = "risnet-board"
VERSION = 1
"""A file without `format` and `version` is of version 1."""
MOST_BYTES = 2**20


def read_board(path: PathLike) -> PlateBoard:
    """A checked board."""
    return PlateBoard.parse(board_values(path), str(path))


def board_values(path: PathLike) -> dict[str, Any]:
    """The unchecked keys of a board file."""
    document = parse_yaml(read_text(path, MOST_BYTES), path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a board's keys, such as pitch_m, layers and loads")
    given = {key: value for key, value in document.items() if value is not None}
    version = str(given.get("version", VERSION))
    header = (
        {"format": FORMAT} | given | {"version": int(version) if version.isdecimal() else version}
    )
    return open_document(header, FORMAT, VERSION, path)


def format_board(values: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    """A board's keys as YAML, with lengths in millimetres and one shape to a line."""
    lines = [f"# {' '.join(comment.split())}" for comment in comments]
    return "\n".join([*lines, *_block({"format": FORMAT, "version": VERSION, **values})]) + "\n"


def _block(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        if key == "layers":
            yield "layers:"
            for layer in value:
                yield from (f"  {' -'[not i]} {line}" for i, line in enumerate(_block(layer)))
        elif key in ("metal_m", "vias", "loads", "parts") and value:
            yield from (f"{key}:", *(f"  - {_inline(key, one)}" for one in value))
        else:
            yield f"{key}: {_inline(key, value)}"


def _inline(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name}: {_inline(name, one)}' for name, one in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_inline(key, one) for one in value)}]"
    if key.endswith("_m") and not key.endswith("_per_m"):
        return f"{1e3 * value:z.10g}mm"
    return value if isinstance(value, str) else json.dumps(value)
