import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import lightning
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import risnet
from risnet.config.composition import CONFIG_FOLDER, compose
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Lagrangian
from risnet.training.folder import RunFolder
from risnet.training.module import PolicyTraining
from risnet.training.summary import policy_designs, unseen_goals
from tests.helpers import DATA, TINY_RUN
from tests.kinds.printed_plate.plates import write_board
from tests.reference.spatial_strip import reference_metrics

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*LeafSpec")]


def weights(folder):
    return risnet.load_policy(folder).state_dict()


@pytest.mark.parametrize(
    "choice", sorted(f"{p.parent.name}={p.stem}" for p in CONFIG_FOLDER.glob("*/*.yaml"))
)
@pytest.mark.filterwarnings("ignore:.*settings span only")
def test_every_config_composes(choice, tmp_path):
    needs = [f"cell.path={DATA / 'cell_table.csv'}"] * (choice in ("cell=table", "cell=one_port"))
    if choice.removeprefix("cell=") in ("pin", "impedances", "one_port", "openris"):
        needs += ["surface=printed_strip", "surface.frequency_hz=3GHz"]
    elif choice in ("cell=switches", "cell=varactors"):
        needs += [f"surface.board={write_board(tmp_path / 'board.json')}", "surface.cells=[2,2]"]
    if choice == "surface=network":
        needs.append(f"surface.network.path={DATA / 'network_vias' / 'panel.npz'}")
        needs.append("cell.capacitance_f=[0.25pF,1.5pF]")
    elif choice == "surface=network_strip":
        risnet.board_network(["surface=printed_strip", "surface.cells=4"]).save(tmp_path / "n.npz")
        needs.append(f"surface.network.path={tmp_path / 'n.npz'}")
    assert surface_plan(compose([choice, *needs]).surface).unknowns > 0


def test_a_run_leaves_everything_in_its_folder(cli):
    result = cli("train", *TINY_RUN)
    assert result.code == 0, result.err
    (folder,) = Path("outputs").iterdir()
    names = {
        "policy.safetensors",
        "config.yaml",
        "checkpoints",
        "tensorboard",
        "report.md",
        "report.json",
    }
    assert {path.name for path in folder.iterdir()} == names
    assert "phase gradient" in result.out
    assert json.loads((folder / "report.json").read_text())["pairs"] == 2

    (command,) = [line.split()[1:] for line in result.out.splitlines() if " infer " in line]
    assert cli(*command).code == 0
    assert Path("design.png").read_bytes().startswith(b"\x89PNG")

    ours, theirs = (
        EventAccumulator(str(folder / "tensorboard" / run)).Reload()
        for run in ("policy", "phase_gradient")
    )
    for events in (ours, theirs):
        tags = " ".join(events.Tags()["scalars"])
        for word in ("efficiency", "floquet_db", "sidelobe_db", "power_ratio", "m = 0", "m = -1"):
            assert word in tags
    assert [event.step for event in ours.Scalars("training/multiplier")] == [2, 4, 6]
    assert ours.Scalars("difference from the finer model/efficiency (maximum)")[-1].value > 0
    images = {tag.split("/")[0] for tag in ours.Tags()["images"]}
    assert images == {"pattern", "transfer_map", "reactance", "efficiency_map"}
    assert b"surface.frequency_hz" in ours.PluginTagToContent("hparams")["_hparams_/experiment"]


@pytest.mark.usefixtures("no_validation")
def test_a_seed_repeats_a_run_and_no_run_is_overwritten(cli):
    folders = ["ü 1,=", "second", "other"]
    for folder, seed in zip(folders, (1, 1, 2), strict=True):
        assert cli("train", *TINY_RUN, f"seed={seed}", f"hydra.run.dir={folder}").code == 0
    first, second, other = map(weights, folders)
    torch.testing.assert_close(first, second, atol=0, rtol=0)
    assert not torch.equal(first["network.head.weight"], other["network.head.weight"])

    refused = cli("train", *TINY_RUN, "seed=2", "--out", "second")
    assert refused.code == 2
    assert "other settings" in refused.err
    torch.testing.assert_close(weights("second"), first, atol=0, rtol=0)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.usefixtures("no_validation")
