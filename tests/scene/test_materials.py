import numpy as np
import pytest
import torch
from scipy import linalg

import risnet
from risnet.em.constants import IMPEDANCE as ETA
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.scene import (
    Dipole,
    HarmonicSheet,
    ImpedanceSheet,
    NonLocal,
    Opaque,
    PlaneWave,
    Scene,
    Sheet,
    Surface,
    design_surface,
    floquet_orders,
)
from tests.helpers import gradient_design, strip
from tests.scene.helpers import X, half_wave, power_imbalance, relative, scene_of, source

WAVE = PlaneWave("wave", incidence_deg=(25, 40))


def tile(material, **options):
    return Surface("tile", size_m=[0.7, 0.5], material=material, **options)


def periodic(material, modes=(5, 3), polarization="tm"):
    return floquet_orders(SPEED_OF_LIGHT, material, (1.3, 0.4), modes, (20, 30), polarization)


def one_way():
    """A lossless D on 3 × 1 harmonics that converts order 0 to 1 but not −1 to 0."""
    matrix = np.zeros((12, 12), dtype=complex)
    matrix[5, 4] = matrix[4, 5] = 1j / ETA
    return NonLocal(matrix, (3, 1))


@pytest.mark.parametrize(
    ("thing", "expected"),
    [
        (tile(Opaque(0)), (True, True, True)),
        (tile(Opaque([[0, 100j], [-300j, 1e9j]])), (True, True, True)),
        (tile(Opaque([[50j, 100j], [-300j, 10j]]), modes=(5, 5)), (True, True, True)),
        (tile(Opaque([5 + 100j, -300j])), (True, False, True)),
        (tile(ImpedanceSheet([-5 + 100j, 300])), (False, False, True)),
        (tile(ImpedanceSheet(-ETA)), (False, False, True)),
        (tile(Sheet(je=1j / ETA, jh=0.5, me=-0.5)), (True, True, True)),
        (tile(Sheet(je=1j / ETA, jh=0.5j, me=0.5j)), (True, True, False)),
        (tile(Sheet(jh=0.5)), (False, False, False)),
        (tile(HarmonicSheet(je=np.array([-0.5, 0, 0.5]) / ETA)), (True, True, True)),
        (tile(one_way()), (True, True, False)),
        (half_wave("tile", load_ohm=30j), (True, True, True)),
        (half_wave("tile", impedance_ohm_per_m=3), (True, False, True)),
        (Dipole("tile", polarizability_m3=0.01 - 0.001j), (True, False, True)),
        (Dipole("tile", magnetic_polarizability_m3=0.001j), (False, False, True)),
    ],
)
def test_a_law_says_whether_it_is_passive_lossless_and_reciprocal(thing, expected):
    scene = scene_of(WAVE, thing)
    found = scene.properties("tile")
    assert (found.passive, found.lossless, found.reciprocal) == expected
    solution = scene.solve()
    absorbed = float(solution.absorbed_power("tile") / solution.radiated_power())
    assert (abs(absorbed) < 1e-5) == found.lossless
    assert absorbed > -1e-5 or not found.passive
    assert power_imbalance(scene, solution) < 1e-6


@pytest.mark.filterwarnings("ignore:floquet_orders has not converged")
def test_a_harmonic_sheet_is_the_sum_of_x_j_h_j():
    series = np.random.default_rng(0).normal(size=(4, 3, 3, 2)) @ [1, 1j]
    series *= np.array([1 / ETA, 1, 1, ETA])[:, None, None]
    orders = np.array(list(np.ndindex(5, 3)))
    shift = orders[:, None] - orders + 1
    inside = ((shift >= 0) & (shift < 3)).all(-1)
    blocks = [
        np.kron(np.eye(2), inside * x[*(shift % 3).transpose(2, 0, 1)] / np.sqrt(1.3 * 0.4))
        for x in series
    ]
    matrix = NonLocal(np.block([blocks[:2], blocks[2:]]), (5, 3))
    local = HarmonicSheet(**dict(zip(("je", "jh", "me", "mh"), series, strict=True)))
    assert relative(periodic(local).reflected, periodic(matrix).reflected) < 1e-12


def test_a_two_sided_matrix_can_be_an_impedance_boundary():
    # J = ẑ × H⁺ and M = E⁺ × ẑ would only say that nothing is transmitted; Zs closes the law.
    impedance, turn = 100 + 250j, np.array([[0, -1], [1, 0]])
    matrix = np.zeros((4, 8), dtype=complex)
    matrix[:2, :2] = np.eye(2) / impedance
    matrix[2:, :2] = -turn
    found = periodic(NonLocal(matrix, (1, 1)), (1, 1))
    assert relative(found.reflected, periodic(Opaque(impedance), (1, 1)).reflected) < 1e-12
    assert found.transmitted.abs().max() < 1e-12


