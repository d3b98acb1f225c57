"""A model for each load, loads on one bias, and cells that share a control."""

import csv
import io
import itertools
import json
import math
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch

import risnet
from risnet import InputError
from risnet.config.composition import compose
from risnet.models.plans import surface_plan
from risnet.training.folder import RunFolder
from tests.helpers import DATA, TINY_RUN
from tests.kinds.printed_plate.plates import SMALL, write_board

QUICK = ["optimize.starts=2", "optimize.steps=20", "optimize.polish_steps=5", "optimize.moves=20"]
STATES = "1-300j", "1-20j"
SWITCH = ["cell=impedances", f"cell.impedance_ohm=[{','.join(STATES)}]"]
pytestmark = pytest.mark.filterwarnings("ignore:.*settings span only")


@pytest.fixture
def series(tmp_path):
    return [f"surface.board={write_board(tmp_path / 'series.json')}", "surface.cells=[4,2]"]


@pytest.fixture
def tied(tmp_path):
    path = write_board(tmp_path / "tied.json", wiring={"bias": "v1"})
    return [f"surface.board={path}", "surface.cells=[4,2]"]


def gamma(result):
    return np.array(result.json["magnitude"]) * np.exp(1j * np.radians(result.json["phase_deg"]))


def test_two_diodes_give_four_states(cli, series, tied):
    pairs = [f"--load-ohm={a},{b}" for a, b in itertools.product(STATES, repeat=2)]
    given, found = (cli("cell", *series, *words, "--json") for words in (pairs, SWITCH))
    np.testing.assert_allclose(gamma(found), gamma(given))
    assert min(abs(a - b) for a, b in itertools.combinations(gamma(found), 2)) > 0.01
    assert found.json["load_1_state"] == [0, 1, 0, 1]
    assert found.json["converged"]
    assert 0 < found.json["refinement_change"] < 0.05
    assert max(found.json["cross_magnitude"]) < 1e-3
    np.testing.assert_allclose(gamma(cli("cell", *tied, *SWITCH, "--json")), gamma(given)[[0, 3]])
    assert "one impedance for each of the cell's 2" in cli("cell", *series, "--load-ohm", 5).err
    assert "negative" in cli("cell", *series, "--load-ohm", "-5,5").err


def test_the_phase_gradient_takes_the_best_of_the_four_states(cli, series):
    options = gamma(cli("cell", *series, *SWITCH, "--json"))
    design = risnet.design(
        "phase-gradient", 60, settings=[*series, *SWITCH, "surface.cells=[12,1]"]
    )
    phase = (
        -2
        * math.pi
        * math.sin(math.pi / 3)
        * 0.018
        / design.panel.wavelength_m
        * (np.arange(12) - 5.5)
    )
    best = (options * -np.exp(-1j * phase[:, None])).real.argmax(-1)
    assert len(set(best)) > 2
    assert (design.states[:, 0] @ torch.tensor([2, 1])).tolist() == best.tolist()


def test_a_cell_s_table_reads_back(cli):
    written = cli("cell", *SMALL, "cell=two_bit", "--out", "cell.csv", "--json")
    np.testing.assert_allclose(
        gamma(cli("cell", "--cell-table", "cell.csv", "--json")), gamma(written), atol=1e-6
    )


def test_a_one_port_is_its_touchstone_files(cli):
    Path("states").mkdir()
    for state, ohms in enumerate((2 - 45j, 1 - 20j)):
        s11 = (ohms - 50) / (ohms + 50)
        rows = "".join(f"{f} {s11.real} {s11.imag}\n" for f in (3.4, 3.6))
        Path(f"states/state{state}.s1p").write_text(f"# GHz S RI R 50\n{rows}")
    found = cli("cell", *SMALL, "cell=one_port", "cell.path=states", "--json")
    assert found.json["load_reactance_ohm"] == pytest.approx([-45, -20], abs=1e-3)
    assert found.json["load_resistance_ohm"] == pytest.approx([2, 1], abs=1e-3)
    made = cli(
        "design",
        "--method",
        "phase-gradient",
        "--target",
        30,
        *SMALL,
        "cell=one_port",
        "cell.path=states",
        "--out",
        "d.json",
    )
    assert "outside the cell table" in cli("pattern", "d.json", "--frequency", "3.7GHz").err, (
        made.err
    )


