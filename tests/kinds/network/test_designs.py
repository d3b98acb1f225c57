import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import risnet
from risnet import InputError, RisnetWarning
from risnet.description.design import stacked
from risnet.evaluation.metrics import check_models
from tests.kinds.network.dipoles import GRID, SCATTERED, Dipoles

VIAS = Path(__file__).parents[2] / "data" / "network_vias"
QUICK = ["optimize.starts=3", "optimize.steps=20", "optimize.polish_steps=0"]
# The dipoles' closed form leaves out what their infinite ground reflects.
pytestmark = pytest.mark.filterwarnings("ignore:.*(energy balance|aperture allows)")


def stored(path, arrays, **changes):
    np.savez(path, **(arrays | changes))
    return ["surface=network", f"surface.network.path={path}"]


@pytest.mark.parametrize(
    ("dipoles", "shape"),
    [
        (Dipoles(GRID), (3, 2)),
        (Dipoles(SCATTERED, np.array([50, 20, 75 - 30j, 10 + 5j, 100])), (5, 1)),
    ],
)
def test_designs_have_the_efficiency_of_the_closed_form(tmp_path, dipoles, shape):
    settings = stored(tmp_path / "panel.npz", dipoles.arrays()) + QUICK
    found = []
    for method in ("phase-gradient", "optimize"):
        design = risnet.design(method, (35, 20), 20, settings=settings)
        metrics = risnet.evaluate(design)
        assert design.ports.shape == shape
        assert metrics.efficiency == pytest.approx(dipoles.efficiency(design), rel=2e-3)
        assert (metrics.converged, metrics.reciprocal) == (None, True)
        found.append(metrics.efficiency)
    assert found[1] > 1.1 * found[0]


def test_a_batch_has_each_designs_own_far_field(tmp_path):
    settings = stored(tmp_path / "panel.npz", Dipoles(GRID).arrays())
    designs = [risnet.design("phase-gradient", target, settings=settings) for target in (9, 30, 50)]
    model, (sheets, goals) = check_models(designs[0])[1], stacked(designs)
    radiation = model(sheets, torch.stack([goals.incidence, goals.target], -2))
    assert radiation.far_grid().allclose(radiation.toward(model.grid_directions.expand(3, -1, -1)))


def test_results_name_each_port(cli):
    names = [f"diode {number}" for number in "abcdef"]
    settings = stored("panel.npz", Dipoles(GRID).arrays(), port_names=names)
    goal = "--method", "phase-gradient", *settings
    result = cli("design", *goal, "--target", 30, "--stuck", "0x1=2pF", "--out", "design.json")
    assert "No finer check exists" in result.out
    assert "onverged" not in result.out + result.err
    rows = list(csv.DictReader(cli("export", "design.json", "--to", "csv").out.splitlines()))
    for row in rows:
        port = int(row["port"]) - 1
        assert [float(row["x_m"]), float(row["y_m"])] == GRID[port].tolist()
        assert row["port_name"] == names[port]
    (held,) = (row for row in rows if row["working"] == "False")
    assert (held["port"], float(held["capacitance_f"])) == ("6", pytest.approx(2e-12, abs=1e-18))
    assert cli("codebook", *goal, "--targets", "20,30", "--out", "book.csv").code == 0
    assert "converged," in (header := Path("book.csv").read_text().splitlines()[0])
    assert header.endswith("capacitance_f_port_1,capacitance_f_port_4")


def test_scattered_ports_are_drawn_but_take_no_policy(cli):
    settings = stored("panel.npz", Dipoles(SCATTERED).arrays())
    goal = "--method", "phase-gradient", "--target", 30
    assert cli("design", *goal, *settings, "--plot", "design.svg").code == 0
    assert "needs ports on a grid" in cli("train", *settings, "--out", "run").err


def test_a_sweep_takes_the_files_frequencies(cli):
    panels = [Dipoles(GRID, frequency=frequency) for frequency in (3.4e9, 3.5e9, 3.6e9)]
    keys = "frequency_hz", "s", "patterns", "scattering"
    swept = {key: [one.arrays()[key] for one in panels] for key in keys}
    settings = [*stored("panel.npz", panels[0].arrays(), **swept), "cell=impedances"]
    settings.append("cell.impedance_ohm=[1-70j,1+10j]")
    design = risnet.design("phase-gradient", 30, settings=settings)
    design.save("design.json")
    points = cli("evaluate", "design.json", "--sweep", "3.4GHz:3.6GHz:0.1GHz", "--json").json
    expected = [one.efficiency(design) for one in panels]
    assert [point["efficiency"] for point in points["sweep"]] == pytest.approx(expected, rel=2e-3)
    refused = cli("evaluate", "design.json", "--sweep", "3.45GHz")
    assert "no data at 3.45 GHz. It holds 3.4, 3.5, 3.6 GHz" in refused.err
    assert cli("cell", *settings, "--plot", "cell.svg").code == 0
    assert "frequency (GHz)" in Path("cell.svg").read_text("utf-8")


