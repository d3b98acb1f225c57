"""The values of flags: angles, cells and ranges."""

import argparse
import re
from collections.abc import Callable
from functools import partial, wraps
from typing import TypeVar

from risnet.units import (
    CAPACITANCE_UNITS,
    FREQUENCY_UNITS,
    LENGTH_UNITS,
    parse_complex,
    parse_degrees,
    parse_fraction,
    parse_number,
    parse_quantity,
)

Value = TypeVar("Value")
_MOST_STEPS = 10_000


def _expecting(form: str) -> Callable[[Callable[[str], Value]], Callable[[str], Value]]:
    """Let argparse show a `ValueError`'s cause, with the form that is expected."""

    def decorate(parse: Callable[[str], Value]) -> Callable[[str], Value]:
        @wraps(parse)
        def checked(text: str) -> Value:
            try:
                return parse(text)
            except ValueError as cause:
                raise argparse.ArgumentTypeError(f"{cause}. Give {form}") from None

        return checked

    return decorate


@_expecting("THETA or THETA,PHI in degrees, such as 35 or -35,20")
def angle(text: str) -> tuple[float, ...]:
    return tuple(parse_degrees(part) for part in text.split(","))


@_expecting("X,Y,Z in metres, such as -0.1,0,0.5")
def point(text: str) -> tuple[float, ...]:
    if text.count(",") != 2:
        raise ValueError(f"{text!r} does not have three parts")
    return tuple(parse_quantity(part, LENGTH_UNITS) for part in text.split(","))


@_expecting("LOW:HIGH, such as 3.4GHz:3.6GHz")
def band(text: str) -> tuple[float, ...]:
    if text.count(":") != 1:
        raise ValueError(f"{text!r} does not have two parts")
    return tuple(parse_quantity(part, FREQUENCY_UNITS) for part in text.split(":"))


@_expecting("one number for each target, such as 2,1")
def weights(text: str) -> tuple[float, ...]:
    return tuple(parse_number(part) for part in text.split(","))


@_expecting("one number")
def number(text: str) -> float:
    return parse_number(text)


def decibels(unit: str) -> Callable[[str], float]:
    """A parser for a level, with or without its unit."""

    @_expecting(f"a level in {unit}, such as 12 or 12{unit}")
    def parse(text: str) -> float:
        return parse_number(text.lower().removesuffix(unit.lower()).strip())

    return parse


@_expecting("NX or NXxNY, such as 32x32")
def cell_counts(text: str) -> tuple[int, ...]:
    return _pair(text.replace(",", "x"))


@_expecting("cells as IX or IXxIY, such as 7,12 or 7x3")
def dead_cells(text: str) -> list[tuple[int, ...]]:
    return [_pair(part) for part in text.split(",")]


@_expecting("CELL=VALUE, such as 7=1, 7x3=0 or 7=1.2pF")
def stuck_cells(text: str) -> list[tuple[tuple[int, ...], float]]:
    def value(word: str) -> float:
        return (
            parse_quantity(word, CAPACITANCE_UNITS) if "f" in word.lower() else parse_degrees(word)
        )

    pairs = (part.partition("=") for part in text.split(","))
    return [(_pair(cell), value(word)) for cell, _, word in pairs]


@_expecting("FIRST:LAST:STEP or a list in degrees, such as -60:60:5 or 10,20,45")
def angle_range(text: str) -> list[float]:
    return _range(text, parse_degrees)


@_expecting("FIRST:LAST:STEP or a list, such as 2.8GHz:3.2GHz:50MHz")
def frequency_range(text: str) -> list[float]:
    return _range(text, partial(parse_quantity, units=FREQUENCY_UNITS))


@_expecting("one frequency, such as 3.6GHz")
def frequency(text: str) -> float:
    return parse_quantity(text, FREQUENCY_UNITS)


@_expecting("one angle in degrees")
def azimuth(text: str) -> float:
    return parse_degrees(text)


