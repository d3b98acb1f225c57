import cmath
import math

import pytest
import torch

import risnet
from risnet import scene
from risnet.channels import Antennas, Channel, Paths

WAVELENGTH = 0.1
CONDUCTOR = ["cell.reactance=[-1,1]", "cell.magnitude=1", "surface.residual=1e-3"]
"""With these cells a control of 0.5 is a short."""
POSE = {"position_m": [1.0, -2.0, 0.5], "rotation_deg": {"x": 25, "y": 70, "z": 10}}


def vector(*parts):
    return torch.tensor(parts, dtype=torch.float64)


@pytest.fixture(scope="module")
def mirror():
    return risnet.panel(["surface=plate", "surface.cells=[8,8]", *CONDUCTOR])


@pytest.fixture(scope="module")
def small():
    shape = "surface.size_m=[0.15,0.1]", "surface.cells=[3,2]", "surface.patches=12"
    return risnet.panel(["surface=plate", *shape, "cell.magnitude=0.7", "surface.residual=1e-3"])


@pytest.mark.parametrize(
    ("pattern", "gain"),
    [
        ({}, 1),
        ({"pattern": "dipole"}, 1.5 * 0.75),
        ({"pattern": "half_wave_dipole"}, 1.641 * 0.5 / 0.75),
        ({"pattern": "horn", "gain_dbi": 10, "facing": [1, 0, 0]}, 10 * 0.75**2),
    ],
)
def test_the_direct_path_is_friis(small, pattern, gain):
    """The receiver is 60° from the polarisation, and 30° from the horn's axis."""
    start, distance = vector(-3, 0, 9), 20.03
    end = start + distance * vector(0.75**0.5, 0, 0.5)
    sender = Antennas(start, **pattern)
    receivers = Antennas([end, end], polarization=[[0, 0, 1], [0, 1, 0]])
    like, crossed = Channel(small, sender, receivers).direct[:, 0].tolist()
    turn = cmath.exp(-2j * math.pi * distance / WAVELENGTH)
    assert like == pytest.approx(gain**0.5 * WAVELENGTH / (4 * math.pi * distance) * turn, rel=1e-4)
    assert abs(crossed) < 1e-15


def test_circular_antennas_that_face_each_other_need_the_same_handedness(small):
    sender = Antennas([0, 0, 5], polarization=[1, -1j, 0])
    receivers = Antennas([[0, 0, 15]] * 2, polarization=[[1, 1j, 0], [1, -1j, 0]])
    found = Channel(small, sender, receivers).direct.abs().flatten().tolist()
    assert found == pytest.approx([WAVELENGTH / (40 * math.pi), 0])


@pytest.mark.parametrize("polarization", [[1, 0, 0], [0, 1, 0]])
def test_a_conductor_obeys_the_radar_equation(mirror, polarization):
    side = vector(math.sin(0.3), 0, math.cos(0.3))
    ends = (
        Antennas(p, polarization=polarization) for p in (30 * side, 50 * side * vector(-1, 1, 1))
    )
    found = (
        Channel(mirror, *ends, direct=False)(torch.full(mirror.shape, 0.5)).abs().square().item()
    )
    cross_section = 4 * math.pi * (0.16 * math.cos(0.3) / WAVELENGTH) ** 2
    expected = WAVELENGTH**2 * cross_section / ((4 * math.pi) ** 3 * 30**2 * 50**2)
    assert 10 * math.log10(found / expected) == pytest.approx(0, abs=0.2)


def test_the_tiles_of_a_large_mirror_add_up_to_the_image_source(mirror):
    """Moving the receiver stands for moving the tile. A taper fades the mirror's rim."""
    height, source = 40.0, vector(0, 0, 1e7)
    steps = 0.4 * torch.arange(-20.0, 21, dtype=torch.float64)
    tiles = torch.cartesian_prod(steps, steps, vector(0))
    ends = (Antennas(p, polarization=[1, 0, 0]) for p in (source, vector(0, 0, height) - tiles))
    parts = Channel(mirror, *ends, direct=False)(torch.full(mirror.shape, 0.5))[:, 0]
    total = (parts * torch.exp(-((tiles.norm(dim=-1) / 5.5) ** 4))).sum().item()
    distance = 1e7 + height
    image = (
        -WAVELENGTH / (4 * math.pi * distance) * cmath.exp(-2j * math.pi * distance / WAVELENGTH)
    )
    assert total / image == pytest.approx(1, abs=0.04)


def scene_channel(surface, frequency_hz, senders, receivers):
    """Between short dipoles, each given as its position and its axis."""
    places, axes = (
        torch.tensor(part, dtype=torch.float64) for part in zip(*receivers, strict=True)
    )
    columns, wavenumber = [], 2 * math.pi * frequency_hz / 299_792_458
    for position, axis in senders:
        dipole = scene.Dipole("tx", position_m=position, axis=axis, moment_am=1.0)
        field = scene.Scene(frequency_hz, [dipole, surface]).solve().fields(places, "scattered").E
        columns.append((field * axes).sum(-1) * 1.5j * 2 * math.pi / (376.7303 * wavenumber**2))
    return torch.stack(columns, -1)


def dipoles(pairs):
    places, axes = zip(*pairs, strict=True)
    return Antennas(places, "dipole", axes)


