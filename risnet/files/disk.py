"""Bounded reads and atomic writes, with errors that name the file."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from risnet.errors import InputError

PathLike = str | os.PathLike[str]

_CHUNK = 2**20
_inputs: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)


def as_path(path: PathLike) -> Path:
    """A path with `~` expanded."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises on an unknown user


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file that has been read can be written, under any of its names."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: PathLike) -> None:
    """Count a file as read, for `protecting_inputs`."""
    if (inputs := _inputs.get()) is not None and (identity := _identity(as_path(path))):
        inputs.add(identity)


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        if path.is_file() and (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    note_input(path := as_path(path))
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                # A read allocates all that it asks for, and a pipe does not say how much it has.
                parts = [file.read(size + 1)]
                while parts[-1] and sum(map(len, parts)) <= limit:
                    parts.append(file.read(_CHUNK))
            data = b"".join(filter(None, parts))
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB for such a file")


def require_writable(path: PathLike, *, folder: bool = False) -> Path:
    """Check, before any long work, that a file or a folder can be made at `path`."""
    path = as_path(path)
    try:
        if path.exists() and path.is_dir() != folder:
            wanted, found = ("folder", "file") if folder else ("file", "folder")
            raise InputError(f"{path}: is a {found}. Give the name of a {wanted}")
        nearest = next(p for p in (path.absolute(), *path.absolute().parents) if p.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if _identity(path) in (_inputs.get() or ()):
        raise InputError(f"{path}: is one of this command's own inputs. Name another output")
    if nearest != path.absolute() and not nearest.is_dir():
        raise InputError(f"{path}: cannot be written, since {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")
    return path


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failed write into an `InputError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block finishes."""
    path = require_writable(path).resolve()
    scratch = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            if path.is_file():
                shutil.copymode(path, scratch)
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a whole file or leave the old one as it was."""
    path = require_writable(path)
    if path.exists() and not path.is_file():
        path.write_bytes(data)  # A pipe or a device must not be replaced.
        return
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_text(path: PathLike, text: str) -> None:
    """`write_bytes` in UTF-8."""
    write_bytes(path, text.encode(errors="backslashreplace"))
