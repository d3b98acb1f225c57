"""Solved boards in the user's cache folder. Any entry can be deleted at any time."""

import contextlib
import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import filelock
import platformdirs
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from risnet.errors import InputError, RisnetWarning
from risnet.files.disk import as_path, write_bytes
from risnet.progress import task

MOST_BYTES = 4 * 2**30
SOLVERS = ("description", "em", "graph", "models", "kinds/printed_plate", "kinds/printed_strip")
"""The packages whose code can change an entry."""

_LIBRARIES = ("numpy", "scipy", "shapely", "torch")
_SUFFIX = ".ports"


def cache_folder() -> Path:
    """`RISNET_CACHE`, or else the system's place for caches."""
    chosen = os.environ.get("RISNET_CACHE")
    return as_path(chosen) if chosen else platformdirs.user_cache_path("risnet", appauthor=False)


@cache
def solver_digest() -> str:
    """A hash of the `SOLVERS`' source code and of their numerical libraries' versions."""

    def sources(folder: Traversable) -> Iterator[bytes]:
        for entry in sorted(folder.iterdir(), key=lambda one: one.name):
            if entry.name.endswith((".py", ".pyc")):
                yield entry.read_bytes()
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from sources(entry)

    digest = hashlib.sha256(" ".join(map(metadata.version, _LIBRARIES)).encode())
    for package in SOLVERS:
        digest.update(b"".join(sources(resources.files("risnet").joinpath(*package.split("/")))))
    return digest.hexdigest()


def cached(
    problem: Mapping[str, Any], solve: Callable[[], Mapping[str, Tensor]]
) -> dict[str, Tensor]:
    """The complex arrays that `solve` gives for a problem, which must be plain JSON.

    An entry that fails its checksum is made anew. Of several processes, one solves and the others
    wait for it.
    """
    key = f"{solver_digest()} {json.dumps(problem, sort_keys=True)}".encode()
    path = cache_folder() / f"{hashlib.sha256(key).hexdigest()[:32]}{_SUFFIX}"
    if (pairs := _read(path, key)) is None:
        with _locked(path):
            if (pairs := _read(path, key)) is None:
                pairs = {
                    name: torch.view_as_real(value.resolve_conj().contiguous())
                    for name, value in solve().items()
                }
                _write(path, key, safetensors.torch.save(pairs))
    return {name: torch.view_as_complex(value) for name, value in pairs.items()}


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock of a process that dies. Without locks, every process solves."""
    lock = filelock.FileLock(path.parent / "locks" / path.stem)
    try:
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            with task("waiting for another process to solve this board", None):
                lock.acquire()
    except (OSError, NotImplementedError):
        pass
    try:
        yield
    finally:
        lock.release()


def _digest(key: bytes, body: bytes) -> bytes:
    digest = hashlib.sha256(key)
    digest.update(body)
    return digest.digest()


def _read(path: Path, key: bytes) -> dict[str, Tensor] | None:
    try:
        with path.open("rb") as file:
            digest, body = file.read(hashlib.sha256().digest_size), file.read()
    except OSError:
        return None
    if digest != _digest(key, body):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return safetensors.torch.load(body)


def _write(path: Path, key: bytes, body: bytes) -> None:
    try:
        write_bytes(path, _digest(key, body) + body)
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
                (path.parent / "locks" / entry.stem).unlink(missing_ok=True)