def test_the_mean_cell_is_drawn_from_what_the_file_holds(cli):
    result = cli("cell", *stored("panel.npz", Dipoles(GRID).arrays()), "--plot", "cell.svg")
    assert "the network's mean cell" in result.out
    drawn = Path("cell.svg").read_text("utf-8")
    assert "capacitance (pF)" in drawn
    assert "frequency (GHz)" not in drawn
    assert "incidence θ" not in drawn


def test_a_design_finds_its_network_or_says_why_not(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    design = risnet.design("phase-gradient", 30, settings=stored("a.npz", Dipoles(GRID).arrays()))
    design.save("designs/one.json")
    monkeypatch.chdir(tmp_path)
    shutil.copy("project/designs/one.json", "alone.json")
    assert risnet.load_design("alone.json").panel == design.panel
    Path("project").rename("moved")
    assert risnet.load_design("moved/designs/one.json").load_ohm.allclose(design.load_ohm)
    with pytest.raises(InputError, match=r"a\.npz is missing"):
        risnet.load_design("alone.json")
    shutil.copy("moved/a.npz", "a.npz")
    assert risnet.load_design("alone.json").load_ohm.allclose(design.load_ohm)
    stored("moved/a.npz", Dipoles(GRID, 75.0).arrays())
    with pytest.raises(InputError, match=r"a\.npz has changed"):
        risnet.load_design("moved/designs/one.json")


@pytest.mark.slow
def test_a_policy_trains_on_a_grid_and_opens_elsewhere(cli, monkeypatch):
    dipoles = Dipoles(GRID)
    short = "trainer.max_steps=2", "trainer.report_pairs=2", "policy.channels=8"
    assert cli("train", *stored("a.npz", dipoles.arrays()), *short, "--out", "run").code == 0
    monkeypatch.chdir("run")
    design = risnet.load_policy(".").design((30, 40))
    assert risnet.evaluate(design).efficiency == pytest.approx(dipoles.efficiency(design), rel=2e-3)
    assert "fixed by the network" in cli("infer", "--policy=.", "--target=9", "--cells=4x4").err
    assert cli("train", "--resume", ".").code == 0


@pytest.mark.parametrize(
    ("key", "factor", "doubt"),
    [
        ("s", 1.2, "not passive"),
        ("s", np.exp(0.5j * np.tri(6, k=-1)), "not reciprocal"),
        ("patterns", 2**0.5, "radiate 1.[89].* times the power"),
        ("patterns", 0.1, "radiate 0.009.* times the power"),
        ("patterns", 1 + 0.1 * (-1) ** np.arange(36), "miss those of a flat panel"),
    ],
)
def test_doubtful_data_are_warned_of(tmp_path, key, factor, doubt):
    arrays = Dipoles(GRID).arrays()
    settings = stored(tmp_path / "panel.npz", arrays, **{key: arrays[key] * factor})
    with pytest.warns(RisnetWarning) as caught:
        metrics = risnet.evaluate(risnet.design("phase-gradient", 30, settings=settings))
    assert any(re.search(doubt, str(one.message)) for one in caught)
    assert not (metrics.passive and "passive" in doubt)
    assert metrics.reciprocal == ("reciprocal" not in doubt)


def test_the_report_finds_the_dipoles_loss(tmp_path):
    dipoles = Dipoles(GRID)
    stored(tmp_path / "panel.npz", dipoles.arrays())
    lost = np.linalg.norm(dipoles.currents) ** 2 / (6 - np.linalg.norm(dipoles.s) ** 2)
    report = risnet.load_network(tmp_path / "panel.npz").report()
    assert report.radiated_share == pytest.approx(1 - lost, abs=1e-3)


def test_openems_confirms_a_design_on_its_panel_with_vias():
    verdict = json.loads((VIAS / "verdict.json").read_text())
    design = risnet.load_design(VIAS / "design.json")
    verified = np.array(verdict["load_ohm"]["real"]) + 1j * np.array(verdict["load_ohm"]["imag"])
    assert design.load_ohm.flatten().numpy() == pytest.approx(verified.ravel(), rel=1e-4)
    assert risnet.evaluate(design).efficiency == pytest.approx(verdict["efficiency"], abs=0.02)
    settings = ["surface=network", f"surface.network.path={VIAS / 'panel.npz'}"]
    settings += ["cell.capacitance_f=[0.1pF,2.5pF]", "cell.inductance_h=0"]
    again = risnet.design("optimize", 30, settings=settings)
    assert risnet.evaluate(again).efficiency > verdict["efficiency"] - 0.05
