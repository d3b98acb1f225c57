"""`surface.board=FILE`, spelled out as settings that Hydra can compose and a run can store."""

from collections.abc import Sequence
from typing import Any

from risnet.errors import InputError
from risnet.files.boards.file import read_board

_KEY = "surface.board="


def with_board(overrides: Sequence[str]) -> list[str]:
    """The overrides with the file's keys in its place. Other keys of the board change those."""
    named = [
        word for word in overrides if word.startswith(_KEY) and word[len(_KEY) :][:1] not in "{"
    ]
    if not named:
        return list(overrides)
    if len(set(named)) > 1:
        raise InputError("two board files are given. Remove one")
    path = named[0].removeprefix(_KEY)
    board = read_board(path[1:-1] if path[0] == path[-1] and path[0] in "'\"" else path)
    others = [word for word in overrides if word not in named]
    if stray := {word for word in others if word.startswith("surface=")} - {
        "surface=printed_plate"
    }:
        raise InputError(f"a board file is a printed plate. Leave out {stray.pop()}")
    values = {"conductivity_s_per_m": None} | board.model_dump(mode="json")
    others = [word for word in others if word != "surface=printed_plate"]
    return ["surface=printed_plate", "~surface.board", f"+{_KEY}{_spelled(values)}", *others]


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_spelled(one)}' for key, one in value.items())}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_spelled, value))}]"
    return "null" if value is None else repr(value)
