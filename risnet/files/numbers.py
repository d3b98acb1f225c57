"""Numbers as people type them."""

import math
import re
import unicodedata

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DEGREES = re.compile(r"\s*(°|º|˚|deg\.?|degrees?)\s*$", re.IGNORECASE)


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
