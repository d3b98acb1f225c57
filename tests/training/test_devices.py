from dataclasses import replace

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import risnet
from risnet.channels import Antennas, Channel
from risnet.config.composition import compose
from risnet.evaluation.response import respond
from risnet.training.module import PolicyTraining
from tests.helpers import TINY_RUN

every_policy = pytest.mark.parametrize(
    "kind",
    [TINY_RUN, [*TINY_RUN, "policy=harmonic"], ["surface=printed_strip", *TINY_RUN[1:]]],
    ids=["convolution", "harmonic", "board"],
)


def loss_of(module, goals):
    response = respond(module.physics, module.network(goals), goals)
    module.lagrangian.ascend(module.config.objective.violation(response.power_ratio).mean())
    return module.lagrangian(response)


@every_policy
def test_a_step_stays_on_one_device_and_never_reads_a_value(kind):
    """Fake tensors refuse mixed devices, and have no values that the host could wait for.

    A CPU build of PyTorch cannot index even a fake CUDA tensor, so `meta` is the other device.
    """
    module = PolicyTraining(compose(kind))
    goals = module.goals(0)
    with FakeTensorMode(allow_non_fake_inputs=True):

        def move(tensor):
            moved = torch.empty(tensor.shape, dtype=tensor.dtype, device="meta")
            return moved.requires_grad_(tensor.requires_grad)

        with pytest.raises(RuntimeError, match="device"):
            move(torch.eye(2)) @ torch.eye(2)
        for part in module.modules():
            for group in (part._parameters, part._buffers):
                group.update({name: move(value) for name, value in group.items()})
        tensors = {name: value for name, value in vars(goals).items() if torch.is_tensor(value)}
        goals = replace(goals, **{name: move(value) for name, value in tensors.items()})
        loss_of(module, goals).sum().backward()
        assert module.network.head.weight.grad.device.type == "meta"


@every_policy
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_equals_the_cpu(kind):
    results = []
    for device in ("cpu", "cuda"):
        torch.manual_seed(0)
        module = PolicyTraining(compose([*kind, "trainer.precision=64"]))
        goals = module.goals(0)
        loss = loss_of(module.to(device), goals.to(device))
        loss.sum().backward()
        results.append((loss.detach().cpu(), module.network.head.weight.grad.cpu()))
    torch.testing.assert_close(*results, atol=1e-2, rtol=1e-2)


@pytest.mark.parametrize("cell", ["varactor", "two_bit"])
def test_the_panel_and_its_channel_follow_a_move(cell):
    panel = risnet.panel(["surface=printed_strip", "surface.cells=[12]", f"cell={cell}"])
    ends = (Antennas(place, polarization=[1, 0, 0]) for place in ([0, 0, 9], [5, 0, 9]))
    channel = Channel(panel, *ends).to("meta", torch.float32)
    controls = torch.rand(2, 12, device="meta", requires_grad=True)
    angles = torch.zeros(2, device="meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        found = channel(controls)
        (found.abs().sum() + panel.efficiency(controls, angles, angles).sum()).backward()
    assert (found.device.type, found.dtype) == ("meta", torch.complex64)
