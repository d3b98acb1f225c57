"""`risnet train`."""

import os
import re
import shlex
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from rich.progress import Progress

from risnet.cli.output import print_caveat
from risnet.cli.parser import settings
from risnet.config.composition import (
    CONFIG_FOLDER,
    CONFIG_NAME,
    FOLDER_KEYS,
    compose,
    explained,
    quote_path,
    quoted,
    spelled_out,
    validate,
)
from risnet.config.run import RunConfig
from risnet.errors import InputError, SolveError
from risnet.files.disk import as_path, require_writable
from risnet.progress import progress_bar
from risnet.training.folder import RunFolder
from risnet.training.hardware import HARDWARE_KEYS, find_place, fitted
from risnet.training.run import Report, require_feasible, train

_NO_DDP_SWEEP = "--multirun cannot start several processes for a run. Leave out trainer=ddp"


def run(options: Namespace) -> None:
    """Start a run through Hydra, or go on with a stored one."""
    if options.resume is not None:
        _resume(options.resume, settings(options) + ["--from"] * bool(options.start))
        return
    words = spelled_out(settings(options))
    if options.start is not None:
        words.append(f"start_from={options.start}")
    sweep = any(word in ("-m", "--multirun", "hydra.mode=MULTIRUN") for word in words)
    for key, _, folder in (word.partition("=") for word in words):
        if key in FOLDER_KEYS and not any(mark in folder for mark in "$'\""):
            require_writable(folder, folder=True)
    if options.out is not None:
        if "${" not in options.out:
            require_writable(options.out, folder=True)
        words.insert(0, f"{FOLDER_KEYS[sweep]}={quoted(options.out)}")
    # Hydra's parser wants its flags before all the overrides or after them.
    overrides = [word for word in words if re.match("~[^/]|[^-].*=", word)]
    flags = [word for word in words if word not in overrides]
    words = [quote_path(word, sweep=sweep) for word in overrides] + flags
    # Hydra makes the folder before it calls the job, so bad settings must stop here.
    if sweep and "trainer=ddp" in words:
        raise InputError(_NO_DDP_SWEEP)
    if not sweep and not any(word.startswith("-") for word in words):
        require_feasible(compose(words))
    command_line = sys.argv
    trials = _Trials()
    failures: list[Exception] = []

    def job(config: DictConfig) -> float | None:
        sys.argv = command_line
        chosen, running = validate(config), HydraConfig.get()
        path = Path(running.runtime.output_dir)
        if running.mode != RunMode.MULTIRUN:
            try:
                _train(chosen, path)
            except (InputError, SolveError) as error:
                failures.append(error)  # Hydra would put a line of its own before the message.
            return None
        if chosen.trainer.processes > 1:
            raise InputError(_NO_DDP_SWEEP)
        return trials.run(chosen, path, running.runtime.choices["hydra/sweeper"])

    with explained(), _hydra_command_line(words):
        hydra.main(str(CONFIG_FOLDER), CONFIG_NAME, version_base="1.3")(job)()
    if failures:
        raise failures[0]
    trials.require_success()


class _Trials:
    """The runs of a sweep, which goes on after one has failed."""

    def __init__(self) -> None:
        self.count = 0
        self.failed: list[str] = []
        self.is_search = False

    def run(self, config: RunConfig, path: Path, sweeper: str) -> float | None:
        """A run's score. A failure scores 0, which steers a search away from its settings."""
        self.count += 1
        self.is_search = sweeper != "basic"
        try:
            report = _train(config, path)
        except SolveError as error:
            self.failed.append(_shown(path))
            print(f"warning: {_shown(path)} failed: {error}", file=sys.stderr)
            return 0.0
        return report.columns["policy"]["efficiency, mean"] if report else None

    def require_success(self) -> None:
        """A search needs one finished run, and a plain sweep all that were asked for."""
        if self.failed and (not self.is_search or len(self.failed) == self.count):
            names = ", ".join(self.failed)
            raise SolveError(f"{len(self.failed)} of {self.count} runs failed: {names}")


def _resume(folder: str, overrides: Sequence[str]) -> None:
    chosen = _hardware(overrides)
    path = as_path(folder)
    stored = RunFolder(path).stored_run()
    if stored is None:
        raise InputError(f"{path}: holds no run to resume. Give a folder that `train` made")
    _train(fitted(stored[0], chosen), path)


def _hardware(overrides: Sequence[str]) -> dict[str, Any]:
    """The trainer's settings that may change when a run is resumed."""
    keys = {"accelerator": "accelerator"} | {f"trainer.{key}": key for key in HARDWARE_KEYS}
    chosen: dict[str, Any] = {}
    refused = []
    for word in overrides:
        key, _, value = word.partition("=")
        if key in keys:
            chosen[keys[key]] = int(value) if value.isdecimal() else value
        else:
            refused.append(word)
    if refused:
        raise InputError(
            "--resume uses the run's own settings, but for accelerator, trainer.devices and "
            f"trainer.num_nodes. Leave out {' '.join(refused)}"
        )
    return chosen


def _train(config: RunConfig, path: Path) -> Report | None:
    if not find_place(config.trainer).is_first:
        train(config, path, Progress(disable=True))
        with suppress(OSError):
            path.rmdir()  # Without --out, Hydra has made an empty folder for this process too.
        return None
    folder = _shown(path)
    watch = f"{_program('tensorboard')} --logdir {folder}"
    print(f"Training in {folder}. Watch it with: {watch}", file=sys.stderr)
    try:
        with progress_bar() as progress, _restartable():
            report = train(config, path, progress)
    except KeyboardInterrupt:
        resume = f"{_program('risnet')} train --resume {folder}"
        raise KeyboardInterrupt(f"Go on with: {resume}") from None
    assert report is not None
    goal = config.example_flags()
    print(f"\n{report.text()}")
    print_caveat(config.surface)
    print("Next:")
    print(
        f"  {_program('risnet')} infer --policy {folder} {goal} --out design.json --plot design.png"
    )
    print(f"  {watch}")
    return report


@contextmanager
def _restartable() -> Iterator[None]:
    """Lightning starts further processes by the main module's name, which a Windows launcher and a
    zipapp do not have. They run this command, so the package's own can stand for them."""
    main = sys.modules["__main__"]
    own = getattr(main, "__spec__", None)
    if own and own.name == "__main__":
        main.__spec__ = find_spec("risnet.__main__")
    try:
        yield
    finally:
        main.__spec__ = own


@contextmanager
def _hydra_command_line(words: Sequence[str]) -> Iterator[None]:
    """Hydra reads `sys.argv` itself, and without HYDRA_FULL_ERROR it exits on any error."""
    arguments, environment = sys.argv, dict(os.environ)
    sys.argv = ["risnet train", *words]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        sys.argv = arguments
        os.environ.clear()
        os.environ.update(environment)


def _shown(path: Path) -> str:
    """A path as it would be typed here."""
    path = path.absolute()
    short = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return shlex.quote(short.as_posix())


def _program(name: str) -> str:
    """A command of this environment as it would be typed, whether or not that is activated."""
    ours = shutil.which(name, path=Path(sys.executable).parent)
    return name if ours in (None, shutil.which(name)) else _shown(Path(str(ours)))
