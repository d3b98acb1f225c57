"""Limits on the scenes' errors in docs/accuracy.md."""

import pytest

from tests.scene import studies


def test_a_dipole_has_its_closed_form_fields():
    assert studies.dipole_fields() < 1e-10


def test_a_uniform_sheet_tends_to_the_diagonal_closed_form():
    assert studies.constant_impedance(2.3, "diagonal") < 1e-10
    small, large = (studies.constant_impedance(side, "exact") for side in (2.3, 8.3))
    assert large < min(small / 2, 0.03)


def test_a_growing_conductor_tends_to_the_sinc_and_to_the_image():
    for small, large in zip(*map(studies.conductor_limits, (2.3, 8.3)), strict=True):
        assert large < min(small / 3, 0.02)


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_uniform_sheets_have_the_fresnel_coefficients(polarization):
    assert studies.fresnel(polarization) < 1e-10


@pytest.mark.parametrize("sheet", studies.REFERENCES["sheets"])
def test_floquet_orders_match_rcwa(sheet):
    assert len(sheet["orders"]) >= 3
    assert studies.against_rcwa(sheet) < 1e-5


def test_half_wave_dipoles_have_the_induced_emf_impedances():
    assert max(studies.induced_emf()) < 1e-3


@pytest.mark.parametrize("case", [c for c in studies.REFERENCES["dipoles"] if c["segments"] == 41])
def test_half_wave_dipoles_match_nec(case):
    for ours, theirs in studies.against_nec(case).values():
        assert ours == pytest.approx(theirs, rel=0.012)


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_conducting_plate_matches_a_spatial_solver(polarization):
    assert studies.against_spatial_plate(polarization) < 0.2


def test_the_coupling_tends_to_the_far_field_one_within_the_bound_shown():
    (near, near_bound), (far, far_bound) = map(studies.far_field_limit, (30, 3000))
    assert near < near_bound
    assert far < far_bound < 2e-3
    assert near / far == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_random_scenes_are_reciprocal_invariant_and_balanced(seed):
    assert max(studies.random_scene(seed)) < 1e-6


def test_every_fast_path_equals_the_plain_graph():
    assert max(studies.fast_paths().values()) < 1e-8
