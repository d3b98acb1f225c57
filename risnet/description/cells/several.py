"""Cells whose loads each have a model of their own. Arrays list a cell's loads in turn along y."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor

from risnet.description.cells.base import CellModel
from risnet.description.cells.discrete import MOST_STATES, LoadStates, as_pairs
from risnet.description.cells.series_varactor import SeriesVaractor, SteppedVaractor
from risnet.description.cells.switched import ImpedanceStates, OnePortStates, PinDiode
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of
from risnet.errors import InputError

Switch = Annotated[
    SteppedVaractor | PinDiode | ImpedanceStates | OnePortStates, Field(discriminator="kind")
]


class _Several(CellModel):
    on_board: ClassVar[bool | None] = True

    models: tuple[Any, ...]

    @property
    def dispersive(self) -> bool:
        return True

    def starts(self, phase: Tensor, panel: Panel) -> Tensor:
        each = phase[..., None].expand(*phase.shape, len(self.models)).flatten(-2)
        return self.follow(each, panel).unflatten(-2, (-1, len(self.models)))

    @property
    def start_count(self) -> int:
        return len(self.models)

    def held_at(self, value: float, panel: Panel) -> Any:
        """One impedance for each load."""
        return [model.held_at(value, panel) for model in self.models]

    def scattered(self, cells: Cells, panel: Panel, factors: Tensor) -> Cells:
        def scattered(model: CellModel, own: Any) -> Tensor:
            return model.scattered(cells[own], panel, factors[own]).impedance

        return replace(cells, impedance=self._joined(scattered))

    def biases(self, cells: Cells, panel: Panel, states: Tensor | None) -> dict[str, Tensor]:
        """The bias quantities that all of a cell's loads have in common."""
        each = [
            model.biases(cells[own], panel, None if states is None else states[own])
            for model, own in self._slices()
        ]
        names = (name for name in each[0] if all(name in one for one in each))
        return {name: torch.stack([one[name] for one in each], -1).flatten(-2) for name in names}

    def require_valid(self, panel: Panel) -> None:
        CellModel.require_valid(self, panel)
        if len(self.models) != panel.loads_per_cell:
            raise InputError(
                f"cell.models lists {len(self.models)}, and needs one for each of the cell's "
                f"{panel.loads_per_cell} loads"
            )
        for model in self.models:
            model.require_valid(panel)

    def _slices(self) -> list[tuple[Any, Any]]:
        count = len(self.models)
        return [(model, (..., slice(i, None, count))) for i, model in enumerate(self.models)]

    def _joined(self, each: Callable[[Any, Any], Tensor]) -> Tensor:
        """What `each` gives for a model and the index of its loads, put back in order."""
        return torch.stack([each(*pair) for pair in self._slices()], -1).flatten(-2)


class Varactors(_Several):
    """A cell whose loads are varactors, each free within its own range."""

    kind: Literal["varactors"] = "varactors"
    models: Annotated[tuple[SeriesVaractor, ...], Field(min_length=1)]

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        def pairs(model: SeriesVaractor, own: Any) -> Tensor:
            cells = model.sheet(setting[..., 0][own][..., None], panel)
            return torch.view_as_real(cells.impedance).movedim(-1, 0)

        return cells_of(torch.complex(*self._joined(pairs).unbind(0)), panel)

    def setting(self, cells: Cells, panel: Panel) -> Tensor:
        return self._joined(lambda model, own: model.setting(cells[own], panel)[..., 0])[..., None]

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        return self._joined(lambda model, own: model.follow(phase[own], panel)[..., 0])[..., None]

    def retuned(self, cells: Cells, panel: Panel, other: Panel) -> Cells:
        return cells_of(
            self._joined(lambda model, own: model.retuned(cells[own], panel, other).impedance),
            other,
        )

    def require_valid(self, panel: Panel) -> None:
        super().require_valid(panel)
        for index, leader in enumerate(panel.wiring.leaders):
            if self.models[index] != self.models[leader]:
                raise InputError(
                    f"loads {leader} and {index} are on one bias, so they need the same varactor. "
                    "For different ones, list their capacitances at each bias in cell=switches"
                )


