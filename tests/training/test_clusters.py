"""Launchers and GPUs, simulated by environment variables, mocks and processes on 127.0.0.1."""

import json
import shutil
import socket
from contextlib import ExitStack
from pathlib import Path

import lightning
import pytest
import torch
import yaml
from lightning.pytorch.accelerators import MPSAccelerator

import risnet
from risnet.synthesis.objective import Lagrangian
from risnet.training.folder import RunFolder
from tests.helpers import DATA, TINY_RUN
from tests.training.processes import free_port, started, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_validation")]
RUN = [*TINY_RUN, "trainer.max_steps=4", "trainer.report_pairs=1"]
SLURM = {"SLURM_NTASKS": "4", "SLURM_NTASKS_PER_NODE": "4", "SLURM_PROCID": "1"}
TORCHRUN = {"TORCHELASTIC_RUN_ID": "a", "RANK": "2", "LOCAL_RANK": "2", "WORLD_SIZE": "4"}


def launch_with(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)


def spoil(monkeypatch, calls, error=None):
    """Let some calls of the loss, counted from 1, give NaN or raise."""
    forward, seen = Lagrangian.forward, []

    def spoiled(self, response):
        seen.append(None)
        if len(seen) in calls and error:
            raise error
        return forward(self, response) * (torch.nan if len(seen) in calls else 1)

    monkeypatch.setattr(Lagrangian, "forward", spoiled)


@pytest.mark.parametrize("variables", [SLURM, {"SLURM_NTASKS": "4"}, TORCHRUN])
def test_a_single_process_is_first_wherever_it_runs(cli, monkeypatch, variables):
    launch_with(monkeypatch, variables)
    # Lightning reads the rank once, on import.
    monkeypatch.setattr(lightning.pytorch.utilities.rank_zero_only, "rank", 2)
    result = cli("train", *RUN, "--out", "y::z")
    assert result.code == 0, result.err
    assert RunFolder(Path("y::z")).policy.is_file()
    assert RunFolder(Path("y::z")).stored_run()[1] == 4


@pytest.mark.parametrize(
    ("variables", "setting", "message"),
    [
        ({"SLURM_NTASKS": "2"}, "devices=2", "--ntasks-per-node=2"),
        (SLURM, "devices=2", "2 processes, but 4 were started"),
        (SLURM, "devices=4", "has not set SLURM_NODEID"),
        (TORCHRUN, "devices=2", "2 processes, but 4 were started"),
        ({}, "num_nodes=2", "MASTER_PORT"),
        ({"NODE_RANK": "1"}, "devices=2", "of node 1"),
    ],
)
def test_a_launch_that_does_not_fit_is_refused(cli, monkeypatch, variables, setting, message):
    launch_with(monkeypatch, variables)
    monkeypatch.setattr(lightning.Trainer, "fit", lambda *_, **__: pytest.fail("it would wait"))
    result = cli("train", *RUN, "accelerator=cpu", f"trainer.{setting}")
    assert (result.code, list(Path().iterdir())) == (2, [])
    assert message in result.err


@pytest.mark.parametrize(
    "variables",
    [
        {"NODE_RANK": "1", "MASTER_PORT": "1"},
        {"SLURM_NTASKS": "2", "SLURM_NTASKS_PER_NODE": "1", "SLURM_LOCALID": "0"}
        | {"SLURM_PROCID": "1", "SLURM_NODEID": "1"},
    ],
)
def test_the_second_node_writes_nothing(cli, monkeypatch, variables):
    launch_with(monkeypatch, variables)
    monkeypatch.setattr(lightning.pytorch.utilities.rank_zero_only, "rank", 0)
    monkeypatch.setattr(lightning.fabric.utilities.rank_zero_only, "rank", 0)
    ranks = []
    monkeypatch.setattr(
        lightning.Trainer, "fit", lambda self, *_, **__: ranks.append(self.global_rank)
    )
    result = cli("train", *RUN, "accelerator=cpu", "trainer.num_nodes=2", "--out", "run")
    assert (result.code, result.out, result.err, ranks) == (0, "", "", [1])
    assert not list(Path().iterdir())


