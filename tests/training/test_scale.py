import subprocess
import sys
import zipapp
from pathlib import Path

import pytest
import torch

import risnet
from risnet.training.folder import RunFolder
from tests.helpers import TINY_RUN
from tests.training.processes import started, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_validation")]


def test_two_processes_match_one_and_resume_after_sigterm(cli):
    """The run resumes from a zipapp, which is how a Windows launcher starts it."""
    settings = [
        "surface=printed_strip",
        *TINY_RUN[1:],
        "accelerator=cpu",
        "trainer.max_steps=40",
        "trainer.checkpoint_every=5",
        "trainer.learning_rate=1e-3",
        "objective.power_budget=0.9",
    ]
    with started("-m", "risnet", "train", "trainer=ddp", *settings) as process:
        wait_for(lambda: list(Path().glob("outputs/*/checkpoints/last.ckpt")), process)
        process.terminate()
        errors = process.communicate(timeout=60)[1]  # The child holds this pipe too.
    assert (process.returncode, errors.count("interrupted")) == (130, 1), errors
    assert "--resume" in errors
    assert "Traceback" not in errors
    (path,) = Path("outputs").iterdir()
    assert not RunFolder(path).policy.exists()
    Path("launcher").mkdir()
    zipapp.create_archive("launcher", "risnet.pyz", main="risnet.cli.main:main")
    command = sys.executable, "risnet.pyz", "train", "--resume", path
    resumed = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert resumed.returncode == 0, resumed.stderr
    assert resumed.stderr.count("resuming at step") == resumed.stdout.count("Next:") == 1
    assert len(list(path.glob("tensorboard/policy/events*"))) == 2

    assert cli("train", *settings, "--out", "one").code == 0
    two, one = (torch.load(RunFolder(p).checkpoint)["state_dict"] for p in (path, Path("one")))
    assert one["lagrangian.log_multiplier"] != 0
    torch.testing.assert_close(two, one, atol=2e-4, rtol=0)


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
