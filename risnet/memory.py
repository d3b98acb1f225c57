"""Refuse a problem that cannot fit, before anything is allocated for it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from risnet.errors import InputError

GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_memory() -> int:
    """Bytes that this process can still take, within every limit that is set on it."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    room += [limit - used.rss for limit in (*_group_limits(), *_job_limits())]
    if hasattr(process, "rlimit"):
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(0, min(room))


@cache
def _group_limits() -> list[int]:
    """The memory limits of this process's control groups, as containers and Slurm set them."""
    folders, limits = [Path()], []
    with suppress(OSError):
        own = [Path(line.split(":")[-1].lstrip("/")) for line in OWN_GROUPS.read_text().split()]
        folders += [folder for path in own for folder in (path, *path.parents)]
    for folder in set(folders):
        for name in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((GROUPS / name).read_text()))
    return limits


def _job_limits() -> list[int]:
    """Slurm states a job's in MiB, also where it enforces that without a control group."""
    node, each, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [size << 20 for size in (node or each * cpus,) if size]


def require_memory(needed: float, problem: str, remedy: str) -> None:
    """Raise `InputError` if `problem` needs more than the available bytes."""
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{problem} is too large: it needs about {needed / 1e9:.3g} GB of memory and "
            f"{available / 1e9:.3g} GB is available. {remedy}"
        )
