"""A cell's reflections as its files give them, whatever their format."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from risnet.errors import InputError, RisnetWarning
from risnet.files.cells.terms import Term
from risnet.units import parse_number, plain

MOST_SAMPLES = 2_000_000
Part = Literal["whole", "magnitude", "phase", "real", "imaginary"]

_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*([^\W\d]*|°)")
_MOST_LISTED = 6


@dataclass(frozen=True)
class Origin:
    """A file, or one sheet of it.

    Attributes:
        label: its name without an angle, a polarisation or a word such as `phase`. Files with one
            label hold parts of the same thing.
    """

    path: Path
    name: str
    label: str
    touchstone: bool = False


@dataclass(slots=True)
class Sample:
    """One reflection, or one part of it. The parts multiply (a phase has size 1) or add.

    Attributes:
        row, column: where it stands, for error messages.
        parameters: the text of all else that the file says of it, by name. Samples share these.
        reference_ohm: None where it is the wave's own impedance.
        doubtful: whether `reference_ohm` is a default that programs write without meaning it.
    """

    origin: Origin
    row: str
    column: str
    parameters: dict[str, str]
    term: Term
    frequency_hz: float | None
    reflection: complex
    part: Part = "whole"
    reference_ohm: complex | None = None
    doubtful: bool = False
    theta_deg: float = 0.0
    phi_deg: float = 0.0

    @property
    def place(self) -> str:
        """The file, the row and any column."""
        return f"{self.row}, column '{self.column}'" if self.column else self.row


@dataclass
class StateSamples:
    """All the samples of one state."""

    name: str
    bias: float | None
    samples: list[Sample]


@dataclass(frozen=True)
class Counted:
    """Samples that are counted, but not yet made, so that too many are refused quickly."""

    count: int
    make: Callable[[], list[Sample]]


class Notes(list[str]):
    """What was ignored or assumed while reading, for `risnet cell` to show."""

    def add(self, text: str) -> None:
        """Record a choice that is hardly in doubt."""
        if text not in self:
            self.append(text)

    def warn(self, text: str) -> None:
        """Record a choice that may be wrong, and warn of it in every command."""
        if text not in self:
            self.append(text)
            warnings.warn(text, RisnetWarning, stacklevel=2)


def require_few_samples(place: object, count: int) -> None:
    """Raise `InputError` for more reflections than are read."""
    if count > MOST_SAMPLES:
        raise InputError(f"{place}: more than the limit of {MOST_SAMPLES:,} values. Export fewer")


@lru_cache(maxsize=4096)
def split_unit(text: str) -> tuple[float | None, str]:
    """The number and the unit of `2.5 V`. Other text has neither."""
    match = _WITH_UNIT.fullmatch(plain(text)) if len(text) < 100 else None
    try:
        return (parse_number(match[1]), match[2]) if match else (None, "")
    except ValueError:
        return None, ""


def value_key(text: str) -> float | str:
    """What is equal for two spellings of one value."""
    number = split_unit(text)[0]
    return text.casefold() if number is None else number


def listing(items: Iterable[object]) -> str:
    """The first few of the distinct items, for a message."""
    texts = list(dict.fromkeys(f"{item!s:.80}" for item in items))
    more = f" and {len(texts) - _MOST_LISTED} more" * (len(texts) > _MOST_LISTED)
    return ", ".join(texts[:_MOST_LISTED]) + more
