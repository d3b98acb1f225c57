import csv
import subprocess
import sys
from pathlib import Path

import pytest

import risnet
from tests.helpers import DATA
from tests.reference.spatial_strip import solve_file

METRICS = ("efficiency", "power_ratio", "floquet_db", "sidelobe_db")


def test_infer_then_evaluate(cli):
    inferred = cli(
        "infer", "--target", "-35,0", "--incidence", "-1e1", "--out", "d.json", "--json"
    ).json
    assert (inferred["target_deg"], inferred["incidence_deg"]) == ([-35, 0], [-10, 0])
    assert inferred["efficiency"] == pytest.approx(solve_file("d.json")["efficiency"], abs=0.005)
    evaluated = cli("evaluate", "d.json", "--json", "--plot", "d.svg").json
    assert [evaluated[key] for key in METRICS] == pytest.approx([inferred[key] for key in METRICS])
    assert "<svg" in Path("d.svg").read_text()
    assert f"{inferred['efficiency']:.3f}" in cli("evaluate", "d.json").out


def test_design_takes_overrides(cli):
    command = ("design", "--method", "phase-gradient", "--target", "22°", "--json")
    assert cli(*command).json["efficiency"] == pytest.approx(0.941, abs=0.002)
    lossy = cli(*command, "surface.polarization=te", "--out", "d.json", "cell.magnitude=0.8").json
    assert risnet.load_design("d.json").panel.polarization == "te"
    assert lossy["efficiency"] == pytest.approx(0.941 * 0.8**2, abs=0.03)


def test_warnings_stay_off_standard_output(cli):
    result = cli("infer", "--target", 80, "--json")
    assert result.json["efficiency"] > 0
    assert "-70° to 70°" in result.err


def test_figures_that_still_move_say_so(cli):
    result = cli(
        "design",
        "--method",
        "phase-gradient",
        "--target",
        50,
        "cell.reactance=[15,40]",
        "surface.size_m=0.3",
        "surface.cells=12",
    )
    assert "NOT converged" in result.out
    assert "not converged" in result.err


def test_a_table_gives_sorted_files_and_a_safe_summary(cli):
    targets = list(range(50, -51, -10))
    Path("t.csv").write_text("user,target_deg\n" + "".join(f"=A{t},{t}\n" for t in targets))
    assert cli("infer", "--angles", "t.csv", "--out", "beams", "--json").json["designs"] == 11
    files = sorted(Path("beams").glob("*.json"))
    assert [risnet.load_design(path).target_deg[0] for path in files] == targets
    rows = list(csv.DictReader(Path("beams/summary.csv").read_text().splitlines()))
    assert [row["file"] for row in rows] == [path.name for path in files]
    assert (rows[-1]["user"], rows[-1]["target_deg"], rows[5]["floquet_db"]) == (
        "'=A-50",
        "-50.0",
        "",
    )

    Path("t.csv").write_text("target_deg\n5\n")
    assert "longer table" in cli("infer", "--angles", "t.csv", "--out", "beams").err
    assert len(list(Path("beams").iterdir())) == 12


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("infer --target 90 --out d.json", "between -90° and 90°"),
        ("infer --target nan", "not a finite number"),
        ("infer --target -35,20", "azimuth"),
        ("infer --target 5 --policy nowhere", "no such policy"),
        ("infer --target 5 --out d.json --plot d.bmp", ".png"),
        ("infer --target 5 --out .", "is a folder"),
        ("infer --target 5 surface.cells=3", "unknown arguments"),
        ("infer --angles t.csv", "--out"),
        ("infer --angles t.csv --out beams", "no such file"),
        ("evaluate d.json", "no such file"),
        (f"evaluate {DATA / 'policy_v1.safetensors'}", "text"),
        ("design --method magic --target 5", "phase-gradient"),
        ("design --method phase-gradient --target 5 surface.cells=4000000000", "memory"),
        ("train surface.size_m=-1", "surface.size_m"),
        ("train surface.frequency_hz=0", "surface.frequency_hz"),
        ("train surface.frequency_hz=nan", "finite"),
        ("train surface.frequency_hz=1e15", "memory"),
        ("train surface.modes=100", "odd"),
        ("train policy.channels=1000000", "memory"),
        ("train trainer.batch_size=1000000000", "memory"),
        ("train angles.target_deg=[0,95]", "angles.target_deg"),
        ("train surface.cell=3", "Did you mean 'surface.cells'"),
        ("train max_steps=3", "trainer.max_steps"),
        ("train +colour=1", "unknown key 'colour'"),
        ("train policy=magic", "convolution, harmonic"),
        ("train seed=(", "cannot read"),
        ("train --resume nowhere", "no run"),
        ("train cell=table", "--cell-table"),
        ("train cell=one_bit policy=harmonic", "no cells"),
        ("train surface.frequency_hz=28GHzz", "units"),
        ("infer --target 30 --null 10", "--refine"),
        ("infer --target 30 --null 30.2 --refine", "inside the beam"),
        ("infer --target 30 --dead 43 --refine", "0 to 42"),
        ("infer --target 30 --stuck 3", "CELL=VALUE"),
        ("design --method optimize --target 30 --stuck 3=2 cell=one_bit", "0 to 1"),
        ("design --method optimize --target 30 --stuck 3=1 --dead 3 cell=one_bit", "twice"),
        ("design --method sinusoid --target 30 --null 5", "optimize"),
        ("design --method nonlocal --target 30 cell=one_bit", "no cells"),
        ("design --method nonlocal --target 30 surface=paper surface.size_m=1", "grazes"),
        ("codebook --targets 10:20:-5 --out c.csv", "must lead"),
        ("codebook --targets 80:100:10 --out c.csv", "90°"),
        ("codebook --targets 10 --out c.xls", ".csv"),
        ("codebook --targets 10 --out c.csv cell=one_bit", "--method"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, command, message):
    result = cli(*command.split())
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert list(Path().iterdir()) == []


def test_help_does_not_import_torch():
    program = "import sys; sys.modules['torch'] = None; import risnet.__main__"
    result = subprocess.run(
        [sys.executable, "-c", program, "--help"], capture_output=True, text=True
    )
    assert "infer" in result.stdout, result.stderr
