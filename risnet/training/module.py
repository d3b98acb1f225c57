"""The LightningModule: draw angles, solve the graph, step the network and the multiplier."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, nn

from risnet.config.run import RunConfig
from risnet.description.geometry import Surface
from risnet.description.goal import Goal
from risnet.description.sheets import Cells
from risnet.errors import SolveError
from risnet.evaluation.response import Response, respond
from risnet.models.physics import PanelPhysics
from risnet.policy.spec import Attempt
from risnet.synthesis.objective import Lagrangian
from risnet.training.muon import MuonAdamW

_BOARDS, _BOARD_STRIDE = 5, 2
_WARM_UP = 0.05
_BETAS = (0.9, 0.98)


class PolicyTraining(lightning.LightningModule):
    """Learns from the physics alone.

    The angles and the learning rate are functions of the seed and the step, so a resumed run
    takes exactly the steps of an unbroken one, and any number of processes take those of one.

    Attributes:
        latest: the last step's means over all processes.
    """

    finite: Tensor

    def __init__(self, config: RunConfig) -> None:
        super().__init__()
        self.config = config
        self.network = config.build()
        precision = torch.float64 if config.trainer.precision == 64 else torch.float32
        self.sizes = [config, *map(config.resized, config.trainer.other_cells)]
        self.panels = nn.ModuleList(
            PanelPhysics(board, config.cell).to(precision)
            for size in self.sizes
            for board in config.tolerance.boards(size.surface, _BOARDS)
        )
        self.lagrangian = Lagrangian(config.objective)
        self.latest: dict[str, Tensor] = {}
        self.register_buffer("finite", torch.tensor(True), persistent=False)

    @property
    def physics(self) -> Any:
        """This step's `SurfaceModel`. Sizes, and boards of several permittivities, take turns."""
        rounds, size = divmod(self.global_step, len(self.sizes))
        boards = len(self.panels) // len(self.sizes)
        return self.panels[size * boards + rounds * _BOARD_STRIDE % boards].model

    def goals(self, step: int) -> Goal:
        """This process's share of a step's batch."""
        goals = self.config.draw(self.config.trainer.batch_size, self._generator(step))
        return goals[self._share].to(self.physics.wavelengths)

    def training_step(self, batch: object, batch_idx: int) -> Tensor:
        goals = self.goals(self.global_step)
        start, end = self.config.trainer.hardening
        hardness = min(max((self._done() - start) / max(end - start, 1e-9), 0.0), 1.0)
        noise = self._generator(self.global_step, 1 + self.global_rank)
        lots = torch.rand(
            self.config.trainer.batch_size,
            generator=self._generator(self.global_step, 0, 1),
            device=self.device,
        )
        progress = self._done(), hardness
        spec = self.sizes[self.global_step % len(self.sizes)]
        with _driving(self.network, spec.surface):
            attempt = spec.explore(self.network, goals, progress, lots[self._share], noise)
            loss, response = self._loss(attempt, goals, noise)
        means = {
            "loss": loss,
            "efficiency": response.efficiency.mean(),
            "power_ratio": response.power_ratio.mean(),
            "violation": self.config.objective.violation(response.power_ratio).mean(),
        }
        shared = self.trainer.strategy.reduce(torch.stack(list(means.values())).detach())
        self.latest = dict(zip(means, shared, strict=True))
        self.finite &= self.latest["loss"].isfinite()
        if self.device.type == "cpu":
            self.require_finite()
        return loss

    def _loss(
        self, attempt: Attempt, goals: Goal, noise: torch.Generator
    ) -> tuple[Tensor, Response]:
        sheet = attempt.sheet
        if isinstance(sheet, Cells):
            sheet = self.config.tolerance.scatter(
                sheet, self.config.cell, self.config.surface, noise
            )
        response = respond(self.physics, sheet, goals)
        return self.lagrangian(response).mean() + attempt.lesson(response), response

    def require_finite(self) -> None:
        """Raise `SolveError` if any loss so far was not finite. On CUDA this synchronises."""
        if not self.finite:
            raise SolveError("the loss is not finite")

    def on_train_batch_start(self, batch: object, batch_idx: int) -> None:
        settings, done = self.config.trainer, self._done()
        rate = settings.learning_rate * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = rate

    def on_train_batch_end(self, outputs: object, batch: object, batch_idx: int) -> None:
        self.lagrangian.ascend(self.latest["violation"])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        trainer = self.config.trainer
        settings: dict[str, Any] = {"betas": _BETAS, "weight_decay": trainer.weight_decay}
        if trainer.optimizer == "muon":
            return MuonAdamW(self.network, fused=True, **settings)
        return torch.optim.AdamW(self.network.parameters(), fused=True, **settings)

    def train_dataloader(self) -> range:
        # There is no data. An epoch is the stretch between two checkpoints.
        return range(self.config.trainer.checkpoint_every)

    @property
    def _share(self) -> slice:
        return slice(self.global_rank, None, self.config.trainer.processes)

    def _done(self) -> float:
        return (self.global_step + 0.5) / self.config.trainer.max_steps

    def _generator(self, *stream: int) -> torch.Generator:
        seed = np.random.SeedSequence([self.config.seed, *stream]).generate_state(1)[0]
        return torch.Generator(self.device).manual_seed(int(seed))


@contextmanager
def _driving(net: nn.Module, surface: Surface) -> Iterator[None]:
    """Let the same weights drive a panel with another number of cells for a while."""
    own = {part: vars(part)["surface"] for part in net.modules() if "surface" in vars(part)}
    for part in own:
        vars(part)["surface"] = surface
    try:
        yield
    finally:
        for part, before in own.items():
            vars(part)["surface"] = before
