"""A run's settings, as `conf/` composes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from risnet.description.geometry import Counts
from risnet.description.tolerances import Tolerances
from risnet.policy.spec import PolicySpec
from risnet.settings import Settings
from risnet.synthesis.optimize import OptimizeSettings

Accelerator = Literal["auto", "cpu", "cuda", "gpu"]
Fraction = Annotated[float, Field(ge=0, le=1)]


class TrainerSettings(Settings):
    """The loop and the optimiser. `conf/trainer/default.yaml` explains each key."""

    accelerator: Accelerator
    precision: Literal[32, 64]
    max_steps: PositiveInt
    batch_size: PositiveInt
    devices: PositiveInt = 1
    num_nodes: PositiveInt = 1
    other_cells: tuple[Counts, ...] = ()
    optimizer: Literal["muon", "adamw"] = "adamw"
    learning_rate: PositiveFloat
    weight_decay: NonNegativeFloat
    gradient_clip: PositiveFloat
    hardening: tuple[Fraction, Fraction] = (0.0, 0.4)
    log_every: PositiveInt
    checkpoint_every: PositiveInt
    validate_every: PositiveInt
    validation_grid: tuple[PositiveInt, PositiveInt]
    report_pairs: Annotated[int, Field(ge=1, le=1_000_000)]

    @property
    def processes(self) -> int:
        """How many processes share each batch."""
        return self.devices * self.num_nodes

    @model_validator(mode="after")
    def _even_shares(self) -> Self:
        if self.batch_size % self.processes:
            raise ValueError(
                f"batch_size {self.batch_size} must be a multiple of the {self.processes} processes"
            )
        return self


class RunConfig(PolicySpec):
    """A policy's spec, how it is trained, and how single designs are optimised."""

    seed: Annotated[int, Field(ge=0, lt=2**32)]
    accelerator: Accelerator
    trainer: TrainerSettings
    optimize: OptimizeSettings = OptimizeSettings()
    tolerance: Tolerances = Tolerances()
    start_from: str | None = None

    @model_validator(mode="after")
    def _has_a_board(self) -> Self:
        self.tolerance.boards(self.surface, 2)
        for cells in self.trainer.other_cells:
            self.resized(cells)
        return self
