"""Numbers as people type them, with or without units."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DEGREES = re.compile(r"\s*(°|º|˚|deg\.?|degrees?)\s*$", re.IGNORECASE)
_OHMS = re.compile(r"\s*(Ω|ohms?)$", re.IGNORECASE)
_PARTS = re.compile(r"(?<![eE])(?=[+-])")

FREQUENCY_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "mil": 25.4e-6, "in": 25.4e-3}
CAPACITANCE_UNITS = {"F": 1.0, "uF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15}
INDUCTANCE_UNITS = {"H": 1.0, "uH": 1e-6, "nH": 1e-9, "pH": 1e-12}


def plain(text: str) -> str:
    """Text with ordinary minus signs, digits and spaces, and no padding."""
    visible = "".join(c for c in text.translate(_MINUS_SIGNS) if unicodedata.category(c) != "Cf")
    return unicodedata.normalize("NFKC", visible).strip()


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. Raises `ValueError` with the cause."""
    cleaned = plain(text).lstrip("'")
    if not _NUMBER.fullmatch(cleaned) or not math.isfinite(float(cleaned.replace(",", "."))):
        raise ValueError(f"{text.strip()!r:.40} is not a finite number")
    return float(cleaned.replace(",", "."))


def parse_degrees(text: str) -> float:
    """A number that may end in a degree sign or `deg`."""
    return parse_number(_DEGREES.sub("", text))


def parse_complex(text: str) -> complex:
    """A number such as `50`, `50-20j`, `50 - j20` or `3i`, which may end in `ohm`."""
    cleaned = _OHMS.sub("", plain(text)).strip("()")
    terms = [term for term in _PARTS.split(re.sub(r"\s*([+-])\s*", r"\1", cleaned)) if term]
    parts = {}
    try:
        for term in terms:
            digits, marks = re.subn(r"(?<![\d.,])[ijIJ]\s*(?=[\d.,])|\s*[ijIJ]$", "", term, count=1)
            parts[marks] = parse_number(digits + "1" if marks and digits in "+-" else digits)
    except ValueError:
        parts = {}
    if not terms or len(parts) != len(terms):
        raise ValueError(f"{text!r:.40} is not a finite number such as 50 or 50-20j")
    return complex(parts.get(0, 0), parts.get(1, 0))


def unit_size(name: str, units: Mapping[str, float]) -> float | None:
    """A unit in SI, in any letter case, or None if it is not one of `units`."""
    wanted = plain(name).lower().replace("μ", "u")
    return next((size for unit, size in units.items() if unit.lower() == wanted), None)


def parse_quantity(text: str, units: Mapping[str, float], default: float = 1.0) -> float:
    """A value such as `28GHz` or `5.3 mm` in SI; `default` is the size of an unnamed unit."""
    cleaned = plain(text)
    number = _NUMBER.match(cleaned)
    unit = cleaned[number.end() :].strip() if number else ""
    size = unit_size(unit, units) if unit else default
    if number is None or size is None:
        raise ValueError(
            f"{text.strip()!r:.40} is not a finite number with one of the units {', '.join(units)}"
        )
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number[0]) and unit:
        raise ValueError(f"the comma in {cleaned!r} could mark decimals or thousands. Use a point")
    # In decimal arithmetic 5.3 mm is the same number as 0.0053.
    return float(Decimal(repr(parse_number(number[0]))) * Decimal(repr(size)))


def parse_fraction(text: str) -> float:
    """A number that may end in a percent sign."""
    cleaned = plain(text)
    return parse_number(cleaned[:-1]) / 100 if cleaned.endswith("%") else parse_number(cleaned)


def _as_pair(value: Any) -> Any:
    number = parse_complex(value) if isinstance(value, str) else value
    plain_number = isinstance(number, int | float | complex) and not isinstance(number, bool)
    return (number.real, number.imag) if plain_number else number


def _from_text(parse: Callable[[str], float]) -> BeforeValidator:
    def convert(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"expected a number, got {value}")
        return parse(value) if isinstance(value, str) else value

    return BeforeValidator(convert)


Number = Annotated[float, _from_text(parse_number)]
Degrees = Annotated[float, _from_text(parse_degrees)]
Hertz = Annotated[float, _from_text(lambda text: parse_quantity(text, FREQUENCY_UNITS))]
Metres = Annotated[float, _from_text(lambda text: parse_quantity(text, LENGTH_UNITS))]
Farads = Annotated[float, _from_text(lambda text: parse_quantity(text, CAPACITANCE_UNITS))]
Henries = Annotated[float, _from_text(lambda text: parse_quantity(text, INDUCTANCE_UNITS))]
Fraction = Annotated[float, _from_text(parse_fraction)]
Ohms = Annotated[float, _from_text(lambda text: parse_number(_OHMS.sub("", plain(text))))]
ComplexOhms = Annotated[tuple[float, float], BeforeValidator(_as_pair)]
"""(R, X), which may be typed as one number such as `5-30j`."""
