import pytest
import torch

from risnet.description.cells import ContinuousCell
from risnet.description.goal import Goal
from risnet.evaluation.response import respond
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Lagrangian, Objective
from tests.helpers import random_complex, strip


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [("at_most", [0, 0, 0.5]), ("equal", [0.5, 0, 0.5]), ("none", [0, 0, 0])],
)
def test_violation(constraint, expected):
    objective = Objective(power_constraint=constraint, power_budget=0.8)
    found = objective.violation(torch.tensor([0.4, 0.8, 1.2]))
    assert found.tolist() == pytest.approx(expected)


def test_the_multiplier_rises_only_while_the_constraint_is_broken():
    lagrangian = Lagrangian(Objective(), (2,))
    lagrangian.ascend(torch.tensor([0.1, 0.0]))
    assert lagrangian.multiplier[0] > 1 > lagrangian.multiplier[1]


def test_gradient_of_the_whole_loss():
    surface = strip(size_m=0.4, cells=8)
    model, goal = surface_plan(surface).build(), Goal.from_degrees((10, 0), (-40, 0))
    cell = ContinuousCell(magnitude=0.8, max_magnitude=1.4)
    lagrangian = Lagrangian(Objective(power_constraint="equal"))

    def loss(setting):
        return lagrangian(respond(model, cell.sheet(setting, surface), goal))

    assert torch.autograd.gradcheck(loss, random_complex(8, 1, 2).real.sigmoid().requires_grad_())
