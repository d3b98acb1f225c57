import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import risnet
from risnet import InputError
from risnet.description.geometry import Resolution
from risnet.description.sheets import Cells
from risnet.models.plans import check_plans, design_plan, sharper, surface_plan
from tests.kinds.plate.plates import design_of, plate, random_cells
from tests.reference.rooftop_plate import reference_metrics


def mesh(plan):
    return plan.arguments[1]


@given(
    shape=st.tuples(st.integers(1, 24), st.integers(1, 24)),
    cell_m=st.tuples(st.floats(0.002, 0.1), st.floats(0.002, 0.1)),
    patches=st.sampled_from([None, 1, 2, 3, 5]),
    sharpened=st.booleans(),
)
def test_every_check_is_sound_and_the_reported_one_is_finer(shape, cell_m, patches, sharpened):
    panel, resolution = plate(*shape, cell_m=cell_m).panel, Resolution(patches=patches)
    if sharpened:
        resolution = sharper(panel, shape, resolution)
    own = mesh(design_plan(panel, shape, resolution))
    first, second, *_ = map(mesh, check_plans(panel, shape, resolution))
    for axis in (0, 1):
        assert own[axis] <= first[axis] < second[axis]
        assert first[axis] % shape[axis] == second[axis] % shape[axis] == 0
        assert first[axis] >= max(3 * shape[axis], 11 * panel.wavelengths[axis])


def test_each_axis_has_its_own_patches():
    surface = plate(16, 16, cell_m=(0.02, 0.013), frequency_hz=5.53e9)
    assert mesh(surface_plan(surface)) == (48, 32)


@pytest.mark.parametrize(
    ("side", "cell_m", "accepted"),
    [(200, 0.025, True), (100, 0.05, True), (201, 0.025, False), (1, 1e6, False)],
)
def test_the_largest_panel(side, cell_m, accepted):
    surface = plate(side, side, cell_m=(cell_m, cell_m))
    if accepted:
        assert mesh(check_plans(surface.panel, surface.shape, Resolution())[-1]) == (800, 800)
    else:
        with pytest.raises(InputError, match=r"too large.*200 × 200"):
            surface_plan(surface)


def test_a_strips_settings_are_refused():
    surface = plate(4, 4)
    with pytest.raises(InputError, match="a plate has patches"):
        design_plan(surface.panel, surface.shape, Resolution(modes=25))


@pytest.mark.parametrize(
    ("surface", "cells", "per_cell"),
    [
        (plate(1, 1, cell_m=(0.15, 0.1)), Cells(torch.zeros(1, 1, dtype=torch.complex128)), 20),
        (plate(6, 5, "te", (0.02, 0.013), 5.53e9), random_cells(6, 5, magnitude=0.95), (5, 4)),
        (plate(5, 4), Cells(1j * random_cells(5, 4).impedance.imag.sign()), 5),
    ],
    ids=["one conductor", "oblong lossy cells", "lossless one-bit cells"],
)
@pytest.mark.filterwarnings("ignore:this design's figures have not converged")
def test_reported_figures_hold_on_another_mesh_of_another_solver(surface, cells, per_cell):
    design = design_of(surface, cells, (10.0, 40.0), (25.0, 20.0))
    metrics, truth = risnet.evaluate(design), reference_metrics(design, per_cell)
    assert metrics.efficiency == pytest.approx(truth["efficiency"], abs=0.02)
    assert metrics.power_ratio == pytest.approx(truth["power_ratio"], abs=0.02)
