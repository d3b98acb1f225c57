"""Several processes start at the same step and stop at the same step.

Lightning's SIGTERM handler broadcasts from wherever the signal finds a process. That pairs with
whichever exchange the others are in, and the run hangs or aborts. Here a signal only sets a flag,
which the processes share after each step.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning

from risnet.errors import InputError

GRACE_S = 20.0
"""How long a signalled process waits for the others. Slurm kills after 30 s by default."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_INTERRUPTED = 130


class Stopped(Exception):
    """Raised in every process after the step in which any of them got a signal."""


class Lockstep(lightning.Callback):
    """Must come before any callback that only some processes have."""

    def __init__(self, first_step: int) -> None:
        self.first_step = first_step
        self.signalled = False

    def setup(self, trainer: lightning.Trainer, pl_module: Any, stage: str) -> None:
        agrees = trainer.strategy.broadcast(self.first_step) == self.first_step
        if not trainer.strategy.reduce_boolean_decision(agrees):
            raise InputError(
                "the processes do not see the same checkpoint. Put the run's folder on a shared "
                "file system"
            )

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        module.require_finite()  # The loss is shared, so all raise or none does.
        if trainer.strategy.reduce_boolean_decision(self.signalled, all=False):
            raise Stopped

    @contextmanager
    def guarding(self, trainer: lightning.Trainer) -> Iterator[None]:
        """Take over the signals while `trainer` fits."""
        # Lightning has no setting that turns its handler off.
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        # Python runs no handler while it waits for another process, but it does write here.
        reader, writer = socket.socketpair()
        writer.setblocking(False)
        finished = threading.Event()
        threading.Thread(target=_watch, args=(reader, finished, trainer), daemon=True).start()
        descriptor = signal.set_wakeup_fd(writer.fileno())
        handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        try:
            yield
        finally:
            finished.set()
            for number, handler in handlers.items():
                signal.signal(number, handler)
            signal.set_wakeup_fd(descriptor)
            writer.close()

    def _note(self, *_: Any) -> None:
        self.signalled = True


def dismiss_children(trainer: lightning.Trainer) -> None:
    """Send SIGTERM to the processes that this one started, which would wait for it for long."""
    if trainer.strategy.launcher is not None:
        trainer.strategy.launcher.kill(signal.SIGTERM)


def _watch(reader: socket.socket, finished: threading.Event, trainer: lightning.Trainer) -> None:
    with reader:
        while number := reader.recv(1):
            if number[0] in _SIGNALS and not finished.wait(GRACE_S):
                message = f"interrupted. The processes did not stop together within {GRACE_S:g} s"
                print(message, file=sys.stderr, flush=True)
                dismiss_children(trainer)
                os._exit(_INTERRUPTED)
