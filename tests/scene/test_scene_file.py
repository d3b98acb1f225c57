import json
import re

import numpy as np
import pytest
import yaml

from risnet import InputError, RisnetWarning, scene
from risnet.files.text.yaml_document import parse_yaml
from risnet.scene.file import MOST_BYTES, read_scene
from risnet.scene.file_values import parse_complex
from tests.helpers import DATA, gradient_design, strip
from tests.reference import scene_closed_forms as closed
from tests.scene.helpers import relative

TEXT = (DATA / "scene_v1.yaml").read_text(encoding="utf-8")
FREE = """\
frequency_hz: 299792458
objects:
  - {name: tx, kind: dipole, position_m: [0, 0, 1], axis: [1, 0, 0], moment_am: 1.0}
points_m: [[0.3, 0.1, 0.8], [2, 0, 0]]
"""
WALL = "  - {name: wall, kind: surface, size_m: [0.6, 0.4], surface_impedance_ohm: 0}\n"
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "crlf and blank lines": lambda text: text.replace("\n", " \r\n\r\n"),
    "tabs": lambda text: (
        text.replace("\n    ", "\n\t  ").replace("\n  -", "\n\t-").replace(": ", ":\t")
    ),
    "upper case": lambda text: text.upper().replace("WAND SÜD", "Wand Süd"),
    "a title": lambda text: "Laboratory - scene #2, May\n\n" + text,
    "a code fence": lambda text: f"```yaml\n{text}```\n",
    "separate accents": lambda text: text.replace("ü", "u\u0308"),
    "unicode minus": lambda text: re.sub(r"-(?=\d)", "−", text),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "degree signs": lambda text: text.replace("[35, 10]", "[35°, 10 deg]").replace("-20}", "-20°}"),
    "units": lambda text: (
        text.replace("3.0e9", "3 GHz").replace("0.047", "47mm").replace("73", "73 Ω")
    ),
    "semicolons and decimal commas": lambda text: re.sub(
        r"\[[^\[\]]*\]", lambda row: row[0].replace(",", ";").replace(".", ","), text
    ).replace("3.0e9", "3,0e9"),
    "json": lambda text: json.dumps(yaml.safe_load(text), indent="\t", sort_keys=True),
    "block style": lambda text: yaml.safe_dump(yaml.safe_load(text), explicit_start=True),
    "real and imag": lambda text: text.replace("20-150j", "{real: 20, imag: -150}"),
}


def contents(path):
    found = read_scene(path)
    described = [repr(vars(thing) | {"name": thing.name.lower()}) for thing in found.objects]
    return found.frequency_hz, described, found.points_m, found.far_field_deg


def write(folder, text):
    path = folder / "scene.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def complex_array(values):
    return np.array(values["real"]) + 1j * np.array(values["imag"])


def test_a_version_1_file_is_the_scene_that_it_describes():
    wall = {"position_m": [0.02, 0, -0.01], "rotation_deg": {"y": -20}, "size_m": [0.06, 0.05]}
    wire = {"length_m": 0.047, "radius_m": 1e-4, "load_ohm": 73, "modes": "sinusoid"}
    line = {"length_m": 0.05, "current_a": [0.05, 0.1, 0.05]}
    objects = [
        scene.Dipole("tx", position_m=[0, 0, 0.15], axis=[1, 0, 0], moment_am=0.01),
        scene.LineSource("feed", position_m=[-0.1, 0, 0.1], axis=[0, 1, 0], **line),
        scene.PlaneWave("sun", incidence_deg=[35, 10], polarization="te", amplitude_v_per_m=20),
        scene.HarmonicCurrent("sheet", z_m=0.3, wave_vector=[0.5, 0], current_a_per_m=[0.1, 0]),
        scene.Surface("wall", material=scene.Opaque(20 - 150j), **wall),
        scene.Wire("rx", position_m=[0.1, 0, 0.1], axis=[1, 1, 0], **wire),
    ]
    scenes = (
        scene.load(DATA / "scene_v1.yaml"),
        scene.Scene(3e9, objects, points_m=[0.03, 0.01, 0.08]),
    )
    assert relative(*(s.solve().fields([0.03, 0.01, 0.08]).E for s in scenes)) < 1e-12


