import shutil
from pathlib import Path

import numpy as np
import pytest

from risnet.models import reflection
from tests.helpers import DATA
from tests.reference.spatial_strip import ETA

TABLE = DATA / "cell_table.csv"
TRACE = [
    "surface=printed_strip",
    "surface.polarization=te",
    "surface.board.feature_m=2mm",
    "surface.board.pitch_m=[20mm,10mm]",
    "surface.board.height_m=5mm",
    "surface.board.permittivity=3",
    "surface.board.loss_tangent=0.002",
    "cell.capacitance_f=[0.1pF,1.1pF]",
]
# Γ at the top plane, from a Floquet series with edge-singular modes, as (magnitude, degrees) at
# 0.15, 0.3, 0.4, 0.5 and 1.1 pF: first at normal incidence and then at 50°.
FLOQUET = {
    "default": [
        [(0.981, 110.0), (0.918, 6.2), (0.938, -85.1), (0.966, -125.4), (0.991, -167.7)],
        [(0.988, 120.2), (0.963, 83.6), (0.923, 33.3), (0.901, -35.9), (0.979, -156.3)],
    ],
    "trace": [
        [(0.997, 111.1), (0.937, -77.7), (0.981, -161.9), (0.990, 179.4), (0.996, 161.3)],
        [(0.998, 134.5), (0.934, -102.6), (0.988, -169.2), (0.994, 179.1), (0.998, 167.9)],
    ],
}


def gamma(shown):
    return np.array(shown["reflection"]["real"]) + 1j * np.array(shown["reflection"]["imag"])


@pytest.mark.parametrize(("board", "settings"), [("default", []), ("trace", TRACE)])
def test_a_board_matches_a_floquet_series(cli, board, settings):
    loads = "--capacitance", "0.15pF,0.3pF,0.4pF,0.5pF,1.1pF"
    shown = cli("cell", *settings, *loads, "--incidence", "0,50", "--json").json
    magnitude, phase = np.reshape(FLOQUET[board], (-1, 2)).T
    assert shown["incidence_deg"] == [0] * 5 + [50] * 5
    np.testing.assert_allclose(shown["magnitude"], magnitude, atol=0.01)
    assert abs((shown["phase_deg"] - phase + 180) % 360 - 180).max() < 2


def test_the_default_lists_round_capacitances_with_their_span_and_plane(cli):
    out = cli("cell").out
    picofarads = [line.split()[2] for line in out.splitlines() if line.split()[:1] == ["3.5"]]
    assert (len(picofarads), picofarads[0], picofarads[-1]) == (12, "0.15", "1.1")
    assert max(map(len, picofarads)) == 4
    assert "span 278° of phase" in out  # From 110.0° to −167.7°.
    assert "The reference plane is the top of the board" in out


def test_a_law_gives_volts(cli):
    law = "cell.law={zero_bias_f:1.2pF,potential_v:0.7,grading:0.5}"
    shown = cli("cell", law, "--capacitance", "0.3pF:0.6pF:0.3pF", "--json").json
    assert shown["capacitance_f"] == [0.3e-12, 0.6e-12]
    np.testing.assert_allclose(shown["voltage_v"], [0.7 * 15, 0.7 * 3])


def test_states_on_a_board_keep_their_capacitance_over_frequency(cli):
    shown = cli("cell", "cell=two_bit", "--frequency", "3.5GHz,3.6GHz", "--json").json
    assert shown["state"] == [0, 1, 2, 3] * 2
    np.testing.assert_allclose(np.diff(shown["phase_deg"][:4]), -90, atol=0.5)
    omega = 2 * np.pi * np.array(shown["frequency_hz"])
    reactance = omega * 0.45e-9 - 1 / (omega * np.array(shown["capacitance_f"][:4] * 2))
    np.testing.assert_allclose(shown["load_reactance_ohm"], reactance)
    assert (np.array(shown["phase_deg"][4:]) < shown["phase_deg"][:4]).all()


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_an_ideal_varactor_follows_its_circuit_and_fresnel(cli, polarization):
    settings = "surface=strip", "cell=varactor", f"surface.polarization={polarization}"
    flags = "--frequency", "2.6GHz,3GHz", "--incidence", "-60,0", "--json"
    shown = cli("cell", *settings, *flags).json
    s = 2j * np.pi * np.array(shown["frequency_hz"])
    ohms = 1 / (1 / (s * 2.5e-9) + 1 / (1 + s * 0.7e-9 + 1 / (s * shown["capacitance_f"])))
    wave = ETA * np.cos(np.radians(shown["incidence_deg"])) ** (1 if polarization == "tm" else -1)
    np.testing.assert_allclose(gamma(shown), (ohms - wave) / (ohms + wave), atol=1e-6)


