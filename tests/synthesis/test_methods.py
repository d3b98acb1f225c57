import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import risnet
from risnet.description.sheets import Harmonics, NonLocal
from risnet.evaluation.metrics import check_models
from risnet.graph.constitutive import ELECTRIC, MAGNETIC
from risnet.kinds.strip import non_local
from risnet.kinds.strip.harmonics import HarmonicStrip, LargeStrip
from risnet.models.plans import surface_plan
from tests.helpers import DATA, gradient_design, random_complex, strip
from tests.reference.spatial_strip import ETA, reference_metrics, solver_for

K = 2 * math.pi


def radians(*degrees):
    return torch.tensor(degrees, dtype=torch.float64).deg2rad()


def test_the_printed_sinusoid_transmits_and_does_not_reflect():
    design = risnet.design("sinusoid", 22, settings=["surface=paper"])
    model = surface_plan(strip(modes=25, self_coupling="diagonal")).build()
    behind = model.strip(model.constitutive(design.sheet), radians(0), radians(158, -158))
    shares = behind.abs().square() / (1.06**2 * math.cos(math.radians(22)))
    # The first harmonic of the local transmission (2 − j sin)/(2 + j sin).
    first = 4 * (math.sqrt(5) - 2) / math.sqrt(5)
    assert shares.flatten().tolist() == pytest.approx([first**2] * 2, abs=0.002)
    assert risnet.evaluate(design).efficiency < 2e-4


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_the_diagonal_coupling_gives_a_periodic_sheets_fresnel_coefficient(polarization):
    large, z, sine = LargeStrip(K, 10.6, polarization, 25), 0.3 - 0.8j, 5 / 10.6
    angle, cosine = torch.tensor([math.asin(sine)], dtype=torch.float64), math.sqrt(1 - sine**2)
    field = large(large.opaque(torch.tensor([z], dtype=torch.cdouble)), angle, angle)
    wave = cosine if polarization == "tm" else 1 / cosine
    assert complex(field) / (10.6 * cosine) == pytest.approx((z - wave) / (z + wave), abs=1e-10)


@pytest.mark.parametrize(("target", "polarization"), [(10, "tm"), (70, "te")])
def test_optimize(target, polarization):
    found = reference_metrics(
        risnet.design("optimize", target, settings=[f"surface.polarization={polarization}"])
    )
    assert found["efficiency"] >= 0.97
    assert found["floquet_db"] <= -26
    assert found["power_ratio"] <= 1.02


def test_the_papers_method_2_does_not_survive_the_finer_model():
    design = risnet.design("optimize", 22, settings=["surface=paper", "optimize.starts=2"])
    metrics = risnet.evaluate(design)
    assert isinstance(design.sheet, Harmonics)
    assert design.coefficients.JE.shape == (25,)
    assert metrics.efficiency - metrics.design_model_change.efficiency > 0.9
    assert metrics.power_ratio - metrics.design_model_change.power_ratio == pytest.approx(
        1, abs=0.02
    )
    assert metrics.design_model_change.efficiency < -0.1


def test_a_null_through_optimize(cli):
    found = cli(
        "design", "--method", "optimize", "--target", 50, "--null", 40, "--out", "d.json", "--json"
    ).json
    design = risnet.load_design("d.json")
    main, null = solver_for(design).echo_width(0, np.radians([50, 40]))
    assert 10 * np.log10(null / main) <= -35
    assert reference_metrics(design)["efficiency"] >= 0.93
    assert design.nulls_deg == ((40, 0),)
    assert 10 ** (found["null_db"] / 20) == pytest.approx(np.sqrt(null / main), abs=0.005)


def test_nulls_and_an_interferer_through_refine(cli):
    protected = ("--null", "-20", "--null", 5, "--interferer", "-10")
    found = cli("infer", "--target", 35, "--refine", *protected, "--out", "d.json", "--json").json
    solver = solver_for(risnet.load_design("d.json"))
    main, *nulls = solver.echo_width(0, np.radians([35, -20, 5]))
    (leak,) = solver.echo_width(np.radians(-10), np.radians([35]))
    assert 10 * np.log10(max(*nulls, leak) / main) <= -35
    assert found["efficiency"] >= 0.93
    assert max(found["null_db"], found["interferer_db"]) <= -35


def test_interference_equals_the_independent_solvers():
    design = gradient_design(35, 10, strip(size_m=0.5, cells=20))
    solver, sines = solver_for(design, 10), (np.arange(120) + 0.5) / 60 - 1
    served = np.sin(np.radians(10))
    others = [s for s in sines if abs(s - served) >= 0.2]
    far_grid = np.linspace(-np.pi / 2, np.pi / 2, 721)
    at_target, shares = [], []
    for sine in others:
        pattern = solver.echo_width(np.arcsin(sine), np.append(far_grid, np.radians(35)))
        at_target.append(pattern[-1])
        stray = pattern[:-1][np.abs(np.sin(far_grid) - sine) >= 0.2].sum() * (
            far_grid[1] - far_grid[0]
        )
        shares.append(stray / (2 * np.pi * 0.5 * np.sqrt(1 - sine**2)))
    (main,) = solver.echo_width(np.radians(10), np.radians([35]))
    metrics = risnet.evaluate(design)
    assert metrics.interference_db == pytest.approx(10 * np.log10(max(at_target) / main), abs=0.4)
    assert metrics.nonspecular_db == pytest.approx(10 * np.log10(np.mean(shares)), abs=0.2)