@pytest.mark.parametrize("form", FORMS)
def test_a_scene_reads_the_same_however_it_is_saved(form, tmp_path):
    assert FORMS[form](TEXT) != TEXT
    assert contents(write(tmp_path, FORMS[form](TEXT))) == contents(DATA / "scene_v1.yaml")


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(RisnetWarning, match="cp1252"):
        assert contents(write(tmp_path, TEXT.encode("cp1252"))) == contents(DATA / "scene_v1.yaml")


def test_complex_numbers_as_engineers_type_them():
    for text in ("50-20j", "50 - j20", "(50−20i)", "-20J+5e1", "500e-1-2e+1j ohm", "50,0 - 20 j"):
        assert parse_complex(text) == 50 - 20j
    assert parse_complex("-j") == -1j
    for text in ("", "5 5", "1+2", "j2j", "1j+2j", "nan", "inf", "2j3", "-", "1+"):
        with pytest.raises(ValueError, match="not a finite number"):
            parse_complex(text)


def test_yaml_keeps_scalars_as_text_and_merges_anchors():
    text = "a: &one {x: 010, y: no}\nb: {<<: *one, y: '1:30'}\nc:\n"
    expected = {"a": {"x": "010", "y": "no"}, "b": {"x": "010", "y": "1:30"}, "c": None}
    assert parse_yaml(text, "file") == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("kind: dipole", "kind: dish", "object 'tx': unknown kind 'dish'. Use one of dipole"),
        ("kind: dipole, ", "", "object 'tx': the key 'kind' is missing"),
        ("moment_am", "moment", "object 'tx': unknown key 'moment'. Did you mean 'moment_am'"),
        ("moment_am", "colour", "object 'tx': unknown key 'colour'"),
        ("points_m", "probes", "unknown key 'probes'"),
        ("1.0}", "1,5}", "line 3, column .*Use a decimal point"),
        ("[0, 0, 1]", "[0,5, 0, 1]", "object 'tx': position_m: expected 3 numbers.*comma"),
        ("[0, 0, 1]", "[0, .nan, 1]", "object 'tx': position_m.1: .* not a finite number"),
        ("[0, 0, 1]", "[0, 0, 1e300]", "object 'tx': position_m must be finite and below"),
        ("[2, 0, 0]", "[0, 0, 1]", r"point 2, \(0, 0, 1\) m, lies on the object 'tx'"),
        ("[2, 0, 0]", "[0.1, 0, 0]", "lies on the object 'wall'"),
        ("[0, 0, 1]", "[0, 0, 0]", "'tx' and 'wall' intersect"),
        ("name: wall", "name: tx", "two objects are named 'tx'"),
        ("[0.6, 0.4]", "[0.6, -1]", "object 'wall': size_m must be positive"),
        ("[0.6, 0.4]", "[250, 250]", "too large: it needs about"),
        ("[0.6, 0.4]", "[6000, 4000]", "object 'wall': size_m .* Check the units"),
        ("ohm: 0", "ohm: 0, design: a.json", "object 'wall': .* design and surface_impedance_ohm"),
        ("ohm: 0", "ohm: 0, rotation_deg: {w: 3}", "object 'wall': an axis of rotation_deg"),
        ("ohm: 0", "ohm: 0, modes: [4, 5]", "object 'wall': modes must be odd"),
        (
            "size_m: [0.6, 0.4], surface_impedance_ohm: 0",
            "design: a.json",
            "'wall': .*no such file",
        ),
        ("299792458", "3", "object 'wall': size_m .* Check the units"),
        ("299792458", "3 GB", "frequency_hz: .* units Hz"),
        ("objects:", "version: 2\nobjects:", "Upgrade risnet"),
        ("objects:", "frequency_hz: 1\nobjects:", "line 2, column 1: .* appears twice"),
        ("objects:", "objects: [", "line 3, column 3: is not valid YAML"),
        ("299792458", "!!python/object/apply:os.getcwd []", "the tag .* is not allowed"),
        ("299792458", "[" * 50 + "]" * 50, "nested more than"),
        ("  - {name: wall", "\t- {name: wall", "line 4, .*not tabs"),
        ("299792458", "&a [*a]", r"\*a is not defined"),
    ],
)
def test_bad_scenes_exit_with_the_cause(old, new, cause, cli, tmp_path):
    text = FREE.replace("points_m", WALL + "points_m")
    assert old in text
    result = cli("simulate", write(tmp_path, text.replace(old, new)), "--json", "--plot", "a.png")
    assert (result.code, result.out) == (2, "")
    assert re.search(f"scene.yaml: .*{cause}", result.err), result.err
    assert not (tmp_path / "a.png").exists()


