import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import risnet
from tests.helpers import DATA
from tests.reference.spatial_strip import ETA

TABLE_DESIGN = DATA / "design_v1_table.json"


def write_panel(states):
    reactance = ETA * (1 - 2 * states)
    document = {
        "format": "risnet-design",
        "version": 1,
        "frequency_hz": 5.53e9,
        "size_m": [0.32, 0.208],
        "polarization": "tm",
        "incidence_deg": [0, 0],
        "target_deg": [0, 0],
        "surface_impedance_ohm": {"real": (0 * reactance).tolist(), "imag": reactance.tolist()},
        "states": states.tolist(),
    }
    Path("d.json").write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("region", "digits"),
    [
        (np.s_[:8, :], "FF00" * 16),
        (np.s_[:, 8:], "F" * 32 + "0" * 32),
        (np.s_[0, 15], "8" + "0" * 63),
    ],
    ids=["left half", "upper half", "top left cell"],
)
def test_the_documented_open_source_ris_patterns(cli, region, digits):
    states = np.zeros((16, 16), dtype=int)
    states[region] = 1
    write_panel(states)
    assert cli("export", "d.json", "--to", "opensourceris").out == f"!0x{digits}\n"
    assert cli("export", "d.json", "--to", "opensourceris", "--out", "p.txt").code == 0
    assert Path("p.txt").read_bytes() == f"!0x{digits}\n".encode()


def test_a_beam_toward_the_viewers_right(tmp_path):
    """The wave comes from below, so the one-bit twin beam goes left and the two differ."""
    settings = ["experiment=open_source_ris", "surface.polarization=tm"]
    design = risnet.design("phase-gradient", (30, 0), (15, 70), settings=settings)
    design.export(tmp_path / "p.txt", "opensourceris")
    bits = np.unpackbits(
        np.frombuffer(bytes.fromhex((tmp_path / "p.txt").read_text()[3:]), np.uint8)
    )
    row, column = np.divmod(np.arange(256), 16)
    right, up = 0.020 * column, -0.013 * row
    k, (u, v) = (
        2 * np.pi * 5.53e9 / 299_792_458,
        np.sin(np.radians(15)) * np.array([np.cos(np.radians(70)), np.sin(np.radians(70))]),
    )

    def beam(rightward):
        return abs(np.mean((1 - 2.0 * bits) * np.exp(1j * k * ((rightward - u) * right - v * up))))

    assert beam(0.5) > 0.6 > 0.3 > beam(-0.5)


def test_another_panel_is_refused(cli):
    result = cli("export", TABLE_DESIGN, "--to", "opensourceris", "--out", "p.txt")
    assert (result.code, list(Path().iterdir())) == (2, [])
    assert "16 × 16" in result.err


def test_every_format_holds_the_designs_cells(cli):
    stored = json.loads(TABLE_DESIGN.read_text())
    ohms = np.array(stored["surface_impedance_ohm"]["real"]) + 1j * np.array(
        stored["surface_impedance_ohm"]["imag"]
    )
    for kind in ("npz", "mat"):
        assert cli("export", TABLE_DESIGN, "--to", kind, "--out", f"d.{kind}").code == 0
    for arrays in (dict(np.load("d.npz")), loadmat("d.mat", squeeze_me=True)):
        np.testing.assert_allclose(arrays["impedance_ohm"], ohms)
        np.testing.assert_allclose(arrays["admittance_s"], 1 / ohms)
        np.testing.assert_allclose(arrays["reflection"], (ohms - ETA) / (ohms + ETA), atol=1e-8)
        assert arrays["state"].tolist() == stored["states"]
        assert arrays["bias_v"].tolist() == stored["bias"]["bias_v"]
    rows = list(csv.DictReader(cli("export", TABLE_DESIGN, "--to", "csv").out.splitlines()))
    assert [int(row["state"]) for row in rows] == stored["states"]
    assert [float(row["impedance_imag_ohm"]) for row in rows] == pytest.approx(ohms.imag)
    assert [float(row["x_m"]) for row in rows] == pytest.approx(0.025 * (np.arange(12) - 5.5))


def test_a_states_name_stays_text(cli):
    Path("c.csv").write_text('state,mag,phase_deg\n"=SUM(1,2)",1,90\n@é,1,270\n', encoding="utf-8")
    risnet.design("phase-gradient", 30, settings=["cell=table", "cell.path=c.csv"]).export(
        "d.csv", "csv"
    )
    rows = csv.DictReader(Path("d.csv").read_text("utf-8-sig").splitlines())
    assert {row["state_name"] for row in rows} == {"'=SUM(1,2)", "'@é"}


def test_a_surface_without_cells_exports_its_matrix(cli):
    source = DATA / "design_v1_non_local.json"
    assert "npz or mat" in cli("export", source, "--to", "csv").err
    assert cli("export", source, "--to", "npz", "--out", "d.npz").code == 0
    np.testing.assert_allclose(
        dict(np.load("d.npz"))["D_MH"].imag,
        json.loads(source.read_text())["non_local"]["MH"]["imag"],
    )


def test_a_codebook_holds_each_beams_own_design(cli):
    settings = ["cell=one_bit", "surface.cells=16", "surface.size_m=0.4"]
    command = (
        "codebook",
        "--method",
        "phase-gradient",
        "--targets",
        "-40:40:40",
        "--incidence",
        10,
        *settings,
    )
    for kind in ("csv", "json", "npz", "mat"):
        assert cli(*command, "--out", f"c.{kind}", "--json").json["beams"] == 3
    design = risnet.design("phase-gradient", 40, 10, settings=settings)
    design.export("p.txt", "opensourceris")
    row = list(csv.DictReader(Path("c.csv").read_text().splitlines()))[2]
    beam = json.loads(Path("c.json").read_text())["beams"][2]
    states = design.states.tolist()
    assert [int(row[f"state_{i}"]) for i in range(16)] == beam["state"] == states
    assert (
        dict(np.load("c.npz"))["state"][2].tolist()
        == loadmat("c.mat")["state"][2].tolist()
        == states
    )
    assert row["command"] + "\n" == Path("p.txt").read_text()
    assert (
        float(row["efficiency"])
        == beam["efficiency"]
        == pytest.approx(risnet.evaluate(design).efficiency)
    )


def test_a_codebook_from_the_shipped_policy(cli):
    assert (
        min(cli("codebook", "--targets", "0,30", "--out", "c.csv", "--json").json["efficiency"])
        > 0.97
    )
    assert "phase_deg_42" in Path("c.csv").read_text()
