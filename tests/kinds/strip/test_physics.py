import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from risnet.graph.constitutive import ELECTRIC, MAGNETIC
from risnet.kinds.strip.harmonics import HarmonicStrip
from risnet.kinds.strip.rooftops import RooftopStrip
from tests.helpers import random_complex

K = 2 * math.pi
BASES = [(HarmonicStrip, 41), (RooftopStrip, 60)]
every_strip = pytest.mark.parametrize(
    ("basis", "size", "polarization"), [(*b, p) for b in BASES for p in ("tm", "te")]
)
angles = st.floats(-1.4, 1.4)


def radians(*values):
    return torch.tensor(values, dtype=torch.float64)


def reactances(seed, *batch):
    return 1j * random_complex(*batch, 10, seed=seed).real


@pytest.mark.parametrize(("n", "u"), [(0, 0), (2, 2), (1, -3), (0, 1)])
def test_self_coupling_equals_the_spectral_integral(n, u):
    length = 2.3
    strip = HarmonicStrip(K, length, "te", 9)
    coupling = dict(strip.graph.edges["strip", "strip"].items())[ELECTRIC, ELECTRIC].dense()

    def spectra(sine):
        return sum(
            length * np.sinc(s * length - n) * np.sinc(s * length - u) for s in (sine, -sine)
        )

    radiated = integrate.quad(lambda t: spectra(np.sin(t)), 0, np.pi / 2)[0]
    t = np.linspace(0, 7, 400_001)
    stored = integrate.simpson(spectra(np.cosh(t)), x=t)
    assert complex(coupling[n + 4, u + 4]) == pytest.approx(-(radiated + 1j * stored) / 2, abs=1e-6)


@every_strip
@given(seed=st.integers(0, 99), incidence=angles)
def test_lossless_cells_obey_the_optical_theorem(basis, size, polarization, seed, incidence):
    strip = basis(K, 2.5, polarization, size)
    circle = torch.arange(200, dtype=torch.float64) * 2 * math.pi / 200
    observation = torch.cat([circle, radians(math.pi - incidence)])
    field = strip(strip.opaque(reactances(seed)), radians(incidence), observation)[:, 0]
    scattered = K * field[:-1].abs().square().mean()
    extinct = 2 * field[-1].real * (1 if polarization == "tm" else -1)
    assert float(scattered) == pytest.approx(float(extinct), rel=1e-9)


@every_strip
@given(seed=st.integers(0, 99), first=angles, second=angles)
def test_reciprocity(basis, size, polarization, seed, first, second):
    strip = basis(K, 2.5, polarization, size)
    surface = strip.opaque(reactances(seed) + 0.2)
    there = strip(surface, radians(first), radians(second))
    torch.testing.assert_close(strip(surface, radians(-second), radians(-first)), there)


@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.parametrize(("basis", "size"), [(HarmonicStrip, 241), (RooftopStrip, 800)])
def test_a_wide_strip_reflects_as_fresnel_says(basis, size, polarization):
    z, theta, length = 0.3 - 0.8j, 0.6, 40.0
    strip = basis(K, length, polarization, size)
    surface = strip.opaque(torch.tensor([z], dtype=torch.complex128))
    field = strip(surface, radians(theta), radians(theta, math.pi - theta))[:, 0]
    wave = math.cos(theta) ** (1 if polarization == "tm" else -1)
    reflected, shadow = (field / (length * math.cos(theta))).tolist()
    assert reflected == pytest.approx((z - wave) / (z + wave), abs=0.015)
    assert abs(shadow) == pytest.approx(1, abs=0.015)


def test_both_bases_agree_on_a_smooth_sheet():
    series = {ELECTRIC: 0.2 * random_complex(5), MAGNETIC: 0.2 * random_complex(3, seed=1)}
    for values in series.values():
        values[len(values) // 2] += 1.5
    sweep = torch.linspace(-3, 3, 15, dtype=torch.float64)
    harmonic, local = (
        strip(strip.sheet(series), radians(0.3), sweep)
        for strip in (HarmonicStrip(K, 2.5, "tm", 301), RooftopStrip(K, 2.5, "tm", 600))
    )
    torch.testing.assert_close(harmonic, local, atol=0.005, rtol=0)


@every_strip
def test_a_sheet_without_admittance_is_invisible(basis, size, polarization):
    strip = basis(K, 2.5, polarization, size)
    empty = dict.fromkeys((ELECTRIC, MAGNETIC), torch.zeros(3, dtype=torch.complex128))
    assert strip(strip.sheet(empty), radians(0.3), radians(0.3)).abs() < 1e-7


@every_strip
def test_loop_by_loop_equals_the_plain_graph(basis, size, polarization):
    strip = basis(K, 2.5, polarization, size)
    impedance = (reactances(3, 2) + 0.1).requires_grad_()
    results = []
    for plain in (False, True):
        solution = strip.solve(strip.opaque(impedance), radians(0.2, -0.5), plain=plain)
        field = strip.far_field(solution, strip.probe_coupling(radians(0.7)))
        results.append((field, *torch.autograd.grad(field.abs().sum(), impedance)))
    torch.testing.assert_close(*results)


@every_strip
def test_gradients(basis, size, polarization):
    strip = basis(K, 2.5, polarization, size)

    def field(impedance, incidence, observation):
        return strip(strip.opaque(impedance), incidence, observation)

    inputs = [x.requires_grad_() for x in (reactances(1) + 0.1, radians(0.2), radians(0.7))]
    assert torch.autograd.gradcheck(field, inputs, fast_mode=True)


@every_strip
def test_a_batch_equals_its_members(basis, size, polarization):
    strip = basis(K, 2.5, polarization, size)
    impedance = reactances(0, 3, 1)
    incidence, observation = random_complex(2, 4).real, random_complex(3, 2, 5).imag
    batch = strip(strip.opaque(impedance), incidence, observation)
    assert batch.shape == (3, 2, 5, 4)
    for design in range(3):
        for angle in range(2):
            surface = strip.opaque(impedance[design, 0])
            alone = strip(surface, incidence[angle, 1:2], observation[design, angle])
            torch.testing.assert_close(batch[design, angle, :, 1:2], alone)


def test_single_precision_holds_under_autocast():
    strip = HarmonicStrip(K, 2.5, "tm", 41)
    double = strip(strip.opaque(reactances(0)), radians(0.2), radians(0.7))
    strip.float()
    with torch.autocast("cpu", torch.bfloat16):
        single = strip(
            strip.opaque(reactances(0).cfloat()), radians(0.2).float(), radians(0.7).float()
        )
    torch.testing.assert_close(single, double.cfloat(), atol=1e-4, rtol=0)
