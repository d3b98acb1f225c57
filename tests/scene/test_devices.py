import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from risnet import InputError
from risnet.graph import linear
from risnet.scene import Dipole, Scene, design_surface
from tests.helpers import gradient_design, strip
from tests.scene.helpers import Z, conductor, half_wave, relative, scene_of, source


def room():
    particle = Dipole("particle", position_m=-Z, polarizability_m3=0.02)
    return scene_of(source(Z), conductor(0.6), particle)


def with_a_design():
    surface = strip(size_m=[0.05, 0.05], cells=[2, 2])
    ris = design_surface("ris", gradient_design(30, surface=surface, magnitude=0.8))
    # Coarse enough to be factorised, since an iteration reads values that fake tensors lack.
    return Scene(surface.frequency_hz, [source(Z), ris], resolution=0.6, check=False)


@pytest.mark.parametrize("build", [room, with_a_design])
def test_every_system_is_solved_on_the_device(build, monkeypatch):
    """Fake tensors refuse mixed devices, and `meta` stands for the other one.

    They cannot be made from views of complex tensors, so a move gives a new one.
    """
    scene, devices, solve = build(), [], linear.solve
    expected = scene.solve().fields([0.1, 0, 0.5]).E

    def noted(matrix, *arguments):
        devices.append(matrix.device.type)
        return solve(matrix, *arguments)

    def move(tensor, *where, to=torch.Tensor.to, **options):
        if where and isinstance(where[0], torch.device):
            return torch.empty(tensor.shape, dtype=tensor.dtype, device=where[0])
        return to(tensor, *where, **options)

    with monkeypatch.context() as patch, FakeTensorMode(allow_non_fake_inputs=True):
        patch.setattr(linear, "solve", noted)
        patch.setattr(torch.Tensor, "to", move)
        scene.to("meta").solve()
    assert set(devices) == {"meta"}
    assert relative(scene.to("cpu").solve().fields([0.1, 0, 0.5]).E, expected) < 1e-12


def test_results_arrive_on_the_device():
    assert room().to("meta").refined(0.6).replace("tx", moment_am=2).device.type == "meta"
    solution = scene_of(source(Z), half_wave("rx", load_ohm=50, axis=[1, 0, 0])).solve()
    solution.device = torch.device("meta")
    results = (
        solution.fields(2 * Z).H,
        solution.path_gain_db("rx"),
        solution.radiated_power(),
        solution.flux_through([0.1, 0.1], 3 * Z),
    )
    assert {result.device.type for result in results} == {"meta"}


@pytest.mark.parametrize("device", ["gpu", "cuda:99", torch.float32])
def test_a_device_that_is_not_here_is_refused(device):
    with pytest.raises(InputError, match="needs a device"):
        scene_of(source(Z)).to(device)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("build", [room, with_a_design])
def test_cuda_equals_the_cpu(build):
    found, expected = (build().to(to).solve().fields([0.1, 0, 0.5]).E for to in ("cuda", "cpu"))
    assert found.is_cuda
    assert relative(found.cpu(), expected) < 1e-3
