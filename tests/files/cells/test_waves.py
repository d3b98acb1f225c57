"""Exports with several modes, cross-polar terms and scan angles."""

import cmath
import math

import pytest

from risnet import InputError
from risnet.description.cells import TableCell
from tests.files.cells.samples import FREE, GAMMA, STATES, assert_reflects, network, read, write
from tests.reference.spatial_strip import ETA

HFSS, CST = "S(Floquet:{},Floquet:{})", "SZmax({}),Zmax({})"
IDLE = [-0.95] * 3


def modal(path, name, terms):
    header = [f'"{part}({name.format(*term)}) []"' for term in terms for part in ("re", "im")]
    rows = [
        [state, *(x for values in terms.values() for x in (values[state].real, values[state].imag))]
        for state in range(3)
    ]
    return write(path, ["state", *header], *rows)


def turned(value, degrees):
    return value * cmath.exp(1j * math.radians(degrees))


@pytest.mark.parametrize("name", [HFSS, CST, "S{}{}"])
def test_the_first_tuned_co_polar_term_is_taken(tmp_path, name):
    path = modal(tmp_path / "t.csv", name, {(2, 1): [0.01] * 3, (2, 2): IDLE, (1, 1): GAMMA})
    assert_reflects(read(path))
    assert_reflects(read(path, mode=2), IDLE)
    with pytest.raises(InputError, match=r"no cell.mode=3.*cell.mode=2"):
        read(path, mode=3)
    modal(path, name, {(1, 1): IDLE, (2, 2): GAMMA})
    assert_reflects(read(path, warns="hardly follows.*cell.mode"))
    modal(path, name, {(1, 1): GAMMA, (2, 2): GAMMA[::-1]})
    assert_reflects(read(path, warns="follows the state too"))


@pytest.mark.parametrize("name", [HFSS, CST, "S{}{}"])
def test_a_cross_polar_term_is_taken_only_on_request(tmp_path, name):
    path = modal(tmp_path / "t.csv", name, {(2, 1): GAMMA})
    with pytest.raises(InputError, match=r"cross-polar.*cell.mode=S21"):
        read(path)
    assert_reflects(read(path, mode="S21"))


def test_a_measurement_between_two_horns(tmp_path):
    for index, value in enumerate(GAMMA):
        network(tmp_path / f"{index}.s2p", [0.1, value, 0, 0.1])
    read(tmp_path, warns="S21 follows the state much more")
    assert_reflects(read(tmp_path, mode="s21"))


def scanned(path, angles):
    rows = [
        (wave, theta, x, m, p + (theta if wave == "TE" else -theta))
        for theta in angles
        for wave in ("TE", "TM")
        for x, m, p in STATES
    ]
    return write(path, "pol,scan_theta [deg],bias,mag,phase", *rows)


def test_oblique_rows_are_kept_and_stored(tmp_path):
    cell = read(scanned(tmp_path / "t.csv", (30, 0)))
    assert_reflects(cell)
    rows = cell.table[1].oblique
    assert [(r.theta_deg, r.phi_deg, r.polarization) for r in rows] == [
        (30, 0, "te"),
        (30, 0, "tm"),
    ]
    assert [row.reflection(5e9) for row in rows] == pytest.approx(
        [turned(GAMMA[1], 30), turned(GAMMA[1], -30)]
    )
    assert TableCell.model_validate_json(cell.model_dump_json()) == cell
    assert "oblique" not in read(scanned(tmp_path / "t.csv", [0])).model_dump_json()


def test_without_normal_incidence_an_angle_must_be_chosen(tmp_path):
    path = scanned(tmp_path / "t.csv", (20, 40))
    with pytest.raises(InputError, match=r"no normal incidence.*cell.select=\{theta:20\}"):
        read(path)
    cell = read(path, select={"theta": 40}, mode="tm")
    assert_reflects(cell, [turned(value, -40) for value in GAMMA])
    assert not cell.table[0].oblique
    read(scanned(path, [20]), mode="te", warns="θ = 20° stand in")


def test_scan_angles_are_not_states(tmp_path):
    with pytest.raises(InputError, match=r"gives 1.*taken for the incidence"):
        read(write(tmp_path / "t.csv", "theta,mag,phase", (0, 1, 90), (30, 1, -90)))


def test_oblique_files_are_referred_to_their_own_wave_and_plane(tmp_path):
    """A sheet of jη reflects a TE wave at 60°, whose impedance is 2η, by (j − 2) / (j + 2)."""
    for name in ("off", "on"):
        for theta in (0, 60):
            network(tmp_path / f"{name}_TE_theta{theta}.s1p", [1j * ETA / 100], "# Z RI R 100")
    state = read(tmp_path, reference_shift_m=299_792_458 / 5e9 / 4).table[1]
    assert (state.name, state.reflection(5e9)) == ("on", pytest.approx(-1j))
    assert state.oblique[0].reflection(5e9) == pytest.approx(1j * (1j - 2) / (1j + 2))


def test_angles_in_the_comments_of_a_sweep(tmp_path):
    for index, ((x, _, _), value) in enumerate(zip(STATES, GAMMA, strict=True)):
        for theta in (0, 45):
            head = f"! Parameters = {{theta={theta}; phi=90; U={x}}}\n{FREE}"
            network(tmp_path / f"run{index}{theta:02}.s1p", [turned(value, theta)], head)
    cell = read(tmp_path)
    assert_reflects(cell)
    (row,) = cell.table[2].oblique
    assert (row.theta_deg, row.phi_deg, row.polarization) == (45, 90, None)
    assert row.reflection(5e9) == pytest.approx(turned(GAMMA[2], 45))


def test_a_column_for_each_angle(tmp_path):
    path = write(tmp_path / "t.csv", *((x, p, p - 20) for x, _, p in STATES))
    cell = read(path, columns=["L", "phase_theta0", "phase_theta20"], warns="no magnitudes")
    assert_reflects(cell, [value / abs(value) for value in GAMMA])
    assert cell.table[0].oblique[0].phase_deg == pytest.approx([120])
