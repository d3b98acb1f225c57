"""Goals on the command line, in files, in pictures and in policies."""

import csv
import json

import numpy as np
import pytest

import risnet
from risnet.cli.main import main
from risnet.cli.parser import parse

STRIP = ["surface=printed_strip", "surface.cells=16"]
GOALS = {
    "targets_deg": "--target -25 --target 40 --weights 2,1",
    "band_hz": "--target 35 --band 3.36GHz:3.64GHz",
    "feed": "--target 20 --feed -100mm,0,0.3 --feed-gain 12dBi",
    "focus_m": "--focus -0.1,0,0.3",
}
TINY = (
    "policy.channels=8 trainer.max_steps=2 trainer.batch_size=2 trainer.validation_grid=[1,2] "
    "trainer.report_pairs=2"
)


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("key", GOALS)
def test_a_goal_survives_its_file_and_its_export(key, tmp_path, capsys):
    path = tmp_path / "design.json"
    words = "design", "--method", "phase-gradient", *GOALS[key].split(), *STRIP
    made = printed(capsys, *words, "--out", path)
    stored = json.loads(path.read_text())
    assert (stored["version"], stored[key]) == (2, made[key])
    again = printed(capsys, "evaluate", path)
    for name in ("efficiencies", "worst_efficiency", "spillover_efficiency", "field_gain_db"):
        assert again[name] == pytest.approx(made[name])
    assert main(["export", str(path), "--to", "npz"]) == 0
    assert any(name.startswith(key) for name in np.load(path.with_suffix(".npz")))


def test_new_keys_make_an_ideal_design_version_2(tmp_path):
    small = ["surface.size_m=0.3", "surface.cells=12"]
    for version, goal in ((1, {"target_deg": 30}), (2, {"focus_m": (0, 0, 0.3)})):
        risnet.design("phase-gradient", settings=small, **goal).save(tmp_path / "d.json")
        assert json.loads((tmp_path / "d.json").read_text())["version"] == version


@pytest.mark.parametrize(
    "line",
    [
        "design --method optimize --target 1 --incidence 5 --incidence 6",
        "design --method optimize --method sinusoid --target 1",
        "infer --target 1 --out a --out b",
        "infer --focus 0,0,1 --focus 0,0,2",
        "pattern d.json --theta 1 --theta 2",
        "codebook --targets 1 --targets 2 --out a.csv",
        "train --out a --out b",
    ],
)
def test_a_repeated_flag_never_replaces_a_value(line, capsys):
    with pytest.raises(SystemExit):
        parse(line.split())
    assert "is given twice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("infer --target 10 --target 40", "takes 1 target, got 2"),
        ("infer --target 10 --feed 0,0,1", "for plane waves"),
        ("infer --focus 0,0,1", "takes no focus"),
        ("infer --target 10 --band 2.9GHz:3.1GHz", "Add --refine"),
        ("design --method sinusoid --focus 0,0,1", "takes no focus_m"),
        ("design --method optimize --target 9 --feed-gain 9", "need --feed"),
        ("design --method optimize --target 9 --feed 0,0,1 --incidence 0", "stands in"),
        ("design --method optimize --target 9 --feed 0,0,1 --interferer 40", "with a feed"),
    ],
)
def test_what_cannot_take_a_goal_says_so(line, cause, capsys):
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err


def test_a_codebook_names_its_feed(tmp_path, capsys):
    path = tmp_path / "book.csv"
    words = "codebook", "--method", "phase-gradient", "--targets", "0,20", "--feed", "0,0,0.3"
    printed(capsys, *words, "--out", path, *STRIP)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    alone = risnet.design("phase-gradient", 20, feed=(0, 0, 0.3), settings=STRIP)
    assert float(rows[1]["feed_z_m"]) == 0.3
    assert float(rows[1]["efficiency"]) == pytest.approx(risnet.evaluate(alone).efficiency, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "row"),
    [
        ("experiment=fixed_feed surface.cells=[4,4]", "gain_dbi, mean"),
        ("experiment=focus surface.cells=[4,4]", "field_gain_db, mean"),
        ("experiment=two_beams surface.cells=16", "imbalance_db, median"),
    ],
)
def test_a_policy_trains_for_a_goal_and_serves_it(settings, row, tmp_path, capsys):
    run = tmp_path / "run"
    assert main(["train", "--out", str(run), *settings.split(), *TINY.split()]) == 0
    capsys.readouterr()
    assert row in json.loads((run / "report.json").read_text())["phase gradient"]
    policy = risnet.load_policy(run)
    found = printed(capsys, "infer", "--policy", run, *policy.spec.example_flags().split())
    assert found["efficiency"] > 0.3
    assert found.keys() & GOALS.keys()
    with pytest.raises(risnet.InputError, match=r"Use its design\(\)"):
        policy(0, 20)
