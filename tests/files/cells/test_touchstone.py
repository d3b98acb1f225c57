"""The Touchstone format, its reference impedance, and an analyser's files."""

from pathlib import Path

import numpy as np
import pytest
import skrf

from risnet import InputError
from risnet.files.cells import networks, samples
from risnet.files.touchstone import parse_touchstone
from tests.files.cells.samples import FREE, GAMMA, assert_reflects, biases, network, read, write
from tests.reference.spatial_strip import ETA

NOMINAL = "# GHz S RI R 50"
VERSION_2 = "[Version] 2.0\n# GHz {} RI R 50\n[Number of Ports] {}\n{}[Network Data]\n"


def parse(text, ports=1):
    return parse_touchstone(Path(f"cell.s{ports}p"), text)


def folder(path, head, values=GAMMA):
    for name, value in zip(("1", "2", "10"), values, strict=True):
        network(path / f"{name}.s1p", [value], head)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "#\n5 0.6 90",
        "5 0.6 90",
        "# R (50+0j)\n5 0.6 90",
        "# r 50 ri MHZ\n5000 0 0.6 ! a remark",
        "#DB\n# Hz RI\n! Port impedance is unknown\n! Gamma of state 1\n5 -4.436975 90",
        # z = (1 + 0.6j) / (1 − 0.6j) = (8 + 15j) / 17, and y is its conjugate.
        f"# Z RI\n5 {8 / 17} {15 / 17}",
        f"# Y RI\n5 {8 / 17} {-15 / 17}",
        VERSION_2.format("Z", 1, "") + f"5 {50 * 8 / 17} {50 * 15 / 17}\n[End]",
        VERSION_2.format("Y", 1, "") + f"5 {8 / 17 / 50} {-15 / 17 / 50}\n[End]",
        VERSION_2.format("S", 1, "[Begin Information]\n[Lab] 3\n1 2 x\n[End Information]\n")
        + "5\n0 0.6\n[End]\nfree text",
    ],
)
def test_every_spelling_of_one_reflection(text):
    found = parse(text)
    assert (found.frequency_hz.tolist(), found.reference_ohm.tolist()) == ([5e9], [[50]])
    assert found.scattering[0, 0, 0] == pytest.approx(0.6j)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# RI\n5 1 0 2 0 3 0 4 0\n5 0.7 0.6 30 0.4", [[1, 3], [2, 4]]),
        (
            VERSION_2.format("S", 2, "[Two-Port Data Order] 12_21\n[Reference] 50\n75\n")
            + "5 1 0 2 0 3 0 4 0\n[Noise Data]\n5 0.7 0.6 30 19",
            [[1, 2], [3, 4]],
        ),
        (VERSION_2.format("S", 2, "[Matrix Format] Lower\n") + "5 1 0\n2 0 4 0", [[1, 2], [2, 4]]),
        ("# RI\n5 1 0 2 0 3 0\n4 0 5 0 6 0\n7 0 8 0 9 0", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
    ],
)
def test_the_order_of_a_matrix(text, expected):
    np.testing.assert_array_equal(parse(text, len(expected)).scattering, [expected])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# RI\n4 0 1\n5 0", "row 3.*needs 3 numbers"),
        ("# RI\n5 1 0 2 0 3 0 4 0", "row 2.*number of ports"),
        ("# state on\n5 0 1", "row 1.*'state' is no option"),
        ("# RI\n5 nan 0", "row 2.*not a finite"),
        (VERSION_2.format("S", 1, "[Number of Frequencies] 2\n") + "5 0 1", "announces 2"),
    ],
)
def test_a_damaged_file_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize("ports", [3, 100])
def test_small_and_large_files_follow_the_same_rules(ports):
    row = "5 " + "0.1 0\n" * ports**2
    ohms = np.arange(50, 50 + ports)
    information = "[Begin Information]\n1 2 x\n[End Information]\n"
    for text, expected in (
        (f"# RI R {' '.join(map(str, ohms))}\n{row}", ohms),
        (f"# RI R=75\n{row}", 75),
        (VERSION_2.format("S", ports, information) + row, 50),
        (f"# RI\n{row}! Port Impedance {' 0 '.join(map(str, np.diag(ohms).ravel()))} 0", ohms),
    ):
        assert (parse(text, ports).reference_ohm == expected).all()
    for text, cause in (
        ("# RI\n5 0.1 0", "each frequency needs"),
        (f"# RI\n{row}{row[:-6]}", f"row {2 + ports**2}"),
        (VERSION_2.format("S", ports, "[Mixed-Mode Order] D1,2 C1,2\n") + row, "mixed-mode"),
    ):
        with pytest.raises(InputError, match=cause):
            parse(text, ports)


def test_a_bad_value_far_into_a_long_file_is_placed():
    lines = [f"{n + 1} 0.1 0" for n in range(210_000)]
    assert len(parse("\n".join(["# RI R=75", *lines])).rows) == 210_000
    lines[205_000] = "205001 0.1 x"
    with pytest.raises(InputError, match="row 205002"):
        parse("\n".join(["# RI", *lines]))


