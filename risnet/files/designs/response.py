"""Non-local matrices as users see them: up to four blocks in SI units."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.disk import PathLike, as_path, read_bytes
from risnet.files.text.arrays import ComplexArray
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import parse_json

MOST_BYTES = 64 * 2**20
MOST_HARMONICS = 501
_BLOCKS = {"JE": 1 / IMPEDANCE, "JH": 1.0, "ME": 1.0, "MH": IMPEDANCE}
"""Each block, row by row, with the factor from the graph's units to SI."""


def split_blocks(matrix: Tensor) -> dict[str, Tensor]:
    """The blocks of a `NonLocal` matrix in SI, less those after JE that are zero."""
    parts = [part for rows in matrix.chunk(2, -2) for part in rows.chunk(2, -1)]
    return {
        name: part * scale
        for (name, scale), part in zip(_BLOCKS.items(), parts, strict=True)
        if name == "JE" or part.any()
    }


def join_blocks(given: Any, source: object) -> Tensor:
    """Undo `split_blocks`. A lone matrix stands for the block JE."""
    blocks = {}
    for name, values in (given if isinstance(given, Mapping) else {"JE": given}).items():
        if name not in _BLOCKS:
            raise InputError(f"{source}: unknown block {name!r}; expected {', '.join(_BLOCKS)}")
        try:
            blocks[name] = torch.as_tensor(np.asarray(values, dtype=complex)) / _BLOCKS[name]
        except (TypeError, ValueError):
            raise InputError(f"{source}: the block {name} is not a matrix of numbers") from None
    shapes = sorted({tuple(block.shape) for block in blocks.values()})
    size = shapes[0][0] if shapes and shapes[0] else 0
    if shapes != [(size, size)] or size % 2 == 0 or size > MOST_HARMONICS:
        raise InputError(
            f"{source}: expected square blocks of one odd size up to {MOST_HARMONICS}, for the "
            f"harmonics -J to J, got the shapes {shapes}"
        )
    parts = [blocks.get(name, torch.zeros(size, size, dtype=torch.cdouble)) for name in _BLOCKS]
    matrix = torch.cat([torch.cat(parts[:2], -1), torch.cat(parts[2:], -1)])
    if not matrix.isfinite().all() or not matrix.any():
        raise InputError(f"{source}: the matrix must be finite and not all zero")
    return matrix


def read_response(path: PathLike) -> dict[str, Any]:
    """The blocks in a .npy, .npz or JSON file, checked."""
    if as_path(path).suffix.lower() in (".npy", ".npz"):
        blocks = _read_numpy(path)
    else:
        document = parse_json(read_text(path, MOST_BYTES), path)
        if not isinstance(document, dict) or "real" in document:
            document = {"JE": document}
        blocks = {
            name: ComplexArray.parse(values, f"{path}: {name}").tensor().numpy()
            for name, values in document.items()
        }
    join_blocks(blocks, path)
    return blocks


def _read_numpy(path: PathLike) -> dict[str, Any]:
    data = read_bytes(path, MOST_BYTES)
    try:
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return {"JE": stored}
        if sum(member.file_size for member in stored.zip.infolist()) > MOST_BYTES:
            raise ValueError(f"it unpacks to more than {MOST_BYTES >> 20} MiB")
        return dict(stored)
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged or not a NumPy file of numbers: {error}") from None
