"""Boards that the tests and the quality tables share, and the independent solver's verdict."""

import torch

import risnet
from risnet.config.composition import compose
from risnet.em.constants import IMPEDANCE
from risnet.files.text.arrays import encode_complex
from tests.reference import finite_board


def board(*others, **drawing):
    keys = (f"surface.board.{key}={value}" for key, value in drawing.items())
    return ["surface=printed_strip", *others, *keys]


TE = "surface.polarization=te"
BOARDS = {
    "default": board(),
    "trace, TE": board(
        TE, "cell.capacitance_f=[0.1pF,1.1pF]",
        feature_m="2mm", pitch_m="[20mm,10mm]", height_m="5mm", permittivity=3, loss_tangent=0.002,
    ),
    "FR-4 with a rim": board(
        "surface.cells=32", height_m="1.2mm", permittivity=4.4, loss_tangent=0.02, rim_m="15mm",
        feature_m="2mm",
    ),
    "lossless, on air": board(
        "surface.cells=24", "cell.resistance_ohm=0", height_m="2mm", permittivity=1, loss_tangent=0,
        pitch_m="[25mm,20mm]", feature_m="4mm",
    ),
    "28 GHz": board(
        "surface.frequency_hz=28GHz", "surface.cells=32", "cell.inductance_h=0.05nH",
        "cell.capacitance_f=[0.02pF,0.2pF]", "cell.resistance_ohm=5", pitch_m="[2.6mm,2.6mm]",
        feature_m="0.3mm", height_m="0.254mm", permittivity=2.2, loss_tangent=0.0009,
    ),
    "ceramic, TE, 5.8 GHz": board(
        TE, "surface.frequency_hz=5.8GHz", "surface.cells=30", "cell.capacitance_f=[0.05pF,0.8pF]",
        "cell.inductance_h=0.2nH", pitch_m="[15mm,8mm]", feature_m="3mm", height_m="1.9mm",
        permittivity=10.2, loss_tangent=0.0023, rim_m="5mm",
    ),
}  # fmt: skip
SMALL = {
    "tm": board("surface.cells=9", rim_m="7mm"),
    "te": [*BOARDS["trace, TE"], "surface.cells=9"],
}


def reference_metrics(design):
    """The four metrics from the solver that shares no code with risnet."""
    document = design.panel.model_dump(mode="json") | {
        "incidence_deg": design.incidence_deg,
        "target_deg": design.target_deg,
        "load_ohm": encode_complex(IMPEDANCE * design.sheet.impedance[:, 0]),
    }
    return finite_board.reference_metrics(document)


def with_capacitances(settings, farads, target, incidence=0.0):
    config = compose(settings)
    sheet = config.cell.at(torch.as_tensor(farads, dtype=torch.float64)[:, None], config.surface)
    return risnet.Design(
        config.surface.panel, sheet, (incidence, 0.0), (target, 0.0), cell=config.cell
    )