@pytest.mark.parametrize("definition", ["power", "traveling", "pseudo", None])
def test_the_files_own_word_says_which_waves_it_has(definition):
    """HFSS says nothing, and has travelling waves."""
    z, ohms = np.array([[[30 + 9j, 4 - 7j], [4 - 7j, 80 - 40j]]]), np.array([[40 + 15j, 60 - 25j]])
    s = skrf.network.z2s(z, ohms, definition or "traveling")[0].T.ravel()
    said = f"! S-parameter uses the {definition} definition\n" * bool(definition)
    row = " ".join(f"{one.real} {one.imag}" for one in s)
    found = parse(f"{said}# RI\n5 {row}\n! Port Impedance 40 15 60 -25", 2)
    np.testing.assert_allclose(found.scattering, skrf.network.z2s(z, ohms, "power"))
    seen = z[0, 0, 0] - z[0, 0, 1] ** 2 / (z[0, 1, 1] + ohms[0, 1])
    assert found.reflections[0, 0] == pytest.approx((seen - ohms[0, 0]) / (seen + ohms[0, 0]))


def test_volts_may_follow_a_v_in_the_names(tmp_path):
    for name, value in zip(("V0.5", "V2", "V10"), GAMMA, strict=True):
        network(tmp_path / f"{name}.s1p", [value])
    assert biases(read(tmp_path)) == [0.5, 2, 10]


def test_a_long_bias_curve_is_thinned_with_its_ends(tmp_path):
    rows = (f"{n / 100},0.8,{n / 10 - 100}" for n in range(2001))
    cell = read(write(tmp_path / "curve.csv", "Voltage (V),mag,Phase (deg)", *rows))
    assert (len(cell.table), biases(cell)[0], biases(cell)[-1]) == (1024, 0, 20)


def test_too_many_values_are_refused_before_any_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "MOST_SAMPLES", 2)
    monkeypatch.setattr(networks, "Sample", None)
    with pytest.raises(InputError, match="limit of 2 values"):
        read(folder(tmp_path, FREE))


@pytest.mark.parametrize(
    ("comment", "warns"),
    [("S-Parameters are not renormalized.", None), ("Keysight Technologies,N5227B", "nominal")],
)
def test_a_reference_that_is_known_to_be_nominal(tmp_path, comment, warns):
    assert_reflects(read(folder(tmp_path, f"! {comment}\n{NOMINAL}"), warns=warns))


def test_hfss_port_impedances_outrank_the_option_line(tmp_path):
    for name, sign in (("a", 1), ("b", -1)):
        lines = (f"{f} 0 {sign}\n! Gamma 0 80\n! Port Impedance{2 * ETA}\n! 0" for f in (4, 6))
        write(tmp_path / f"{name}.s1p", "!Data is not renormalized", NOMINAL, *lines)
    assert_reflects(read(tmp_path), [(2j - 1) / (2j + 1), (2j + 1) / (2j - 1)])


def test_biases_come_from_side_files(tmp_path):
    folder(tmp_path, FREE)
    for name, bias in (("1", 0), ("2", 3), ("10", 7)):
        write(tmp_path / f"{name}-parameter.txt", "h=2", f"U={bias}")
    assert biases(read(tmp_path)) == biases(read(tmp_path / "*")) == [0, 3, 7]


def test_calibration_files_are_passed_over_unless_named(tmp_path):
    folder(tmp_path, NOMINAL)
    for name, value in (("Metal_plate", -1), ("noRIS", 0), ("short", -1)):
        network(tmp_path / f"{name}.s1p", [value], NOMINAL)
    assert_reflects(read(tmp_path, warns="Metal_plate.s1p, noRIS.s1p, short.s1p as calibration"))
    named = [str(tmp_path / "[0-9]*"), str(tmp_path / "short.s1p")]
    assert_reflects(read(named, reference_ohm=ETA, warns="took short for"), [*GAMMA, -1])


@pytest.mark.parametrize("names", [("open", "short"), ("metal_1", "metal_2", "metal_3")])
def test_states_may_be_named_like_standards(tmp_path, names):
    for name, value in zip(names, GAMMA, strict=False):
        network(tmp_path / f"{name}.s1p", [value])
    assert_reflects(read(tmp_path), GAMMA[: len(names)])


def test_values_against_a_metal_plate(tmp_path):
    assert_reflects(read(folder(tmp_path, NOMINAL, [-v for v in GAMMA]), metal_plate=True))
    path, leak = 0.2 - 0.1j, 0.05j
    folder(tmp_path, NOMINAL, [leak + path * value for value in GAMMA])
    plates = [
        network(tmp_path / f"{n}.s1p", [v], NOMINAL) for n, v in (("m", leak - path), ("e", leak))
    ]
    assert_reflects(read(tmp_path, metal_plate=list(map(str, plates))))
    network(plates[0], [-1], frequencies=(4, 6))
    with pytest.raises(InputError, match="same sweep"):
        read(tmp_path, metal_plate=list(map(str, plates)))


def test_gain_matters_only_in_the_band_in_use(tmp_path):
    network(tmp_path / "a.s1p", [0.5], frequencies=range(1, 8))
    sizes = (0.7, 0.7, 1.4, 1.02, 0.9, 0.9, 1.2)
    write(tmp_path / "b.s1p", FREE, *(f"{f} {size} 0" for f, size in enumerate(sizes, 1)))
    cell = read(tmp_path, warns="Only 4 to 6 GHz")
    assert cell.table[1].magnitude == pytest.approx((1, 0.9, 0.9))
    assert_reflects(read(tmp_path, at=1.5e9, warns="Only 1 to 2 GHz"), [0.5, 0.7], 1.5e9)
    with pytest.raises(InputError, match=r"row 4 \(3 GHz\).*gain"):
        read(tmp_path, at=3.2e9)
