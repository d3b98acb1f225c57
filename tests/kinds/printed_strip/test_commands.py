import csv
import io
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from scipy.io import loadmat
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import risnet
from risnet.training import summary
from tests.helpers import DATA, TINY_RUN
from tests.kinds.printed_strip.boards import SMALL, reference_metrics
from tests.reference import finite_board

BOARD = SMALL["tm"]
LAW = "cell.law={zero_bias_f:2pF,potential_v:1.5,grading:0.8}"
RUN = [*BOARD, *(word for word in TINY_RUN if not word.startswith("surface"))]
WRITTEN = {
    "format": "risnet-design",
    "version": 2,
    "frequency_hz": 3.5e9,
    "size_m": [0.08],
    "polarization": "tm",
    "incidence_deg": [0, 0],
    "target_deg": [30, 0],
    "board": {
        "pitch_m": [0.02, 0.02],
        "feature_m": 0.003,
        "height_m": 0.001524,
        "permittivity": 3.66,
        "loss_tangent": 0.0037,
        "rim_m": 0,
    },
    "load_ohm": {"real": [1, 0, 2, 1], "imag": [-290, -140, -100, -30]},
}
training = pytest.mark.filterwarnings("ignore:.*LeafSpec")


def designed(cli, *settings):
    result = cli(
        "design", "--method", "phase-gradient", "--target", 40, *BOARD, *settings, "--out", "d.json"
    )
    assert result.code == 0, result.err
    return json.loads(Path("d.json").read_text())


def test_the_shipped_policy_as_the_independent_solver_sees_it():
    policy = risnet.load_policy("printed_strip")
    goals = summary.unseen_goals(policy.spec, 100, seed=7)
    designs = summary.policy_designs(policy.spec, policy.network, goals)
    ours = [reference_metrics(design) for design in designs]
    gradient = [
        reference_metrics(design)["efficiency"]
        for design in summary.baseline_designs(policy.spec, goals)
    ]
    assert np.mean([one["efficiency"] for one in ours]) > 1.15 * np.mean(gradient)
    for name, limit in (("floquet_db", -24), ("sidelobe_db", -12)):
        assert np.median([one[name] for one in ours if one[name] is not None]) < limit
    reported = summary.summarize(designs)["efficiency, mean"]
    assert reported == pytest.approx(np.mean([one["efficiency"] for one in ours]), abs=0.001)


def test_infer_shows_the_capacitances_and_only_ideal_cells_are_called_so(cli):
    shown = cli(
        "infer", "--policy", "printed_strip", "--target", 35, "--out", "d.json", "--plot", "d.png"
    ).out
    farads = json.loads(Path("d.json").read_text())["bias"]["capacitance_f"]
    assert " ".join(f"{1e12 * value:.3f}" for value in farads) in shown.replace("\n", " ")
    assert "ideal" not in shown
    (line,) = [line for line in cli("infer", "--target", 35).out.splitlines() if "ideal" in line]
    assert "surface=printed_strip" in line


def test_refining_and_resizing(cli):
    command = "infer", "--policy", "printed_strip", "--target", 55, "--cells", 20, "--json"
    plain, refined = cli(*command).json, cli(*command, "--refine").json
    assert plain["unknowns"] == 20
    assert refined["efficiency"] > plain["efficiency"] > 0.6
    assert cli(*command, "--refine", "--null", -10, "--dead", 3).json["null_db"] < -33


def test_a_file_that_a_user_wrote(cli):
    Path("d.json").write_text(json.dumps(WRITTEN))
    found = cli("evaluate", "d.json", "--json").json
    assert found["efficiency"] == pytest.approx(
        finite_board.reference_metrics(WRITTEN)["efficiency"], abs=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"size_m": [0.1]}, "5 cells of the board's pitch, but the file sets 4"),
        ({"size_m": [0.07]}, "whole cells"),
        ({"board": None}, "'board' is missing"),
        ({"load_ohm": None}, "'load_ohm' is missing"),
        ({"load_ohm": {"real": [1, -2, 1, 1], "imag": [0] * 4}}, "negative resistance"),
        ({"surface_impedance_ohm": WRITTEN["load_ohm"]}, "ideal surface"),
        ({"cell": {"kind": "continuous"}}, "ideal patch"),
        ({"cell": {"kind": "series_varactor"}}, "is not what 'cell' gives"),
    ],
)
def test_a_bad_file_is_refused_by_name(cli, changes, cause):
    Path("d.json").write_text(json.dumps(WRITTEN | changes))
    result = cli("evaluate", "d.json")
    assert result.code == 2
    assert cause in result.err


@pytest.mark.parametrize(
    "cell", [["--stuck", "1=2pF", "--dead", 4], ["cell=two_bit"], ["cell=pin"]]
)
def test_a_design_reads_back_whole(cli, cell):
    first = designed(cli, *cell, *[LAW] * (cell != ["cell=pin"]))
    assert first["version"] == 2
    assert first["size_m"] == [0.18]
    risnet.load_design("d.json").save("again.json")
    again = json.loads(Path("again.json").read_text())
    assert again.keys() == first.keys() >= {"board", "load_ohm", "reflection", "coefficients"}
    assert again["cell"] == first["cell"]
    assert again["metrics"]["efficiency"] == pytest.approx(first["metrics"]["efficiency"])


