import json
import math
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import risnet
from risnet.description.cells import PhaseStates, VaractorCell
from risnet.evaluation.response import respond
from risnet.kinds.strip.rooftops import RooftopStrip
from risnet.kinds.strip.updates import CellUpdates
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Objective
from risnet.synthesis.search import StateSearch
from tests.helpers import DATA, TINY_RUN, random_complex, strip
from tests.reference.spatial_strip import ETA, reference_metrics, solve_file

QUICK = ["optimize.starts=3", "optimize.steps=40", "optimize.moves=60", "optimize.polish_steps=30"]
SMALL = ["surface.size_m=0.3", "surface.cells=12"]
TABLE = str(DATA / "cell_table.csv")


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_low_rank_updates_equal_a_new_solve(polarization):
    model = RooftopStrip(2 * math.pi, 2.0, polarization, 24)
    impedance, angles = random_complex(8) + 1, torch.tensor([0.2, -0.6], dtype=torch.float64)
    updates = CellUpdates(
        model, impedance, model.source_coupling(angles), lambda solution: solution
    )
    for cell in (0, 7, 3, 4):
        impedance[cell] = 1j * (cell - 2.5)
        updates.accept(torch.tensor(cell), impedance[cell])
    values = random_complex(8, seed=1)
    found = updates.trials(torch.arange(8), values).currents("strip")
    changed = torch.where(torch.eye(8, dtype=torch.bool), values, impedance)
    torch.testing.assert_close(found, model.solve(model.opaque(changed), angles).currents("strip"))


def test_the_search_finds_the_best_of_all_patterns():
    settings = ["surface.size_m=0.2", "surface.cells=8", "surface.patches=5", "cell=one_bit"]
    start, objective = risnet.design("phase-gradient", 50, settings=settings), Objective()
    model = surface_plan(strip(size_m=0.2, cells=8, patches=5)).build()
    patterns = (torch.arange(256)[:, None] >> torch.arange(8) & 1)[..., None]
    merits = objective.merit(
        respond(model, start.cell.in_states(patterns, start.panel), start.goal)
    )
    found = StateSearch(model, start, start.cell, objective.merit).run(start.sheet, 60)
    assert found[-1][0] == pytest.approx(float(merits.min())) != found[0][0]


def test_the_gradient_guided_search_improves_too():
    start = risnet.design("phase-gradient", 50, settings=[*SMALL, "cell=two_bit"])
    model = surface_plan(strip(size_m=0.3, cells=12)).build()
    found = StateSearch(model, start, start.cell, Objective().merit).run(start.sheet, 120)
    assert found[-1][0] < found[0][0] - 0.1


@pytest.mark.parametrize(("cell", "count", "needed"), [("one_bit", 2, 0.55), ("two_bit", 4, 0.84)])
def test_optimize_holds_only_the_cells_states(cli, cell, count, needed):
    found = cli(
        "design",
        "--method",
        "optimize",
        "--target",
        50,
        f"cell={cell}",
        *QUICK,
        "--out",
        "d.json",
        "--json",
    ).json
    stored = json.loads(Path("d.json").read_text())
    reflection = np.exp(2j * np.pi * (np.array(stored["states"]) + 0.5) / count)
    ohms = ETA * (1 + reflection) / (1 - reflection)
    np.testing.assert_allclose(stored["surface_impedance_ohm"]["imag"], ohms.imag, rtol=1e-7)
    assert not any(stored["surface_impedance_ohm"]["real"])
    truth = solve_file("d.json")["efficiency"]
    assert truth >= needed
    assert found["efficiency"] == pytest.approx(truth, abs=0.02)


def test_the_varactor_has_its_published_range():
    cells = VaractorCell().at(
        torch.linspace(0.47e-12, 2.35e-12, 4000, dtype=torch.float64), strip(frequency_hz="2.4GHz")
    )
    assert np.ptp(np.unwrap(cells.reflection.angle().numpy())) == pytest.approx(
        math.radians(334), abs=0.02
    )
    assert float(cells.reflection.abs().min()) == pytest.approx(0.58, abs=0.005)


@given(value=st.floats(0, 1), gigahertz=st.floats(1, 6))
def test_a_varactor_setting_stays_in_range_and_inverts(value, gigahertz):
    cell, panel = VaractorCell(), strip(frequency_hz=gigahertz * 1e9)
    setting = torch.tensor([[[value]]], dtype=torch.float64)
    cells = cell.sheet(setting, panel)
    torch.testing.assert_close(
        cell.at(cell.capacitance(cells, panel), panel).impedance, cells.impedance
    )
    torch.testing.assert_close(cell.setting(cells, panel), setting, atol=1e-6, rtol=0)


