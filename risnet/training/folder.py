"""The files of one run, and its checkpoint format."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightning
import torch
import yaml
from lightning.pytorch.plugins import CheckpointIO

from risnet.config.run import RunConfig
from risnet.errors import InputError, SolveError
from risnet.files.disk import PathLike, write_bytes
from risnet.files.policies.file import FILE_NAME
from risnet.files.text.documents import oldest_version, open_document
from risnet.training.module import PolicyTraining

FORMAT = "risnet-checkpoint"
VERSION = 3
"""A run that version 2 can hold is written as that, which earlier releases resume."""


@dataclass(frozen=True)
class RunFolder:
    """Where a run keeps each of its files."""

    path: Path

    @property
    def policy(self) -> Path:
        return self.path / FILE_NAME

    @property
    def config(self) -> Path:
        return self.path / "config.yaml"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoints" / "last.ckpt"

    @property
    def tensorboard(self) -> Path:
        return self.path / "tensorboard"

    def stored_run(self) -> tuple[RunConfig, int] | None:
        """The config and the step of the run in this folder, or None if it holds no run."""
        if self.checkpoint.is_file():
            return self._read_checkpoint()
        if not self.config.is_file():
            return None
        try:
            values = yaml.safe_load(self.config.read_bytes())
        except yaml.YAMLError as error:
            raise InputError(f"{self.config}: is damaged: {error}") from None
        return RunConfig.parse(values, str(self.config)), 0

    def _read_checkpoint(self) -> tuple[RunConfig, int]:
        try:
            stored = torch.load(self.checkpoint, map_location="cpu", weights_only=True)
            header, step = stored["risnet"], stored["global_step"]
        except Exception:  # A damaged archive fails in many different ways.
            raise InputError(
                f"{self.checkpoint}: is damaged or not a risnet checkpoint. Restore it, or "
                "delete it to train from the start"
            ) from None
        values = open_document(header, FORMAT, VERSION, self.checkpoint).get("config")
        return RunConfig.parse(values, str(self.checkpoint)), step


class LocalCheckpointIO(CheckpointIO):
    """Takes a path as a path. Lightning's own reads `http…` as a URL and `a::b` as a chain."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: PathLike, storage_options: Any = None
    ) -> None:
        data = io.BytesIO()
        torch.save(checkpoint, data)
        write_bytes(path, data.getvalue())

    def load_checkpoint(
        self, path: PathLike, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        return torch.load(path, map_location="cpu", weights_only=True)

    def remove_checkpoint(self, path: PathLike) -> None:
        Path(path).unlink(missing_ok=True)


class Checkpoints(lightning.Callback):
    """Replaces the checkpoint after each epoch, atomically and only with a healthy state."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        assert isinstance(module, PolicyTraining)
        module.require_finite()
        if not all(value.isfinite().all() for value in module.state_dict().values()):
            raise SolveError("the loss is not finite: its gradient has spoiled the weights")
        # Every process must take part, though only the first writes.
        trainer.save_checkpoint(self.folder.checkpoint, weights_only=False)

    def on_save_checkpoint(
        self, trainer: lightning.Trainer, module: Any, checkpoint: dict[str, Any]
    ) -> None:
        config = module.config.model_dump(mode="json")
        version = max(2, oldest_version(config["surface"] | config))
        checkpoint["risnet"] = {"format": FORMAT, "version": version, "config": config}
