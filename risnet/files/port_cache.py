"""Solved boards in the user's cache folder. Any entry can be deleted at any time."""

import contextlib
import hashlib
import json
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import platformdirs
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from risnet.errors import InputError, RisnetWarning
from risnet.files.disk import as_path, write_bytes

MOST_BYTES = 4 * 2**30
_SUFFIX = ".ports"


def cache_folder() -> Path:
    """`RISNET_CACHE`, or else the system's place for caches."""
    chosen = os.environ.get("RISNET_CACHE")
    return as_path(chosen) if chosen else platformdirs.user_cache_path("risnet", appauthor=False)


def cached(
    problem: Mapping[str, Any], solver: int, solve: Callable[[], Mapping[str, Tensor]]
) -> dict[str, Tensor]:
    """The complex arrays that `solve` gives for a problem, which must be plain JSON.

    An entry from another version of the `solver`, or one that fails its checksum, is made anew.
    """
    key = json.dumps(problem, sort_keys=True)
    path = cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}{_SUFFIX}"
    stamp = f"{solver} {key}".encode()
    pairs = _read(path, stamp)
    if pairs is None:
        pairs = {
            name: torch.view_as_real(value.resolve_conj().contiguous())
            for name, value in solve().items()
        }
        _write(path, stamp, safetensors.torch.save(pairs))
    return {name: torch.view_as_complex(value) for name, value in pairs.items()}


def _digest(stamp: bytes, body: bytes) -> bytes:
    digest = hashlib.sha256(stamp)
    digest.update(body)
    return digest.digest()


def _read(path: Path, stamp: bytes) -> dict[str, Tensor] | None:
    try:
        with path.open("rb") as file:
            digest, body = file.read(hashlib.sha256().digest_size), file.read()
    except OSError:
        return None
    if digest != _digest(stamp, body):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return safetensors.torch.load(body)


def _write(path: Path, stamp: bytes, body: bytes) -> None:
    try:
        write_bytes(path, _digest(stamp, body) + body)
    except InputError as cause:
        reason = str(cause).removeprefix(f"{path}: ")
        message = (
            f"the cache {path.parent} {reason}, so each command solves its board again. "
            "Set RISNET_CACHE to another folder"
        )
        warnings.warn(message, RisnetWarning, stacklevel=1)
        return
    # Another process may be deleting the same entries.
    with contextlib.suppress(OSError):
        entries = [(entry.stat(), entry) for entry in path.parent.glob(f"*{_SUFFIX}")]
        total = 0
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total > MOST_BYTES and entry != path:
                entry.unlink()
