"""Everything about a policy but its weights."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import torch
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator
from torch import Tensor, nn

from risnet.description.angles import AngleRanges
from risnet.description.cells import Cell
from risnet.description.goal import Goal
from risnet.description.sheets import Cells, Sheet
from risnet.errors import InputError
from risnet.evaluation.response import Response
from risnet.kinds.panels import ModelledSurface
from risnet.models.kind import kind_of
from risnet.models.plans import surface_plan
from risnet.policy.architecture import architecture_of
from risnet.policy.board_net import BoardNet
from risnet.policy.choosing import ChoosingConvolution, ChoosingNet, Draw
from risnet.policy.convolution import ChoosingSettings, ConvolutionSettings, LocalSettings
from risnet.policy.goals import Goals
from risnet.policy.harmonic import HarmonicSettings
from risnet.policy.local_net import LocalNet
from risnet.policy.protected import ProtectedUser
from risnet.policy.selection import SelectingNet
from risnet.policy.strip_net import StripNet
from risnet.settings import Settings, as_sequence
from risnet.synthesis.objective import Objective

NetSettings = Annotated[
    ConvolutionSettings | ChoosingSettings | LocalSettings | HarmonicSettings,
    Field(discriminator="kind"),
]

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Attempt:
    """Sheets for training to solve. `lesson` is any further loss that their response gives."""

    sheet: Sheet
    lesson: Callable[[Response], Tensor | float] = lambda _: 0.0


class PolicySpec(Settings):
    """The surface that a policy drives, what it was trained for, and its network's shape."""

    surface: ModelledSurface
    cell: Cell
    angles: AngleRanges
    objective: Objective
    policy: NetSettings
    protected: ProtectedUser | None = None
    candidates: Annotated[int, Field(ge=1, le=256)] = 1
    goals: Goals | None = None

    @model_serializer(mode="wrap")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        pairs = dump(self).items()
        return {k: v for k, v in pairs if v is not None or k not in ("goals", "start_from")}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.cell.require_valid(self.surface)
        convolution = isinstance(self.policy, ConvolutionSettings)
        kind = kind_of(self.surface)
        if not convolution and not (self.cell.kind == "continuous" and kind.takes_harmonics):
            raise ValueError(
                "policy=harmonic has no cells: it needs an ideal strip and cell=continuous"
            )
        takes_null_input = convolution and architecture_of(self.surface).takes_null_input
        if (self.protected or self.candidates > 1) and not takes_null_input:
            raise ValueError(
                "a null input or several candidates need policy=convolution on a strip"
            )
        local = isinstance(self.policy, LocalSettings)
        if self.goals:
            self.goals.require_valid(self.surface)
            if not local:
                raise ValueError("a feed, a focus or several beams need policy.kind=local")
        if local and self.protected:
            raise ValueError("policy.kind=local takes no null input")
        choosing = isinstance(self.policy, ChoosingSettings)
        if choosing and self.candidates > 1:
            raise ValueError("policy.kind=choosing takes no candidates. Use policy.offsets")
        if self.surface.loaded and convolution and not (choosing or self.surface.is_strip):
            raise ValueError(f"a {kind.name} needs policy.kind=choosing")
        return self

    def build(self) -> nn.Module:
        """The untrained network, from a `Goal` to a `Sheet`."""
        if isinstance(self.policy, ChoosingSettings):
            sizes = self.policy.channels, self.policy.dilations, self.policy.offsets
            if isinstance(self.policy, LocalSettings):
                return LocalNet(self.surface, self.cell, *sizes, (self.goals or Goals()).beams)
            if not self.surface.is_strip:
                return BoardNet(self.surface, self.cell, *sizes)
            return ChoosingNet(self.surface, self.cell, *sizes, null_input=bool(self.protected))
        plain = self.protected is None and self.candidates == 1
        if plain or not isinstance(self.policy, ConvolutionSettings):
            return self.policy.build(self.surface, self.cell)
        shape = self.policy.channels, self.policy.dilations
        net = StripNet(self.surface, self.cell, *shape, null_input=bool(self.protected))
        return net if self.candidates == 1 else SelectingNet(net, *shape, self.candidates)

    def run(self, net: nn.Module, goals: Goal) -> Sheet:
        """The network's sheets, with few-state cells in their states."""
        sheet = net(goals)
        return self.cell.snap(sheet, self.surface) if isinstance(sheet, Cells) else sheet

    def explore(
        self,
        net: nn.Module,
        goals: Goal,
        progress: tuple[float, float],
        lots: Tensor,
        generator: torch.Generator,
    ) -> Attempt:
        """The differentiable sheets that training solves.

        Args:
            progress: the part of the run that is done, and the hardness of `CellModel.roughen`.
            lots: a uniform number for each goal.
        """
        done, hardness = progress

        def rough(cells: Cells) -> Cells:
            return self.cell.roughen(cells, self.surface, hardness, generator)

        if isinstance(net, ChoosingNet | ChoosingConvolution):
            trial = net.attempt(goals, Draw(done, lots))
            return Attempt(rough(trial.cells), lambda got: trial.lesson(self.objective.cost(got)))
        if isinstance(net, SelectingNet):
            turns = torch.rand(len(goals), 1, generator=generator, device=generator.device)
            cells = rough(net.proposer(goals, 2 * torch.pi * turns))
            return Attempt(cells, lambda got: net.critic_loss(goals, cells, got.efficiency))
        sheet = net(goals)
        return Attempt(rough(sheet) if isinstance(sheet, Cells) else sheet)

    def draw(self, count: int, generator: torch.Generator) -> Goal:
        """`count` goals, uniform over what the policy is trained for."""
        goals = self.angles.draw(self.surface, count, generator)
        if self.goals:
            return self.goals.place(goals, self.surface, self.angles, generator)
        if self.protected is None:
            return goals
        fraction = torch.rand(count, generator=generator, device=generator.device)
        return self.protected.place(goals, fraction)

    def completed(self, goals: Goal) -> Goal:
        """Fixed goals, with nulls spread evenly over their range if the policy takes one."""
        if self.goals:
            fixed = torch.Generator().manual_seed(0)
            return self.goals.place(goals, self.surface, self.angles, fixed)
        if self.protected is None:
            return goals
        return self.protected.place(goals, (0.4 + _GOLDEN * torch.arange(len(goals))) % 1)

    def outside(self, request: Mapping[str, Any]) -> list[str]:
        """A sentence for each way in which a `checked_goal` leaves what was trained for."""
        sentences = (self.goals or Goals()).outside(request)
        incidence = None if request["feed"] else request["incidence_deg"]
        for target in request["targets_deg"] or [request["target_deg"]]:
            sentences += self.angles.outside(self.surface, incidence, target)
        if self.protected:
            sentences += self.protected.outside(request["nulls_deg"][0], request["target_deg"])
        return list(dict.fromkeys(sentences))

    def example_flags(self) -> str:
        """The flags of `risnet infer` for one goal that the policy is trained for."""
        goals, (low, high) = self.goals or Goals(), self.angles.target_deg
        targets = [
            low + (0.75 - 0.75 * i / max(goals.beams - 1, 1.5)) * (high - low)
            for i in range(goals.beams)
        ]
        flags = [f"--target {target:g}" for target in targets]
        if goals.focus_distance_m:
            distance, theta = sum(goals.focus_distance_m) / 2, math.radians(targets[0])
            flags = [f"--focus {distance * math.sin(theta):.3g},0,{distance * math.cos(theta):.3g}"]
        low, high = self.angles.incidence_deg
        if not (goals.feed or low <= 0 <= high):
            flags.append(f"--incidence {(low + high) / 2:g}")
        if self.protected:
            flags.append(f"--null {self.protected.range_deg[0] / 2:g}")
        return " ".join(flags)

    def resized(self, cells: int | Sequence[int]) -> Self:
        """The spec for a panel with another number of cells of the same size."""
        old, counts = self.surface, as_sequence(cells)
        if not isinstance(self.policy, ConvolutionSettings):
            raise InputError("only a convolution policy can run on another number of cells")
        if len(counts) != len(old.cells):
            raise InputError(
                f"this policy is for a {kind_of(old).name}, so give "
                f"{('one count', 'NXxNY')[old.sides - 1]} of cells, got {list(counts)}"
            )
        sizes = [size * new / n for size, n, new in zip(old.size_m, old.cells, counts, strict=True)]
        surface = old.changed(
            "the resized panel", cells=counts, size_m=None if old.board else sizes, modes=None
        )
        surface_plan(surface)
        return self.model_copy(update={"surface": surface})


def load_weights(net: nn.Module, weights: Mapping[str, Tensor], *, assign: bool = False) -> None:
    """Give a net those of another policy. Raises `InputError` if they do not fit it."""
    try:
        net.load_state_dict(weights, assign=assign)
    except RuntimeError:
        raise InputError(
            "the policy's neural net does not fit this panel. Both must be strips or plates, with "
            "as many loads to a cell, the same goals, and cells that are both free or both switched"
        ) from None
