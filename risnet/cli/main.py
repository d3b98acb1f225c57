"""The entry point. It imports only the command that runs, and turns errors into exit codes."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from risnet.cli.parser import parse
from risnet.errors import InputError, RisnetWarning, SolveError
from risnet.files.disk import protecting_inputs
from risnet.progress import logging_lines

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every terminal can show ° or θ.
    options = parse(sys.argv[1:] if arguments is None else arguments)
    with warnings.catch_warnings(), protecting_inputs(), logging_lines():
        warnings.simplefilter("always", RisnetWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            import_module(f"risnet.cli.{options.command}").run(options)
        except (InputError, SolveError) as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except MemoryError:
            print("error: out of memory. Lower the size, or raise the limit", file=sys.stderr)
            return FAILED
        except BrokenPipeError:
            # The reader, such as `head`, has left. Python must not flush to it on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except KeyboardInterrupt as interruption:
            print(f"interrupted. {interruption}".strip(), file=sys.stderr)
            return INTERRUPTED
    return 0


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) in shown:
        return
    shown.add(str(message))
    print(f"warning: {message}", file=sys.stderr)
