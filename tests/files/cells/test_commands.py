"""Cell tables and the Open Source RIS on the command line."""

import cmath
import math
from pathlib import Path

import pytest

from risnet import RisnetWarning, design
from risnet.cli.parser import parse, settings
from risnet.config.composition import compose
from tests.files.cells.samples import GAMMA, PHASES, STATES, assert_reflects, network, write

DESIGN = ["design", "--method", "optimize", "--target", "30"]


def test_several_files_after_one_flag_or_a_flag_each(cli):
    names = ["C=10, b's.s1p", "C=1.s1p", "C=2.s1p"]
    for name, value in zip(names, (GAMMA[2], *GAMMA[:2]), strict=True):
        network(Path(name), [value])
    options = parse(
        [*DESIGN, "--cell-table", *names, "surface.frequency_hz=5GHz", "surface.cells=99"]
    )
    assert_reflects(compose(settings(options)).cell)
    shown = cli("cell", "--cell-table", names[0], f"--cell-table={names[1]}", "--json").json
    assert shown["phase_deg"][:2] == pytest.approx([PHASES[2], PHASES[0]])
    assert "would replace" in cli("cell", "--cell-table", names[1], "cell.path=b.csv").err


def test_settings_reach_the_reader_and_its_notes_are_shown(cli):
    write(Path("t.csv"), *((h, x, 7, p * h / 10) for x, _, p in STATES for h in (1, 10)))
    words = ["cell.columns=[h,L,_,phase_deg]", "cell.select={h:1}", "cell.magnitude=0.5"]
    result = cli("cell", "--cell-table", "t.csv", *words)
    assert "told apart by L" in result.out
    assert "|Γ| = 0.5 was assumed" in result.out
    assert "span only 24° of phase" in result.err
    with pytest.warns(RisnetWarning, match="no magnitudes"):
        config = compose(["cell=table", "cell.path=t.csv", words[0], "cell.select={h:10}"])
    assert_reflects(config.cell, [value / abs(value) for value in GAMMA])


def test_a_tables_own_oblique_rows_are_shown(cli):
    rows = ((theta, x, m, p - theta) for x, m, p in STATES for theta in (0, 30))
    write(Path("t.csv"), "theta,bias,mag,phase", *rows)
    shown = cli("cell", "--cell-table", "t.csv", "--incidence", "30", "--json").json
    assert shown["phase_deg"] == pytest.approx([phase - 30 for phase in PHASES])


def test_the_open_source_ris_has_its_measured_states_and_e_along_y():
    config = compose(["experiment=open_source_ris"])
    measured = [cmath.rect(10 ** (db / 20), math.radians(p)) for db, p in ((-5.1, -170), (-1.8, 9))]
    assert config.cell.reflections(config.surface) == pytest.approx(
        [-v for v in measured], abs=0.005
    )
    assert config.surface.polarization == "te"


@pytest.mark.parametrize(
    ("incidence", "right", "wrong"),
    [("15,180", [], ["surface.polarization=tm"]), ("15,90", ["surface.polarization=tm"], [])],
)
def test_e_along_x_on_the_open_source_ris_is_warned_of(incidence, right, wrong):
    wave = [float(angle) for angle in incidence.split(",")]
    design("phase-gradient", 30, wave, settings=["experiment=open_source_ris", *right])
    with pytest.warns(RisnetWarning, match="E along y"):
        design("phase-gradient", 30, wave, settings=["experiment=open_source_ris", *wrong])
