"""Checks of a MATLAB file's structure, before SciPy reads it.

SciPy allocates and unpacks whatever a file states, and crashes on an array that lacks its data.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from risnet.errors import InputError
from risnet.files.cells.workbook import MOST_UNPACKED

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_COMPLEX_FLAG = 0x800
_MOST_ELEMENTS, _DEEPEST, _MOST_AXES = 100_000, 16, 32


def inspect_matlab(path: Path, data: bytes) -> None:
    """Raise `InputError` for a file that is too large, and `ValueError` for a damaged one."""
    mark = data[_HEADER - 2 : _HEADER]
    if mark not in (b"IM", b"MI") or 0 in data[:4]:
        raise ValueError("it has no header of version 5 to 7")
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
