import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import risnet
from risnet.description.angles import AngleRanges
from risnet.description.cells import ContinuousCell, PhaseStates, VaractorCell
from risnet.description.goal import Goal
from risnet.evaluation.response import respond
from risnet.files.policies.file import find_policy
from risnet.policy.convolution import ConvolutionSettings
from risnet.synthesis.phase_gradient import phase_gradient
from scripts.quality.plate import steep_goals
from tests.kinds.plate.plates import model_of, plate
from tests.reference.rooftop_plate import reference_metrics

CELL = ContinuousCell(magnitude=0.95, reactance=(-1000, 1000))
GOALS = Goal.from_degrees([(0, 0), (20, 100), (-9, 7)], [(50, 70), (41, 200), (33, -20)])


@pytest.fixture(scope="module")
def shipped():
    return risnet.load_policy("plate")


def network_for(surface, cell=CELL):
    torch.manual_seed(0)
    return ConvolutionSettings(channels=8, dilations=(1, 2)).build(surface, cell)


@pytest.mark.parametrize("surface", [plate(5, 5), plate(6, 3), plate(4, 3, "te", (0.03, 0.02))])
def test_untrained_it_is_the_phase_gradient(surface):
    ours, theirs = network_for(surface)(GOALS), phase_gradient(surface, CELL, GOALS)
    torch.testing.assert_close(ours.reflection, theirs.reflection, atol=0.035, rtol=0)


@pytest.mark.parametrize("cell", [CELL, VaractorCell(), PhaseStates(phases_deg=(90, 270))])
def test_every_kind_of_cell_can_learn(cell):
    surface = plate(4, 3)
    network = network_for(surface, cell)
    respond(model_of(surface), network(GOALS), GOALS).efficiency.sum().backward()
    assert (network.head.weight.grad[1:].norm(dim=-1) > 0).all()


@given(
    incidence=st.tuples(st.integers(0, 30), st.integers(-180, 180)),
    target=st.tuples(st.integers(5, 65), st.integers(-180, 180)),
    shape=st.sampled_from([(6, 6), (7, 4)]),
)
def test_mirrored_and_turned_goals_get_mirrored_and_turned_cells(shipped, incidence, target, shape):
    def cells(shape, azimuth):
        # The offsets keep the goal off the mirror lines, where it is its own image.
        a, b = (incidence[0], azimuth(incidence[1] + 0.3)), (target[0], azimuth(target[1] + 0.43))
        return shipped.resized(shape).design(b, a).sheet.reflection

    expected = cells(shape, lambda phi: phi)
    for image in (
        cells(shape, lambda phi: 180 - phi).flip(0),
        cells(shape, lambda phi: -phi).flip(1),
        cells(shape[::-1], lambda phi: 90 - phi).mT,
    ):
        torch.testing.assert_close(image, expected, atol=1e-3, rtol=0)


def test_draws_fill_the_ranges_at_every_azimuth():
    angles = AngleRanges(incidence_deg=(-30, 10), target_deg=(20, 65))
    goals = angles.draw(plate(4, 4), 2000, torch.Generator().manual_seed(0))
    for directions, limits in ((goals.incidence, (0, 30)), (goals.target, (20, 65))):
        theta, phi = directions.rad2deg().unbind(-1)
        assert tuple(map(float, theta.aminmax())) == pytest.approx(limits, abs=0.5)
        assert phi.histc(8, 0, 360).min() > 200
    assert not angles.outside(plate(4, 4), (25, 77), (-40, 200))
    assert "70° is outside" in angles.outside(plate(4, 4), (0, 0), (-70, 45))[0]


def test_the_shipped_file_is_small():
    assert find_policy("plate").stat().st_size < 5e6


@torch.no_grad()
@pytest.mark.parametrize(("side", "count", "gain"), [(16, 12, 1.1), (32, 3, 1.04)])
def test_the_shipped_policy_beats_the_phase_gradient(shipped, side, count, gain):
    policy, goals = shipped.resized((side, side)), steep_goals(count, seed=3)
    surface, model = policy.spec.surface, model_of(policy.spec.surface, 3, 1e-2).float()
    ours, theirs = (
        respond(model, sheet, goals).efficiency
        for sheet in (policy.network(goals), phase_gradient(surface, policy.spec.cell, goals))
    )
    assert ours.mean() >= gain * theirs.mean()
    assert (ours > theirs - 0.02).all()


def test_the_independent_solver_confirms_a_shipped_design(shipped):
    design = shipped.resized((12, 10)).design((60, 30))
    truth = reference_metrics(design, 3, np.complex64)["efficiency"]
    assert risnet.evaluate(design).efficiency == pytest.approx(truth, abs=0.03)
    assert truth > 0.8


@pytest.mark.filterwarnings("ignore:this design's figures have not converged")
def test_refinement_gains_without_raising_a_sidelobe_past_the_check(shipped):
    policy = shipped.resized((5, 4))
    design = policy.design((60, 30))
    before, after = (risnet.evaluate(one) for one in (design, policy.refine(design)))
    assert after.efficiency > before.efficiency + 0.01
    assert after.sidelobe_db <= max(before.sidelobe_db, -12)
