"""One run, from a config to a folder with a policy and a report."""

import logging
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import lightning
import torch
import yaml
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities import rank_zero_only
from rich.progress import Progress

from risnet.config.run import RunConfig
from risnet.errors import InputError, SolveError
from risnet.files.disk import require_writable, write_text
from risnet.files.policies.file import write_policy
from risnet.files.text.documents import format_json
from risnet.memory import require_memory
from risnet.surface.plans import surface_plan
from risnet.training import summary
from risnet.training.folder import Checkpoints, RunFolder
from risnet.training.module import PolicyTraining
from risnet.training.monitor import Monitor


@dataclass(frozen=True)
class Report:
    """The figures of a finished run on unseen angles, by column and row."""

    pairs: int
    columns: dict[str, dict[str, float | None]]

    def text(self) -> str:
        """The report for a person."""
        title = f"On {self.pairs} unseen angle pairs, in the finer model:"
        return f"{title}\n\n{summary.format_summary(self.columns)}\n"


def is_first_process() -> bool:
    """Whether this is rank 0, which is also known before the processes have met."""
    return getattr(rank_zero_only, "rank", 0) == 0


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
    if settings.accelerator in ("cuda", "gpu") and not torch.cuda.is_available():
        raise InputError("accelerator: PyTorch finds no CUDA device here. Use accelerator=auto")
    if settings.accelerator != "cpu" and 0 < torch.cuda.device_count() < settings.devices:
        raise InputError(
            f"trainer.devices is {settings.devices}, but there are {torch.cuda.device_count()} "
            "CUDA devices. Lower it, or use accelerator=cpu"
        )


def train(config: RunConfig, path: Path, progress: Progress) -> Report | None:
    """Train in a folder, going on from its checkpoint if it holds a run of the same config.

    Of several processes only the first writes, and only it gets the report.

    Raises:
        KeyboardInterrupt: after Ctrl-C or SIGTERM.
        SolveError: if the run diverges. The last good checkpoint stays.
    """
    require_feasible(config)
    folder = RunFolder(require_writable(path, folder=True))
    if is_first_process():
        _claim(folder, config, progress)
    lightning.seed_everything(config.seed, verbose=False)
    module = PolicyTraining(config)
    _fit(module, folder, progress)
    if not is_first_process():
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


def _claim(folder: RunFolder, config: RunConfig, progress: Progress) -> None:
    stored = folder.stored_run()
    if stored and stored[0] != config:
        raise InputError(
            f"{folder.path}: holds a run with other settings. Choose another folder, or go on "
            f"with that run: risnet train --resume {shlex.quote(str(folder.path))}"
        )
    if folder.policy.exists() and not stored:
        raise InputError(f"{folder.policy}: would be overwritten. Choose another folder")
    if stored and stored[1]:
        progress.console.print(f"resuming at step {stored[1]}")
    values = config.model_dump(mode="json")
    write_text(folder.config, yaml.safe_dump(values, sort_keys=False))


def _fit(module: PolicyTraining, folder: RunFolder, progress: Progress) -> None:
    settings = module.config.trainer
    monitor = Monitor(module.config, folder, progress)
    # Lightning's own `auto` would take Apple's MPS, which has no complex LU factorisation.
    cuda = settings.accelerator != "cpu" and torch.cuda.is_available()
    with _quiet_lightning():
        trainer = lightning.Trainer(
            accelerator="cuda" if cuda else "cpu",
            devices=settings.devices,
            num_nodes=settings.num_nodes,
            # The buffers are the geometry and the multiplier, which every process has already.
            strategy=DDPStrategy(broadcast_buffers=False) if settings.processes > 1 else "auto",
            max_steps=settings.max_steps,
            max_epochs=-1,
            gradient_clip_val=settings.gradient_clip,
            callbacks=[*[monitor] * is_first_process(), Checkpoints(folder)],
            default_root_dir=folder.path,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        checkpoint = folder.checkpoint if folder.checkpoint.is_file() else None
        try:
            trainer.fit(module, ckpt_path=checkpoint, weights_only=True)
        except SystemExit:
            raise KeyboardInterrupt from None  # Lightning answers both signals by exiting.
        except SolveError as error:
            kept = (
                f"The last good checkpoint is kept in {folder.checkpoint}"
                if folder.checkpoint.is_file()
                else "No checkpoint had been written yet"
            )
            raise SolveError(
                f"training stopped at step {trainer.global_step}: {str(error).rstrip('.')}. "
                f"{kept}. Try a lower trainer.learning_rate, or trainer.precision=64"
            ) from None
        finally:
            monitor.close()


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*LeafSpec.*")
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
