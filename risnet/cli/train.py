"""`risnet train`."""

import os
import shlex
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from rich.progress import Progress

from risnet.cli.output import print_caveat, progress_bar
from risnet.cli.parser import settings
from risnet.config.composition import (
    CONFIG_FOLDER,
    CONFIG_NAME,
    compose,
    explained,
    quote_path,
    validate,
)
from risnet.config.run import RunConfig
from risnet.errors import InputError
from risnet.files.disk import as_path, require_writable
from risnet.training.folder import RunFolder
from risnet.training.run import Report, is_first_process, require_feasible, train

_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_NO_DDP_SWEEP = "--multirun cannot start several processes for a run. Leave out trainer=ddp"


def run(options: Namespace) -> None:
    """Start a run through Hydra, or go on with a stored one."""
    if options.resume is not None:
        _resume(options.resume, settings(options))
        return
    words = settings(options)
    sweep = any(word in ("-m", "--multirun", "hydra.mode=MULTIRUN") for word in words)
    if options.out is not None:
        words.insert(0, f"{_FOLDER_KEYS[sweep]}={options.out}")
    for key, _, folder in (word.partition("=") for word in words):
        if key in _FOLDER_KEYS and not any(mark in folder for mark in "$'\""):
            require_writable(folder, folder=True)
    # Hydra's parser wants its flags before all the overrides or after them.
    flags = [word for word in words if word in ("-m", "--multirun")]
    words = flags + [quote_path(word) for word in words if word not in flags]
    # Hydra makes the folder before it calls the job, so bad settings must stop here.
    if sweep and "trainer=ddp" in words:
        raise InputError(_NO_DDP_SWEEP)
    if not sweep and not any(word.startswith("-") for word in words):
        require_feasible(compose(words))
    command_line = sys.argv

    def job(config: DictConfig) -> float | None:
        sys.argv = command_line
        chosen, running = validate(config), HydraConfig.get()
        if running.mode == RunMode.MULTIRUN and chosen.trainer.processes > 1:
            raise InputError(_NO_DDP_SWEEP)
        report = _train(chosen, Path(running.runtime.output_dir))
        return report.columns["policy"]["efficiency, mean"] if report else None

    with explained(), _hydra_command_line(words):
        hydra.main(str(CONFIG_FOLDER), CONFIG_NAME, version_base="1.3")(job)()


def _resume(folder: str, overrides: Sequence[str]) -> None:
    if overrides:
        raise InputError(f"--resume uses the run's own settings. Leave out {' '.join(overrides)}")
    path = as_path(folder)
    stored = RunFolder(path).stored_run()
    if stored is None:
        raise InputError(f"{path}: holds no run to resume. Give a folder that `train` made")
    _train(stored[0], path)


def _train(config: RunConfig, path: Path) -> Report | None:
    if not is_first_process():
        return train(config, path, Progress(disable=True))
    folder = _shown(path)
    watch = f"{_program('tensorboard')} --logdir {folder}"
    print(f"Training in {folder}. Watch it with: {watch}", file=sys.stderr)
    try:
        with progress_bar() as progress:
            report = train(config, path, progress)
    except KeyboardInterrupt:
        resume = f"{_program('risnet')} train --resume {folder}"
        raise KeyboardInterrupt(f"Go on with: {resume}") from None
    assert report is not None
    low, high = config.angles.target_deg
    goal = f"--target {low + 0.75 * (high - low):g}"
    low, high = config.angles.incidence_deg
    goal += "" if low <= 0 <= high else f" --incidence {(low + high) / 2:g}"
    if config.protected:
        goal += f" --null {config.protected.range_deg[0] / 2:g}"
    print(f"\n{report.text()}")
    print_caveat(config.surface)
    print("Next:")
    print(
        f"  {_program('risnet')} infer --policy {folder} {goal} --out design.json --plot design.png"
    )
    print(f"  {watch}")
    return report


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
