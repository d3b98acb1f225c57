"""Touchstone files, one for each state of a cell. S₁₁ is the reflection."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from risnet.errors import InputError, RisnetWarning
from risnet.files.cells.samples import CellSamples, Sample, StateSamples, natural_order
from risnet.files.text.decoding import read_text
from risnet.files.text.table import MOST_BYTES, MOST_ROWS
from risnet.surface.cells.discrete import MOST_STATES
from risnet.units import plain

_VOLTS = re.compile(r"((?:(?<![^\W_])-)?\d+(?:[.p]\d+)?) ?V$", re.IGNORECASE)


def is_touchstone(path: Path) -> bool:
    """Whether a file is named as one."""
    return bool(re.fullmatch(r"\.(s\d{1,2}p|ts)", path.suffix.lower())) and path.name[0] != "."


def read_touchstone_states(paths: Sequence[Path], *, keep_order: bool) -> CellSamples:
    """The states, named for their files. Names that all end like `2.5V` give the bias."""
    if len(paths) > MOST_STATES:
        raise InputError(f"{len(paths)} Touchstone files are more than the limit of {MOST_STATES}")
    paths = paths if keep_order else sorted(paths, key=lambda path: natural_order(path.stem))
    volts = [_VOLTS.search(path.stem) for path in paths]
    states, rows = [], 0
    for path, match in zip(paths, volts, strict=True):
        bias = float(match[1].lower().replace("p", ".")) if match and all(volts) else None
        states.append(StateSamples(path.stem, bias, _samples(path)))
        rows += len(states[-1].samples)
        if rows > MOST_ROWS:
            raise InputError(f"{path}: the files hold more than the limit of {MOST_ROWS:,} rows")
    if all(volts) and not keep_order:
        states.sort(key=lambda state: state.bias or 0.0)
    return CellSamples(states, "bias_v")


def _samples(path: Path) -> list[Sample]:
    # Not skrf.Network(path), which would try to unpickle the file.
    from skrf.io.touchstone import Touchstone

    lines = read_text(path, MOST_BYTES).split("\n")
    if len(lines) > MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows")
    lines = [
        line if "!" in line[:1] else re.sub(r"(?<=\d),(?=\d)", ".", plain(line)) for line in lines
    ]
    source = io.StringIO("\n".join(lines) + "\n")
    source.name = f"cell{path.suffix.lower()}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = Touchstone(source)
        frequencies, values, references = file.f, file.s[:, 0, 0], np.asarray(file.z0)[:, 0]
    except Exception as error:  # scikit-rf has no error type of its own.
        raise InputError(f"{path}: is damaged or not a Touchstone file: {error}") from None
    if not len(values) or not all(
        np.isfinite(part).all() for part in (frequencies, values, references)
    ):
        raise InputError(f"{path}: holds no data, or a value that is not finite")
    if (references.real <= 0).any():
        message = f"{path} gives no positive reference impedance, so that of free space is taken"
        warnings.warn(message, RisnetWarning, stacklevel=2)
    numbers = [n for n, line in enumerate(lines, 1) if re.match(r"[-+.\d]", line)]
    step = len(numbers) // len(values)
    return [
        Sample(
            f"{path}, row {numbers[index * step]} ({frequency / 1e9:.6g} GHz)",
            float(frequency),
            complex(value),
            complex(reference) if reference.real > 0 else None,
        )
        for index, (frequency, value, reference) in enumerate(
            zip(frequencies, values, references, strict=True)
        )
    ]
