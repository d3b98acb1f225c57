"""Sweeps that interpolate between a few frequencies, against a direct solve at each."""

import numpy as np
import pytest
import torch

import risnet
from risnet.evaluation import robustness
from risnet.kinds.panels import ModelledPanel
from risnet.kinds.printed_plate import periodic, reflection, solver
from risnet.kinds.printed_plate.mesh import mesh_at
from tests.kinds.printed_plate.plates import SMALL
from tests.kinds.printed_plate.test_layers import LOADS, grid, mushroom


def counting(monkeypatch, holder, name):
    calls, own = [], getattr(holder, name)
    monkeypatch.setattr(holder, name, lambda *given: calls.append(given) or own(*given))
    return calls


@pytest.mark.parametrize("board", [mushroom(rim_m=0.001), grid(rim_m=0.001)], ids=["via", "grid"])
def test_a_cell_over_twelve_percent_takes_three_solves(board, monkeypatch):
    """The boards are used nowhere else, so the cache may keep them on a coarse mesh."""
    board = board.model_copy(update={"conductivity_s_per_m": 3e7})
    monkeypatch.setattr(reflection, "cell_mesh", lambda board, _: mesh_at(board, 73.0, 4))
    panel = ModelledPanel(frequency_hz=3.3e9, size_m=(0.02, 0.02), polarization="tm", board=board)
    fills = counting(monkeypatch, periodic, "short_range")
    swept = panel.swept((3.3e9 * np.linspace(0.94, 1.06, 21)).tolist(), "")
    found = [reflection.periodic_ports(one, 0.5, 0.4).reflection(LOADS) for one in swept]
    assert len(fills) == 3
    for index in (4, 17):
        direct = reflection.periodic_ports(panel.at(swept[index].frequency_hz, ""), 0.5, 0.4)
        assert (direct.reflection(LOADS) - found[10]).abs().max() > 0.1
        torch.testing.assert_close(found[index], direct.reflection(LOADS), atol=3e-3, rtol=0)


@pytest.mark.slow
def test_a_board_over_eight_percent_takes_two_more_solves(monkeypatch):
    design = risnet.design("phase-gradient", (35, 20), settings=SMALL)
    own = risnet.evaluate(design).efficiency
    solves = counting(monkeypatch, solver.PlateSolver, "ports")
    points = list(robustness.sweep(design, np.linspace(3.36e9, 3.64e9, 11).tolist()))
    assert [one.level for one, _ in solves] == [0, 0]
    assert points[5].metrics.efficiency == pytest.approx(own)
    direct = risnet.evaluate(robustness.retuned(design, points[2].frequency_hz, "")).efficiency
    assert abs(direct - own) > 0.02
    assert points[2].metrics.efficiency == pytest.approx(direct, abs=0.005)
