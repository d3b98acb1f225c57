"""One run, from a config to a folder with a policy and a report."""

import logging
import os
import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import lightning
import torch
import yaml
from lightning.pytorch.strategies import DDPStrategy
from rich.progress import Progress

from risnet.config.run import RunConfig
from risnet.errors import InputError, SolveError
from risnet.files.disk import require_writable, write_text
from risnet.files.policies.file import find_policy, read_policy, write_policy
from risnet.files.text.documents import format_json
from risnet.memory import require_memory
from risnet.models.plans import surface_plan
from risnet.policy.spec import load_weights
from risnet.training import summary
from risnet.training.folder import Checkpoints, LocalCheckpointIO, RunFolder
from risnet.training.hardware import Place, find_place, is_same_run, require_devices, uses_cuda
from risnet.training.lockstep import Lockstep, Stopped, dismiss_children
from risnet.training.module import PolicyTraining
from risnet.training.monitor import Monitor

# Only PyTorch's own CUDA allocator raises `OutOfMemoryError`; the libraries have their own words.
_OUT_OF_MEMORY = re.compile("out of memory|_ALLOC(ATION)?_FAILED|can't allocate memory")
_IDLE_ADVICE = (
    ".*LeafSpec",
    "[GT]PU available but not used",
    "The `srun` command is",
    "`broadcast_buffers` is deprecated",
)


@dataclass(frozen=True)
class Report:
    """The figures of a finished run on unseen angles, by column and row."""

    pairs: int
    columns: dict[str, dict[str, float | None]]

    def text(self) -> str:
        """The report for a person."""
        title = f"On {self.pairs} unseen angle pairs, in the finer model:"
        return f"{title}\n\n{summary.format_summary(self.columns)}\n"


def require_feasible(config: RunConfig) -> None:
    """Raise `InputError`, before anything is built, if this machine cannot run the config."""
    settings = config.trainer
    surface_plan(config.surface, settings.batch_size)
    largest = max(settings.batch_size, settings.validation_grid[0] * settings.validation_grid[1])
    require_memory(
        config.policy.memory(config.surface, largest),
        "the network",
        "Lower policy.channels, trainer.batch_size or trainer.validation_grid.",
    )
    require_devices(settings)
    find_place(settings)


def train(config: RunConfig, path: Path, progress: Progress) -> Report | None:
    """Train in a folder, going on from its checkpoint if it holds a run of the same config.

    The hardware may differ from that run's. Of several processes only the first writes,
    and only it gets the report.

    Raises:
        KeyboardInterrupt: after Ctrl-C or SIGTERM.
        SolveError: if the run diverges or runs out of memory. The last good checkpoint stays.
    """
    require_feasible(config)
    folder = RunFolder(require_writable(path, folder=True))
    place = find_place(config.trainer)
    step = _require_free(folder, config)  # All refuse, so that none waits for the first.
    if config.start_from and not step:
        load_weights(
            config.build(), _first_weights(config)
        )  # It refuses before anything is written.
    if place.is_first:
        if step:
            progress.console.print(f"resuming at step {step}")
        write_text(folder.config, yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False))
    lightning.seed_everything(config.seed, verbose=False)
    module = PolicyTraining(config)
    if config.start_from and not step:
        load_weights(module.network, _first_weights(config))
    _fit(module, folder, step, place, progress)
    if not place.is_first:
        return None
    write_policy(folder.policy, config, module.network)

    goals = summary.unseen_goals(config, config.trainer.report_pairs)
    designs = {
        "policy": summary.policy_designs(config, module.network, goals),
        "phase gradient": summary.baseline_designs(config, goals),
    }
    report = Report(
        len(goals),
        {
            name: summary.summarize(progress.track(column, description=f"checking the {name}"))
            for name, column in designs.items()
        },
    )
    write_text(folder.path / "report.md", report.text())
    write_text(folder.path / "report.json", format_json({"pairs": report.pairs, **report.columns}))
    return report


def _first_weights(config: RunConfig) -> dict[str, torch.Tensor]:
    return read_policy(find_policy(str(config.start_from)))[1].state_dict()


