import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import risnet
from risnet.description.cells import ContinuousCell
from risnet.description.design import Origin
from risnet.description.geometry import Resolution
from risnet.description.goal import Goal
from risnet.description.sheets import Harmonics
from risnet.evaluation.response import floquet_orders, respond
from risnet.models.plans import check_plans, surface_plan
from tests.helpers import cell_design, gradient_design, random_complex, strip
from tests.reference.spatial_strip import reference_metrics

# From a third solver, a Galerkin method of moments with about 700 rooftops, for 43 cells of
# Zs = jη clip(tan(π x sin θr / λ), −20, 2) on 10.6 λ at normal incidence in TM.
REFERENCE = {22: (0.941, 0.999, -12.9, -16.8), 70: (0.668, 0.964, -3.9, -4.4)}


@pytest.mark.parametrize(
    "solver", [lambda design: vars(risnet.evaluate(design)), reference_metrics]
)
@pytest.mark.parametrize("target", REFERENCE)
def test_reference_values(target, solver):
    x = (np.arange(43) - 21) * 10.6 / 43
    impedance = 1j * np.clip(np.tan(np.pi * x * np.sin(np.radians(target))), -20, 2)
    found = solver(cell_design(impedance, target))
    assert [found["efficiency"], found["power_ratio"]] == pytest.approx(
        REFERENCE[target][:2], abs=0.004
    )
    assert [found["sidelobe_db"], found["floquet_db"]] == pytest.approx(
        REFERENCE[target][2:], abs=0.2
    )
    np.testing.assert_allclose(gradient_design(target).sheet.impedance[:, 0], impedance, atol=2e-4)


@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.parametrize("magnitude", [1.0, 0.7])
@pytest.mark.parametrize(("incidence", "target"), [(-20, 45), (25, 27), (10, -68)])
def test_metrics_match_the_independent_solver(polarization, magnitude, incidence, target):
    design = gradient_design(
        target, incidence, strip(polarization=polarization), magnitude=magnitude
    )
    found, expected = risnet.evaluate(design), reference_metrics(design)
    assert found.converged
    for name, value in expected.items():
        assert getattr(found, name) == pytest.approx(value, abs=0.4 if "db" in name else 0.005)


@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.parametrize("impedance", [0, 1e12j])
def test_a_perfect_mirror(polarization, impedance):
    metrics = risnet.evaluate(cell_design([impedance], 20, 20, polarization=polarization))
    assert metrics.efficiency == pytest.approx(1, abs=0.01)
    assert metrics.power_ratio == pytest.approx(1, abs=0.01)
    assert metrics.sidelobe_db == pytest.approx(-13.3, abs=0.3)
    assert metrics.floquet_db is None


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_shorts_beside_opens_match_the_independent_solver(polarization):
    design = cell_design([0, 0, 0, 1e9, 1e9, 1e9] * 7, 42, polarization=polarization)
    assert risnet.evaluate(design).efficiency == pytest.approx(
        reference_metrics(design)["efficiency"], abs=0.02
    )


def test_an_ill_posed_sheet_is_reported_as_not_converged():
    series = 3 * random_complex(25, 2)
    series = (series - series.flip(0).conj()) / 2
    design = replace(gradient_design(22), sheet=Harmonics(series[:, :1], series[:, 1:]))
    with pytest.warns(risnet.RisnetWarning, match="not converged.*moved efficiency") as caught:
        assert not risnet.evaluate(design).converged
    assert caught[0].filename == __file__


def test_the_gap_to_a_coarse_design_model_is_shown():
    origin = Origin(method="test", resolution=Resolution(modes=25))
    design = replace(gradient_design(22), origin=origin)
    coarse = respond(surface_plan(strip(modes=25)).build(), design.sheet, design.goal)
    metrics = risnet.evaluate(design)
    assert abs(metrics.design_model_change.efficiency) > 0.02
    assert metrics.efficiency - metrics.design_model_change.efficiency == pytest.approx(
        float(coarse.efficiency)
    )


@given(cells=st.integers(1, 400), width=st.floats(0.02, 5), modes=st.none() | st.integers(1, 999))
def test_the_check_is_always_finer_than_the_design_model(cells, width, modes):
    surface = strip(cells=cells, size_m=width, modes=modes and 2 * modes + 1)
    plans = check_plans(surface.panel, surface.shape, surface.resolution)
    assert plans[1].unknowns >= 2.5 * surface_plan(surface).unknowns


@given(incidence=st.floats(-80, 80), target=st.floats(-80, 80))
def test_the_counted_orders_follow_the_definition(incidence, target):
    surface = strip()
    model = check_plans(surface.panel, surface.shape, surface.resolution)[0].shared()
    orders = floquet_orders(model, Goal.from_degrees((incidence, 0), (target, 0)))
    si, sr = math.sin(math.radians(incidence)), math.sin(math.radians(target))

    def counts(m):
        return abs(si + m * (sr - si)) < 1 and abs((m - 1) * (sr - si)) >= 2 / 10.6

    found = orders.number[orders.counted].tolist()
    assert all(map(counts, found))
    if abs(sr - si) > 0.01:
        assert found == [m for m in range(-201, 202) if counts(m)]


def test_orders_that_crowd_together_reach_the_second_sidelobe():
    assert risnet.evaluate(gradient_design(1e-6)).floquet_db == pytest.approx(-17.8, abs=0.2)


@pytest.mark.parametrize("polarization", ["tm", "te"])
@given(setting=st.tuples(st.floats(0, 1), st.floats(0, 1)))
def test_a_cell_stays_within_its_bounds(polarization, setting):
    panel, box = strip(polarization=polarization), torch.tensor([[setting]], dtype=torch.float64)
    value = complex(ContinuousCell().sheet(box[..., :1], panel).impedance)
    assert value.real == 0
    assert -20.001 < (value if polarization == "tm" else 1 / value).imag < 2.001

    cell = ContinuousCell(magnitude=0.5, max_magnitude=1.5)
    cells = cell.sheet(box, panel)
    assert float(cells.reflection.abs()) == pytest.approx(0.5 + setting[1])
    torch.testing.assert_close(cell.setting(cells, panel), box, atol=1e-4, rtol=0)
