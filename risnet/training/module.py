"""The LightningModule: draw angles, solve the graph, step the network and the multiplier."""

import lightning
import numpy as np
import torch
from torch import Tensor

from risnet.errors import SolveError
from risnet.surface.goal import Goal
from risnet.surface.plans import surface_plan
from risnet.surface.response import respond
from risnet.synthesis.objective import Lagrangian
from risnet.training.config import RunConfig

_WARM_UP = 0.05
_BETAS = (0.9, 0.98)


class PolicyTraining(lightning.LightningModule):
    """Learns from the physics alone.

    The angles and the learning rate are functions of the seed and the step, so a resumed run
    takes exactly the steps of an unbroken one.
    """

    finite: Tensor

    def __init__(self, config: RunConfig) -> None:
        super().__init__()
        self.config = config
        self.network = config.build()
        precision = torch.float64 if config.trainer.precision == 64 else torch.float32
        self.physics = surface_plan(config.surface).build().to(precision)
        self.lagrangian = Lagrangian(config.objective)
        self.register_buffer("finite", torch.tensor(True), persistent=False)

    def goals(self, step: int) -> Goal:
        """The batch of a step."""
        seed = int(np.random.SeedSequence([self.config.seed, step]).generate_state(1)[0])
        generator = torch.Generator(self.device).manual_seed(seed)
        goals = self.config.draw(self.config.trainer.batch_size, generator)
        return goals.to(self.physics.wavelengths)

    def training_step(self, batch: object, batch_idx: int) -> dict[str, Tensor]:
        goals = self.goals(self.global_step)
        start, end = self.config.trainer.hardening
        hardness = min(max((self._done() - start) / max(end - start, 1e-9), 0.0), 1.0)
        response = respond(self.physics, self.config.run(self.network, goals, hardness), goals)
        loss = self.lagrangian(response).mean()
        self.finite &= loss.detach().isfinite()
        if self.device.type == "cpu":
            self.require_finite()
        return {
            "loss": loss,
            "efficiency": response.efficiency.detach().mean(),
            "power_ratio": response.power_ratio.detach().mean(),
            "violation": self.config.objective.violation(response.power_ratio.detach()).mean(),
        }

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
        assert isinstance(outputs, dict)
        self.lagrangian.ascend(outputs["violation"])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        settings = self.config.trainer
        return torch.optim.AdamW(
            self.network.parameters(), betas=_BETAS, weight_decay=settings.weight_decay, fused=True
        )

    def train_dataloader(self) -> range:
        # There is no data. An epoch is the stretch between two checkpoints.
        return range(self.config.trainer.checkpoint_every)

    def _done(self) -> float:
        return (self.global_step + 0.5) / self.config.trainer.max_steps