def test_ideal_cells_span_their_states_or_their_range(cli):
    states = cli("cell", "surface=plate", "cell=two_bit", "--phi", "30", "--json").json
    np.testing.assert_allclose(states["phase_deg"], [45, 135, -135, -45])
    assert states["phase_span_deg"] == pytest.approx(270)
    free = cli("cell", "cell.reactance=[-1,1]", "cell.magnitude=0.8", "--json").json
    np.testing.assert_allclose(free["magnitude"], 0.8)
    assert free["phase_span_deg"] == pytest.approx(180)


def test_a_table_is_shown_as_it_was_read_or_interpolated(cli):
    shown = cli("cell", "--cell-table", TABLE, "--json").json
    assert shown["frequency_hz"] == [2.8e9] * 3 + [3.2e9] * 3
    assert (shown["state_name"][:3], shown["bias_v"][:3]) == (["0", "2.5", "10"], [0, 2.5, 10])
    np.testing.assert_allclose(shown["phase_deg"], [170, -60, 95.5, -170, -100, 60])
    np.testing.assert_allclose(
        20 * np.log10(shown["magnitude"]), [-0.5, -2, -0.25, -1.5, -1, -0.75]
    )
    assert "load_reactance_ohm" not in shown
    between = cli("cell", "--cell-table", TABLE, "--frequency", "2.9GHz", "--json").json
    np.testing.assert_allclose(between["phase_deg"], [175, -70, 86.625])


def test_a_table_may_be_ragged_far_from_the_default_or_without_frequencies(cli):
    rows = "on,27,0.9,10\non,28,0.9,0\non,29,0.9,-10\noff,27.5,1,170\noff,29,1,160\n"
    Path("ragged.csv").write_text(f"state,freq [GHz],mag (linear),phase [deg]\n{rows}")
    shown = cli("cell", "--cell-table", "ragged.csv", "--json", "--plot", "ragged.png").json
    np.testing.assert_allclose(shown["phase_deg"][:3], [10, 170, 0])
    assert len(shown["phase_deg"]) == 5
    Path("flat.csv").write_text("state,mag (linear),phase [deg]\na,1,170\nb,1,-170\n")
    shown = cli("cell", "--cell-table", "flat.csv", "--json", "--plot", "flat.svg").json
    assert "frequency_hz" not in shown
    assert shown["phase_span_deg"] == pytest.approx(20)
    assert "GHz" not in Path("flat.svg").read_text(encoding="utf-8")


def test_a_boards_own_table_gives_back_its_loads(cli):
    written = cli("cell", "--out", "own.csv", "--json").json
    read = cli("cell", "surface=printed_strip", "--cell-table", "own.csv", "--json").json
    for name in ("load_resistance_ohm", "load_reactance_ohm"):
        np.testing.assert_allclose(read[name], written[name], atol=1e-5)


def test_the_picture_has_all_three_sweeps(cli):
    assert cli("cell", "--frequency", "3.5GHz,3.6GHz", "--plot", "cell.svg").code == 0
    drawn = Path("cell.svg").read_text(encoding="utf-8")
    assert all(text in drawn for text in ("capacitance (pF)", "frequency (GHz)", "incidence θ"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--frequency 3GHz:4GHz:1MHz", "1,001 frequencies are more than the limit of 201"),
        ("--incidence 0:80:0.1", "801 angles are more than the limit of 181"),
        ("--frequency 3GHz:4GHz:5MHz --incidence 0:80:1 --capacitance .2pF:1pF:5fF", "1,000,000"),
        ("--incidence 90", "strictly between"),
        ("--phi 30", "a strip steers only"),
        ("--frequency 3.5GHz,3.5", "--frequency"),
        ("--capacitance 2pF", "outside the varactor's range"),
        ("cell=pin --capacitance 0.3pF", "only a varactor"),
        ("--out cell.json", ".csv, .npz, .mat"),
        ("--cell-table t.csv --out t.csv", "own inputs"),
        ("--cell-table t.csv --frequency 3.5GHz", "outside the cell table"),
        ("--cell-table t.csv surface.cells=8", "does not apply to a table alone"),
        ("height 2mm", "cannot read the setting"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, words, cause, monkeypatch):
    monkeypatch.delattr(reflection, "reflect")
    shutil.copy(TABLE, "t.csv")
    result = cli("cell", *words.split())
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
