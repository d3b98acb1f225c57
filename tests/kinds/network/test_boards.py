from dataclasses import replace

import numpy as np
import pytest
import skrf

import risnet
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import respond

STRIP = ["surface=printed_strip", "surface.cells=[12]"]
TRACE = [*STRIP, "surface.polarization=te", "surface.board.rim_m=10mm"]
PLATE = ["surface=printed_plate", "surface.cells=[4,4]"]


def figures(design):
    response = respond(check_models(design)[1], design.sheet, design.goal)
    return float(response.efficiency), float(response.power_ratio)


@pytest.mark.filterwarnings("ignore:.*settings span only")
@pytest.mark.parametrize(
    ("board", "surface", "kind", "goal"),
    [
        (STRIP, "network_strip", "ffd", (35, -17)),
        (TRACE, "network_strip", "ffs", (-40, 11)),
        (PLATE, "network", "ffd", ((35, 25), (17, 200))),
    ],
)
def test_a_board_comes_back_from_the_solvers_formats(cli, board, surface, kind, goal):
    name = "board.s16p" if board is PLATE else "board.s12p"
    assert cli("network", *board, "--out", name, "--pattern-format", kind).code == 0
    opened = skrf.Network(name)
    assert opened.is_passive()
    assert opened.is_reciprocal()
    tables = "--ports", "board_ports.csv", "--scattering", "board_scattering.csv"
    assert cli("network", name, *tables, "--out", "board.npz").err == ""
    settings = [f"surface={surface}", "surface.network.path=board.npz"]
    own, read = (risnet.design("phase-gradient", *goal, settings=s) for s in (board, settings))
    assert read.load_ohm.numpy() == pytest.approx(own.load_ohm.numpy())
    assert figures(read) == pytest.approx(figures(own), abs=1e-3)
    assert "estimated" not in read.panel.kind.caveat(read.panel)


def test_the_ports_alone_stand_in_for_the_cell_and_the_scattering(tmp_path):
    path, board = tmp_path / "bare.npz", ["surface=printed_strip"]
    whole = risnet.board_network(board)
    replace(whole, scattering=None, incidence_deg=None, unit_cell=None).save(path)
    settings = ["surface=network_strip", f"surface.network.path={path}"]
    own, read = (risnet.design("phase-gradient", 35, settings=s) for s in (board, settings))
    assert np.abs((read.sheet.reflection - own.sheet.reflection).numpy()).max() < 0.1
    assert figures(replace(own, panel=read.panel)) == pytest.approx(figures(own), abs=0.02)
    assert "scattering is estimated" in read.panel.kind.caveat(read.panel)
    with pytest.raises(risnet.InputError, match="needs surface=network_strip"):
        risnet.design("phase-gradient", 35, settings=["surface=network", settings[1]])
