import numpy as np
import onnxruntime
import pytest
import torch

import risnet
from risnet.config.composition import compose

pytestmark = pytest.mark.slow
SMALL = ["policy.channels=8", "policy.dilations=[1]"]


def run(path, **angles):
    session = onnxruntime.InferenceSession(path)
    values = session.run(None, {name: np.array(v, dtype=np.float32) for name, v in angles.items()})
    return dict(zip((output.name for output in session.get_outputs()), values, strict=True))


def untrained(*settings):
    torch.manual_seed(0)
    spec = compose([*settings, *SMALL])
    network = spec.build()
    for name, weight in network.named_parameters():
        if "head" in name:
            torch.nn.init.normal_(weight, std=0.1)
    return risnet.Policy(spec, network)


def test_the_shipped_policy_gives_the_same_cells(cli, policy):
    assert cli("export", "strip", "--to", "onnx", "--out", "p.onnx").code == 0
    targets, incidences = [-61.0, 12.0, 35.0], [20.0, -7.0, 0.0]
    found = run("p.onnx", incidence_deg=incidences, target_deg=targets)
    ohms = torch.stack([d.surface_impedance_ohm for d in policy.designs(targets, incidences)])
    np.testing.assert_allclose(found["reactance_ohm"], ohms.imag, rtol=2e-3, atol=0.05)
    assert not found["resistance_ohm"].any()


def test_states_with_candidates_and_a_null(tmp_path):
    policy = untrained("cell=two_bit", "experiment=null_steering", "candidates=4")
    policy.export(tmp_path / "p.onnx")
    found = run(tmp_path / "p.onnx", incidence_deg=[11], target_deg=[-43], null_deg=[20])
    assert found["state"][0].tolist() == policy.design(-43, 11, 20).states.tolist()


def test_a_varactors_capacitances(tmp_path):
    policy = untrained("cell=varactor")
    policy.export(tmp_path / "p.onnx")
    found = run(tmp_path / "p.onnx", incidence_deg=[11], target_deg=[-43])["capacitance_f"]
    np.testing.assert_allclose(
        found[0], policy.design(-43, 11).cell_biases()["capacitance_f"][:, 0], rtol=1e-3
    )


def test_a_plate_in_te(tmp_path):
    policy = untrained("surface=plate", "surface.polarization=te")
    policy.export(tmp_path / "p.onnx")
    found = run(tmp_path / "p.onnx", incidence_deg=[[11, 30]], target_deg=[[43, 250]])
    ohms = policy.design((43, 250), (11, 30)).surface_impedance_ohm
    found = found["resistance_ohm"][0] + 1j * found["reactance_ohm"][0]
    np.testing.assert_allclose(found, ohms, rtol=2e-3, atol=0.05)
