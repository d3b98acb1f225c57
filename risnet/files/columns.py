"""Named arrays as a file for a spreadsheet, NumPy or MATLAB."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from risnet.errors import InputError
from risnet.files.disk import PathLike, as_path, require_writable, write_bytes
from risnet.files.text.table import format_table

_FORMATS = ("csv", "npz", "mat")

Columns = Mapping[str, np.ndarray]
"""Real, complex or text arrays `(rows,)` by name."""


def columns_format(path: PathLike) -> str:
    """The format that a table's name asks for, once it is clear that it can be written."""
    kind = as_path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: the name must end in one of .{', .'.join(_FORMATS)}")
    require_writable(path)
    return kind


def write_columns(path: PathLike, columns: Columns, constants: Mapping[str, Any]) -> None:
    """Write a table in the format of its suffix. CSV has no place for the `constants`."""
    kind = columns_format(path)
    write_bytes(path, _csv(columns) if kind == "csv" else pack({**constants, **columns}, kind))


def listed(columns: Columns) -> dict[str, Any]:
    """The columns as JSON holds them."""
    return {
        name: {"real": values.real.tolist(), "imag": values.imag.tolist()}
        if np.iscomplexobj(values)
        else values.tolist()
        for name, values in columns.items()
    }


def pack(arrays: Mapping[str, Any], kind: str) -> bytes:
    """Arrays of any shape as an `npz` or a `mat` file. One that is None is left out."""
    output = io.BytesIO()
    values: dict[str, Any] = {name: np.asarray(v) for name, v in arrays.items() if v is not None}
    if kind == "npz":
        np.savez(output, **values)
    else:
        from scipy.io import savemat

        # MATLAB's names are ASCII and start with a letter, which a user's bias name may not be.
        savemat(
            output,
            {
                k if re.fullmatch(r"[A-Za-z]\w{0,30}", k, re.ASCII) else "bias": v
                for k, v in values.items()
            },
        )
    return output.getvalue()


def _csv(columns: Columns) -> bytes:
    """A complex column becomes two, which end in `_real` and `_imag`."""
    plain: dict[str, np.ndarray] = {}
    for name, values in columns.items():
        if np.iscomplexobj(values):
            plain |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        else:
            plain[name] = values
    rows = zip(*(values.tolist() for values in plain.values()), strict=True)
    return format_table(list(plain), rows).encode(errors="backslashreplace")