@_expecting("FIRST:LAST:STEP or a list, such as 0.15pF,0.3pF")
def capacitance_range(text: str) -> list[float]:
    # In picofarads, since a range is rounded to nine decimals.
    picofarads = _range(text, lambda word: 1e12 * parse_quantity(word, CAPACITANCE_UNITS))
    return [float(f"{1e-12 * value:.12g}") for value in picofarads]


@_expecting("one impedance for each load, such as 10-201.1j,1+15j")
def impedances(text: str) -> list[complex]:
    ohms = [parse_complex(part) for part in text.split(";" if ";" in text else ",")]
    if (lowest := min(value.real for value in ohms)) < 0:
        raise ValueError(f"a load's resistance must not be negative, got {lowest:g} Ω")
    return ohms


@_expecting("a length, such as 0.05mm")
def length(text: str) -> float:
    if (value := parse_quantity(text, LENGTH_UNITS)) <= 0:
        raise ValueError(f"{text} is not positive")
    return value


@_expecting("X0,Y0,X1,Y1 with X0 < X1 and Y0 < Y1, such as 0,0,20mm,13mm")
def box(text: str) -> list[float]:
    ends = [parse_quantity(part, LENGTH_UNITS) for part in text.split(",")]
    if len(ends) != 4 or ends[0] >= ends[2] or ends[1] >= ends[3]:
        raise ValueError(f"{text!r} is no rectangle")
    return ends


@_expecting("HEIGHT,PERMITTIVITY,LOSS_TANGENT and any Gerber file, such as 1.5mm,4.4,0.02,top.gtl")
def layer(text: str) -> tuple[float, float, float, str | None]:
    parts = text.split(",", 3)
    if len(parts) < 3:
        raise ValueError(f"{text!r} has fewer than three parts")
    height = parse_quantity(parts[0], LENGTH_UNITS)
    return height, parse_number(parts[1]), parse_number(parts[2]), "".join(parts[3:]) or None


@_expecting("FROM,TO,FILE with two layers' numbers, such as 0,1,blind.drl")
def blind(text: str) -> tuple[str, int, int]:
    if not (found := re.fullmatch(r"\s*(\d)\s*,\s*(\d)\s*,(.+)", text)):
        raise ValueError(f"cannot read {text!r}")
    return found[3], int(found[1]), int(found[2])


@_expecting("degrees from 0 to 180")
def deviation(text: str) -> float:
    if not 0 <= parse_degrees(text) <= 180:
        raise ValueError(f"{text} is out of range")
    return parse_degrees(text)


@_expecting("an rms share from 0 to 30%, such as 3% or 0.03")
def tolerance(text: str) -> float:
    if not 0 <= parse_fraction(text) <= 0.3:
        raise ValueError(f"{text} is out of range")
    return parse_fraction(text)


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    """A parser for the whole numbers of a range."""

    @_expecting(f"a whole number from {lowest} to {highest:,}")
    def parse(text: str) -> int:
        value = parse_number(text)
        if value % 1 or not lowest <= value <= highest:
            raise ValueError(f"{text} is out of range")
        return int(value)

    return parse


def _pair(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}(\s*[xX×]\s*\d{1,9})?", text.strip()):
        raise ValueError(f"cannot read {text!r}")
    return tuple(int(count) for count in re.findall(r"\d+", text))


def _range(text: str, parse: Callable[[str], float]) -> list[float]:
    if ":" not in text:
        return [parse(part) for part in text.split(",")]
    if text.count(":") != 2:
        raise ValueError(f"{text!r} does not have three parts")
    first, last, step = map(parse, text.split(":"))
    if step == 0 or not 0 <= (last - first) / step < _MOST_STEPS:
        raise ValueError(
            f"under {_MOST_STEPS:,} steps of {step:g} must lead from {first:g} to {last:g}"
        )
    return [round(first + i * step, 9) for i in range(int((last - first) / step + 1e-9) + 1)]
