"""Boards with layers, vias, polygons and lines across the cells' edges."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from risnet.description.board import PlateBoard
from risnet.description.sheets import Loads
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE
from risnet.em.quadrature import gauss
from risnet.kinds.panels import ModelledPanel
from risnet.kinds.printed_plate import model as printed
from risnet.kinds.printed_plate import reflection
from risnet.kinds.printed_plate.mesh import mesh_at
from risnet.kinds.printed_plate.periodic import PeriodicCell
from risnet.models.prolate_waves import ProlateModel
from scripts.quality.cells import best_shift, solved, stored_cells

FREQUENCY, WAVENUMBER = 3.5e9, 73.354576
LOADS = 1j * torch.tensor([[-0.6], [-0.2], [0.0], [0.15]], dtype=torch.float64)


def scaled(*numbers):
    return (1e-3 * np.array(numbers)).tolist()


def mushroom(shift=(0, 0), split=False, **others):
    """A covered patch over a buried one, with a loaded via and a line along y. No mirror holds."""

    def moved(*points):
        return scaled(*np.add(points, shift))

    patch = {"polygon_m": moved((-7, -6), (5, -7), (6, 5), (-4, 6))}
    line = np.ravel(moved((7.5, -10), (8.5, 10))).tolist()
    middle = {"height_m": 1e-3 if split else 2e-3, "permittivity": 1}
    layers = [
        {"height_m": 0.5e-3, "permittivity": 3},
        middle | {"metal_m": [patch, line]},
        *[middle] * split,
        {
            "height_m": 1e-3,
            "permittivity": 4.4,
            "metal_m": [{"centre_m": moved((3, 1))[0], "radius_m": 3e-3}],
        },
    ]
    via = {"at_m": moved((3, 1))[0], "diameter_m": 0.8e-3, "from": 1}
    return PlateBoard(pitch_m=[0.02, 0.02], layers=layers, vias=[via], loads=[{"via": 0}], **others)


def grid(**others):
    """Patches that the cell's edges cut in half, and that carry the loads' current across them."""
    metal = [scaled(-10, -3, -1, 3), scaled(1, -3, 10, 3), scaled(4, -10, 5, 10)]
    layers = [{"height_m": 3e-3, "permittivity": 3, "metal_m": metal}]
    loads = [{"box_m": scaled(-1, -1, 1, 1), "axis": "x"}]
    return PlateBoard(**{"pitch_m": [0.02, 0.02], "layers": layers, "loads": loads} | others)


def ports(board, theta, phi, density=4):
    return PeriodicCell(board, WAVENUMBER, mesh_at(board, WAVENUMBER, density)).ports(theta, phi)


@pytest.fixture
def coarse(monkeypatch):
    """These boards are solved nowhere else, so the cache may keep them on a coarse mesh."""
    monkeypatch.setattr(reflection, "cell_mesh", lambda *given: mesh_at(*given, 4))
    monkeypatch.setattr(printed, "_LEAST_PERIOD", 32)


def finite(board, cells, edges=True):
    panel = ModelledPanel(
        frequency_hz=FREQUENCY, size_m=board.size_of(cells), polarization="slant", board=board
    )
    if not edges:
        return printed.array_model(panel, 0, 2, 1e-6)
    solver = printed.solver_of(panel, 0)
    return ProlateModel(panel, solver.ports(), 2, solver.bases)


def reactances(cells, seed=0):
    values = torch.randn(cells, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)
    return Loads(0.2j * values - 0.2j, UnitCell(0, 1, 1))


@pytest.mark.parametrize("board", [mushroom(), grid()], ids=["mushroom", "grid"])
def test_a_lossless_infinite_array_reflects_everything(board):
    """The drives come from the layers' standing waves, and the couplings from their kernels."""
    found = ports(board, 0.7, 0.5).reflection(LOADS)
    assert found[:, 0, 1].abs().max() > 0.05
    torch.testing.assert_close(
        found.mH @ found, torch.eye(2).cdouble().expand(4, 2, 2), atol=1e-3, rtol=0
    )


def test_reciprocity_between_two_meshes():
    """The reversed wave meets a shifted window, so the two solves share no matrix."""
    first, second = ports(mushroom(), 0.7, 0.5, 3), ports(mushroom((4, -3)), -0.7, 0.5, 3)
    matched = first.impedance[0].conj()
    there, back = first.reflection(matched), second.reflection(matched)
    assert abs(there[0, 1] - there[1, 0]) > 3e-3
    torch.testing.assert_close(back.flip(1).diag(), there.flip(0).diag(), atol=1e-3, rtol=0)


def test_splitting_a_layer_changes_nothing():
    whole, halves = (ports(mushroom(split=s), 0.7, 0.5).reflection(LOADS) for s in (False, True))
    torch.testing.assert_close(whole, halves, atol=5e-3, rtol=0)


