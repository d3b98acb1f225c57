"""Strict JSON, and the format name and version that every stored file carries."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.units import plain

_KEYS_OF_VERSION_2 = {"board", "model", "network", "goals"}
_KEYS_OF_VERSION_2 |= {"targets_deg", "weights", "band_hz", "feed", "focus_m"}
_BOARD_OF_VERSION_2 = {"pitch_m", "rim_m", "height_m", "permittivity", "loss_tangent"}
_BOARD_OF_VERSION_2 |= {"feature_m", "metal_m", "loads"}
_CELLS_OF_VERSION_3 = ("switches", "varactors", "one_port")
_BLOCKS = ("je", "jh", "me", "mh")
_STRING_OR_SYMBOL = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[^\x00-\x7f]')


def parse_json(text: str, source: PathLike) -> Any:
    """Parse JSON that has no NaN, no infinity and no repeated key.

    Keys read in any letter case, and come back in lower case but for the blocks JE, JH, ME and MH.
    Outside strings, a Unicode minus or space reads as the plain one.
    """

    def refuse(constant: str) -> None:
        raise InputError(f"{source}: holds {constant}; every number must be finite")

    def unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for typed, value in pairs:
            key = plain(typed).lower()
            key = key.upper() if key in _BLOCKS else key
            if key in values:
                raise InputError(f"{source}: the key {key!r} appears twice. Remove one")
            values[key] = value
        return values

    if not text.isascii():
        text = _STRING_OR_SYMBOL.sub(lambda found: found[1] or plain(found[0]) or " ", text)
    try:
        return json.loads(text, parse_constant=refuse, object_pairs_hook=unique)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is damaged or not JSON: {error}") from None


def format_json(document: dict[str, Any]) -> str:
    """JSON with one top-level key to a line, so that long arrays do not bury the rest."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def open_document(document: Any, name: str, newest: int, source: PathLike) -> dict[str, Any]:
    """The other keys of a mapping, once its `format` is `name` and its `version` is readable."""
    found = document.get("format") if isinstance(document, dict) else None
    if not isinstance(found, str) or plain(found).lower() != name:
        raise InputError(f"{source}: expected the key 'format' to be {name!r}, got {found!r:.60}")
    version = document.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or version % 1:
        version = 0
    if version < 1:
        raise InputError(
            f"{source}: 'version' must be a whole number from 1 to {newest}, "
            f"got {document.get('version')!r:.60}"
        )
    if version > newest:
        raise InputError(
            f"{source}: is version {version} of {name}, newer than the version {newest} that "
            "this risnet reads. Upgrade risnet"
        )
    return {key: value for key, value in document.items() if key not in ("format", "version")}


def oldest_version(values: Mapping[str, Any]) -> int:
    """The first version of the design and policy formats that holds these keys."""
    return 3 if not fits_version_2(values) else 1 if _fits_version_1(values) else 2


def fits_version_2(values: Mapping[str, Any]) -> bool:
    """Whether they do without layers, shapes, controls, calibration and the newer load models."""
    board = values.get("board", {})
    return (
        not values.keys() & {"control", "calibration", "start_from"}
        and values.get("cell", {}).get("kind") not in _CELLS_OF_VERSION_3
        and board.keys() <= _BOARD_OF_VERSION_2
        and all(load.keys() == {"box_m", "axis"} for load in board.get("loads", ()))
        and len(board.get("metal_m", ())) <= 32
        and all(
            not isinstance(box, dict)
            and all(
                2 * abs(end) < pitch for end, pitch in zip(box, 2 * board["pitch_m"], strict=True)
            )
            for box in board.get("metal_m", ())
        )
    )


def _fits_version_1(values: Mapping[str, Any]) -> bool:
    table = values.get("cell", {}).get("table", ())
    return not (
        values.keys() & _KEYS_OF_VERSION_2
        or values.get("policy", {}).get("kind") in ("choosing", "local")
        or any("oblique" in state for state in table)
    )
