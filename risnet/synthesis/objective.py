"""What a good design is. Training, refinement and optimisation all minimise this."""

import math
from typing import Annotated, Literal

import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat
from torch import Tensor, nn

from risnet.evaluation.response import Response
from risnet.settings import Settings

Level = Annotated[float, Field(ge=-80, le=80)]

POWER_SLACK = 0.01
"""A violation that is forgiven in a finished design: a finite mirror has a power ratio above 1."""

_RANKING_PENALTY = 10.0
_LOBES_BESIDE_DEMANDS = 0.15
"""The share of the lobes' weights that is kept with several beams or a band."""
_TINY = 1e-12
_MULTIPLIER_RANGE = (1e-2, 1e3)


class Objective(Settings):
    """Power toward the target, with low Floquet orders, under a budget of radiated power.

    Of several beams, and of the frequencies in a band, the worst served one counts.

    Attributes:
        floquet_weight: the weight of the unwanted orders' field, relative to the target's.
        floquet_floor_db: the level below which lower orders are worth little more.
        floquet_ceiling_weight: a further weight on the field above `floquet_ceiling_db`. Near the
            specular direction the orders fall on the sidelobes, which need it.
        sidelobe_weight: the weight of the highest sidelobe's power above `sidelobe_db`. It stops an
            order from being split in two rather than suppressed.
        quiet_weight: the weight of the field in the nulls and from the interferers.
        quiet_floor_db: the level below which deeper nulls are worth little more.
        lobes_beside_quiet: the share of the Floquet and sidelobe weights that is kept when there
            are nulls or interferers. A null beside the beam must raise some other lobe.
        power_constraint: power_ratio is `at_most` the budget, `equal` to it, or free (`none`).
        power_tolerance: the mean relative violation that the multiplier settles at.
        multiplier_rate: the largest change of the multiplier's logarithm in one step.
    """

    floquet_weight: NonNegativeFloat = 1.5
    floquet_floor_db: Level = -33.0
    floquet_ceiling_weight: NonNegativeFloat = 0.0
    floquet_ceiling_db: Level = -19.5
    sidelobe_weight: NonNegativeFloat = 2.0
    sidelobe_db: Level = -13.0
    quiet_weight: NonNegativeFloat = 2.5
    quiet_floor_db: Level = -42.0
    lobes_beside_quiet: NonNegativeFloat = 0.05
    power_constraint: Literal["at_most", "equal", "none"] = "at_most"
    power_budget: PositiveFloat = 1.0
    power_tolerance: PositiveFloat = 0.001
    multiplier_rate: NonNegativeFloat = 0.02

    def cost(self, response: Response) -> Tensor:
        """The quantity to minimise, without the constraint, `(...)`."""
        sidelobe = (response.sidelobes.amax(-1) - 10 ** (self.sidelobe_db / 10)).relu()
        floquet = _strongest(response.floquet, self.floquet_floor_db)
        excess = (response.floquet.amax(-1) + _TINY).sqrt() - 10 ** (self.floquet_ceiling_db / 20)
        unwanted = (
            self.floquet_weight * floquet
            + self.floquet_ceiling_weight * excess.relu()
            + self.sidelobe_weight * sidelobe
        )
        if response.demands.shape[-1] > 1:
            unwanted = _LOBES_BESIDE_DEMANDS * unwanted
        protected = torch.cat([response.nulls, response.interferers], -1)
        if protected.shape[-1]:
            leak = self.quiet_weight * _strongest(protected, self.quiet_floor_db)
            unwanted = self.lobes_beside_quiet * unwanted + leak
        # All are relative to the target, so they explode on a design that misses it. The
        # logarithm leaves small values as they are and tames those.
        return unwanted.log1p() - (response.served + _TINY).log()

    def merit(self, response: Response) -> Tensor:
        """The cost with a fixed, high penalty on the constraint, which ranks finished designs."""
        excess = (self.violation(response.power_ratio) - POWER_SLACK).relu()
        return self.cost(response) + _RANKING_PENALTY * excess

    def violation(self, power_ratio: Tensor) -> Tensor:
        """How far each design is from the constraint, relative to the budget, `(...)`."""
        excess = power_ratio / self.power_budget - 1
        if self.power_constraint == "none":
            return torch.zeros_like(excess)
        return excess.abs() if self.power_constraint == "equal" else excess.relu()


def _strongest(levels: Tensor, floor_db: float) -> Tensor:
    """The 4-norm of the fields: it follows the strongest but lets the others feel it too."""
    floor = 10 ** (floor_db / 20)
    return (levels.square().sum(-1) + floor**4) ** 0.25 - floor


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
        """The Lagrange multiplier of the power constraint."""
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