class Switches(_Several, LoadStates):
    """A cell whose loads each have a few states. Loads on one bias share a state index."""

    kind: Literal["switches"] = "switches"
    models: Annotated[tuple[Switch, ...], Field(min_length=1)]

    def loads(self, panel: Panel) -> list[complex]:
        """The impedances of the load that has the most states."""
        return max((model.loads(panel) for model in self.models), key=len)

    def counts(self, panel: Panel) -> list[int]:
        return [len(model.loads(panel)) for model in self.models]

    def combinations(self, panel: Panel) -> Tensor:
        """Each load's state in each state of the cell, `(states, loads)`, last load fastest."""
        leaders, counts = panel.wiring.leaders, self.counts(panel)
        free = sorted(set(leaders))
        each = torch.tensor(list(itertools.product(*(range(counts[index]) for index in free))))
        return each[:, [free.index(leader) for leader in leaders]]

    def follow(self, phase: Tensor, panel: Panel) -> Tensor:
        states, directions = self._nearest(phase, panel), []
        for leader in panel.wiring.leaders:
            table = self.models[leader].reflections(panel)
            offsets = [value - sum(table) / len(table) for value in table]
            directions.append([one / (abs(one) or 1) for one in offsets])
        loads = len(self.models)
        each = [as_pairs(one, phase)[states[..., i::loads]] for i, one in enumerate(directions)]
        return torch.stack(each, -2).flatten(-3, -2).sigmoid()

    def following(self, phase: Tensor, panel: Panel) -> Cells:
        return self.in_states(self._nearest(phase, panel), panel)

    def states(self, cells: Cells, panel: Panel) -> Tensor:
        pairs = cells.reflection_pairs.detach().unflatten(-2, (-1, len(self.models)))
        each = [self.models[i].nearest(pairs[..., i, :], panel) for i in panel.wiring.leaders]
        return torch.stack(each, -1).flatten(-2)

    def in_states(self, states: Tensor, panel: Panel) -> Cells:
        """The cells in these states. An index past a load's last state means that state."""

        def impedance(model: LoadStates, own: Any) -> Tensor:
            last = len(model.loads(panel)) - 1
            return model.in_states(states[own].clamp(max=last), panel).impedance

        return cells_of(self._joined(impedance), panel)

    def require_valid(self, panel: Panel) -> None:
        super().require_valid(panel)
        counts, leaders = self.counts(panel), panel.wiring.leaders
        for index, leader in enumerate(leaders):
            if counts[index] != counts[leader]:
                raise InputError(
                    f"loads {leader} and {index} are on one bias, so they need as many states as "
                    f"each other, and have {counts[leader]} and {counts[index]}"
                )
        if (total := math.prod(counts[leader] for leader in set(leaders))) > MOST_STATES:
            raise InputError(
                f"the cell's loads give {total:,} states, and at most {MOST_STATES:,} are accepted"
            )

    def _mixture(self, point: Tensor, panel: Panel) -> Tensor:
        each = point.unflatten(-2, (-1, len(self.models))).unbind(-2)
        mixed = [
            self.models[leader].weights(own, panel) @ as_pairs(model.reflections(panel), point)
            for model, leader, own in zip(self.models, panel.wiring.leaders, each, strict=True)
        ]
        return torch.view_as_complex(torch.stack(mixed, -2).flatten(-3, -2))

    def _nearest(self, phase: Tensor, panel: Panel) -> Tensor:
        """The loads' states that reflect most strongly with the phase ψ + π."""
        states, reflections = _cell_states(self, panel)
        wanted = torch.stack([phase.cos(), phase.sin()], -1).unflatten(-2, (-1, len(self.models)))
        each = [
            torch.tensor(column).to(phase.device)[
                (wanted[..., i, :] @ as_pairs(table, phase).mT).argmin(-1)
            ]
            for i, (column, table) in enumerate(zip(states, reflections, strict=True))
        ]
        return torch.stack([each[leader] for leader in panel.wiring.leaders], -1).flatten(-2)


@lru_cache(maxsize=16)
def _cell_states(cell: Switches, panel: Panel) -> tuple[list[list[int]], list[Sequence[complex]]]:
    """For each load, its state and the Γ along its axis, in each state of the whole cell."""
    states = cell.combinations(panel)
    return states.mT.tolist(), panel.reflections(
        cell.in_states(states, panel).impedance
    ).mT.tolist()
