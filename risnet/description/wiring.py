"""Which loads share a control: the cells of a column, row or block, and the loads on one bias.

Arrays are laid out as a sheet's, `(..., nx, ny · loads)`, with one further axis where it says so.
"""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import torch
from pydantic import BeforeValidator
from torch import Tensor

from risnet.errors import InputError


def _control(value: Any) -> str:
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = re.sub(r"\s*[×*,x]\s*", "x", text.strip().lower())
    if text.removesuffix("s") in ("cell", "column", "row"):
        return text.removesuffix("s")
    if not re.fullmatch(r"[1-9]\d{0,3}x[1-9]\d{0,3}", text):
        raise ValueError(f"expected cell, column, row or a block such as 2x2, got {value!r:.40}")
    return "cell" if text == "1x1" else text


Control = Annotated[str, BeforeValidator(_control)]


@dataclass(frozen=True)
class Wiring:
    """Which of a panel's loads share a control. It is false if none do.

    Attributes:
        control: `cell`, `column`, `row`, or a block such as `2x2`.
        leaders: for each load of a cell, the first that is on its bias.
    """

    control: str
    leaders: tuple[int, ...]

    def __bool__(self) -> bool:
        return self.control != "cell" or len(set(self.leaders)) < len(self.leaders)

    def block(self, cells: tuple[int, ...]) -> tuple[int, int]:
        """How many cells along x and y share a control. Raises `InputError` unless they fit."""
        nx, ny = (*cells, 1)[:2]
        named = {"cell": (1, 1), "column": (1, ny), "row": (nx, 1)}
        x, y = named.get(self.control) or map(int, self.control.split("x"))
        if nx % x or ny % y:
            raise InputError(
                f"control={self.control} does not divide {nx} × {ny} cells into whole blocks"
            )
        return x, y

    def controls(self, shape: tuple[int, int]) -> Tensor:
        """For each load, the flat index of the first load that shares its control."""
        return self.leading(torch.arange(shape[0] * shape[1]).view(*shape, 1))[..., 0]

    def mean(self, values: Tensor, working: Tensor | None = None) -> Tensor:
        """Replace each load's values, along a last axis, by the mean over its control.

        Only the `working` loads count.
        """
        if not self:
            return values
        if working is not None:
            weights = working[..., None].to(values)
            return self.mean(values * weights) / self.mean(weights).clamp(min=1e-9)
        blocks = self._blocks(values)
        each = blocks.mean((-5, -3), keepdim=True).unbind(-2)
        means = {
            leader: torch.stack(
                [v for v, own in zip(each, self.leaders, strict=True) if own == leader]
            ).mean(0)
            for leader in self.leaders
        }
        joined = torch.stack([means[leader] for leader in self.leaders], -2)
        return joined.expand_as(blocks).reshape(values.shape)

    def leading(self, values: Tensor) -> Tensor:
        """Replace each load's values, along a last axis, by those of its control's first load."""
        if not self:
            return values
        blocks = self._blocks(values)
        each = blocks[..., :1, :, :1, :, :].unbind(-2)
        joined = torch.stack([each[leader] for leader in self.leaders], -2)
        return joined.expand_as(blocks).reshape(values.shape)

    def phases(self, phase: Tensor) -> Tensor:
        """For each control, the phase in radians that serves its cells' wanted phases best."""
        if not self:
            return phase
        cosine, sine = self.mean(torch.stack([phase.cos(), phase.sin()], -1)).unbind(-1)
        return sine.atan2(cosine)

    def _blocks(self, values: Tensor) -> Tensor:
        """`(..., blocks along x, x, blocks along y, y, loads, last)`."""
        loads = len(self.leaders)
        nx, ny = values.shape[-3], values.shape[-2] // loads
        x, y = self.block((nx, ny))
        return values.unflatten(-2, (ny // y, y, loads)).unflatten(-5, (nx // x, x))
