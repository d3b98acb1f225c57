"""A made-up cell of three states, and ways to write and read it."""

import cmath
import math
import warnings

import pytest

from risnet.files.cells.source import CellSource, read_files

SIZES, PHASES = (0.9, 0.6, 0.8), (140.0, 20.0, -100.0)
GAMMA = [cmath.rect(size, math.radians(phase)) for size, phase in zip(SIZES, PHASES, strict=True)]
STATES = list(zip((1, 2.5, 10), SIZES, PHASES, strict=True))
"""The bias or length, |Γ| and the phase in degrees."""
FREE = "# GHz S RI R 376.730313668"


def write(path, *lines):
    """A line that is not text is joined with commas."""
    rows = (line if isinstance(line, str) else ",".join(map(str, line)) for line in lines)
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
    return path


def network(path, values, head=FREE, frequencies=(4, 5, 6)):
    """A Touchstone file with the same entries at every frequency."""
    numbers = " ".join(f"{complex(v).real} {complex(v).imag}" for v in values)
    return write(path, head, *(f"{frequency} {numbers}" for frequency in frequencies))


def read(path, *, warns=None, at=None, **settings):
    """The cell. It must come with a warning that matches `warns`, or else with none."""
    source = CellSource(path=path if isinstance(path, list) else str(path), **settings)
    if warns is None:
        return read_files(source, at).cell
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.warns(UserWarning, match=warns):
            return read_files(source, at).cell


def assert_reflects(cell, expected=GAMMA, frequency_hz=5e9):
    found = [state.reflection(frequency_hz) for state in cell.table]
    assert found == pytest.approx(list(expected), abs=1e-6)


def biases(cell):
    return [state.bias for state in cell.table]
