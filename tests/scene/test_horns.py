import json

import numpy as np
import pytest
import torch

from risnet import InputError
from risnet.scene import Dipole, Horn, Opaque, PlaneWave, Surface
from tests.scene.helpers import X, Y, Z, conductor, half_wave, relative, scene_of, source

LINK = """\
frequency_hz: 299792458
objects:
  - {name: tx, kind: horn, facing: z, polarization: x, gain_dbi: 15 dBi, power_dbm: 20dBm}
  - {name: rx, kind: horn, position_m: [0,0,50], facing: -z, polarization: [1,1j,0], exponent: 4}
"""


def horn(name="tx", position=(0, 0, 0), facing=Z, polarization=X, **options):
    options = options if "exponent" in options else {"gain_dbi": 15} | options
    return Horn(name, position_m=position, facing=facing, polarization=polarization, **options)


def friis_db(distance, *gains):
    return 10 * np.log10(np.prod(gains) / (4 * np.pi * distance) ** 2)


def test_two_horns_follow_friis_off_their_axes():
    receiver = horn("rx", (0, 30, 40), -Z, exponent=3)
    solution = scene_of(horn(exponent=6, power_dbm=17), receiver).solve()
    expected = friis_db(50, 14 * 0.8**6, 8 * 0.8**3)
    assert float(solution.path_gain_db("rx")) == pytest.approx(expected, abs=1e-9)
    assert float(solution.received_power_dbm("rx")) == pytest.approx(17 + expected, abs=1e-9)
    assert float(solution.radiated_power()) == pytest.approx(10**-1.3, rel=1e-4)


def test_a_horn_links_with_a_dipole_a_wire_and_a_wave():
    gain, listener = 10**1.5, horn("rx")
    dipole = Dipole("tx", position_m=70 * Z, axis=X, power_dbm=3)
    found = scene_of(dipole, listener).solve().received_power_dbm("rx")
    assert float(found) == pytest.approx(3 + friis_db(70, gain, 1.5), abs=1e-6)
    wire = half_wave("rx", 70 * Z, 1e-5, X, modes="sinusoid", load_ohm=73.1 - 42.5j)
    found = scene_of(horn(power_dbm=0), wire).solve().path_gain_db("rx")
    assert float(found) == pytest.approx(friis_db(70, gain, 1.641), abs=0.02)
    found = scene_of(PlaneWave("wave"), listener).solve().received_power_dbm("rx")
    assert float(found) == pytest.approx(10 * np.log10(gain / (8 * np.pi * 376.73)) + 30, abs=1e-4)


def test_a_mirror_that_catches_the_beam_gives_the_image():
    sender = horn(position=(0, -0.5, 2), facing=(0, 0.5, -2), power_dbm=0)
    receiver = horn("rx", (0, 0.5, 2), (0, -0.5, -2))
    solution = scene_of(sender, receiver, conductor(4)).solve()
    # A ray field is not exact so near, where the beam is a wavelength or two wide.
    expected = friis_db(np.hypot(1, 4), 10**3)
    assert float(solution.path_gain_db("rx", "scattered")) == pytest.approx(expected, abs=2)


def test_a_small_plate_follows_the_radar_equation_both_ways():
    tile = Surface("tile", size_m=[0.7, 0.5], material=Opaque(100 + 200j))
    rcs = 4 * np.pi * scene_of(PlaneWave("wave"), tile).solve().far_field([30, 0]).norm() ** 2
    away = 500 * np.array([0.5, 0, 0.75**0.5])
    for powers in ((0, None), (None, 0)):
        ends = (
            horn(name, place, -place, power_dbm=power)
            for name, place, power in zip("ab", (400 * Z, away), powers, strict=True)
        )
        found = scene_of(tile, *ends).solve().path_gain_db("ab"[powers.index(None)], "scattered")
        expected = 10 * np.log10(1e3 * float(rcs) / (4 * np.pi) ** 3 / (400 * 500) ** 2)
        assert float(found) == pytest.approx(expected, abs=0.01)


def test_the_gain_has_the_gradient_of_friis():
    place = torch.tensor([0.0, 0, 20], requires_grad=True)
    scene_of(horn(power_dbm=0), horn("rx", place, -Z)).solve().path_gain_db("rx").backward()
    assert relative(place.grad, [0, 0, -1 / np.log(10)]) < 1e-6


def test_the_scattered_field_is_defined_at_a_transmitter():
    solution = scene_of(source(Z), conductor(0.6)).solve()
    beside = solution.fields(Z + 1e-5 * Y, "scattered").E
    assert relative(solution.fields(Z, "scattered").E, beside) < 1e-4
    for point, part in ((Z, "total"), (0 * Z, "scattered")):
        with pytest.raises(InputError, match="lies on the object"):
            solution.fields(point, part)


def test_simulate_reports_a_link(cli, tmp_path):
    (tmp_path / "link.yaml").write_text(LINK)
    found = json.loads(cli("simulate", tmp_path / "link.yaml", "--json").out)["objects"]["rx"]
    expected = friis_db(50, 10**1.5, 10, 0.5)
    assert found["path_gain_db"] == pytest.approx(expected)
    assert found["received_power_dbm"] == pytest.approx(20 + expected)
    assert found["scattered_power_dbm"] is None
    assert f"{20 + expected:.1f}" in cli("simulate", tmp_path / "link.yaml").out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gain_dbi": 1}, "gain_dbi must be from"),
        ({"gain_dbi": None}, "either gain_dbi or exponent"),
        ({"exponent": -1}, "exponent must be from"),
        ({"polarization": Z}, "across facing"),
        ({"facing": 0 * Z}, "facing must not be zero"),
        ({"power_dbm": 1e4}, "power_dbm must be from"),
        ({"position": Z}, "intersect"),
    ],
)
def test_a_bad_horn_names_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        scene_of(horn(**options), source(Z, name="other"))