@pytest.mark.parametrize(
    ("control", "block"), [("column", (1, 4)), ("row", (4, 1)), ("2x2", (2, 2))]
)
@pytest.mark.parametrize("cell", ["varactor", "two_bit"])
def test_every_method_keeps_to_the_controls(control, block, cell):
    settings = [*SMALL, *QUICK, f"cell={cell}", f"surface.control={control}"]
    target = (40, 90 * (control == "row"))
    designs = [risnet.design(m, target, settings=settings) for m in ("phase-gradient", "optimize")]
    for design in designs:
        blocks = design.load_ohm.reshape(4 // block[0], block[0], 4 // block[1], block[1])
        assert (blocks == blocks[:, :1, :, :1]).all()
        assert len(blocks.imag.unique()) > 1
    start, best = (risnet.evaluate(design).efficiency for design in designs)
    assert best > start


def test_the_search_finds_the_best_columns():
    settings = [
        *SMALL,
        *QUICK,
        "cell=one_bit",
        "surface.control=column",
        "objective.floquet_weight=0",
    ]
    panel = risnet.panel(settings)
    every = torch.tensor(list(itertools.product((0.0, 1.0), repeat=4)))[..., None].expand(-1, 4, 4)
    best = risnet.design("optimize", 45, settings=settings)
    assert float(panel.efficiency(best.states, 45)) == pytest.approx(
        float(panel.efficiency(every, 45).max())
    )


def test_changing_a_control_s_loads_equals_a_new_solve():
    config = compose(SMALL)
    model, wave = surface_plan(config.surface).shared(), torch.tensor([[0.2, 0.0]]).double()
    cells = config.cell.sheet(torch.linspace(0, 1, 16).double().view(4, 4, 1), config.surface)
    updates = model.updates(cells, wave)
    for loads in ([3, 7, 9], [0, 3, 0]):
        loads, new = torch.tensor(loads), torch.full((3,), 0.01 - 0.1j * loads[1]).cdouble()
        cells.impedance.view(-1)[loads] = new
        torch.testing.assert_close(
            updates.trials(loads[None], new[None]).waves[0], model(cells, wave).waves
        )
        updates.accept(loads, new)


def test_ideal_plates_and_networks_share_controls(tmp_path):
    risnet.board_network(SMALL).save(tmp_path / "n.npz")
    ideal = ["surface=plate", "surface.cells=[4,4]", "surface.size_m=[0.1,0.1]"]
    for surface in (ideal, ["surface=network", f"surface.network.path={tmp_path / 'n.npz'}"]):
        settings = [*surface, *QUICK, "cell=two_bit", "surface.control=column"]
        states = risnet.design("optimize", 40, settings=settings).states
        assert (states == states[:, :1]).all()
        assert len(states.unique()) > 1


def test_different_switches_on_one_bias_move_together(tied):
    models = "cell.models=[{kind:impedances,impedance_ohm:[1-300j,1-20j]},"
    models += "{kind:impedances,impedance_ohm:[1-30j,1-90j]}]"
    design = risnet.design("optimize", 50, settings=[*tied, *QUICK, "cell=switches", models])
    assert {tuple(pair) for pair in design.load_ohm.imag.round().view(-1, 2).tolist()} == {
        (-300, -30),
        (-20, -90),
    }


def test_each_varactor_keeps_its_own_range(cli, series):
    models = (
        "cell.models=[{capacitance_f:[0.2pF,0.9pF]},{capacitance_f:[1pF,4pF],resistance_ohm:3}]"
    )
    settings = [*series, *QUICK, "cell=varactors", models]
    made = cli(
        "design",
        "--method",
        "optimize",
        "--target",
        50,
        *settings,
        "--stuck",
        "0x0=0.5pF",
        "--out",
        "d.json",
    )
    design = risnet.load_design("d.json")
    first, second = 1e12 * design.bias["capacitance_f"][1:].movedim(-1, 0)
    assert first.max() <= 0.9 + 1e-9, made.err
    assert second.min() >= 1 - 1e-9
    assert design.load_ohm.real[1, 1].tolist() == pytest.approx([1, 3])
    assert cli("cell", *settings, "--json").json["load_1_capacitance_f"][-1] == pytest.approx(
        4e-12, abs=0
    )
    assert cli("evaluate", "d.json", "--load-tolerance", "2%", "--trials", 3).code == 0


def test_the_module_counts_each_load_s_own_states(series):
    models = "cell.models=[{kind:pin},{kind:impedances,impedance_ohm:[1-200j,1-80j,1-20j]}]"
    panel = risnet.panel([*series, "cell=switches", models])
    controls = torch.full(panel.shape, 0.99, requires_grad=True)
    assert panel.design(controls, 30).states[0, 0].tolist() == [1, 2]
    panel.efficiency(controls, 30).backward()
    assert controls.grad.abs().min() > 0
    states = risnet.design(
        "optimize", 50, settings=[*series, *QUICK, "cell=switches", models]
    ).states
    assert states[..., 0].max() <= 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["surface.control=3x2"], "does not divide 4 × 2 cells"),
        (["surface.control=diagonal"], "cell, column, row or a block"),
        (["cell=switches", "cell.models=[{kind:pin}]"], "one for each of the cell's 2 loads"),
        (["cell=varactors", "cell.models=[{},{resistance_ohm:2}]"], "need the same varactor"),
        (
            ["cell=switches", "cell.models=[{kind:pin},{kind:impedances,impedance_ohm:[1,2,3]}]"],
            "as many states",
        ),
    ],
)
def test_impossible_wiring_is_refused(tied, settings, cause):
    with pytest.raises(InputError, match=cause):
        compose([*tied, *settings])