def test_uniform_laws_agree_in_every_form():
    impedance = 80 + 120j
    je, mh, norm = 2 / impedance, 2 * impedance, np.sqrt(0.7 * 0.5)
    forms = (
        Opaque(impedance),
        Opaque(np.full((2, 3), impedance)),
        Sheet(je=je, mh=mh),
        Sheet(je=je, mh=mh, jh=0),
        HarmonicSheet(je=je * norm, mh=[0, mh * norm, 0]),
        NonLocal(linalg.block_diag(je * np.eye(50), mh * np.eye(50)), (5, 5)),
    )
    first, *others = (
        scene_of(WAVE, tile(form, modes=(5, 5))).solve().far_field([[20, 30], [130, 0]])
        for form in forms
    )
    assert all(relative(other, first) < 1e-9 for other in others)


@pytest.mark.parametrize(("corner", "limit"), [(0.3 - 3j, 0.07), (0, 0.17)])
def test_harmonics_converge_to_the_polynomials_on_cells(corner, limit):
    material = Opaque(ETA * np.array([[0.3 + 1j, 0.2 - 1j], [corner, 0.5 + 0.2j]]))

    def pattern(**options):
        return scene_of(WAVE, tile(material, **options)).solve().far_field([[25, 40], [-50, 0]])

    exact = pattern(degree=(10, 10))
    coarse, fine = (relative(pattern(modes=(n, n)), exact) for n in (7, 19))
    assert fine < min(coarse / 2, limit)
    assert relative(pattern(), exact) < 0.04


@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.filterwarnings("ignore:floquet_orders has not converged")
def test_lossless_periodic_cells_reflect_everything(polarization):
    cells = 1j * ETA * np.array([[0.5, -1], [1.5, -0.4], [-3, 0.8]])
    found = periodic(Opaque(cells), (15, 9), polarization)
    assert float((found.reflectance + found.transmittance).sum()) == pytest.approx(1, abs=1e-10)
    assert found.transmittance.sum() < 0.01


def test_a_small_particle_has_the_rayleigh_cross_section_and_a_resonant_one_the_largest():
    def cross_section(polarizability):
        scene = scene_of(WAVE, Dipole("particle", polarizability_m3=polarizability))
        return float(scene.solve().radiated_power()) * 2 * ETA

    assert cross_section(1e-6) == pytest.approx((2 * np.pi) ** 4 * 1e-12 / (6 * np.pi), rel=1e-6)
    assert cross_section(1e6) == pytest.approx(3 / (2 * np.pi), rel=1e-6)


def test_a_matched_half_wave_dipole_has_the_aperture_of_its_gain():
    scene = scene_of(PlaneWave("wave"), half_wave("rx", axis=X, radius=1e-5, modes="sinusoid"))
    matched = scene.replace("rx", load_ohm=scene.impedance_matrix()[0, 0].conj())
    aperture = float(matched.solve().absorbed_power("rx")) * 2 * ETA
    assert aperture == pytest.approx(1.641 / (4 * np.pi), rel=1e-3)
    assert relative(matched.impedance_matrix(), scene.impedance_matrix()) < 1e-10


def test_a_wire_in_harmonics_tends_to_the_one_in_polynomials():
    def current(modes):
        scene = scene_of(source([0.3, 0, 0], [0, 0, 1]), half_wave("rx", modes=modes, load_ohm=70))
        return scene.solve().port_current("rx")

    coarse, fine = (relative(current(modes), current(None)) for modes in (11, 61))
    assert fine < min(coarse / 3, 0.08)


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_tall_strip_design_keeps_its_efficiency(polarization):
    surface = strip(size_m=0.25, cells=10, polarization=polarization)
    design = gradient_design(-40, 10, surface, magnitude=0.9)
    wave = PlaneWave("wave", incidence_deg=10, polarization=polarization)
    scene = Scene(surface.frequency_hz, [wave, design_surface("ris", design, height_m=0.4)])
    field = scene.solve().far_field([-40, 0]).norm()
    ideal = (0.25 * 0.4 / 0.1) ** 2 * np.cos(np.radians(10)) * np.cos(np.radians(40))
    assert float(field**2 / ideal) == pytest.approx(risnet.evaluate(design).efficiency, abs=0.04)


def test_a_plate_design_keeps_its_efficiency():
    surface = strip(size_m=[0.15, 0.1], cells=[6, 4])
    design = gradient_design(45, surface=surface, magnitude=0.9)
    scene = Scene(surface.frequency_hz, [PlaneWave("wave"), design_surface("ris", design)])
    field = scene.solve().far_field([45, 0]).norm()
    ideal = (0.15 * 0.1 / 0.1) ** 2 * np.cos(np.radians(45))
    assert float(field**2 / ideal) == pytest.approx(risnet.evaluate(design).efficiency, abs=0.02)
    with pytest.raises(risnet.InputError, match="object 'ris': height_m is for a strip"):
        design_surface("ris", design, height_m=1)


def test_bad_materials_name_the_object():
    for material, cause in (
        (Opaque(float("nan")), "must be finite"),
        (Opaque(torch.ones(2, 2, 2)), "got the shape"),
        (Sheet(), "at least one of"),
        (Sheet(je=[1, 2], mh=[1, 2, 3]), "the same cells"),
        (HarmonicSheet(je=[1, 2]), "odd number of orders"),
        (NonLocal(np.eye(5), (1, 1)), "4 × 4 numbers or 4 × 8"),
        (0, "such as Opaque"),
    ):
        with pytest.raises(risnet.InputError, match=f"object 'tile': .*{cause}"):
            scene_of(tile(material))
