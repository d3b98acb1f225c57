"""Remake tests/data/scene_references.json with two outside solvers.

They are not dependencies of risnet, so give them an environment of their own:

    python -m venv references && references/bin/pip install grcwa PyNEC
    references/bin/python scripts/references/scene.py
"""

import json
from importlib.metadata import version
from pathlib import Path

import grcwa
import numpy as np
import PyNEC

OUTPUT = Path(__file__).parents[2] / "tests" / "data" / "scene_references.json"
THICKNESS = 1e-6
ORDERS = 121
SAMPLES = 8192
SEGMENTS = (11, 21, 41)
SHEETS = (
    {"period": 2.3, "incidence_deg": 0.0, "mean": 0.5, "cosine": 1.5, "sine_of_double": 0.6},
    {"period": 1.7, "incidence_deg": 25.0, "mean": -1.0, "cosine": 2.0, "sine_of_double": -0.8},
    {"period": 1.9, "incidence_deg": -15.0, "cells": [-2.0, -0.5, 1.0, 0.4]},
)


def floquet_efficiencies(sheet: dict) -> dict:
    """A TE sheet of susceptance ηB(x) as a slab with ε = 1 + ηB/kd. Lengths are in wavelengths."""
    phase = 2 * np.pi * ((np.arange(SAMPLES) + 0.5) / SAMPLES - 0.5)
    if "cells" in sheet:
        susceptance = np.repeat(sheet["cells"], SAMPLES // len(sheet["cells"]))
    else:
        susceptance = (
            sheet["mean"]
            + sheet["cosine"] * np.cos(phase)
            + sheet["sine_of_double"] * np.sin(2 * phase)
        )
    # A tiny period along y leaves the orders along x alone in the truncation.
    lattice = [sheet["period"], 0], [0, 1e-4]
    stack = grcwa.obj(ORDERS + 1, *lattice, 1.0, np.radians(sheet["incidence_deg"]), 0.0, verbose=0)
    stack.Add_LayerUniform(0.0, 1.0)
    stack.Add_LayerGrid(THICKNESS, SAMPLES, 1)
    stack.Add_LayerUniform(0.0, 1.0)
    stack.Init_Setup()
    stack.MakeExcitationPlanewave(0, 0, 1, 0, order=0)
    stack.GridLayer_geteps(1 + susceptance / (2 * np.pi * THICKNESS))
    reflected, transmitted = stack.RT_Solve(normalize=1, byorder=1)
    sines = np.real(stack.kx) / (2 * np.pi)
    leaving = [index for index in np.argsort(sines) if abs(sines[index]) < 1]
    return sheet | {
        "orders": [int(stack.G[index, 0]) for index in leaving],
        "reflectance": [float(np.real(reflected[index])) for index in leaving],
        "transmittance": [float(np.real(transmitted[index])) for index in leaving],
    }


def port_currents(radius: float, segments: int, spacing: float | None) -> list[complex]:
    """The centre currents of half-wave dipoles side by side, with 1 V on the first; λ = 1 m."""
    context = PyNEC.nec_context()
    places = [0.0] if spacing is None else [0.0, spacing]
    for tag, x in enumerate(places, 1):
        context.get_geometry().wire(tag, segments, x, 0, -0.25, x, 0, 0.25, radius, 1.0, 1.0)
    context.geometry_complete(0)
    context.ex_card(0, 1, segments // 2 + 1, 0, 1.0, 0, 0, 0, 0, 0)
    context.fr_card(0, 1, 299.792458, 0)
    context.xq_card(0)
    currents = context.get_structure_currents(0).get_current()
    return list(currents[segments // 2 :: segments])


def dipoles(radius: float, segments: int) -> dict:
    (alone,) = port_currents(radius, segments, None)
    own, mutual = port_currents(radius, segments, 0.5)
    pair = np.linalg.inv([[own, mutual], [mutual, own]])
    impedances = {"alone": 1 / alone, "own": pair[0, 0], "mutual": pair[0, 1]}
    return {"radius": radius, "segments": segments, "spacing": 0.5} | {
        key: [value.real, value.imag] for key, value in impedances.items()
    }


def main() -> None:
    document = {
        "recipe": "scripts/references/scene.py",
        "versions": {name: version(name) for name in ("grcwa", "PyNEC")},
        "sheets": [floquet_efficiencies(sheet) for sheet in SHEETS],
        "dipoles": [dipoles(radius, count) for radius in (1e-3, 1e-4) for count in SEGMENTS],
    }
    OUTPUT.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