@settings(max_examples=3)
@given(st.floats(-8, 8), st.floats(-8, 8))
def test_shifting_the_window_changes_nothing(x, y):
    values = grid().model_dump()
    shift = np.array(scaled(x, y, x, y))
    values["layers"][0]["metal_m"] = (values["layers"][0]["metal_m"] + shift).tolist()
    values["loads"][0]["box_m"] = (values["loads"][0]["box_m"] + shift).tolist()
    first, second = (
        ports(b, 0.6, 0.8, 3).reflection(LOADS) for b in (grid(), PlateBoard(**values))
    )
    torch.testing.assert_close(first, second, atol=0.02, rtol=0)


def test_a_lossy_sheet_absorbs_as_its_surface_impedance_says():
    """The cell is all metal but for a small hole, whose load is a short."""
    hole = scaled((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
    sheet = {"polygon_m": scaled((-10, -10), (10, -10), (10, 10), (-10, 10)), "holes_m": [hole]}
    board = grid(
        layers=[{"height_m": 3e-3, "permittivity": 3, "metal_m": [sheet]}],
        loads=[{"box_m": scaled(-0.5, -0.3, 0.5, 0.3), "axis": "x"}],
        conductivity_s_per_m=1e5,
    )
    resistance = math.sqrt(math.pi * FREQUENCY * 4e-7 * math.pi / 1e5)
    found = ports(board, 0, 0).reflection(torch.zeros(1).cdouble())[0, 0]
    assert 1 - float(found.abs()) ** 2 == pytest.approx(4 * resistance / IMPEDANCE, rel=0.05)


def test_a_fixed_part_acts_as_a_load_of_its_impedance():
    metal = [scaled(-8, -4, -1, 4), scaled(1, -4, 8, 4)]
    first, second = ({"box_m": scaled(-1, y, 1, y + 1), "axis": "x"} for y in (-3, 1))
    layers = [{"height_m": 3e-3, "permittivity": 3, "metal_m": metal}]
    values = {"inductance_h": "8nH", "capacitance_f": "0.1pF", "parallel": True}
    choked = grid(layers=layers, loads=[first], parts=[second | values])
    omega = 2 * math.pi * FREQUENCY
    choke = 1 / (1 / (1j * omega * 8e-9) + 1j * omega * 1e-13) / IMPEDANCE
    both = torch.cat([LOADS, torch.full_like(LOADS, choke)], -1)
    expected = ports(grid(layers=layers, loads=[first, second]), 0.3, 0).reflection(both)
    torch.testing.assert_close(ports(choked, 0.3, 0).reflection(LOADS), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("board", "cells"), [(mushroom(rim_m=0.004), (3, 2)), (grid(), (2, 3)), (grid(), (1, 1))]
)
def test_a_lossless_finite_board_conserves_power(coarse, board, cells):
    """The optical theorem."""
    model = finite(board, cells)
    waves = model(reactances(cells), torch.tensor([[0.5, 0.7]]).double()).waves
    theta, weights = (math.pi * torch.from_numpy(part) for part in gauss(24))
    sphere = torch.cartesian_prod(theta, 2 * math.pi * torch.arange(24).double() / 24)
    density = (model.probe(sphere).cdouble() @ waves).abs().square().sum((1, 2)).view(24, 24)
    area = math.prod(model.panel.wavelengths)
    scattered = 2 * math.pi * area * density.mean(1) @ (weights * theta.sin())
    tm, te = (model.probe(torch.tensor([math.pi - 0.5, 0.7]).double()).cdouble() @ waves)[:, 0]
    assert float(scattered) == pytest.approx(float(2**0.5 * (tm - te).real), rel=0.02)


@pytest.mark.parametrize("board", [mushroom(rim_m=0.004), grid()], ids=["mushroom", "grid"])
def test_a_large_uniform_board_reflects_as_the_infinite_array(coarse, board):
    wave, load = torch.tensor([[0.3, 0.4]]).double(), torch.tensor([0.2 - 0.2j]).cdouble()
    model = finite(board.model_copy(update={"rim_m": 0.0}), (9, 9), edges=False)
    specular = wave[:, :1].sin() * torch.cat([wave[:, 1:].cos(), wave[:, 1:].sin()], -1)
    found = model(Loads(load.expand(9, 9), UnitCell(0, 1, 1)), wave).field(specular)[0, :, 0]
    expected = ports(board, 0.3, 0.4).reflection(load).sum(-1) * 0.5**0.5 * math.cos(0.3)
    torch.testing.assert_close(found, expected, atol=0.06, rtol=0)


@pytest.mark.parametrize(
    ("name", "board", "rows"), list(stored_cells()), ids=lambda one: str(one)[:8]
)
def test_a_disc_and_slanted_polygons_against_finite_elements(name, board, rows):
    expected = np.concatenate([row["expected"] for row in rows])
    found = solved(board, rows)[0]
    error = abs(found - expected).max()
    assert error < 0.05 or best_shift(board, rows, found, expected)[0] < 0.05
