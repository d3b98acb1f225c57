"""What a printed board loses on its way through a network, with and without its own scattering.

python -m scripts.quality.network
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import risnet
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import respond

BOARDS = {
    "strip, 43 cells": ("network_strip", ["surface=printed_strip"]),
    "plate, 4 × 4": ("network", ["surface=printed_plate", "surface.cells=[4,4]"]),
    "plate, 8 × 8": ("network", ["surface=printed_plate", "surface.cells=[8,8]"]),
}
TARGETS = {"network_strip": [22, 35, 50, -35], "network": [(25, 0), (45, 0), (35, 45), (35, 90)]}
SEARCH = ["optimize.starts=4", "optimize.steps=60", "optimize.polish_steps=0"]


def efficiency(design, panel):
    """On a panel with the same ports, in the model that a board's ports are exported from."""
    moved = replace(design, panel=panel)
    return float(respond(check_models(moved)[1], moved.sheet, moved.goal).efficiency)


def main():
    print("| board | scattering | reported | built | largest error |")
    print("| --- | --- | ---: | ---: | ---: |")
    for name, (surface, settings) in BOARDS.items():
        board = risnet.design("phase-gradient", 0, settings=settings).panel
        whole = risnet.board_network(settings)
        bare = replace(whole, scattering=None, incidence_deg=None, unit_cell=None)
        for label, network in (("given", whole), ("estimated", bare)):
            with tempfile.TemporaryDirectory() as folder:
                network.save(path := Path(folder, "board.npz"))
                chosen = [f"surface={surface}", f"surface.network.path={path}", *SEARCH]
                designs = [risnet.design("optimize", t, settings=chosen) for t in TARGETS[surface]]
                told, built = np.array(
                    [(efficiency(one, one.panel), efficiency(one, board)) for one in designs]
                ).T
            worst = np.abs(told - built).max()
            print(f"| {name} | {label} | {told.mean():.3f} | {built.mean():.3f} | {worst:.4f} |")


if __name__ == "__main__":
    main()
