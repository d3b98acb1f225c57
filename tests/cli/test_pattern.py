from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import risnet
from tests.helpers import gradient_design, strip


@pytest.fixture
def design(cli):
    made = gradient_design(-40.0, surface=strip(size_m=0.4, cells=16), magnitude=0.9)
    made.save("design.json")
    return made


def test_every_format_holds_the_same_pattern(cli, design):
    shown = cli("pattern", "design.json", "--json").json
    assert shown["theta_deg"] == np.linspace(-90, 90, 361).tolist()
    assert shown["phi_deg"] == [0] * 361
    field = np.array(shown["field_theta"]["real"]) + 1j * np.array(shown["field_theta"]["imag"])
    np.testing.assert_allclose(field, risnet.pattern(design, shown["theta_deg"]).field_theta)
    np.testing.assert_allclose(shown["density"], abs(field) ** 2)
    for name in ("p.csv", "p.npz", "p.MAT"):
        assert f"Wrote the pattern to {name}" in cli("pattern", "design.json", "--out", name).out
    rows = np.genfromtxt("p.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["field_theta_real"] + 1j * rows["field_theta_imag"], field)
    np.testing.assert_allclose(loadmat("p.MAT")["field_theta"][0], field)
    with np.load("p.npz") as arrays:
        np.testing.assert_allclose(arrays["field_theta"], field)
        assert arrays["frequency_hz"] == design.panel.frequency_hz


def test_the_flags_move_the_beam_as_a_grating_does(cli, design):
    flags = "--theta", "-60:0:0.25", "--incidence", "10", "--frequency", "3.3GHz", "--json"
    shown = cli("pattern", "design.json", *flags).json
    sine = np.sin(np.radians(10)) - np.sin(np.radians(40)) * design.panel.frequency_hz / 3.3e9
    beam = shown["theta_deg"][np.argmax(shown["density"])]
    assert beam == pytest.approx(np.degrees(np.arcsin(sine)), abs=1)


def test_a_person_gets_a_table_and_a_picture(cli, design):
    out = cli("pattern", "design.json", "--theta", "-40,0,40", "--plot", "cut.svg").out
    row = next(line.split() for line in out.splitlines() if line.split()[:1] == ["-40"])
    assert float(row[2]) == pytest.approx(float(risnet.pattern(design, -40).density), rel=1e-3)
    assert "toward -40°" in out
    assert "direction θ" in Path("cut.svg").read_text(encoding="utf-8")


def test_a_plate_is_cut_at_its_targets_azimuth_and_mapped_over_many(cli):
    settings = ["surface=plate", "surface.size_m=[0.1,0.1]", "surface.cells=[4,4]"]
    risnet.design("phase-gradient", (30, -50), settings=settings).save("plate.json")
    assert cli("pattern", "plate.json", "--theta", "0,30", "--json").json["phi_deg"] == [-50] * 2
    flags = "--theta", "0:90:10", "--phi", "-180:180:40", "--plot", "map.svg", "--json"
    shown = cli("pattern", "plate.json", *flags).json
    assert shown["phi_deg"][9:11] == [-180, -140]
    assert "direction φ" in Path("map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "p.txt"], ".csv, .npz, .mat"),
        (["--out", "./design.json"], "own inputs"),
        (["--theta", "0:100:10", "--out", "p.csv"], "got 100°"),
        (["--frequency", "3GHz:4GHz:1GHz"], "one frequency"),
    ],
)
def test_bad_input_writes_nothing(cli, design, flags, cause):
    before = Path("design.json").read_bytes()
    result = cli("pattern", "design.json", *flags)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"design.json": before}