def test_the_limits_on_size_hold(tmp_path):
    levels = (f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 10)}]" for n in range(1, 9))
    for text, cause in (
        ("k0: &k0 [1]\n" + "\n".join(levels), "limit of 500000 values"),
        (FREE + " " * MOST_BYTES, "limit of 8 MiB"),
        (FREE.replace("points_m", WALL * 200 + "points_m"), "at most 200 items"),
    ):
        with pytest.raises(InputError, match=cause):
            read_scene(write(tmp_path, text))


def test_simulate_prints_the_total_fields_as_json(cli, tmp_path):
    report = cli("simulate", write(tmp_path, FREE), "--json").json
    expected = closed.hertzian_dipole([0, 0, 1], [1, 0, 0], [[0.3, 0.1, 0.8], [2, 0, 0]])
    assert relative(complex_array(report["E"]), expected[0]) < 1e-10
    assert relative(complex_array(report["H"]), expected[1]) < 1e-10
    assert report["objects"]["tx"]["supplied_power_w"] == pytest.approx(closed.ETA * np.pi / 3)
    assert report["check"] is None


def test_swapping_a_dipole_and_a_point_near_a_wall_gives_the_same_field(cli, tmp_path):
    def field(source, point):
        text = FREE.replace("[0, 0, 1]", source).replace("[[0.3, 0.1, 0.8], [2, 0, 0]]", point)
        path = write(tmp_path, text.replace("points_m", WALL + "check: off\npoints_m"))
        return complex_array(cli("simulate", path, "--json").json["E"])[0, 0]

    places = "[0.1, 0, 0.15]", "[-0.4, 0.3, 0.9]"
    assert relative(field(*places), field(*reversed(places))) < 1e-7


def test_the_change_shown_is_about_the_true_error(cli, tmp_path):
    text = FREE.replace("points_m", WALL + "points_m")
    default, fine = (
        cli("simulate", write(tmp_path, text + extra), "--json").json
        for extra in ("", "resolution: 3\ncheck: no\n")
    )
    error = relative(complex_array(default["E"]), complex_array(fine["E"]))
    assert error / 2 < default["check"]["change"]["E"] < 5 * error
    assert fine["check"] is None
    assert "not checked: the scene says" in cli("simulate", tmp_path / "scene.yaml").out
    crude = text.replace("ohm: 0", "ohm: 0, degree: [3, 3]").replace("[2, 0, 0]", "[0.3, 0, 0.02]")
    assert "so it is an estimate" in cli("simulate", write(tmp_path, crude)).err


def test_simulate_shows_tables_and_draws(cli, tmp_path):
    options = "prune: 0.5\ncouplings: [{between: [tx, rx], method: Far Field}]\n"
    path = write(tmp_path, TEXT + options + "picture: {plane: XZ, offset_m: 1cm}\n")
    result = cli("simulate", path, "--plot", "scene.svg")
    assert result.code == 0, result.err
    for words in ("tx ↔ rx +far_field", "integral, pruned", "Pruning left out", "coarser model"):
        assert re.search(words, result.out)
    picture = (tmp_path / "scene.svg").read_text(encoding="utf-8")
    assert "Scattered field at y = 0.01 m" in picture


def test_designs_are_found_beside_the_scene_and_warn_when_detuned(tmp_path):
    design = gradient_design(30, surface=strip(size_m=0.1, cells=4))
    (tmp_path / "designs").mkdir()
    design.save(tmp_path / "designs" / "a.json")
    text = "frequency_hz: 3.0e9\nobjects: [{name: ris, kind: surface, design: designs\\a.json}]"
    for extra, height in (("", 0.1), (", height_m: 5cm", 0.05)):
        (ris,) = read_scene(write(tmp_path, text.replace("}", extra + "}"))).objects
        assert ris.size_m == [0.1, height]
        assert relative(ris.material.impedance_ohm[:, 0], design.surface_impedance_ohm) < 1e-12
    with pytest.warns(RisnetWarning, match="'ris' was designed for 2.998 GHz"):
        read_scene(write(tmp_path, text.replace("3.0e9", "3.3GHz")))