def test_a_turned_plate_scatters_as_it_does_in_a_scene(small):
    controls = torch.tensor([[0.3, 0.6], [0.9, 0.5], [0.7, 0.2]])
    senders = [([40, 10, 5], [0, 0, 1]), ([30, -25, 20], [0, 1, 0])]
    receivers = [([35, -20, -9], [0, 0, 1]), ([20, 5, 30], [0, 1, 0]), ([50, 9, 0], [0.6, 0, 0.8])]
    surface = scene.design_surface("ris", small.design(controls, 0), **POSE)
    expected = scene_channel(surface, small.frequency_hz, senders, receivers)
    found = Channel(small, dipoles(senders), dipoles(receivers), direct=False, **POSE)(controls)
    assert (found - expected).norm() < 0.02 * expected.norm()


@pytest.mark.parametrize(("polarization", "axis"), [("tm", [1, 0, 0]), ("te", [0, 1, 0])])
def test_a_strip_of_some_height_scatters_as_it_does_in_a_scene(polarization, axis):
    shape = "surface.size_m=0.15", "surface.cells=3", f"surface.polarization={polarization}"
    strip, controls = risnet.panel([*shape, "cell.magnitude=0.7"]), [0.4, 0.6, 0.9]
    senders, receivers = [([-10, 3, 50], axis)], [([25, -3, 40], axis), ([0, 3, 60], axis)]
    surface = scene.design_surface("ris", strip.design(controls, 0), height_m=0.4)
    expected = scene_channel(surface, strip.frequency_hz, senders, receivers)
    found = Channel(strip, dipoles(senders), dipoles(receivers), direct=False, height_m=0.4)
    assert (found(controls) - expected).norm() < 0.08 * expected.norm()


def test_paths_add_up_like_the_antennas_that_they_stand_for(small):
    places, controls = vector([3, 1, 9], [-4, 2, 7], [1, 1, -8]), torch.full((3, 2), 0.3)
    distance = places.norm(dim=-1, keepdim=True)
    across = torch.linalg.cross(places, vector([0, 1, 0]))
    across = across / across.norm(dim=-1, keepdim=True)
    gains = across * torch.exp(-20j * math.pi * distance) * WAVELENGTH / (4 * math.pi * distance)
    antennas, other = Antennas(places, polarization=across), Antennas([[5, 0, 5], [0, 6, 6]])
    each = Channel(small, antennas, other, direct=False)(controls)
    assert not each[:, 2].any()
    shared = Channel(small, Paths(places, torch.stack([gains, 2j * gains])), other, direct=False)
    torch.testing.assert_close(
        shared(controls) / each.sum(-1, True), vector([1, 0], [1, 0]) + 2j * vector(0, 1)
    )
    back = Channel(small, other, Paths(places[:, None], gains[:, None]), direct=torch.ones(3, 2))
    torch.testing.assert_close(back(controls) - 1, each.mT, atol=1e-3 * each.abs().max(), rtol=0)


def test_batches_of_users_and_of_controls_pair_up_and_have_gradients():
    strip = risnet.panel(["surface.size_m=0.2", "surface.cells=8"])
    generator = torch.Generator().manual_seed(0)
    controls = (0.1 + 0.8 * torch.rand(2, 8, generator=generator).double()).requires_grad_()
    users = vector([[3, 0, 9], [0, 0, 7]], [[-5, 1, 6], [2, 0, 8]]).requires_grad_()

    def channel(controls, users):
        ends = (Antennas(places, polarization=[1, 0, 0]) for places in ([-1, 0, 5], users))
        return 1e4 * Channel(strip, *ends)(controls)

    torch.testing.assert_close(channel(controls, users)[1], channel(controls[1], users[1]))
    assert torch.autograd.gradcheck(channel, (controls, users), fast_mode=True)


@pytest.mark.parametrize(
    ("place", "cause"),
    [([0, 0, 1.5], "near field, which ends at 1.6 m"), ([0, 0, -9], "front"), ([0, 5, 9], "plane")],
)
def test_a_receiver_that_the_model_cannot_serve_is_warned_of(place, cause):
    strip = risnet.panel(["surface.size_m=0.2", "surface.cells=8"])
    with pytest.warns(risnet.RisnetWarning, match=f"receiver.*{cause}"):
        Channel(strip, *(Antennas(p, polarization=[1, 0, 0]) for p in ([0, 0, 1.7], place)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p, a: Antennas([1, 2]), "positions_m must be 3 numbers"),
        (lambda p, a: Antennas([1, 2, 3], "yagi"), "pattern must be one of"),
        (lambda p, a: Antennas([1, 2, 3], "horn", gain_dbi=10), "needs both"),
        (lambda p, a: Antennas([1, 2, 3], "horn", gain_dbi=1, facing=[1, 0, 0]), "gain_dbi must"),
        (lambda p, a: Antennas([1, 2, 3], polarization=[0, 0, 0]), "must not be zero"),
        (lambda p, a: Antennas([1, 2, 3], polarization=torch.eye(3)), "one for each"),
        (lambda p, a: Paths(torch.eye(3), torch.ones(2, 3)), "each path needs"),
        (lambda p, a: Channel(p, a, a), "at a transmitter's position"),
        (lambda p, a: Channel(p, a, Antennas([0, 0, 0])), "at the panel's centre"),
        (lambda p, a: Channel(p, a, Paths(torch.eye(3), torch.ones(3, 3))), "direct=False"),
        (lambda p, a: Channel(p, a, a, direct=torch.ones(2, 2)), "direct must be 1 × 1"),
        (lambda p, a: Channel(p, a, a, height_m=1), "height_m is for a strip"),
        (lambda p, a: Channel(p, a, [1, 2, 3]), "receivers must be Antennas or Paths"),
        (lambda p, a: Channel(None, a, a), "expected a panel"),
    ],
)
def test_bad_input_is_named(small, call, cause):
    with pytest.raises(risnet.InputError, match=cause):
        call(small, Antennas([5, 0, 5]))
