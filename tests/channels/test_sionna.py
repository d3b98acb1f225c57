import math
import sys
from importlib.util import find_spec

import pytest
import torch

import risnet
from risnet.channels import Antennas, Channel
from risnet.sionna import Site

POSE = {"position_m": [1.0, -2.0, 0.5], "rotation_deg": {"x": 25, "y": 70, "z": 10}}
SENDERS, RECEIVERS = [[20.0, 5.0, 4.0]], [[15.0, -12.0, 6.0], [18.0, 3.0, 14.0]]
CONTROLS = torch.tensor([[0.3, 0.6], [0.9, 0.5], [0.7, 0.2]])
AREA = {"center": [9, -3, 8], "orientation": [0, 0, 0], "size": [4, 6], "cell_size": [2, 2]}
AREA |= {"max_depth": 0, "samples_per_tx": 20_000}


def scene_array(rt):
    return rt.PlanarArray(num_rows=1, num_cols=1, pattern="tr38901", polarization="V")


@pytest.fixture(scope="module")
def panel():
    return risnet.panel(["surface=plate", "surface.size_m=[0.15,0.1]", "surface.cells=[3,2]"])


@pytest.fixture(scope="module")
def rt():
    if find_spec("sionna") is None:
        pytest.skip("needs Sionna RT: pip install '.[sionna]'")
    return pytest.importorskip("sionna.rt", exc_type=ImportError)


def scene_of(rt, panel, polarization="VH", name=None, senders=SENDERS, receivers=RECEIVERS):
    scene = rt.load_scene(name)
    scene.frequency = panel.frequency_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization=polarization
    )
    scene.add([rt.Transmitter(f"tx{i}", place) for i, place in enumerate(senders)])
    scene.add([rt.Receiver(f"rx{i}", place) for i, place in enumerate(receivers)])
    return scene


def facing(places, other):
    """Isotropic antennas with Sionna's V and H, which are θ̂ and φ̂ toward `other`."""
    places = torch.tensor(places, dtype=torch.float64)
    toward = torch.tensor(other) - places
    level = torch.linalg.cross(torch.tensor([[0.0, 0.0, 1.0]]).double(), toward)
    axes = torch.stack([torch.linalg.cross(level, toward), level], 1).flatten(0, 1)
    return Antennas(places.repeat_interleave(2, 0), polarization=axes)


def assert_same(found, expected):
    ratio = found / expected
    assert (20 * ratio.abs().log10()).abs().max() < 0.1
    assert ratio.angle().rad2deg().abs().max() < 1


def test_free_space_equals_the_own_link(rt, panel):
    scene = scene_of(rt, panel)
    site = Site(scene, panel, **POSE, max_depth=0)
    ends = [facing(places, POSE["position_m"]) for places in (SENDERS, RECEIVERS)]
    own = Channel(panel, *ends, direct=False, **POSE)(CONTROLS)
    assert_same((site(CONTROLS) - site.direct).reshape(4, 2), own)
    pair = Channel(panel, facing(SENDERS, RECEIVERS[0]), facing(RECEIVERS[:1], SENDERS[0]), **POSE)
    assert_same(site.direct[0, :, 0].diagonal(), pair.direct.diagonal())
    assert list(scene.receivers) == ["rx0", "rx1"]
    assert list(scene.transmitters) == ["tx0"]

    gains, delays = site.cir(CONTROLS.expand(3, 3, 2))
    assert gains.shape == (3, 2, 2, 1, 2, 2, 1)
    torch.testing.assert_close(gains.sum((-2, -1))[1], site(CONTROLS))
    legs = sum(math.dist(end, POSE["position_m"]) for end in (SENDERS[0], RECEIVERS[1]))
    lengths = [math.dist(SENDERS[0], RECEIVERS[1]), legs]
    assert (299_792_458 * delays[2, 1, 0]).tolist() == pytest.approx(lengths)


def test_arrays_keep_sionnas_order(rt, panel):
    ends = [[60.0, 15.0, 12.0], [50.0, -30.0, 5.0]], [[45.0, -36.0, 18.0], [54.0, 9.0, 42.0]]
    scene = scene_of(rt, panel, "V", None, *ends)
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=3, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=2, num_cols=1, pattern="iso", polarization="V")
    offsets = [[0, -0.05, 0], [0, 0, 0], [0, 0.05, 0]], [[0, 0, 0.025], [0, 0, -0.025]]
    arrays = (
        Antennas((torch.tensor(places).double()[:, None] + torch.tensor(steps)).flatten(0, 1))
        for places, steps in zip(ends, offsets, strict=True)
    )
    own, site = Channel(panel, *arrays, **POSE), Site(scene, panel, **POSE, max_depth=0)
    assert_same(site(CONTROLS) - site.direct, (own(CONTROLS) - own.direct).reshape(2, 2, 2, 3))


def test_a_metal_floor_adds_the_images_of_both_ends(rt, panel):
    ends = [[0.3, 0.2, 6.0]], [[-0.2, 0.5, 4.0]]
    scene = scene_of(rt, panel, "V", rt.scene.simple_reflector, *ends)
    (floor,) = scene.objects.values()
    floor.radio_material = rt.RadioMaterial("conductor", conductivity=1e9)
    floor.scaling = 100.0
    pose = {"position_m": [-9.0, 1.0, 3.0], "rotation_deg": {"y": 90}}
    site = Site(scene, panel, **pose, max_depth=1, samples_per_src=1000)
    mirrored = (Antennas([[x, y, z], [x, y, -z]]) for ((x, y, z),) in ends)
    expected = Channel(panel, *mirrored, direct=False, **pose)(CONTROLS).sum()
    assert_same(site(CONTROLS) - site.direct, expected)


