"""From a plan to a codebook, and the files on the way."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import torch

import risnet
from risnet import InputError
from risnet.config.composition import compose
from risnet.files.calibrations.configurations import read_configurations
from risnet.files.calibrations.readings import read_readings
from tests.calibration import strip_bench as bench
from tests.helpers import DATA
from tests.kinds.printed_strip.boards import board
from tests.reference.finite_board import board_for

STRIP = board("surface.cells=16")
SHORT_RUN = ["trainer.max_steps=2", "trainer.report_pairs=2", "trainer.validation_grid=[1,2]"]


@pytest.fixture(scope="module")
def panel():
    return bench.BuiltStrip(STRIP, bench.ORDINARY)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, panel):
    folder = tmp_path_factory.mktemp("bench")
    risnet.plan(folder / "plan.csv", 80, settings=STRIP)
    bench.write_readings(folder / "readings.csv", panel.measure(folder / "plan.csv"))
    found = risnet.calibrate(folder / "readings.csv", folder / "plan.csv", settings=STRIP)
    found.save(folder / "built.json")
    return folder


def read(readings, plan, settings=STRIP):
    config = compose(settings)
    return read_readings(
        readings, *read_configurations(plan, config.surface, config.cell), config.surface
    )


def test_a_plan_runs_each_cell_through_its_phases(cli):
    made = cli("plan", "--count", 60, "--out", "plan.csv", *STRIP)
    assert "transmitter" in made.out
    config, farads = compose(STRIP), bench.commands_in(Path("plan.csv"), None)
    assert farads.shape == (60, 16)
    reflection = config.cell.at(torch.tensor(farads)[..., None], config.surface).reflection
    phases = np.sort(reflection[..., 0].angle().numpy(), 0)
    assert np.degrees(np.sort(np.diff(phases, axis=0), 0)[-2]).max() < 15


def test_calibrate_reports_and_draws(cli, folder, panel):
    words = folder / "readings.csv", "--configurations", folder / "plan.csv", *STRIP
    made = cli("calibrate", *words, *bench.BOARD_HELD, "--out", "b.json", "--plot", "b.png")
    assert f"Cell {next(iter(panel.stuck))} is stuck" in made.out
    assert Path("b.png").stat().st_size > 10_000
    assert risnet.load_calibration("b.json").value.surface.board.height_m == 1.524e-3


def test_a_design_carries_its_calibration_and_its_commands(cli, folder, panel):
    built = "--calibration", folder / "built.json"
    made = cli("design", "--method", "phase-gradient", "--target", 35, *built, "--out", "d.json")
    assert made.code == 0, made.err
    truth = panel.metrics(risnet.load_design("d.json"))["efficiency"]
    assert cli("evaluate", "d.json", "--json").json["efficiency"] == pytest.approx(truth, abs=0.02)


def test_a_drawings_design_is_evaluated_as_built(cli, folder, panel):
    design = risnet.load_policy("printed_strip").resized((16,)).design(35)
    design.save("d.json")
    built, truth = ("--calibration", folder / "built.json"), panel.metrics(design)["efficiency"]
    assert abs(risnet.evaluate(design).efficiency - truth) > 0.08
    assert cli("evaluate", "d.json", *built, "--json").json["efficiency"] == pytest.approx(
        truth, abs=0.02
    )
    assert cli("pattern", "d.json", *built, "--out", "p.csv").code == 0
    assert cli("cell", *built, "--json").json != cli("cell", *STRIP, "--json").json
    risnet.design("phase-gradient", 35, settings=board("surface.cells=9")).save("other.json")
    assert "this is another panel" in cli("evaluate", "other.json", *built).err


@pytest.mark.slow
def test_a_policy_carries_its_calibration(cli, folder, panel):
    built = "--calibration", folder / "built.json"
    assert cli("train", *built, "--from", "printed_strip", "--out", "run", *SHORT_RUN).code == 0
    for words in (("--policy", "run"), ("--policy", "printed_strip", *built, "--refine")):
        found = cli("infer", *words, "--target", 35, "--out", "d.json", "--json").json
        truth = panel.metrics(risnet.load_design("d.json"))["efficiency"]
        assert found["efficiency"] == pytest.approx(truth, abs=0.02)
        Path("d.json").unlink()
    words = "--policy", "printed_strip", *built, "--targets", "20:40:10", "--out", "book.csv"
    assert cli("codebook", *words).code == 0
    config = compose(STRIP)
    assert read_configurations("book.csv", config.surface, config.cell)[1].shape == (3, 16)


def test_the_panel_module_is_the_built_panel(folder, panel):
    module = risnet.panel([f"calibration={folder / 'built.json'}"])
    controls = torch.linspace(0, 2.8, 16, dtype=torch.float64) % 1
    truth = panel.metrics(module.design(controls, 35))["efficiency"]
    assert float(module.efficiency(controls, 35)) == pytest.approx(truth, abs=0.02)


def test_a_scene_takes_a_calibration_from_the_flag_or_from_its_design(cli, folder):
    def field(name, *flags):
        objects = [{"name": "ris", "kind": "surface", "design": name}, {"kind": "plane_wave"}]
        scene = {"frequency_hz": 3.5e9, "objects": objects, "far_field_deg": [[35, 0]]}
        Path("s.yaml").write_text(json.dumps(scene | {"check": False}))
        return cli("simulate", "s.yaml", *flags, "--json").json["far_field"]["real"][0][0]

    design = risnet.design("phase-gradient", 35, settings=STRIP)
    design.save("drawn.json")
    risnet.load_calibration(folder / "built.json").apply(design).save("built.json")
    flagged = field("drawn.json", "--calibration", folder / "built.json")
    assert flagged == pytest.approx(field("built.json"))
    assert flagged != pytest.approx(field("drawn.json"), rel=0.05)


def test_a_folder_of_analyser_files_reads_as_the_table_does(folder, tmp_path):
    table = read(folder / "readings.csv", folder / "plan.csv")
    for beam, toward, value in zip(table.configuration, table.receivers, table.values, strict=True):
        path = tmp_path / f"incidence0_toward{toward[0]:g}" / f"beam{beam:03}.s2p"
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"# GHz S RI R 50\n3.5 0.1 0 {value.real} {value.imag} 0.5 0 0.2 0\n")
    files = read(tmp_path, folder / "plan.csv")
    for name in ("configuration", "frequency_hz", "receivers", "values"):
        assert getattr(files, name) == pytest.approx(getattr(table, name))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_table_reads_the_same(folder, tmp_path, encoding):
    with (folder / "readings.csv").open(newline="") as file:
        rows = [";".join(row).replace(".", ",") for row in csv.reader(file)]
    header = "Beam;Incidence (°);Toward (°);S21 (dB);S21 phase (deg)"
    (path := tmp_path / "sheet.csv").write_text("\r\n".join(["Run 4", header, *rows[1:]]), encoding)
    table, sheet = (read(one, folder / "plan.csv") for one in (folder / "readings.csv", path))
    assert sheet.values == pytest.approx(table.values)
    assert sheet.receivers == pytest.approx(table.receivers)


@pytest.mark.parametrize("hertz", ["3,400,000,000.0", "3.400.000.000,0", "3 400 000 000"])
def test_grouped_digits_a_row_of_units_and_an_empty_column(folder, tmp_path, hertz):
    header = "beam;incidence_deg;toward_deg;frequency_hz;s21_db;s21_phase_deg"
    (path := tmp_path / "sheet.csv").write_text(
        f"{header}\n;deg;deg;Hz;dB;deg\n3;0;20;{hertz};-20;"
    )
    found = read(path, folder / "plan.csv")
    assert (found.frequency_hz.tolist(), found.values.tolist()) == ([3.4e9], [0.1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"\n7,0,-50", "\n999,0,-50", "row 9: the beam 999 is not among the configurations"),
        (r"\n7,0,-50", "\n7,0,-95", "row 9: the receiver"),
        (r"\n7,0,-50,[^,]*", "\n7,0,-50,weak", "row 9"),
        ("s21_db", "level", "the column 's21_db' is missing"),
        ("s21_phase_deg", "s21_phase_rad", "unknown column 's21_phase_rad'"),
    ],
)
def test_a_bad_reading_is_named(folder, tmp_path, old, new, message):
    text = re.sub(old, new, (folder / "readings.csv").read_text())
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path, folder / "plan.csv")


def test_another_panels_plan_and_an_ideal_surface_are_refused(folder):
    with pytest.raises(InputError, match="sets 16 cells, and the surface has 9"):
        read(folder / "readings.csv", folder / "plan.csv", board("surface.cells=9"))
    with pytest.raises(InputError, match="an ideal surface cannot be calibrated"):
        risnet.calibrate(folder / "readings.csv", folder / "plan.csv")


def test_a_version_1_file_opens_whole_and_is_still_its_board(tmp_path, panel):
    stored = DATA / "calibration_v1.json"
    risnet.load_calibration(stored).save(tmp_path / "again.json")
    again, before = (
        json.loads(one.read_text("utf-8")) for one in (tmp_path / "again.json", stored)
    )
    assert again == before
    design = risnet.design("phase-gradient", -40, 10, settings=[f"calibration={stored}"])
    loads = panel.loads(design.bias["capacitance_f"].numpy())
    truth = board_for(panel.document).metrics(loads, 10, -40)["efficiency"]
    assert risnet.evaluate(design).efficiency == pytest.approx(truth, abs=0.02)