@pytest.mark.parametrize("basis", [HarmonicStrip, LargeStrip])
@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_method_3_realises_any_response(basis, polarization):
    model, wanted = basis(K, 3.3, polarization, 41), random_complex(18, 18)
    angles = radians(-50, 0, 20)
    solution = model.solve(model.non_local(non_local.realise(model, wanted).matrix), angles)
    fields = dict(model.source_coupling(angles).items())
    modes = torch.block_diag(*(model.harmonics(c, 4, wanted) for c in (ELECTRIC, MAGNETIC)))
    incident = torch.cat([fields[c, "wave"].dense() for c in (ELECTRIC, MAGNETIC)])
    currents = torch.cat([solution.currents("strip")[c] for c in (ELECTRIC, MAGNETIC)])
    torch.testing.assert_close(currents, modes @ wanted @ modes.mH @ incident, atol=1e-8, rtol=0)


def test_the_papers_one_element_response_ignores_the_other_modes():
    design = risnet.design("nonlocal", 22, settings=["surface=paper"])
    model = surface_plan(strip(modes=25, self_coupling="diagonal")).build()
    modes = (torch.arange(-10, 11, dtype=torch.float64) / 10.6).asin()
    field = model.strip(model.constitutive(design.sheet), modes, radians(22, 158)).abs()
    assert field[:, 10].tolist() == pytest.approx(
        [1.06 * math.cos(math.radians(22)) ** 0.5] * 2, rel=0.02
    )
    assert field[:, modes != 0].max() < 1e-8
    metrics = risnet.evaluate(design)
    assert (metrics.passive, metrics.reciprocal) == (False, False)


@pytest.mark.parametrize(
    ("incidence", "target", "polarization"), [(0, 22, "tm"), (20, -50, "te"), (25, -25, "tm")]
)
def test_the_passive_non_local_design(incidence, target, polarization):
    settings = [f"surface.polarization={polarization}", "surface.size_m=0.53", "surface.cells=22"]
    design = risnet.design("passive-nonlocal", target, incidence, settings=settings)
    metrics = risnet.evaluate(design)
    assert (metrics.passive, metrics.reciprocal) == (True, True)
    assert metrics.efficiency >= 0.9

    # The two flags come from D. The fields must bear them out.
    model = check_models(design)[0]
    surface, circle = model.constitutive(design.sheet), torch.arange(360.0).double().deg2rad()
    field = model.strip(
        surface, radians(incidence, 40), torch.cat([circle, radians(180 - incidence, 140)])
    )
    scattered = model.strip.wavenumber * field[:-2].abs().square().mean(0)
    assert (scattered < 2 * field[-2:].diagonal().real.abs()).all()
    there, back = (model.strip(surface, radians(a), radians(b)) for a, b in ((10, 47), (-47, -10)))
    torch.testing.assert_close(there, back)


def test_it_scatters_others_far_less_than_a_local_design(policy):
    settings = ["surface.size_m=0.82", "surface.cells=34"]
    protected = risnet.evaluate(risnet.design("passive-nonlocal", 22, settings=settings))
    local = risnet.evaluate(policy.resized(34).design(22))
    assert protected.nonspecular_db < local.nonspecular_db - 10
    assert protected.interference_db < local.interference_db - 2


def test_a_local_matrix_equals_the_local_sheet():
    series = torch.tensor([[0.1j], [0.8 - 0.5j], [0.3]], dtype=torch.cdouble)
    toeplitz = sum(series[d + 1] * torch.ones(101 - abs(d)).diag(-d) for d in (-1, 0, 1))
    design = gradient_design(20, 0, strip(size_m=0.3, cells=12, polarization="te"))
    local = risnet.evaluate(replace(design, sheet=Harmonics(series, 0 * series)))
    matrix = risnet.evaluate(
        replace(design, sheet=NonLocal(torch.block_diag(toeplitz, 0 * toeplitz)))
    )
    assert matrix.efficiency == pytest.approx(local.efficiency, rel=0.01)
    assert (matrix.passive, matrix.reciprocal) == (local.passive, local.reciprocal) == (True, True)


def test_a_users_response_is_read_saved_and_loaded(cli):
    response = np.zeros((25, 25), dtype=complex)
    response[8, 12] = 2 / ETA  # The harmonic −4 travels toward +22°.
    np.save("t.npy", response)
    Path("t.json").write_text(
        json.dumps({"JE": {"real": response.real.tolist(), "imag": response.imag.tolist()}})
    )
    command = ("design", "--method", "nonlocal", "--target", 22, "--out", "d.json", "--json")
    made = cli(*command, "--response", "t.npy").json
    assert made["efficiency"] == pytest.approx(math.cos(math.radians(22)), abs=0.03)
    assert cli(*command, "--response", "t.json").json == made
    again = cli("evaluate", "d.json", "--json", "--plot", "d.png").json
    assert again["efficiency"] == pytest.approx(made["efficiency"])
    assert "NOT passive and NOT reciprocal" in cli("evaluate", "d.json").out

    np.save("t.npy", response[1:, 1:])
    assert "odd size" in cli(*command, "--response", "t.npy").err


@pytest.mark.filterwarnings("ignore:.*aperture allows")
def test_a_version_1_non_local_design_opens():
    stored = json.loads((DATA / "design_v1_non_local.json").read_text())["metrics"]
    metrics = risnet.evaluate(risnet.load_design(DATA / "design_v1_non_local.json"))
    assert metrics.efficiency == pytest.approx(stored["efficiency"], abs=0.005)
    assert (metrics.passive, metrics.reciprocal) == (True, True)
