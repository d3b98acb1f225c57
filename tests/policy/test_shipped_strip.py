import math
import subprocess
import sys

import numpy as np
import pytest
import torch

import risnet
from risnet.config.composition import compose
from risnet.files.policies.file import find_policy
from risnet.graph import linear
from tests.reference.spatial_strip import ETA, reference_metrics


def test_quality_by_the_independent_solver(policy):
    random = np.random.default_rng(2)
    designs = list(policy.designs(random.uniform(-70, 70, 60), random.uniform(-30, 30, 60)))
    verified = [reference_metrics(design, per_cell=14) for design in designs]
    efficiency, power, floquet, sidelobe = (
        np.array([j[key] for j in verified]) for key in verified[0]
    )
    assert efficiency.mean() >= 0.98
    assert np.quantile(efficiency, 0.1) >= 0.96
    assert np.median(floquet) <= -26
    assert np.quantile(floquet, 0.9) <= -18
    assert np.median(sidelobe) <= -12
    assert power.max() <= 1.02
    reported = [risnet.evaluate(design).efficiency for design in designs[:20]]
    np.testing.assert_allclose(reported, efficiency[:20], atol=0.01)


def test_it_is_small_and_comes_from_its_config(policy):
    assert find_policy("strip").stat().st_size < 2e6
    assert dict(policy.spec).items() <= dict(compose(["experiment=shipped_strip"])).items()


def test_design_runs_no_solver(policy, monkeypatch):
    monkeypatch.delattr(linear, "solve")
    assert policy.design(target_deg=35, incidence_deg=0).surface_impedance_ohm.shape == (43,)


def test_mirrored_angles_give_mirrored_cells(policy):
    left, right = policy.design(-40, 10), policy.design(40, -10)
    torch.testing.assert_close(left.sheet.impedance, right.sheet.impedance.flip(0))
    torch.testing.assert_close(
        policy.design((40, 180), 10).sheet.impedance, left.sheet.impedance, atol=1e-3, rtol=1e-3
    )


def test_forward_gives_batched_differentiable_coefficients(policy):
    coefficients = policy(torch.tensor([[0.0], [10.0]]), torch.tensor([20.0, 35.0, 50.0]))
    assert coefficients.MH.shape[:2] == (2, 3)
    assert coefficients.JE.requires_grad
    ohms = policy.design(35, 10).surface_impedance_ohm
    mean = coefficients.MH[1, 1, coefficients.MH.shape[-1] // 2].detach() / math.sqrt(1.06)
    assert complex(mean) == pytest.approx(complex(2 * ohms.mean()), abs=1e-3 * ETA)


def test_an_angle_outside_the_range_warns(policy):
    with pytest.warns(risnet.RisnetWarning, match="incidence 40°.* -30° to 30°"):
        policy.design(10, 40)


@pytest.mark.parametrize(
    "angle", [90, -120, math.nan, math.inf, "north", None, (1, 2, 3), (30, 20)]
)
def test_a_bad_angle_is_refused(policy, angle):
    with pytest.raises(risnet.InputError, match="the target"):
        policy.design(angle)


@pytest.mark.slow
def test_inference_needs_neither_hydra_nor_lightning():
    program = (
        "import sys; sys.modules.update(hydra=None, lightning=None, omegaconf=None);"
        "from risnet.cli.main import main; sys.exit(main(['infer', '--target', '35']))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
