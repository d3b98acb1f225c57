"""A whole network in one `.npz`, and how designs and policies refer to that file."""

import hashlib
import io
import os
import warnings
import zipfile
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from risnet.errors import InputError, RisnetWarning
from risnet.files.columns import pack
from risnet.files.disk import PathLike, as_path, read_bytes, write_bytes
from risnet.files.networks.data import KEYS, NetworkData
from risnet.files.text.documents import open_document

FORMAT = "risnet-network"
VERSION = 1
MOST_BYTES = 2 * 2**30
"""The largest size of the file, and of its arrays once unpacked."""


def read_archive(path: PathLike) -> NetworkData:
    """Read a network. Its `format` and `version` may be left out."""
    arrays = _arrays(read_bytes(path, MOST_BYTES), path)
    header = {key: arrays.pop(key).tolist() for key in ("format", "version") if key in arrays}
    open_document({"format": FORMAT, "version": 1} | header, FORMAT, VERSION, path)
    network = NetworkData.checked(arrays, path)
    if unknown := sorted(arrays.keys() - KEYS):
        message = f"{path}: passed over the unknown keys {', '.join(unknown):.200}"
        warnings.warn(message, RisnetWarning, stacklevel=2)
    return network


def write_archive(path: PathLike, network: NetworkData) -> None:
    """Write a network atomically."""
    arrays = {key: getattr(network, key) for key in KEYS}
    write_bytes(path, pack({"format": FORMAT, "version": VERSION} | arrays, "npz"))


def digest(path: PathLike) -> str:
    """The SHA-256 of a file."""
    return hashlib.sha256(read_bytes(path, MOST_BYTES)).hexdigest()


@lru_cache(maxsize=4)
def held_network(path: str, sha256: str) -> NetworkData:
    """The network that a panel names, read once."""
    return read_archive(_find([Path(path)], sha256))


def made_portable(values: dict[str, Any], holder: PathLike) -> dict[str, Any]:
    """A panel's settings, with any network's path as seen from the file that will hold them."""
    if not (named := values.get("network")):
        return values
    try:
        path = Path(os.path.relpath(named["path"], as_path(holder).resolve().parent)).as_posix()
    except ValueError:  # It lies on another drive.
        return values
    return values | {"network": named | {"path": path, "absolute_path": named["path"]}}


def located(values: Any, holder: PathLike) -> Any:
    """Undo `made_portable`. Failing both paths, a file of that name beside the holder serves."""
    named = values.get("network") if isinstance(values, dict) else None
    if not (isinstance(named, dict) and isinstance(named.get("path"), str)):
        return values
    folder, kept = as_path(holder).resolve().parent, dict(named)
    paths = named["path"], kept.pop("absolute_path", None), PureWindowsPath(named["path"]).name
    try:
        found = _find(
            [folder / as_path(path) for path in paths if isinstance(path, str)], kept.get("sha256")
        )
    except InputError as error:
        raise InputError(f"{holder}: {error}") from None
    return values | {"network": kept | {"path": str(found)}}


def _find(candidates: list[Path], sha256: object) -> Path:
    present = [path for path in candidates if os.path.isfile(path)]  # noqa: PTH113 - never raises
    for path in present:
        if sha256 is None or digest(path) == sha256:
            return path.resolve()
    if present:
        raise InputError(
            f"the network {present[0].resolve()} has changed since this was made. Restore that "
            "file, or start again from the new one"
        )
    beside = ", or beside this file" * (len(candidates) > 1)
    raise InputError(
        f"the network {os.path.normpath(candidates[0])} is missing. Put it there{beside}"
    )


def _arrays(data: bytes, path: PathLike) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= MOST_BYTES:
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                return {key: np.asarray(arrays[key]) for key in arrays.files}
    except Exception as cause:  # A damaged archive fails in many different ways.
        raise InputError(
            f"{path}: is damaged, or not an .npz of plain arrays ({cause!s:.80}). "
            "`risnet network` makes one from a Touchstone file"
        ) from None
    raise InputError(f"{path}: unpacks to more than the limit of {MOST_BYTES / 2**30:g} GiB")
