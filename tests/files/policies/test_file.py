import pytest
import safetensors.torch
import torch

import risnet
from tests.helpers import DATA

STORED = DATA / "policy_v1.safetensors"


@pytest.mark.parametrize(("name", "null"), [("v1", None), ("v1_selecting", 20)])
def test_version_1_gives_the_design_that_it_gave(name, null):
    design = risnet.load_policy(DATA / f"policy_{name}.safetensors").design(65, -10, null)
    expected = risnet.load_design(DATA / f"design_{name}.json")
    torch.testing.assert_close(
        design.sheet.impedance, expected.sheet.impedance, atol=1e-4, rtol=1e-4
    )


def test_a_policy_survives_saving(policy, tmp_path):
    policy.save(tmp_path / "policy.safetensors")
    state = torch.get_rng_state()
    loaded = risnet.load_policy(tmp_path)
    assert torch.equal(state, torch.get_rng_state())
    assert loaded.spec == policy.spec
    torch.testing.assert_close(loaded.state_dict(), policy.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("metadata", "weights", "message"),
    [
        ({"version": "99"}, {}, "newer"),
        ({"format": "pt"}, {}, "'format'"),
        ({"spec": "{}"}, {}, "'surface' is missing"),
        ({}, {"head.bias": torch.zeros(5)}, "do not fit"),
        ({}, {"head.bias": torch.tensor([torch.nan])}, "not finite"),
    ],
)
def test_a_spoiled_policy_is_refused(tmp_path, metadata, weights, message):
    with safetensors.safe_open(STORED, "pt") as file:
        metadata = file.metadata() | metadata
    path = tmp_path / "spoiled.safetensors"
    safetensors.torch.save_file(safetensors.torch.load_file(STORED) | weights, path, metadata)
    with pytest.raises(risnet.InputError, match=message):
        risnet.load_policy(path)


def test_a_cut_or_missing_policy_is_refused(tmp_path):
    (tmp_path / "cut").write_bytes(STORED.read_bytes()[:-100])
    for name, message in (
        ("cut", "damaged"),
        ("absent", "shipped policies.*strip"),
        (".", "holds no"),
    ):
        with pytest.raises(risnet.InputError, match=message):
            risnet.load_policy(tmp_path / name)