def _require_free(folder: RunFolder, config: RunConfig) -> int:
    """The step to go on from, unless the folder belongs to something else."""
    stored = folder.stored_run()
    if stored and not is_same_run(stored[0], config):
        raise InputError(
            f"{folder.path}: holds a run with other settings. Choose another folder, or go on "
            f"with that run: risnet train --resume {shlex.quote(str(folder.path))}"
        )
    if folder.policy.exists() and not stored:
        raise InputError(f"{folder.policy}: would be overwritten. Choose another folder")
    return stored[1] if stored else 0


def _fit(
    module: PolicyTraining, folder: RunFolder, step: int, place: Place, progress: Progress
) -> None:
    several = module.config.trainer.processes > 1
    lockstep, monitor = Lockstep(step), Monitor(module.config, folder, progress)
    callbacks = [*[lockstep] * several, *[monitor] * place.is_first, Checkpoints(folder)]
    checkpoint = folder.checkpoint.absolute() if folder.checkpoint.is_file() else None
    with _quiet_lightning(), _restoring_kernel_choice():
        trainer = _trainer(module.config, place, callbacks)
        try:
            with lockstep.guarding(trainer) if several else nullcontext():
                trainer.fit(module, ckpt_path=checkpoint, weights_only=True)
        except SystemExit:
            raise KeyboardInterrupt from None  # Lightning answers both signals by exiting.
        except Exception as error:
            diverged = isinstance(error, SolveError) and not module.finite
            if not (diverged or isinstance(error, Stopped)):
                dismiss_children(trainer)
            elif place.is_child:
                return  # Lightning would kill a failed child's parent before that had reported.
            if isinstance(error, Stopped):
                raise KeyboardInterrupt from None
            if explanation := _explanation(error, folder):
                raise SolveError(
                    f"training stopped at step {trainer.global_step}: {explanation}"
                ) from None
            raise
        finally:
            monitor.close()


def _trainer(
    config: RunConfig, place: Place, callbacks: list[lightning.Callback]
) -> lightning.Trainer:
    settings = config.trainer
    cuda = uses_cuda(settings)
    return lightning.Trainer(
        accelerator="cuda" if cuda else "cpu",
        devices=settings.devices,
        num_nodes=settings.num_nodes,
        # The buffers are the geometry and the multiplier, which every process has already.
        strategy=DDPStrategy(broadcast_buffers=False) if settings.processes > 1 else "auto",
        plugins=[place.environment, LocalCheckpointIO()],
        deterministic="warn" if cuda else None,
        max_steps=settings.max_steps,
        max_epochs=-1,
        gradient_clip_val=settings.gradient_clip,
        callbacks=callbacks,
        # Under Slurm, Lightning would resume from any checkpoint of its own that it found here.
        default_root_dir=os.devnull,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )


def _explanation(error: Exception, folder: RunFolder) -> str | None:
    """The cause and the remedy of a failure that is no fault of the program."""
    if isinstance(error, SolveError):
        cause = str(error).rstrip(".")
        remedy = "Try a lower trainer.learning_rate, or trainer.precision=64"
    elif isinstance(error, MemoryError | torch.OutOfMemoryError) or (
        isinstance(error, RuntimeError) and _OUT_OF_MEMORY.search(str(error))
    ):
        cause = "the device ran out of memory"
        remedy = (
            "Go on with more trainer.devices or another accelerator, or start a run with a lower "
            "trainer.batch_size"
        )
    else:
        return None
    if folder.checkpoint.is_file():
        return f"{cause}. The last good checkpoint is kept in {folder.checkpoint}. {remedy}"
    return f"{cause}. No checkpoint had been written yet. {remedy}"


@contextmanager
def _restoring_kernel_choice() -> Iterator[None]:
    """Lightning's `deterministic` would outlast the run."""
    deterministic = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled():
            torch.use_deterministic_algorithms(deterministic, warn_only=warn_only)
        torch.backends.cudnn.benchmark = benchmark


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    with warnings.catch_warnings():
        for advice in _IDLE_ADVICE:
            warnings.filterwarnings("ignore", message=advice)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
