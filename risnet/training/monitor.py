"""The progress bar and the TensorBoard events of a run."""

from collections.abc import Mapping
from typing import Any

import lightning
import numpy as np
from rich.progress import Progress, TaskID
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from risnet.config.run import RunConfig
from risnet.evaluation.metrics import format_level
from risnet.training.folder import RunFolder
from risnet.training.module import PolicyTraining
from risnet.training.validation import Validation

_EFFICIENCY = "validation/efficiency (mean)"
_FLOQUET = "validation/floquet_db (median)"


class Monitor(lightning.Callback):
    """Writes the policy and the phase gradient as two runs, so that their curves share charts."""

    def __init__(self, config: RunConfig, folder: RunFolder, progress: Progress) -> None:
        self.config = config
        self.folder = folder
        self.progress = progress
        self.writers: list[SummaryWriter] = []
        self.task = TaskID(0)

    def on_train_start(self, trainer: lightning.Trainer, module: Any) -> None:
        step, total = trainer.global_step, self.config.trainer.max_steps
        self.task = self.progress.add_task("training", total=total, completed=step)
        self.validation = Validation(self.config)
        # Events after the checkpoint belong to steps that are about to be taken again.
        self.writers = [
            SummaryWriter(self.folder.tensorboard / name, purge_step=step + 1 if step else 0)
            for name in ("policy", "phase_gradient")
        ]
        values = _flatten(self.config.model_dump(mode="json"))
        for summary in hparams(values, dict.fromkeys((_EFFICIENCY, _FLOQUET), 0.0)):
            self.writers[0]._get_file_writer().add_summary(summary)
        if step == 0:
            self._validate(module, 0)

    def on_train_batch_end(
        self, trainer: lightning.Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        step, settings = trainer.global_step, self.config.trainer
        self.progress.update(self.task, completed=step)
        last = step == settings.max_steps
        if last or step % settings.log_every == 0:
            module.require_finite()
            for name, value in {
                **module.latest,
                "multiplier": module.lagrangian.multiplier,
            }.items():
                self.writers[0].add_scalar(f"training/{name}", float(value), step)
        if last or step % settings.validate_every == 0:
            self._validate(module, step)

    def close(self) -> None:
        """Write what is pending."""
        for writer in self.writers:
            writer.close()

    def _validate(self, module: PolicyTraining, step: int) -> None:
        module.require_finite()
        snapshot = self.validation.snapshot(module.network)
        for tag, figure in self.validation.pictures(snapshot):
            figure.canvas.draw()
            pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]  # type: ignore[attr-defined]
            self.writers[0].add_image(tag, pixels, step, dataformats="HWC")
        ours = snapshot.scalars | self.validation.model_gap(snapshot)
        theirs = self.validation.baseline.scalars
        for writer, scalars in zip(self.writers, (ours, theirs), strict=True):
            for tag, value in scalars.items():
                writer.add_scalar(tag, value, step)
            writer.flush()
        self.progress.console.print(
            f"step {step:>5}: efficiency {ours[_EFFICIENCY]:.3f}, "
            f"Floquet {format_level(ours.get(_FLOQUET), ' dB')}"
        )


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if isinstance(value, int | float | str) else str(value)
    return flat
