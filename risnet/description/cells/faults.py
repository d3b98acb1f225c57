"""Cells that cannot be set."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import torch
from pydantic import BeforeValidator
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.errors import InputError
from risnet.settings import Settings, as_sequence

Index = Annotated[tuple[int, ...], BeforeValidator(as_sequence)]


class Faults(Settings):
    """Faulty cells by their index, ix or (ix, iy), counted from 0 at −x and −y.

    A fault holds all the loads of its cell.

    Attributes:
        stuck: each cell with its value: a state, a capacitance in farads, or a phase in degrees.
        dead: cells that reflect nothing.
    """

    stuck: tuple[tuple[Index, float], ...] = ()
    dead: tuple[Index, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.stuck or self.dead)

    def working(self, shape: tuple[int, int], panel: Panel) -> Tensor:
        """True for each cell that can be set, `(nx, ny)`."""
        mask = torch.ones(shape, dtype=torch.bool)
        for place in self._places(shape, panel):
            mask[place] = False
        return mask

    def apply(self, cells: Cells, cell: CellModel, panel: Panel) -> Cells:
        """The cells as the faulty panel realises them."""
        if not self:
            return cells
        matched = panel.unit_cell.load(0) if panel.loaded else 1.0
        values: list[Any] = [cell.held_at(value, panel) for _, value in self.stuck] + [
            matched
        ] * len(self.dead)
        fixed = torch.zeros(cells.shape, dtype=torch.complex128)
        for place, value in zip(self._places(cells.shape, panel), values, strict=True):
            fixed[place] = torch.tensor(value, dtype=fixed.dtype)
        working = self.working(cells.shape, panel).to(cells.impedance.device)
        return replace(
            cells, impedance=torch.where(working, cells.impedance, fixed.to(cells.impedance))
        )

    def _places(self, shape: tuple[int, int], panel: Panel) -> Iterator[tuple[int | slice, ...]]:
        counts, seen, loads = panel.cells_of(shape), set(), panel.loads_per_cell
        for index in (*(index for index, _ in self.stuck), *self.dead):
            name = "x".join(map(str, index))
            if len(index) != len(counts) or not all(
                0 <= i < count for i, count in zip(index, counts, strict=True)
            ):
                first, last = "x".join("0" * len(counts)), "x".join(str(n - 1) for n in counts)
                raise InputError(f"there is no cell {name}: the cells run from {first} to {last}")
            if index in seen:
                raise InputError(f"the cell {name} is listed twice as stuck or dead")
            seen.add(index)
            yield (index[0], *(slice(iy * loads, (iy + 1) * loads) for iy in index[1:]))