def test_a_run_goes_on_on_other_hardware_under_any_name(cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert cli("train", *RUN, "accelerator=cpu", "--out", "[whole]").code == 0
    spoil(monkeypatch, {3}, torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB"))
    stopped = cli("train", *RUN, "--out", "run")
    assert stopped.code == 1
    assert "Error executing job" not in stopped.err
    assert "step 2: the device ran out of memory. The last good checkpoint" in stopped.err

    path = RunFolder(Path("run")).checkpoint
    stored = torch.load(path)
    config = stored["risnet"]["config"]
    config["accelerator"] = "cuda"
    config["trainer"] |= {"accelerator": "cuda", "devices": 2, "num_nodes": 2}
    torch.save(stored, path)
    for refused, message in (("accelerator=cuda", "no CUDA"), ("seed=1", "Leave out seed=1")):
        assert message in cli("train", "--resume", "run", refused).err
    assert "multiple" in cli("train", "--resume", "run", "trainer.devices=3").err

    whole = risnet.load_policy("[whole]").state_dict()
    chosen = ["accelerator=cpu", "trainer.devices=1", "trainer.num_nodes=1"]
    for name, words in {
        "httprun": ["--resume"],
        "y::z": [*chosen, "--resume"],
        "again": [*RUN, "--out"],
    }.items():
        shutil.copytree("run", name)
        result = cli("train", *words, name)
        assert "resuming at step 2" in result.err
        assert ("hardware is not here" in result.err) == (name == "httprun")
        torch.testing.assert_close(risnet.load_policy(name).state_dict(), whole, atol=0, rtol=0)


def test_cuda_gets_deterministic_kernels_for_the_run_only(cli, monkeypatch):
    class OnTheCpu(lightning.Trainer):
        def __init__(self, *, accelerator, **settings):
            super().__init__(accelerator="cpu", **settings)
            seen.append((accelerator, torch.are_deterministic_algorithms_enabled()))

        def fit(self, *_, **__):
            raise RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate")

    seen = []
    monkeypatch.setattr(lightning, "Trainer", OnTheCpu)
    monkeypatch.setattr("risnet.training.run.uses_cuda", lambda _: True)
    result = cli("train", *RUN)
    assert (result.code, seen) == (1, [("cuda", True)])
    assert "ran out of memory" in result.err
    assert not torch.are_deterministic_algorithms_enabled()


def test_lightning_gives_no_advice_on_an_unused_gpu_or_srun(cli, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(lightning.pytorch.utilities.rank_zero_only, "rank", 0)
    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr(shutil, "which", lambda name, **kw: name == "srun" or which(name, **kw))
    result = cli("train", *RUN, "accelerator=cpu")
    assert result.code == 0
    assert "available" not in result.err


@pytest.mark.filterwarnings("ignore:::optuna", "ignore:::hydra_plugins.hydra_optuna_sweeper._impl")
@pytest.mark.parametrize(("diverged", "code"), [({1}, 0), ({1, 2, 3}, 1)])
def test_a_search_outlives_a_diverged_trial(cli, monkeypatch, diverged, code):
    spoil(monkeypatch, diverged)
    search = ["-m", "experiment=optuna", "hydra.sweeper.n_trials=3"]
    result = cli("train", *search, *RUN, "accelerator=cpu", "--out", "sweep")
    assert result.code == code, result.err
    assert "sweep/0 failed" in result.err
    reports = [json.loads(path.read_text()) for path in Path("sweep").glob("*/report.json")]
    assert len(reports) == 3 - len(diverged)
    found = yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())["best_value"]
    assert found == max((report["policy"]["efficiency, mean"] for report in reports), default=0)


def test_a_plain_sweep_finishes_and_then_fails_if_a_run_diverged(cli, monkeypatch):
    spoil(monkeypatch, {1})
    result = cli("train", "-m", *RUN, "accelerator=cpu", "seed=1,2", "--out", "sweep")
    assert result.code == 1
    assert "1 of 2 runs failed: sweep/0" in result.err
    assert Path("sweep/1/report.json").is_file()


@pytest.mark.parametrize(
    ("paths", "runs"), [("ü 1.csv,b=2.csv", 2), ("choice(c.csv,d.csv)", 2), ("e,f.csv", 1)]
)
def test_a_sweep_takes_several_files(cli, monkeypatch, paths, runs):
    for name in ("ü 1.csv", "b=2.csv", "c.csv", "d.csv", "e,f.csv"):
        shutil.copy(DATA / "cell_table.csv", name)
    monkeypatch.setattr("risnet.cli.train._train", lambda *_: None)
    result = cli("train", "-m", "cell=table", f"cell.path={paths}", "--out", "x,y")
    assert result.code == 0, result.err
    assert len(list(Path("x,y").glob("[0-9]"))) == runs


def test_sigterm_to_one_node_stops_both(cli):
    command = ["-m", "risnet", "train", *RUN, "accelerator=cpu", "trainer.num_nodes=2"]
    command += ["trainer.max_steps=100000", "--out", "run"]
    port = str(free_port())
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(started(*command, NODE_RANK=rank, MASTER_PORT=port))
            for rank in "01"
        ]
        wait_for(RunFolder(Path("run")).checkpoint.exists, *nodes)
        nodes[1].terminate()
        first, second = (node.communicate(timeout=60)[1] for node in nodes)
    assert [node.returncode for node in nodes] == [130, 130], first + second
    assert "--resume run" in first
    assert second.splitlines()[-1] == "interrupted."
    assert "Training in" not in second
    assert "deprecated" not in first + second


def test_sigterm_ends_a_process_that_waits_for_a_missing_one(cli):
    script = (
        "import risnet.training.lockstep as lockstep; lockstep.GRACE_S = 0.2\n"
        "import risnet.__main__"
    )
    command = ["-c", script, "train", *RUN, "accelerator=cpu", "trainer.num_nodes=2"]
    port = free_port()

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with started(*command, NODE_RANK="0", MASTER_PORT=str(port)) as node:
        wait_for(listens, node)
        node.terminate()
        errors = node.communicate(timeout=60)[1]
    assert node.returncode == 130
    assert "did not stop together" in errors
