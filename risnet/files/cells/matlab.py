"""The variables of a MATLAB file, as a table with a row for each entry of its reflection."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError
from risnet.files.cells.columns import SIZES, VALUES, classify
from risnet.files.cells.samples import MOST_SAMPLES, Notes, listing
from risnet.files.cells.settings import Names
from risnet.files.matlab import matlab_variables
from risnet.files.text.table import MOST_ROWS, Row, Table

_MOST_COLUMNS = 256

Arrays = dict[str, np.ndarray]


def matlab_table(path: Path, data: bytes, names: Names | None, notes: Notes) -> Table:
    """Vectors are matched to the axes of the reflection by their lengths.

    A list of `names` picks variables in the order of the axes, or names the columns of a matrix.
    """
    arrays = matlab_variables(path, data)
    ordered = isinstance(names, tuple) and set(names) <= arrays.keys()
    if isinstance(names, dict):
        arrays = {
            names.get(name, names.get(number, name)) or "_": array
            for number, (name, array) in enumerate(arrays.items(), 1)
        }
    elif names and ordered:
        arrays = {name: arrays[name] for name in names if name}
    elif names:
        arrays = _named_columns(path, arrays, names)
    arrays.pop("_", None)
    titled = {_title(name, array): array for name, array in arrays.items()}
    values = [array for name, array in titled.items() if classify(name).role in VALUES]
    if not values:
        raise InputError(
            f"{path}: none of its variables ({listing(arrays) or 'no plain arrays'}) is named as a "
            "reflection. Rename them, as in cell.columns={p:phase_deg}, or name a matrix's "
            "columns, as in cell.columns=[length_mm,phase_deg]. Save a MATLAB table with writetable"
        )
    shape = max(values, key=np.size).shape
    if math.prod(shape) > MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} rows. Split it")
    columns = _spread(path, titled, shape, ordered)
    if unused := [name for name in titled if name not in columns]:
        notes.add(f"{path}: passed over {listing(unused)}, which do not fit the reflection's shape")
    if len(columns) > _MOST_COLUMNS or len(columns) * math.prod(shape) > 2 * MOST_SAMPLES:
        raise InputError(f"{path}: has too many variables. List those to read in cell.columns")
    texts = [map(_text, np.broadcast_to(a, shape).ravel().tolist()) for a in columns.values()]
    rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*texts, strict=True), 1)]
    return Table(path, list(columns), rows)


def _title(name: str, array: np.ndarray) -> str:
    """A complex variable is a reflection unless its name says that it is an impedance."""
    unknown = array.dtype.kind == "c" and classify(name).role not in VALUES
    return f"{name} [complex]" if unknown and name[0].lower() not in "zy" else name


def _text(value: Any) -> str:
    return "" if value != value else str(value).strip()


def _named_columns(path: Path, arrays: Arrays, names: tuple[str | None, ...]) -> Arrays:
    fitting = [a for a in arrays.values() if a.ndim == 2 and len(names) in a.shape]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: cell.columns must list its variables ({listing(arrays)}), or name the "
            f"columns of its one matrix, and {len(fitting)} matrices have {len(names)} columns"
        )
    columns = fitting[0].T if fitting[0].shape[1] == len(names) else fitting[0]
    pairs = zip(names, columns, strict=True)
    return {name: column if column.imag.any() else column.real for name, column in pairs if name}


def _spread(path: Path, arrays: Arrays, shape: tuple[int, ...], ordered: bool) -> Arrays:
    """The variables that fit `shape`, each ready to be broadcast to it."""
    columns: Arrays = {}
    free = list(range(len(shape)))
    for name, array in arrays.items():
        role = classify(name).role
        axes = [axis for axis, length in enumerate(shape) if (length,) == array.shape]
        if array.shape == shape:
            columns[name] = array
            free = free if role in VALUES else [a for a in free if not np.any(_changes(array, a))]
        elif array.ndim == 0 and (role not in VALUES or role in SIZES):
            columns[name] = array
        elif axes and role not in VALUES:
            if len(axes) > 1 and not ordered:
                raise InputError(
                    f"{path}: '{name}' fits more than one axis of the reflection, {list(shape)}. "
                    "List the variables in the order of the axes, as in cell.columns=[bias,f,gamma]"
                )
            axis = next((axis for axis in axes if axis in free), axes[0])
            columns[name] = array.reshape([-1 if a == axis else 1 for a in range(len(shape))])
            free = [a for a in free if a != axis]
        elif role == "frequency" or (role in VALUES and array.ndim):
            raise InputError(
                f"{path}: '{name}' has the shape {list(array.shape)}, and the reflection has "
                f"{list(shape)}. Leave it out with cell.columns={{{name.split()[0]}:_}}"
            )
    if len(free) > 1:
        raise InputError(
            f"{path}: the reflection has the shape {list(shape)}. Save a vector for each axis, "
            "such as bias and freq_ghz"
        )
    for axis in free:
        columns["state"] = np.indices(shape)[axis]
    return columns


def _changes(array: np.ndarray, axis: int) -> np.ndarray:
    return array != array.take([0], axis)
