import math

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from risnet import InputError
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import Cells, Harmonics
from risnet.em.quadrature import gauss
from risnet.evaluation.metrics import Figures, check_models
from risnet.evaluation.response import respond
from scripts.benchmarks.plate import strip_gap
from tests.kinds.plate.plates import design_of, model_of, plate, radians, random_cells
from tests.reference.rooftop_plate import reference_metrics

both = pytest.mark.parametrize("polarization", ["tm", "te"])
few = settings(max_examples=6)
directions = st.tuples(st.floats(-80, 80), st.floats(-180, 180))
OBLONG = (0.03, 0.017)


def far_field(model, cells, incidence, observation):
    solution = model.plate.solve(model.constitutive(cells), incidence)
    return model.plate.far_field(solution, model.plate.probe_coupling(observation[:, None]))


@both
@pytest.mark.parametrize("incidence", [(0.0, 25.0), (-35.0, 110.0)])
def test_the_same_mesh_equals_the_independent_solver(polarization, incidence):
    surface = plate(7, 5, polarization, OBLONG)
    design = design_of(surface, random_cells(7, 5), incidence, (50.0, -20.0))
    ours = Figures.of(respond(check_models(design)[0], design.sheet, design.goal))
    theirs = reference_metrics(design, (5, 3))
    assert ours.efficiency == pytest.approx(theirs["efficiency"], rel=3e-3)
    assert ours.power_ratio == pytest.approx(theirs["power_ratio"], rel=3e-3)
    # Each solver searches its own samples, and a peak can lie where the rim meets the horizon.
    assert ours.sidelobe_db == pytest.approx(theirs["sidelobe_db"], abs=0.5)
    assert ours.floquet_db == pytest.approx(theirs["floquet_db"], abs=0.02)


@both
@pytest.mark.parametrize("impedance", [0, 0.3 + 0.8j, 1e12])
def test_a_large_uniform_plate_reflects_as_fresnel_says(polarization, impedance):
    surface, cosine = plate(1, 1, polarization, (0.8, 0.7)), math.cos(math.radians(30))
    cells = Cells(torch.full((1, 1), impedance, dtype=torch.complex128))
    goal = Goal.from_degrees((30, 0), (30, 0))
    wave = cosine if polarization == "tm" else 1 / cosine
    expected = abs((impedance - wave) / (impedance + wave)) ** 2
    response = respond(model_of(surface, 56, 1e-3).float(), cells, goal)
    assert float(response.efficiency) == pytest.approx(expected, rel=0.04)


@few
@given(incidence=directions, seed=st.integers(0, 99), polarization=st.sampled_from(["tm", "te"]))
def test_lossless_cells_scatter_all_that_they_take_from_the_wave(incidence, seed, polarization):
    """The optical theorem, over the whole sphere."""
    model = model_of(plate(4, 3, polarization, OBLONG))
    cells, wave = random_cells(4, 3, magnitude=1.0, seed=seed), radians(incidence)
    nodes, weights = map(torch.from_numpy, gauss(24))
    sphere = torch.cartesian_prod(
        (2 * nodes - 1).acos(), torch.arange(32.0).double() * math.pi / 16
    )
    intensity = far_field(model, cells, wave, sphere).abs().square().sum((1, 2)).reshape(24, 32)
    scattered = 4 * math.pi * weights @ intensity.mean(1) / model.panel.wavelength_m**2
    onward = far_field(model, cells, wave, radians((180 - incidence[0], incidence[1])))[0, :, 0]
    # Behind the plate, θ̂ is opposite to the incident TM field.
    taken = 2 * onward[0].real if polarization == "tm" else -2 * onward[1].real
    assert float(scattered) == pytest.approx(float(taken), rel=1e-5)


@few
@given(first=directions, second=directions, seed=st.integers(0, 99))
def test_exchanging_source_and_probe_transposes_the_polarisation_matrix(first, second, seed):
    models = [model_of(plate(4, 3, name, OBLONG)) for name in ("tm", "te")]
    cells = random_cells(4, 3, seed=seed)

    def matrix(source, probe):
        return torch.cat(
            [far_field(m, cells, radians(source), radians(probe))[0] for m in models], 1
        )

    there, back = matrix(first, second), matrix((-second[0], second[1]), (-first[0], first[1]))
    torch.testing.assert_close(there, back.mT, atol=1e-12, rtol=1e-7)
    assert there[0, 1].abs() > 1e-3 * there.abs().max()


@few
@given(incidence=directions, target=directions, seed=st.integers(0, 99))
def test_a_quarter_turn_and_duality_change_nothing(incidence, target, seed):
    cells = random_cells(5, 3, seed=seed)
    goal = Goal.from_degrees(incidence, target)
    expected = respond(model_of(plate(5, 3, "tm", OBLONG)), cells, goal)
    turned = Goal.from_degrees(*((theta, phi + 90) for theta, phi in (incidence, target)))
    dual = Cells(1 / cells.impedance.rot90())
    response = respond(model_of(plate(3, 5, "te", OBLONG[::-1])), dual, turned)
    torch.testing.assert_close(response.efficiency, expected.efficiency)
    torch.testing.assert_close(response.power_ratio, expected.power_ratio, atol=0, rtol=2e-3)


def test_the_far_field_grid_equals_its_directions_one_by_one():
    model = model_of(plate(5, 3))
    radiation = model(random_cells(2, 5, 3), radians((0, 0), (20, 70), (-50, 10)))
    torch.testing.assert_close(radiation.far_grid(), radiation.toward(model.grid_directions))


def test_a_constant_smooth_sheet_is_one_opaque_cell():
    model, wave = model_of(plate(1, 1, "te", (0.1, 0.07)), 8), radians((20, 70))
    cell = random_cells(1, 1)
    smooth = Harmonics(2 / cell.impedance, 2 * cell.impedance)
    towards = tangential(radians((35, 10), (20, 70)))
    torch.testing.assert_close(*(model(one, wave).toward(towards) for one in (smooth, cell)))


def test_cells_must_fit_the_mesh():
    with pytest.raises(InputError, match="8 patches do not divide into 3"):
        model_of(plate(4, 4))(random_cells(3, 4), radians((0, 0)))


@both
def test_a_long_plate_tends_to_the_strip_as_it_widens(polarization):
    narrow, wide = (strip_gap(polarization, 12, rows, 3) for rows in (2, 16))
    assert wide < min(0.04, narrow / 2)