def test_a_stopped_run_resumes_to_the_same_policy(cli, stop):
    settings = [*TINY_RUN, "trainer.max_steps=40", "trainer.checkpoint_every=5"]
    folder = RunFolder(Path("stopped"))
    with subprocess.Popen(
        [sys.executable, "-m", "risnet", "train", *settings, "--out", "stopped"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not folder.checkpoint.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    assert not folder.policy.exists()
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "--resume stopped" in errors
        assert "Traceback" not in errors

    assert "resuming at step" in cli("train", "--resume", "stopped").err
    assert cli("train", *settings, "--out", "whole").code == 0
    torch.testing.assert_close(weights("stopped"), weights("whole"), atol=1e-6, rtol=0)


@pytest.mark.usefixtures("no_validation")
def test_a_loss_that_is_not_finite_keeps_the_last_good_checkpoint(cli, monkeypatch):
    forward, calls = Lagrangian.forward, []

    def spoiled(self, response):
        calls.append(None)
        return forward(self, response) * (torch.nan if len(calls) == 4 else 1)

    monkeypatch.setattr(Lagrangian, "forward", spoiled)
    result = cli("train", *TINY_RUN, "--out", "run")
    assert result.code == 1
    assert "not finite" in result.err
    assert "last.ckpt" in result.err
    assert RunFolder(Path("run")).stored_run()[1] == 2
    assert cli("train", "--resume", "run").code == 0


@pytest.mark.parametrize("name", ["v1", "v1_selecting"])
def test_a_version_1_checkpoint_resumes(cli, name):
    Path("run/checkpoints").mkdir(parents=True)
    shutil.copy(DATA / f"checkpoint_{name}.ckpt", "run/checkpoints/last.ckpt")
    result = cli("train", "--resume", "run")
    assert "resuming at step 2" in result.err
    expected = risnet.load_policy(DATA / f"policy_{name}.safetensors").state_dict()
    torch.testing.assert_close(weights("run"), expected, atol=0.02, rtol=0)

    Path("run/checkpoints/last.ckpt").write_bytes(b"broken")
    assert "damaged" in cli("train", "--resume", "run").err


def test_the_harmonic_policy_trains_and_refines(cli):
    assert cli("train", *TINY_RUN, "policy=harmonic", "--out", "run").code == 0
    found = cli(
        "infer", "--policy", "run", "--target", 65, "--refine", "--out", "d.json", "--json"
    ).json
    assert "surface_impedance_ohm" not in json.loads(Path("d.json").read_text())
    again = cli("evaluate", "d.json", "--json", "--plot", "d.png").json
    assert again["efficiency"] == pytest.approx(found["efficiency"], rel=1e-6)


@pytest.mark.parametrize(
    ("constraint", "budget", "low", "high"),
    [
        ("none", 1.0, 1.5, float("inf")),
        ("at_most", 1.0, 0.9, 1.03),
        ("at_most", 0.7, 0.63, 0.73),
        ("equal", 1.2, 1.16, 1.25),
    ],
)
def test_the_power_constraint_binds_on_cells_that_amplify(constraint, budget, low, high):
    config = compose(
        [
            *TINY_RUN,
            "angles.target_deg=[20,40]",
            "angles.incidence_deg=[0,0]",
            "cell.magnitude=0.5",
            "cell.max_magnitude=1.5",
            "policy.channels=16",
            "policy.dilations=[1,2]",
            "surface.modes=61",
            "trainer.max_steps=250",
            "trainer.learning_rate=0.01",
            f"objective.power_constraint={constraint}",
            f"objective.power_budget={budget}",
        ]
    )
    torch.manual_seed(0)
    module = PolicyTraining(config)
    lightning.Trainer(accelerator="cpu", max_steps=250, barebones=True, gradient_clip_val=1).fit(
        module
    )
    for design in policy_designs(config, module.network, unseen_goals(config, 8)):
        assert low < reference_metrics(design)["power_ratio"] < high
