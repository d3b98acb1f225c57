"""The kinds of value in a scene file: vectors, complex numbers, arrays and rotations."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from risnet.settings import as_sequence
from risnet.units import Degrees, Metres, Number, parse_complex, parse_number, plain

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _complex_array(value: Any) -> np.ndarray:
    def convert(item: Any) -> Any:
        if isinstance(item, list):
            return [convert(part) for part in item]
        if isinstance(item, dict) and item and set(item) <= {"real", "imag"}:
            parts = [_complex_array(item[key]) if key in item else None for key in ("real", "imag")]
            real, imag = parts
            if real is not None and imag is not None and real.shape != imag.shape:
                raise ValueError(f"'real' has the shape {real.shape} but 'imag' has {imag.shape}")
            return (0 if real is None else real) + 1j * (0 if imag is None else imag)
        if not isinstance(item, str):
            raise ValueError(f"expected a number such as 50 or 50-20j, got {item!r:.40}")
        return parse_complex(item)

    converted = convert(value)
    try:
        return np.array(converted, dtype=complex)
    except ValueError:
        raise ValueError("its rows differ in length") from None


def _counted(*lengths: int) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        items = as_sequence(value)
        if len(items) not in lengths:
            commas = len(items) > max(lengths)
            raise ValueError(
                f"expected {' or '.join(map(str, lengths))} numbers in brackets, got {len(items)}"
                + (". A comma separates numbers, so write 0.5 or [0,5; 1]" if commas else "")
            )
        return items

    return check


def _whole(value: Any) -> Any:
    return parse_number(value) if isinstance(value, str) else value


def word(value: Any) -> Any:
    """A keyword in any letter case, with spaces or hyphens for its underscores."""
    return re.sub(r"[\s-]+", "_", plain(value).lower()) if isinstance(value, str) else value


def _axis(value: Any) -> Any:
    found = (
        re.fullmatch(r"([+-]?)([xyz])", plain(value).lower()) if isinstance(value, str) else None
    )
    return [f"{found[1]}1" if found[2] == name else "0" for name in "xyz"] if found else value


def _without(unit: str) -> BeforeValidator:
    def strip(value: Any) -> Any:
        return re.sub(rf"(?i)\s*{unit}\s*$", "", value) if isinstance(value, str) else value

    return BeforeValidator(strip)


def _rows(value: Any) -> Any:
    """Let one row stand for a list of one."""
    return [value] if isinstance(value, list) and value and isinstance(value[0], str) else value


def _direction(value: Any) -> Any:
    return [*_counted(1, 2)(value), "0"][:2]


ANY_CASE = BeforeValidator(word)
ROWS = BeforeValidator(_rows)
LIST = BeforeValidator(as_sequence)
_TWO, _THREE = BeforeValidator(_counted(2)), BeforeValidator(_counted(3))

Name = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text))]
Complex = Annotated[Any, BeforeValidator(_complex_array)]
Whole = Annotated[int, BeforeValidator(_whole)]
Flag = Annotated[bool, BeforeValidator(lambda value: _FLAGS.get(str(word(value)), value))]
Point = Annotated[tuple[Metres, Metres, Metres], _THREE]
Axis = Annotated[tuple[Number, Number, Number], _THREE, BeforeValidator(_axis)]
ComplexAxis = Annotated[Complex, BeforeValidator(_axis)]
Dbm = Annotated[Number, _without("dbm")]
Dbi = Annotated[Number, _without("dbi?")]
Size = Annotated[tuple[Metres, Metres], _TWO]
Pair = Annotated[tuple[Number, Number], _TWO]
Counts = Annotated[tuple[Whole, Whole], _TWO]
Direction = Annotated[tuple[Degrees, Degrees], BeforeValidator(_direction)]
Turns = Annotated[list[dict[str, Degrees]], LIST]
