"""What a good design is. Training, refinement and optimisation all minimise this."""

import math
from typing import Literal

import torch
from pydantic import NonNegativeFloat, PositiveFloat
from torch import Tensor, nn

from risnet.settings import Settings
from risnet.surface.response import Response

_TINY = 1e-12
_MULTIPLIER_RANGE = (1e-2, 1e3)


class Objective(Settings):
    """Power toward the target, with quiet Floquet orders, under a budget of radiated power.

    Attributes:
        floquet_weight: the price of the unwanted orders' field, relative to the target's.
        sidelobe_weight: the price of the highest sidelobe's power above `sidelobe_db`. It stops
            an order from being split in two rather than suppressed.
        power_constraint: power_ratio is `at_most` the budget, `equal` to it, or free (`none`).
        power_tolerance: the mean relative violation that the multiplier settles at.
        multiplier_rate: the largest change of the multiplier's logarithm in one step.
    """

    floquet_weight: NonNegativeFloat = 1.5
    sidelobe_weight: NonNegativeFloat = 2.0
    sidelobe_db: float = -13.0
    power_constraint: Literal["at_most", "equal", "none"] = "at_most"
    power_budget: PositiveFloat = 1.0
    power_tolerance: PositiveFloat = 0.001
    multiplier_rate: NonNegativeFloat = 0.02

    def cost(self, response: Response) -> Tensor:
        """The quantity to minimise, without the constraint, `(...)`."""
        # The 4-norm of the fields follows the strongest order but lets the others feel it too.
        floquet = (response.floquet.square().sum(-1) + _TINY) ** 0.25
        sidelobe = (response.sidelobes.amax(-1) - 10 ** (self.sidelobe_db / 10)).relu()
        # Both are relative to the target, so they explode on a design that misses it. The
        # logarithm leaves small values as they are and tames those.
        unwanted = self.floquet_weight * floquet + self.sidelobe_weight * sidelobe
        return unwanted.log1p() - (response.efficiency + _TINY).log()

    def violation(self, power_ratio: Tensor) -> Tensor:
        """How far each design is from the constraint, relative to the budget, `(...)`."""
        excess = power_ratio / self.power_budget - 1
        if self.power_constraint == "none":
            return torch.zeros_like(excess)
        return excess.abs() if self.power_constraint == "equal" else excess.relu()


class Lagrangian(nn.Module):
    """An objective with the multiplier of its constraint, mean violation ≤ tolerance.

    A violation cannot be negative, so a design below the budget never pays for one above it.
    The multiplier grows while the constraint is broken and decays while it holds.

    Args:
        shape: `()` for one multiplier over a whole batch, or one for each design.
    """

    log_multiplier: Tensor

    def __init__(self, objective: Objective, shape: tuple[int, ...] = ()) -> None:
        super().__init__()
        self.objective = objective
        self.register_buffer("log_multiplier", torch.zeros(shape))

    @property
    def multiplier(self) -> Tensor:
        """The current price of a unit of violation."""
        return self.log_multiplier.exp()

    def forward(self, response: Response) -> Tensor:
        """The loss of each design, `(...)`."""
        violation = self.objective.violation(response.power_ratio)
        return self.objective.cost(response) + self.multiplier * violation

    @torch.no_grad()
    def ascend(self, violation: Tensor) -> None:
        """One dual step, from a violation of the multiplier's shape."""
        error = (violation / self.objective.power_tolerance - 1).clamp(max=1)
        self.log_multiplier.add_(self.objective.multiplier_rate * error)
        self.log_multiplier.clamp_(*map(math.log, _MULTIPLIER_RANGE))
