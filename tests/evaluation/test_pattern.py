from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import integrate

import risnet
from risnet.description.sheets import Cells, Harmonics, NonLocal
from risnet.evaluation import pattern as module
from risnet.evaluation.robustness import sweep
from risnet.kinds.panels import ModelledPanel
from tests.helpers import DATA, FREQUENCY, cell_design, gradient_design, strip
from tests.reference.finite_board import FiniteBoard
from tests.reference.rooftop_plate import RooftopPlate
from tests.reference.spatial_strip import ETA, solver_for

CUT = np.linspace(-90, 90, 181)
SMALL = {"size_m": 0.4, "cells": 16}


def plate(impedance, side=0.2, polarization="tm", incidence=(0.0, 0.0), target=(30.0, 40.0)):
    panel = ModelledPanel(frequency_hz=FREQUENCY, size_m=(side, side), polarization=polarization)
    cells = Cells(torch.as_tensor(impedance, dtype=torch.complex128))
    return risnet.Design(panel, cells, incidence, target)


def ideal_density(design):
    return np.cos(np.radians([design.incidence_deg[0], design.target_deg[0]])).prod()


@pytest.fixture(scope="module")
def uneven_plate():
    impedance = 0.2 + 1j * np.random.default_rng(0).uniform(-1.5, 0.5, (4, 4))
    return plate(impedance, side=0.1, incidence=(20.0, 70.0))


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_wide_conducting_strip_follows_physical_optics(polarization):
    design = cell_design([1e-6j] * 8, 20.0, 20.0, polarization=polarization)
    theta = np.radians(np.linspace(10, 30, 41))
    found = risnet.pattern(design, np.degrees(theta))
    slant = np.cos(theta if polarization == "tm" else np.radians(20))
    expected = -slant * np.sinc(10.6 * (np.sin(theta) - np.sin(np.radians(20))))
    own, crossed = [found.field_theta, found.field_phi][:: 1 if polarization == "tm" else -1]
    np.testing.assert_allclose(own, expected, atol=0.03)
    assert not crossed.any()


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_conducting_plate_follows_physical_optics_through_the_normal(polarization):
    found = risnet.pattern(
        plate(np.full((4, 4), 1e-6j), 0.3, polarization), [-10, -1e-9, 0, 10], [0, 40, 90, 200]
    )
    theta, phi = np.radians(found.theta_deg.numpy()), np.radians(found.phi_deg.numpy())
    shape = -np.sinc(3 * np.sin(theta) * np.cos(phi)) * np.sinc(3 * np.sin(theta) * np.sin(phi))
    angle = phi - (0 if polarization == "tm" else np.pi / 2)
    np.testing.assert_allclose(found.field_theta, shape * np.cos(theta) * np.cos(angle), atol=0.08)
    np.testing.assert_allclose(found.field_phi, -shape * np.sin(angle), atol=0.08)


def test_a_strip_matches_the_spatial_solver_and_its_own_metrics():
    design = gradient_design(40.0, 10.0, strip(**SMALL), magnitude=0.9)
    found, metrics = risnet.pattern(design, CUT), risnet.evaluate(design)
    solver = solver_for(design)
    expected = solver.echo_width(np.radians(10), np.radians(CUT)) / (solver.k * 0.4**2)
    np.testing.assert_allclose(found.density, expected, atol=0.005)
    at_target = float(found.density[found.theta_deg == 40])
    assert at_target / ideal_density(design) == pytest.approx(metrics.efficiency, abs=0.005)
    power = 4 * integrate.simpson(found.density, x=np.radians(CUT)) / np.cos(np.radians(10))
    assert power == pytest.approx(metrics.power_ratio, abs=0.005)


