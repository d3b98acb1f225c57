import pytest
import torch

import risnet
from risnet.description.sheets import Cells
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import respond
from risnet.synthesis import refine
from tests.helpers import gradient_design, strip
from tests.reference.spatial_strip import reference_metrics


@pytest.mark.parametrize(("incidence", "target"), [(20, -65), (0, 3), (0, 0)])
def test_refinement_is_never_worse(policy, incidence, target):
    design = policy.design(target, incidence)
    before, after = risnet.evaluate(design), risnet.evaluate(policy.refine(design))
    assert after.efficiency >= before.efficiency
    assert after.floquet_db is None or after.floquet_db <= before.floquet_db
    assert after.power_ratio <= 1.02


def test_refinement_mends_a_poor_design(policy):
    found = reference_metrics(policy.refine(gradient_design(60)))
    assert found["efficiency"] > 0.95 > 0.8 > reference_metrics(gradient_design(60))["efficiency"]
    assert found["floquet_db"] < -26


def test_a_descent_that_goes_wrong_returns_the_design_itself(policy, monkeypatch):
    def astray(model, variables, starts, *args, steps, **kwargs):
        return [(starts.flip(1), starts.new_zeros(1))] * steps

    monkeypatch.setattr(refine, "descend", astray)
    design = policy.design(35)
    assert policy.refine(design) is design


def test_a_model_first_built_for_inference_still_gives_gradients():
    design = gradient_design(20, 0, strip(size_m=0.21, cells=7))
    with torch.inference_mode():
        risnet.evaluate(design)
    impedance = design.sheet.impedance.clone().requires_grad_()
    respond(check_models(design)[0], Cells(impedance), design.goal).efficiency.backward()
    assert impedance.grad.abs().max() > 0


def test_a_design_for_another_panel_is_refused(policy):
    with pytest.raises(risnet.InputError, match="the policy is for"):
        policy.refine(gradient_design(30, surface=strip(polarization="te")))
