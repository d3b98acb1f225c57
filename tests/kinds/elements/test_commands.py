import json
from pathlib import Path

import pytest

import risnet
from risnet.config.composition import compose
from risnet.description.sheets import Harmonics
from risnet.evaluation.metrics import family_model
from risnet.evaluation.response import respond
from risnet.synthesis.refine import refine
from risnet.synthesis.variables import CellVariables
from risnet.training.summary import summarize
from scripts.quality.table_only import HELD_OUT, outcomes
from tests.helpers import DATA, random_complex
from tests.kinds.printed_strip.boards import BOARDS

TABLE = ["cell=table", f"cell.path={DATA / 'cell_table.csv'}"]
STRIP = ["surface.size_m=0.3", "surface.cells=12"]
PLATE = ["surface=plate", "surface.size_m=[0.15,0.1]", "surface.cells=[6,4]"]
GRADIENT = ("design", "--method", "phase-gradient", "--target", 40)


@pytest.mark.parametrize(
    ("settings", "model"),
    [
        (TABLE, "elements"),
        (["cell=varactor"], "elements"),
        ([*PLATE, *TABLE, "surface.patches=3"], "elements"),
        ([*PLATE, "cell=varactor"], "elements"),
        (["experiment=open_source_ris"], "elements"),
        ([*TABLE, "surface.model=sheet"], "sheet"),
        (["cell=two_bit"], "sheet"),
    ],
)
def test_real_cells_default_to_elements(settings, model):
    assert compose(settings).surface.model == model


@pytest.mark.parametrize("surface", [STRIP, PLATE])
def test_a_design_keeps_its_model_and_range_through_the_commands(cli, surface):
    made = cli(*GRADIENT, *surface, *TABLE, "--out", "d.json", "--plot", "d.svg")
    assert "Giving the board" in made.out
    stored = json.loads(Path("d.json").read_text())
    low, high = stored["metrics"]["efficiency_range"]
    assert stored["model"] == "elements"
    assert low < stored["metrics"]["efficiency"] < high
    again = cli("evaluate", "d.json", "--sweep", "2.95GHz:3GHz:50MHz", "--json").json
    assert again["converged"]
    assert again["efficiency_range"] == pytest.approx([low, high])
    assert cli("export", "d.json", "--to", "csv").code == 0
    summary = summarize([risnet.load_design("d.json")])
    assert summary["efficiency_range, mean low end"] == pytest.approx(low)


def test_a_file_without_the_key_is_a_sheet_and_has_no_range():
    design = risnet.load_design(DATA / "design_v1_table.json")
    assert design.panel.model == "sheet"
    assert risnet.evaluate(design).efficiency_range is None


def test_what_elements_cannot_solve_is_refused_with_a_remedy():
    with pytest.raises(risnet.InputError, match=r"surface\.model=sheet"):
        risnet.design(
            "phase-gradient", 30, settings=["surface=plate", "surface.cells=[129,128]", *TABLE]
        )
    design = risnet.design("phase-gradient", 30, settings=[*STRIP, *TABLE])
    smooth = design.with_sheet(Harmonics(*random_complex(2, 3, 1)), None)
    with pytest.raises(risnet.InputError, match="needs cells"):
        risnet.evaluate(smooth)


def test_the_range_holds_on_a_board_that_it_was_not_tuned_on():
    drawing = HELD_OUT["held out: TE, 2.6 GHz"]
    found = outcomes(drawing, 4, oblique=False, independent=True, goals=((0, 50), (20, -30)))
    for one in (*found["phase-gradient"], *found["optimize"]):
        assert one.low < one.built < one.high < one.low + 0.15


def test_oblique_rows_narrow_the_range_of_a_design_from_a_table_alone():
    drawing, arguments = BOARDS["default"], {"independent": False, "goals": ((0, 50),)}
    (gradient,), (best,) = outcomes(drawing, 4, oblique=False, **arguments).values()
    assert best.built > gradient.built
    assert best.low < best.built < best.high < best.low + 0.4

    (informed,), _ = outcomes(drawing, 4, oblique=True, **arguments).values()
    assert informed.built == gradient.built
    assert abs(informed.reported - gradient.built) < abs(gradient.reported - gradient.built) / 2
    assert informed.high - informed.low < gradient.high - gradient.low


def test_refinement_gains_over_the_family_and_loses_nothing_that_is_reported():
    settings = [*STRIP, "cell=varactor"]
    start, config = risnet.design("phase-gradient", 55, settings=settings), compose(settings)
    refined = refine(start, CellVariables(config.cell, start.panel), config.objective)
    before, after = (respond(family_model(one), one.sheet, one.goal) for one in (start, refined))
    assert after.efficiency > before.efficiency
    assert risnet.evaluate(refined).efficiency >= risnet.evaluate(start).efficiency
