import json

import numpy as np
import pytest
import torch

import risnet
from risnet.files import disk
from tests.helpers import DATA, FREQUENCY, gradient_design, strip

MINIMAL = {
    "format": "risnet-design",
    "version": 1,
    "frequency_hz": FREQUENCY,
    "size_m": [0.3],
    "polarization": "te",
    "incidence_deg": [10, 0],
    "target_deg": [10, 0],
    "surface_impedance_ohm": {"real": [0, 0], "imag": [0, 50]},
}


def load(tmp_path, content):
    path = tmp_path / "design.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return risnet.load_design(path)


def test_a_design_survives_saving(tmp_path):
    design = gradient_design(35, -10, strip(size_m=0.3, cells=12), magnitude=0.9)
    design.save(tmp_path / "new" / "design.json")
    loaded = risnet.load_design(tmp_path / "new" / "design.json")
    torch.testing.assert_close(loaded.sheet.impedance, design.sheet.impedance)
    assert (loaded.panel, loaded.incidence_deg, loaded.target_deg) == (
        design.panel,
        (-10, 0),
        (35, 0),
    )


def test_the_stored_coefficients_are_the_papers(tmp_path):
    gradient_design(35, 0, strip(size_m=0.3, cells=6), magnitude=0.9).save(tmp_path / "d.json")
    stored = json.loads((tmp_path / "d.json").read_text())

    def array(value):
        return np.array(value["real"]) + 1j * np.array(value["imag"])

    x = ((np.arange(60_000) + 0.5) / 60_000 - 0.5) * 0.3
    ohms = np.repeat(array(stored["surface_impedance_ohm"]), 10_000)
    basis = np.exp(2j * np.pi * np.outer(stored["coefficients"]["orders"], x) / 0.3) / np.sqrt(0.3)
    for name, profile in (("JE", 2 / ohms), ("MH", 2 * ohms)):
        expected = 0.3 * (basis.conj() * profile).mean(-1)
        found = array(stored["coefficients"][name])
        np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("name", ["design_v1.json", "design_v1_smooth.json"])
def test_version_1_opens_whole(tmp_path, name):
    stored = json.loads((DATA / name).read_text())
    risnet.load_design(DATA / name).save(tmp_path / name)
    again = json.loads((tmp_path / name).read_text())
    assert again["metrics"]["efficiency"] == pytest.approx(
        stored["metrics"]["efficiency"], abs=0.005
    )
    for key in stored.keys() - {
        "metrics",
        "coefficients",
        "surface_impedance_ohm",
        "version",
        "origin",
    }:
        assert again[key] == stored[key]
    assert risnet.load_design(tmp_path / name).origin == risnet.load_design(DATA / name).origin
    np.testing.assert_allclose(
        again["coefficients"]["MH"]["imag"], stored["coefficients"]["MH"]["imag"], atol=1e-9
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_users_own_file_reads_in_any_encoding(tmp_path, encoding):
    text = json.dumps(
        MINIMAL | {"notes": "=10°", "polarization": " TE"}, ensure_ascii=False, indent=1
    )
    design = load(tmp_path, text.replace("\n", "\r\n").encode(encoding))
    assert design.surface_impedance_ohm.tolist() == pytest.approx([0, 50j])
    design.save(tmp_path / "again.json")
    assert risnet.load_design(tmp_path / "again.json").notes == "=10°"


def test_a_users_own_file_reads_however_it_was_typed(tmp_path):
    ohms = {"real": [0, 0], "imag": [0, -50]}
    values = MINIMAL | {"surface_impedance_ohm": ohms, "target_deg": ["−35,5°", 0], "notes": "−"}
    text = json.dumps(values | {"size_m": ["300 mm"]}, ensure_ascii=False, indent="\t").upper()
    design = load(tmp_path, text.replace("-50", "−50").replace(": ", ":\u00a0").encode())
    assert design.surface_impedance_ohm.tolist() == pytest.approx([0, -50j])
    assert (design.target_deg, design.panel.size_m, design.notes) == ((-35.5, 0), (0.3,), "−")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer.*Upgrade"),
        ({"version": "one"}, "'version' must be"),
        ({"format": "other"}, "'format'"),
        ({"frequency_hz": -1}, "frequency_hz.*greater than 0"),
        ({"frequency_hz": 3}, "Check the units"),
        ({"frequency_hz": float("nan")}, "NaN"),
        ({"size_m": [0]}, "size_m.*greater than 0"),
        ({"polarization": "x"}, "polarization"),
        ({"target_deg": [90, 0]}, "target_deg must lie"),
        ({"colour": 1}, "unknown key 'colour'"),
        ({"surface_impedance_ohm": None}, "'surface_impedance_ohm' is missing"),
        ({"surface_impedance_ohm": {"real": [0], "imag": [0, 1]}}, "shape"),
        ({"surface_impedance_ohm": {"real": [[0]], "imag": [[0]]}}, r"\[ix\]"),
        ({"surface_impedance_ohm": {"real": ["a"], "imag": [0]}}, "finite numbers"),
        ({"surface_impedance_ohm": {"real": [], "imag": []}}, "at least one"),
    ],
)
def test_a_bad_value_is_named(tmp_path, change, message):
    with pytest.raises(risnet.InputError, match=message):
        load(tmp_path, MINIMAL | change)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (json.dumps(MINIMAL).encode()[:70], "damaged"),
        (b"[" * 100_000, "damaged"),
        (b"\x89PNG\0\0\0\r", "not text"),
        (b"[1]", "'format'"),
        (b'{"a": 1, "a": 2}', "twice"),
    ],
    ids=range(6),
)
def test_a_damaged_file_is_named(tmp_path, content, message):
    with pytest.raises(risnet.InputError, match=f"design.json.*{message}"):
        load(tmp_path, content)


def test_a_problem_too_large_is_refused_before_it_is_built(tmp_path):
    with pytest.raises(risnet.InputError, match="GB of memory"):
        risnet.evaluate(load(tmp_path, MINIMAL | {"frequency_hz": 3e15}))


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(risnet.InputError, match="limit of 64 MiB"):
        risnet.load_design(tmp_path / "big.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "old").write_text("kept")
    monkeypatch.setattr(disk.os, "fsync", full)
    with pytest.raises(risnet.InputError, match="No space"):
        disk.write_text(tmp_path / "old", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
