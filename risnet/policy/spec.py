"""Everything about a policy but its weights."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field
from torch import nn

from risnet.errors import InputError
from risnet.policy.angles import AngleRanges
from risnet.policy.convolution import ConvolutionSettings
from risnet.policy.harmonic import HarmonicSettings
from risnet.settings import Settings, as_sequence
from risnet.surface.cells import Cell
from risnet.surface.geometry import Surface
from risnet.surface.plans import surface_plan
from risnet.synthesis.objective import Objective

NetworkSettings = Annotated[ConvolutionSettings | HarmonicSettings, Field(discriminator="kind")]


class PolicySpec(Settings):
    """The surface that a policy drives, what it was trained for, and its network's shape."""

    surface: Surface
    cell: Cell
    angles: AngleRanges
    objective: Objective
    policy: NetworkSettings

    def build(self) -> nn.Module:
        """The untrained network, from a `Goal` to a `Sheet`."""
        return self.policy.build(self.surface, self.cell)

    def resized(self, cells: int | Sequence[int]) -> Self:
        """The spec for a panel with another number of cells of the same size."""
        old, counts = self.surface, as_sequence(cells)
        if not isinstance(self.policy, ConvolutionSettings):
            raise InputError("only a convolution policy can run on another number of cells")
        if len(counts) != len(old.cells):
            shape = "a strip, so give one count" if old.is_strip else "a plate, so give NXxNY"
            raise InputError(f"this policy is for {shape} of cells, got {list(counts)}")
        sizes = [size * new / n for size, n, new in zip(old.size_m, old.cells, counts, strict=True)]
        changes = {"cells": counts, "size_m": sizes, "modes": None}
        surface = Surface.parse(old.model_dump() | changes, "the resized panel")
        surface_plan(surface)
        return self.model_copy(update={"surface": surface})