def test_the_map_gains_what_the_link_carries(rt, panel, tmp_path):
    site = Site(scene_of(rt, panel, "V"), panel, **POSE, max_depth=0)
    area = {"center": [9, -3, 8], "orientation": [0, 0, 0], "size": [4, 6], "cell_size": [2, 2]}
    coverage = site.coverage(CONTROLS, **area, max_depth=0, samples_per_tx=500_000)
    cells = facing(coverage.centres_m.flatten(0, 1).tolist(), POSE["position_m"])
    link = Channel(panel, Antennas(SENDERS), cells, direct=False, **POSE)(CONTROLS)
    expected = link.abs().square().reshape(1, 3, 2, 2).sum(-1)
    added = coverage.with_panel - coverage.without_panel
    assert (10 * (added / expected).log10()).abs().max() < 0.3
    coverage.plot(tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_without_the_direct_line_of_sight_the_panel_is_still_seen(rt, panel):
    scene = scene_of(rt, panel, "V")
    seen, blocked = (Site(scene, panel, **POSE, max_depth=0, los=los) for los in (True, False))
    assert not blocked.direct.any()
    assert_same(blocked(CONTROLS), seen(CONTROLS) - seen.direct)
    maps = [seen.coverage(CONTROLS, **AREA, los=los) for los in (True, False)]
    assert not maps[1].without_panel.any()
    torch.testing.assert_close(
        maps[1].with_panel, maps[0].with_panel - maps[0].without_panel, rtol=1e-3, atol=0
    )


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("transmitters", lambda rt, scene: scene.get("tx0").look_at([0, 0, 0])),
        ("transmitters", lambda rt, scene: setattr(scene, "tx_array", scene_array(rt))),
        ("frequency", lambda rt, scene: setattr(scene, "frequency", 2.4e9)),
        ("objects", lambda rt, scene: setattr(*scene.objects.values(), "position", [0, 0, -1])),
    ],
)
def test_a_map_of_a_changed_scene_is_refused(rt, panel, name, change):
    scene = scene_of(rt, panel, "V", rt.scene.simple_reflector)
    site = Site(scene, panel, **POSE, max_depth=0)
    scene.get("rx0").position = [9, 9, 9]
    assert site.coverage(CONTROLS, **AREA).with_panel.any()
    change(rt, scene)
    with pytest.raises(risnet.InputError, match=f"{name} changed"):
        site.coverage(CONTROLS, **AREA)


def test_two_panels_count_the_direct_paths_once(rt, panel):
    scene, other = scene_of(rt, panel), POSE | {"position_m": [0.0, 3.0, 1.0]}
    both, first, second = (Site(scene, panel, **pose, max_depth=0) for pose in (POSE, POSE, other))
    both.add_panel(panel, **other)
    batch = torch.stack([CONTROLS, 1 - CONTROLS])
    expected = first(CONTROLS) + second(batch) - first.direct
    torch.testing.assert_close(both(CONTROLS, batch), expected, rtol=1e-6, atol=0)
    gains, delays = both.cir(CONTROLS, batch)
    assert delays.shape == (2, 2, 1, 3)
    torch.testing.assert_close(gains.sum((-2, -1)), expected, rtol=1e-6, atol=0)
    whole, *parts = (
        site.coverage(*[CONTROLS] * count, **AREA)
        for site, count in ((both, 2), (first, 1), (second, 1))
    )
    added = sum(one.with_panel - one.without_panel for one in parts)
    torch.testing.assert_close(whole.with_panel - whole.without_panel, added, rtol=1e-3, atol=0)
    with pytest.raises(risnet.InputError, match="each of 2 panels, got 1"):
        both(CONTROLS)


def test_diffuse_paths_are_refused_or_thinned(rt, panel):
    scene = scene_of(rt, panel, "V", rt.scene.simple_reflector, [[0.3, 0.2, 6]], [[-0.2, 0.5, 4]])
    (floor,) = scene.objects.values()
    floor.radio_material = rt.RadioMaterial("rough", conductivity=1e3, scattering_coefficient=0.3)
    floor.scaling = 100.0
    options = {"position_m": [-9.0, 1.0, 3.0], "rotation_deg": {"y": 90}, "max_depth": 1}
    options |= {"diffuse_reflection": True, "samples_per_src": 200_000}
    with pytest.raises(risnet.InputError, match="strongest_paths"):
        Site(scene, panel, **options)
    with pytest.warns(risnet.RisnetWarning, match=r"32 strongest paths carry 9\d%"):
        site = Site(scene, panel, **options, strongest_paths=32)
    assert site.cir(CONTROLS)[1].shape[-1] == site._paths.delays.shape[-1] + 32**2


def test_mistakes_are_named(rt, panel):
    scene = scene_of(rt, panel)
    with pytest.warns(risnet.RisnetWarning, match="no (transmitter|receiver) has a path"):
        hidden = Site(scene, panel, position_m=[0, 0, 50], max_depth=0)
    assert hidden(CONTROLS).equal(hidden.direct)
    with pytest.warns(risnet.RisnetWarning, match="transmitter is 0.5 m .* near field"):
        Site(scene, panel, position_m=[20, 5, 3.5], max_depth=0)
    with pytest.raises(risnet.InputError, match="depth is no option"):
        Site(scene, panel, **POSE, depth=2)
    scene.frequency = 28e9
    with pytest.raises(risnet.InputError, match="scene is at 28 GHz"):
        Site(scene, panel, **POSE)
    with pytest.raises(risnet.InputError, match="has no tx_array"):
        Site(rt.load_scene(), panel, **POSE)


def test_without_the_extra_the_error_says_how_to_get_it(panel, monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna.rt", None)
    with pytest.raises(risnet.InputError, match=r"pip install '\.\[sionna\]'"):
        Site(None, panel, **POSE)