def test_a_plate_matches_the_rooftop_solver_and_its_own_metrics(uneven_plate):
    theta, phi = np.linspace(0, 90, 31), np.arange(0, 360, 10)
    found, metrics = risnet.pattern(uneven_plate, theta, phi), risnet.evaluate(uneven_plate)
    solver = RooftopPlate(
        FREQUENCY, (0.1, 0.1), ETA * uneven_plate.sheet.impedance.numpy(), "tm", 4
    )
    sines = np.sin(np.radians(found.theta_deg.numpy())) * np.exp(
        1j * found.phi_deg.deg2rad().numpy()
    )
    section = solver.cross_section(solver.solve((20, 70)), sines.real, sines.imag)
    np.testing.assert_allclose(found.density, section / (4 * np.pi * 0.01), atol=0.002)
    rings = found.density.reshape(len(phi), -1).mean(0).numpy() * np.sin(np.radians(theta))
    power = 2 * np.pi * integrate.simpson(rings, x=np.radians(theta)) / np.cos(np.radians(20))
    assert power == pytest.approx(metrics.power_ratio, abs=0.005)
    at_target = float(risnet.pattern(uneven_plate, 30).density)
    assert at_target / ideal_density(uneven_plate) == pytest.approx(metrics.efficiency, abs=0.005)


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_printed_strip_matches_the_finite_board_at_another_frequency_and_incidence(polarization):
    settings = ["surface=printed_strip", "surface.cells=5", f"surface.polarization={polarization}"]
    design = risnet.design("phase-gradient", 35, settings=settings)
    found = risnet.pattern(design, CUT, incidence_deg=-20, frequency_hz=3.6e9)
    omega = 2 * np.pi * 3.6e9
    loads = 1 + 1j * (omega * 0.45e-9 - 1 / (omega * design.bias["capacitance_f"].numpy()))
    board = FiniteBoard(3.6e9, 5, polarization, (0.02, 0.02), 1.524e-3, 3.66, 0.0037, 3e-3)
    expected = board.far_field(loads, np.radians(-20), np.radians(CUT)) / 0.1
    field = found.field_theta if polarization == "tm" else found.field_phi
    np.testing.assert_allclose(field, expected, atol=0.005)


def test_half_a_turn_in_azimuth_negates_the_field_of_strips_and_plates_alike(uneven_plate):
    for design in (gradient_design(40.0, surface=strip(**SMALL), magnitude=0.9), uneven_plate):
        plain = risnet.pattern(design, [-25, 0, 25], 0, incidence_deg=15)
        seen = risnet.pattern(design, [25, 0, -25], 180, incidence_deg=15)
        illuminated = risnet.pattern(design, [-25, 0, 25], 0, incidence_deg=(-15, 180))
        for turned in (seen, illuminated):
            np.testing.assert_allclose(turned.field_theta, -plain.field_theta, atol=1e-4)
            np.testing.assert_allclose(turned.field_phi, -plain.field_phi, atol=1e-4)


def test_another_frequency_holds_the_cells_as_the_sweep_does():
    settings = ["cell=varactor", "surface.size_m=0.4", "surface.cells=16"]
    design = risnet.design("phase-gradient", 30, settings=settings)
    (point,) = sweep(design, [3.1e9])
    efficiency = float(risnet.pattern(design, 30, frequency_hz=3.1e9).density) / ideal_density(
        design
    )
    assert efficiency == pytest.approx(point.metrics.efficiency, abs=0.005)


@pytest.mark.parametrize(("name", "sheet"), [("smooth", Harmonics), ("non_local", NonLocal)])
@pytest.mark.filterwarnings("ignore:.*aperture allows")
def test_a_sheet_without_cells_scales_with_the_frequency(name, sheet):
    design = risnet.load_design(DATA / f"design_v1_{name}.json")
    assert isinstance(design.sheet, sheet)
    own = risnet.pattern(design, design.target_deg[0])
    efficiency = risnet.evaluate(design).efficiency
    # The figures of the non-local sheet settle in finer models than the pattern's.
    assert float(own.density) / ideal_density(design) == pytest.approx(efficiency, rel=0.01)
    wider = replace(design, panel=design.panel.changed("", size_m=1.1 * design.panel.size_m[0]))
    higher = risnet.pattern(design, CUT, frequency_hz=1.1 * design.panel.frequency_hz)
    np.testing.assert_allclose(higher.density, risnet.pattern(wider, CUT).density, atol=0.002)


def test_figures_that_still_move_give_a_warning():
    design = gradient_design(50.0, surface=strip(size_m=0.3, cells=12), reactance=(15, 40))
    with pytest.warns(risnet.RisnetWarning, match="not converged") as caught:
        assert not risnet.pattern(design, 0).converged
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"theta_deg": [0, -90.01]}, "got -90.01°"),
        ({"theta_deg": []}, "θ must be a finite angle"),
        ({"theta_deg": [0, np.nan]}, "θ must be a finite angle"),
        ({"theta_deg": [[0, 1], [2, 3]]}, "flat list"),
        ({"theta_deg": "-90:90:1"}, "flat list"),
        ({"phi_deg": [0, 30]}, "φ = 30°, but a strip"),
        ({"theta_deg": np.zeros(1001), "phi_deg": np.zeros(500)}, "limit of 500,000"),
        ({"incidence_deg": 90}, "the incidence"),
        ({"frequency_hz": -1.0}, "frequency_hz"),
        ({"design": "design.json"}, "expected a Design"),
    ],
)
def test_bad_arguments_are_refused_before_any_solve(arguments, cause, monkeypatch):
    monkeypatch.delattr(module, "verify")
    with pytest.raises(risnet.InputError, match=cause):
        risnet.pattern(**{"design": gradient_design(30.0), "theta_deg": 0} | arguments)
