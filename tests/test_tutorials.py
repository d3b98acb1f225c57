"""The tutorials, run as notebooks at a small size."""

import csv
import re
import shutil
from pathlib import Path

import jupytext
import nbclient
import pytest
from nbformat.v4 import new_code_cell

import risnet

ROOT = Path(__file__).parents[1]
TUTORIALS = ROOT / "docs" / "tutorials"
# The shell lines run inside the kernel, which saves a start of PyTorch for each.
SHELL = """
import shlex
from risnet.cli.main import main

def system(line):
    program, *words = shlex.split(get_ipython().var_expand(line, depth=1))
    assert (program, main(words)) == ("risnet", 0)

get_ipython().system = system
"""


def sources(notebook):
    return [(cell.cell_type, cell.source) for cell in notebook.cells]


@pytest.mark.parametrize("page", sorted(TUTORIALS.glob("*.md")), ids=lambda page: page.stem)
def test_each_notebook_is_its_page(page):
    """`python3 scripts/build_docs.py` writes them anew."""
    assert sources(jupytext.read(page.with_suffix(".ipynb"))) == sources(jupytext.read(page))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a page with other sizes, boards without a rim, and a last cell of checks."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shutil.copytree(ROOT / "examples" / "boards", tmp_path / "examples" / "boards")
    for board in (tmp_path / "examples" / "boards").iterdir():
        board.write_text(re.sub("rim_m: .*", "", board.read_text("utf-8")), "utf-8")
    (folder := tmp_path / "docs" / "tutorials").mkdir(parents=True)

    def run(name, sizes, checks=""):
        notebook, cells = jupytext.read(TUTORIALS / name), []
        for cell in notebook.cells:
            cells.append(cell)
            if cell.cell_type == "code" and "CELLS, STEPS" in cell.source:
                cells.append(new_code_cell(sizes))
        notebook.cells = [new_code_cell(SHELL), *cells, new_code_cell(checks)]
        resources = {"metadata": {"path": folder}}
        nbclient.NotebookClient(notebook, kernel_name="python3", resources=resources).execute()
        return tmp_path / "outputs" / "tutorial"

    return run


@pytest.mark.slow
def test_a_real_panel_goes_from_its_drawing_to_a_codebook(run):
    held = " ".join(f"priors.{name}=0" for name in ("permittivity", "height", "etch_m"))
    folder = run("real-panel.md", f"CELLS, STEPS, COUNT, PRIORS = 4, 8, 80, '{held}'")
    report = risnet.load_calibration(folder / "built.json").report
    assert report.error_after_db < report.error_before_db - 10
    assert [one.cell for one in report.suspects if one.stuck] == [(2, 1)]
    with (folder / "codebook.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["target_deg"]) for row in csv.DictReader(file)] == [20, 35, 50]
    assert all((folder / name).is_file() for name in ("board.png", "design.png", "fit.png"))


@pytest.mark.slow
def test_a_neural_net_gains_from_training_on_the_board(run):
    checks = "assert rates['board'][1] > rates['diagonal'][1]"
    run("own-network.md", "CELLS, STEPS = 12, 40", checks)
