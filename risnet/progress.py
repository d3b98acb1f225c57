"""Progress of long work on standard error: bars on a terminal, and lines in a command's log."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Item = TypeVar("Item")

LINE_SECONDS = 5.0
"""The least time between two lines of a log."""

_last_line: ContextVar[list[float] | None] = ContextVar("last line", default=None)


@cache
def _console() -> Console:
    # A notebook's shell poses as a terminal, but keeps every frame of a bar.
    terminal = False if "JPY_PARENT_PID" in os.environ else None
    plain: dict[str, Any] = {"highlight": False, "markup": False, "soft_wrap": True}
    return Console(stderr=True, force_terminal=terminal, force_jupyter=False, **plain)


def progress_bar(*, transient: bool = False) -> Progress:
    """A display that any others stack under."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=_console(), redirect_stdout=False, transient=transient)


@contextmanager
def logging_lines() -> Iterator[None]:
    """Within this block, work is also reported where standard error is no terminal."""
    token = _last_line.set([time.monotonic()])
    try:
        yield
    finally:
        _last_line.reset(token)


@contextmanager
def task(name: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Work of `total` steps, if that is known. Call the result after each."""
    if _console().is_terminal:
        with progress_bar(transient=True) as bar:
            own = bar.add_task(name, total=total)
            yield lambda: bar.advance(own)
        return
    done = -1

    def advance() -> None:
        nonlocal done
        done, last = done + 1, _last_line.get()
        if last and done != total and time.monotonic() - last[0] >= LINE_SECONDS:
            _console().print(f"{name}: {done} of {total} done" if total else name)
            last[0] = time.monotonic()

    advance()
    yield advance


def steps(items: Iterable[Item], name: str, total: int | None = None) -> Iterator[Item]:
    """The items, each as one step of a task."""
    with task(name, len(items) if isinstance(items, Sized) else total) as advance:
        for item in items:
            yield item
            advance()
