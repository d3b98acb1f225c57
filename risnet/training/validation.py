"""What TensorBoard shows at fixed validation angles."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import nn

from risnet.config.run import RunConfig
from risnet.description.design import DesignValue
from risnet.evaluation.metrics import Figures, check_models
from risnet.evaluation.response import Response, respond
from risnet.kinds.pictures import picture_of
from risnet.models.plans import surface_plan
from risnet.plots.canvas import new_figure
from risnet.plots.coverage import coverage_figure
from risnet.training.summary import STATISTICS, baseline_designs, policy_designs

_MOST_ORDERS = 8


class Snapshot:
    """A set of designs on the validation grid and at the showcase goals, in the finer model."""

    def __init__(self, grid: list[DesignValue], showcase: list[DesignValue]) -> None:
        self.grid = grid
        self.showcase = showcase
        self.figures, self.weakest = [], []
        for response in map(_finer, grid):
            self.figures.append(Figures.of(response))
            self.weakest.append(float(response.efficiencies.min()))

    @cached_property
    def scalars(self) -> dict[str, float]:
        """The statistics over the grid and the level of each order at each showcase goal."""
        values = {
            f"validation/{s.metric} ({s.name})": value
            for s in STATISTICS
            if (value := s.of(self.figures)) is not None
        }
        if self.grid[0].targets_deg:
            # Orders of several beams share their numbers, so none are listed.
            return values | {"validation/weakest beam (mean)": float(np.mean(self.weakest))}
        for design in self.showcase:
            response = _finer(design)
            counted = response.orders.counted
            levels = zip(response.orders.number[counted], response.floquet[counted], strict=True)
            for number, level in sorted(levels, key=lambda o: abs(o[0] - 0.9))[:_MOST_ORDERS]:
                tag = f"Floquet orders in dB, {design.describe()}/m = {int(number)}"
                values[tag] = 10 * float(level.clamp(min=1e-20).log10())
        return values


class Validation:
    """The fixed angles of a run, with the phase gradient's figures on them."""

    def __init__(self, config: RunConfig) -> None:
        self.config = config
        self.grid = config.angles.grid(config.surface, config.trainer.validation_grid)
        self.goals = config.completed(self.grid.goals)
        self.showcase = config.completed(config.angles.showcase(config.surface))
        self.baseline = Snapshot(
            baseline_designs(config, self.goals), baseline_designs(config, self.showcase)
        )

    def snapshot(self, net: nn.Module) -> Snapshot:
        """The network's designs as they stand."""
        return Snapshot(
            policy_designs(self.config, net, self.goals),
            policy_designs(self.config, net, self.showcase),
        )

    def model_gap(self, snapshot: Snapshot) -> dict[str, float]:
        """How far the finer model is from the training model, over the grid."""
        model = surface_plan(self.config.surface).given(self.config.cell).shared()
        changes = [
            fine.minus(Figures.of(respond(model, design.sheet, design.goal)))
            for design, fine in zip(snapshot.grid, snapshot.figures, strict=True)
        ]
        gaps = {}
        for metric, name, reduce in (
            ("efficiency", "maximum", np.max),
            ("power_ratio", "maximum", np.max),
            ("floquet_db", "median", np.median),
        ):
            if sizes := [abs(v) for c in changes if (v := getattr(c, metric)) is not None]:
                gaps[f"difference from the finer model/{metric} ({name})"] = float(reduce(sizes))
        return gaps

    def pictures(self, snapshot: Snapshot) -> Iterator[tuple[str, Figure]]:
        """The pattern of each showcase goal, the other views of the last, and the coverage."""
        for design, baseline in zip(snapshot.showcase, self.baseline.showcase, strict=True):
            views = list(picture_of(design, baseline).views.items())
            for name, draw in views if design is snapshot.showcase[-1] else views[:1]:
                figure = new_figure()
                draw(figure.subplots())
                figure.suptitle(design.describe())
                yield f"{name}/{design.describe()}", figure
        shape = self.config.trainer.validation_grid
        efficiency = {
            name: torch.tensor([one.efficiency for one in shown.figures]).reshape(shape)
            for name, shown in (("policy", snapshot), ("phase gradient", self.baseline))
        }
        yield "efficiency_map", coverage_figure(self.grid.rows, self.grid.columns, efficiency)


def _finer(design: DesignValue) -> Response:
    # The first of the finer models: enough to show an exploit, and cheap enough to run often.
    return respond(check_models(design)[0], design.sheet, design.goal)
