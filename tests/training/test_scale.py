import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch

import risnet
from risnet.training.folder import RunFolder
from tests.helpers import TINY_RUN

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*LeafSpec")]
TRAIN = [sys.executable, "-m", "risnet", "train"]


def test_two_processes_match_one_and_resume_after_a_kill(cli):
    settings = [
        *TINY_RUN,
        "accelerator=cpu",
        "trainer.max_steps=60",
        "trainer.checkpoint_every=10",
        "trainer.learning_rate=1e-3",
        "objective.power_budget=0.9",
    ]
    with subprocess.Popen([*TRAIN, "trainer=ddp", *settings], start_new_session=True) as process:
        while not list(Path().glob("outputs/*/checkpoints/last.ckpt")) and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    (path,) = Path("outputs").iterdir()
    assert not RunFolder(path).policy.exists()
    resumed = subprocess.run(
        [*TRAIN, "--resume", path], capture_output=True, text=True, timeout=300
    )
    assert resumed.returncode == 0, resumed.stderr
    assert resumed.stderr.count("resuming at step") == resumed.stdout.count("Next:") == 1
    assert len(list(path.glob("tensorboard/policy/events*"))) == 2

    assert cli("train", *settings, "--out", "one").code == 0
    two, one = (torch.load(RunFolder(p).checkpoint)["state_dict"] for p in (path, Path("one")))
    assert one["lagrangian.log_multiplier"] != 0
    torch.testing.assert_close(two, one, atol=2e-4, rtol=0)


def test_two_processes_match_one_on_a_board(cli):
    settings = ["surface=printed_strip", *TINY_RUN[1:], "accelerator=cpu"]
    subprocess.run([*TRAIN, "trainer=ddp", *settings, "--out", "two"], check=True, timeout=300)
    assert cli("train", *settings, "--out", "one").code == 0
    two, one = (risnet.load_policy(name).design(65).load_ohm for name in ("two", "one"))
    torch.testing.assert_close(two, one, atol=0, rtol=1e-2)


def test_multirun(cli):
    assert (
        cli("train", "--multirun", *TINY_RUN, "surface.polarization=tm,te", "--out", "sweep").code
        == 0
    )
    runs = sorted(path.parent for path in Path("sweep").glob("*/report.json"))
    assert [risnet.load_policy(run).spec.surface.polarization for run in runs] == ["tm", "te"]


def test_multirun_with_ddp_is_refused(cli):
    result = cli("train", "-m", "trainer=ddp", *TINY_RUN, "seed=1,2")
    assert (result.code, list(Path().iterdir())) == (2, [])
    assert "--multirun" in result.err


def test_an_optuna_sweep_finds_its_best_run(tmp_path):
    command = [
        *TRAIN,
        "-m",
        "experiment=optuna",
        "hydra.sweeper.n_trials=2",
        *TINY_RUN,
        "--out",
        tmp_path,
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    reports = [json.loads(path.read_text())["policy"] for path in tmp_path.glob("*/report.json")]
    best = max(report["efficiency, mean"] for report in reports)
    assert len(reports) == 2
    assert f"best_value: {best}" in (tmp_path / "optimization_results.yaml").read_text()