@given(count=st.integers(2, 64), phase=st.floats(-9, 9))
def test_the_gradient_is_rounded_to_the_nearest_state(count, phase):
    cell, panel = PhaseStates(phases_deg=[360 * i / count for i in range(count)]), strip()
    wanted = torch.tensor([[phase]], dtype=torch.float64)
    cells = cell.snap(cell.sheet(cell.follow(wanted, panel), panel), panel)
    assert cells.impedance.isfinite().all()
    assert (-cells.reflection * torch.exp(-1j * wanted)).angle().abs() <= math.pi / count + 1e-3


@pytest.mark.parametrize(
    ("cell", "value"), [("varactor", 1e-12), ("two_bit", 3), ("continuous", 120)]
)
def test_a_design_works_around_faulty_cells(tmp_path, cell, value):
    faults = {"stuck": dict.fromkeys((4, 17, 30), value), "dead": [22]}
    gradient, optimum = (
        risnet.design(
            method, 35, settings=[f"cell={cell}", "surface.model=sheet", *QUICK], **faults
        )
        for method in ("phase-gradient", "optimize")
    )
    assert (
        reference_metrics(optimum)["efficiency"] > reference_metrics(gradient)["efficiency"] + 0.03
    )
    optimum.save(tmp_path / "d.json")
    loaded = risnet.load_design(tmp_path / "d.json")
    held = {
        "varactor": complex(
            VaractorCell().at(torch.tensor(1e-12).double(), loaded.panel).reflection
        ),
        "two_bit": np.exp(1j * np.radians(315)),
        "continuous": np.exp(1j * np.radians(120)),
    }[cell]
    assert loaded.sheet.reflection[[4, 17, 30, 22], 0].tolist() == pytest.approx(
        [held] * 3 + [0], abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*LeafSpec")
@pytest.mark.parametrize(
    "cell", [["cell=two_bit"], ["cell=varactor"], ["--cell-table", TABLE, "surface.model=sheet"]]
)
def test_real_cells_train_infer_and_refine(cli, cell):
    assert cli("train", *TINY_RUN, *cell, "--out", "run").code == 0
    command = ("infer", "--policy", "run", "--target", 65, "--out", "d.json", "--json")
    plain, refined = cli(*command).json, cli(*command, "--refine").json
    assert refined["efficiency"] > plain["efficiency"]
    assert {"states", "bias"} & json.loads(Path("d.json").read_text()).keys()
    assert cli("evaluate", "d.json", "--json").json["efficiency"] == pytest.approx(
        refined["efficiency"]
    )


def test_a_version_1_design_with_a_table_and_faults_opens_whole(tmp_path):
    stored = json.loads((DATA / "design_v1_table.json").read_text())
    risnet.load_design(DATA / "design_v1_table.json").save(tmp_path / "d.json")
    again = json.loads((tmp_path / "d.json").read_text())
    for key in ("states", "bias", "cell", "faults", "nulls_deg", "interferers_deg", "origin"):
        assert again[key] == stored[key]


def test_states_that_contradict_the_impedances_are_refused(tmp_path):
    stored = json.loads((DATA / "design_v1_table.json").read_text())
    stored["states"][0] = (stored["states"][0] + 1) % 3
    (tmp_path / "d.json").write_text(json.dumps(stored))
    with pytest.raises(risnet.InputError, match=r"cell \[0\]"):
        risnet.load_design(tmp_path / "d.json")
    del stored["surface_impedance_ohm"], stored["bias"]
    (tmp_path / "d.json").write_text(json.dumps(stored))
    assert risnet.load_design(tmp_path / "d.json").states.tolist() == stored["states"]


@pytest.mark.parametrize(("cell", "value"), [("one_bit", 1), ("varactor", 1e-12)])
def test_real_cells_on_a_plate(cell, value):
    settings = ["surface=plate", "surface.size_m=[0.15,0.1]", "surface.cells=[6,4]", f"cell={cell}"]
    settings += ["optimize.steps=15", "optimize.polish_steps=0", "optimize.moves=24"]
    gradient, optimum = (
        risnet.design(method, (40, 30), settings=settings, stuck={(1, 2): value})
        for method in ("phase-gradient", "optimize")
    )
    # Where the board is not known, it is the worst one that must gain.
    best, start = (
        min(found.efficiency_range or [found.efficiency])
        for found in map(risnet.evaluate, (optimum, gradient))
    )
    assert best > start
    assert optimum.sheet.impedance[1, 2] == gradient.sheet.impedance[1, 2]


def test_a_design_names_the_one_quantity_that_drives_its_cells():
    def gradient(*cell):
        return risnet.design("phase-gradient", 40, settings=[*SMALL, *cell])

    assert gradient().cell_bias() is None
    name, farads = gradient("cell=varactor").cell_bias()
    assert (name, farads.shape) == ("capacitance_f", (12, 1))
    low, high = VaractorCell().capacitance_f
    assert low <= farads.min() < farads.max() <= high
