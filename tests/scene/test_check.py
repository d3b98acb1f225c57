import numpy as np
import pytest
import torch

from risnet import RisnetWarning, SolveError
from risnet.em.constants import IMPEDANCE
from risnet.scene import Opaque, Surface
from tests.scene.helpers import Z, conductor, half_wave, scene_of, source


def gradient(magnitude, **options):
    """Ten columns of λ/4 that steer to 35°. Without loss they guide slow waves."""
    x = (torch.arange(10, dtype=torch.float64) - 4.5) / 4
    reflection = magnitude * torch.exp(-2j * np.pi * x * np.sin(np.radians(35)))
    material = Opaque(IMPEDANCE * (1 + reflection) / (1 - reflection))
    ris = Surface("ris", size_m=[2.5, 1], material=material)
    return scene_of(source(3 * Z), ris, **{"check": True, **options})


def transfer(scene):
    return scene.transfer_function([[0.5, 0]], [[0.0, 0]], source_z_m=5, observed_z_m=4)


@pytest.mark.parametrize(
    ("ask", "named"),
    [(lambda scene: scene.solve(), "field that 'ris' scatters"), (transfer, "transfer function")],
)
def test_a_result_warns_only_where_it_has_not_converged(ask, named):
    with pytest.warns(RisnetWarning, match=f"{named} moves by .* resolution 1.5") as caught:
        ask(gradient(1.0))
    assert caught[0].filename == __file__
    ask(gradient(0.7))
    ask(gradient(1.0, check=False))


def test_an_impedance_matrix_warns_with_too_few_modes():
    scene_of(half_wave("a"), check=True).impedance_matrix()
    with pytest.warns(RisnetWarning, match="impedance matrix moves"):
        scene_of(half_wave("a", modes=7), check=True).impedance_matrix()


def test_a_result_with_gradients_is_solved_once():
    scene = gradient(torch.tensor(1.0, requires_grad=True))
    assert scene.solve().radiated_power().requires_grad


def test_the_coarser_scene_follows_a_replaced_object():
    scene = scene_of(source(2 * Z), conductor(1.5), check=True)
    scene.solve()
    moved = scene.replace("plate", position_m=-0.2 * Z)
    found, expected = (s.solve().fields(Z).E for s in (moved.coarser(), moved.refined(0.6)))
    assert torch.allclose(found, expected)
    assert scene_of(source(Z)).coarser() is None


def test_a_check_that_fails_costs_no_result(monkeypatch):
    def fail():
        raise SolveError("it did not settle")

    scene = scene_of(source(Z), conductor(1), check=True)
    expected = scene.solve().radiated_power()
    monkeypatch.setattr(scene, "coarser", fail)
    with pytest.warns(RisnetWarning, match="unchecked.*it did not settle"):
        assert scene.solve().radiated_power() == expected
