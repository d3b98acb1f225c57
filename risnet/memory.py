"""Refuse a problem that cannot fit, before anything is allocated for it."""

from pathlib import Path

import psutil

from risnet.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    available = psutil.virtual_memory().available
    for name in _CONTAINER_LIMITS:
        try:
            available = min(available, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return available


def require_memory(needed: float, problem: str, remedy: str) -> None:
    """Raise `InputError` if `problem` needs more than the available bytes."""
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{problem} is too large: it needs about {needed / 1e9:.3g} GB of memory and "
            f"{available / 1e9:.3g} GB is available. {remedy}"
        )
