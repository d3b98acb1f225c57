"""The variables of a MATLAB file, whose structure is checked before SciPy reads it.

SciPy allocates and unpacks whatever a file states, and crashes on an array that lacks its data.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError

MOST_UNPACKED = 64 * 2**20

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_VERSION_4_BYTES = (8, 4, 4, 2, 2, 1)
_COMPLEX_FLAG = 0x800
_MOST_ELEMENTS, _DEEPEST, _MOST_AXES = 100_000, 16, 32


def matlab_variables(path: Path, data: bytes) -> dict[str, np.ndarray]:
    """A `.mat` file's numbers and texts by name, with the axes of length 1 removed."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: is in the HDF5 form of MATLAB 7.3. Save it with save(…, '-v7')")
    try:
        _inspect(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = loadmat(io.BytesIO(data), simplify_cells=True)
        return dict(_flattened({k: v for k, v in loaded.items() if not k.startswith("__")}))
    except InputError:
        raise
    except Exception as error:  # SciPy's reader has no one error type.
        raise InputError(
            f"{path}: is damaged or not a MATLAB file ({error!s:.100}). Save it with save(…, '-v7')"
        ) from None


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Numbers and text. A struct gives its fields, and an array of structs their stacks."""
    structs = sum(isinstance(value, dict) for value in values.values())
    for name, value in values.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {field: [item[field] for item in value] for field in value[0]}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name} " if structs > 1 else prefix)
            continue
        try:
            array = np.asarray(value)
            array = np.array(array.tolist()) if array.dtype == object else array
        except ValueError:
            continue
        if array.size and array.dtype.kind in "iufcU":
            yield prefix + name, array


def _inspect_version_4(data: bytes) -> None:
    """Check a version 4 file, whose variables are five integers, a name and the values."""
    at = 0
    while at < len(data):
        order = "<" if 0 <= struct.unpack_from("<i", data, at)[0] < 1000 else ">"
        form, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, at)
        if form % 10 > 1 or form // 10 % 100 > 5 or form >= 2000 or imaginary > 1:
            raise ValueError("it has no header of version 4 to 7, or holds a sparse matrix")
        at += 20 + name + rows * columns * (1 + imaginary) * _VERSION_4_BYTES[form // 10 % 10]
    if at > len(data):
        raise ValueError("it ends too soon")


def _inspect(path: Path, data: bytes) -> None:
    """Raise `InputError` for a file that is too large, and `ValueError` for a damaged one."""
    mark = data[_HEADER - 2 : _HEADER]
    if 0 in data[:4]:
        _inspect_version_4(data)
        return
    if mark not in (b"IM", b"MI"):
        raise ValueError("it has no header of version 4 to 7")
    _Inspection(path, "<" if mark == b"IM" else ">").variables(memoryview(data)[_HEADER:])


class _Inspection:
    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order = path, order
        self.unpacked = self.entries = self.elements = 0

    def variables(self, data: memoryview, *, packed: bool = False) -> None:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED and not packed:
                inner = zlib.decompressobj().decompress(body, MOST_UNPACKED + 1 - self.unpacked)
                self.unpacked += len(inner)
                self._require_small()
                self.variables(memoryview(inner), packed=True)
            elif kind == _MATRIX and body:
                self._array(body, 1)
            else:
                raise ValueError(f"a variable has the unknown type {kind}")

    def _array(self, data: memoryview, depth: int) -> None:
        """An array has its class, its dimensions and its name, and then data or other arrays."""
        parts = list(self._elements(data))
        if len(parts) < 3 or len(parts[0][1]) != 8:
            raise ValueError("an array has no heading")
        (flags,) = struct.unpack_from(f"{self.order}I", parts[0][1])
        form, sides = flags & 0xFF, parts[1][1]
        if form != _OPAQUE:
            if not 2 <= len(sides) // 4 <= _MOST_AXES:
                raise ValueError("an array has no dimensions")
            lengths = struct.unpack(f"{self.order}{len(sides) // 4}I", sides)
            self.entries += math.prod(max(length, 1) for length in lengths)
        self._require_small(depth)
        plain = _TEXT <= form <= _LAST_NUMERIC
        if plain and len(parts) != 4 + 2 * (form == _SPARSE) + bool(flags & _COMPLEX_FLAG):
            raise ValueError("an array lacks its data")
        for index, (kind, body) in enumerate(parts):
            if kind == _MATRIX and not plain and index > 2:
                if body:
                    self._array(body, depth + 1)
            elif kind not in _NUMBER_TYPES:
                raise ValueError(f"an element has the unknown type {kind}")

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            self.elements += 1
            self._require_small()
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if 0 < kind >> 16 <= 4:  # So few bytes share the tag.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                size = 0
            elif at + 8 + size > len(data):
                raise ValueError("it ends too soon")
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _require_small(self, depth: int = 0) -> None:
        if (
            self.unpacked > MOST_UNPACKED
            or self.entries > MOST_UNPACKED // 8
            or self.elements > _MOST_ELEMENTS
            or depth > _DEEPEST
        ):
            raise InputError(
                f"{self.path}: unpacks to more than the limit of {MOST_UNPACKED >> 20} MiB, "
                f"{_MOST_ELEMENTS:,} elements or {_DEEPEST} levels. Save only the table's variables"
            )