def test_exports_and_codebooks_give_volts(cli):
    volts = designed(cli, LAW)["bias"]["voltage_v"]
    rows = list(csv.DictReader(io.StringIO(cli("export", "d.json", "--to", "csv").out)))
    assert [float(row["voltage_v"]) for row in rows] == pytest.approx(volts)
    assert float(rows[0]["load_real_ohm"]) == pytest.approx(1)
    for kind, load in (("npz", np.load), ("mat", loadmat)):
        cli("export", "d.json", "--to", kind)
        arrays = dict(load(f"d.{kind}"))
        assert arrays["voltage_v"].ravel() == pytest.approx(volts)
        assert arrays["board_height_m"] == 1.524e-3
    for name in ("c.csv", "c.npz"):
        cli(
            "codebook",
            "--targets",
            "20,40",
            "--method",
            "phase-gradient",
            *BOARD,
            LAW,
            "--out",
            name,
        )
    beam = list(csv.DictReader(io.StringIO(Path("c.csv").read_text("utf-8-sig"))))[1]
    assert [float(beam[f"voltage_v_{i}"]) for i in range(9)] == pytest.approx(volts)
    with np.load("c.npz") as arrays:
        assert arrays["voltage_v"][1] == pytest.approx(volts)


def test_a_sweep_solves_the_board_at_each_frequency(cli):
    document = designed(cli)
    (point,) = cli("evaluate", "d.json", "--sweep", "3.7GHz", "--json").json["sweep"]
    omega, farads = 2 * np.pi * 3.7e9, np.array(document["bias"]["capacitance_f"])
    loads = {"real": [1] * 9, "imag": list(omega * 0.45e-9 - 1 / (omega * farads))}
    truth = finite_board.reference_metrics(document | {"frequency_hz": 3.7e9, "load_ohm": loads})
    assert point["efficiency"] == pytest.approx(truth["efficiency"], abs=1e-3)


def test_tolerances_spread_as_the_independent_solver_finds(cli):
    document = designed(cli)
    loads, lead = np.array(document["load_ohm"]["imag"]), 2 * np.pi * 3.5e9 * 0.45e-9
    factors = np.exp(0.05 * np.random.default_rng(0).standard_normal((400, 9)))
    board = finite_board.board_for(document)
    truth = [
        board.metrics(1 + 1j * (lead + (loads - lead) / f), 0, 40)["efficiency"] for f in factors
    ]
    found = cli("evaluate", "d.json", "--load-tolerance", "5%", "--trials", 400, "--json").json
    spread = list(found["tolerances"]["efficiency"].values())
    assert spread == pytest.approx(np.percentile(truth, [5, 50, 95]), abs=0.012)

    found = cli(
        "evaluate", "d.json", "--permittivity-tolerance", 0.04, "--trials", 2, "--json"
    ).json
    truth = [
        finite_board.reference_metrics(
            document | {"board": document["board"] | {"permittivity": 3.66 * np.exp(e)}}
        )["efficiency"]
        for e in (-0.04, 0.04)
    ]
    spread = list(found["tolerances"]["efficiency"].values())
    assert spread == pytest.approx(np.percentile(truth, [5, 50, 95]), abs=1e-3)


def test_a_board_is_not_mistaken_for_an_ideal_surface(cli):
    designed(cli)
    assert risnet.scene.design_surface("ris", "d.json").material is None
    assert "ideal strips only" in cli("design", "--method", "sinusoid", "--target", 9, *BOARD).err


@pytest.mark.slow
@training
def test_training_under_tolerances_to_tensorboard_and_onnx(cli):
    tolerances = "tolerance.load=0.03", "tolerance.permittivity=0.02"
    result = cli("train", *RUN, LAW, *tolerances, "--out", "run")
    assert result.code == 0, result.err
    events = EventAccumulator("run/tensorboard/policy").Reload().Tags()
    assert any(tag.startswith("Floquet orders") for tag in events["scalars"])
    assert {"pattern", "loads", "board"} <= {tag.split("/")[0] for tag in events["images"]}
    assert cli("train", *RUN, LAW, "--out", "exact").code == 0
    heads = (risnet.load_policy(name).network.head.weight for name in ("run", "exact"))
    assert not torch.equal(*heads)

    assert cli("export", "run", "--to", "onnx").code == 0
    angles = {"incidence_deg": np.float32([11]), "target_deg": np.float32([63])}
    found = onnxruntime.InferenceSession("policy.onnx").run(["capacitance_f", "voltage_v"], angles)
    expected = risnet.load_policy("run").design(63, 11).bias.values()
    np.testing.assert_allclose(np.concatenate(found), torch.stack(list(expected)), rtol=1e-3)


@pytest.mark.slow
@training
def test_few_states_train_with_a_null_input(cli):
    assert cli("train", *RUN, "cell=two_bit", "experiment=null_steering", "--out", "run").code == 0
    design = risnet.load_policy("run").design(65, null_deg=-20)
    assert len(design.bias["capacitance_f"].unique()) <= 4
    assert cli("export", "run", "--to", "onnx").code == 0
    angles = {"incidence_deg": [0], "target_deg": [65], "null_deg": [-20]}
    session = onnxruntime.InferenceSession("policy.onnx")
    (states,) = session.run(None, {name: np.float32(value) for name, value in angles.items()})
    assert states[0].tolist() == design.states.tolist()


@training
def test_the_stored_files_of_version_2_open(cli):
    design = risnet.load_design(DATA / "design_v2.json")
    stored = json.loads((DATA / "design_v2.json").read_text())
    assert risnet.evaluate(design).efficiency == pytest.approx(
        stored["metrics"]["efficiency"], abs=1e-3
    )
    again = risnet.load_policy(DATA / "policy_v2.safetensors").design(65)
    torch.testing.assert_close(again.load_ohm, design.load_ohm, rtol=1e-3, atol=0)
    Path("run/checkpoints").mkdir(parents=True)
    Path("run/checkpoints/last.ckpt").write_bytes((DATA / "checkpoint_v2.ckpt").read_bytes())
    assert cli("train", "--resume", "run").code == 0
    torch.testing.assert_close(risnet.load_policy("run").design(65).load_ohm, again.load_ohm)