def test_a_design_file_must_keep_to_its_controls(cli):
    command = "design", "--method", "phase-gradient", *SMALL, "surface.control=column"
    assert "steers only along x" in cli(*command, "--target", "60,90").err
    assert "by column" in cli(*command, "--target", 30, "--out", "d.json").out
    assert len(list(csv.DictReader(io.StringIO(cli("export", "d.json", "--to", "csv").out)))) == 16
    stored = json.loads(Path("d.json").read_text())
    assert stored["version"] == 3
    stored["load_ohm"]["imag"][2][1] += 9
    Path("d.json").write_text(
        json.dumps({k: v for k, v in stored.items() if k not in ("cell", "bias")})
    )
    assert "cell [2, 1] is not set as the others" in cli("evaluate", "d.json").err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*LeafSpec")
def test_a_policy_for_columns_of_two_diodes(cli, series):
    board = "--board", series[0].partition("=")[2], series[1]
    result = cli("train", *board, *SWITCH, "surface.control=column", *TINY_RUN[2:], "--out", "run")
    assert result.code == 0, result.err
    Path(board[1]).unlink()
    policy = risnet.load_policy("run")
    goals = policy.spec.draw(50, torch.Generator().manual_seed(0))
    assert goals.shift[:, 1].abs().max() < 1e-12 < goals.shift[:, 0].std()
    design = policy.design(65, 10)
    for one in (design, policy.refine(design)):
        assert (one.states == one.states[:, :1]).all()
    assert cli("export", "run", "--to", "onnx").code == 0
    angles = {"incidence_deg": np.float32([[10, 0]]), "target_deg": np.float32([[65, 0]])}
    (found,) = onnxruntime.InferenceSession("policy.onnx").run(None, angles)
    np.testing.assert_array_equal(found[0], design.states)
    design.export("d.mat", "mat")
    design.export("d.npz", "npz")
    assert len(json.loads(str(np.load("d.npz")["board_json"]))["layers"]) == 1


def test_stored_files_of_version_3_open(tmp_path):
    stored = json.loads((DATA / "design_v3.json").read_text())
    design = risnet.load_design(DATA / "design_v3.json")
    assert risnet.evaluate(design).efficiency == pytest.approx(
        stored["metrics"]["efficiency"], abs=0.01
    )
    policy = risnet.load_policy(DATA / "policy_v3.safetensors")
    assert policy.design(65, 10).states.tolist() == stored["states"]
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "last.ckpt").write_bytes((DATA / "checkpoint_v3.ckpt").read_bytes())
    assert RunFolder(tmp_path).stored_run()[0].surface == policy.spec.surface
