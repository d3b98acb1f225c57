"""Plates that the tests and the quality tables share, and openEMS's verdicts."""

import json

import torch

import risnet
from risnet.description.sheets import cells_of
from risnet.em.constants import IMPEDANCE
from risnet.files.text.arrays import ComplexArray
from risnet.kinds.panels import ModelledPanel
from tests.helpers import DATA


def plate(cells, *others):
    return ["surface=printed_plate", f"surface.cells=[{cells},{cells}]", *others]


SMALL = plate(4)
# Two short wires that are not symmetric about either axis, and cheap to solve.
TWO_LOADS = [
    "surface=printed_plate",
    "surface.cells=[3,2]",
    "surface.polarization=slant",
    "surface.board.rim_m=0",
    "surface.board.metal_m=[[-8mm,-8mm,-4mm,-4mm],[0,-8mm,4mm,-4mm],[4mm,-2mm,8mm,0],[4mm,4mm,8mm,8mm]]",
    "surface.board.loads=[{box_m:[-4mm,-8mm,0,-4mm],axis:x},{box_m:[4mm,0,8mm,4mm],axis:y}]",
    "cell.inductance_h=6.5nH",
    "cell.capacitance_f=[1pF,10pF]",
]


def openems_designs():
    """Each stored design's name, the design, and its efficiency in openEMS."""
    for name, stored in json.loads((DATA / "openems_plates.json").read_text())["designs"].items():
        panel = ModelledPanel(
            polarization="tm", **{k: stored[k] for k in ("frequency_hz", "size_m", "board")}
        )
        loads = cells_of(ComplexArray(**stored["load_ohm"]).tensor() / IMPEDANCE, panel)
        # openEMS was given loads with which its own cell reflects as risnet's does.
        torch.testing.assert_close(
            loads.reflection, ComplexArray(**stored["reflection"]).tensor(), atol=0.02, rtol=0
        )
        design = risnet.Design(panel, loads, (0.0, 0.0), tuple(map(float, stored["target_deg"])))
        yield name, design, stored["efficiency"]


def write_board(path, wiring=None):
    """A small cell with two loads in series along x, in a file. It is cheap to solve."""
    metal = [
        ["-8mm", "-3mm", "-4mm", "3mm"],
        ["-3mm", "-3mm", "2mm", "3mm"],
        ["3mm", "-3mm", "8mm", "3mm"],
    ]
    loads = [
        {"box_m": [f"{x}mm", "-3mm", f"{x + 1}mm", "3mm"], "axis": "x"} | (wiring or {})
        for x in (-4, 2)
    ]
    layers = [{"height_m": "4mm", "permittivity": 4, "loss_tangent": 0.002, "metal_m": metal}]
    path.write_text(json.dumps({"pitch_m": ["18mm", "18mm"], "layers": layers, "loads": loads}))
    return path
