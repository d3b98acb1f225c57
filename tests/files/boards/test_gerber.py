import math
from pathlib import Path

import pytest
import shapely

from risnet.description.board import PlateDrawing
from risnet.files.boards.file import board_values

COPPER = """%FSLAX34Y34*%
%MOMM*%
%ADD10R,8X6*%
%ADD11C,2*%
%ADD12C,0.4*%
%ADD13R,1X1*%
%ADD14C,0.01*%
D10*
X250000Y100000D03*
X450000Y100000D03*
%LPC*%
D11*
X250000Y100000D03*
%LPD*%
X360000Y160000D03*
D12*
X310000Y-50000D02*
G01X310000Y300000D01*
D14*
X330000Y30000D03*
D13*
X330000Y100000D02*
X360000Y100000D01*
G75*
G36*
X330000Y50000D02*
G01X370000Y50000D01*
G03X330000Y50000I-20000J0D01*
G37*
M02*
"""
HOLES = "M48\nMETRIC\nT1C0.5\n%\nT1\nX36.0Y16.0\nX22.0Y18.0\nX56.0Y16.0\nM30\n"
TRACE = "board", "--window", "20mm,0,40mm,20mm", "--out", "cell.yaml"


@pytest.fixture
def files(cli):
    Path("top, v2.gtl").write_text(COPPER)
    Path("holes.drl").write_text(HOLES)
    return "--layer", "1mm,3,0", "--layer", "1.5mm,4.4,0.02,top, v2.gtl"


def traced():
    return PlateDrawing.parse(board_values("cell.yaml"), "")


def test_a_cell_is_traced_and_its_changes_are_told(cli, files):
    notes = " ".join(cli(*TRACE, *files, "--drill", "holes.drl", "--json").json["notes"])
    assert "dropped 1 slivers" in notes
    assert "dropped 1 holes that join no copper" in notes
    assert "differs" not in notes
    board = traced()
    patch, disc, line, stroke, half = 48 - math.pi, math.pi, 8, 4, 2 * math.pi
    assert 1e6 * board.artwork.metal[1].area == pytest.approx(
        patch + disc + line + stroke + half, rel=3e-3
    )
    assert (0.0008, -0.01, 0.0012, 0.01) in board.layers[1].metal_m
    assert board.artwork.metal[1].contains(shapely.Point(0.005, -0.004))
    (via,) = board.vias
    assert (via.at_m, via.diameter_m, via.top, via.to) == ((0.006, 0.006), 0.0005, 1, "ground")
    assert "needs a load" in cli("cell", "--board", "cell.yaml").err


def test_mirroring_and_dropping(cli, files):
    result = cli(*TRACE, *files, "--mirror", "--drop", "-2mm,-10mm,0,-9mm")
    assert "0.4 mm² of the copper" in result.out
    assert "along y differs" in result.out
    assert (-0.0012, -0.009, -0.0008, 0.01) in traced().layers[1].metal_m


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (COPPER.replace("M02*\n", ""), "cut short"),
        (COPPER.replace("%MOMM*%", "%MOMM*%\n%IPNEG*%"), "negative"),
        ("Dear fab,\nplease make ten.\n", "Gerber file"),
        (COPPER.replace("MOMM", "MOIN"), "no copper in the window"),
    ],
)
def test_a_bad_file_is_refused(cli, files, text, cause):
    Path("top, v2.gtl").write_text(text)
    assert cause in cli(*TRACE, *files).err
    assert not Path("cell.yaml").exists()
